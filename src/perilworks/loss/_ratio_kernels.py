"""Compiled loss ratios: at the nodes of a pattern, or site by site.

An event's sums are, in order: of means, of standard deviations, of variances, and of the value
within reach.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy import float32

from perilworks.core.arrays import Floats, Ints, aligned_zeros, rounded_up
from perilworks.core.compiled import helper, inlined, kernel
from perilworks.core.simd import (
    WIDE,
    accumulate,
    firsts,
    floor,
    fourths,
    if_under,
    kept_apart,
    lane,
    larger,
    load4,
    load16,
    pack4,
    pointer,
    root,
    seconds,
    smaller,
    splat4,
    splat16,
    store,
    thirds,
    tiled,
)
from perilworks.hazard.footprints import ABSENT_LN
from perilworks.loss._site_kernels import Tables
from perilworks.loss.lookups import Recipes
from perilworks.vulnerability.moments import LN_STEP, SIGMA_STEP

_ZERO = float32(0)
_PER_LN_STEP, _PER_SIGMA_STEP = float32(1 / LN_STEP), float32(1 / SIGMA_STEP)
# Smaller ratios count as none, which keeps products clear of slow subnormal floats.
_NEGLIGIBLE = float32(1e-12)


class Mixture(NamedTuple):
    weights: Floats
    mean_ln: Floats
    sigma: Floats


@inlined
def ratio_moments(
    moments: Floats, curve: int, ln_start: float32, mixture: Mixture, point: int
) -> tuple[float32, float32]:
    """Mean and variance of one curve's loss ratio under the intensity at one point."""
    rows, columns = moments.shape[1], moments.shape[2]
    last_column = float32(columns - 1.001)
    summed = splat4(_ZERO)
    for member in range(len(mixture.weights)):
        across = (mixture.mean_ln[member, point] - ln_start) * _PER_LN_STEP
        across = min(max(across, _ZERO), last_column)
        down = mixture.sigma[member, point] * _PER_SIGMA_STEP
        column, row = np.floor(across), np.floor(down)
        start = 2 * ((curve * rows + np.int64(row)) * columns + np.int64(column))
        narrow, wide = load4(moments, start), load4(moments, start + 2 * columns)
        right = mixture.weights[member] * (across - column)
        left = mixture.weights[member] - right
        summed += (narrow + splat4(down - row) * (wide - narrow)) * pack4(left, left, right, right)
    mean = float32(lane(summed, 0) + lane(summed, 2))
    if mean < _NEGLIGIBLE:
        return _ZERO, _ZERO
    return mean, max(float32(lane(summed, 1) + lane(summed, 3)) - mean * mean, _ZERO)


class Work(NamedTuple):
    """Scratch for a row of points. `found` has four lanes for each."""

    start: Ints
    right: Floats
    down: Floats
    found: Floats

    @classmethod
    def of(cls, points: int) -> "Work":
        room = rounded_up(points, WIDE)
        start, right, down = aligned_zeros((3, room))
        return cls(start.view(np.uint32), right, down, aligned_zeros((room + WIDE, 4)))


@helper
def moments_along(
    moments: Floats, ln_start: float32, mixture: Mixture, first: int, count: int, work: Work
) -> None:
    """As `ratio_moments`, for one curve's table and many points.

    Each point's even lanes in `work.found` add up to E[ratio], and its odd ones to E[ratio²].
    """
    columns = moments.shape[1]
    for at in range(0, 4 * count + WIDE, WIDE):
        store(work.found, at, splat16(0))
    for member in range(len(mixture.weights)):
        mean_ln, sigma = mixture.mean_ln[member, first:], mixture.sigma[member, first:]
        weight, whole = mixture.weights[member], count // WIDE * WIDE
        for at in range(0, whole, WIDE):
            store(work.right, at, load16(mean_ln, at))
            store(work.down, at, load16(sigma, at))
        for i in range(whole, count):
            work.right[i], work.down[i] = mean_ln[i], sigma[i]
        for at in range(0, count, WIDE):
            across = (load16(work.right, at) - ln_start) * _PER_LN_STEP
            across = smaller(larger(across, 0), columns - 1.001)
            down = load16(work.down, at) * _PER_SIGMA_STEP
            store(work.start, at, 2 * (floor(down) * columns + floor(across)))
            store(work.right, at, weight * (across - floor(across)))
            store(work.down, at, down - floor(down))
        rows = (pointer(moments, 0), pointer(moments, 2 * columns))
        cells = (pointer(work.start, 0), pointer(work.right, 0), pointer(work.down, 0))
        _add_member(rows, cells, count, weight, pointer(work.found, 0))


@helper
def _add_member(rows: Any, cells: Any, count: int, weight: float32, found: Any) -> None:
    kept_apart()
    start, right, down = cells
    for i in range(count):
        narrow, wide = load4(rows[0], start[i]), load4(rows[1], start[i])
        shares = pack4(weight, weight, 0, 0) + pack4(-1, -1, 1, 1) * right[i]
        accumulate(found, 4 * i, (narrow + (wide - narrow) * down[i]) * shares)


@inlined
def moments_found(found: Floats, at: int, least: float) -> tuple[Any, Any]:
    """The mean and variance at four points of `moments_along`, each in all its four lanes."""
    lanes = load16(found, at)
    mean, square = firsts(lanes) + thirds(lanes), seconds(lanes) + fourths(lanes)
    variance, least = larger(square - mean * mean, 0), max(least, float(_NEGLIGIBLE))
    return if_under(least, mean, mean, 0), if_under(least, mean, variance, 0)


