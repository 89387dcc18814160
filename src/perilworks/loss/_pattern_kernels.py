"""The compiled loops that read losses from tables: of a pattern, or by peak and duration."""

from typing import Any, NamedTuple

import numpy as np
from numpy import float32

from perilworks.core.arrays import Floats, Ints
from perilworks.core.compiled import helper, inlined, kernel
from perilworks.core.simd import (
    accumulate,
    fold,
    join,
    lane,
    load4,
    load8,
    pack4,
    splat4,
    splat8,
    store,
)
from perilworks.hazard.pattern import Blocks, Lines, PatternGrid
from perilworks.hazard.pattern_kernels import Nearby, enlist, find_cells, gap_km
from perilworks.loss.lookups import Reads, Recipes
from perilworks.loss.peak_tables import ROWS_PER_ROOT_HOUR, PeakTables

# One look-up costs about as much as mixing this many nodes and sharing their loss out again.
_NODES_PER_LOOKUP = 1.5


class Pattern(NamedTuple):
    """`tables` has shape (tables, nodes and padding, 4); the first `plain` of them are plain.

    Past `damaging_km` from the line they are all zero.
    """

    grid: PatternGrid
    rows: int
    columns: int
    outer_km: float
    damaging_km: float
    plain: int
    tables: Floats


class Sums(NamedTuple):
    """`events` has shape (events, zones, 4). `reads` sums rate times mean ratio for each read.

    `corners[m]` sums rate times value on the four corners of each cell of mixed table m; its last
    is for one site's own mix. The rest is scratch.
    """

    events: Floats
    reads: Floats
    corners: Floats
    listed: Floats
    reached: Floats
    site_reads: Floats
    site_table: Floats
    node_weight: Floats

    @classmethod
    def zeros(cls, events: Floats, reads: Reads, pattern: Pattern | PeakTables) -> "Sums":
        count, size, _ = pattern.tables.shape
        return cls(
            events,
            reads=np.zeros(len(reads.table)),
            corners=np.zeros((count - pattern.plain + 1, size, 4)),
            listed=np.zeros((len(events), 4)),
            reached=np.zeros(len(events)),
            site_reads=np.zeros((np.diff(reads.starts).max(initial=1), 8), float32),
            site_table=np.zeros((size, 4), float32),
            node_weight=np.zeros((size, 4), float32),
        )

    def for_reads(self, reads: Reads) -> "Sums":
        """The same sums of events and corners, for other sites."""
        site_reads = np.zeros((np.diff(reads.starts).max(initial=1), 8), float32)
        return self._replace(reads=np.zeros(len(reads.table)), site_reads=site_reads)


@kernel
def add_patterns(
    pattern: Pattern,
    lines: Lines,
    rate: Floats,
    blocks: Blocks,
    gaps_km: Floats,
    reads: Reads,
    near: Nearby,
    out: Sums,
) -> None:
    """Each block takes the events whose gap from it is in its row of `gaps_km`: from, under."""
    outside = np.uint32(pattern.rows * pattern.columns)
    for block in range(len(blocks.zone)):
        first, end, zone = blocks.starts[block], blocks.starts[block + 1], blocks.zone[block]
        if first == end:
            continue
        block_value = 0.0
        for position in range(first, end):
            block_value += reads.site_value[position]
        damaging, count = _list_events(
            pattern, lines, rate, blocks, block, gaps_km[block], block_value, near, out
        )
        for position in range(first, end if count else first):
            find_cells(pattern.grid, pattern.columns, blocks.offsets_km[position], near, count)
            value = reads.site_value[position]
            for i in range(count):
                out.reached[i] += value if near.node[i] != outside else 0.0
            _add_site(pattern, reads, position, near, damaging, out)
        for i in range(count):
            out.listed[i, 3], out.reached[i] = out.reached[i], 0
            for moment in range(4):
                out.events[near.event[i], zone, moment] += out.listed[i, moment]
                out.listed[i, moment] = 0


@helper
def _list_events(
    pattern: Pattern,
    lines: Lines,
    rate: Floats,
    blocks: Blocks,
    block: int,
    gaps_km: Floats,
    block_value: float,
    near: Nearby,
    out: Sums,
) -> tuple[int, int]:
    """List the events that may damage the block, then those whose reach may end within it.

    Gives the number of the first, and of both. Harmless events that reach all of it are settled.
    """
    grid, count = pattern.grid, 0
    for event in range(len(rate)):
        gap = gap_km(lines, event, blocks, block)
        if gap <= pattern.damaging_km and gaps_km[0] <= gap < gaps_km[1]:
            enlist(lines, event, rate[event], blocks, block, near, count)
            count += 1
    damaging = count
    for event in range(len(rate)):
        gap = gap_km(lines, event, blocks, block)
        if pattern.damaging_km < gap <= pattern.outer_km and gaps_km[0] <= gap < gaps_km[1]:
            farthest = 1.02 * (gap + 2 * (blocks.radius_km[block] + lines.radius_km[event]))
            if farthest**2 + grid.depth_km**2 < grid.reach_km**2:
                out.events[event, blocks.zone[block], 3] += block_value
            else:
                enlist(lines, event, rate[event], blocks, block, near, count)
                count += 1
    return damaging, count


