"""Storm tracks, as one table of fixes."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from perilworks.core.arrays import Bools, Floats, Ints
from perilworks.core.grouping import members
from perilworks.core.units import KMH_PER_KNOT

RADII_KMH = KMH_PER_KNOT * np.array([34.0, 50.0, 64.0])
QUADRANTS = ("ne", "se", "sw", "nw")
# The bearings of the quadrants' middles, as east and north parts.
QUADRANT_EAST, QUADRANT_NORTH = np.array([[1, 1, -1, -1], [1, -1, -1, 1]]) / np.sqrt(2)
CATEGORIES = ("Tropical storm", *(f"Category {number}" for number in range(1, 6)))
# Half a knot under the Saffir-Simpson limits, since winds are reported in whole knots.
CATEGORY_KMH = KMH_PER_KNOT * (np.array([34.0, 64.0, 83.0, 96.0, 113.0, 137.0]) - 0.5)


@dataclass(frozen=True)
class Fixes:
    """Arrays with an element for each fix. `hours` count from the start of 1970.

    `lon` is continuous along a track, so it may pass 180. `wind_kmh` is the highest 1-minute mean
    at 10 m. `rmax_km`, the radius of that wind, is NaN where it was not observed. `radii_km` has
    shape (fixes, 3, 4), for `RADII_KMH` and `QUADRANTS`, with NaN where unknown; or (fixes, 0, 4).
    """

    hours: Floats
    lon: Floats
    lat: Floats
    wind_kmh: Floats
    pressure_hpa: Floats
    pressure_observed: Bools
    ambient_hpa: Floats
    rmax_km: Floats
    radii_km: Floats

    def take(self, index: Ints) -> "Fixes":
        return Fixes(*(it.take(index, axis=0) for it in vars(self).values()))


@dataclass(frozen=True)
class Tracks:
    """Storm s has the fixes from `starts[s]` to `starts[s + 1]`, one or more, in order of time.

    `number` identifies it as an event, and `rate` is how often it occurs a year, or NaN.
    """

    number: Ints
    rate: Floats
    basin: NDArray[Any]
    starts: Ints
    fixes: Fixes

    def __len__(self) -> int:
        return len(self.number)

    @property
    def storm_of_fix(self) -> Ints:
        return np.repeat(np.arange(len(self)), np.diff(self.starts))

    @property
    def year(self) -> Ints:
        """That of each storm's first fix."""
        first = self.fixes.hours[self.starts[:-1]].astype(np.int64).astype("datetime64[h]")
        return first.astype("datetime64[Y]").astype(np.int64) + 1970

    def take(self, storms: Ints) -> "Tracks":
        starts = np.concatenate([[0], np.cumsum(np.diff(self.starts)[storms])])
        fixes = self.fixes.take(members(self.starts, storms)[1])
        return Tracks(self.number[storms], self.rate[storms], self.basin[storms], starts, fixes)

    def run(self, first: int, end: int) -> "Tracks":
        """The storms from `first` to before `end`, without a copy."""
        own, starts = slice(first, end), self.starts[first : end + 1]
        fixes = Fixes(*(it[starts[0] : starts[-1]] for it in vars(self.fixes).values()))
        return Tracks(self.number[own], self.rate[own], self.basin[own], starts - starts[0], fixes)

    def highest(self, by_fix: Floats) -> Floats:
        """Each storm's greatest value."""
        return np.maximum.reduceat(by_fix, self.starts[:-1]) if len(self) else np.zeros(0)


def isthmus_lon(lat: Floats) -> Floats:
    """Of the line between the Atlantic and the Pacific, north of the equator."""
    return np.interp(lat, [8.5, 10, 14, 16.5, 19, 30], [-77, -84, -87, -93, -98, -102])


def no_tracks() -> Tracks:
    none = np.zeros(0)
    fixes = Fixes(none, none, none, none, none, none > 0, none, none, np.zeros((0, 0, 4)))
    return Tracks(none.astype(np.int64), none, none.astype(str), np.zeros(1, np.int64), fixes)


def joined_tracks(parts: list[Tracks]) -> Tracks:
    def whole(items: list[Any], name: str) -> Any:
        return np.concatenate([getattr(item, name) for item in items])

    starts = np.cumsum(np.concatenate([[0], *(np.diff(part.starts) for part in parts)]))
    fixes = Fixes(*(whole([part.fixes for part in parts], it.name) for it in fields(Fixes)))
    return Tracks(
        whole(parts, "number"), whole(parts, "rate"), whole(parts, "basin"), starts, fixes
    )


def between(values: Floats, fix: Ints, following: Ints, share: Floats) -> Floats:
    """Values part of the way from each fix to the following one."""
    return values[fix] + share * (values[following] - values[fix])
