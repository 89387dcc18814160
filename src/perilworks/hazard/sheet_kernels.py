"""Compiled search for a site's cells in a pattern whose events lie on a sheet, or along lines."""

from typing import Any

from perilworks.core.arrays import Floats
from perilworks.core.compiled import inlined, strict_helper
from perilworks.core.geo import EARTH_RADIUS_KM
from perilworks.core.simd import (
    WIDE,
    bits_over_one,
    floor,
    if_under,
    larger,
    load16,
    root,
    smaller,
    splat16,
    store,
)
from perilworks.hazard.pattern import Blocks, PatternGrid
from perilworks.hazard.pattern_kernels import STEPS_PER_BIT, Nearby, find_cells
from perilworks.hazard.sheet import NODE_TERMS, TRIANGLE_TERMS, Search

# Times a point's distance outside a triangle, this is over the square of any that matters.
_STEEP = 1e12


@inlined
def locate(
    search: Search | None,
    grid: PatternGrid,
    columns: int,
    blocks: Blocks,
    block: int,
    position: int,
    near: Nearby,
    count: int,
) -> None:
    """The cells of the first `count` listed events, for the site at a position in a block."""
    if search is None:
        find_cells(grid, columns, blocks.offsets_km[position], near, count)
    else:
        _measure(search, blocks.centre[block], blocks.offsets_km[position], near, count)
        _index(grid, columns, near, count)


@strict_helper
def _measure(search: Search, centre: Floats, offset_km: Floats, near: Nearby, count: int) -> None:
    """Each listed event's squared distance, in `outward`, and its place among the rows."""
    events, km2 = search.events, search.km2
    sheet, corners, (rows, columns) = events.sheet, events.corners, events.window
    first, last = len(km2), 0
    for i in range(count):
        first = min(first, int(corners[near.event[i], 0]))
        last = max(last, int(corners[near.event[i], 3]))
    start, end = first - first % WIDE, last + (columns - 1) * sheet.rows + rows
    x = splat16(EARTH_RADIUS_KM * centre[0] - sheet.origin_km[0] + offset_km[0])
    y = splat16(EARTH_RADIUS_KM * centre[1] - sheet.origin_km[1] + offset_km[1])
    z = splat16(EARTH_RADIUS_KM * centre[2] - sheet.origin_km[2] + offset_km[2])
    terms, size = sheet.terms, sheet.terms.shape[1]
    for part in range(start, end, WIDE):
        at = part * size
        if size == NODE_TERMS:
            dx, dy = x - load16(terms, at), y - load16(terms, at + WIDE)
            dz = z - load16(terms, at + 2 * WIDE)
            store(km2, part, dx * dx + dy * dy + dz * dz)
        else:
            other = _to_triangles(terms, at + WIDE * TRIANGLE_TERMS, x, y, z)
            store(km2, part, smaller(_to_triangles(terms, at, x, y, z), other))
    _least_of_next(km2, start, end, rows, 1)
    _least_of_next(km2, start, end, columns, sheet.rows)
    for i in range(count):
        event = near.event[i]
        upper = min(km2[corners[event, 0]], km2[corners[event, 2]])
        near.outward[i] = min(upper, km2[corners[event, 1]], km2[corners[event, 3]])
        near.around[i] = events.row[event]


@inlined
def _least_of_next(km2: Floats, start: int, end: int, count: int, stride: int) -> None:
    """Each entry becomes the least of `count` from it on, by doubling the span that it covers."""
    covered = 1
    while covered < count:
        step = min(covered, count - covered)
        for at in range(start, end, WIDE):
            store(km2, at, smaller(load16(km2, at), load16(km2, at + step * stride)))
        covered += step


@inlined
def _to_triangles(terms: Floats, at: int, x: Any, y: Any, z: Any) -> Any:
    """Squared distances to a tile of triangles."""
    u, v = _on_axis(terms, at, x, y, z), _on_axis(terms, at + 4 * WIDE, x, y, z)
    off, zero = _on_axis(terms, at + 8 * WIDE, x, y, z), splat16(0)
    length = load16(terms, at + 12 * WIDE)
    beyond = larger(larger(zero - u, u - length), zero)
    left, to_first = _to_sides(terms, at + 13 * WIDE, u, v)
    inward, to_second = _to_sides(terms, at + 16 * WIDE, u - length, v)
    outside = larger(larger(zero - v, beyond), larger(left, zero - inward))
    to_rim = smaller(beyond * beyond + v * v, smaller(to_first, to_second))
    return off * off + smaller(to_rim, outside * splat16(_STEEP))


@inlined
def _on_axis(terms: Floats, at: int, x: Any, y: Any, z: Any) -> Any:
    across = load16(terms, at + 3 * WIDE) + x * load16(terms, at)
    return across + y * load16(terms, at + WIDE) + z * load16(terms, at + 2 * WIDE)


@inlined
def _to_sides(terms: Floats, at: int, u: Any, v: Any) -> Any:
    """How far to the left of sides that start at the origin, and the squared distance to them."""
    du, dv, zero = load16(terms, at), load16(terms, at + WIDE), splat16(0)
    along, left = u * du + v * dv, v * du - u * dv
    beyond = larger(larger(zero - along, along - load16(terms, at + 2 * WIDE)), zero)
    return left, beyond * beyond + left * left


@inlined
def _index(grid: PatternGrid, columns: int, near: Nearby, count: int) -> None:
    reach_sq, outside = grid.reach_km * grid.reach_km, (grid.end_steps + 1) * columns
    for first in range(0, count, WIDE):
        km2, around = load16(near.outward, first), load16(near.around, first)
        outward = bits_over_one(1 + root(km2) * (1 / grid.scale_km)) * STEPS_PER_BIT
        row = smaller(floor(around), max(grid.end_steps - 1, 0))
        column = smaller(larger(floor(outward), grid.skipped), grid.skipped + columns - 2)
        node = row * columns + column - grid.skipped
        store(near.node, first, if_under(reach_sq, km2, outside, node))
        store(near.outward, first, outward - column)
        store(near.around, first, around - row)
