"""Lanes against numpy."""

import numpy as np
from numba import njit
from numpy.testing import assert_allclose, assert_array_equal

from perilworks.core import simd
from perilworks.core.arrays import aligned_zeros


@njit
def work(given, out, whole, wide):
    a, b = simd.load16(given, 0), simd.load16(simd.pointer(given, 10), 6)
    rows = (
        (2 - a) * b / 4 + 1,
        simd.root(simd.magnitude(a)),
        simd.if_under(a, b, simd.floor(a), 7),
        simd.smaller(simd.larger(a, -1), b),
        simd.power_of_two(simd.floor(a)),
        simd.tiled(simd.fold(a)),
        simd.repeated(simd.load4(given, 1)),
        simd.thirds(a),
        simd.join(simd.load8(given, 3), simd.splat8(simd.lane(b, 2))),
    )
    for k in range(len(rows)):
        simd.store(out, 16 * k, rows[k])
    simd.store(whole, 0, simd.magnitude(a))
    simd.accumulate(wide, 0, simd.load16(whole, 0), 1e-3)
    low = simd.least(a)
    return simd.summed(a), low, simd.most(a), simd.any_under(a, low), simd.any_under(a, low + 0.01)


def test_every_operation_is_numpys():
    given = np.random.default_rng(1).normal(0, 9, 32).astype(np.float32)
    (a, b), out, wide = given.reshape(2, 16), aligned_zeros((9, 16)), np.ones(16)
    found = work(given, out, np.zeros(16, np.uint32), wide)
    wanted = [
        (2 - a) * b / 4 + 1,
        np.sqrt(np.abs(a)),
        np.where(a < b, np.floor(a), 7),
        np.minimum(np.maximum(a, -1), b),
        2 ** np.floor(a),
        np.tile(a.reshape(4, 4).sum(axis=0), 4),
        np.repeat(given[1:5], 4),
        np.repeat(a[2::4], 4),
        np.append(given[3:11], [b[2]] * 8),
    ]
    assert_allclose(out, wanted, rtol=1e-5)
    assert_array_equal(wide, 1 + 1e-3 * np.floor(np.abs(a)).astype(float))
    assert_allclose(found, [a.sum(), a.min(), a.max(), False, True], rtol=1e-5)
    assert out.ctypes.data % 64 == 0
