"""Compiled loops over pairs of earthquakes."""

import numpy as np

from perilworks.core.arrays import Floats, Ints
from perilworks.core.compiled import plain_kernel


@plain_kernel
def claim_neighbours(
    order: Ints,
    first: Ints,
    stop: Ints,
    vectors: Floats,
    chord: Floats,
    mag: Floats,
    mag_gap: float,
) -> Ints:
    """The owner of each event. In `order`, each free event i owns itself and takes those free
    events from `first[i]` to before `stop[i]` that are within `chord[i]` and `mag_gap` of it.
    """
    owner = np.full(len(order), -1, dtype=np.int64)
    for i in order:
        if owner[i] >= 0:
            continue
        owner[i] = i
        for j in range(first[i], stop[i]):
            if owner[j] < 0 and abs(mag[j] - mag[i]) <= mag_gap:
                squared = 0.0
                for axis in range(3):
                    squared += (vectors[j, axis] - vectors[i, axis]) ** 2
                if squared <= chord[i] ** 2:
                    owner[j] = i
    return owner
