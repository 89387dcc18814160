import numpy as np
import pytest

from perilworks.core.grouping import distinct_keys, distinct_rows


@pytest.mark.parametrize(("low", "high"), [(0, 9), (-3, 9), (0, 10**9)])
def test_many_rows_of_whole_numbers_are_numbered_as_by_sorting(low, high):
    columns = np.random.default_rng(1).integers(low, high, (3, 2000))
    _, first, group = np.unique(columns, True, True, axis=1)
    np.testing.assert_equal(distinct_rows(list(columns)), (first, group.ravel()))
    keys = np.abs(columns[0])
    np.testing.assert_equal(distinct_keys(keys), np.unique(keys, return_inverse=True))


@pytest.mark.parametrize("runs", [1, 5])
@pytest.mark.parametrize("spans", [(3, 4), (10**6, 10**6), (2**40, 2**40)])
def test_rows_of_any_whole_numbers_are_numbered_as_numpy_does(spans, runs):
    random = np.random.default_rng(1)
    values = [random.choice(random.integers(-it, it, 30), 3000).repeat(runs) for it in spans]
    columns = [*values, values[0] % 2 == 0, (values[1] % 200).astype(np.uint8)]
    _, first, group = np.unique(np.array(columns).T, return_index=True, return_inverse=True, axis=0)
    found = distinct_rows(columns)
    assert (found[0].tolist(), found[1].tolist()) == (first.tolist(), group.ravel().tolist())
