"""Compiled wind fields: each site's highest wind and its hours of hurricane wind."""

from typing import Any, NamedTuple

import numpy as np
from numpy import float32

from perilworks.core.arrays import Floats, Ints
from perilworks.core.compiled import helper, inlined, kernel, signed, unsigned
from perilworks.core.geo import KM_PER_DEGREE
from perilworks.core.simd_math import fast_exp, fast_log

HOLLAND, SILVA, H1980, H08 = range(1, 5)  # In the order of `settings.PROFILES`.
HURRICANE_KMH = 119.0
REACH_KM, CLIMADA_REACH_KM, CLIMADA_KM_PER_DEGREE = 600.0, 300.0, 111.12

# The rows of a table of steps. NARROWING is the cosine of latitude, EAST and NORTH the motion that
# is added, and PEAK the scale of the rotating wind. Silva's A and B are in DECAY and PEAKEDNESS,
# and CLIMADA's Coriolis term per km in TAPER.
LON, LAT, NARROWING, HOURS, RMAX, PEAK, EAST, NORTH, PEAKEDNESS, TAPER = range(10)
DECAY, DECAY_EAST, DECAY_NORTH, DECAY_CROSS, ROWS = range(10, 15)

_ZERO, _HALF, _ONE = float32(0), float32(0.5), float32(1)
_LEAST_DECAY = float32(0.1)

LATTICE = 4
"""Far from the eye, wind is computed at this many nodes each way across a block."""
_NODES = LATTICE * LATTICE
_SMOOTH_KMH, _LATTICE_MARGIN = float32(0.15), float32(1.01)
# No site's wind from a lattice is this much over the highest in its block.
_OVERSHOOT_KMH = float32(2)
SPARE_STEPS = 16
"""Steps are taken in whole runs of so many, which is faster than a run and a remainder."""


Profile = tuple[int, ...]
"""Its length is the profile's number: a constant to the compiler, which drops the others' code."""
Span = tuple[int, int, Any]
"""A block, the first of some of its points, and their number."""


class SiteBlocks(NamedTuple):
    """Sites in compact blocks. `east` and `north` are degrees from the block's `centre`.

    `bounds` has, for each block, the greatest east and north offsets, the greatest `factor` and the
    least `narrowing`. It and `centre` go on with a row for each of the `groups`, which are runs of
    blocks: their first, and the one after their last. Those are in order, the larger first, and
    the very first has all the blocks.
    After the sites, those four arrays hold each block's lattice, row by row.
    `basis`, shape (2, LATTICE, sites), weighs the lattice's columns and rows for each site.
    `turning` is that of `WindSites`, and has no columns where the factor is the same all round.
    """

    starts: Ints
    site: Ints
    groups: Ints
    centre: Floats
    bounds: Floats
    east: Floats
    north: Floats
    factor: Floats
    narrowing: Floats
    basis: Floats
    turning: Floats


class Scratch(NamedTuple):
    """The first three are by step, and the others by site of a block.

    `close_ceiling` heeds on which side of a lopsided storm the block lies. It only spares work:
    `ceiling` decides all that could change a result, such as where wind is interpolated.
    """

    ceiling: Floats
    close_ceiling: Floats
    clearance_km: Floats
    highest: Floats
    hours: Floats
    nodes: Floats
    km: Floats
    along: Floats
    decay: Floats
    exponent: Floats


class Found(NamedTuple):
    """Room for the pairs of a storm and a site at which the wind reaches the floor."""

    storm: Ints
    site: Ints
    wind_kmh: Floats
    hours: Floats


@inlined
def _exponent(
    profile: Profile,
    ln_x: float32,
    beyond_km: float32,
    peakedness: float32,
    decay: float32,
    taper: float32,
) -> float32:
    """The first half of a profile, at `beyond_km` past the radius R, with `ln_x` as ln(R / r)."""
    if len(profile) == SILVA:
        # Its far tail would turn up again, so it is held at its least value.
        ln_x = min(-ln_x, float32(-3) / peakedness)
        power = fast_exp(ln_x * (float32(4.798) if ln_x < 0 else peakedness))
        return power * (float32(-6.826) if ln_x < 0 else decay * ln_x * ln_x * ln_x)
    fall = peakedness * ln_x - fast_exp(peakedness * ln_x)
    if len(profile) == HOLLAND:
        return (fall + _ONE) * decay / peakedness - max(beyond_km, _ZERO) * taper
    return fall


