"""Loss ratios tabulated by an event's peak intensity at a site and its duration."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from perilworks.core.arrays import Floats
from perilworks.core.normal import chance_above, effective_truncation
from perilworks.loss._site_kernels import Tables
from perilworks.vulnerability.curves import Curve

ROWS_PER_ROOT_HOUR = 2.0
_ROWS, _COLUMNS, _SCATTER_POINTS = 20, 320, 15


class PeakTables(NamedTuple):
    """Column c is for a peak of c / `columns_per_unit`; row r for (1 + r / 2)² hours, up to 110."""

    columns_per_unit: float
    tables: Tables


def peak_tables(curves: Sequence[Curve], count: int, sigma: float, truncation: float) -> PeakTables:
    """Room for `count` tables, with the first filled in for each of the curves."""
    cut = effective_truncation(truncation)
    edges = np.linspace(-cut, cut, _SCATTER_POINTS + 1)
    weights = -np.diff(chance_above(edges, cut))
    # The mean of each slice of the normal distribution, which keeps its tails' weight in place.
    centres = -np.diff(np.exp(-(edges**2) / 2)) / weights
    centres /= math.sqrt(2 * math.pi) * math.erf(cut / math.sqrt(2))
    rows, columns = (
        (_ROWS, _COLUMNS) if any(it.duration_exponent for it in curves) else (1, 10 * _COLUMNS)
    )
    step = max(curve.levels[-1] for curve in curves) * math.exp(sigma * cut) / (columns - 1)
    intensity = step * np.arange(columns)[:, None] * np.exp(sigma * centres)
    hours = (1 + np.arange(rows) / ROWS_PER_ROOT_HOUR)[:, None, None] ** 2
    nodes = rows * columns
    tables = Tables.zeros(rows, columns, len(curves), count)
    done: dict[Curve, Floats] = {}
    for table, curve in zip(tables.values, curves, strict=False):
        if done.setdefault(curve, table) is not table:
            table[:] = done[curve]
            continue
        ratio, sd = curve.after(intensity, hours)
        mean = (ratio * weights).sum(axis=-1).ravel()
        variance = np.maximum(((ratio**2 + sd**2) * weights).sum(axis=-1).ravel() - mean**2, 0)
        table[:nodes, :3] = (
            np.column_stack([mean, np.sqrt(variance), variance]) * (mean > 1e-12)[:, None]
        )
    return PeakTables(1 / step, tables)
