from dataclasses import replace

import numpy as np
import pytest
import small_models as small
from numpy.testing import assert_allclose, assert_array_equal

from perilworks.core.geo import wrap_lon
from perilworks.core.parallel import Workers
from perilworks.hazard.curves import hazard_curves
from perilworks.hazard.earthquake.ruptures import EventSet
from perilworks.hazard.earthquake.settings import ANY
from perilworks.hazard.earthquake.shaking import earthquake_hazard
from perilworks.hazard.earthquake.sources import CRUSTAL
from perilworks.hazard.footprints import Footprints, GroundMix, Hazard, Intensity, SiteBatch
from perilworks.hazard.pattern import Box
from perilworks.hazard.sites import Sites
from perilworks.loss.engine import event_losses
from perilworks.loss.portfolio import Assets, Portfolio
from perilworks.vulnerability.curves import Curve


@pytest.fixture(scope="module")
def events():
    return small.events_of(*(make(-77.0, 18.0) for make in small.SOURCES.values()))


def one_of(events, event_id):
    family = next(it for it in events.families if event_id in it.event_id)
    kept = family.event_id == event_id
    names = ("event_id", "rate", "edge_lon", "edge_lat", "hypo_lon", "hypo_lat")
    return EventSet((replace(family, **{name: getattr(family, name)[kept] for name in names}),))


def test_any_peril_can_be_checked_by_hand():
    """Water 1 m deep, without scatter, at two sites: ratio 0.25 with a deviation of 0.1."""
    mean = np.array([0.025, 0.475])
    curve = Curve("hut", "depth", np.array([0.1, 1.9]), mean, 0.4 * mean)
    zeros = np.zeros((1, 2), np.float32)
    depth = {"depth": Intensity(np.ones(1, np.float32), zeros, zeros)}
    flood = Footprints(np.array([0, 0]), np.array([0, 1]), depth)
    batch = SiteBatch(np.array([7]), np.array([0.02]), lambda: iter([flood]))
    site = np.arange(3)
    assets = Assets(site, 0 * site, 0 * site, np.array([400.0, 100, 900]), np.array([4.0, 1, 1]))
    portfolio = Portfolio.of(site * 1.0, site * 0.0, 0 * site, assets, [((curve, 1.0),)])
    result = event_losses(Hazard([batch], GroundMix.single(0 * site), 0.0), portfolio, Workers())
    table = result.total.table(0.3)
    assert table.event_id.tolist() == [7]
    assert table.exposure == pytest.approx([500])
    assert table.mean == pytest.approx([125], rel=1e-3)
    # Five buildings with a deviation of 10 each.
    assert table.sd**2 == pytest.approx([0.7 * 5 * 10**2 + 0.3 * 50**2], rel=3e-3)
    assert result.asset_aal == pytest.approx([2.0, 0.5, 0], rel=1e-3)


@pytest.mark.parametrize("kind", ["strike-slip", "reverse", "interface", "intraslab"])
def test_exact_path_equals_plain_integration(kind):
    events = small.events_of(small.SOURCES[kind](-77.0, 18.0))
    sites = small.scattered_sites(12)
    assets = small.random_assets(sites)
    table = small.losses(events, sites, assets, exact=True).total.table(0.3)
    for family in events.families[1:]:
        scenario = small.plain_scenario(family, 0, sites)
        moments = {c: small.plain_moments(scenario, family.shape.regime, c) for c in small.CURVES}
        mean = sd_sum = variance_sum = 0.0
        for site, blend, value, number in zip(
            assets.site, assets.blend, assets.value, assets.number, strict=True
        ):
            for curve, share in small.BLENDS[blend]:
                ratio, variance = (moment[site] for moment in moments[curve])
                mean += share * value * ratio
                sd_sum += share * value * np.sqrt(variance)
                variance_sum += share * number * (value / number) ** 2 * variance
        row = np.searchsorted(table.event_id, family.event_id[0])
        assert table.mean[row] == pytest.approx(mean, rel=0.005)
        assert table.sd[row] ** 2 == pytest.approx(0.7 * variance_sum + 0.3 * sd_sum**2, rel=0.01)


@pytest.mark.parametrize("place", [(-77.0, 18.0), (179.9, -17.0), (20.0, 69.0)])
@pytest.mark.parametrize("kind", small.SOURCES)
def test_fast_path_is_within_one_percent_of_exact(kind, place):
    events = small.events_of(small.SOURCES[kind](*place))
    sites = small.scattered_sites(150, *place)
    assets = small.random_assets(sites)
    fast, exact = (small.losses(events, sites, assets, exact=it) for it in (False, True))
    assert_array_equal(fast.total.event_id, exact.total.event_id)
    large = exact.total.sums[:, 0] > 1e-4 * assets.value.sum()
    assert large.sum() >= 10
    for name in ("mean", "sd", "exposure"):
        ours, theirs = (getattr(it.total.table(0.3), name)[large] for it in (fast, exact))
        assert_allclose(ours, theirs, rtol=0.01)
    assert_allclose(fast.asset_aal, exact.asset_aal, rtol=0.02)
    assert fast.asset_aal.sum() == pytest.approx(exact.asset_aal.sum(), rel=0.003)


