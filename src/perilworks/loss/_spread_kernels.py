"""The compiled loops that sum, by event and cell, what shapes the law of an event's loss.

Tables and cells have eight lanes: the mean loss at a low and at a high value of the shared
residual; the variance of buildings about their curves; the mean times the between-event share of
the scatter; and the mean itself, in one of four lanes by the group of its measure. Only their
proportions are used, so a table is read at its nearest node.
"""

from typing import NamedTuple

import numpy as np
from numpy import float32

from perilworks.core.arrays import Bools, Floats, Ints, aligned_zeros
from perilworks.core.compiled import inlined, kernel, signed, unsigned
from perilworks.core.simd import (
    WIDE,
    accumulate,
    if_under,
    load8,
    load16,
    pack4,
    splat8,
    store,
    tiled,
)
from perilworks.hazard.footprints import ABSENT_LN
from perilworks.hazard.pattern import Blocks, Lines, PatternGrid
from perilworks.hazard.pattern_kernels import Nearby, enlist, gap_km
from perilworks.hazard.sheet import Search
from perilworks.hazard.sheet_kernels import locate
from perilworks.loss._ratio_kernels import (
    Holdings,
    Mixture,
    Work,
    moments_along,
    moments_found,
    ratio_moments,
)
from perilworks.loss.cells import Points
from perilworks.loss.peak_tables import ROWS_PER_ROOT_HOUR

LANES, GROUPS = 8, 4
_ZERO, _ONE = float32(0), float32(1)
LOW_LANE, HIGH_LANE, OWN_LANE, BETWEEN_LANE, MEAN_LANE = range(5)


class Scatter(NamedTuple):
    """Intensities at some points: `whole`, and given a `low` and a `high` shared residual.

    `moments` are the curves' tables, and `bare` those of the curves without their own spread.
    """

    moments: Floats
    bare: Floats
    ln_start: Floats
    whole: Mixture
    low: Mixture
    high: Mixture
    between: Floats


@inlined
def _ratios(it: Scatter, curve: int, point: int) -> tuple[float32, float32, float32, float32]:
    """The mean loss ratio, the same at the low and high residuals, and the curve's own variance."""
    start = float32(it.ln_start[curve])
    mean, variance = ratio_moments(it.moments, curve, start, it.whole, point)
    if mean == 0:
        return mean, mean, mean, mean
    own = max(variance - ratio_moments(it.bare, curve, start, it.whole, point)[1], float32(0))
    low = ratio_moments(it.moments, curve, start, it.low, point)[0]
    return mean, low, ratio_moments(it.moments, curve, start, it.high, point)[0], own


@kernel
def fill_tables(
    it: Scatter,
    wanted: tuple[Ints, Ints, Ints],
    group: int,
    work: Work,
    found: Floats,
    tables: Floats,
) -> None:
    """`wanted` has the chosen tables, and each table's curve and kind of ground.

    The last node stays at zero. `found` is scratch for four of `work.found`.
    """
    (chosen, curve, kind), nodes = wanted, tables.shape[1] - 1
    for table in chosen:
        start, first = float32(it.ln_start[curve[table]]), kind[table] * nodes
        for k in range(4):
            moments = (it.bare if k == 1 else it.moments)[curve[table]]
            mixture = it.whole if k < 2 else it.low if k == 2 else it.high
            moments_along(moments, start, mixture, first, nodes, work)
            for at in range(0, 4 * nodes, WIDE):
                mean, variance = moments_found(work.found, at, 0.0)
                store(found[k], at, if_under(tiled(pack4(0, 1, 1, 1)), 0.5, mean, variance))
        for node in range(unsigned(nodes)):
            mean, lanes = found[0, node, 0], tables[table, node]
            if mean > 0:
                lanes[LOW_LANE], lanes[HIGH_LANE] = found[2, node, 0], found[3, node, 0]
                lanes[OWN_LANE] = max(found[0, node, 1] - found[1, node, 1], _ZERO)
                lanes[BETWEEN_LANE], lanes[MEAN_LANE + group] = (
                    mean * it.between[first + node],
                    mean,
                )


@kernel
def mix_tables(mixed: Ints, plain: Ints, weights: Floats, tables: Floats) -> None:
    size = LANES * tables.shape[1]
    for recipe in range(len(mixed)):
        share = load8(weights, LANES * recipe)
        to, source = size * mixed[recipe], size * plain[recipe]
        for at in range(0, size if weights[recipe, 0] else 0, LANES):
            accumulate(tables, to + at, share * load8(tables, source + at))


