"""A list of past earthquakes."""

from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import NDArray

from perilworks.core.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Catalogue:
    """One entry for each row of a file. Unknown numbers are NaN and unknown texts empty."""

    row: Ints
    id: NDArray[np.str_]
    time: NDArray[np.datetime64]
    lon: Floats
    lat: Floats
    depth_km: Floats
    mag: Floats
    mag_type: NDArray[np.str_]
    is_earthquake: Bools

    def __len__(self) -> int:
        return len(self.row)

    def take(self, chosen: Ints | Bools) -> "Catalogue":
        return Catalogue(*(getattr(self, field.name)[chosen] for field in fields(self)))

    @property
    def seconds(self) -> Floats:
        """Since 1970."""
        return (self.time - np.datetime64("1970-01-01")) / np.timedelta64(1, "s")

    @property
    def year(self) -> Floats:
        """With a fraction: the middle of 2000 is 2000.5."""
        whole = self.time.astype("datetime64[Y]")
        start, end = (it.astype(self.time.dtype) for it in (whole, whole + np.timedelta64(1, "Y")))
        return 1970 + whole.astype(float) + (self.time - start) / (end - start)


@dataclass(frozen=True)
class Bounds:
    """A box in degrees. It runs east from `west`, so it may cross the date line."""

    west: float
    south: float
    east: float
    north: float

    def holds(self, lon: Floats, lat: Floats, margin_deg: float = 0.0) -> Bools:
        """With a margin, also every point within that many degrees of arc, and a few more."""
        span = self.east - self.west + (360 if self.east < self.west else 0)
        highest = min(max(-self.south, self.north) + margin_deg, 89.9)
        aside = margin_deg / np.cos(np.radians(highest))
        across = (lon - self.west + aside + 1e-9) % 360 <= span + 2 * aside + 2e-9
        return across & (lat >= self.south - margin_deg) & (lat <= self.north + margin_deg)
