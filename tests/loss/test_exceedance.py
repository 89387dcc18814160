import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from plain_curves import catalogue, plain_rate, table, tables
from scipy import stats

from perilworks.core.errors import InputError
from perilworks.loss.exceedance import exceedance_rate, pml

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("a", [1e-7, 1e-3, 0.4, 1, 7, 300, 1e5, 1e8])
@pytest.mark.parametrize("b", [1e-3, 0.5, 1, 4, 900, 1e6, 1e11])
def test_one_event_against_scipy(a, b):
    beta = stats.beta(a, b)
    mean, sd = beta.mean(), beta.std()
    x = np.r_[mean + sd * np.linspace(-5, 7, 9), np.geomspace(1e-9, 40, 12) / (a + b), 0.6, 0.999]
    x = x[(x > 0) & (x < 1)]
    # A mean this close to the exposure holds few digits of b, and the last is the normal limit.
    tolerance = 1e-4 if b < 1e-7 * a or min(a, b) > 1e7 else 1e-7
    found = exceedance_rate(table(1, mean, sd, 1), x)
    assert found == pytest.approx(beta.sf(x), rel=tolerance, abs=1e-10)


def test_skipping_costs_nothing_visible():
    elt, losses = catalogue(3000), np.geomspace(1e-9, 3e10, 25)
    expected = [plain_rate(elt, loss) for loss in losses]
    assert exceedance_rate(elt, losses) == pytest.approx(expected, rel=1e-9, abs=0)


def test_a_uniform_loss():
    elt = table(0.1, 50, 100 / np.sqrt(12), 100)
    assert exceedance_rate(elt, [0, 30, 100, np.inf]) == pytest.approx([0.1, 0.07, 0, 0])
    assert pml(elt, [5, 10, 20, 1000]) == pytest.approx([0, 0, 50, 99])


def test_without_exposure_the_loss_is_gamma():
    periods = np.array([3, 100, 1e6])
    assert pml(table(0.5, 40, 40), periods) == pytest.approx(40 * np.log(0.5 * periods), rel=1e-7)


def test_steps_give_the_smallest_loss_that_is_rare_enough():
    elt = table(0.001, np.arange(1, 21))
    assert exceedance_rate(elt, [0, 19.5, 20]) == pytest.approx([0.02, 0.001, 0])
    assert pml(elt, [1001, 49, 50, 51, 100, 101, 1000]).tolist() == [20, 0, 1, 1, 11, 11, 20]


def test_a_step_within_a_smooth_curve_is_hit_exactly():
    elt = table([0.1, 0.02], [50, 60], [100 / np.sqrt(12), 0], 100)
    assert pml(elt, [20, 24]).tolist() == [60, 60]
    assert pml(elt, [10, 50]) == pytest.approx([20, 80])


def test_excess_variance_gives_all_or_nothing():
    elt = table(0.1, 20, 500, 100)
    assert exceedance_rate(elt, [1, 99]) == pytest.approx([0.02, 0.02], rel=1e-4)
    assert pml(elt, [40, 60]).tolist() == [0, 100]


def test_events_at_the_limits():
    elt = table([0.1, 0.2, 0], [0, 10, 99], 3, [5, 10, 200])
    assert exceedance_rate(elt, [0, 9.99, 10]).tolist() == [0.2, 0.2, 0]
    assert pml(table([], []), [100]).tolist() == [0]


@settings(max_examples=150, derandomize=True, deadline=None)
@given(tables(), st.lists(st.floats(0.5, 1e6), min_size=1, max_size=4))
def test_pml_is_within_a_millionth_of_the_crossing(elt, periods):
    for period, loss in zip(periods, pml(elt, periods), strict=True):
        assert plain_rate(elt, max(loss * (1 + 1e-6), 1e-40)) * period <= 1 + 1e-8
        assert loss == 0 or plain_rate(elt, loss * (1 - 1e-6)) * period > 1 - 1e-8


def test_order_units_and_splitting_change_nothing():
    elt, periods = catalogue(500), [10, 100, 1000]
    columns = (elt.rate / 2, elt.mean * 1e-6, elt.sd * 1e-6, elt.exposure * 1e-6)
    other = table(*(np.tile(column[::-1], 2) for column in columns))
    assert pml(other, periods) == pytest.approx(pml(elt, periods) * 1e-6, rel=1e-6)


@pytest.mark.parametrize("period", [0, -5, np.nan, np.inf])
def test_bad_return_periods_are_refused(period):
    with pytest.raises(InputError, match="return period"):
        pml(table(1, 1), [period])


def test_bad_numbers_are_refused():
    with pytest.raises(InputError, match=r"field 'sd'.*event 1 has nan"):
        pml(table(1, 1, [0, np.nan]), [10])
    with pytest.raises(InputError, match="from 0 up"):
        exceedance_rate(table(1, 1), [-1])
