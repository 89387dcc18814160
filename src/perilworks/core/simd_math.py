"""Logarithms and powers in single precision, good to 1e-5, as polynomials that vectorise."""

from typing import Any

import numpy as np
from numpy import float32

from perilworks.core.compiled import inlined
from perilworks.core.simd import floor, larger, power_of_two, smaller

_HALF, _ONE = float32(0.5), float32(1)


@inlined
def fast_log(x: float32) -> float32:
    # Split off a power of two, leaving a factor between 0.71 and 1.41.
    bits = np.int32(float32(x).view(np.int32) - 0x3F3504F3)
    factor = np.int32((bits & 0x7FFFFF) + 0x3F3504F3).view(float32)
    s = (factor - _ONE) / (factor + _ONE)
    series = s * (float32(2) + s * s * (float32(0.66655) + s * s * float32(0.41200)))
    return float32(np.int32(bits >> 23)) * float32(0.69314718) + series


@inlined
def fast_exp(x: float32) -> float32:
    powers = min(max(x, float32(-60)), float32(30)) * float32(1.44269504)
    whole = np.floor(powers + _HALF)
    f = (powers - whole) * float32(0.69314718)
    tail = float32(1 / 6) + f * (float32(0.04187) + f * float32(0.00837))
    scale = np.int32((np.int32(whole) + 127) << 23).view(float32)
    return scale * (_ONE + f * (_ONE + f * (_HALF + f * tail)))


@inlined
def fast_exp_lanes(x: Any) -> Any:
    powers = smaller(larger(x, -60), 30) * 1.44269504
    whole = floor(powers + 0.5)
    f = (powers - whole) * 0.69314718
    tail = 1 / 6 + f * (0.04187 + f * 0.00837)
    return power_of_two(whole) * (1 + f * (1 + f * (0.5 + f * tail)))
