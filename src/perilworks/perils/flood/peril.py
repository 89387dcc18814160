"""River and flash floods as a peril."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import polars as pl

from perilworks.formats.events.occurrence import CYCLONE, RAINFALL
from perilworks.hazard.flood.settings import FLOOD, FloodModel
from perilworks.hazard.rainfall.settings import RainModel
from perilworks.model.model import Model
from perilworks.model.model_file import Given
from perilworks.perils.exposed import Exposed
from perilworks.perils.flood.curves import FLOOD_CURVES
from perilworks.perils.flood.settings import flood_of, with_flood
from perilworks.perils.interface import Peril, ProfileMap, Question, Rates, Run
from perilworks.perils.reports import Reports
from perilworks.vulnerability.flood import DEPTH

if TYPE_CHECKING:
    from perilworks.perils.flood.exposed import Flooded


class Flood(Peril):
    name = FLOOD
    keys = (FLOOD,)
    curves = (FLOOD_CURVES,)
    part_of = RAINFALL
    gives_way = True
    periods = (10, 25, 50, 100, 250, 500)
    profile_maps = (ProfileMap(DEPTH, "depth_m", (25, 100), "rivers", may_lack=True),)

    @cached_property
    def reports(self) -> Reports:  # type: ignore[override]
        from perilworks.perils.flood.reports import HighWaters

        return HighWaters()

    def load(self, model: Model, given: Given) -> Model:
        return with_flood(model, given)

    def records(self, model: Model) -> Sequence[Path]:
        return model.section(RainModel).records

    def comes_with(self, model: Model, others: Collection[str]) -> bool:
        return (RAINFALL if self.records(model) else CYCLONE) in others and has_floods(model)

    def added_to(self, host: Exposed[Any], assets: pl.DataFrame, run: Run) -> Flooded | None:
        """Not if the user's own curves leave depth out."""
        from perilworks.perils.cyclone.exposed import Blown
        from perilworks.perils.flood.exposed import Flooded

        model = host.model
        has_curves = DEPTH in model.vulnerability or not model.vulnerability
        if isinstance(host, Blown) and has_curves and has_floods(model):
            return Flooded(model, assets, run, host)
        return None

    def shown_as(self) -> str:
        return FLOOD

    def feels_warming(self, model: Model) -> bool:
        return FloodModel in model.sections and not self.records(model)

    def settled_by(self, records: int) -> str:
        return FLOOD if records else CYCLONE

    def for_settling(self, model: Model, records: int) -> Model:
        return model.with_section(replace(model.section(RainModel), awaits_records=records > 0))

    def with_learnt(self, model: Model, learnt: Mapping[str, Any]) -> Model:
        return model.with_section(replace(flood_of(model), frozen_channels=learnt["channels"]))

    def expose(self, model: Model, assets: pl.DataFrame, run: Run) -> Flooded:
        from perilworks.perils.cyclone.exposed import Blown
        from perilworks.perils.flood.exposed import Flooded, follows_wind
        from perilworks.perils.flood.terrain import terrain_of

        terrain_of(model)
        rain = model.section(RainModel)
        is_of_storms = not (rain.records or rain.awaits_records)
        blown = Blown.shared(model, assets, run) if is_of_storms and follows_wind(model) else None
        return Flooded(model, assets, run, blown)

    def rates(self, model: Model, question: Question, run: Run) -> Rates:
        from perilworks.perils.flood.maps import depth_rates

        return depth_rates(model, question, run.workers)


def has_floods(model: Model) -> bool:
    """Whether it has them without their being asked for."""
    from perilworks.formats.geo.ground_rasters import COARSEST_M, cell_size_m

    path = model.terrain.elevation
    return bool(path and FloodModel in model.sections and cell_size_m(path) <= COARSEST_M)