@inlined
def _add_site(
    pattern: Pattern, reads: Reads, position: int, near: Nearby, count: int, out: Sums
) -> None:
    first, end = reads.starts[position], reads.starts[position + 1]
    next_row = 4 * pattern.columns if pattern.rows > 1 else 0
    if end - first > 2 and reads.table[first] < pattern.plain:
        if count * _NODES_PER_LOOKUP > pattern.rows * pattern.columns:
            _add_own_mix(pattern, reads, first, end, near, count, out)
        else:
            _look_up_together(pattern.tables, next_row, reads, first, end, near, count, out)
        return
    for read in range(first, end):
        table, weights = reads.table[read], load4(reads.weights, 4 * read)
        out.reads[read] = _look_up(
            pattern.tables[table], next_row, weights, near, count, out.listed
        )
        if table >= pattern.plain:
            _spread(near, count, reads.weights[read, 0], out.corners[table - pattern.plain])


@helper
def _add_own_mix(
    pattern: Pattern, reads: Reads, first: int, end: int, near: Nearby, count: int, out: Sums
) -> None:
    """Mix a site's tables into one, look that up, and share the loss out among its reads."""
    size, corners = 4 * pattern.rows * pattern.columns, out.corners[len(out.corners) - 1]
    for at in range(0, size, 4):
        store(out.site_table, at, splat4(0))
    for read in range(first, end, 2):
        other = min(read + 1, end - 1)
        table, weights = pattern.tables[reads.table[read]], load4(reads.weights, 4 * read)
        second = pattern.tables[reads.table[other]]
        second_weights = load4(reads.weights, 4 * other) * splat4(other - read)
        for at in range(0, size, 4):
            added = weights * load4(table, at) + second_weights * load4(second, at)
            store(out.site_table, at, load4(out.site_table, at) + added)
    next_row = 4 * pattern.columns if pattern.rows > 1 else 0
    _look_up(out.site_table, next_row, splat4(1), near, count, out.listed)
    _spread(near, count, float32(1), corners)
    _gather(pattern, corners, out.node_weight)
    for read in range(first, end):
        out.reads[read] = _weighted_mean(pattern.tables[reads.table[read]], out.node_weight)


@inlined
def _look_up(
    table: Floats, next_row: int, weights: Any, near: Nearby, count: int, listed: Floats
) -> float:
    """Add a table's moments to each event's, and give the sum of rate times mean."""
    annual = 0.0
    for i in range(count):
        at = 4 * np.int64(near.node[i])
        inner, outer = load4(table, at), load4(table, at + 4)
        if next_row:
            around = splat4(near.around[i])
            inner += around * (load4(table, at + next_row) - inner)
            outer += around * (load4(table, at + next_row + 4) - outer)
        ratio = inner + splat4(near.outward[i]) * (outer - inner)
        accumulate(listed, 4 * i, ratio * weights)
        annual += near.rate[i] * lane(ratio, 0)
    return annual


@helper
def _look_up_together(
    tables: Floats,
    next_row: int,
    reads: Reads,
    first: int,
    end: int,
    near: Nearby,
    count: int,
    out: Sums,
) -> None:
    """`_look_up` for all a site's reads, working out each cell's weights once."""
    size, one = 4 * tables.shape[1], splat4(1)
    site_tables = reads.table[first:end]
    for i in range(count):
        outward = splat4(near.outward[i])
        along_row = join(one - outward, outward)
        far_row = along_row * splat8(near.around[i])
        near_row, rate, summed = along_row - far_row, splat8(near.rate[i]), splat8(0)
        node = 4 * np.int64(near.node[i])
        for read in range(len(site_tables)):
            at, weights = site_tables[read] * size + node, load4(reads.weights, 4 * (first + read))
            ratio = near_row * load8(tables, at) + far_row * load8(tables, at + next_row)
            summed += ratio * join(weights, weights)
            store(out.site_reads, 8 * read, load8(out.site_reads, 8 * read) + ratio * rate)
        accumulate(out.listed, 4 * i, fold(summed))
    for read in range(len(site_tables)):
        out.reads[first + read] = lane(fold(load8(out.site_reads, 8 * read)), 0)
        store(out.site_reads, 8 * read, splat8(0))


