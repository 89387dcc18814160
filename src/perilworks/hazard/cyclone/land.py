"""Where a storm's centre counts as over land."""

import numpy as np

from perilworks.core.arrays import Bools, Floats

CELLS_PER_DEGREE = 10


def is_over_land(land: Bools, lon: Floats, lat: Floats) -> Bools:
    """`land` is a world grid from 90°S and 180°W."""
    row = np.minimum((lat + 90) * CELLS_PER_DEGREE, len(land) - 1).astype(int)
    return land[row, np.floor((lon + 180) * CELLS_PER_DEGREE).astype(int) % land.shape[1]]