def test_reach_ends_at_the_same_sites_on_both_paths(events):
    shaking = replace(small.SHAKING, max_distance_km={ANY: 100.0, CRUSTAL: ((6, 20), (8, 90))})
    sites = small.scattered_sites(300, varied=False)
    assets = small.random_assets(sites, 1)
    fast, exact = (small.losses(events, sites, assets, shaking, exact=it) for it in (False, True))
    assert_array_equal(fast.total.event_id, exact.total.event_id)
    assert_allclose(fast.total.sums[:, 3], exact.total.sums[:, 3], rtol=1e-9)
    assert np.median(fast.total.sums[:, 3]) < 0.7 * assets.value.sum()


def test_sites_with_one_mix_share_a_table_and_keep_class_totals(events):
    sites = small.scattered_sites(200, varied=False)
    site, blend = np.repeat(np.arange(200), 3), np.tile([0, 1, 2], 200)
    size = np.random.default_rng(5).lognormal(0, 1, 200)[site]
    assets = Assets(site, blend, blend, size * np.array([2e6, 5e6, 1e6])[blend], size * (9 + blend))
    assets = replace(assets, owner=0 * site)
    zones = np.zeros(200, dtype=np.int64)
    portfolio = Portfolio.of(sites.lon, sites.lat, zones, assets, small.BLENDS)
    assert (portfolio.shared_makeups(64, 8) == 0).all()
    fast, exact = (small.losses(events, sites, assets, exact=it) for it in (False, True))
    assert_allclose(np.bincount(blend, fast.asset_aal), np.bincount(blend, exact.asset_aal), 0.003)
    assert_allclose(np.bincount(site, fast.asset_aal), np.bincount(site, exact.asset_aal), 0.01)
    assert fast.asset_aal.sum() == pytest.approx(fast.total.table(0).aal, rel=1e-6)
    for correlation in (0, 1):
        sds = (it.total.table(correlation).sd.sum() for it in (fast, exact))
        assert next(sds) == pytest.approx(next(sds), rel=0.003)


def test_an_event_alone_has_the_loss_it_has_in_the_set():
    events = small.events_of(small.points(CRUSTAL, -77, 18, 300, (70, 90, 0), 10))
    sites = small.scattered_sites(40)
    assets = small.random_assets(sites)
    together = small.losses(events, sites, assets).total
    for row in np.random.default_rng(0).choice(len(together.rate), 12):
        alone = small.losses(one_of(events, together.event_id[row]), sites, assets).total
        assert_allclose(alone.sums[0], together.sums[row], rtol=1e-6)


@pytest.mark.parametrize("place", [(-77.0, 18.0), (179.9, -17.0)])
@pytest.mark.parametrize("kind", ["reverse", "intraslab", "bent fault"])
def test_columns_left_out_of_a_pattern_are_never_read(kind, place, monkeypatch):
    """The sites are close enough together for lattices and cells to stand in for them."""
    lon, lat = place
    events = small.events_of(small.SOURCES[kind](lon, lat + 1.7))
    east, north = np.random.default_rng(4).uniform(-0.1, 0.1, (2, 300))
    sites = Sites.at(wrap_lon(lon + east), lat + north, 450.0)
    zone, assets = np.zeros(300, np.int64), small.random_assets(sites, 1)
    portfolio = Portfolio.of(sites.lon, sites.lat, zone, assets, small.BLENDS)
    cut = earthquake_hazard(events, small.SHAKING, sites, small.MEASURES)
    monkeypatch.setattr(Box, "clearance_km", lambda *_: 0.0)
    whole = earthquake_hazard(events, small.SHAKING, sites, small.MEASURES)
    assert max(it.grid.skipped for it in cut.batches) >= 10
    assert not any(it.grid.skipped for it in whole.batches)
    found, wanted = (event_losses(it, portfolio, Workers(1), with_law=True) for it in (cut, whole))
    assert len(wanted.total.rate) >= 3
    assert_allclose(found.total.sums, wanted.total.sums, rtol=2e-6)
    assert_allclose(found.asset_aal, wanted.asset_aal, rtol=2e-6)


def test_threads_do_not_change_a_bit(events):
    sites = small.scattered_sites(60)
    one, five = (small.losses(events, sites, small.random_assets(sites), threads=n) for n in (1, 5))
    assert_array_equal(one.total.sums, five.total.sums)
    assert_array_equal(one.asset_aal, five.asset_aal)


