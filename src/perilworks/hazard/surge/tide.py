"""The astronomical tide, and the height to which a coast is taken to be defended."""

from dataclasses import dataclass

import numpy as np

from perilworks.core.arrays import Floats, Ints
from perilworks.core.geo import distance_km

# SPHERA's classes of five-year high tide, in m. The last has no upper limit.
_CLASS_EDGES_M = np.array([0.0, 0.3, 0.6, 1.0, 1.5])
_HOURS_A_YEAR, _DAYS_IN_FIVE_YEARS = 8765.82, 1826
FARTHEST_KM = 1000.0
# The spine of the Americas, so that no coast takes its tide from the other ocean.
_SPINE_LON = (-105, -95, -90, -86, -84, -82, -80.5, -79.7, -78.8, -77.6, -76.5, -76.4)
_SPINE_LAT = (24, 17.2, 15, 13, 9.9, 8.7, 8.5, 9.15, 9.3, 8.3, 6, -90)


@dataclass(frozen=True)
class Astronomy:
    """Each constituent's speed in cycles an hour, and its state at the `hours` of each mid-year.

    That state, shape (years, constituents), is f exp(2πi (V + u)): the node factor and argument.
    """

    names: tuple[str, ...]
    speed: Floats
    hours: Floats
    state: np.ndarray

    def at(self, hours: Floats) -> np.ndarray:
        year = (
            np.rint((hours - self.hours[0]) / _HOURS_A_YEAR)
            .astype(int)
            .clip(0, len(self.hours) - 1)
        )
        turns = (hours - self.hours[year])[:, None] * self.speed
        angle = (2 * np.pi * (turns - np.floor(turns))).astype(np.float32)
        turned = np.empty(angle.shape, np.complex64)
        turned.real, turned.imag = np.cos(angle), np.sin(angle)
        return self.state.take(year, axis=0) * turned


@dataclass(frozen=True)
class Tides:
    """`constants`, shape (constituents, stations), are amplitude in m times exp(-i Greenwich
    phase).
    """

    astronomy: Astronomy
    lon: Floats
    lat: Floats
    constants: np.ndarray

    def at(self, hours: Floats) -> Floats:
        """Metres above mean sea level, shape (times, stations)."""
        state, constants = self.astronomy.at(hours), self.constants
        # The real part of their product, as one product of real numbers.
        parts = np.stack([constants.real, -constants.imag], axis=1).reshape(-1, constants.shape[1])
        return np.einsum("tc,sc->ts", state.view(state.real.dtype), np.ascontiguousarray(parts.T))

    def high_m(self) -> Floats:
        """The highest in five years."""
        return self.at(np.arange(0, 24.0 * _DAYS_IN_FIVE_YEARS, 2.5) + 50 * _HOURS_A_YEAR).max(
            axis=0
        )

    def serving(self, lon: Floats, lat: Floats) -> tuple["Tides", Ints, int]:
        """The stations in use and each place's; and how many places are too far from any to have a
        tide.
        """
        km = distance_km(lon[:, None], lat[:, None], self.lon, self.lat)
        km[_is_pacific(lon, lat)[:, None] != _is_pacific(self.lon, self.lat)] = np.inf
        nearest = np.column_stack([km, np.full(len(lon), FARTHEST_KM)]).argmin(axis=1)
        used, station = np.unique(nearest, return_inverse=True)
        places = (np.append(it, 0.0)[used] for it in (self.lon, self.lat))
        constants = np.pad(self.constants, ((0, 0), (0, 1)))[:, used]
        return (
            Tides(self.astronomy, next(places), next(places), constants),
            station,
            int((nearest == len(self.lon)).sum()),
        )


def defence_m(high_tide_m: Floats) -> Floats:
    """The middle of the coast's class; in the open top class, its own high tide."""
    middles = np.append((_CLASS_EDGES_M[1:] + _CLASS_EDGES_M[:-1]) / 2, np.nan)
    found = middles[np.searchsorted(_CLASS_EDGES_M[1:], high_tide_m)]
    return np.where(np.isnan(found), high_tide_m, found)


def _is_pacific(lon: Floats, lat: Floats) -> np.ndarray:
    return (lon > -125) & (lat < np.interp(lon, _SPINE_LON, _SPINE_LAT, left=90))
