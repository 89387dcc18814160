import numpy as np
import pytest
from hypothesis import given, settings
from plain_curves import catalogue, panjer_chance, plain_rate, simulate, table, tables
from scipy import integrate, optimize, special, stats

from perilworks.core.errors import InputError
from perilworks.loss.annual import loss_curves
from perilworks.loss.exceedance import exceedance_rate

pytestmark = pytest.mark.filterwarnings("error")
PERIODS = np.array([1.5, 10, 150, 2500, 1e6])


@pytest.mark.parametrize("rate", [0.01, 0.3, 5, 100, 5000])
@pytest.mark.parametrize("shape", [0.05, 1, 50])
def test_the_total_of_gamma_losses(rate, shape):
    """A sum of n Gamma losses is Gamma with n times the shape."""
    counts = np.arange(1, rate + 12 * rate**0.5 + 40)
    weights, shapes = stats.poisson.pmf(counts, rate), counts * shape

    def chance(loss):
        return weights @ special.gammaincc(shapes, loss)

    curves = loss_curves(table(rate, shape, shape**0.5), PERIODS)
    assert curves.annual_sd == pytest.approx(np.sqrt(rate * shape * (shape + 1)))
    for period, aep, tvar in zip(PERIODS, curves.aep, curves.aep_tvar, strict=True):
        loss = 0.0
        if chance(1e-9) * period > 1:
            loss = optimize.brentq(lambda x, t=period: chance(x) * t - 1, 1e-9, 1e6, xtol=1e-16)
        beyond = weights @ (shapes * special.gammaincc(shapes + 1, loss))
        assert aep == pytest.approx(loss, rel=1e-4, abs=1e-9)
        assert tvar == pytest.approx(period * beyond, rel=1e-4)
    for loss, found in zip(curves.loss[1:], curves.aep_probability[1:], strict=True):
        assert chance(loss * 1.0001) - 1e-4 * found - 1e-9 <= found
        assert found <= chance(loss * 0.9999) + 1e-4 * found + 1e-9


@pytest.mark.parametrize("rate", [0.3, 5, 5000])
def test_the_total_of_equal_losses_is_poisson(rate):
    curves = loss_curves(table(rate, 7), PERIODS)
    assert curves.aep == pytest.approx(7 * stats.poisson.isf(1 / PERIODS, rate), rel=2e-4)


def test_exponential_losses_by_event_and_by_largest_event():
    curves = loss_curves(table(2, 10, 10), PERIODS)
    at_oep = -np.log1p(-1 / PERIODS)
    entire = [integrate.quad(lambda v: -np.expm1(-v) / v, 0, top)[0] for top in at_oep]
    assert curves.pml == pytest.approx(10 * np.log(2 * PERIODS))
    assert curves.tvar == pytest.approx(curves.pml + 10)
    assert curves.oep == pytest.approx(10 * np.log(2 / at_oep))
    assert curves.oep_tvar == pytest.approx(curves.oep + 10 * PERIODS * entire, rel=1e-5)


def test_tail_values_of_two_certain_losses():
    curves = loss_curves(table([0.1, 0.01], [10, 100]), [5, 50, 500])
    assert curves.tvar == pytest.approx([5 * 2.0, 55, 100])
    assert curves.oep_tvar[1] == pytest.approx(10 + 50 * 90 * -np.expm1(-0.01))


@pytest.mark.parametrize("rate", [0.5, 100])
def test_losses_over_ten_decades_against_panjer(rate):
    elt, periods = catalogue(40, rate), np.array([25, 250, 10_000])
    chances = [panjer_chance(elt, loss, 700) for loss in loss_curves(elt, periods).aep]
    assert chances == pytest.approx(1 / periods, rel=1e-4)


@pytest.mark.parametrize(
    "elt",
    [
        table([2, 0.3, 0.05, 0.2], [1, 30, 400, 25], [3, 20, 300, 0], [50, 200, 1000, 25]),
        table([0.8, 0.1], [300, 20], [9000, 5], [2900, 70]),
        table([0.15, 0.2, 1.14], [6.5, 2945, 0.308], [0.1, 5, 5e-5], [44, 3300, 60]),
    ],
    ids=["mixed", "all or nothing", "sharp and far apart"],
)
def test_against_simulated_years(elt):
    years, periods = 400_000, np.array([2, 10, 100])
    curves = loss_curves(elt, periods)
    measures = (curves.oep, curves.oep_tvar), (curves.aep, curves.aep_tvar)
    for sample, (losses, tvars) in zip(simulate(elt, years, seed=1), measures, strict=True):
        for period, loss, tvar in zip(periods, losses, tvars, strict=True):
            noise = 4 * np.sqrt(period / years)
            assert (sample > 1.001 * loss + 1e-9).mean() * period < 1 + noise
            assert (sample >= 0.999 * loss).mean() * period > 1 - noise
            tail = loss + period * np.maximum(sample - loss, 0)
            assert tvar == pytest.approx(tail.mean(), abs=4 * tail.std() / years**0.5 + 1e-4 * tvar)


def test_the_aal_is_the_area_under_each_curve():
    elt, losses = catalogue(300), np.geomspace(1e-3, 6e10, 2000)
    area = integrate.simpson(exceedance_rate(elt, losses) * losses, x=np.log(losses))
    assert area == pytest.approx(elt.aal, rel=1e-6)
    curves = loss_curves(elt, [100])
    assert np.trapezoid(curves.exceedance_rate, curves.loss) == pytest.approx(elt.aal, rel=0.02)
    assert np.trapezoid(curves.aep_probability, curves.loss) == pytest.approx(elt.aal, rel=0.02)


def test_return_periods_of_a_year_or_less():
    curves = loss_curves(table(4, 10, 10), [0.5, 1])
    assert curves.pml == pytest.approx(10 * np.log([2, 4]))
    assert curves.oep.tolist() == curves.aep.tolist() == [0, 0]
    assert curves.aep_tvar == pytest.approx([40, 40])


@pytest.mark.parametrize(
    "elt", [table([], []), table([0, 1], [5, 0], 1)], ids=["empty", "harmless"]
)
def test_no_loss(elt):
    curves = loss_curves(elt, [10, 100])
    assert (curves.aal, curves.aep_tvar.tolist(), curves.loss.tolist()) == (0, [0, 0], [0])


def test_a_return_period_past_the_limit_is_refused():
    with pytest.raises(InputError, match="at most 100,000,000 years"):
        loss_curves(table(1, 1), [1e9])


@settings(max_examples=40, derandomize=True, deadline=None)
@given(tables())
def test_the_measures_keep_their_order(elt):
    c = loss_curves(elt, PERIODS)
    ordered = [(c.oep, c.pml), (c.oep, c.aep), (c.pml, c.tvar), (c.oep, c.oep_tvar)]
    ordered += [(c.aep, c.aep_tvar), (c.oep_tvar, c.tvar)]
    ordered += [(it[:-1], it[1:]) for it in (c.pml, c.oep, c.aep, c.tvar, c.oep_tvar, c.aep_tvar)]
    for smaller, larger in ordered:
        assert (smaller <= larger * 1.0002).all()
    assert (np.diff(c.loss) > 0).all()
    assert ((c.oep_probability <= c.aep_probability) & (c.aep_probability <= 1)).all()
    expected = [plain_rate(elt, loss) for loss in c.loss[::9]]
    assert c.exceedance_rate[::9] == pytest.approx(expected, rel=1e-5, abs=1e-11)
