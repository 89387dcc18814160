"""The compiled loop that reads many events' losses from the tables of their pattern."""

from typing import NamedTuple

import numpy as np

from perilworks.core.arrays import Floats, Ints
from perilworks.core.compiled import helper, inlined, kernel, unsigned
from perilworks.core.simd import WIDE, accumulate, if_under, load16
from perilworks.hazard.pattern import Blocks, Lines, PatternGrid
from perilworks.hazard.pattern_kernels import enlist, gap_km
from perilworks.hazard.sheet import Search
from perilworks.hazard.sheet_kernels import locate
from perilworks.loss._site_kernels import (
    SITES_AT_ONCE,
    Annual,
    Tables,
    Work,
    add_site,
    flush,
    settle,
)
from perilworks.loss.lookups import Reads, Recipes

# The weights on mixed tables go into double precision after so many look-ups for each node.
_LOOKUPS_PER_NODE = 2000
# So many events' sums fit the fastest cache.
_EVENTS_AT_ONCE = 256


class Pattern(NamedTuple):
    """Past `damaging_km` from the line, the tables are all zero.

    No event's shallowest point is under `deepest_top_km`. Level k + 1 of a block's points takes
    over where an event's gap from the block reaches `from_km[block, k]`.
    """

    grid: PatternGrid
    outer_km: float
    damaging_km: float
    deepest_top_km: float
    from_km: Floats
    tables: Tables


class Points(NamedTuple):
    """Level by level, the sites of each block and then the nodes that stand in for them.

    So `blocks` has a start for each level of each block. `value` is each block's.
    """

    blocks: Blocks
    reads: Reads
    recipes: Recipes
    value: Floats


class Lists(NamedTuple):
    """Scratch for a block's events: for each level the damaging, then the harmless."""

    events: Ints
    lengths: Ints

    @classmethod
    def of(cls, pattern: Pattern, lines: Lines) -> "Lists":
        count = 2 * (pattern.from_km.shape[1] + 1)
        return cls(np.empty((count, len(lines.axes)), np.int64), np.zeros(count, np.int64))


@kernel
def add_patterns(
    pattern: Pattern,
    lines: Lines,
    search: Search | None,
    rate: Floats,
    points: Points,
    lists: Lists,
    work: Work,
    sums: Floats,
    rider: Floats,
    annual: Annual,
) -> None:
    """`sums` has shape (events, zones, columns), and `rider` gets each event's mean."""
    tables, blocks, reads, near = pattern.tables, points.blocks, points.reads, work.near
    nodes, lookups, weights, listed = tables.rows * tables.columns, 0, work.weights, work.listed
    for block in range(len(blocks.zone)):
        _list_events(pattern, lines, points, block, lists, sums)
        for own in range(len(lists.events)):
            place, is_damaging = (own >> 1) * len(blocks.zone) + block, own & 1 == 0
            first, end, length = blocks.starts[place], blocks.starts[place + 1], lists.lengths[own]
            # Points with many reads gain more from taking all their events at once.
            crowded = reads.starts[end] - reads.starts[first] > 4 * (end - first)
            step = length + 1 if crowded else _EVENTS_AT_ONCE
            for start in range(0, length, step):
                count = min(step, length - start)
                for i in range(count):
                    event = lists.events[own, start + i]
                    enlist(lines, event, rate[event], blocks, block, near, i)
                lookups += count * (end - first)
                for point in range(first, end):
                    locate(search, pattern.grid, tables.columns, blocks, block, point, near, count)
                    for i in range(0, count, WIDE):
                        inside = if_under(load16(near.node, i), nodes, 1, 0)
                        accumulate(work.reached, i, inside, reads.site_value[point])
                    if is_damaging:
                        add_site(tables, reads, point, near, count, weights, listed, annual.reads)
                        if (end - point) % SITES_AT_ONCE == 1:
                            _flush_all(work, count, blocks.zone[block], sums, rider)
                for i in range(count):
                    sums[near.event[i], blocks.zone[block], 3] += work.reached[i]
                for i in range(count + (-count & (WIDE - 1))):
                    work.reached[i] = 0
        if lookups > _LOOKUPS_PER_NODE * nodes or block == len(blocks.zone) - 1:
            settle(tables, points.recipes, weights, annual.recipes)
            lookups = 0


@helper
def _list_events(
    pattern: Pattern, lines: Lines, points: Points, block: int, lists: Lists, sums: Floats
) -> None:
    """Those that may damage the block, and those whose reach may end within it.

    Harmless events that reach all of it are settled.
    """
    blocks, from_km = points.blocks, pattern.from_km[block]
    for own in range(len(lists.lengths)):
        lists.lengths[own] = 0
    for event in range(unsigned(len(lines.axes))):
        gap = gap_km(lines, event, blocks, block)
        if gap <= max(pattern.damaging_km, pattern.outer_km):
            own = int(gap > pattern.damaging_km)
            farthest = 1.02 * (gap + 2 * (blocks.radius_km[block] + lines.radius_km[event]))
            if own and farthest**2 + pattern.deepest_top_km**2 < pattern.grid.reach_km**2:
                sums[event, blocks.zone[block], 3] += points.value[block]
            else:
                for level in range(len(from_km)):
                    own += 2 * (gap >= from_km[level])
                lists.events[own, lists.lengths[own]] = event
                lists.lengths[own] += 1


@inlined
def _flush_all(work: Work, count: int, zone: int, sums: Floats, rider: Floats) -> None:
    for i in range(count):
        event = unsigned(work.near.event[i])
        rider[event] += flush(work, i, sums, event, zone)
