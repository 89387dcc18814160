"""Floods at some assets. A storm's flood damages what its wind and surge have left."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from perilworks.core.arrays import Floats, Ints
from perilworks.core.grouping import group_starts, members, sums_by
from perilworks.core.measures import WIND
from perilworks.core.provenance import Provenance
from perilworks.formats.events.occurrence import Occurrence
from perilworks.hazard.cyclone.wind import WindSites
from perilworks.hazard.flood.depths import LEAST_M, Banks
from perilworks.hazard.flood.settings import FLOOD
from perilworks.hazard.footprints import Earlier, Hazard, PeakBatch, Peaks
from perilworks.hazard.rainfall.relief_rain import REACH_KM
from perilworks.hazard.rainfall.settings import RainModel
from perilworks.loss.outcome import ModelError
from perilworks.model.model import Model
from perilworks.model.places import distinct_places
from perilworks.perils.assignment import assign_curves
from perilworks.perils.cyclone import storms
from perilworks.perils.cyclone.curves import SURGE_CURVES, WIND_CURVES
from perilworks.perils.cyclone.exposed import Blown
from perilworks.perils.exposed import Exposed, HazardMap, Realised
from perilworks.perils.flood.curves import FLOOD_CURVES
from perilworks.perils.flood.events import VARIANTS, Floods
from perilworks.perils.flood.history import History
from perilworks.perils.flood.maps import ONLY_STORMS, depth_points
from perilworks.perils.flood.network import Network
from perilworks.perils.flood.placing import first_flooded, placed
from perilworks.perils.flood.record import packed, rain_of
from perilworks.perils.flood.settings import shown_settings
from perilworks.perils.interface import Run
from perilworks.perils.rainfall.storms import relief_provenance
from perilworks.vulnerability.curves import Cascade, Curve
from perilworks.vulnerability.flood import DEPTH

FIRST_ID = 1_950_000_000
# Assumption: past storms farther off than this are not worth trying.
_NEAR_KM = 500.0


class Flooded(Exposed[Floods]):
    """`blown` is the storms' wind and surge. Without it, the whole value is at risk."""

    first_id = storms.FIRST_ID
    variants, variants_scatter = VARIANTS, True
    # An assumption: no reported losses have tested it.
    errors = {"loss": ModelError(1.3)}  # noqa: RUF012
    given_depths_m: Floats | None = None
    """By cell of the ground, in place of every event's own."""
    _history: History | None = None

    def __init__(self, model: Model, assets: pl.DataFrame, run: Run, blown: Blown | None) -> None:
        lon, lat = distinct_places(assets, ())[0].values()
        self.network = network = Network.at(model, lon, lat, run.workers)
        before = [WIND_CURVES, SURGE_CURVES][: max(len(blown.cascade), 1)] if blown else []
        assigned = assign_curves(assets, model, [FLOOD_CURVES, *before])
        found = placed(assigned, model, network.terrain, network.valleys)
        super().__init__(FLOOD, model, found.assigned, ("flood_cell", *_wind_traits(blown)))
        self.cell: Ints = self.places["flood_cell"].astype(np.int64)
        self.banks, self.blown = Banks.at(network.valleys, self.cell), blown
        settings: dict[str, Any] = {**shown_settings(network.flood), "reaches": len(network.rivers)}
        at_risk = first_flooded(network.valleys, self.cell)[1] > LEAST_M
        notes = [*found.notes, *network.cut_notes(self.cell[at_risk])]
        notes += [
            "For floods, each cell's assets are spread over its "
            f"{'settled ' * bool(model.terrain.settlement)}land."
        ] * found.are_cells
        notes += ["No asset lies low enough beside a stream for a river to flood it."] * (
            not at_risk.any()
        )
        if blown:
            site_of_row = np.zeros(assets.height, int)
            site_of_row[blown.row] = blown.site
            self._wind_site = np.zeros(len(self.lon), int)
            self._wind_site[self.site] = site_of_row[self.row]
            settings["after"] = dict(blown.provenance.settings)
            is_alone = run.long_term and blown.name not in run.perils
            notes.append(
                "Warning: a storm's flood damages only what its wind and surge have left, so a "
                "policy on flood alone is no cover against the strongest hurricanes."
                if is_alone
                else "A storm's flood damages what its wind and surge have left."
            )
        self.provenance = Provenance(settings=settings, notes=tuple(notes)) + network.provenance
        if blown:
            self.provenance += replace(blown.provenance, notes=())
        if blown or not model.section(RainModel).records:
            self.provenance += relief_provenance(model)
        if run.long_term and network.gauged:
            self._on_record(at_risk, run)
        elif run.long_term:
            self._on_storms(run)

    def _on_record(self, at_risk: np.ndarray, run: Run) -> None:
        network, gauged = self.network, self.network.gauged
        assert gauged is not None
        value = sums_by(self.site, self.assigned.assets["value"].to_numpy()) * at_risk
        self._history = past = History.of(gauged, network.valleys, self.banks, value, run.workers)
        self.events, self.names, self.dates = past.floods, past.names, past.dates
        self.first_id, self.event_set = FIRST_ID, f"floods of {gauged.inputs[0].sha256}"
        several = len(self.model.section(RainModel).records) > 1
        notes = (*past.notes, *["Floods follow the first estimate of rain alone."] * several)
        settings = {**self.provenance.settings, "years": past.years}
        self.provenance = replace(self.provenance, settings=settings)
        self.provenance += Provenance(inputs=gauged.inputs, notes=notes)

    def _on_storms(self, run: Run) -> None:
        model, own = self.model, self.network.storms
        sites = WindSites(self.lon, self.lat, np.ones(len(self.lon)))
        near = (
            self.blown.storms
            if self.blown
            else storms.storms_near(model, sites, run.workers, REACH_KM)
        )
        wet = own.wet_enough(near.passing, self.network.valleys.protected_m3s, run.workers)
        self.events, self.names = own.floods(wet, near.tracks), near.names
        self.event_set = storms.event_set(model)
        self.provenance += Provenance(notes=(ONLY_STORMS,)) + near.provenance

    def hazard(self, events: Floods, chosen: Ints, curves: Sequence[Curve | Cascade]) -> Hazard:
        wet = events.wet(self.network.valleys, self.banks.take(chosen))
        if self.given_depths_m is not None:
            wet = partial(
                _as_given, np.where(self.cell < 0, 0, self.given_depths_m[self.cell])[chosen]
            )
        found = events.hazard(wet, len(chosen), len(self.network.rivers))
        if self.blown is None:
            return found
        # Sites that share their wind are computed once.
        sites, site = np.unique(self._wind_site[chosen], return_inverse=True)
        earlier = partial(self._earlier, events, sites, site, [it.parts[1] for it in curves])
        batches = [it for it in found.batches if isinstance(it, PeakBatch)]
        return replace(found, batches=[replace(it, earlier=partial(earlier, it)) for it in batches])

    def _earlier(
        self, events: Floods, sites: Ints, site: Ints, curves: list[Curve], batch: PeakBatch
    ) -> Iterator[Earlier]:
        """The wind and surge at the pairs that are flooded, and at no others.

        `site` is each flood site's place among the wind's `sites`.
        """
        assert self.blown is not None
        for flood in batch.peaks():
            number = batch.event_id[flood.event] // VARIANTS
            windy = events.windy.take(np.flatnonzero(np.isin(events.windy.number, number)))
            if not len(windy):
                continue
            wind = self.blown.hazard(windy, sites, curves)
            ground = wind.thresholds and wind.thresholds._replace(row=wind.thresholds.row[site])
            keys, key = np.unique(number * len(sites) + site[flood.site], return_inverse=True)
            order = np.argsort(key, kind="stable")
            starts = group_starts(key[order], len(keys))
            for part in wind.batches:
                assert isinstance(part, PeakBatch)
                struck: list[tuple[Peaks, Floats | None]] = [(it, None) for it in part.peaks()]
                for it, level in struck + ([part.second()] if part.second else []):
                    own = part.event_id[it.event] * len(sites) + it.site
                    place = np.searchsorted(keys, own).clip(max=len(keys) - 1)
                    both = np.flatnonzero(keys[place] == own)
                    member, position = members(starts, place[both])
                    blown, wet = both[member], order[position]
                    peaks = Peaks(
                        flood.event[wet], flood.site[wet], it.peak[blown], it.hours[blown]
                    )
                    sea_m = None if level is None else level[blown]
                    if len(wet):
                        yield Earlier(
                            peaks, flood.peak[wet], part.sigma, wind.truncation, sea_m, ground
                        )

    def realise(self, facts: Mapping[str, Any]) -> Realised:
        if "hours" in facts:
            storm = storms.storm_of(self.model, facts)
            return Realised(self.network.storms.floods(storm, storm))
        rivers = self.network.rivers
        rain_mm, cell, start = rain_of(facts, len(rivers))
        flows = rivers.under(cell, self.network.flood).daily_peaks_m3s(rain_mm)
        return Realised(Floods.of_one(flows[start:].max(axis=0)))

    def learnt(self) -> Mapping[str, Any]:
        valleys = self.network.valleys
        return {"channels": packed(np.array([valleys.bankfull_m3s, valleys.protected_m3s]))}

    def past_events(self) -> Sequence[Occurrence]:
        if self._history and (gauged := self.network.gauged):
            return [gauged.occurrence(it) for it in self._history.spells]
        return storms.past_storms(self.model.edition, self.lon, self.lat, _NEAR_KM)

    def overview(self) -> HazardMap | None:
        return depth_points(self.network, self.events)


def follows_wind(model: Model) -> bool:
    """Curves for depth alone mean that the classes are the user's own, unknown to the wind."""
    return WIND in model.vulnerability or DEPTH not in model.vulnerability


def _wind_traits(blown: Blown | None) -> list[str]:
    return [it for it in blown.places if it not in ("lon", "lat")] if blown else []


def _as_given(depth_m: Floats, some: Ints) -> tuple[Ints, Ints, Floats]:
    wet = np.flatnonzero(depth_m > LEAST_M)
    site = np.tile(wet, len(some))
    return np.repeat(np.arange(len(some)), len(wet)), site, depth_m[site]
