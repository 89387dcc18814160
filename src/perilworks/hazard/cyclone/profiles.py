"""The shape of a storm's wind at each step, as the rows of numbers that the kernel reads."""

from dataclasses import dataclass, replace

import numpy as np

from perilworks.core.arrays import Bools, Floats, Ints
from perilworks.core.geo import wrap_lon
from perilworks.core.units import KMH_PER_MS
from perilworks.hazard.cyclone import _wind_kernels as k
from perilworks.hazard.cyclone._radii_kernels import fit_decay
from perilworks.hazard.cyclone._step_kernels import fill_steps
from perilworks.hazard.cyclone.relations import AMBIENT_HPA, filled_rmax_km, pressure_from_wind
from perilworks.hazard.cyclone.resampling import resampled
from perilworks.hazard.cyclone.settings import PROFILES
from perilworks.hazard.cyclone.steps import Legs
from perilworks.hazard.cyclone.tracks import QUADRANT_EAST, QUADRANT_NORTH, Fixes, Tracks

# Rad/h.
_EARTH_SPIN = 7.2921e-5 * 3600
_DECAY_LIMITS = (0.15, 1.3)
_DEFICIT_OFFSET_HPA = 10.0


@dataclass(frozen=True)
class HollandShape:
    """v = (V - motion) [x exp(1 - x)]^(decay / B) exp(-(r - R) / `taper_km`), with x = (R / r)^B.

    This is Holland's (1980) form with the free exponent of Holland et al. (2010); far from the eye
    it falls as r^-decay. `decay` has a constant and factors of V / 100 km/h, ln(R / 30 km),
    latitude / 20° and `pressure_excess`. `motion_share` of the storm's motion is added as a
    vector (Lin and Chavas 2012). The rest were fitted to HURDAT2's Atlantic radii of the odd years,
    2005 to 2023.
    """

    peakedness: float = 2.5
    decay: tuple[float, ...] = (-0.242, 0.581, 0.343, -0.112, -0.405)
    taper_km: float = 1500.0
    motion_share: float = 0.55


FITTED = HollandShape()


@dataclass(frozen=True)
class StepRows:
    """`values` has the kernel's rows and a column for each step, sorted by `storm`, after `fix`.

    `hours` is each step's time, and `rotating_kmh` its highest wind less the storm's motion.
    """

    storm: Ints
    fix: Ints
    values: Floats
    hours: Floats
    deficit_hpa: Floats
    rotating_kmh: Floats


def step_rows(tracks: Tracks, profile: str, legs: Bools) -> StepRows:
    """Of the chosen legs; CLIMADA's settings take whole tracks."""
    kind = 1 + PROFILES.index(profile)
    if kind >= k.H1980:
        return climada_rows(tracks, kind)
    return (holland_rows if kind == k.HOLLAND else silva_rows)(tracks, legs)


def holland_rows(tracks: Tracks, legs: Bools, shape: HollandShape = FITTED) -> StepRows:
    """Observed wind radii set each quadrant's decay, where the track has them."""
    own = Legs.of(tracks, legs)
    fixes, east, north = own.fixes, own.east_kmh, own.north_kmh
    rmax_km = filled_rmax_km(fixes.rmax_km, fixes.pressure_hpa, fixes.lat)
    terms = (
        fixes.wind_kmh / 100,
        np.log(rmax_km / 30),
        np.abs(fixes.lat) / 20,
        pressure_excess(fixes),
    )
    varying = np.sum([a * term for a, term in zip(shape.decay[1:], terms, strict=True)], axis=0)
    usual = np.clip(shape.decay[0] + varying, *_DECAY_LIMITS)
    by_fix = {k.DECAY: usual}
    if fixes.radii_km.shape[1]:
        motion = added_motion(fixes.wind_kmh, east, north, shape.motion_share)
        decay = np.repeat(usual[:, None], 4, axis=1)
        given = (fixes.lat, fixes.wind_kmh, rmax_km, fixes.radii_km)
        lat, wind, rmax, radii = (np.array(it, float, order="C") for it in given)
        fit_decay((lat, wind, rmax, radii), motion, shape.peakedness, shape.taper_km, decay)
        decay = np.clip(decay, *_DECAY_LIMITS)
        harmonics = (
            np.full(4, 0.25),
            QUADRANT_EAST / 2,
            QUADRANT_NORTH / 2,
            QUADRANT_EAST * QUADRANT_NORTH,
        )
        rows = (k.DECAY, k.DECAY_EAST, k.DECAY_NORTH, k.DECAY_CROSS)
        by_fix = {row: decay @ it for row, it in zip(rows, harmonics, strict=True)}
    result = _moving_rows(own, rmax_km, shape.motion_share, by_fix)
    result.values[k.PEAKEDNESS], result.values[k.TAPER] = shape.peakedness, 1 / shape.taper_km
    return result


def silva_rows(tracks: Tracks, legs: Bools) -> StepRows:
    """Silva et al. (2002) as modified for SPHERA, scaled so that its peak is the track's wind."""
    own = Legs.of(tracks, legs)
    rmax_km = filled_rmax_km(own.fixes.rmax_km, own.fixes.pressure_hpa, own.fixes.lat)
    result = _moving_rows(own, rmax_km, 0.5, {})
    values = result.values
    coriolis = 2 * _EARTH_SPIN * np.abs(np.sin(np.radians(values[k.LAT])))
    number = coriolis * values[k.RMAX] / np.maximum(values[k.PEAK], 1)
    values[k.DECAY] = -0.99 * (1.066 - np.exp(-1.936 * number))
    values[k.PEAKEDNESS] = -0.357 * (1.4456 - np.exp(-5.2388 * number))
    return result


