"""Earthquakes as a peril."""

from __future__ import annotations

from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from perilworks.core.measures import PGV, shaking_measure, unit_of
from perilworks.formats.events.occurrence import EARTHQUAKE
from perilworks.model.model import Model
from perilworks.model.model_file import Given
from perilworks.perils.earthquake import shaking
from perilworks.perils.earthquake.exposed import SHAKING_CURVES, Shaken
from perilworks.perils.earthquake.settings import (
    EarthquakeModel,
    of_job,
    with_builtin_sources,
    with_earthquakes,
)
from perilworks.perils.interface import Peril, ProfileMap, Question, Rates, Run
from perilworks.perils.reports import Reports

if TYPE_CHECKING:
    from perilworks.perils.earthquake.in_fields import InFields

_MEASURES = ("PGA", "SA(0.2)", "SA(0.3)", "SA(0.6)", "SA(1.0)")


class Earthquake(Peril):
    name = EARTHQUAKE
    keys = (EARTHQUAKE, "occupancy")
    curves = (SHAKING_CURVES,)
    is_standard = True
    periods = (95, 250, 475, 975, 2475)
    profile_maps = (ProfileMap("PGA", "pga_g", (95, 475)),)
    curve_levels = tuple(np.linspace(0, 2, 81))

    @cached_property
    def reports(self) -> Reports:  # type: ignore[override]
        from perilworks.perils.earthquake.reports import Origins

        return Origins()

    def open_target(self, model: Model, path: Path) -> Model | None:
        return of_job(model, path) if path.suffix.lower() == ".ini" else None

    def load(self, model: Model, given: Given) -> Model:
        return with_earthquakes(model, given)

    def has_own_events(self, model: Model) -> bool:
        quake = model.section(EarthquakeModel)
        if (job := quake.job) and job.inventory and not model.exposure:
            cause = f"the mode {job.mode} has no event loss table; use `perilworks run`"
            raise job.settings.error("calculation_mode", cause)
        return bool(quake.sources)

    def expose(self, model: Model, assets: pl.DataFrame, run: Run) -> Shaken | InFields:
        from perilworks.perils.earthquake.in_fields import InFields

        job = model.section(EarthquakeModel).job
        if job and job.fields and not job.is_scenario and run.long_term:
            return InFields(model, assets, job)
        return Shaken(model, assets, run)

    def rates(self, model: Model, question: Question, run: Run) -> Rates:
        model, given, levels = with_builtin_sources(model), question.levels, {}
        quake = model.section(EarthquakeModel)
        for name in map(shaking_measure, question.measures or quake.levels or _MEASURES):
            choices = (given, quake.levels.get(name, given), shaking.usual_levels(name))
            levels[name] = next(choice for choice in choices if len(choice))
        question.checked(levels)
        sites, notes = shaking.sites_of(quake, question.places)
        if quake.job:
            quake = shaking.measured_to_nodes(quake, sites, notes)
        events = shaking.events_near(quake, sites)
        rates = shaking.exceedance_rates(quake, events, sites, levels, run.workers, run.exact)
        unshaken = np.sum([curves[:, 0] for curves in rates.values()], axis=0) == 0
        notes += shaking.reach_notes(quake, events, sites, unshaken, run.workers)
        if any(quake.shaking.min_intensity_g.values()):
            notes.append(
                "The minimum intensity limits losses only; it does not change hazard curves."
            )
        if PGV in levels and len(levels) > 1:
            notes.append("PGV is in cm/s, and the other measures are in g.")
        unit = unit_of(PGV) if list(levels) == [PGV] else "g"
        provenance = shaking.shaking_provenance(model, sites, run.exact, notes)
        return Rates(unit, len(events), levels, rates, provenance)
