"""Compiled sums of exceedance rates."""

from typing import Any, NamedTuple

from numpy import float32

from perilworks.core.arrays import Floats, Ints
from perilworks.core.compiled import helper, inlined, kernel, signed, unsigned
from perilworks.core.simd import (
    WIDE,
    accumulate,
    floor,
    if_under,
    kept_apart,
    lane,
    larger,
    load16,
    magnitude,
    pack4,
    pointer,
    power_of_two,
    smaller,
    splat16,
    store,
)
from perilworks.hazard.pattern import Blocks, Lines, PatternGrid
from perilworks.hazard.pattern_kernels import Nearby, enlist, gap_km
from perilworks.hazard.sheet import Search
from perilworks.hazard.sheet_kernels import locate

TAIL_SCALE, TAIL_TERMS = 0.3, 9


class Tail(NamedTuple):
    """The normal distribution, cut at plus and minus `cut`.

    The chance of passing z is exp(-z² / 2) times a polynomial in 1 / (1 + `TAIL_SCALE` z) whose
    factors, from the highest, are `terms`; less `beyond`, for the tail that is cut off.
    """

    cut: float32
    beyond: float32
    terms: Floats


class Mix(NamedTuple):
    starts: Ints
    kind: Ints
    weight: Floats


@inlined
def _chance_above(z: Any, tail: Tail) -> Any:
    away = smaller(magnitude(z), tail.cut)
    t, series = 1 / (1 + TAIL_SCALE * away), splat16(tail.terms[0])
    for k in range(1, TAIL_TERMS):
        series = series * t + tail.terms[k]
    exponent = away * away * -0.5
    whole = floor(exponent * 1.44269504 + 0.5)
    x = exponent - whole * 0.693359375 + whole * 2.12194440e-4
    rest = 1 / 6 + x * (1 / 24 + x * (1 / 120 + x * (1 / 720)))
    found = series * power_of_two(whole) * (1 + x * (1 + x * (0.5 + x * rest)))
    upper = if_under(away, tail.cut, larger(found - tail.beyond, 0), 0)
    return if_under(z, 0, 1 - upper, upper)


@kernel
def exceed(
    weights: Floats,
    mean_ln: Floats,
    sigma: Floats,
    ln_levels: Floats,
    tail: Tail,
    first: int,
    out: Floats,
) -> None:
    """Each point's row of `out` gets its chances from the column `first` on.

    `ln_levels` is padded to whole lanes with levels that are never reached. Their zeros spill into
    the next columns, so those must be filled later, or be spare.
    """
    for point in range(unsigned(mean_ln.shape[1])):
        for at in range(0, len(ln_levels), WIDE):
            chances = splat16(0)
            for member in range(unsigned(len(weights))):
                per_sigma = float32(1) / max(sigma[member, point], float32(1e-4))
                z = (load16(ln_levels, at) - mean_ln[member, point]) * per_sigma
                if lane(z, 0) < tail.cut:
                    chances += weights[member] * _chance_above(z, tail)
            store(out, signed(point) * out.shape[1] + first + at, chances)


@kernel
def add_pairs(site: Ints, rate: Floats, chances: Floats, out: Floats) -> None:
    """`chances` may have spare columns."""
    for pair in range(len(site)):
        for level in range(unsigned(out.shape[1])):
            out[site[pair], level] += rate[pair] * chances[pair, level]


@kernel
def add_peaks(site: Ints, rate: Floats, peak: Floats, levels: Floats, out: Floats) -> None:
    """Add each rate in the column that counts the levels which its peak reaches."""
    passed = 0
    for pair in range(len(site)):
        # Neighbouring sites have nearly the same peak, so the search starts from the last.
        while passed < len(levels) and peak[pair] >= levels[passed]:
            passed += 1
        while passed > 0 and peak[pair] < levels[passed - 1]:
            passed -= 1
        out[site[pair], passed] += rate[pair]


@kernel
def add_patterns(
    grid: PatternGrid,
    columns: int,
    outer_km: float,
    chances: Floats,
    lines: Lines,
    search: Search | None,
    rate: Floats,
    blocks: Blocks,
    mix: Mix,
    near: Nearby,
    scratch: tuple[Floats, Ints, Ints],
    out: Floats,
) -> None:
    """Sum the events' rates on the cells round each site, then read each cell's chances once.

    `chances` has shape (kinds of ground, nodes, levels and any spare), and `out` (sites, levels
    padded to whole lanes). `scratch` has zeros for each cell's corners, room to list the cells, and
    zeros to mark them.
    """
    (corners, used, is_used), nodes, stride = scratch, chances.shape[1], chances.shape[2]
    steps = (stride, stride * columns * (nodes > columns), out.shape[1])
    for block in range(len(blocks.zone)):
        count = signed(0)
        for event in range(len(rate)):
            if gap_km(lines, event, blocks, block) <= outer_km:
                enlist(lines, event, rate[event], blocks, block, near, count)
                count += 1
        for position in range(blocks.starts[block], blocks.starts[block + 1] if count else 0):
            locate(search, grid, columns, blocks, block, position, near, count)
            cells = (pointer(near.node, 0), pointer(near.outward, 0), pointer(near.around, 0))
            listed = (pointer(corners, 0), pointer(used, 0), pointer(is_used, 0))
            found = _sum_by_cell(cells, pointer(near.rate, 0), count, nodes, listed)
            site = blocks.order[position]
            for part in range(mix.starts[site], mix.starts[site + 1]):
                own, rates = (
                    pointer(chances, mix.kind[part] * nodes * stride),
                    pointer(out[site], 0),
                )
                _read_cells(own, steps, listed, found, mix.weight[part], rates)
            for k in range(found):
                store(corners, 4 * used[k], pack4(0, 0, 0, 0))
                is_used[used[k]] = 0


@helper
def _sum_by_cell(cells: Any, rate: Any, count: int, outside: int, listed: Any) -> int:
    """Lists the cells that have an event, and gives their number."""
    kept_apart()
    (nodes, outward, around), (corners, used, is_used), found = cells, listed, 0
    for i in range(count):
        node = used[found] = nodes[i]
        found += (is_used[node] == 0) & (node != outside)
        is_used[node] = 1
        along_row = pack4(1, 0, 1, 0) + pack4(-1, 1, -1, 1) * outward[i]
        shares = along_row * (pack4(1, 1, 0, 0) + pack4(-1, -1, 1, 1) * around[i])
        accumulate(corners, 4 * node, shares * rate[i])
    return found


@helper
def _read_cells(chances: Any, steps: Any, listed: Any, count: int, weight: float, out: Any) -> None:
    kept_apart()
    (stride, next_row, levels), (corners, used, _) = steps, listed
    for first in range(0, levels, WIDE):
        total = splat16(0)
        for k in range(count):
            at, rates = stride * used[k] + first, pointer(corners, 4 * used[k])
            added = rates[0] * load16(chances, at) + rates[1] * load16(chances, at + stride)
            if next_row:
                added += rates[2] * load16(chances, at + next_row)
                added += rates[3] * load16(chances, at + next_row + stride)
            total += added
        accumulate(out, first, total, weight)
