"""exp and log to double precision, in forms that the compiler can turn into vector instructions.

A call to the system's library stops a loop from being vectorised.
"""

import math

import numpy as np

from perilworks.core.compiled import fused_inlined

# Adding this leaves a number's nearest integer in the low bits of the sum.
_ROUNDER = 1.5 * 2.0**52
_ROUNDER_BITS = int(np.float64(_ROUNDER).view(np.int64))
_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
# The first part has so few bits that its multiples are exact.
_LN_2_HIGH, _LN_2_LOW = 0.6931471803691238, 1.9082149292705877e-10


@fused_inlined
def exp(z: float) -> float:
    """For z up to 700. Below -700 the result stays at exp(-700)."""
    z = z if z > -700.0 else -700.0
    rounded = z * (1 / math.log(2)) + _ROUNDER
    twos = rounded - _ROUNDER
    r = z - twos * _LN_2_HIGH - twos * _LN_2_LOW
    tail = 1 / 3628800 + r * (1 / 39916800 + r * (1 / 479001600 + r * (1 / 6227020800)))
    tail = 1 / 720 + r * (1 / 5040 + r * (1 / 40320 + r * (1 / 362880 + r * tail)))
    series = 1 + r * (1 + r * (1 / 2 + r * (1 / 6 + r * (1 / 24 + r * (1 / 120 + r * tail)))))
    return series * np.int64((np.float64(rounded).view(np.int64) + 1023) << 52).view(np.float64)


@fused_inlined
def log(u: float, u_less_one: float) -> float:
    """ln u, taking its digits near 1 from `u_less_one`. Below 1e-300 it stays at ln 1e-300."""
    bits = np.float64(u if u > 1e-300 else 1e-300).view(np.int64)
    power = (bits - _ROOT_HALF_BITS) >> 52
    twos = np.int64(power + _ROUNDER_BITS).view(np.float64) - _ROUNDER
    f = np.int64(bits - (power << 52)).view(np.float64) - 1 if power else u_less_one
    s = f / (2 + f)
    w = s * s
    tail = 1 / 11 + w * (1 / 13 + w * (1 / 15 + w * (1 / 17 + w * (1 / 19))))
    series = 1 + w * (1 / 3 + w * (1 / 5 + w * (1 / 7 + w * (1 / 9 + w * tail))))
    return twos * math.log(2) + 2 * s * series
