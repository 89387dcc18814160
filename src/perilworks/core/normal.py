"""The normal distribution with both tails cut off."""

import math

import numpy as np

from perilworks.core.arrays import Floats

_erfc = np.frompyfunc(math.erfc, 1, 1)


def effective_truncation(truncation: float) -> float:
    """A cut that tables can span: past 7 standard deviations lies a chance of 1e-12."""
    return min(max(truncation, 1e-4), 7.0)


def chance_above(z: Floats, truncation: float) -> Floats:
    """P(Z > z) for a standard normal cut at plus and minus `truncation`."""
    cut = effective_truncation(truncation)
    tail = math.erfc(cut / math.sqrt(2))
    upper = _erfc(np.clip(z, -cut, cut) / math.sqrt(2)).astype(float)
    return np.clip((upper - tail) / (2 - 2 * tail), 0, 1)
