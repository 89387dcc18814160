"""What a second hazard, such as a storm's flood, adds to the loss of the first."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from perilworks.core.arrays import Floats, Ints
from perilworks.core.compiled import inlined, kernel
from perilworks.hazard.footprints import Thresholds
from perilworks.loss.peak_tables import ROWS_PER_ROOT_HOUR, PeakTables
from perilworks.vulnerability.curves import Cascade, Curve

_COLUMNS = 801


class SecondTables(NamedTuple):
    """Portfolio curve c has `moments[table[c]]`:
    E[ratio] and E[ratio²] at even steps of intensity.
    """

    table: Ints
    per_unit: float
    moments: Floats


def second_tables(curves: Sequence[Curve | Cascade]) -> SecondTables:
    own = {it: k for k, it in enumerate(dict.fromkeys(curve.parts[-1] for curve in curves))}
    levels = np.linspace(0, max(it.levels[-1] for it in own), _COLUMNS)
    moments = np.array(
        [np.column_stack([mean, mean**2 + sd**2]) for mean, sd in (it.at(levels) for it in own)]
    )
    return SecondTables(np.array([own[it.parts[-1]] for it in curves]), 1 / levels[1], moments)


@inlined
def first_ratio(grid: PeakTables, table: int, peak: float, hours: float, lane: int) -> float:
    rows, columns, values = grid.tables.rows, grid.tables.columns, grid.tables.values[table]
    across = min(peak * grid.columns_per_unit, columns - 1.001)
    down = min(ROWS_PER_ROOT_HOUR * (np.sqrt(max(hours, 1.0)) - 1), max(rows - 1.001, 0.0))
    node, x, y = int(down) * columns + int(across), across - int(across), down - int(down)
    near = values[node, lane] * (1 - x) + values[node + 1, lane] * x
    far = values[node + columns, lane] * (1 - x) + values[node + columns + 1, lane] * x
    return near + y * (far - near)


@inlined
def second_moments(
    second: SecondTables, ground: Thresholds, site: int, level: float, work: Floats
) -> None:
    """Each table's two moments at that level, over the parts of the site."""
    samples = ground.zero.shape[1]
    for table in range(len(work)):
        work[table, 0] = work[table, 1] = 0.0
    for sample in range(samples):
        if level > ground.least[ground.row[site], sample]:
            across = min(
                (level - ground.zero[ground.row[site], sample]) * second.per_unit,
                _COLUMNS - 1.001,
            )
            column, share = int(across), across - int(across)
            for table in range(len(work)):
                for k in range(2):
                    low = second.moments[table, column, k]
                    high = second.moments[table, column + 1, k]
                    work[table, k] += (low + share * (high - low)) / samples


@kernel
def add_second(
    first: PeakTables,
    second: SecondTables,
    ground: Thresholds,
    pairs: tuple[Ints, Ints, Floats, Floats, Floats],
    rate: Floats,
    holdings: tuple[Ints, Ints, Floats, Floats, Ints],
    work: Floats,
    event_sums: Floats,
    holding_ratio: Floats,
) -> None:
    """The cascade 1 - (1 - first)(1 - second), less the first alone,
    which has been added already.
    """
    (events, sites, peaks, hours, levels), (starts, curve, value, square, zone) = pairs, holdings
    for pair in range(len(sites)):
        site = sites[pair]
        second_moments(second, ground, site, levels[pair], work)
        sums = event_sums[events[pair], zone[site]]
        for held in range(starts[site], starts[site + 1]):
            mean = first_ratio(first, curve[held], peaks[pair], hours[pair], 0)
            sd = first_ratio(first, curve[held], peaks[pair], hours[pair], 1)
            other = work[second.table[curve[held]], 0]
            other_square = work[second.table[curve[held]], 1]
            both = mean + other * (1 - mean)
            spread = sd * (1 - other) + np.sqrt(max(other_square - other * other, 0.0)) * (1 - mean)
            spread = min(spread, np.sqrt(max(both * (1 - both), 0.0)))
            sums[0] += value[held] * (both - mean)
            sums[1] += value[held] * (spread - sd)
            sums[2] += square[held] * (spread * spread - sd * sd)
            sums[3] += value[held] * (peaks[pair] == 0)
            holding_ratio[held] += rate[events[pair]] * (both - mean)
