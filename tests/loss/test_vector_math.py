import numpy as np
import pytest

from perilworks.loss._vector_math import exp, log


def test_exp_is_good_to_rounding():
    z = np.random.default_rng(0).uniform(-1, 1, 3000) * np.geomspace(1e-9, 700, 3000)
    assert [exp(it) for it in z] == pytest.approx(np.exp(z), rel=1e-15, abs=0)


def test_log_is_good_to_rounding_far_from_one_and_near_it():
    far, near = np.geomspace(1e-290, 1e290, 2000), np.geomspace(1e-20, 0.5, 500)
    assert [log(u, u - 1) for u in far] == pytest.approx(np.log(far), rel=1e-15, abs=0)
    for d in (near, -near):
        assert [log(1 + it, it) for it in d] == pytest.approx(np.log1p(d), rel=1e-15, abs=0)
