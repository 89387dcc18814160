"""The compiled look-ups of one site in its loss tables, for many events.

A cell of a table is sixteen lanes: the four of its first node, of the next outward, and of those
two in the next row.
"""

from typing import Any, NamedTuple

import numpy as np

from perilworks.core.arrays import Floats, aligned_zeros, rounded_up
from perilworks.core.compiled import helper, inlined, signed
from perilworks.core.simd import (
    WIDE,
    accumulate,
    fold,
    if_under,
    join,
    kept_apart,
    lane,
    larger,
    least,
    load4,
    load8,
    load16,
    most,
    pack4,
    pointer,
    repeated,
    smaller,
    splat16,
    store,
    tiled,
)
from perilworks.hazard.pattern_kernels import Nearby
from perilworks.loss.lookups import RIDER, Lookups, Reads, Recipes

# Mixing this many nodes of a table, and sharing their loss out again, costs about one look-up.
_NODES_PER_LOOKUP = 3
# Sums in single precision go into double after so many sites.
SITES_AT_ONCE = 32


class Tables(NamedTuple):
    """`values` has shape (tables, nodes and padding, 4); the first `plain` of them are plain.

    A site out of reach reads the zeros past the last node.
    """

    rows: int
    columns: int
    plain: int
    values: Floats

    @classmethod
    def zeros(cls, rows: int, columns: int, plain: int, count: int) -> "Tables":
        size = rounded_up((rows + 1) * columns + 2, WIDE) + WIDE
        return cls(rows, columns, plain, aligned_zeros((count, size, 4)))


class Annual(NamedTuple):
    """Sums over events, by lane: rate times loss for each read, and for each recipe's plain table
    were it all of its mixed table.
    """

    reads: Floats
    recipes: Floats

    @classmethod
    def zeros(cls, reads: Reads, lookups: Lookups) -> "Annual":
        return cls(np.zeros((len(reads.table), 4)), np.zeros((len(lookups.recipes.table), 4)))


class Weights(NamedTuple):
    """Rate times value on each mixed table, by the cells' `corners` and then by `nodes`.

    The last of each is for one site's own mix, and `site_table` is that mix. Corners start after a
    row and a cell of zeros.
    """

    corners: Floats
    nodes: Floats
    site_table: Floats

    @classmethod
    def zeros(cls, tables: Tables) -> "Weights":
        count, size = len(tables.values) - tables.plain + 1, tables.values.shape[1]
        corners = aligned_zeros((count, tables.columns + 1 + size, WIDE))
        return cls(corners, aligned_zeros((count, size, 4)), aligned_zeros((1, size, 4)))


class Work(NamedTuple):
    """Scratch for the events or pairs that are `near`: each one's sixteen lanes, and its reach."""

    near: Nearby
    weights: Weights
    listed: Floats
    reached: Floats

    @classmethod
    def of(cls, tables: Tables, near: Nearby) -> "Work":
        sums = aligned_zeros((len(near.node), WIDE)), aligned_zeros((len(near.node),), float)
        return cls(near, Weights.zeros(tables), *sums)


@inlined
def flush(work: Work, i: int, sums: Floats, event: int, zone: int) -> float:
    """Move the moments of the i-th listed to an event's `sums`. Gives the rider's mean."""
    found = fold(load16(work.listed, WIDE * i))
    store(work.listed, WIDE * i, splat16(0))
    for moment in range(RIDER):
        sums[event, zone, moment] += lane(found, moment)
    return lane(found, RIDER)


@inlined
def add_site(
    tables: Tables,
    reads: Reads,
    site: int,
    near: Nearby,
    count: int,
    weights: Weights,
    listed: Floats,
    annual: Floats,
) -> None:
    """Add a site's losses to each `listed` event's sixteen lanes, and to its reads' `annual`."""
    first, end = reads.starts[site], reads.starts[site + 1]
    if end - first > 2:
        low, high, nodes = _nodes_read(tables, near, count)
        if low >= high:
            return
        if (high - low) * (end - first + 8) < _NODES_PER_LOOKUP * count * (end - first - 2):
            span = (low, min(high, nodes))
            _add_own_mix(tables, reads, first, end, span, near, count, weights, listed, annual)
            return
    while end - first > 2 and reads.table[first + 2] < tables.plain:
        together = 4 if end - first > 3 and reads.table[first + 3] < tables.plain else 3
        own = (pointer(reads.table, first), pointer(reads.weights, 4 * first), together)
        sums = (pointer(listed, 0), pointer(annual, 4 * first))
        size = 4 * tables.values.shape[1]
        _look_up_together(pointer(tables.values, 0), size, own, _cells(tables, near, count), sums)
        first += together
    for read in range(first, end):
        table, value = reads.table[read], load4(reads.weights, 4 * read)
        values = pointer(tables.values, 4 * tables.values.shape[1] * table)
        loss = _look_up(tables, values, table - tables.plain, value, near, count, weights, listed)
        accumulate(annual, 4 * read, loss)


