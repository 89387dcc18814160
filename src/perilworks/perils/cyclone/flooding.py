"""The sea at a cyclone's assets: the second hazard of its cascade."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from perilworks.builtin.sea import builtin_relief, coastal_rise
from perilworks.core.arrays import Floats, Ints
from perilworks.core.errors import InputError
from perilworks.core.measures import SURGE, WIND
from perilworks.core.parallel import Workers
from perilworks.hazard.cyclone.tracks import Tracks
from perilworks.hazard.footprints import Hazard, PeakBatch, Peaks, Thresholds
from perilworks.hazard.surge.settings import NONE, TOWNS, TRANSECT, SurgeModel
from perilworks.hazard.surge.shore import HIGHEST_M, shore_of
from perilworks.hazard.surge.tide import defence_m
from perilworks.model.model import Model
from perilworks.perils.assignment import Assignment, assign_curves
from perilworks.perils.cyclone.coast import Coast, relief_for
from perilworks.perils.cyclone.curves import SURGE_CURVES, WIND_CURVES
from perilworks.perils.cyclone.ground import measured_ground


def assign_with_surge(model: Model, assets: pl.DataFrame) -> tuple[Assignment, bool, list[str]]:
    """Curves for wind, and for surge too if it is asked for or can be had; which; and notes."""
    surge, reason = model.section(SurgeModel), None
    is_asked = surge.method or surge.topography or surge.maxima or SURGE in model.vulnerability
    if surge.method == NONE:
        reason = ""
    elif not is_asked and WIND in model.vulnerability:
        reason = ": no curves of surge were given"
    elif not (
        is_asked
        or builtin_relief(model.edition)[0]
        .covers(assets["lon"].to_numpy(), assets["lat"].to_numpy())
        .all()
    ):
        reason = ": there are no built-in depths here (see --topography)"
    if reason is None:
        waves = (
            "with the waves' set-up but not their blows. They do not include"
            if surge.wave_setup
            else "without waves or"
        )
        return (
            assign_curves(assets, model, [WIND_CURVES, SURGE_CURVES]),
            True,
            [f"Cyclone losses are from wind and surge, {waves} rain."],
        )
    return (
        assign_curves(assets, model, [WIND_CURVES]),
        False,
        [f"Cyclone losses are from wind alone, without surge or rain{reason}."],
    )


@dataclass(frozen=True)
class Flooding:
    """A site with a row in `ground` floods from the point `point[row]` of the coast."""

    coast: Coast
    ground: Thresholds
    point: Ints
    notes: list[str]

    @classmethod
    def of(cls, model: Model, places: dict[str, Floats], are_cells: bool) -> "Flooding | None":
        """None if the sea can reach no site."""
        lon, lat = places["lon"], places["lat"]
        relief = relief_for(model, lon, lat)
        rise = coastal_rise(model.edition) if model.section(SurgeModel).ground == TOWNS else None
        shore = shore_of(relief, lon, lat, places.get("elevation"), are_cells, rise)
        measured = measured_ground(model, relief, shore, places)
        shore = measured.over(shore)
        low = np.flatnonzero(shore.sill_m.min(axis=1, initial=np.inf) < HIGHEST_M)
        if not len(low):
            return None
        used, point = np.unique(shore.coast[low], return_inverse=True)
        coast = Coast.of(model, relief, shore.lon[used], shore.lat[used])
        high_m, row = coast.high_tide_m[point, None], np.full(len(lon), -1)
        zero, sill = (
            it[low] + high_m * shore.is_assumed[low, None] for it in (shore.ground_m, shore.sill_m)
        )
        zero, sill = measured.spread(low, zero, sill, high_m[:, 0])
        row[shore.site[low]] = np.arange(len(low))
        assumed = (
            "Ground levels near the sea follow an assumed distribution; see "
            "--topography, or give assets an elevation."
        )
        notes = coast.notes + [assumed] * bool(shore.is_assumed[low].any())
        return cls(coast, Thresholds(row, zero, np.maximum(sill, defence_m(high_m))), point, notes)

    def settings(self) -> dict[str, Any]:
        model = self.coast.model
        numbers = (
            ("coarsest_deg", "finest_deg", "manning_sea", "manning_land")
            if model.method not in (None, TRANSECT)
            else ()
        )
        return {"method": "GeoClaw" if model.maxima else model.method or TRANSECT} | {
            it: getattr(model, it)
            for it in (*numbers, "wind_setup", "wave_setup", "ground", "shoals")
        }

    def joined(
        self,
        wind: Hazard,
        tracks: Tracks,
        chosen: Ints,
        wind_at: Callable[[Tracks, Ints], Floats],
        workers: Workers,
    ) -> Hazard:
        """`wind` is at the `chosen` sites.

        `wind_at` gives wind and hours at some of them, by storm.
        """
        if self.coast.model.maxima and len(tracks) > 1:
            raise InputError(
                "GeoClaw's maxima are of one storm; use them with `event`", self.coast.model.maxima
            )
        ground = self.ground._replace(row=self.ground.row[chosen])
        site = np.flatnonzero(ground.row >= 0)
        point, least_m = self.point[ground.row[site]], ground.least[ground.row[site]].min(axis=1)
        lowest_m = np.full(len(self.coast.lon), np.inf)
        np.minimum.at(lowest_m, point, least_m)

        def floods(first: int, count: int) -> tuple[Peaks, Floats]:
            storms = tracks.run(first, first + count)
            level_m = self.coast.levels(storms, workers).level_m
            flooding = np.flatnonzero((level_m > lowest_m).any(axis=1))
            storm, low = np.nonzero(level_m[flooding][:, point] > least_m)
            kmh, hours = (
                wind_at(storms.take(flooding), site)[:, storm, low]
                if len(low)
                else np.zeros((2, 0), np.float32)
            )
            return Peaks(flooding[storm], site[low], kmh, hours), level_m[
                flooding[storm], point[low]
            ]

        firsts = np.cumsum([0, *(len(it.rate) for it in wind.batches)])
        batches = [
            replace(it, second=partial(floods, first, len(it.rate)))
            for it, first in zip(wind.batches, firsts, strict=False)
            if isinstance(it, PeakBatch)
        ]
        return replace(wind, batches=batches, thresholds=ground) if len(site) else wind
