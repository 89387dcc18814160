"""Where a table starts among titles and comments, and which rows below it are not data."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from perilworks.core.arrays import Bools
from perilworks.core.errors import InputError
from perilworks.core.files import FilePath
from perilworks.core.tables.columns import Column, candidates, header_key, missing_columns
from perilworks.core.tables.table import Grid, true_indices

HEAD_ROWS = 200
MAX_COLUMNS = 5000
PADDING = " \t\n\xa0\u2007\u2009\u202f\u200b\u200e\u200f\ufeff\u3000"
NUMBER_CELL = r"^[\s\-+−(\p{Sc}]*\.?\d[\d.,eE+\-\s)\p{Sc}]*$"

_SCALE = re.compile(r"(?i)\b(thousands?|[mb]illions?|millones|miles de|en miles)\b|['$]000s?\b")
_NUMBER = re.compile(r"[-+−]?[\d.,]*\d[\d.,]*([eE][-+]?\d+)?")


@dataclass(frozen=True)
class Header:
    """The header's place among the first records; `index` is -1 where the file has none.

    Of two readings of a file, the one with the greater `fit` is the more likely.
    """

    index: int
    names: list[str]
    fit: tuple[int, ...]


def looks_numeric(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def find_header(
    records: Sequence[Sequence[str]], columns: Sequence[Column], headerless: Sequence[str] = ()
) -> Header | None:
    """The record that names most of the columns or, failing that, the first of the usual width."""
    cells = [[cell.strip(PADDING) for cell in record] for record in records]
    filled = [k for k, record in enumerate(cells) if any(record)]
    plain = [k for k in filled if not cells[k][0].startswith("#")] or filled
    if not plain:
        return None
    width, agreeing = Counter(len(cells[k]) for k in reversed(plain)).most_common(1)[0]
    regularity = agreeing * (width > 1)

    first = _without_trailing_blanks(cells[plain[0]])
    if len(first) > 1 and len(first) <= len(headerless) and all(map(looks_numeric, first)):
        names = list(headerless[: len(first)])
        if not any(candidates(cells[k], columns) for k in filled):
            return Header(-1, names, (1, len(names), regularity, width))

    keys = {header_key(n) for c in columns for n in (c.name, *c.aliases, *c.fallbacks)}
    naming = [k for k in filled if any(header_key(cell) in keys for cell in cells[k])]
    fits = {
        k: (not missing_columns(cells[k], columns), len(candidates(cells[k], columns)))
        for k in naming
    }
    if fits:
        index = max(fits, key=lambda k: (fits[k], k in plain, -k))
    else:
        usual = Counter(sum(map(bool, cells[k])) for k in reversed(plain)).most_common(1)[0][0]
        index = next(k for k in plain if sum(map(bool, cells[k])) >= usual)
    names = _without_trailing_blanks(cells[index])
    if index not in plain:
        names[0] = names[0].lstrip("# ")
    return Header(index, names, (*fits.get(index, (0, 0)), regularity, width))


def refuse_data_above(
    header: Header, records: Sequence[Sequence[str]], rows: Sequence[int], path: FilePath
) -> None:
    """Sorting a sheet with its header puts data above it, which must not pass for a title."""
    for record, row in zip(records[: max(header.index, 0)], rows, strict=False):
        cells = [cell.strip(PADDING) for cell in record if cell.strip(PADDING)]
        numeric = sum(map(looks_numeric, cells))
        if numeric > 1 and len(cells) >= len(header.names) - 1 and not cells[0].startswith("#"):
            cause = f"this looks like data, but the header is below it in row {rows[header.index]}"
            raise InputError(cause, path, row)


def scale_notes(
    header: Header, records: Sequence[Sequence[str]], path: FilePath
) -> tuple[str, ...]:
    """Titles are skipped, but one that says 'in thousands' changes what the numbers mean."""
    titles = " ".join(cell for record in records[: max(header.index, 0)] for cell in record)
    if scale := _SCALE.search(titles):
        return (f"{path}: a title says {scale[0]!r}, but the numbers were read as they stand.",)
    return ()


def without_filler(grid: Grid) -> tuple[Grid, Bools]:
    """The grid without empty rows, comments and repeats of the header, and which rows it kept."""
    keep = np.ones(len(grid.rows), dtype=bool)
    first = grid.cells[0].str.strip_chars(PADDING).fill_null("")
    hashed = first.str.starts_with("#") & (first != "#N/A")
    suspects = true_indices((first == "") | hashed | (first == grid.names[0]))
    if not len(suspects):
        return grid, keep
    cells = pl.DataFrame({str(k): column.gather(suspects) for k, column in enumerate(grid.cells)})
    cells = cells.select(pl.all().str.strip_chars(PADDING).fill_null(""))
    filled = cells.select(pl.sum_horizontal(pl.all() != "")).to_series().to_numpy()
    digits = cells.select(pl.any_horizontal(pl.all().str.contains(NUMBER_CELL))).to_series()
    same = (pl.col(str(k)) == name for k, name in enumerate(grid.names))
    repeated = cells.select(pl.all_horizontal(same)).to_series().to_numpy()
    marked = hashed.to_numpy()[suspects]
    # '#12' may be an id or a street number, so a row of values is not taken for a comment.
    comment = marked & ~digits.to_numpy() & (filled < max(len(grid.names), 2))
    keep[suspects[(filled == 0) | comment | repeated]] = False

    notes = list(grid.notes)
    if len(doubtful := suspects[marked & ~comment & ~repeated]):
        notes.append(
            f"{grid.path}: {len(doubtful):,} row(s) start with # but hold values, and were read "
            f"as data, not as comments (first: row {grid.rows[doubtful[0]]})."
        )
    mask = pl.Series(keep)
    kept = replace(
        grid,
        cells=[column.filter(mask) for column in grid.cells],
        stored={k: column.filter(mask) for k, column in grid.stored.items()},
        rows=grid.rows[keep],
        notes=tuple(notes),
    )
    return kept, keep


def _without_trailing_blanks(cells: list[str]) -> list[str]:
    return cells[: max(k for k, cell in enumerate(cells) if cell) + 1]