@inlined
def _rotating(
    profile: Profile, exponent: float32, km: float32, rmax: float32, peak: float32, spin: float32
) -> float32:
    """The second half: the wind without the storm's motion."""
    shape = fast_exp(exponent)
    if len(profile) == HOLLAND:
        return peak * shape
    if len(profile) == SILVA:
        return peak * (_ONE - float32(0.971) * shape if km < rmax else shape)
    return np.sqrt(peak * peak * shape + (km * spin) ** 2) - km * spin


@inlined
def _offset(block_lon: float | float32, eye_lon: float32) -> float32:
    degrees = float32(block_lon - eye_lon)
    return degrees - float32(360) * np.floor(degrees / float32(360) + _HALF)


@inlined
def step_at(steps: Floats, s: int) -> tuple[float32, ...]:
    """One column, which a loop can then keep in registers."""
    eye = steps[LON, s], steps[LAT, s], steps[NARROWING, s], steps[HOURS, s], steps[RMAX, s]
    wind = steps[PEAK, s], steps[EAST, s], steps[NORTH, s], steps[PEAKEDNESS, s], steps[TAPER, s]
    decay = steps[DECAY, s], steps[DECAY_EAST, s], steps[DECAY_NORTH, s], steps[DECAY_CROSS, s]
    return eye + wind + decay


@inlined
def wind_vector(
    profile: Profile, step: tuple[float32, ...], lon: float32, lat: float32, narrowing: float32
) -> tuple[float32, float32, float32]:
    """The wind of `_add_step` as km/h east and north; and the distance from the eye in km."""
    per_degree = float32(CLIMADA_KM_PER_DEGREE if len(profile) >= H1980 else KM_PER_DEGREE)
    squeeze = step[NARROWING] if len(profile) >= H1980 else _HALF * (step[NARROWING] + narrowing)
    x, y = _offset(lon, step[LON]) * squeeze * per_degree, (lat - step[LAT]) * per_degree
    km, rmax, decay = np.sqrt(x * x + y * y + float32(1e-6)), step[RMAX], step[DECAY]
    east, north, spin, share = x / km, y / km, -_ONE if step[LAT] < 0 else _ONE, _ONE
    if len(profile) == HOLLAND:
        decay += east * (step[DECAY_EAST] + north * step[DECAY_CROSS]) + north * step[DECAY_NORTH]
        decay = max(decay, _LEAST_DECAY)
    exponent = _exponent(
        profile, fast_log(rmax / km), km - rmax, step[PEAKEDNESS], decay, step[TAPER]
    )
    rotating = _rotating(profile, exponent, km, rmax, step[PEAK], step[TAPER])
    if len(profile) == SILVA:
        rotating = max(rotating + spin * (step[NORTH] * east - step[EAST] * north), _ZERO)
        share = _ZERO
    elif len(profile) >= H1980:
        share = min(_ONE, rmax / km)
        rotating -= (
            share * np.sqrt(step[EAST] ** 2 + step[NORTH] ** 2) if len(profile) == H08 else _ZERO
        )
    felt = _ONE if km <= float32(CLIMADA_REACH_KM if len(profile) >= H1980 else REACH_KM) else _ZERO
    return (
        felt * (share * step[EAST] - spin * rotating * north),
        felt * (share * step[NORTH] + spin * rotating * east),
        km,
    )


@inlined
def _least_decay(steps: Floats, s: Any, x: float32, y: float32, spread: float32) -> float32:
    """Anywhere within `spread` degrees of a place that is `x` east and `y` north of the eye."""
    to_east, to_north, cross = steps[DECAY_EAST, s], steps[DECAY_NORTH, s], steps[DECAY_CROSS, s]
    squared, lean = x * x + y * y + float32(1e-9), np.sqrt(to_east**2 + to_north**2)
    there = (x * to_east + y * to_north) / np.sqrt(squared) + x * y * cross / squared
    most_rad = spread / np.sqrt(max(squared - spread**2, float32(1e-9)))
    return steps[DECAY, s] + max(there - (lean + abs(cross)) * most_rad, -lean - _HALF * abs(cross))


