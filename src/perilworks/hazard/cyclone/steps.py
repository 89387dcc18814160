"""Tracks cut into the short steps at which wind is computed."""

from dataclasses import dataclass

import numpy as np

from perilworks.core.arrays import Bools, Floats, Ints
from perilworks.core.geo import KM_PER_DEGREE, distance_km
from perilworks.hazard.cyclone.tracks import Fixes, Tracks

# An eye that moves half its radius a step leaves beads of under 1% in the footprint.
_RADII_PER_STEP = 0.5
_SHORTEST_HOURS = 1 / 12
LONE_FIX_HOURS = 1.0
_ROUGH_KM = 10.0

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


@dataclass(frozen=True)
class Legs:
    """Some of the tracks' legs: each is from their `fix`, and of a `storm`.

    It runs from `start` to `end` among `fixes`, which are only those needed, with their motion.
    """

    storm: Ints
    fix: Ints
    start: Ints
    end: Ints
    fixes: Fixes
    east_kmh: Floats
    north_kmh: Floats

    @classmethod
    def of(cls, tracks: Tracks, chosen: Bools) -> "Legs":
        fix = np.flatnonzero(chosen)
        following, is_used = following_fix(tracks)[fix], chosen.copy()
        is_used[following] = True
        used, place = np.flatnonzero(is_used), np.cumsum(is_used) - 1
        ends, motion = (place[fix], place[following]), leg_motion_kmh(tracks, used)
        return cls(tracks.storm_of_fix[fix], fix, *ends, tracks.fixes.take(used), *motion)

    def change(self, by_fix: Floats) -> Floats:
        return by_fix[self.end] - by_fix[self.start]

    def wind_steps(self, rmax_km: Floats, speed_kmh: Floats) -> tuple[Ints, Floats]:
        """Each one's number of steps, and their hours: 1, or less for a fast or small storm."""
        smaller_km = np.minimum(rmax_km[self.start], rmax_km[self.end])
        hours = _RADII_PER_STEP * smaller_km / np.maximum(speed_kmh, 1e-6)
        return _cut(self.change(self.fixes.hours), np.clip(hours, _SHORTEST_HOURS, 1.0))


def leg_motion_kmh(tracks: Tracks, chosen: Ints | slice = slice(None)) -> tuple[Floats, Floats]:
    """Speed east and north from each fix to the next. A last fix keeps that of the leg before."""
    fixes, following = tracks.fixes, following_fix(tracks)[chosen]
    fix = np.maximum(following - 1, tracks.starts[tracks.storm_of_fix[chosen]])
    per_hour = KM_PER_DEGREE / np.maximum(fixes.hours[following] - fixes.hours[fix], 1e-9)
    lat, next_lat = fixes.lat[fix], fixes.lat[following]
    narrowing = np.cos(np.radians((next_lat + lat) / 2))
    east = (fixes.lon[following] - fixes.lon[fix]) * narrowing * per_hour
    return east, (next_lat - lat) * per_hour


def legs_within(tracks: Tracks, circle: Circle) -> Bools:
    """Whether the leg from each fix may enter the circle."""
    lon, lat, following = tracks.fixes.lon, tracks.fixes.lat, following_fix(tracks)
    length_km = KM_PER_DEGREE * np.hypot(lon[following] - lon, lat[following] - lat)
    # Single precision is several times faster, and settles all but the closest cases.
    rough_km = distance_km(*(np.asarray(it, np.float32) for it in (lon, lat, *circle[:2])))
    over_km = (rough_km + rough_km[following] - length_km) / 2 - circle[2]
    close = np.flatnonzero(np.abs(over_km) < _ROUGH_KM)
    start_km, end_km = (
        distance_km(lon[it], lat[it], *circle[:2]) for it in (close, following[close])
    )
    within = over_km <= 0
    within[close] = (start_km + end_km - length_km[close]) / 2 <= circle[2]
    return within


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
    count, hours = _cut(tracks.fixes.hours[following] - tracks.fixes.hours, longest_hours)
    taken = count * legs
    fix = np.repeat(np.arange(len(count)), taken)
    share = (np.arange(len(fix)) - (np.cumsum(taken) - taken)[fix]) / count[fix]
    return Steps(tracks.storm_of_fix[fix], fix, following[fix], share, hours[fix])


def _cut(duration: Floats, longest_hours: Floats | float) -> tuple[Ints, Floats]:
    count = np.maximum(np.ceil(duration / longest_hours - 1e-6), 1).astype(np.int64)
    return count, np.where(duration > 0, duration / count, LONE_FIX_HOURS)