@pytest.mark.parametrize("seed", range(3))
def test_splitting_rows_changes_nothing_and_zones_add_up(events, seed):
    random = np.random.default_rng(seed)
    sites = small.scattered_sites(30, seed=seed)
    assets = small.random_assets(sites, seed=seed)
    share = random.uniform(0.1, 0.9, len(assets.value))
    shares, twice = np.concatenate([share, 1 - share]), np.tile(np.arange(len(share)), 2)
    value, number = shares * assets.value[twice], shares * assets.number[twice]
    split = Assets(assets.site[twice], assets.blend[twice], assets.label[twice], value, number)
    whole = small.losses(events, sites, assets)
    zoned = small.losses(events, sites, split, zone=np.arange(30) % 3)
    assert_allclose(zoned.total.sums, whole.total.sums, rtol=1e-4)
    zone_aal = np.bincount(split.site % 3, zoned.asset_aal)
    assert_allclose([zone.table(0.3).aal for zone in zoned.zones], zone_aal, rtol=1e-6)
    table = whole.total.table(0.3)
    assert (table.sd**2 < table.mean * (table.exposure - table.mean)).all()


@pytest.mark.parametrize("truncation", [0.0, 2.0, np.inf])
@pytest.mark.slow
def test_aal_from_hazard_curves_equals_aal_from_events(events, truncation):
    shaking = replace(small.SHAKING, truncation=truncation, min_intensity_g={"PGA": 0.1})
    sites = small.scattered_sites(25)
    assets = small.random_assets(sites)
    edges = np.geomspace(0.01, 100, 401)
    hazard = earthquake_hazard(events, shaking, sites, small.MEASURES)
    levels = dict.fromkeys(small.MEASURES, edges)
    rates = hazard_curves(hazard, sites.lon, sites.lat, levels, Workers())
    middles, expected = np.sqrt(edges[1:] * edges[:-1]), 0.0
    for site, blend, value in zip(assets.site, assets.blend, assets.value, strict=True):
        for curve, share in small.BLENDS[blend]:
            ratio = curve.at(middles)[0] * (middles > shaking.min_intensity_g.get(curve.measure, 0))
            expected += share * value * -np.diff(rates[curve.measure][site]) @ ratio
    aal = small.losses(events, sites, assets, shaking).total.table(0.3).aal
    assert aal == pytest.approx(expected, rel=0.005)


def test_events_beyond_reach_give_an_empty_table(events):
    sites = small.scattered_sites(5, lon=103.0, lat=-18.0)
    result = small.losses(events, sites, small.random_assets(sites))
    assert len(result.total.rate) == 0
    assert not result.asset_aal.any()


def test_the_far_lattice_changes_little(monkeypatch):
    rng = np.random.default_rng(5)
    sites = Sites.at(rng.uniform(-77.1, -76.9, 3000), rng.uniform(17.9, 18.1, 3000))
    events = small.events_of(*(make(-77.0, 18.0) for make in small.SOURCES.values()))
    assets = small.random_assets(sites)
    fast = small.losses(events, sites, assets)
    monkeypatch.setattr("perilworks.loss.far_field._SPACINGS_AWAY", 1e5)
    plain = small.losses(events, sites, assets)
    assert not np.array_equal(fast.asset_aal, plain.asset_aal)
    assert fast.asset_aal == pytest.approx(plain.asset_aal, rel=2e-3)
    ours, theirs = (
        dict(zip(it.total.event_id, it.total.sums[:, 0], strict=True)) for it in (fast, plain)
    )
    large = [event for event, loss in theirs.items() if loss > 1e-4 * assets.value.sum()]
    assert [ours[it] for it in large] == pytest.approx([theirs[it] for it in large], rel=0.01)


@pytest.mark.parametrize("kind", ["strike-slip", "intraslab"])
def test_negligible_pairs_are_dropped_within_their_bound(kind):
    events, sites = small.events_of(small.SOURCES[kind](-77.0, 18.0)), small.scattered_sites(60)
    assets, dropping = small.random_assets(sites), replace(small.SHAKING, negligible_ratio=1e-4)
    whole, less = (
        small.losses(events, sites, assets, it).total for it in (small.SHAKING, dropping)
    )
    kept = np.zeros(len(whole.rate))
    kept[np.isin(whole.event_id, less.event_id)] = less.sums[:, 0]
    lost = (whole.sums[:, 0] - kept) / whole.sums[:, 3]
    assert 1e-6 < lost.max() <= 1e-4
    assert lost.min() > -1e-5
    assert_array_equal(less.sums[:, 3], whole.sums[np.isin(whole.event_id, less.event_id), 3])


@pytest.mark.parametrize("count", [12, 400])
def test_mixed_tables_on_varied_ground_keep_each_site_and_class(count):
    """With few events each is looked up, and with many a site's tables are mixed first."""
    events = small.events_of(small.points(CRUSTAL, -77, 18, count, (70, 90, 0), 10))
    sites = small.scattered_sites(70)
    site, blend = np.repeat(np.arange(70), 3), np.tile([0, 1, 2], 70)
    assets = Assets(site, blend, blend, np.array([2e6, 5e6, 1e6])[blend], 9.0 + blend, 0 * site)
    apart = replace(assets, value=assets.value * (1 + 1e-7 * site * blend))
    mixed, plain = (small.losses(events, sites, it) for it in (assets, apart))
    assert not np.allclose(mixed.asset_aal, plain.asset_aal, 1e-3)
    for group in (site, blend):
        assert_allclose(*(np.bincount(group, it.asset_aal) for it in (mixed, plain)), rtol=1e-4)