def pressure_excess(fixes: Fixes) -> Floats:
    """The log of the pressure deficit over that usual for the wind. Deeper storms are broader."""
    own, usual = (
        np.maximum(AMBIENT_HPA - hpa, 0) + _DEFICIT_OFFSET_HPA
        for hpa in (fixes.pressure_hpa, pressure_from_wind(fixes.wind_kmh))
    )
    return np.log(own / usual)


def added_motion(
    wind_kmh: Floats, east: Floats, north: Floats, share: float
) -> tuple[Floats, Floats]:
    """A weak, fast storm still gets at least half its wind from rotation."""
    factor = np.minimum(share, 0.5 * wind_kmh / np.maximum(np.hypot(east, north), 1e-9))
    return factor * east, factor * north


def _moving_rows(
    legs: Legs, rmax_km: Floats, motion_share: float, by_fix: dict[int, Floats]
) -> StepRows:
    fixes, east, north = legs.fixes, legs.east_kmh[legs.start], legs.north_kmh[legs.start]
    count, step_hours = legs.wind_steps(rmax_km, speed_kmh := np.hypot(east, north))
    main = (fixes.lon, fixes.wind_kmh, fixes.hours, fixes.ambient_hpa - fixes.pressure_hpa)
    ends = [*(it[legs.start] for it in main), *map(legs.change, main)]
    table = np.array([*ends, east, north, speed_kmh, step_hours], float)
    by_fix = by_fix | {k.LAT: fixes.lat, k.RMAX: rmax_km}
    others = [[it[legs.start] for it in by_fix.values()], list(map(legs.change, by_fix.values()))]
    values, at_steps = np.zeros((k.ROWS, count.sum()), np.float32), np.empty((3, count.sum()))
    rows = np.array(list(by_fix))
    fill_steps(count, table, motion_share, rows, np.array(others, float), values, at_steps)
    values[k.NARROWING] = np.cos(np.radians(values[k.LAT]))
    storm, fix = np.repeat(legs.storm, count), np.repeat(legs.fix, count)
    return StepRows(storm, fix, values, at_steps[0], at_steps[1], values[k.PEAK])


def climada_rows(tracks: Tracks, profile: int) -> StepRows:
    """The H1980 and H08 settings of CLIMADA, for comparison. Steps are on the hour."""
    given = tracks.fixes
    rmax_km = filled_rmax_km(given.rmax_km, given.pressure_hpa, given.lat)
    tracks = resampled(replace(tracks, fixes=replace(given, rmax_km=rmax_km)), 1.0, splined=True)
    fixes, storm = tracks.fixes, tracks.storm_of_fix
    now = np.flatnonzero(storm[1:] == storm[:-1]) + 1
    lat, hours = fixes.lat[now], fixes.hours[now] - fixes.hours[now - 1]
    per_degree_ms = k.CLIMADA_KM_PER_DEGREE / KMH_PER_MS / hours
    east = (
        (fixes.lon[now] - fixes.lon[now - 1])
        * np.cos(np.radians(fixes.lat[now - 1]))
        * per_degree_ms
    )
    north = (lat - fixes.lat[now - 1]) * per_degree_ms
    true_ms = np.hypot(east, north)
    speed_ms = np.minimum(true_ms, 30 * 1.852 / KMH_PER_MS)
    deficit = np.maximum(fixes.ambient_hpa[now] - fixes.pressure_hpa[now], 1e-12)
    air_density, to_surface = 1.15, 0.9
    if profile == k.H1980:
        gradient_ms = np.maximum(fixes.wind_kmh[now] / KMH_PER_MS - speed_ms, 0) / to_surface
        peakedness = np.clip(air_density * np.e * gradient_ms**2 / (100 * deficit), 1, 2.5)
    else:
        pressure = np.minimum(fixes.pressure_hpa, fixes.ambient_hpa)
        tendency = (pressure[now] - pressure[now - 1]) / hours
        peakedness = -4.4e-5 * deficit**2 + 0.01 * deficit + 0.03 * tendency - 0.014 * np.abs(lat)
        peakedness = np.clip(
            peakedness + 0.15 * speed_ms ** (0.6 * (1 - deficit / 215)) + 1, 0.81, 2.025
        )
    scale = KMH_PER_MS * (to_surface if profile == k.H1980 else 1.0)
    values = np.zeros((k.ROWS, len(now)), dtype=np.float32)
    values[k.LON], values[k.LAT], values[k.HOURS] = wrap_lon(fixes.lon[now]), lat, hours
    values[k.NARROWING], values[k.PEAKEDNESS] = np.cos(np.radians(lat)), peakedness
    values[k.RMAX] = fixes.rmax_km[now]
    values[k.PEAK] = scale * np.sqrt(peakedness / air_density * 100 * deficit)
    values[k.TAPER] = scale * 1000 * _EARTH_SPIN / 3600 * np.abs(np.sin(np.radians(lat)))
    to_kmh = KMH_PER_MS * speed_ms / np.maximum(true_ms, 1e-12)
    values[k.EAST], values[k.NORTH] = to_kmh * east, to_kmh * north
    return StepRows(
        storm[now],
        now,
        values,
        fixes.hours[now],
        deficit,
        np.maximum(fixes.wind_kmh[now] - KMH_PER_MS * speed_ms, 0),
    )