class Memo(NamedTuple):
    """Many events put a point at the same node, so its tables are `mixed` there only once.

    The rest is scratch.
    """

    mixed: Floats
    last_visit: Ints
    visits: Ints
    fresh: Ints

    @classmethod
    def of(cls, nodes: int, events: int) -> "Memo":
        visits = np.zeros(nodes, np.int64), np.zeros(1, np.int64)
        return cls(aligned_zeros((nodes, LANES)), *visits, np.empty(events + 1, np.uint32))


@inlined
def _enlist_all(
    lines: Lines, blocks: Blocks, block: int, gaps_km: Floats, damaging_km: float, near: Nearby
) -> int:
    count = signed(0)
    for event in range(len(lines.radius_km)):
        gap = gap_km(lines, event, blocks, block)
        if gap <= damaging_km and gaps_km[block, 0] <= gap < gaps_km[block, 1]:
            enlist(lines, event, 0.0, blocks, block, near, count)
            count += 1
    return count


@inlined
def _nearest_nodes(
    search: Search | None,
    grid: PatternGrid,
    columns: int,
    blocks: Blocks,
    block: int,
    point: int,
    near: Nearby,
    count: int,
) -> None:
    locate(search, grid, columns, blocks, block, point, near, count)
    next_row = columns if grid.side_steps + grid.end_steps else 0
    for at in range(0, count, WIDE):
        node = load16(near.node, at) + if_under(0.5, load16(near.outward, at), 1, 0)
        store(near.node, at, node + if_under(0.5, load16(near.around, at), next_row, 0))


@kernel
def mark_nodes(
    grid: PatternGrid,
    columns: int,
    damaging_km: float,
    lines: Lines,
    search: Search | None,
    level: tuple[Blocks, Points, Floats],
    near: Nearby,
    met: Bools,
) -> None:
    """Those that `add_patterns` will read."""
    blocks, _, gaps_km = level
    for block in range(len(blocks.zone)):
        count = _enlist_all(lines, blocks, block, gaps_km, damaging_km, near)
        for point in range(blocks.starts[block], blocks.starts[block + 1] if count else 0):
            _nearest_nodes(search, grid, columns, blocks, block, point, near, count)
            for i in range(unsigned(count)):
                met[near.node[i]] = True


@kernel
def add_patterns(
    grid: PatternGrid,
    shape: tuple[int, float, Ints],
    tables: Floats,
    lines: Lines,
    search: Search | None,
    level: tuple[Blocks, Points, Floats],
    near: Nearby,
    memo: Memo,
    cells: Floats,
) -> None:
    """`shape` has the grid's columns, the distance past which the tables are all zero, and the
    tables' node for each of the grid's.
    """
    (columns, damaging_km, of_node), (blocks, points, gaps_km) = shape, level
    for block in range(len(blocks.zone)):
        count = _enlist_all(lines, blocks, block, gaps_km, damaging_km, near)
        for point in range(blocks.starts[block], blocks.starts[block + 1] if count else 0):
            _nearest_nodes(search, grid, columns, blocks, block, point, near, count)
            first, end, cell = points.starts[point], points.starts[point + 1], points.cell[point]
            memo.visits[0] += 1
            visit, fresh = memo.visits[0], unsigned(0)
            for i in range(unsigned(count)):
                node = near.node[i] = memo.fresh[fresh] = of_node[near.node[i]]
                fresh += unsigned(memo.last_visit[node] != visit)
                memo.last_visit[node] = visit
            _mix_nodes(tables, points, first, end, memo, fresh)
            for i in range(unsigned(count)):
                at = LANES * (near.event[i] * cells.shape[1] + cell)
                accumulate(cells, at, load8(memo.mixed, LANES * signed(near.node[i])))


@inlined
def _mix_nodes(
    tables: Floats, points: Points, first: int, end: int, memo: Memo, count: int
) -> None:
    """A point's reads at the first `count` fresh nodes, four nodes at a time."""
    size, last = LANES * tables.shape[1], signed(count) - 1
    for k in range(0, last + 1, 4):
        a, b = LANES * signed(memo.fresh[k]), LANES * signed(memo.fresh[min(k + 1, last)])
        c = LANES * signed(memo.fresh[min(k + 2, last)])
        d = LANES * signed(memo.fresh[min(k + 3, last)])
        at_a = at_b = at_c = at_d = splat8(0)
        for read in range(unsigned(first), unsigned(end)):
            table, weights = size * points.table[read], load8(points.weights, LANES * read)
            at_a += weights * load8(tables, table + a)
            at_b += weights * load8(tables, table + b)
            at_c += weights * load8(tables, table + c)
            at_d += weights * load8(tables, table + d)
        store(memo.mixed, a, at_a)
        store(memo.mixed, b, at_b)
        store(memo.mixed, c, at_c)
        store(memo.mixed, d, at_d)


