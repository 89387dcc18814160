"""Compiled wind fields: each site's highest wind and its hours of hurricane wind.

Loops over sites use polynomials for logarithms and powers, good to 1e-5, so that they vectorise.
"""

from typing import NamedTuple

import numpy as np
from numpy import float32

from perilworks.core.arrays import Floats, Ints
from perilworks.core.compiled import inlined, kernel
from perilworks.core.geo import KM_PER_DEGREE

HOLLAND, SILVA, H1980, H08 = range(4)  # In the order of `settings.PROFILES`.
HURRICANE_KMH = 119.0
REACH_KM, CLIMADA_REACH_KM, CLIMADA_KM_PER_DEGREE = 600.0, 300.0, 111.12

# The rows of a table of steps. NARROWING is the cosine of latitude, EAST and NORTH the motion that
# is added, and PEAK the scale of the rotating wind. Silva's A and B are in DECAY and PEAKEDNESS,
# and CLIMADA's Coriolis term per km in TAPER.
LON, LAT, NARROWING, HOURS, RMAX, PEAK, EAST, NORTH, PEAKEDNESS, TAPER = range(10)
DECAY, DECAY_EAST, DECAY_NORTH, DECAY_CROSS, ROWS = range(10, 15)

_ZERO, _HALF, _ONE = float32(0), float32(0.5), float32(1)
_LEAST_DECAY = float32(0.1)


class SiteBlocks(NamedTuple):
    """Sites in compact blocks. `east` and `north` are degrees from the block's `centre`.

    `bounds` has, for each block, the greatest east and north offsets and the greatest `factor`.
    """

    starts: Ints
    site: Ints
    centre: Floats
    bounds: Floats
    east: Floats
    north: Floats
    factor: Floats
    narrowing: Floats


class Scratch(NamedTuple):
    ceiling: Floats
    highest: Floats
    hours: Floats


class Found(NamedTuple):
    """Room for the pairs of a storm and a site at which the wind reaches the floor."""

    storm: Ints
    site: Ints
    wind_kmh: Floats
    hours: Floats


@inlined
def _log(x: float32) -> float32:
    # Split off a power of two, leaving a factor between 0.71 and 1.41.
    bits = np.int32(float32(x).view(np.int32) - 0x3F3504F3)
    factor = np.int32((bits & 0x7FFFFF) + 0x3F3504F3).view(float32)
    s = (factor - _ONE) / (factor + _ONE)
    series = s * (float32(2) + s * s * (float32(0.66655) + s * s * float32(0.41200)))
    return float32(np.int32(bits >> 23)) * float32(0.69314718) + series


@inlined
def _exp(x: float32) -> float32:
    powers = min(max(x, float32(-60)), float32(30)) * float32(1.44269504)
    whole = np.floor(powers + _HALF)
    f = (powers - whole) * float32(0.69314718)
    tail = float32(1 / 6) + f * (float32(0.04187) + f * float32(0.00837))
    scale = np.int32((np.int32(whole) + 127) << 23).view(float32)
    return scale * (_ONE + f * (_ONE + f * (_HALF + f * tail)))


@inlined
def _holland(
    km: float32, rmax: float32, peakedness: float32, decay: float32, taper: float32
) -> float32:
    ln_x = peakedness * _log(rmax / km)
    return _exp((ln_x + _ONE - _exp(ln_x)) * decay / peakedness - max(km - rmax, _ZERO) * taper)


@inlined
def _silva(km: float32, rmax: float32, a: float32, b: float32) -> float32:
    ln_x = _log(km / rmax)
    inside = ln_x < 0
    power = _exp(ln_x * (float32(4.798) if inside else b))
    exponential = _exp(power * (float32(-6.826) if inside else a * ln_x * ln_x * ln_x))
    return _ONE - float32(0.971) * exponential if inside else exponential


