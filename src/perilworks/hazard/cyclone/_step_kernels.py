"""The compiled loop that cuts a storm's legs into the steps of the wind kernel."""

import numpy as np

from perilworks.core.arrays import Floats, Ints
from perilworks.core.compiled import ieee_kernel, unsigned
from perilworks.hazard.cyclone._wind_kernels import EAST, HOURS, LON, NORTH, PEAK

# A leg's numbers. The first four are at its start, and the next four are their changes along it.
AT_LON, AT_WIND, AT_HOURS, AT_DEFICIT = range(4)
CHANGE, MOVE_EAST, MOVE_NORTH, MOVE_SPEED, STEP_HOURS = 4, 8, 9, 10, 11


@ieee_kernel
def fill_steps(
    count: Ints,
    legs: Floats,
    motion_share: float,
    rows: Ints,
    others: Floats,
    values: Floats,
    at_steps: Floats,
) -> None:
    """`others`, shape (2, rows, legs), has the start and change of more `rows` of the `values`.

    `at_steps` gets each step's time and pressure deficit, and its share of the way along its leg.
    """
    step = unsigned(0)
    for leg in range(len(count)):
        east, north = legs[MOVE_EAST, leg], legs[MOVE_NORTH, leg]
        speed, per_speed = np.sqrt(east**2 + north**2), 0.5 / max(legs[MOVE_SPEED, leg], 1e-9)
        for place in range(count[leg]):
            share = place / count[leg]
            lon = legs[AT_LON, leg] + share * legs[CHANGE + AT_LON, leg]
            wind = legs[AT_WIND, leg] + share * legs[CHANGE + AT_WIND, leg]
            factor = min(motion_share, wind * per_speed)
            values[LON, step] = lon if abs(lon) <= 180 else lon - 360 * np.floor((lon + 180) / 360)
            values[EAST, step], values[NORTH, step] = factor * east, factor * north
            values[PEAK, step], values[HOURS, step] = wind - factor * speed, legs[STEP_HOURS, leg]
            at_steps[0, step] = legs[AT_HOURS, leg] + share * legs[CHANGE + AT_HOURS, leg]
            at_steps[1, step] = legs[AT_DEFICIT, leg] + share * legs[CHANGE + AT_DEFICIT, leg]
            at_steps[2, step] = share
            step += unsigned(1)
    for k in range(len(rows)):
        step, row = unsigned(0), values[rows[k]]
        for leg in range(len(count)):
            start, change, end = others[0, k, leg], others[1, k, leg], step + unsigned(count[leg])
            while step < end:
                row[step] = start + at_steps[2, step] * change
                step += unsigned(1)
