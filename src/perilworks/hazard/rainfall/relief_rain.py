"""A storm's total rain, from its core, its outer bands, and its wind's climb up mountains.

Each falls for as long as the storm stays, so a slow one brings more.
"""

from dataclasses import dataclass

import numpy as np
from numpy import float32

from perilworks.core.arrays import Floats, Ints, aligned_zeros, rounded_up
from perilworks.core.compiled import kernel
from perilworks.core.geo import KM_PER_DEGREE, enclosing_circle, wrap_lon
from perilworks.core.grouping import distinct_rows
from perilworks.core.simd import (
    WIDE,
    accumulate,
    any_under,
    if_under,
    larger,
    load16,
    root,
    smaller,
)
from perilworks.core.simd_math import fast_exp_lanes
from perilworks.core.units import KMH_PER_MS
from perilworks.hazard.cyclone.steps import even_steps, legs_within
from perilworks.hazard.cyclone.tracks import Tracks, between
from perilworks.hazard.rainfall.cyclone_rain import clipper_shape

REACH_KM, NODES_PER_DEGREE = 900.0, 10

# Assumptions, set so that totals over Hispaniola are near the satellite's: the share of R-CLIPER's
# rain that is the core's, and the bands' rain in mm an hour for each m/s of the circulation.
_CORE_SHARE, _BANDS = 0.6, 0.05
# Assumptions. Air with 0.02 kg of vapour in a cubic metre, lifted at 1 m/s, condenses 72 mm an
# hour. Of that, a share falls on slopes that face the wind, and a share on hills of any aspect.
_CONDENSED, _WINDWARD, _HILLS = 72.0, 0.15, 0.03
_INFLOW, _STEP_HOURS, _SMOOTHING_NODES = 0.4, 2.0, 3
_COS, _SIN = float32(np.cos(_INFLOW)), float32(np.sin(_INFLOW))


@dataclass(frozen=True)
class Slopes:
    """The nodes of the relief that are nearest to some sites, and each site's `node`.

    `east` and `north` are the rise of the smoothed land, and `steepness` its mean slope nearby.
    """

    lon: Floats
    lat: Floats
    east: Floats
    north: Floats
    steepness: Floats
    node: Ints

    @classmethod
    def at(cls, height_m: np.ndarray, lon: Floats, lat: Floats) -> "Slopes":
        """`height_m` is a world grid from 90°S and 180°W."""
        i, j = nearest_nodes(lon, lat)
        first, node = distinct_rows([i, j])
        i, j = i[first], j[first]
        lon, lat = i / NODES_PER_DEGREE, j / NODES_PER_DEGREE
        round_it = np.arange(-_SMOOTHING_NODES - 1, _SMOOTHING_NODES + 2)
        rows = np.clip(j[:, None] + 90 * NODES_PER_DEGREE + round_it, 0, len(height_m) - 1)
        columns = (i[:, None] + 180 * NODES_PER_DEGREE + round_it) % height_m.shape[1]
        near = height_m[rows[:, :, None], columns[:, None]].astype(float)
        across_m = 2000 * KM_PER_DEGREE / NODES_PER_DEGREE
        narrowing = np.maximum(np.cos(np.radians(lat)), 0.1)[:, None, None]
        east = (near[:, 1:-1, 2:] - near[:, 1:-1, :-2]) / (across_m * narrowing)
        north = (near[:, 2:, 1:-1] - near[:, :-2, 1:-1]) / across_m
        weight = np.exp(-(round_it[1:-1] ** 2) / 2)
        weight /= weight.sum()
        means = (it @ weight @ weight for it in (east, north, np.hypot(east, north)))
        return cls(lon, lat, *means, node)  # type: ignore[call-arg]


def nearest_nodes(lon: Floats, lat: Floats) -> tuple[Ints, Ints]:
    i, j = (np.floor(it * NODES_PER_DEGREE + 0.5).astype(np.int64) for it in (lon, lat))
    return i, j