@inlined
def corner_weights(outward: Any, around: Any, value: Any) -> Any:
    along_row = repeated(pack4(1, 0, 1, 0)) + repeated(pack4(-1, 1, -1, 1)) * outward
    near_row, turn = value * repeated(pack4(1, 1, 0, 0)), value * repeated(pack4(-1, -1, 1, 1))
    return along_row * (near_row + turn * around)


@inlined
def cell_at(values: Any, at: int, next_row: int) -> Any:
    return join(load8(values, at), load8(values, at + next_row))


@inlined
def _cells(tables: Tables, near: Nearby, count: int) -> Any:
    """Of the listed events, with their rates and number; and the step to a table's next row."""
    places = pointer(near.node, 0), pointer(near.outward, 0), pointer(near.around, 0)
    return (*places, pointer(near.rate, 0), count, 4 * tables.columns * (tables.rows > 1))


@inlined
def _look_up(
    tables: Tables,
    values: Any,
    mixed: int,
    value: Any,
    near: Nearby,
    count: int,
    weights: Weights,
    listed: Floats,
) -> Any:
    """Gives the sum of rate times loss. `mixed` is the table's place in `weights`, or negative."""
    first_corner = WIDE * (weights.corners.shape[1] * mixed + tables.columns + 1)
    sums = (pointer(listed, 0), pointer(weights.corners, first_corner), mixed >= 0)
    if tables.rows == 1:
        return _look_up_in_row(values, value, _cells(tables, near, count), sums)
    return _look_up_in_rows(values, value, _cells(tables, near, count), sums)


@helper
def _look_up_in_rows(values: Any, value: Any, cells: Any, sums: Any) -> Any:
    kept_apart()
    (nodes, outward, around, rate, count, next_row), (listed, corners, is_mixed) = cells, sums
    # Two sums take turns, so that neither waits for its last addition.
    annual = other = splat16(0)
    for i in range(count):
        node, shares = signed(nodes[i]), corner_weights(outward[i], around[i], tiled(value))
        cell, yearly = cell_at(values, 4 * node, next_row), shares * rate[i]
        accumulate(listed, WIDE * i, cell * shares)
        annual, other = other, annual + cell * yearly
        if is_mixed:
            accumulate(corners, WIDE * node, yearly)
    return fold(annual + other)


@helper
def _look_up_in_row(values: Any, value: Any, cells: Any, sums: Any) -> Any:
    """The same in eight lanes."""
    kept_apart()
    (nodes, outward, _, rate, count, _), (listed, corners, is_mixed) = cells, sums
    inner, turn = join(value, value * 0), join(0 - value, value)
    annual = other = inner * 0
    for i in range(count):
        node, shares = signed(nodes[i]), inner + turn * outward[i]
        cell, yearly = load8(values, 4 * node), shares * rate[i]
        accumulate(listed, WIDE * i, cell * shares)
        annual, other = other, annual + cell * yearly
        if is_mixed:
            accumulate(corners, WIDE * node, yearly)
    return fold(annual + other)


@helper
def _look_up_together(values: Any, size: int, reads: Any, cells: Any, sums: Any) -> None:
    """The same for three or four plain tables, each of that `size`."""
    kept_apart()
    (nodes, outward, around, rate, count, next_row), (listed, annual) = cells, sums
    table, weights, last = reads[0], reads[1], reads[2] - 1
    a, a_value = pointer(values, size * table[0]), load4(weights, 0)
    b, b_value = pointer(values, size * table[1]), load4(weights, 4)
    c, c_value = pointer(values, size * table[2]), load4(weights, 8)
    d, d_value = pointer(values, size * table[last]), load4(weights, 4 * last) * (last - 2)
    a_annual = b_annual = c_annual = d_annual = splat16(0)
    for i in range(count):
        node, shares = 4 * signed(nodes[i]), corner_weights(outward[i], around[i], splat16(1))
        yearly = shares * rate[i]
        cell = cell_at(a, node, next_row)
        summed, a_annual = cell * tiled(a_value), a_annual + cell * yearly
        cell = cell_at(b, node, next_row)
        summed, b_annual = summed + cell * tiled(b_value), b_annual + cell * yearly
        cell = cell_at(c, node, next_row)
        summed, c_annual = summed + cell * tiled(c_value), c_annual + cell * yearly
        cell = cell_at(d, node, next_row)
        summed, d_annual = summed + cell * tiled(d_value), d_annual + cell * yearly
        accumulate(listed, WIDE * i, summed * shares)
    accumulate(annual, 0, fold(a_annual) * a_value)
    accumulate(annual, 4, fold(b_annual) * b_value)
    accumulate(annual, 8, fold(c_annual) * c_value)
    accumulate(annual, 4 * last, fold(d_annual) * d_value)