@inlined
def _corner_weights(outward: float32, around: float32) -> Any:
    """A cell's corners are its node, the next outward, and those two in the next row."""
    along_row = pack4(1, 0, 1, 0) + splat4(outward) * pack4(-1, 1, -1, 1)
    return along_row * (pack4(1, 1, 0, 0) + splat4(around) * pack4(-1, -1, 1, 1))


@inlined
def _spread(near: Nearby, count: int, value: float32, corners: Floats) -> None:
    for i in range(count):
        weights = _corner_weights(near.outward[i], near.around[i])
        accumulate(corners, 4 * np.int64(near.node[i]), splat4(value * near.rate[i]) * weights)


@kernel
def add_peaks(
    grid: PeakTables,
    pairs: tuple[Ints, Ints, Floats, Floats],
    rate: Floats,
    place: Ints,
    zone: Ints,
    reads: Reads,
    out: Sums,
) -> None:
    """`pairs` are the fields of `Peaks`. `place` is each site's position in the blocks' order."""
    events, sites, peaks, hours = pairs
    size, next_row, zones = grid.tables.shape[1], 4 * grid.columns, out.events.shape[1]
    for pair in range(len(sites)):
        across = min(peaks[pair] * float32(grid.columns_per_unit), float32(grid.columns - 1.001))
        down = float32(ROWS_PER_ROOT_HOUR) * (np.sqrt(max(hours[pair], float32(1))) - float32(1))
        down = min(down, float32(grid.rows - 1.001))
        column, row = np.floor(across), np.floor(down)
        node, position = np.int64(row) * grid.columns + np.int64(column), place[sites[pair]]
        outward, around = splat4(across - column), splat4(down - row)
        summed, event_rate = splat4(0), rate[events[pair]]
        for read in range(reads.starts[position], reads.starts[position + 1]):
            table = reads.table[read]
            at = 4 * (table * size + node)
            inner, outer = load4(grid.tables, at), load4(grid.tables, at + 4)
            inner += around * (load4(grid.tables, at + next_row) - inner)
            outer += around * (load4(grid.tables, at + next_row + 4) - outer)
            ratio = inner + outward * (outer - inner)
            summed += ratio * load4(reads.weights, 4 * read)
            out.reads[read] += event_rate * lane(ratio, 0)
            if table >= grid.plain:
                weights = _corner_weights(across - column, down - row) * splat4(
                    event_rate * reads.weights[read, 0]
                )
                accumulate(out.corners, 4 * ((table - grid.plain) * size + node), weights)
        summed += pack4(0, 0, 0, reads.site_value[position])
        accumulate(out.events, 4 * (events[pair] * zones + zone[sites[pair]]), summed)


@helper
def _gather(pattern: Pattern | PeakTables, corners: Floats, node_weight: Floats) -> None:
    """Move the weight on the cells' corners to the nodes, leaving the corners at zero."""
    nodes, columns = pattern.rows * pattern.columns, pattern.columns
    for node in range(nodes):
        weight = corners[node, 0]
        if node:
            weight += corners[node - 1, 1]
        if node >= columns:
            weight += corners[node - columns, 2]
        if node > columns:
            weight += corners[node - columns - 1, 3]
        node_weight[node, 0] = weight
    for node in range(nodes + 1):
        for corner in range(4):
            corners[node, corner] = 0


@inlined
def _weighted_mean(table: Floats, node_weight: Floats) -> float:
    """Only the first of each node's four weights is ever set, so this sums the means alone."""
    even = odd = third = fourth = splat4(0)
    size = 4 * len(table) - 16
    for at in range(0, size, 16):
        even += load4(table, at) * load4(node_weight, at)
        odd += load4(table, at + 4) * load4(node_weight, at + 4)
        third += load4(table, at + 8) * load4(node_weight, at + 8)
        fourth += load4(table, at + 12) * load4(node_weight, at + 12)
    return lane(even + odd + third + fourth, 0)


@kernel
def recipe_losses(
    pattern: Pattern | PeakTables, recipes: Recipes, out: Sums, losses: Floats
) -> None:
    """The annual loss that each mixed table's sites would have, were they all of one plain table.

    Recipes are sorted by mixed table.
    """
    for recipe in range(len(recipes.table)):
        if recipe == 0 or recipes.table[recipe] != recipes.table[recipe - 1]:
            _gather(pattern, out.corners[recipes.table[recipe] - pattern.plain], out.node_weight)
        losses[recipe] = _weighted_mean(pattern.tables[recipes.plain[recipe]], out.node_weight)