def relief_totals_mm(tracks: Tracks, slopes: Slopes) -> Floats:
    """Shape (storms, nodes)."""
    return relief_days_mm(tracks, slopes, np.zeros(len(tracks)), 1)[:, 0]


def relief_days_mm(tracks: Tracks, slopes: Slopes, noon_hours: Floats, days: int) -> Floats:
    """Shape (storms, days, nodes). Each storm's middle day is centred on its `noon_hours`.

    The first and last days also hold any rain before and after them.
    """
    middle, centre_lat, radius_km = enclosing_circle(slopes.lon, slopes.lat)
    near = legs_within(tracks, (middle, centre_lat, radius_km + 1.05 * REACH_KM))
    steps = even_steps(tracks, _STEP_HOURS, near)
    lon, lat, wind_kmh = (
        between(getattr(tracks.fixes, it), steps.fix, steps.following, steps.share)
        for it in ("lon", "lat", "wind_kmh")
    )
    row = steps.storm * days
    if days > 1:
        hours = between(tracks.fixes.hours, steps.fix, steps.following, steps.share)
        row += np.clip((hours - noon_hours[steps.storm]) / 24 + days / 2, 0, days - 1).astype(int)
    at_eye, highest, peak_km, decay_km = clipper_shape(wind_kmh, _CORE_SHARE * steps.hours)
    eye = [wrap_lon(lon - middle), lat, np.cos(np.radians(lat))]
    core = [at_eye, highest, 1 / peak_km, peak_km / decay_km]
    by_step = np.array([*eye, *core, wind_kmh / KMH_PER_MS * steps.hours], float32)
    count = len(slopes.lon)
    points = np.zeros((5, rounded_up(count, WIDE)), float32)
    points[:, :count] = (
        wrap_lon(slopes.lon - middle),
        slopes.lat,
        _CONDENSED * _WINDWARD * slopes.east,
        _CONDENSED * _WINDWARD * slopes.north,
        _BANDS + _CONDENSED * _HILLS * slopes.steepness,
    )
    points[:, count:] = points[:, count - 1, None]
    out = aligned_zeros((len(tracks) * days, points.shape[1]))
    _accumulate(row, by_step, points, out)
    return out[:, :count].reshape(len(tracks), days, count)


@kernel
def _accumulate(row: Ints, steps: Floats, points: Floats, out: Floats) -> None:
    size = points.shape[1]
    for step in range(len(row)):
        eye_lon, eye_lat, narrowing = steps[0, step], steps[1, step], steps[2, step]
        at_eye, highest, per_peak = steps[3, step], steps[4, step], steps[5, step]
        decay, run, along = steps[6, step], steps[7, step], -_COS if eye_lat < 0 else _COS
        for at in range(0, size, WIDE):
            x = (load16(points, at) - eye_lon) * (narrowing * float32(KM_PER_DEGREE))
            y = (load16(points, size + at) - eye_lat) * KM_PER_DEGREE
            square = x * x + (y * y + 1e-4)
            if not any_under(square, REACH_KM**2):
                continue
            km = root(square)
            radii, per_km = km * per_peak, 1 / km
            inner, outer = at_eye + (highest - at_eye) * radii, fast_exp_lanes((1 - radii) * decay)
            core = if_under(radii, 1, inner, highest * outer)
            # The circulation is a Rankine vortex, which fades to nothing at the reach.
            fading = 1 - square * REACH_KM**-2
            flow = run * smaller(radii, root(per_km * (float32(1) / per_peak))) * fading
            east, north = load16(points, 2 * size + at), load16(points, 3 * size + at)
            uphill = (x * along - y * _SIN) * north - (y * along + x * _SIN) * east
            rain = core + flow * (load16(points, 4 * size + at) + larger(uphill, 0) * per_km)
            accumulate(out, row[step] * size + at, if_under(0, fading, rain, 0))