@inlined
def _gradient(
    km: float32, rmax: float32, peakedness: float32, peak: float32, spin: float32
) -> float32:
    ln_x, coriolis = peakedness * _log(rmax / km), km * spin
    return np.sqrt(peak * peak * _exp(ln_x - _exp(ln_x)) + coriolis * coriolis) - coriolis


@inlined
def _offset(block_lon: float, eye_lon: float32) -> float32:
    degrees = float32(block_lon - eye_lon)
    return degrees - float32(360) * np.floor(degrees / float32(360) + _HALF)


@kernel
def _ceilings(
    profile: int, steps: Floats, first: int, end: int, blocks: SiteBlocks, block: int, out: Floats
) -> None:
    """For each step, a wind that no site of the block can pass."""
    lon, lat = blocks.centre[block, 0], float32(blocks.centre[block, 1])
    half_east, half_north, factor, narrowest = blocks.bounds[block]
    reach_km = float32(CLIMADA_REACH_KM if profile >= H1980 else REACH_KM)
    for i in range(end - first):
        s = np.uint64(first + i)
        east = max(abs(_offset(lon, steps[LON, s])) - half_east, _ZERO)
        east *= min(steps[NARROWING, s], narrowest)
        north = max(abs(lat - steps[LAT, s]) - half_north, _ZERO)
        nearest_km = float32(CLIMADA_KM_PER_DEGREE) * np.sqrt(east * east + north * north)
        rmax, peak, peakedness = steps[RMAX, s], steps[PEAK, s], steps[PEAKEDNESS, s]
        km, motion = max(nearest_km, rmax), np.sqrt(steps[EAST, s] ** 2 + steps[NORTH, s] ** 2)
        if profile == HOLLAND:
            swing = (
                abs(steps[DECAY_EAST, s]) + abs(steps[DECAY_NORTH, s]) + abs(steps[DECAY_CROSS, s])
            )
            decay = max(steps[DECAY, s] - swing, _LEAST_DECAY)
            wind = peak * _holland(km, rmax, peakedness, decay, steps[TAPER, s]) + motion
        elif profile == SILVA:
            # Its far tail turns up again, so the tail is bounded by its least value, at 3 / -B.
            km = min(km, rmax * _exp(float32(-3) / peakedness))
            wind = peak * _silva(km, rmax, steps[DECAY, s], peakedness) + motion
        else:
            spin = steps[TAPER, s] if nearest_km > rmax else _ZERO
            wind = _gradient(km, rmax, peakedness, peak, spin) + float32(2) * motion * rmax / km
        out[i] = float32(1.001) * factor * wind if nearest_km <= reach_km else _ZERO


@inlined
def _blow(
    profile: np.int64, steps: Floats, s: int, blocks: SiteBlocks, block: int, out: Scratch
) -> None:
    """Add one step's wind at the sites of a block. `profile` must be a constant of the caller."""
    first = np.uint64(blocks.starts[block])
    east0 = _offset(blocks.centre[block, 0], steps[LON, s])
    north0 = float32(blocks.centre[block, 1] - steps[LAT, s])
    rmax, peak, peakedness = steps[RMAX, s], steps[PEAK, s], steps[PEAKEDNESS, s]
    move_east, move_north, taper = steps[EAST, s], steps[NORTH, s], steps[TAPER, s]
    decay, decay_east, decay_north = steps[DECAY, s], steps[DECAY_EAST, s], steps[DECAY_NORTH, s]
    decay_cross, narrowing, hours = steps[DECAY_CROSS, s], steps[NARROWING, s], steps[HOURS, s]
    speed, spin = np.sqrt(move_east**2 + move_north**2), -_ONE if steps[LAT, s] < 0 else _ONE
    per_degree = float32(CLIMADA_KM_PER_DEGREE if profile >= H1980 else KM_PER_DEGREE)
    reach_km = float32(CLIMADA_REACH_KM if profile >= H1980 else REACH_KM)
    for i in range(np.uint64(blocks.starts[block + 1]) - first):
        squeeze = (
            narrowing if profile >= H1980 else _HALF * (narrowing + blocks.narrowing[first + i])
        )
        x = (east0 + blocks.east[first + i]) * squeeze * per_degree
        y = (north0 + blocks.north[first + i]) * per_degree
        km = np.sqrt(x * x + y * y + float32(1e-6))
        east, north = x / km, y / km
        along = spin * (move_north * east - move_east * north)
        if profile == HOLLAND:
            local = max(
                decay + east * (decay_east + north * decay_cross) + north * decay_north,
                _LEAST_DECAY,
            )
            rotating, share = peak * _holland(km, rmax, peakedness, local, taper), _ONE
        elif profile == SILVA:
            least_km = rmax * _exp(float32(-3) / peakedness)
            rotating = max(peak * _silva(min(km, least_km), rmax, decay, peakedness) + along, _ZERO)
            share = _ZERO
        else:
            share = min(_ONE, rmax / km)
            rotating = _gradient(km, rmax, peakedness, peak, taper)
            rotating -= share * speed if profile == H08 else _ZERO
        squared = rotating * (rotating + float32(2) * share * along) + (share * speed) ** 2
        wind = blocks.factor[first + i] * np.sqrt(max(squared, _ZERO))
        wind = wind if km <= reach_km else _ZERO
        out.highest[i] = max(out.highest[i], wind)
        out.hours[i] += hours if wind >= float32(HURRICANE_KMH) else _ZERO