@inlined
def _column(peak: float32, per_root: float, columns: int) -> float:
    return np.floor(min(np.sqrt(peak) * per_root + 0.5, columns - 1.0))


@kernel
def add_peaks(
    shape: tuple[int, int, float],
    tables: Floats,
    pairs: tuple[Ints, Ints, Floats, Floats],
    place: Ints,
    points: Points,
    nodes: Ints,
    cells: Floats,
) -> None:
    """`shape` has the tables' rows and columns, and the columns to the root of a unit of peak.

    `nodes` is scratch for some of the pairs.
    """
    (rows, columns, per_root), (events, sites, peaks, hours) = shape, pairs
    for start in range(0, len(sites), len(nodes)):
        first, count = unsigned(start), unsigned(min(len(nodes), len(sites) - start))
        for i in range(count):
            down = ROWS_PER_ROOT_HOUR * (np.sqrt(max(hours[first + i], _ONE)) - 1)
            row = np.floor(min(down + 0.5, rows - 1.0)) * columns
            nodes[i] = np.int32(row + _column(peaks[first + i], per_root, columns))
        at, total = 0, splat8(0)
        for i in range(count):
            point = unsigned(place[np.uint32(sites[first + i])])
            own = LANES * (events[first + i] * cells.shape[1] + points.cell[point])
            if own != at:
                accumulate(cells, at, total)
                at, total = own, splat8(0)
            for read in range(points.starts[point], points.starts[point + unsigned(1)]):
                table = points.table[unsigned(read)] * tables.shape[1]
                total += load8(tables, LANES * (table + nodes[i])) * load8(
                    points.weights, LANES * read
                )
        accumulate(cells, at, total)


@kernel
def add_field(
    per_root: float,
    tables: Floats,
    peaks: Floats,
    by_cell: tuple[Ints, Ints],
    nodes: Ints,
    cells: Floats,
) -> None:
    """Each group of sites has a table. `by_cell` has the cells' starts among the groups, and each
    group's place in a row of `peaks`. `nodes` is scratch for such a row.
    """
    (starts, place), columns = by_cell, tables.shape[1]
    for event in range(len(peaks)):
        for i in range(unsigned(len(nodes))):
            nodes[i] = np.int32(_column(peaks[event, i], per_root, columns))
        for cell in range(len(starts) - 1):
            total = splat8(0)
            for group in range(starts[cell], starts[cell + 1]):
                total += load8(tables, LANES * (group * columns + nodes[place[unsigned(group)]]))
            store(cells, LANES * (event * cells.shape[1] + cell), total)


@kernel
def add_pairs(
    scatter: Scatter,
    pairs: tuple[Ints, Ints],
    holdings: Holdings,
    group: Ints,
    cell: Ints,
    cells: Floats,
) -> None:
    """`scatter` has each measure in turn. A cascade counts in the `group` of its first measure."""
    events, sites = pairs
    for pair in range(len(sites)):
        site = sites[pair]
        lanes = cells[events[pair], cell[site]]
        for held in range(holdings.starts[site], holdings.starts[site + 1]):
            curve, value = holdings.curve[held], holdings.value[held]
            mean = low = high = sd = between = 0.0
            first = holdings.part_starts[curve]
            for position in range(first, holdings.part_starts[curve + 1]):
                part = holdings.part[position]
                point = holdings.measure[part] * len(sites) + pair
                if scatter.whole.mean_ln[0, point] > ABSENT_LN:
                    ratio, at_low, at_high, own = _ratios(scatter, part, point)
                    sd = sd * (1 - ratio) + np.sqrt(own) * (1 - mean)
                    between += ratio * (1 - mean) * scatter.between[point]
                    mean += float(ratio) * (1 - mean)
                    low += float(at_low) * (1 - low)
                    high += float(at_high) * (1 - high)
            lanes[LOW_LANE] += value * low
            lanes[HIGH_LANE] += value * high
            lanes[OWN_LANE] += holdings.square[held] * sd * sd
            lanes[BETWEEN_LANE] += value * between
            lanes[MEAN_LANE + group[holdings.measure[holdings.part[first]]]] += value * mean
