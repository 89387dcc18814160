"""What is skipped for speed changes no storm's wind or rain."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from perilworks.builtin.cyclones import builtin_history, land_heights_m
from perilworks.builtin.editions import get_edition
from perilworks.core.geo import KM_PER_DEGREE, distance_km
from perilworks.hazard.cyclone import wind
from perilworks.hazard.cyclone.steps import following_fix, legs_within, stretches_within
from perilworks.hazard.rainfall.relief_rain import Slopes, relief_totals_mm


@pytest.fixture(scope="module")
def storms():
    return stretches_within(builtin_history(get_edition()).tracks, (-75, 19, 1200))


@pytest.mark.parametrize("floor_kmh", [30, 60, 119])
def test_groups_of_blocks_hide_no_wind(storms, monkeypatch, floor_kmh):
    random = np.random.default_rng(1)
    places = random.uniform([-80, 17, 0.7], [-70, 21, 1.3], (13_000, 3)).T
    some = storms.run(0, 60)
    found = wind.wind_table(some, grouped := wind.WindSites(*places), "holland", floor_kmh)
    assert len(grouped.blocks.groups) > 4
    # One group that can never be skipped.
    monkeypatch.setattr(wind, "_nested_runs", lambda *run: [run])
    plain = wind.WindSites(*places)
    plain.blocks.bounds[-1, 2] = 100
    assert_allclose(found, wind.wind_table(some, plain, "holland", floor_kmh), atol=0.3)
    assert 0 < found[0].any(axis=1).sum() < 60


def test_legs_at_the_very_edge_of_a_circle_are_judged_in_full_precision(storms):
    lon, lat, following = storms.fixes.lon, storms.fixes.lat, following_fix(storms)
    km = distance_km(lon, lat, -75.3, 19.1)
    length_km = KM_PER_DEGREE * np.hypot(lon[following] - lon, lat[following] - lat)
    nearest_km = (km + km[following] - length_km) / 2
    for radius_km in nearest_km[:40] + np.resize([1e-9, -1e-9], 40):
        assert_array_equal(legs_within(storms, (-75.3, 19.1, radius_km)), nearest_km <= radius_km)


def test_a_places_rain_does_not_depend_on_the_others(storms):
    lon, lat = np.random.default_rng(2).uniform([-84, 14], [-66, 24], (37, 2)).T
    heights_m, some = land_heights_m(get_edition()), storms.run(5, 45)
    every = Slopes.at(heights_m, lon, lat)
    together = relief_totals_mm(some, every)[:, every.node]
    alone = [relief_totals_mm(some, Slopes.at(heights_m, lon[[k]], lat[[k]])) for k in range(37)]
    assert_allclose(together, np.hstack(alone), rtol=1e-3, atol=1e-3)
    assert 0 < (together > 0).mean() < 1
    assert_array_equal(some.fixes.lon, storms.take(np.arange(5, 45)).fixes.lon)
