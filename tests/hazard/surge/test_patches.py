import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.ndimage import label

from perilworks.hazard.surge.patches import patches


@pytest.mark.parametrize("by_corners", [False, True])
@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (9, 1), (40, 70)])
def test_patches_are_scipys_labels(shape, by_corners):
    for share in (0, 0.3, 0.6, 1):
        chosen = np.random.default_rng(1).random(shape) < share
        wanted = label(chosen, np.ones((3, 3)) if by_corners else None)[0]
        assert_array_equal(patches(chosen, by_corners), wanted)
