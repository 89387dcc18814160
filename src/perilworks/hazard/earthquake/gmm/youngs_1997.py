"""Youngs, Chiou, Silva and Humphrey (1997), Seismological Research Letters 68(1), 58-73.

Subduction earthquakes, on rock and on deep soil. Geometric mean of the horizontals, in g.
"""

from functools import partial

import numpy as np

from perilworks.core.errors import InputError
from perilworks.hazard.earthquake.gmm.base import GroundMotionModel, Prediction, Scenario, Values
from perilworks.hazard.earthquake.gmm.coefficients import Coefficients, CoefficientTable
from perilworks.hazard.earthquake.gmm.elementwise import exp, log, minimum, where

_LEAST_ROCK_VS30 = 760.0


def _rock_ln(c: Coefficients, s: Scenario, slab: bool) -> Values:
    """Table 2, for rock."""
    source = 0.2418 + 1.414 * s.mag + c.C1 + c.C2 * (10 - s.mag) ** 3
    depth = 0.00607 * s.hypo_depth + 0.3846 * slab
    return source + depth + c.C3 * log(s.rrup + 1.7818 * exp(0.554 * s.mag))


def _soil_ln(c: Coefficients, s: Scenario, slab: bool) -> Values:
    """Table 2, for soil."""
    source = -0.6687 + 1.438 * s.mag + c.C1 + c.C2 * (10 - s.mag) ** 3
    depth = 0.00648 * s.hypo_depth + 0.3643 * slab
    return source + depth + c.C3 * log(s.rrup + 1.097 * exp(0.617 * s.mag))


def _sigma(c: Coefficients, mag: Values) -> Values:
    """Table 2: the same on rock and soil, and constant above magnitude 8."""
    return c.C4 - 0.1 * minimum(mag, 8.0)


def _predict(s: Scenario, period_s: float, slab: bool) -> Prediction:
    longest_on_rock_s = _ROCK.periods_s[-1]
    on_rock = s.vs30 >= _LEAST_ROCK_VS30
    if period_s > longest_on_rock_s and np.any(on_rock):
        raise InputError(
            f"Youngs et al. (1997) give no SA({period_s:g}) on rock (Vs30 of "
            f"{_LEAST_ROCK_VS30:g} m/s or more): their longest period is {longest_on_rock_s:g} s"
        )
    rock, soil = _ROCK.at(min(period_s, longest_on_rock_s)), _SOIL.at(period_s)
    mean_ln = where(on_rock, _rock_ln(rock, s, slab), _soil_ln(soil, s, slab))
    return Prediction(mean_ln, _sigma(rock, s.mag))


_ROCK = CoefficientTable(
    """
    T     C1     C2      C3     C4
    0     0      0       -2.552 1.45
    0.075 1.275  0       -2.707 1.45
    0.1   1.188  -0.0011 -2.655 1.45
    0.2   0.722  -0.0027 -2.528 1.45
    0.3   0.246  -0.0036 -2.454 1.45
    0.4   -0.115 -0.0043 -2.401 1.45
    0.5   -0.4   -0.0048 -2.36  1.45
    0.75  -1.149 -0.0057 -2.286 1.45
    1     -1.736 -0.0064 -2.234 1.45
    1.5   -2.634 -0.0073 -2.16  1.5
    2     -3.328 -0.008  -2.107 1.55
    3     -4.511 -0.0089 -2.033 1.65
    """,
)
_SOIL = CoefficientTable(
    """
    T     C1     C2      C3
    0     0      0       -2.329
    0.075 2.4    -0.0019 -2.697
    0.1   2.516  -0.0019 -2.697
    0.2   1.549  -0.002  -2.464
    0.3   0.793  -0.002  -2.327
    0.4   0.144  -0.0035 -2.23
    0.5   -0.438 -0.0048 -2.14
    0.75  -1.704 -0.0066 -1.952
    1     -2.87  -0.0114 -1.785
    1.5   -5.101 -0.0164 -1.47
    2     -6.433 -0.0221 -1.29
    3     -6.672 -0.0235 -1.347
    4     -7.618 -0.0235 -1.272
    """,
)
_INPUTS = frozenset({"mag", "hypo_depth", "rrup", "vs30"})

MODELS = tuple(
    GroundMotionModel(
        name, _INPUTS, _SOIL.periods_s, partial(_predict, slab=slab), (_LEAST_ROCK_VS30,)
    )
    for name, slab in (("YoungsEtAl1997SInter", False), ("YoungsEtAl1997SSlab", True))
)
