"""Excess rainfall as a peril, and its section of the model file."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import fields, replace
from functools import cached_property
from pathlib import Path
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from perilworks.core.errors import listed
from perilworks.core.files import read_start
from perilworks.core.measures import RAIN
from perilworks.core.provenance import Provenance
from perilworks.formats.events.occurrence import CYCLONE, RAINFALL
from perilworks.formats.text.toml_entry import Entry
from perilworks.hazard.rainfall.settings import (
    LIMITS,
    RELIEF,
    STORMS,
    WHOLE_NUMBERS,
    RainModel,
    Trigger,
)
from perilworks.model.model import Model
from perilworks.model.model_file import Given
from perilworks.perils.exposed import Exposed
from perilworks.perils.interface import Peril, ProfileMap, Question, Rates, Run
from perilworks.perils.rainfall.curves import RAIN_CURVES
from perilworks.perils.reports import Reports

if TYPE_CHECKING:
    from perilworks.perils.rainfall.exposed import Soaked
    from perilworks.perils.rainfall.storms import Drenched

_TRIGGER = [it.name for it in fields(Trigger)]
_OF_RECORDS = (*_TRIGGER, "trigger", "median_mm", "dispersion", "saturation")
KEYS = (*LIMITS, "rain", "stations", "alerts", "variable", "units", "trigger", "storms")


class Rainfall(Peril):
    name = RAINFALL
    keys = (RAINFALL,)
    curves = (RAIN_CURVES,)
    periods = (5, 10, 25, 50, 100)
    hints = ("rain",)
    map_options: Mapping[str, Any] = MappingProxyType({"aggregation_days": 1})
    profile_maps = (ProfileMap(RAIN, "rain_mm", (5, 25), may_lack=True),)

    @cached_property
    def reports(self) -> Reports:  # type: ignore[override]
        from perilworks.perils.rainfall.reports import WetSpells

        return WetSpells()

    def load(self, model: Model, given: Given) -> Model:
        """The section's own settings are those of the first trigger; `trigger` adds more."""
        section, usual = given.section(RAINFALL, KEYS), given.defaults.table(RAINFALL)
        triggers = [_numbers(section, _TRIGGER)]
        for table in section.tables("trigger"):
            table.allow(_TRIGGER)
            triggers.append(_numbers(usual, _TRIGGER) | _numbers(table, _TRIGGER))
        texts = {key: section.text(key) for key in ("variable", "units") if key in section}
        rain = RainModel(
            records=section.files("rain"),
            stations=section.file("stations"),
            alerts=section.file("alerts"),
            storms=section.choice("storms", STORMS),
            triggers=tuple(Trigger(**it) for it in triggers),
            **_numbers(section, LIMITS.keys() - _TRIGGER) | texts,
        )
        idle = [it for it in _OF_RECORDS if it in given.file.table(RAINFALL)]
        if idle and rain.is_of_storms:
            note = f"With no record of rain, {listed(idle)} in [rainfall] change nothing."
            model = replace(model, notes=(*model.notes, note))
        for path in filter(None, (rain.stations, rain.alerts)):
            read_start(path)
        return model.with_section(rain).with_inputs("rain settings", (rain.stations, rain.alerts))

    def has_own_events(self, model: Model) -> bool:
        return bool(self.records(model))

    def records(self, model: Model) -> Sequence[Path]:
        return model.section(RainModel).records

    def comes_with(self, model: Model, others: Collection[str]) -> bool:
        return CYCLONE in others and model.section(RainModel).is_of_storms

    def added_reach_km(self, model: Model, host: str) -> float:
        from perilworks.hazard.cyclone.wind import REACH_KM as WIND_REACH_KM
        from perilworks.hazard.rainfall.relief_rain import REACH_KM

        return (REACH_KM - WIND_REACH_KM) * (host == CYCLONE and _adds_to_storms(model))

    def added_to(self, host: Exposed[Any], assets: pl.DataFrame, run: Run) -> Drenched | None:
        from perilworks.perils.cyclone.exposed import Blown
        from perilworks.perils.rainfall.storms import Drenched

        if isinstance(host, Blown) and _adds_to_storms(host.model):
            return Drenched(host.model, assets, run, host)
        return None

    def term(self, model: Model) -> str:
        return "storm_rain" if model.section(RainModel).is_of_storms else self.name

    def feels_warming(self, model: Model) -> bool:
        return model.section(RainModel).is_of_storms

    def is_partial(self, model: Model, others: Sequence[str]) -> bool:
        return CYCLONE in others and not (self.records(model) or self.comes_with(model, others))

    def settled_by(self, records: int) -> str:
        return RAINFALL if records else CYCLONE

    def for_settling(self, model: Model, records: int) -> Model:
        return model.with_section(replace(model.section(RainModel), awaits_records=records > 0))

    def expose(self, model: Model, assets: pl.DataFrame, run: Run) -> Soaked | Drenched:
        from perilworks.perils.cyclone.exposed import Blown
        from perilworks.perils.rainfall.exposed import Soaked
        from perilworks.perils.rainfall.storms import Drenched, follows_wind

        if not model.section(RainModel).is_of_storms:
            return Soaked(model, assets, run)
        blown = Blown.shared(model, assets, run) if follows_wind(model) else None
        return Drenched(model, assets, run, blown)

    def rates(self, model: Model, question: Question, run: Run) -> Rates:
        from perilworks.hazard.curves import hazard_curves
        from perilworks.hazard.cyclone.wind import WindSites
        from perilworks.hazard.rainfall.relief_rain import REACH_KM
        from perilworks.perils.cyclone.storms import storms_near
        from perilworks.perils.rainfall import maxima
        from perilworks.perils.rainfall.exposed import storm_rain
        from perilworks.perils.rainfall.storms import ONLY_STORMS, StormRain, relief_provenance

        rain, lon, lat = model.section(RainModel), question.places["lon"], question.places["lat"]
        levels_mm = question.levels if len(question.levels) else maxima.LEVELS_MM
        levels, workers = question.checked({RAIN: levels_mm}), run.workers
        if rain.records:
            estimates, days = (
                maxima.first_estimate(rain, lon, lat),
                rain.triggers[0].aggregation_days,
            )
            rates, notes = maxima.exceedance_rates(estimates, days, levels_mm, workers)
            own = Provenance(
                inputs=tuple(estimates.inputs()),
                settings={"aggregation_days": days},
                notes=tuple(notes),
            )
            return Rates("mm", 0, levels, {RAIN: rates}, own)
        sites = WindSites(lon, lat, np.ones(len(lon)))
        if rain.is_of_storms:
            storms = storms_near(model, sites, workers, REACH_KM)
            hazard = StormRain.at(model, lon, lat).hazard(storms.passing)
            note = f"{ONLY_STORMS}: the total of a single storm."
            own = Provenance(settings={"storms": rain.storms}, notes=(note,)) + storms.provenance
            by_measure = hazard_curves(hazard, lon, lat, levels, workers)
            own += relief_provenance(model)
            return Rates("mm", len(storms.passing), levels, by_measure, own)
        storms = storms_near(model, sites, workers)
        every_storm = replace(rain, triggers=(Trigger(1, float(levels_mm[0]), 0.0, 0),))
        hazard = storm_rain(every_storm, storms.tracks, lon, lat, workers).hazard(
            np.arange(len(lon))
        )
        partly = (
            "Partial: with no record of rain (see --rain), this is the total "
            "rain of single cyclones, without terrain."
        )
        own = Provenance(settings={"partial": True}, notes=(partly,)) + storms.provenance
        by_measure = hazard_curves(hazard, lon, lat, levels, workers)
        return Rates("mm", len(storms.tracks), levels, by_measure, own)


def _adds_to_storms(model: Model) -> bool:
    """Not if the user's own curves leave rain out."""
    has_curves = RAIN in model.vulnerability or not model.vulnerability
    return model.section(RainModel).storms == RELIEF and has_curves


def _numbers(table: Entry, keys: Iterable[str]) -> dict[str, Any]:
    return {
        key: (table.whole if key in WHOLE_NUMBERS else table.number)(key, *LIMITS[key])
        for key in keys
        if key in table
    }
