"""Lines made of great-circle arcs."""

from dataclasses import dataclass

import numpy as np

from perilworks.core.arrays import Floats
from perilworks.core.geo import azimuth_deg, destination, distance_km

_SAME_POINT_KM = 1e-6


@dataclass(frozen=True)
class Polyline:
    """`along_km` is the distance to each point from the first; `azimuth` starts each arc."""

    lon: Floats
    lat: Floats
    along_km: Floats
    azimuth: Floats

    @classmethod
    def through(cls, lon: Floats, lat: Floats) -> "Polyline":
        """A point that repeats the one before it is dropped."""
        lon, lat = np.asarray(lon, dtype=float), np.asarray(lat, dtype=float)
        step_km = distance_km(lon[:-1], lat[:-1], lon[1:], lat[1:])
        moves = step_km > _SAME_POINT_KM
        lon, lat = lon[np.append(True, moves)], lat[np.append(True, moves)]
        azimuth = azimuth_deg(lon[:-1], lat[:-1], lon[1:], lat[1:])
        return cls(lon, lat, np.append(0.0, np.cumsum(step_km[moves])), azimuth)

    @property
    def length_km(self) -> float:
        return float(self.along_km[-1])

    @property
    def mean_azimuth(self) -> float:
        """The mean direction of the arcs, weighted by their lengths."""
        heading = np.diff(self.along_km) @ np.exp(1j * np.radians(self.azimuth))
        return float(np.degrees(np.angle(heading)) % 360)

    def at(self, along_km: Floats) -> tuple[Floats, Floats]:
        """Points that far along the line. Past its end, the last arc goes on."""
        arc = np.searchsorted(self.along_km[1:-1], along_km, side="right")
        rest_km = along_km - self.along_km[arc]
        return destination(self.lon[arc], self.lat[arc], self.azimuth[arc], rest_km)

    def divided(self, pieces: Floats) -> tuple[Floats, Floats]:
        """The points that cut each arc into its number of equal pieces, and the arcs' ends."""
        ends = np.append(0, np.cumsum(pieces))
        return self.at(np.interp(np.arange(ends[-1] + 1), ends, self.along_km))