@inlined
def _nodes_read(tables: Tables, near: Nearby, count: int) -> tuple[int, int, int]:
    """From a multiple of four to past the last node in any listed event's cell; and all nodes."""
    nodes, place = (
        tables.rows * tables.columns,
        repeated(pack4(0, 4, 8, 12)) + tiled(pack4(0, 1, 2, 3)),
    )
    low, high = splat16(nodes), splat16(-2 - tables.columns)
    for at in range(0, count, WIDE):
        node = if_under(place, count - at, load16(near.node, at), nodes)
        low, high = smaller(low, node), larger(high, if_under(node, nodes, node, high))
    return int(least(low)) & ~3, int(most(high)) + 2 + tables.columns * (tables.rows > 1), nodes


@inlined
def _add_own_mix(
    tables: Tables,
    reads: Reads,
    first: int,
    end: int,
    span: tuple[int, int],
    near: Nearby,
    count: int,
    weights: Weights,
    listed: Floats,
    annual: Floats,
) -> None:
    """Mix a `span` of a site's tables into one, look that up, and share the loss out again."""
    values, size, own = tables.values, 4 * tables.values.shape[1], len(weights.corners) - 1
    low, high = 4 * span[0], 4 * span[1]
    for at in range(low, high, 4 * WIDE):
        a = b = c = d = splat16(0)
        for read in range(first, end):
            start, value = size * reads.table[read] + at, tiled(load4(reads.weights, 4 * read))
            a, b = a + value * load16(values, start), b + value * load16(values, start + WIDE)
            c += value * load16(values, start + 2 * WIDE)
            d += value * load16(values, start + 3 * WIDE)
        store(weights.site_table, at, a)
        store(weights.site_table, at + WIDE, b)
        store(weights.site_table, at + 2 * WIDE, c)
        store(weights.site_table, at + 3 * WIDE, d)
    _look_up(
        tables, pointer(weights.site_table, 0), own, pack4(1, 1, 1, 1), near, count, weights, listed
    )
    _gather(tables, weights, own, span[0], span[1])
    for read in range(first, end):
        table, value = reads.table[read], load4(reads.weights, 4 * read)
        loss = _weighted(values, size * table, weights.nodes, size * own, low, high)
        accumulate(annual, 4 * read, loss * value)
        for at in range(low, high if table >= tables.plain else low, WIDE):
            added = load16(weights.nodes, size * own + at) * tiled(value)
            accumulate(weights.nodes, size * (table - tables.plain) + at, added)
    for at in range(low, high, WIDE):
        store(weights.nodes, size * own + at, splat16(0))


@inlined
def _gather(tables: Tables, weights: Weights, mixed: int, low: int, high: int) -> None:
    """Move the weight on the corners of a span of cells to their nodes."""
    corners, row = weights.corners, WIDE * tables.columns
    first, first_node = WIDE * corners.shape[1] * mixed + row + WIDE, weights.nodes.shape[1] * mixed
    for node in range(low, high):
        at = first + WIDE * node
        same_row = load4(corners, at) + load4(corners, at - WIDE + 4)
        row_before = load4(corners, at - row + 8) + load4(corners, at - row - WIDE + 12)
        accumulate(weights.nodes, 4 * (first_node + node), same_row + row_before)
    for node in range(low, high):
        store(corners, first + WIDE * node, splat16(0))


@inlined
def _weighted(values: Floats, start: int, nodes: Floats, first: int, low: int, high: int) -> Any:
    total = other = splat16(0)
    for at in range(low, high, WIDE):
        total, other = other, total + load16(values, start + at) * load16(nodes, first + at)
    return fold(total + other)


@helper
def settle(tables: Tables, recipes: Recipes, weights: Weights, losses: Floats) -> None:
    """Turn the weights on the mixed tables into their recipes' losses, and clear them."""
    nodes, size = tables.rows * tables.columns, 4 * tables.values.shape[1]
    for mixed in range(len(weights.corners) - 1):
        _gather(tables, weights, mixed, signed(0), nodes)
    for recipe in range(len(recipes.table)):
        start, first = size * recipes.plain[recipe], size * (recipes.table[recipe] - tables.plain)
        accumulate(
            losses,
            4 * recipe,
            _weighted(tables.values, start, weights.nodes, first, signed(0), size),
        )
    for at in range(0, size * (len(weights.nodes) - 1), WIDE):
        store(weights.nodes, at, splat16(0))
