"""Checks of where assets are."""

from dataclasses import dataclass

import numpy as np

from perilworks.core.arrays import Bools, Floats, Ints

# Assumptions: nothing is built this many 1° cells from land, and nobody lives south of Cape Horn.
_OPEN_OCEAN_CELLS = 4
_SOUTHERN_LIMIT_DEG = -56
_NEARLY_ALL = 0.9


@dataclass(frozen=True)
class Geography:
    """Masks of 1° cells, shape (180, 360), from 90°S and 180°W."""

    inhabited: Bools
    coastal_or_inland: Bools
    within_reach: Bools
    far_south: Bools

    @classmethod
    def from_land(cls, land: Bools) -> "Geography":
        lat, lon = np.meshgrid(np.arange(-90, 90), np.arange(-180, 180), indexing="ij")
        # Suriname, swapped, falls beside Bouvet Island, where nobody lives.
        far_south = (lat < _SOUTHERN_LIMIT_DEG) | ((lat < -50) & (lon >= -20) & (lon < 60))
        inhabited = land & ~far_south
        within_reach = _widened(inhabited, _OPEN_OCEAN_CELLS) & ~far_south
        return cls(inhabited, _widened(inhabited, 1), within_reach, far_south)


@dataclass(frozen=True)
class Placement:
    """Masks of points: certainly swapped, perhaps swapped, and far from inhabited land."""

    swapped: Bools
    perhaps_swapped: Bools
    remote: Bools


def check_placement(lon: Floats, lat: Floats, geography: Geography) -> Placement:
    """Find points that make sense only with longitude and latitude exchanged.

    The exchange must explain most of the points that are out of place. On a grid of sites over
    an ocean it puts some on land by chance, and those are not swapped.
    """
    given, exchanged = _cell(lon, lat), _cell(lat, np.clip(lon, -90, 90))
    stray = ~geography.within_reach.take(given)
    south = geography.far_south.take(given)
    exchangeable = np.abs(lon) <= 90
    ashore = exchangeable & geography.coastal_or_inland.take(exchanged)
    counts = np.bincount(given[~stray], minlength=180 * 360).reshape(180, 360)
    neighbourhood = _widened(counts > 0, 1)

    swapped = np.zeros(len(lon), dtype=bool)
    if (south & ashore).sum() >= south.sum() / 2:
        swapped |= south & ashore
    if stray.mean() >= _NEARLY_ALL:
        explained = stray & exchangeable & geography.inhabited.take(exchanged)
    else:
        explained = stray & ashore & neighbourhood.take(exchanged)
    if explained.sum() >= _NEARLY_ALL * stray.sum():
        swapped |= explained

    # Rome, swapped, is near Djibouti: on land, but far from the rest and among them if exchanged.
    home = _widened(counts >= max(counts.max() / 10, 3), _OPEN_OCEAN_CELLS)
    outlying = ~home.take(given)
    perhaps = outlying & exchangeable & home.take(exchanged) & neighbourhood.take(exchanged)
    perhaps &= ~swapped & (2 * perhaps.sum() >= outlying.sum())
    return Placement(swapped, perhaps, ~geography.coastal_or_inland.take(given) & ~swapped)


def _cell(lon: Floats, lat: Floats) -> Ints:
    band = np.minimum((lat + 90).astype(np.int32), 179)
    return band * 360 + (lon + 180).astype(np.int32) % 360


def _widened(mask: Bools, cells: int) -> Bools:
    """The mask grown by a number of degrees of latitude, and by at least as far east and west."""
    tall = mask.copy()
    for step in range(1, cells + 1):
        tall[step:] |= mask[:-step]
        tall[:-step] |= mask[step:]
    reach = np.minimum(np.rint(cells / np.cos(np.radians(np.arange(-89.5, 90)))), 4 * cells)
    wide = tall.copy()
    for step in range(1, 4 * cells + 1):
        bands = reach >= step
        wide[bands] |= np.roll(tall[bands], step, axis=1) | np.roll(tall[bands], -step, axis=1)
    return wide
