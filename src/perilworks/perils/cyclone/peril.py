"""Tropical cyclones as a peril."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from perilworks.core.errors import InputError
from perilworks.core.measures import SURGE, WIND
from perilworks.core.parallel import Workers
from perilworks.core.provenance import Provenance
from perilworks.formats.events.occurrence import CYCLONE
from perilworks.hazard.cyclone.settings import CycloneModel
from perilworks.hazard.surge.settings import TRANSECT
from perilworks.model.model import Model
from perilworks.model.model_file import Given
from perilworks.model.places import first_of
from perilworks.perils.cyclone.curves import SURGE_CURVES, WIND_CURVES
from perilworks.perils.cyclone.settings import with_surge, with_wind
from perilworks.perils.interface import Peril, ProfileMap, Question, Rates, Run
from perilworks.perils.reports import Reports

if TYPE_CHECKING:
    from perilworks.perils.cyclone.exposed import Blown


class Cyclone(Peril):
    name = CYCLONE
    keys = (CYCLONE, SURGE)
    curves = (WIND_CURVES, SURGE_CURVES)
    is_standard = True
    hints = ("tracks", "profile", "roughness", "elevation")
    profile_maps = (
        ProfileMap(WIND, "wind_kmh", (50, 250)),
        ProfileMap(SURGE, "level_m", (50, 250), "coast", may_lack=True),
    )
    curve_levels = tuple(np.linspace(60, 340, 71))

    @cached_property
    def reports(self) -> Reports:  # type: ignore[override]
        from perilworks.perils.cyclone.reports import BestTracks

        return BestTracks()

    def load(self, model: Model, given: Given) -> Model:
        return with_surge(with_wind(model, given), given)

    def has_own_events(self, model: Model) -> bool:
        return model.section(CycloneModel).tracks is not None

    def feels_warming(self, model: Model) -> bool:
        return True

    def expose(self, model: Model, assets: pl.DataFrame, run: Run) -> Blown:
        from perilworks.perils.cyclone.exposed import Blown

        return Blown.shared(model, assets, run)

    def rates(self, model: Model, question: Question, run: Run) -> Rates:
        measures = {it.lower() for it in question.measures}
        if measures - {WIND} and measures != {SURGE}:
            raise InputError(
                f"the measure of a cyclone is either '{WIND}' or '{SURGE}'", field="imt"
            )
        return (_sea_level_rates if SURGE in measures else _wind_rates)(
            model, question, run.workers
        )


def _wind_rates(model: Model, question: Question, workers: Workers) -> Rates:
    from perilworks.perils.cyclone import storms
    from perilworks.perils.cyclone.terrain import sites_on_terrain

    cyclone, places = model.section(CycloneModel), question.places
    levels = question.checked(
        {WIND: question.levels if len(question.levels) else storms.LEVELS_KMH}
    )
    sites, notes = sites_on_terrain(model, places)
    near = storms.storms_near(model, sites, workers)
    rates = storms.wind_rates(cyclone, near.tracks, sites, levels[WIND], workers)
    notes += storms.reach_notes(near.tracks, sites, rates[:, 0] == 0)
    own = Provenance(settings=storms.wind_settings(model, sites, near), notes=tuple(notes))
    return Rates("km/h", len(near.tracks), levels, {WIND: rates}, own + near.provenance)


def _sea_level_rates(model: Model, question: Question, workers: Workers) -> Rates:
    """Surge and tide at the coast nearest to each place, or else at the coast's own points."""
    from perilworks.hazard.cyclone.wind import WindSites
    from perilworks.hazard.surge.shore import INLAND_KM, shore_of
    from perilworks.perils.cyclone import storms
    from perilworks.perils.cyclone.coast import Coast, relief_for, sea_provenance

    levels = question.levels if len(question.levels) else np.arange(1, 121) / 10
    lon, lat = question.places["lon"], question.places["lat"]
    relief = relief_for(model, lon, lat)
    shore = shore_of(relief, lon, lat)
    inland = ~np.isin(np.arange(len(lon)), shore.site)
    if inland.all() or (inland.any() and question.are_fixed):
        raise InputError(f"the sea is over {INLAND_KM:g} km from {first_of(lon, lat, inland)}")
    coast = Coast.of(model, relief, shore.lon, shore.lat)
    sites = WindSites(coast.lon, coast.lat, np.ones(len(coast.lon)))
    near = storms.storms_near(model, sites, workers)
    rates = coast.exceedance_rates(near.tracks, levels, workers)
    what = f"This is the level of surge and tide above mean sea level, {coast.waves}."
    settings = {it: getattr(coast.model, it) for it in ("wind_setup", "wave_setup", "shoals")}
    own = Provenance(
        settings={"surge": coast.model.method or TRANSECT, **settings}, notes=(*coast.notes, what)
    )
    places = None if question.are_fixed else {"lon": coast.lon, "lat": coast.lat}
    rates = rates if places else rates[shore.coast[np.argsort(shore.site)]]
    provenance = near.provenance + own + sea_provenance(model)
    return Rates("m", len(near.tracks), {SURGE: levels}, {SURGE: rates}, provenance, places)
