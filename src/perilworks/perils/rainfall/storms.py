"""The rain of cyclones at some assets, which damages what their wind and surge have left."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Any

import numpy as np
import polars as pl

from perilworks.builtin.cyclones import HEIGHT_FILE, land_heights_m
from perilworks.core.arrays import Floats, Ints
from perilworks.core.errors import InputError
from perilworks.core.grouping import distinct_rows
from perilworks.core.measures import RAIN, WIND
from perilworks.core.provenance import Provenance
from perilworks.formats.events.occurrence import RAINFALL, Occurrence
from perilworks.hazard.cyclone.tracks import Tracks
from perilworks.hazard.cyclone.wind import WindSites, wind_peaks
from perilworks.hazard.footprints import Earlier, Field, GroundMix, Hazard, PeakBatch, Peaks
from perilworks.hazard.rainfall.relief_rain import REACH_KM, Slopes, nearest_nodes, relief_totals_mm
from perilworks.hazard.rainfall.settings import RainModel
from perilworks.hazard.sharing import RAIN_SHARING
from perilworks.model.model import Model
from perilworks.perils.assignment import BuiltinCurves, assign_curves
from perilworks.perils.cyclone import storms
from perilworks.perils.cyclone.curves import SURGE_CURVES, WIND_CURVES
from perilworks.perils.cyclone.exposed import TRAITS, Blown
from perilworks.perils.exposed import Exposed, Realised
from perilworks.perils.interface import Run
from perilworks.vulnerability.curves import Cascade, Curve
from perilworks.vulnerability.rain import rain_curve, rain_strength

ONLY_STORMS = "With no record of rain (see --rain), rainfall is the rain of cyclones alone"
_STORMS_PER_BATCH = 1000
# Assumptions: less rain does no damage, and a storm with less wind at every site leaves all to it.
_LEAST_MM, _LEAST_KMH = 2.0, 90.0
# Assumption: past storms farther off than this are not worth trying.
_NEAR_KM = 500.0


def _curve(name: str, quality: str, asset: Mapping[str, Any], model: Model) -> Curve:
    rain = model.section(RainModel)
    return _rain_curve(rain.storm_median_mm * rain_strength(name, quality), rain.storm_dispersion)


_rain_curve = lru_cache(maxsize=256)(rain_curve)
STORM_RAIN_CURVES = BuiltinCurves(RAIN, _curve)


@dataclass(frozen=True)
class WetStorms:
    """Those whose rain may reach the sites; and those of them whose wind may, with their sizes."""

    tracks: Tracks
    windy: Tracks


class Drenched(Exposed[WetStorms]):
    """`blown` is the same storms' wind and surge. Without it, the whole value is at risk."""

    first_id = storms.FIRST_ID

    def __init__(self, model: Model, assets: pl.DataFrame, run: Run, blown: Blown | None) -> None:
        before = [WIND_CURVES, SURGE_CURVES][: max(len(blown.cascade), 1)] if blown else []
        assigned = assign_curves(assets, model, [STORM_RAIN_CURVES, *before])
        held = assigned.assets
        # Built-in cells are far finer than the rain, so the richest at each node stands for all.
        stands_for = _richest_at_nodes(held) if run.are_cells else np.arange(held.height)
        places = held.select(it for it in ("lon", "lat", *TRAITS) if it in held)[stands_for]
        super().__init__(
            RAINFALL, model, replace(assigned, assets=held.with_columns(places)), TRAITS
        )
        self.assigned, self.blown, rain = assigned, blown, model.section(RainModel)
        settings = {
            it: getattr(rain, it) for it in ("storms", "storm_median_mm", "storm_dispersion")
        }
        note = "A storm's rain damages what its wind and surge have left."
        if list(run.perils) == [RAINFALL]:
            note = (
                "Warning: a storm's rain damages only what its wind and surge have left, so the "
                "strongest hurricanes can have less loss from rain than weaker storms do. "
                "A policy on rain alone is no cover against them."
            )
        if blown:
            site_of_row, self._wind_site = (
                np.zeros(assets.height, int),
                np.zeros(len(self.lon), int),
            )
            site_of_row[blown.row] = blown.site
            self._wind_site[self.site] = site_of_row[self.row[stands_for]]
            settings["after"] = dict(blown.provenance.settings)
        else:
            note = "With no curves of wind, a storm's rain acts on the whole value."
        self.provenance = Provenance(settings=settings, notes=(note,)) + relief_provenance(model)
        if blown:
            self.provenance += replace(blown.provenance, notes=())
        if run.long_term:
            sites = WindSites(self.lon, self.lat, np.ones(len(self.lon)))
            near = (
                blown.storms if blown else storms.storms_near(model, sites, run.workers, REACH_KM)
            )
            self.events, self.event_set = (
                WetStorms(near.passing, near.tracks),
                storms.event_set(model),
            )
            self.names = near.names
            self.provenance += Provenance(notes=(f"{ONLY_STORMS}.",)) + near.provenance

    def hazard(self, events: WetStorms, chosen: Ints, curves: Sequence[Curve | Cascade]) -> Hazard:
        rain = StormRain.at(self.model, self.lon[chosen], self.lat[chosen])
        found = rain.hazard(events.tracks)
        if self.blown is None:
            return found
        earlier = partial(self._earlier, events, rain, chosen, [it.parts[1] for it in curves])
        return replace(
            found,
            batches=[
                replace(it, earlier=partial(earlier, it.event_id))
                for it in found.batches
                if isinstance(it, PeakBatch)
            ],
        )

    def _earlier(
        self, events: WetStorms, rain: "StormRain", chosen: Ints, curves: list[Curve], ids: Ints
    ) -> Iterator[Earlier]:
        assert self.blown is not None
        blown, sites = self.blown, self._wind_site[chosen]
        windy = events.windy.take(np.flatnonzero(np.isin(events.windy.number, ids)))
        if not len(windy):
            return
        gales = wind_peaks(windy, blown.sites_at(sites), blown.cyclone.profile, _LEAST_KMH)
        strong = windy.take(np.unique(np.concatenate([it.event for it in gales])))
        wind = blown.hazard(strong, sites, curves)
        for batch in wind.batches:
            assert isinstance(batch, PeakBatch)
            place = _places(ids, batch.event_id)
            total_mm = rain.totals_mm(
                events.tracks.take(_places(events.tracks.number, batch.event_id))
            )
            struck: list[tuple[Peaks, Floats | None]] = [(it, None) for it in batch.peaks()]
            for it, level in struck + ([batch.second()] if batch.second else []):
                own_mm = total_mm[it.event, rain.slopes.node[it.site]]
                peaks = replace(it, event=place[it.event])
                yield Earlier(peaks, own_mm, batch.sigma, wind.truncation, level, wind.thresholds)

    def realise(self, facts: Mapping[str, Any]) -> Realised:
        if "hours" not in facts:
            raise InputError("this model is of cyclones' rain, so it needs a storm's track")
        storm = storms.storm_of(self.model, facts)
        return Realised(WetStorms(storm, storm))

    def past_events(self) -> Sequence[Occurrence]:
        return storms.past_storms(self.model.edition, self.lon, self.lat, _NEAR_KM)


