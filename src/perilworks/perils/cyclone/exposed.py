"""Cyclones at some assets."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
import polars as pl

from perilworks.builtin.cyclones import CODE_FILE
from perilworks.core.arrays import Bools, Floats, Ints
from perilworks.core.measures import SURGE, WIND
from perilworks.core.parallel import Workers
from perilworks.core.provenance import Provenance
from perilworks.formats.events.occurrence import CYCLONE, RAINFALL, Occurrence
from perilworks.hazard.curves import levels_at
from perilworks.hazard.cyclone.settings import CycloneModel
from perilworks.hazard.cyclone.tracks import Tracks, no_tracks
from perilworks.hazard.cyclone.wind import WindSites, cyclone_hazard, wind_table
from perilworks.hazard.footprints import Hazard
from perilworks.hazard.rainfall.relief_rain import REACH_KM as RAIN_REACH_KM
from perilworks.loss.outcome import ModelError
from perilworks.model.model import Model
from perilworks.perils.cyclone.coast import sea_provenance
from perilworks.perils.cyclone.curves import WIND_CURVES, follows_codes
from perilworks.perils.cyclone.flooding import Flooding, assign_with_surge
from perilworks.perils.cyclone.storms import (
    FIRST_ID,
    LEVELS_KMH,
    TRUNCATION,
    Storms,
    event_set,
    past_storms,
    reach_notes,
    storm_of,
    storms_near,
    wind_rates,
    wind_settings,
)
from perilworks.perils.cyclone.terrain import sites_for_losses
from perilworks.perils.exposed import Exposed, HazardMap, Realised
from perilworks.perils.interface import Run
from perilworks.perils.overview import overview
from perilworks.vulnerability.curves import Cascade, Curve

# Assumption: no built-in curve does damage under this wind.
_FLOOR_KMH = 60.0
TRAITS = ("roughness", "elevation")
_OVERVIEW_YEARS, _OVERVIEW_FLOORS_KMH = 100, (150, 100, 40)

# Fitted to reports of wind, surge and rain together by scripts/builtin/cyclone/calibration.py.
_ERRORS = dict.fromkeys(("loss", "damage"), ModelError(1.3, 1.11, 1.25))


class Blown(Exposed[Tracks]):
    first_id = FIRST_ID
    errors = _ERRORS

    def __init__(self, model: Model, assets: pl.DataFrame, run: Run) -> None:
        assigned, has_surge, scope = assign_with_surge(model, assets)
        super().__init__(CYCLONE, model, assigned, TRAITS)
        self.cyclone, self._workers = model.section(CycloneModel), run.workers
        self._quietly = Workers(run.workers.threads)
        sites, ground = sites_for_losses(model, self.places, WIND_CURVES in assigned.builtin)
        wider_km = RAIN_REACH_KM if RAINFALL in run.perils else 0
        tasks: list[Callable[[], Any]] = [
            lambda: Flooding.of(model, self.places, run.are_cells) if has_surge else None,
            lambda: (
                storms_near(model, sites, run.workers, wider_km)
                if run.long_term
                else Storms(no_tracks())
            ),
        ]
        flooding, storms = run.workers.together(tasks)
        self.sites, self.storms = sites, storms
        self.flooding: Flooding | None = flooding
        self.events, self.names, self.event_set = storms.tracks, storms.names, event_set(model)
        self.cascade = (WIND, SURGE) if has_surge else ()
        settings = wind_settings(model, sites, storms) | {"surge": flooding and flooding.settings()}
        self.provenance = Provenance(settings=settings) + ground + storms.provenance
        if WIND_CURVES in assigned.builtin and follows_codes(model):
            self.provenance += model.edition.provenance("vulnerability", [CODE_FILE])
        self.provenance += Provenance(notes=tuple(scope))
        if flooding:
            self.provenance += replace(
                sea_provenance(model, with_ground=True), notes=tuple(flooding.notes)
            )
        # Sites keep their arrangement in blocks, which is slow to make, from one storm to the next.
        self._some_sites = lru_cache(4)(lambda it: sites.take(np.frombuffer(it, np.int64)))

    @classmethod
    def shared(cls, model: Model, assets: pl.DataFrame, run: Run) -> "Blown":
        """A job's wind and rain use the same storms."""
        return run.once(CYCLONE, lambda: cls(model, assets, run))

    def sites_at(self, chosen: Ints) -> WindSites:
        return self._some_sites(chosen.tobytes())

    def hazard(self, events: Tracks, chosen: Ints, curves: Sequence[Curve | Cascade]) -> Hazard:
        first_damage = (
            it.parts[0].levels[max(int(np.argmax(it.parts[0].mean > 0)) - 1, 0)] for it in curves
        )
        is_builtin, profile = WIND_CURVES in self.assigned.builtin, self.cyclone.profile
        floor_kmh = _FLOOR_KMH if is_builtin else float(min(_FLOOR_KMH, *first_damage))
        sites = self.sites_at(chosen)
        wind = cyclone_hazard(events, sites, profile, floor_kmh, self.cyclone.scatter, TRUNCATION)

        def wind_at(few: Tracks, low: Ints) -> Floats:
            return wind_table(few, self.sites_at(chosen[low]), profile, floor_kmh)

        workers = self._workers if len(events) == 1 else Workers(1)
        return (
            self.flooding.joined(wind, events, chosen, wind_at, workers) if self.flooding else wind
        )

    def realise(self, facts: Mapping[str, Any]) -> Realised:
        return Realised(storm_of(self.model, facts))

    def past_events(self) -> Sequence[Occurrence]:
        return past_storms(self.model.edition, self.lon, self.lat)

    def unreached(self, undamaged: Bools, workers: Workers) -> list[str]:
        return reach_notes(self.events, self.sites, undamaged)

    def coast(self, events: Tracks) -> pl.DataFrame | None:
        return self.flooding.coast.table(events, self._workers) if self.flooding else None

    def overview(self) -> HazardMap:
        points = overview(self.lon, self.lat, self._open_wind)
        return HazardMap("Wind on open ground", "km/h", _OVERVIEW_YEARS, points)

    def _open_wind(self, lon: Floats, lat: Floats) -> Floats:
        """Most storms are weak, and where the wind is high they need not be computed."""
        points, wind_kmh = WindSites(lon, lat, np.ones(len(lon))), np.zeros(len(lon))
        strongest_kmh = self.events.highest(self.events.fixes.wind_kmh)
        for floor_kmh in _OVERVIEW_FLOORS_KMH:
            left, levels = np.flatnonzero(wind_kmh == 0), LEVELS_KMH[floor_kmh <= LEVELS_KMH]
            if len(left):
                strong = self.events.take(np.flatnonzero(strongest_kmh >= 0.9 * floor_kmh))
                rates = wind_rates(self.cyclone, strong, points.take(left), levels, self._quietly)
                wind_kmh[left] = levels_at(levels, rates, _OVERVIEW_YEARS)
        return wind_kmh