@kernel
def fill_tables(
    moments: Floats,
    ln_start: Floats,
    mixture: Mixture,
    chosen: Ints,
    curve: Ints,
    kind: Ints,
    least: float,
    mean_lane: int,
    work: Work,
    tables: Tables,
    damage: Floats,
) -> None:
    """Fill the `chosen` plain tables where the mean is over the `least`.

    `damage`, shaped like a table, sums those means. A rider, whose mean is not in the first lane,
    gets nothing more.
    """
    nodes, size = tables.rows * tables.columns, 4 * tables.values.shape[1]
    of_mean = tiled(pack4(mean_lane == 0, 0, 0, mean_lane != 0))
    of_sd, of_variance = (
        tiled(pack4(0, mean_lane == 0, 0, 0)),
        tiled(pack4(0, 0, mean_lane == 0, 0)),
    )
    for table in chosen:
        start = float32(ln_start[curve[table]])
        moments_along(moments[curve[table]], start, mixture, kind[table] * nodes, nodes, work)
        for at in range(0, 4 * nodes, WIDE):
            mean, variance = moments_found(work.found, at, least)
            values = mean * of_mean + root(variance) * of_sd + variance * of_variance
            store(tables.values, table * size + at, values)
            accumulate(damage, at, mean)


@kernel
def sharpen(tables: Tables, radii_km: Floats, factors: Floats) -> None:
    """Lower each node of the plain tables by the mean error of a straight line through it.

    Loss falls ever more slowly with distance, so lines between true values would always be high.
    `factors` is scratch.
    """
    columns, values = tables.columns, tables.values
    for column in range(1, columns - 1):
        before = radii_km[column] - radii_km[column - 1]
        after = radii_km[column + 1] - radii_km[column]
        scale = (before**3 + after**3) / (6 * (before + after) ** 2)
        factors[column, 0], factors[column, 1] = scale / before, scale / after
    for table in range(tables.plain):
        for row in range(tables.rows):
            at = 4 * (table * values.shape[1] + row * columns)
            inner, middle = load4(values, at), load4(values, at + 4)
            for column in range(1, columns - 1):
                outer = load4(values, at + 4 * column + 4)
                excess = (inner - middle) * factors[column, 0] + (outer - middle) * factors[
                    column, 1
                ]
                store(values, at + 4 * column, larger(middle - excess, 0))
                inner, middle = middle, outer


@kernel
def mix_tables(recipes: Recipes, tables: Floats) -> None:
    size = 4 * tables.shape[1]
    for recipe in range(len(recipes.table)):
        weights = tiled(load4(recipes.weights, 4 * recipe))
        mixed, plain = size * recipes.table[recipe], size * recipes.plain[recipe]
        for at in range(0, size, WIDE):
            accumulate(tables, mixed + at, weights * load16(tables, plain + at))


class Holdings(NamedTuple):
    """Curve c of a holding is the cascade of `part[part_starts[c]:part_starts[c + 1]]`.

    Those index the moment tables, and `measure` numbers the intensity that each table reads.
    """

    starts: Ints
    curve: Ints
    value: Floats
    square: Floats
    zone: Ints
    part_starts: Ints
    part: Ints
    measure: Ints


@inlined
def _cascade(
    moments: Floats,
    ln_start: Floats,
    mixture: Mixture,
    holdings: Holdings,
    curve: int,
    pair: int,
    pairs: int,
) -> tuple[float, float]:
    """Mean and standard deviation of 1 - Π(1 - ratio), with the ratios perfectly correlated."""
    mean = sd = 0.0
    for position in range(holdings.part_starts[curve], holdings.part_starts[curve + 1]):
        part = holdings.part[position]
        point = holdings.measure[part] * pairs + pair
        if mixture.mean_ln[0, point] > ABSENT_LN:
            ratio, variance = ratio_moments(moments, part, float32(ln_start[part]), mixture, point)
            mean, sd = (
                mean + float(ratio - mean * ratio),
                sd * (1 - ratio) + np.sqrt(variance) * (1 - mean),
            )
    return mean, min(sd, np.sqrt(max(mean * (1 - mean), 0.0)))


@kernel
def add_pairs(
    moments: Floats,
    ln_start: Floats,
    mixture: Mixture,
    pair_event: Ints,
    pair_site: Ints,
    rate: Floats,
    holdings: Holdings,
    event_sums: Floats,
    holding_ratio: Floats,
) -> None:
    """Add every holding at each pair of an event and a site. `mixture` has each measure in turn."""
    pairs = len(pair_site)
    for pair in range(pairs):
        event, site = pair_event[pair], pair_site[pair]
        zone = holdings.zone[site]
        for holding in range(holdings.starts[site], holdings.starts[site + 1]):
            curve, value = holdings.curve[holding], holdings.value[holding]
            mean, sd = _cascade(moments, ln_start, mixture, holdings, curve, pair, pairs)
            event_sums[event, zone, 0] += value * mean
            event_sums[event, zone, 1] += value * sd
            event_sums[event, zone, 2] += holdings.square[holding] * sd * sd
            event_sums[event, zone, 3] += value
            holding_ratio[holding] += rate[event] * mean
