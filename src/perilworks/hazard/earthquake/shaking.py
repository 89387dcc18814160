"""From ruptures to the distribution of ground motion, in the form that the engines sum."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby
from operator import itemgetter
from typing import Any

import numpy as np

from perilworks.core.arrays import Floats, Ints
from perilworks.core.errors import InputError, listed
from perilworks.core.geo import distance_km, enclosing_circle, unit_vectors
from perilworks.core.measures import model_period
from perilworks.hazard.earthquake.calibration import RuptureCalibration
from perilworks.hazard.earthquake.curved_patterns import CurvedPatterns
from perilworks.hazard.earthquake.distances import (
    edge_coordinates,
    hypocentre_distances,
    rupture_distances,
)
from perilworks.hazard.earthquake.gmm.base import GroundMotionModel, Scenario
from perilworks.hazard.earthquake.ground import ground_kinds, has_unknown_steps
from perilworks.hazard.earthquake.ground_motion import Hybrid, mixture, site_terms, source_terms
from perilworks.hazard.earthquake.ruptures import (
    EventSet,
    MeshRupture,
    RuptureFamily,
    RuptureShape,
)
from perilworks.hazard.earthquake.settings import ANY, Shaking
from perilworks.hazard.footprints import (
    Batch,
    Footprints,
    Hazard,
    Intensity,
    PatternBatch,
    SiteBatch,
    calibrated,
)
from perilworks.hazard.pattern import Box, PatternGrid
from perilworks.hazard.sites import Sites

# With less scatter than this, exceedance is too close to a step for a table.
_LEAST_TABULATED_TRUNCATION = 1.0
_MOST_KINDS_OFF_LADDERS = 64
_PAIRS_AT_ONCE = 20_000
_PAIRS_PER_BATCH = 1_000_000


def hybrids_for(shaking: Shaking, regimes: set[str], measures: Sequence[str]) -> dict[str, Hybrid]:
    """Each regime's models, checked to cover the measures."""
    hybrids = {}
    if shaking.amplification:
        for measure in measures:
            shaking.amplification.of(measure)
    for regime in sorted(regimes):
        members = shaking.members(regime)
        if not members:
            raise InputError(
                f"no ground-motion model for the tectonic region '{regime}'; "
                f"there are models for {listed(shaking.models)}"
            )
        hybrids[regime] = tuple((shaking.model(name), weight) for name, weight in members if weight)
        for model, _ in hybrids[regime]:
            for measure in measures:
                model.check_period(model_period(measure))
    return hybrids


