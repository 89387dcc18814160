"""Tracks cut into the short steps at which wind is computed."""

from dataclasses import dataclass

import numpy as np

from perilworks.core.arrays import Bools, Floats, Ints
from perilworks.core.geo import KM_PER_DEGREE, distance_km
from perilworks.core.grouping import members
from perilworks.hazard.cyclone.tracks import Tracks

# An eye that moves half its radius a step leaves beads of under 1% in the footprint.
_RADII_PER_STEP = 0.5
_SHORTEST_HOURS = 1 / 12
LONE_FIX_HOURS = 1.0

Circle = tuple[float, float, float]
"""Longitude, latitude and radius in km."""


@dataclass(frozen=True)
class Steps:
    """Each step lies `share` of the way from `fix` to `following`, and stands for `hours`."""

    storm: Ints
    fix: Ints
    following: Ints
    share: Floats
    hours: Floats


def following_fix(tracks: Tracks) -> Ints:
    """The next fix of the same storm; for a storm's last, itself."""
    following = np.arange(1, tracks.starts[-1] + 1)
    following[tracks.starts[1:] - 1] -= 1
    return following


def leg_motion_kmh(tracks: Tracks) -> tuple[Floats, Floats]:
    """Speed east and north from each fix to the next. A last fix keeps that of the leg before."""
    fixes, following = tracks.fixes, following_fix(tracks)
    fix = np.maximum(following - 1, tracks.starts[tracks.storm_of_fix])
    per_hour = KM_PER_DEGREE / np.maximum(fixes.hours[following] - fixes.hours[fix], 1e-9)
    narrowing = np.cos(np.radians((fixes.lat[following] + fixes.lat[fix]) / 2))
    east = (fixes.lon[following] - fixes.lon[fix]) * narrowing * per_hour
    return east, (fixes.lat[following] - fixes.lat[fix]) * per_hour


def legs_within(tracks: Tracks, circle: Circle) -> Bools:
    """Whether the leg from each fix may enter the circle."""
    fixes, following = tracks.fixes, following_fix(tracks)
    km = distance_km(fixes.lon, fixes.lat, *circle[:2])
    degrees = np.hypot(fixes.lon[following] - fixes.lon, fixes.lat[following] - fixes.lat)
    return (km + km[following] - KM_PER_DEGREE * degrees) / 2 <= circle[2]


def storms_within(tracks: Tracks, circle: Circle) -> Tracks:
    return tracks.take(np.unique(tracks.storm_of_fix[legs_within(tracks, circle)]))


def stretches_within(tracks: Tracks, circle: Circle) -> Tracks:
    """The same storms, each from a fix before its first leg in the circle to one after its last."""
    leg = np.flatnonzero(legs_within(tracks, circle))
    storms, earliest, count = np.unique(
        tracks.storm_of_fix[leg], return_index=True, return_counts=True
    )
    first = np.maximum(leg[earliest] - 1, tracks.starts[storms])
    end = np.minimum(leg[earliest + count - 1] + 3, tracks.starts[storms + 1])
    starts = np.concatenate([[0], np.cumsum(end - first)])
    fixes = tracks.fixes.take(np.arange(starts[-1]) + np.repeat(first - starts[:-1], end - first))
    return Tracks(tracks.number[storms], tracks.rate[storms], tracks.basin[storms], starts, fixes)


def even_steps(tracks: Tracks, longest_hours: Floats | float, legs: Bools) -> Steps:
    """The chosen legs, each in equal steps no longer than its `longest_hours`."""
    following = following_fix(tracks)
    duration = tracks.fixes.hours[following] - tracks.fixes.hours
    count = np.maximum(np.ceil(duration / longest_hours - 1e-6), 1).astype(np.int64)
    starts, chosen = np.concatenate([[0], np.cumsum(count)]), np.flatnonzero(legs)
    place, position = members(starts, chosen)
    fix = chosen[place]
    hours = np.where(duration > 0, duration / count, LONE_FIX_HOURS)[fix]
    return Steps(
        tracks.storm_of_fix[fix], fix, following[fix], (position - starts[fix]) / count[fix], hours
    )


def wind_steps(tracks: Tracks, rmax_km: Floats, speed_kmh: Floats, legs: Bools) -> Steps:
    """At most an hour, and shorter for a fast or small storm."""
    smaller_km = np.minimum(rmax_km, rmax_km[following_fix(tracks)])
    hours = _RADII_PER_STEP * smaller_km / np.maximum(speed_kmh, 1e-6)
    return even_steps(tracks, np.clip(hours, _SHORTEST_HOURS, 1.0), legs)
