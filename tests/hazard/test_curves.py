from dataclasses import replace

import numpy as np
import pytest
import small_models as small
from numpy.testing import assert_allclose
from scipy.stats import norm, truncnorm

from perilworks.core.errors import InputError
from perilworks.core.parallel import Workers
from perilworks.hazard.curves import hazard_curves, levels_at, member_chances
from perilworks.hazard.earthquake.gmm.registry import get_model
from perilworks.hazard.earthquake.ground import ground_kinds
from perilworks.hazard.earthquake.settings import Shaking
from perilworks.hazard.earthquake.shaking import earthquake_hazard
from perilworks.hazard.earthquake.sources import CRUSTAL
from perilworks.hazard.footprints import Intensity

LEVELS = np.geomspace(0.01, 2, 12)


def curves(events, sites, shaking=small.SHAKING, exact=False):
    hazard = earthquake_hazard(events, shaking, sites, ["SA(0.3)"], exact)
    return hazard_curves(hazard, sites.lon, sites.lat, {"SA(0.3)": LEVELS}, Workers())["SA(0.3)"]


@pytest.mark.parametrize("truncation", [1.5, 3.0, np.inf])
def test_curves_equal_a_plain_sum_over_ruptures(truncation):
    events = small.events_of(small.points(CRUSTAL, -77, 18, 3, (140, 40, 90), 10))
    sites = small.scattered_sites(6)
    expected = np.zeros((len(sites), len(LEVELS)))
    for family in events.families:
        for index, rate in enumerate(family.rate):
            scenario = small.plain_scenario(family, index, sites)
            for name, weight in small.HYBRIDS[CRUSTAL]:
                motion = get_model(name).predict(scenario, 0.3)
                z = (np.log(LEVELS)[:, None] - motion.mean_ln) / motion.sigma
                expected += rate * weight * truncnorm.sf(z, -truncation, truncation).T
    shaking = replace(small.SHAKING, truncation=truncation)
    for exact in (True, False):
        assert_allclose(curves(events, sites, shaking, exact), expected, rtol=0.01, atol=2e-6)


@pytest.mark.parametrize("kind", small.SOURCES)
def test_fast_curves_are_within_one_percent_of_exact(kind):
    events, sites = small.events_of(small.SOURCES[kind](-77, 18)), small.scattered_sites(80)
    fast, exact = curves(events, sites), curves(events, sites, exact=True)
    assert (np.diff(fast, axis=1) <= 1e-9).all()
    error = np.abs(fast[exact > 1e-4] / exact[exact > 1e-4] - 1)
    assert len(error) > 300
    assert np.quantile(error, 0.99) < 0.01


def test_map_levels_follow_a_power_law_and_stop_at_the_ends():
    rates = np.outer([1e-4, 1e-9, 1e3], LEVELS**-2.5)
    assert_allclose(levels_at(LEVELS, rates, 475), [(475 * 1e-4) ** 0.4, 0, 2])


def test_no_site_is_mixed_across_a_site_class_limit():
    model = get_model("ZhaoEtAl2006Asc")
    sites = small.scattered_sites(500)
    kinds, mix = ground_kinds(sites, [model], fine=False)
    site = np.repeat(np.arange(500), np.diff(mix.starts))
    assert_allclose(np.bincount(site, mix.weight), 1)
    for step in model.vs30_steps:
        assert (np.sign(kinds.vs30[mix.kind] - step) == np.sign(sites.vs30[site] - step)).all()


def test_a_regime_without_a_model_is_refused():
    events = small.events_of(small.SOURCES["interface"](-77, 18))
    with pytest.raises(InputError, match="Subduction Interface"):
        curves(events, small.scattered_sites(3), Shaking({CRUSTAL: small.HYBRIDS[CRUSTAL]}))


@pytest.mark.parametrize("truncation", [0.5, 3, 99])
def test_the_chance_of_exceeding_is_the_truncated_normals(truncation):
    mean_ln = np.random.default_rng(1).uniform(-6, 3, (1, 500)).astype(np.float32)
    levels, cut = np.geomspace(0.01, 3, 37), min(truncation, 7)
    it = Intensity(np.ones(1, np.float32), mean_ln, np.full((1, 500), 0.625, np.float32))
    wanted = truncnorm.sf((np.log(levels) - mean_ln[0, :, None]) / 0.625, -cut, cut)
    found = member_chances(it, levels, truncation)[0]
    assert_allclose(found, wanted, rtol=2e-4, atol=1e-6 * norm.pdf(cut) * 10)
    assert (found[wanted == 0] == 0).all()