def earthquake_hazard(
    events: EventSet,
    shaking: Shaking,
    sites: Sites,
    measures: Sequence[str],
    exact: bool = False,
    fine: bool = False,
    calibration: RuptureCalibration | None = None,
) -> Hazard:
    """The shaking of every event. With `exact`, no model is tabulated: each runs at each site.

    Which way an event is computed depends on that event alone, never on the others in the set.
    """
    ruptures: list[RuptureFamily | MeshRupture] = [*events.families, *events.meshed]
    hybrids = hybrids_for(shaking, {rupture.shape.regime for rupture in ruptures}, measures)
    models = _every_model(shaking, [model_period(it) for it in measures])
    kinds, ground = ground_kinds(sites, models, fine)
    tabulate = not exact and shaking.truncation >= _LEAST_TABULATED_TRUNCATION
    tabulate &= not any(it.jumps_with_distance for it in models)
    tabulate &= not (has_unknown_steps(models) and len(kinds) > _MOST_KINDS_OFF_LADDERS)

    calibration = calibration or RuptureCalibration()
    by_shape: dict[tuple[RuptureShape, int, float], list[RuptureFamily]] = defaultdict(list)
    one_by_one: dict[tuple[str, float], list[_Rupture]] = defaultdict(list)
    for family, factor in (it for own in events.families for it in calibration.split(own)):
        shape, points = family.shape, family.edge_lon.shape[1]
        if shaking.reach_km(shape.regime, shape.mag) <= 0:
            continue
        if tabulate and not _reads_hypocentre(hybrids[shape.regime]):
            by_shape[replace(shape, length_km=0.0, hypo_x_km=0.0), points, factor].append(family)
        elif tabulate and points == 2:
            by_shape[shape, points, factor].append(family)
        else:
            step = max(_PAIRS_AT_ONCE // len(sites), 1) if points == 2 else 1
            one_by_one[shape.regime, factor] += [
                _Planar(family, slice(it, it + step)) for it in range(0, len(family.rate), step)
            ]
    curved: list[Batch] = []
    meshed: Sequence[MeshRupture] = events.meshed
    if tabulate and shaking.tabulate_curved:
        curved, meshed = CurvedPatterns(shaking, kinds, measures, calibration).batches(
            meshed, hybrids
        )
    for rupture in meshed:
        one_by_one[rupture.shape.regime, calibration.of_rupture(rupture)].append(_Meshed(rupture))

    box = Box.around(sites.lon, sites.lat)
    batches = curved + [
        calibrated(
            _pattern_batch(shape, families, hybrids[shape.regime], shaking, kinds, box), factor
        )
        for (shape, _, factor), families in by_shape.items()
    ]
    if one_by_one:
        located = _LocatedSites(sites, unit_vectors(sites.lon, sites.lat))
        for (regime, factor), singles in one_by_one.items():
            counts = (
                np.cumsum([len(it.ids_and_rates[0]) for it in singles])
                * max(len(sites), 20)
                // _PAIRS_PER_BATCH
            )
            for _, run in groupby(zip(counts.tolist(), singles, strict=True), itemgetter(0)):
                part = [it for _, it in run]
                compute = partial(_footprints, part, hybrids[regime], shaking, located, measures)
                ids, rates = map(
                    np.concatenate, zip(*(it.ids_and_rates for it in part), strict=True)
                )
                batches.append(calibrated(SiteBatch(ids, rates, compute), factor))
    floors = shaking.min_intensity_g
    harmless = {measure: floors.get(measure, floors.get(ANY, 0.0)) for measure in measures}
    return Hazard(
        batches,
        ground,
        shaking.truncation,
        harmless,
        sharing=shaking.sharing(measures),
        negligible_ratio=0.0 if exact else shaking.negligible_ratio,
    )


def search_circle(sites: Sites, shaking: Shaking) -> tuple[float, float, float]:
    """Centre and radius in km of a circle outside which no rupture reaches any site."""
    lon, lat, radius_km = enclosing_circle(sites.lon, sites.lat)
    limits = shaking.max_distance_km.values()
    reach_km = max(max(km for _, km in it) if isinstance(it, tuple) else it for it in limits)
    return lon, lat, radius_km + reach_km


def _every_model(shaking: Shaking, periods_s: Sequence[float]) -> list[GroundMotionModel]:
    """Even those not needed here, so that an event alone meets the same kinds of ground."""
    models = []
    for name in {name for members in shaking.models.values() for name, _ in members}:
        with suppress(InputError):
            models.append(shaking.model(name).at_periods(periods_s))
    return models


def _reads_hypocentre(hybrid: Hybrid) -> bool:
    return any(model.inputs & {"rhypo", "repi"} for model, _ in hybrid)


def _pattern_batch(
    shape: RuptureShape,
    families: Sequence[RuptureFamily],
    hybrid: Hybrid,
    shaking: Shaking,
    kinds: Sites,
    box: Box,
) -> PatternBatch:
    def joined(name: str) -> Any:
        return np.concatenate([getattr(family, name) for family in families])

    lines = unit_vectors(joined("edge_lon"), joined("edge_lat"))
    grid = _pattern_grid(shape, hybrid, shaking).beyond(box.clearance_km(lines))

    def intensity(measure: str) -> Intensity:
        rx, along = grid.nodes_km()
        distances = rupture_distances(shape, rx, np.maximum(along - grid.half_length_km, 0))
        distances |= hypocentre_distances(shape, np.hypot(rx - shape.hypo_x_km, along))
        terms = source_terms(shape)
        terms |= {name: km.astype(np.float32)[None] for name, km in distances.items()}
        terms |= {name: it.astype(np.float32)[:, None] for name, it in site_terms(kinds).items()}
        return mixture(hybrid, Scenario(**terms), measure)

    return PatternBatch(joined("event_id"), joined("rate"), lines, grid, intensity)


def _pattern_grid(shape: RuptureShape, hybrid: Hybrid, shaking: Shaking) -> PatternGrid:
    """A grid as fine as the shape needs: shaking is the same all round a vertical rupture."""
    reads_hypocentre = _reads_hypocentre(hybrid)
    is_lopsided = reads_hypocentre or shape.dip < 90 or any(it.is_lopsided for it, _ in hybrid)
    cos_dip, sin_dip = math.cos(math.radians(shape.dip)), math.sin(math.radians(shape.dip))
    half_length_km = shape.length_km / 2
    lopsided_km = max(shape.width_km * cos_dip, half_length_km)
    end_steps = 8 if lopsided_km < 4 else 16 if lopsided_km < 20 else 32
    side_steps = math.ceil(half_length_km / (0.06 * (shape.hypo_depth_km + 15)))
    return PatternGrid(
        scale_km=float(max(10.0, shape.ztor_km)),
        side_steps=min(side_steps, 64) if reads_hypocentre else 0,
        end_steps=end_steps if is_lopsided else 0,
        half_length_km=float(half_length_km),
        reach_km=float(shaking.reach_km(shape.regime, shape.mag)),
        depth_km=float(shape.ztor_km),
        width_km=float(shape.width_km),
        cos_dip=cos_dip,
        sin_dip=sin_dip,
    )


@dataclass(frozen=True)
class _LocatedSites:
    sites: Sites
    vectors: Floats


@dataclass(frozen=True)
class _Planar:
    """Some of a family's ruptures; only one if their edges bend."""

    family: RuptureFamily
    index: slice

    @property
    def shape(self) -> RuptureShape:
        return self.family.shape

    @property
    def ids_and_rates(self) -> tuple[Ints, Floats]:
        return self.family.event_id[self.index], self.family.rate[self.index]

    @property
    def epicentres(self) -> tuple[Floats, Floats]:
        return self.family.hypo_lon[self.index], self.family.hypo_lat[self.index]

    def distances(self, located: _LocatedSites) -> dict[str, Floats]:
        edge = unit_vectors(self.family.edge_lon[self.index], self.family.edge_lat[self.index])
        return rupture_distances(self.shape, *edge_coordinates(edge, located.vectors))


@dataclass(frozen=True)
class _Meshed:
    rupture: MeshRupture

    @property
    def shape(self) -> RuptureShape:
        return self.rupture.shape

    @property
    def ids_and_rates(self) -> tuple[Ints, Floats]:
        return np.array([self.rupture.event_id]), np.array([self.rupture.rate])

    @property
    def epicentres(self) -> tuple[Floats, Floats]:
        return np.array([self.rupture.hypo_lon]), np.array([self.rupture.hypo_lat])

    def distances(self, located: _LocatedSites) -> dict[str, Floats]:
        from perilworks.hazard.earthquake.mesh_distances import mesh_distances

        found = mesh_distances(self.rupture, located.sites.lon, located.sites.lat)
        return dict(zip(("rrup", "rjb", "rx", "ry0"), np.array(found)[:, None], strict=True))


_Rupture = _Planar | _Meshed


def _footprints(
    ruptures: Sequence[_Rupture],
    hybrid: Hybrid,
    shaking: Shaking,
    located: _LocatedSites,
    measures: Sequence[str],
) -> Iterator[Footprints]:
    """Ruptures are pooled until there are enough pairs to make a call to each model worthwhile."""
    pooled: list[Mapping[str, Any]] = []
    pairs = first = 0
    for rupture in ruptures:
        pooled.append(_pair_terms(first, rupture, shaking, located))
        pairs, first = pairs + len(pooled[-1]["site"]), first + len(rupture.ids_and_rates[0])
        if pairs >= _PAIRS_AT_ONCE or (pairs and rupture is ruptures[-1]):
            terms = {name: np.concatenate([part[name] for part in pooled]) for name in pooled[0]}
            events, site = terms.pop("event"), terms.pop("site")
            scenario = Scenario(**terms, **site_terms(located.sites.take(site)))
            yield Footprints(
                events, site, {m: mixture(hybrid, scenario, m) for m in measures}, terms["rrup"]
            )
            pooled, pairs = [], 0


def _pair_terms(
    first_event: int, rupture: _Rupture, shaking: Shaking, located: _LocatedSites
) -> dict[str, Any]:
    shape, distances = rupture.shape, rupture.distances(located)
    event, site = np.nonzero(distances["rrup"] <= shaking.reach_km(shape.regime, shape.mag))
    lon, lat = (it[event] for it in rupture.epicentres)
    repi = distance_km(lon, lat, located.sites.lon[site], located.sites.lat[site])
    terms = {name: km[event, site] for name, km in distances.items()} | hypocentre_distances(
        shape, repi
    )
    constants = {name: np.full(len(site), it) for name, it in source_terms(shape).items()}
    return terms | constants | {"event": first_event + event, "site": site}
