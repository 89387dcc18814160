"""Earthquakes at some assets."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from perilworks.builtin.sources import HISTORY_FILE, is_covered
from perilworks.builtin.vulnerability import CALIBRATION_FILE, FRAGILITY_FILE, builtin_curves
from perilworks.core.arrays import Bools, Floats, Ints
from perilworks.core.errors import InputError
from perilworks.core.geo import distance_km
from perilworks.core.measures import SHAKING
from perilworks.core.parallel import Workers
from perilworks.exposure.assets import SITE_COLUMNS
from perilworks.formats.events import occurrence
from perilworks.formats.events.occurrence import EARTHQUAKE, Occurrence, origin_of
from perilworks.hazard.curves import levels_at
from perilworks.hazard.earthquake.calibration import RuptureCalibration
from perilworks.hazard.earthquake.real_event import SourceFinder
from perilworks.hazard.earthquake.ruptures import EventSet, MeshRupture, RuptureFamily
from perilworks.hazard.earthquake.shaking import earthquake_hazard
from perilworks.hazard.earthquake.sources import ListedSource
from perilworks.hazard.footprints import Hazard
from perilworks.hazard.sites import Sites
from perilworks.loss.outcome import ModelError
from perilworks.model.model import Model
from perilworks.perils.assignment import BuiltinCurves, assign_curves
from perilworks.perils.earthquake.deaths import mortality
from perilworks.perils.earthquake.least_losses import with_least_losses
from perilworks.perils.earthquake.settings import EarthquakeModel, with_builtin_sources
from perilworks.perils.earthquake.shaking import (
    LEVELS_G,
    check_covered,
    events_near,
    hazard_at,
    reach_notes,
    shaking_provenance,
    sites_of,
    with_builtin_soil,
)
from perilworks.perils.exposed import Exposed, HazardMap, Realised
from perilworks.perils.interface import Run
from perilworks.perils.overview import overview
from perilworks.vulnerability.curves import Cascade, Curve

_OVERVIEW_YEARS = 475
# Assumptions: past earthquakes farther off than this are not worth trying, nor more of them.
_NEAR_KM, _MOST_PAST = 250.0, 40
SHAKING_CURVES = BuiltinCurves(
    SHAKING,
    lambda name, quality, _, model: builtin_curves(model.edition, quality).get(name),
    (FRAGILITY_FILE, CALIBRATION_FILE),
)


def _job_notes(quake: EarthquakeModel) -> list[str]:
    if not quake.job or quake.follows_job:
        return []
    return [
        "Losses are at each asset's own position, with distances to the surfaces of faults. "
        "`perilworks run` takes the nearest site and the nearest node, as OpenQuake does."
    ]


class Shaken(Exposed[EventSet]):
    def __init__(self, model: Model, assets: pl.DataFrame, run: Run) -> None:
        model = with_builtin_sources(model)
        assigned = assign_curves(assets, model, [SHAKING_CURVES])
        assigned, least_notes = with_least_losses(assigned, model)
        super().__init__(EARTHQUAKE, model, assigned, SITE_COLUMNS)
        model = with_builtin_soil(model, self.places)
        if not assigned.builtin:
            own = replace(model.section(EarthquakeModel), calibration=RuptureCalibration())
            model = model.with_section(own)
        self.quake = quake = model.section(EarthquakeModel)
        self.sites, notes = sites_of(quake, self.places)
        check_covered(quake, self.sites)
        notes += least_notes + _job_notes(quake)
        self.events = events_near(quake, self.sites) if run.long_term else EventSet(())
        self.event_set = f"{model.hashes('sources', 'job')} {quake.discretisation}"
        self.mortality = mortality(model, assigned, self.site) if run.with_deaths else None
        notes += self.mortality.notes if self.mortality else ()
        self.provenance = shaking_provenance(model, self.sites, run.exact, notes)
        self._shaped = [it for it in quake.sources if not isinstance(it, ListedSource)]
        self._finder = SourceFinder(self._shaped, quake.discretisation, quake.placing, quake.slab)
        self._exact, self._quietly = run.exact, Workers(run.workers.threads)
        self.errors = {
            "loss": ModelError(quake.fit.loss_log_sd),
            "deaths": ModelError.keeping_mean(quake.fit.deaths_log_sd),
        }

    def hazard(self, events: EventSet, chosen: Ints, curves: Sequence[Curve | Cascade]) -> Hazard:
        measures = sorted({part.measure for curve in curves for part in curve.parts})
        sites = self.sites.take(chosen)
        return earthquake_hazard(
            events,
            self.quake.shaking,
            sites,
            measures,
            self._exact,
            calibration=self.quake.calibration,
        )

    def realise(self, facts: Mapping[str, Any]) -> Realised:
        if not self._shaped:
            raise InputError("sources that only list their ruptures cannot make a real earthquake")
        ruptures, choice = self._finder.ruptures(origin_of(facts))
        return Realised(ruptures, [choice])

    def past_events(self) -> Sequence[Occurrence]:
        if not is_covered(self.lon, self.lat).all():
            return ()
        quakes, every = pl.read_parquet(HISTORY_FILE), max(len(self.lon) // 300, 1)
        places = (quakes[it].to_numpy()[:, None] for it in ("lon", "lat"))
        km = distance_km(self.lon[::every], self.lat[::every], *places).min(axis=1)
        severity = quakes["mag"] - 2 * np.log10(10 + np.hypot(km, quakes["depth_km"].to_numpy()))
        near = quakes.with_columns(severity=severity).filter(km < _NEAR_KM)
        chosen = near.top_k(_MOST_PAST, by="severity").drop("severity")
        return [occurrence.earthquake(**it) for it in chosen.to_dicts()]

    def share_from(self, event_id: Ints, least_magnitude: float) -> Floats:
        """A rupture stands for a bin of magnitudes."""
        parts: list[RuptureFamily | MeshRupture] = [*self.events.families, *self.events.meshed]
        ids = np.hstack([it.event_id for it in parts])
        mags = np.repeat([it.shape.mag for it in parts], [np.size(it.rate) for it in parts])
        order = np.argsort(ids)
        over = mags[order[np.searchsorted(ids[order], event_id)]] - least_magnitude
        return np.clip(over / self.quake.discretisation.mag_bin + 0.5, 0, 1).round(9)

    def unreached(self, undamaged: Bools, workers: Workers) -> list[str]:
        return reach_notes(self.quake, self.events, self.sites, undamaged, workers)

    def overview(self) -> HazardMap:
        on_rock = replace(self.quake, shaking=replace(self.quake.shaking, amplification=None))

        def rock_pga(lon: Floats, lat: Floats) -> Floats:
            levels = {"PGA": LEVELS_G[::2]}
            rates = hazard_at(on_rock, self.events, Sites.at(lon, lat), levels, self._quietly)
            return levels_at(levels["PGA"], rates["PGA"], _OVERVIEW_YEARS)

        points = overview(self.lon, self.lat, rock_pga)
        return HazardMap("PGA on rock", "g", _OVERVIEW_YEARS, points)
