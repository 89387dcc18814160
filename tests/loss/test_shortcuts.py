"""Each quick way to a sum, against the plain way."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
import pytest
import small_models as small
from numpy.testing import assert_allclose, assert_array_equal

from perilworks.core.parallel import Workers
from perilworks.hazard.earthquake.shaking import earthquake_hazard
from perilworks.hazard.footprints import Field, GroundMix, Hazard, PeakBatch, Peaks
from perilworks.hazard.sharing import RAIN_SHARING
from perilworks.loss.engine import event_losses, losses_together
from perilworks.loss.exceedance import pml
from perilworks.loss.portfolio import Assets, Portfolio
from perilworks.loss.sums import EventSums, merged_sums, of_perils
from perilworks.loss.thinning import thinned
from perilworks.vulnerability.rain import rain_curve

YEARS = [25, 100, 500, 2500]
FATAL = [((small.curve("fatal", it.measure, 3.0 + k), 1.0),) for k, it in enumerate(small.CURVES)]


def held(sites, assets, blends, zones=3):
    return Portfolio.of(sites.lon, sites.lat, np.arange(len(sites)) % zones, assets, blends)


def alike(count, shares, odd=0, seed=1):
    """Three assets a site, in one proportion at all but the first `odd` sites."""
    random, site, blend = (
        np.random.default_rng(seed),
        np.arange(3 * count) // 3,
        np.arange(3 * count) % 3,
    )
    value = random.lognormal(0, 1, count)[site] * np.array(shares)[blend]
    value[: 3 * odd] *= random.uniform(0, 2, 3 * odd) * (np.arange(3 * odd) >= 3)
    return Assets(site, blend, blend, value, value / 7 + (value == 0), 0 * site)


@pytest.mark.parametrize("seed", range(3))
def test_holdings_are_the_sums_of_their_assets(seed):
    random = np.random.default_rng(seed)
    site, blend = random.integers(0, 40, 300), random.integers(0, len(small.BLENDS), 300)
    value, number = (
        random.lognormal(5, 2, 300) * (random.random(300) < 0.9),
        random.uniform(1, 9, 300),
    )
    none = np.zeros(41)
    found = Portfolio.of(none, none, none, Assets(site, blend, blend, value, number), small.BLENDS)
    ratio = random.random(len(found.value))
    places = list(zip(found.holding_site.tolist(), found.curve.tolist(), strict=True))
    sums, losses = defaultdict(lambda: np.zeros(2)), np.zeros(300)
    for asset in range(300):
        for curve, share in small.BLENDS[blend[asset]]:
            place, part = (site[asset], found.curves.index(curve)), share * value[asset]
            sums[place] += part, part * value[asset] / number[asset]
            losses[asset] += part * ratio[places.index(place)]
    assert places == sorted(sums)
    assert_allclose(np.c_[found.value, found.square], [sums[it] for it in places], rtol=1e-12)
    assert_allclose(found.asset_losses(ratio), losses, rtol=1e-12)


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize(("odd_values", "odd_people"), [(0, 0), (10, 30), (0, 200), (200, 0)])
def test_a_rider_has_the_means_of_a_pass_of_its_own(odd_values, odd_people, exact):
    sites = small.scattered_sites(200)
    events = small.events_of(small.SOURCES["reverse"](-77, 18), small.bent_fault(-77, 18))
    hazard = earthquake_hazard(events, small.SHAKING, sites, small.MEASURES, exact)
    money = held(sites, alike(200, [2e6, 5e6, 1e6], odd_values), small.BLENDS)
    people = held(sites, alike(200, [9, 1, 4], odd_people, seed=2), FATAL)
    both = losses_together(hazard, [money, people], Workers(2), 3, [True, False], last_rides=True)
    for found, portfolio in zip(both, (money, people), strict=True):
        alone = event_losses(hazard, portfolio, Workers(1), with_law=portfolio is money)
        assert_array_equal(found.total.event_id, alone.total.event_id)
        width = found.total.sums.shape[1]
        assert_allclose(found.total.sums, alone.total.sums[:, :width], rtol=1e-4)
        for group in (np.arange(600) // 3, np.arange(600) % 3):
            sums = (np.bincount(group, it.asset_aal) for it in (found, alone))
            assert_allclose(*sums, rtol=1e-5)


@pytest.mark.parametrize(("odd", "room"), [(0, 1e6), (150, 1e6), (9, 0)])
def test_a_field_gives_the_losses_of_its_pairs(odd, room, monkeypatch):
    monkeypatch.setattr("perilworks.loss.spread._MOST_FIELD_NODES", room)
    random, sites = np.random.default_rng(4), small.scattered_sites(150, varied=False)
    blends = [((rain_curve(it, 0.8), 1.0),) for it in (900, 1500, 4000)]
    wetness = random.lognormal(4, 1, (70, 1)) * random.uniform(0.5, 1.5, (70, 40))
    field = Field((wetness * (wetness > 30)).astype(np.float32), random.integers(0, 40, 150))
    batch = PeakBatch(
        np.arange(70), random.random(70) / 100, blends[0][0][0].measure, 0.0, field.pairs
    )
    ground, portfolio = (
        GroundMix.single(np.zeros(150, int)),
        held(sites, alike(150, [2e6, 5e6, 1e6], odd), blends),
    )
    pairs, whole = (
        event_losses(
            Hazard([it], ground, 3.0, sharing=RAIN_SHARING), portfolio, Workers(1), 3, True
        )
        for it in (batch, replace(batch, field=lambda: field))
    )
    for one, other in zip((pairs.total, *pairs.zones), (whole.total, *whole.zones), strict=True):
        assert_array_equal(one.event_id, other.event_id)
        assert_allclose(one.sums, other.sums, rtol=1e-5)
    assert_allclose(pairs.asset_aal, whole.asset_aal, rtol=1e-5)


@pytest.mark.parametrize("owner", [None, np.arange(600) // 2])
def test_each_asset_has_its_own_loss_however_many_sites_share_its_mix(owner):
    sites, events = small.scattered_sites(200), small.events_of(small.bent_fault(-77, 18))
    assets = replace(alike(200, [2e6, 5e6, 1e6]), owner=owner)
    fast, exact = (small.losses(events, sites, assets, exact=it) for it in (False, True))
    assert_allclose(fast.asset_aal, exact.asset_aal, rtol=0.02)
    whole = small.losses(events, sites, replace(assets, owner=np.zeros(600, int)))
    assert np.abs(whole.asset_aal / exact.asset_aal - 1).max() > 0.1
    assert_allclose(whole.total.sums, fast.total.sums, rtol=1e-6)


def table_of(event_id, rate, random):
    mean = 1e6 * random.lognormal(0, 2, len(event_id))
    sd = mean * random.uniform(0.3, 2, len(event_id))
    return EventSums(event_id, rate[event_id], np.c_[mean, sd, sd**2, 1e12 + mean])


@pytest.mark.parametrize("seed", range(3))
def test_thinning_keeps_losses_by_return_period(seed):
    random = np.random.default_rng(seed)
    rate = random.lognormal(-10, 1, 150_000)
    perils = [
        table_of(np.flatnonzero(random.random(len(rate)) < it), rate, random)
        for it in (0.9, 0.2, 0)
    ]
    few, every = thinned(perils), of_perils(perils)
    assert len(few.rate) < len(every.rate) / 4
    assert_allclose(
        pml(few.table(0.5), [10, *YEARS]), pml(every.table(0.5), [10, *YEARS]), rtol=0.005
    )


@pytest.mark.parametrize(("merge", "of_reaches"), [(merged_sums, np.sum), (of_perils, np.max)])
def test_merging_adds_each_events_rows(merge, of_reaches):
    random = np.random.default_rng(7)
    rate = random.random(30)
    parts = [table_of(random.integers(0, 30, it), rate, random) for it in (50, 0, 1, 9)]
    ids, rows = (np.concatenate([vars(it)[name] for it in parts]) for name in ("event_id", "sums"))
    found = merge(parts)
    assert_array_equal(found.event_id, np.unique(ids))
    assert_array_equal(found.rate, rate[found.event_id])
    wanted = [
        [*rows[ids == it, :3].sum(axis=0), of_reaches(rows[ids == it, 3])] for it in found.event_id
    ]
    assert_allclose(found.sums, wanted, rtol=1e-12)


def test_pairs_may_come_in_any_order_and_layout():
    random, sites = np.random.default_rng(8), small.scattered_sites(90, varied=False)
    blends = [((rain_curve(it, 0.8), 1.0),) for it in (900, 1500, 4000)]
    portfolio, rate = held(sites, alike(90, [2e6, 5e6, 1e6], 9), blends), random.random(11)
    rain_mm = (random.uniform(0, 900, (11, 90)) * (random.random((11, 90)) < 0.7)).astype(
        np.float32
    )

    def losses(event, site):
        peaks = [Peaks(event, site, rain_mm[event, site], 0 * rain_mm[event, site])]
        batch = PeakBatch(np.arange(11), rate, "rain", 0.0, peaks.__iter__)
        hazard = Hazard([batch], GroundMix.single(np.zeros(90, int)), 3.0)
        return event_losses(hazard, portfolio, Workers(1))

    wanted = np.zeros(11)
    for site, curve, value in zip(
        portfolio.holding_site, portfolio.curve, portfolio.value, strict=True
    ):
        wanted += value * portfolio.curves[curve].at(rain_mm[:, site])[0]
    for found in (losses(*np.nonzero(rain_mm)), losses(*np.nonzero(rain_mm.T)[::-1])):
        assert_allclose(found.total.sums[:, 0], wanted, rtol=2e-3)
        assert found.asset_aal.sum() == pytest.approx(rate @ found.total.sums[:, 0], rel=1e-6)
