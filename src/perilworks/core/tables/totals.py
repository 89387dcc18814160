"""Rows of totals and footnotes, which must be neither counted nor dropped unseen."""

import re

import numpy as np
import polars as pl

from perilworks.core.arrays import Floats
from perilworks.core.errors import InputError
from perilworks.core.tables.columns import shortened
from perilworks.core.tables.table import Grid, Table, true_indices

_WORDS = r"(?:grand? |sub[- ]?)?(?:totals?|totales|totaux|sum|suma|somme)"
_LABEL = rf"(?i)^\s*{_WORDS}\b|\s{_WORDS}:?\s*$"
_BARE_LABEL = rf"(?i)\s*{_WORDS}(?: general)?:?\s*"
_ROUNDING = 0.005


def explain_footer(grid: Grid, error: InputError) -> InputError:
    """A better error than one about a single cell, if its row is a total or a footnote."""
    at = np.flatnonzero(grid.rows == error.row)
    if not len(at):
        return error
    index = int(at[0])
    if label := _label(grid, index):
        return _total_error(grid, index, label)
    filled = _filled(grid, index)
    if len(filled) == 1 and len(grid.names) > 2:
        cause = (
            f"the row holds only {shortened(filled[0][1])}: fill it in or, if it is a total, "
            "a heading or a footnote, delete it"
        )
        return InputError(cause, grid.path, error.row)
    return error


def refuse_totals(grid: Grid, table: Table) -> None:
    """Refuse a row that reads as data but is labelled a total, and adds up or ends the table."""
    last = len(table) - 1
    if last < 1:
        return
    suspects = {0, last}
    if grid.cells[0].dtype == pl.String:
        suspects.update(true_indices(grid.cells[0].str.contains(_LABEL))[:100].tolist())
    previous = -1
    for index in sorted(suspects):
        if label := _label(grid, index):
            bare = re.fullmatch(_BARE_LABEL, _filled(grid, index)[0][1]) is not None
            # A longer label may be a name, 'Total Kingston', so it takes more than one sum.
            sums = _sums(table, index, previous)
            if (bare and index == last) or (any(sums) and (bare or 2 * sum(sums) >= len(sums))):
                raise _total_error(grid, index, label)
            previous = index


def _filled(grid: Grid, index: int) -> list[tuple[int, str]]:
    cells = enumerate(column[index] for column in grid.cells)
    return [(k, str(cell)) for k, cell in cells if cell is not None and str(cell).strip()]


def _label(grid: Grid, index: int) -> str | None:
    """A cell of the row that says 'total', unless most of its column does."""
    for position, cell in _filled(grid, index):
        column = grid.cells[position]
        labelled = column.dtype == pl.String and re.search(_LABEL, cell)
        if labelled and 2 * column.str.contains(_LABEL).sum() <= len(column):
            return cell
    return None


def _sums(table: Table, index: int, previous: int) -> list[bool]:
    """Which of the row's numbers are the sum of all others, or of those since the last label."""
    columns = (table.numbers(c.name, 0) for c in table.frame if c.dtype == pl.Float64)
    return [
        _is_sum(values[index], np.delete(values, index))
        or _is_sum(values[index], values[previous + 1 : index])
        for values in columns
    ]


def _is_sum(value: float, others: Floats) -> bool:
    close = abs(others.sum() - value) < _ROUNDING * abs(value)
    return bool(close and np.count_nonzero(others) > 1)


def _total_error(grid: Grid, index: int, label: str) -> InputError:
    cause = f"this looks like a row of totals ({shortened(label)}), not data: delete it"
    return InputError(cause, grid.path, int(grid.rows[index]))