@dataclass(frozen=True)
class StormRain:
    """The rain of any storms at some sites."""

    slopes: Slopes
    factor: float

    @classmethod
    def at(cls, model: Model, lon: Floats, lat: Floats) -> "StormRain":
        return cls(Slopes.at(land_heights_m(model.edition), lon, lat), model.climate.rain_factor)

    def totals_mm(self, tracks: Tracks) -> Floats:
        """Shape (storms, nodes)."""
        total = relief_totals_mm(tracks, self.slopes) * np.float32(self.factor)
        total *= total >= _LEAST_MM
        return total

    def hazard(self, tracks: Tracks) -> Hazard:
        node = self.slopes.node

        def batch(some: Ints) -> PeakBatch:
            def field() -> Field:
                return Field(self.totals_mm(tracks.run(some[0], some[-1] + 1)), node)

            events = tracks.number[some], tracks.rate[some]
            return PeakBatch(*events, RAIN, 0.0, lambda: field().pairs(), field=field)

        parts = np.array_split(np.arange(len(tracks)), len(tracks) // _STORMS_PER_BATCH + 1)
        batches = [batch(it) for it in parts if len(it)]
        ground = GroundMix.single(np.zeros(len(node), dtype=np.int64))
        return Hazard(batches, ground, 3.0, sharing=RAIN_SHARING)


def follows_wind(model: Model) -> bool:
    """Curves for rain alone mean that the classes are the user's own, unknown to the wind."""
    return WIND in model.vulnerability or RAIN not in model.vulnerability


def relief_provenance(model: Model) -> Provenance:
    return model.edition.provenance("relief", [HEIGHT_FILE])


def _richest_at_nodes(assets: pl.DataFrame) -> Ints:
    """For each asset, the row of the most valuable one that shares its node of the relief."""
    i, j = nearest_nodes(assets["lon"].to_numpy(), assets["lat"].to_numpy())
    (first, node), value = distinct_rows([i, j]), assets["value"].to_numpy()
    most = np.zeros(len(first))
    np.maximum.at(most, node, value)
    rows = np.flatnonzero(value == most[node])
    return rows[np.unique(node[rows], return_index=True)[1]][node]


def _places(ids: Ints, wanted: Ints) -> Ints:
    order = np.argsort(ids)
    return order[np.searchsorted(ids, wanted, sorter=order)]