@helper
def _ceilings(
    profile: Profile,
    steps: Floats,
    first: int,
    end: int,
    blocks: SiteBlocks,
    block: int,
    out: Scratch,
) -> None:
    """For each step, a wind on open ground that no site of the block can pass."""
    lon, lat = blocks.centre[block, 0], float32(blocks.centre[block, 1])
    half_east, half_north, _, narrowest = blocks.bounds[block]
    reach_km = float32(CLIMADA_REACH_KM if len(profile) >= H1980 else REACH_KM)
    radius = np.sqrt(half_east**2 + half_north**2)
    for i in range(unsigned((end - first + SPARE_STEPS - 1) // SPARE_STEPS * SPARE_STEPS)):
        s = unsigned(first) + i
        x, y = _offset(lon, steps[LON, s]), lat - steps[LAT, s]
        east = max(abs(x) - half_east, _ZERO) * min(steps[NARROWING, s], narrowest)
        north = max(abs(y) - half_north, _ZERO)
        nearest_km = float32(CLIMADA_KM_PER_DEGREE) * np.sqrt(east * east + north * north)
        rmax, peak, peakedness = steps[RMAX, s], steps[PEAK, s], steps[PEAKEDNESS, s]
        km, motion = max(nearest_km, rmax), np.sqrt(steps[EAST, s] ** 2 + steps[NORTH, s] ** 2)
        # The most that the motion can add along the rotating wind, anywhere in the block.
        x *= steps[NARROWING, s]
        spread = radius + abs(x) * abs(narrowest / steps[NARROWING, s] - _ONE)
        slack = motion * spread
        turning = (steps[NORTH, s] * x - steps[EAST, s] * y) * (
            -_ONE if steps[LAT, s] < 0 else _ONE
        )
        along = min((turning + float32(2) * slack) / np.sqrt(x * x + y * y + float32(1e-9)), motion)
        decay, taper = steps[DECAY, s], steps[TAPER, s]
        if len(profile) == HOLLAND:
            swing = abs(steps[DECAY_EAST, s]) + abs(steps[DECAY_NORTH, s])
            decay = max(decay - swing - abs(steps[DECAY_CROSS, s]), _LEAST_DECAY)
        exponent = _exponent(
            profile, min(fast_log(rmax / km), _ZERO), km - rmax, peakedness, decay, taper
        )
        wind = _rotating(profile, exponent, km, rmax, peak, taper if nearest_km > rmax else _ZERO)
        close = wind
        if len(profile) == HOLLAND:
            least = max(_least_decay(steps, s, x, y, spread), decay)
            close = peak * fast_exp(
                _exponent(
                    profile, min(fast_log(rmax / km), _ZERO), km - rmax, peakedness, least, taper
                )
            )
            close = np.sqrt(max(close * (close + float32(2) * along), _ZERO) + motion**2)
            wind = np.sqrt(max(wind * (wind + float32(2) * along), _ZERO) + motion**2)
        elif len(profile) == SILVA:
            wind += along
        else:
            wind = max(wind, motion * rmax / km) + motion * rmax / km
        out.ceiling[i] = float32(1.001) * wind if nearest_km <= reach_km else _ZERO
        close = close if len(profile) == HOLLAND else wind
        out.close_ceiling[i] = float32(1.001) * close if nearest_km <= reach_km else _ZERO
        out.clearance_km[i] = nearest_km - rmax


@helper
def _add_step(
    profile: Profile, steps: Floats, s: int, blocks: SiteBlocks, span: Span, out: Scratch
) -> None:
    """Add one step's wind at some points."""
    block, first, count = span[0], unsigned(span[1]), unsigned(span[2])
    east0 = _offset(blocks.centre[block, 0], steps[LON, s])
    north0 = float32(blocks.centre[block, 1] - steps[LAT, s])
    rmax, peak, peakedness = steps[RMAX, s], steps[PEAK, s], steps[PEAKEDNESS, s]
    move_east, move_north, taper = steps[EAST, s], steps[NORTH, s], steps[TAPER, s]
    decay, decay_east, decay_north = steps[DECAY, s], steps[DECAY_EAST, s], steps[DECAY_NORTH, s]
    decay_cross, narrowing, hours = steps[DECAY_CROSS, s], steps[NARROWING, s], steps[HOURS, s]
    speed, spin = np.sqrt(move_east**2 + move_north**2), -_ONE if steps[LAT, s] < 0 else _ONE
    per_degree = float32(CLIMADA_KM_PER_DEGREE if len(profile) >= H1980 else KM_PER_DEGREE)
    reach_km = float32(CLIMADA_REACH_KM if len(profile) >= H1980 else REACH_KM)
    # One long loop would wait on its own results; several short ones keep the processor busy.
    for i in range(count):
        squeeze = (
            narrowing
            if len(profile) >= H1980
            else _HALF * (narrowing + blocks.narrowing[first + i])
        )
        x = (east0 + blocks.east[first + i]) * squeeze * per_degree
        y = (north0 + blocks.north[first + i]) * per_degree
        km = np.sqrt(x * x + y * y + float32(1e-6))
        east, north = x / km, y / km
        out.km[i], out.along[i] = km, spin * (move_north * east - move_east * north)
        if len(profile) == HOLLAND:
            out.decay[i] = decay + east * (decay_east + north * decay_cross) + north * decay_north
    ln_rmax = fast_log(rmax)
    for i in range(count):
        out.exponent[i] = ln_rmax - fast_log(out.km[i])
    for i in range(count):
        local = max(out.decay[i], _LEAST_DECAY) if len(profile) == HOLLAND else decay
        out.exponent[i] = _exponent(
            profile, out.exponent[i], out.km[i] - rmax, peakedness, local, taper
        )
    for i in range(count):
        out.exponent[i] = _rotating(profile, out.exponent[i], out.km[i], rmax, peak, taper)
    turning, turns = blocks.turning, blocks.turning.shape[1] > 0
    for i in range(count if turns else unsigned(0)):
        x, y = (east0 + blocks.east[first + i]) * narrowing, north0 + blocks.north[first + i]
        apart, at = np.sqrt(x * x + y * y + float32(1e-12)), first + i
        east, north = x / apart, y / apart
        once = turning[1, at] * north + turning[2, at] * east
        twice = turning[3, at] * (north * north - east * east)
        twice += turning[4, at] * float32(2) * east * north
        out.decay[i] = min(turning[0, at] + once + twice, _ONE)
    for i in range(count):
        rotating, km, along, share = out.exponent[i], out.km[i], out.along[i], _ONE
        if len(profile) == SILVA:
            rotating, share = max(rotating + along, _ZERO), _ZERO
        elif len(profile) >= H1980:
            share = min(_ONE, rmax / km)
            rotating -= share * speed if len(profile) == H08 else _ZERO
        squared = rotating * (rotating + float32(2) * share * along) + (share * speed) ** 2
        wind = blocks.factor[first + i] * np.sqrt(max(squared, _ZERO))
        wind = wind * out.decay[i] if turns else wind
        wind = wind if km <= reach_km else _ZERO
        out.highest[i] = max(out.highest[i], wind)
        out.hours[i] += hours if wind >= float32(HURRICANE_KMH) else _ZERO


@helper
def _sweep(
    profile: Profile,
    steps: Floats,
    first: int,
    end: int,
    best: int,
    blocks: SiteBlocks,
    span: Span,
    factor: float32,
    floor: float32,
    work: Scratch,
) -> None:
    """The `best` step goes first, so that most others can be seen to change nothing."""
    count = unsigned(span[2])
    for site in range(count):
        work.highest[site] = work.hours[site] = 0
    needed = unchanged = _ZERO
    for turn in range(end - first):
        i = best + turn if best + turn < end - first else end - first - 1 - turn
        if factor * work.ceiling[i] >= needed and factor * work.close_ceiling[i] >= unchanged:
            _add_step(profile, steps, first + i, blocks, span, work)
            if needed < HURRICANE_KMH and (turn == 0 or count <= _NODES or i % 4 == 0):
                # Winds are not negative, so their bits sort as they do; that vectorises.
                calmest = float32(HURRICANE_KMH).view(np.int32)
                for site in range(count):
                    calmest = min(calmest, float32(work.highest[site]).view(np.int32))
                needed = max(min(floor, float32(HURRICANE_KMH)), np.int32(calmest).view(float32))
                # A site under the floor is dropped, but a node is used whatever its wind.
                is_lattice = span[1] >= len(blocks.site)
                unchanged = np.int32(calmest).view(float32) if is_lattice else needed


@helper
def _from_lattice(blocks: SiteBlocks, block: int, work: Scratch) -> bool:
    """Carry the lattice's winds to the sites by cubics; False if they are not smooth enough."""
    wind, three = work.nodes, float32(3)
    for i in range(_NODES):
        wind[i] = work.highest[i]
    for i in range(LATTICE):
        along_row = wind[4 * i + 3] - wind[4 * i] - three * (wind[4 * i + 2] - wind[4 * i + 1])
        along_column = wind[12 + i] - wind[i] - three * (wind[8 + i] - wind[4 + i])
        if max(abs(along_row), abs(along_column)) > 4 * _SMOOTH_KMH:
            return False
    first, x, y = unsigned(blocks.starts[block]), blocks.basis[0], blocks.basis[1]
    count = unsigned(blocks.starts[block + 1]) - first
    for i in range(count):
        work.highest[i] = work.hours[i] = 0
    for row in range(LATTICE):
        a, b, c, d = wind[4 * row], wind[4 * row + 1], wind[4 * row + 2], wind[4 * row + 3]
        for i in range(count):
            site = first + i
            across = a * x[0, site] + b * x[1, site] + c * x[2, site] + d * x[3, site]
            work.highest[i] += across * y[row, site] * blocks.factor[site]
    return True


@helper
def _storm_on_block(
    profile: Profile,
    steps: Floats,
    first: int,
    end: int,
    blocks: SiteBlocks,
    block: int,
    floor: float32,
    work: Scratch,
) -> bool:
    """False if the storm cannot reach the floor there. `work` has the block's ceilings."""
    half_east, half_north, factor, _ = blocks.bounds[block]
    best, clearance_km, ceiling = signed(0), work.clearance_km[0], _ZERO
    for i in range(end - first):
        best = i if work.close_ceiling[i] > work.close_ceiling[best] else best
        ceiling = max(ceiling, work.ceiling[i])
        clearance_km = min(clearance_km, work.clearance_km[i])
    if factor * min(ceiling, _LATTICE_MARGIN * work.close_ceiling[best]) < floor:
        return False
    sites = (block, blocks.starts[block], blocks.starts[block + 1] - blocks.starts[block])
    # No eyewall can lie between the nodes, and no site has hours of hurricane wind to count.
    mild = factor * ceiling < HURRICANE_KMH
    clear = clearance_km > KM_PER_DEGREE * max(half_east, half_north)
    alike = blocks.turning.shape[1] == 0
    on_lattice = len(profile) < H1980 and sites[2] > 3 * _NODES and mild and clear and alike
    nodes = (block, len(blocks.site) + _NODES * block, signed(_NODES))
    while True:
        span, own = (nodes, _ONE) if on_lattice else (sites, factor)
        least = float32(0.8) * floor / factor if on_lattice else floor
        _sweep(profile, steps, first, end, best, blocks, span, own, least, work)
        if not on_lattice or _from_lattice(blocks, block, work):
            return True
        on_lattice = False


@kernel
def footprints(
    profile: Profile,
    steps: Floats,
    starts: Ints,
    storm: int,
    blocks: SiteBlocks,
    floor: float32,
    work: Scratch,
    out: Found,
) -> tuple[int, int]:
    """From `storm` on, until `out` may be full. Gives the next storm and the pairs found.

    `steps` ends with `SPARE_STEPS` that are of no storm.
    """
    pairs, whole = unsigned(0), len(blocks.starts) - 1
    least = min(float32(0.8) * floor, HURRICANE_KMH) / blocks.bounds[whole, 2]
    while storm < len(starts) - 1 and pairs + len(blocks.site) <= len(out.site):
        first, end, block, group = starts[storm], starts[storm + 1], signed(0), 0
        while block < whole and first < end:
            is_group = group < len(blocks.groups) and blocks.groups[group, 0] == block
            _ceilings(
                profile, steps, first, end, blocks, whole + group if is_group else block, work
            )
            if is_group:
                highest = _ZERO
                for i in range(unsigned(end - first)):
                    highest = max(highest, work.close_ceiling[i])
                # Most steps bring too little wind to any site at all.
                while group == 0 and end > first and work.ceiling[end - first - 1] < least:
                    end -= 1
                while group == 0 and first < end and work.ceiling[first - starts[storm]] < least:
                    first += 1
                highest = _LATTICE_MARGIN * highest + _OVERSHOOT_KMH
                if blocks.bounds[whole + group, 2] * highest < floor:
                    block = blocks.groups[group, 1]
                group += 1
                while group < len(blocks.groups) and blocks.groups[group, 0] < block:
                    group += 1
                continue
            if _storm_on_block(profile, steps, first, end, blocks, block, floor, work):
                pairs = _list_pairs(storm, blocks, block, floor, work, out, pairs)
            block += 1
        storm += 1
    return storm, signed(pairs)


@inlined
def _list_pairs(
    storm: int,
    blocks: SiteBlocks,
    block: int,
    floor: float32,
    work: Scratch,
    out: Found,
    pairs: Any,
) -> Any:
    sites = blocks.site[blocks.starts[block] : blocks.starts[block + 1]]
    for i in range(unsigned(len(sites))):
        out.storm[pairs], out.site[pairs] = storm, sites[i]
        out.wind_kmh[pairs], out.hours[pairs] = work.highest[i], work.hours[i]
        pairs += unsigned(work.highest[i] >= floor)
    return pairs
