"""Points as the cells of a square grid."""

import math
from dataclasses import dataclass

import numpy as np

from perilworks.core.arrays import Floats, Ints
from perilworks.core.geo import enclosing_circle, wrap_lon

_FEWEST_POINTS, _LEAST_ON_GRID, _LEAST_FILLED = 30, 0.9, 1e-4


@dataclass(frozen=True)
class Cells:
    """Point i is in `row[i]` from the `south` and `column[i]` from the `west`."""

    west: float
    south: float
    step: float
    row: Ints
    column: Ints

    @classmethod
    def found(cls, lon: Floats, lat: Floats) -> "Cells | None":
        """The grid whose centres nearly all the points are, if there is one."""
        if len(lon) < _FEWEST_POINTS:
            return None
        axes, middles, gaps = (unbroken(lon, lat), lat), [], []
        for axis in axes:
            values, counts = np.unique(axis.round(6), return_counts=True)
            gaps.append(np.diff(values[counts > 1]))
            middles.append(values[counts.argmax()])
        if min(map(len, gaps)) < 2:
            return None
        every = np.concatenate(gaps)
        usual = np.quantile(every, 0.5, method="lower")
        step = float(every[np.abs(every / usual - 1) < 0.02].mean())
        # Rounded coordinates hide that a step is a whole number of arc-seconds.
        step = whole if abs((whole := round(step * 3600) / 3600) / step - 1) < 1e-3 else step
        off = [
            np.abs(((it - at) / step + 0.5) % 1 - 0.5) for it, at in zip(axes, middles, strict=True)
        ]
        if not np.mean(np.maximum(*off) < 0.05) >= _LEAST_ON_GRID:
            return None
        cells = cls.of(lon, lat, step, (middles[0] - step / 2, middles[1] - step / 2))
        return cells if len(lon) >= _LEAST_FILLED * math.prod(cells.shape) else None

    @classmethod
    def of(
        cls, lon: Floats, lat: Floats, step: float, corner: tuple[float, float] = (0, 0)
    ) -> "Cells":
        """On the grid that has a `corner` there."""
        column = np.floor((unbroken(lon, lat) - corner[0]) / step).astype(np.int64)
        row = np.floor((lat - corner[1]) / step).astype(np.int64)
        west, south = corner[0] + step * column.min(), corner[1] + step * row.min()
        return cls(float(west), float(south), step, row - row.min(), column - column.min())

    @property
    def shape(self) -> tuple[int, int]:
        return int(self.row.max()) + 1, int(self.column.max()) + 1

    @property
    def extent(self) -> tuple[float, float, float, float]:
        """West, east, south and north."""
        rows, columns = self.shape
        return self.west, self.west + self.step * columns, self.south, self.south + self.step * rows

    @property
    def index(self) -> Ints:
        return self.row * self.shape[1] + self.column

    def coarser(self, times: int) -> "Cells":
        rows, columns = self.row // times, self.column // times
        return Cells(self.west, self.south, self.step * times, rows, columns)

    def at_most_across(self, most: int) -> "Cells":
        return self.coarser(math.ceil(max(self.shape) / most))

    def image(self, values: Floats, additive: bool) -> Floats:
        """Rows from the south, with NaN in empty cells."""
        return gathered(self.index, values, additive, math.prod(self.shape)).reshape(self.shape)


def gathered(group: Ints, values: Floats, additive: bool, count: int = 0) -> Floats:
    """Each group's sum, or else its mean; NaN where it has no known value."""
    known = np.isfinite(values)
    members, total = (np.bincount(group, it, count) for it in (known, np.where(known, values, 0)))
    return np.where(members > 0, total / (1 if additive else np.maximum(members, 1)), np.nan)


def unbroken(lon: Floats, lat: Floats) -> Floats:
    """Longitudes that keep a country which spans the date line in one piece."""
    if np.ptp(lon) < 180:
        return lon
    middle = enclosing_circle(lon, lat)[0]
    return middle + wrap_lon(lon - middle)