@kernel
def _add_step(
    profile: int, steps: Floats, s: int, blocks: SiteBlocks, block: int, out: Scratch
) -> None:
    if profile == HOLLAND:
        _blow(np.int64(HOLLAND), steps, s, blocks, block, out)
    elif profile == SILVA:
        _blow(np.int64(SILVA), steps, s, blocks, block, out)
    elif profile == H1980:
        _blow(np.int64(H1980), steps, s, blocks, block, out)
    else:
        _blow(np.int64(H08), steps, s, blocks, block, out)


@kernel
def _sweep(
    profile: int,
    steps: Floats,
    first: int,
    end: int,
    blocks: SiteBlocks,
    block: int,
    floor: float32,
    work: Scratch,
) -> bool:
    """One storm on one block; False if it cannot reach the floor there.

    The likeliest step goes first, so that most others can be seen to change nothing.
    """
    _ceilings(profile, steps, first, end, blocks, block, work.ceiling)
    best, count = 0, blocks.starts[block + 1] - blocks.starts[block]
    for i in range(end - first):
        best = i if work.ceiling[i] > work.ceiling[best] else best
    if work.ceiling[best] < floor:
        return False
    for i in range(count):
        work.highest[i] = work.hours[i] = 0
    needed = floor
    for turn in range(end - first):
        i = best + turn if best + turn < end - first else end - first - 1 - turn
        if work.ceiling[i] >= needed:
            _add_step(profile, steps, first + i, blocks, block, work)
            calmest = float32(HURRICANE_KMH)
            for site in range(count):
                calmest = min(calmest, work.highest[site])
            needed = max(min(floor, float32(HURRICANE_KMH)), calmest)
    return True


@kernel
def footprints(
    profile: int,
    steps: Floats,
    starts: Ints,
    storm: int,
    blocks: SiteBlocks,
    floor: float32,
    work: Scratch,
    out: Found,
) -> tuple[int, int]:
    """From `storm` on, until `out` may be full. Gives the next storm and the pairs found."""
    pairs = 0
    while storm < len(starts) - 1 and pairs + len(blocks.site) <= len(out.site):
        first, end = starts[storm], starts[storm + 1]
        for block in range(len(blocks.centre) if end > first else 0):
            if _sweep(profile, steps, first, end, blocks, block, floor, work):
                for i in range(blocks.starts[block + 1] - blocks.starts[block]):
                    out.storm[pairs], out.site[pairs] = storm, blocks.site[blocks.starts[block] + i]
                    out.wind_kmh[pairs], out.hours[pairs] = work.highest[i], work.hours[i]
                    pairs += work.highest[i] >= floor
        storm += 1
    return storm, pairs
