"""A rainfall model set to work: on a record with a fitted tail, or on the rain of cyclones."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from perilworks.core.arrays import Floats, Ints
from perilworks.core.errors import InputError
from perilworks.core.grouping import sums_by
from perilworks.core.parallel import Workers
from perilworks.core.provenance import Provenance
from perilworks.formats.events.occurrence import RAINFALL, Occurrence, tracks_of
from perilworks.hazard.cyclone.tracks import Tracks
from perilworks.hazard.cyclone.wind import WindSites
from perilworks.hazard.footprints import Hazard
from perilworks.hazard.rainfall.cyclone_rain import rain_cells, storm_totals_mm
from perilworks.hazard.rainfall.extremes import Tail, with_tail
from perilworks.hazard.rainfall.footprints import RainFootprints, estimate_weights
from perilworks.hazard.rainfall.settings import RainModel
from perilworks.model.model import Model
from perilworks.perils.arranged import Arranged
from perilworks.perils.assignment import assign_curves
from perilworks.perils.cyclone import storms
from perilworks.perils.cyclone.storms import past_storms
from perilworks.perils.exposed import Dates, Exposed, Realised
from perilworks.perils.interface import Run
from perilworks.perils.rainfall.curves import RAIN_CURVES
from perilworks.perils.rainfall.record import Estimates, RainHistory, alert_spans, site_peaks
from perilworks.vulnerability.curves import Cascade, Curve

FIRST_ID = 1_900_000_000
_OF_RELIEF = ("storm_median_mm", "storm_dispersion", "awaits_records")
_FEWEST_YEARS, _STORMS_AT_ONCE = 3, 2000
_BOOTSTRAPS = 400


class Soaked(Exposed[RainFootprints]):
    _recorded: tuple[RainHistory, list[bool]] | None = None

    def __init__(self, model: Model, assets: pl.DataFrame, run: Run) -> None:
        super().__init__(RAINFALL, model, assign_curves(assets, model, [RAIN_CURVES]))
        self.rain, files = model.section(RainModel), ("records", "stations", "alerts", *_OF_RELIEF)
        settings = {name: it for name, it in asdict(self.rain).items() if name not in files}
        self.provenance = Provenance(settings=settings)
        if run.long_term:
            (self._on_record if self.rain.records else self._on_cyclones)(run.workers)

    def hazard(
        self, events: RainFootprints, chosen: Ints, curves: Sequence[Curve | Cascade]
    ) -> Hazard:
        return events.hazard(chosen)

    def realise(self, facts: Mapping[str, Any]) -> Realised:
        if "hours" in facts:
            return Realised(storm_rain(self.rain, tracks_of(facts), self.lon, self.lat, Workers(1)))
        peaks = site_peaks(facts, len(self.lon))
        each, cell = np.arange(len(peaks)), np.arange(peaks.size).reshape(peaks.shape)
        ones = np.ones(len(each))
        rule = partial(
            estimate_weights,
            threshold=self.rain.loss_threshold,
            needed=self.rain.estimates_needed,
            alert=facts["alert"],
        )
        events = RainFootprints(each, ones, 0 * each, each, ones, peaks.reshape(1, -1), cell)
        return Realised(events, weigh=rule)

    def past_events(self) -> Sequence[Occurrence]:
        if self._recorded is None:
            return past_storms(self.model.edition, self.lon, self.lat)
        history, alerted = self._recorded
        return [history.occurrence(*it) for it in zip(history.events, alerted, strict=True)]

    def _on_cyclones(self, workers: Workers) -> None:
        sites = WindSites(self.lon, self.lat, np.ones(len(self.lon)))
        near = storms.storms_near(self.model, sites, workers)
        partly = (
            "Partial: with no record of rain (see --rain), this is the "
            "rain of cyclones alone, without terrain."
        )
        self.events = storm_rain(self.rain, near.tracks, self.lon, self.lat, workers)
        self.first_id, self.event_set = storms.FIRST_ID, storms.event_set(self.model)
        settings = {**self.provenance.settings, "partial": True}
        self.provenance = Provenance(settings=settings, notes=(partly,)) + near.provenance

    def _on_record(self, workers: Workers) -> None:
        """Ids follow the day on which an event starts, so that countries' events can be joined."""
        rain = self.rain
        history, alerts = history_at(self, rain, workers)
        years, cell = history.known_days / 365.25, history.estimates.cell
        if years < _FEWEST_YEARS or not history.events:
            found = f"{years:.1f} years and {len(history.events)} events"
            raise InputError(
                f"risk needs {_FEWEST_YEARS} years of rain with an event; there are {found}",
                rain.records[0],
            )
        peak_mm, count = np.array([it.peak_mm for it in history.events]), len(cell)
        value = sums_by(
            cell[0][self.site], self.assigned.assets["value"].to_numpy(), peak_mm.shape[1]
        )
        # Damage goes about as the cube of the rain.
        severity = np.cbrt(
            np.array([it.astype(float) ** 3 @ value for it in peak_mm]) / value.sum()
        )
        row, scale, rate = with_tail(severity, years)
        starts = (
            history.estimates.first_day + 80_000 + np.array([it.start for it in history.events])
        )
        ids = np.append(starts, 1_000_000 + np.arange(len(row) - len(starts)))
        variants = (ids[:, None] * count + np.arange(count)).ravel()
        events = RainFootprints(
            variants,
            np.ones(len(variants)),
            np.repeat(row, count),
            variants % count,
            np.repeat(scale, count),
            peak_mm,
            cell,
        )

        one_zone = np.zeros(self.row.max() + 1, dtype=np.int64)
        total = Arranged.of(self, one_zone, one_zone, 1).losses(events, workers, laws=0).total
        losses = np.zeros(len(variants))
        losses[np.searchsorted(variants, total.event_id)] = total.sums[:, 0]
        alerted = [history.has_alert(it, alerts, rain.waiting_days) for it in history.events]
        weights = np.array(
            [
                estimate_weights(own, rain.loss_threshold, rain.estimates_needed, alerted[k])
                for own, k in zip(losses.reshape(-1, count), row, strict=True)
            ]
        )
        final = (weights * losses.reshape(-1, count)).sum(axis=1)
        names = [" to ".join(history.span(it)) for it in history.events]
        names += [
            f"{names[k]} times {it:.2f}"
            for k, it in zip(row[len(names) :], scale[len(names) :], strict=True)
        ]
        short = [
            f"Warning: {len(severity)} events are too few to fit a "
            "tail, so no loss passes the record's."
        ]
        tail = (
            _tail_record(severity, severity[row] * scale, final, years)
            if len(row) > len(severity)
            else None
        )
        inputs = history.estimates.inputs()
        self.events = replace(events, rate=(weights * rate[:, None]).ravel())
        self.variants, self.first_id = count, FIRST_ID
        self.event_set = " ".join(it.sha256 for it in inputs[:1])
        self.names = pl.DataFrame({"event_id": ids, "name": names})
        days = history.estimates.first_day + np.array([[it.start, it.end] for it in history.events])
        self.dates = Dates.of(ids, *days.T)
        self._recorded = history, alerted
        self.provenance = Provenance(
            inputs=tuple(inputs),
            settings={**self.provenance.settings, "estimates": count, "years": years, "tail": tail},
            notes=(*history.notes, *(_tail_notes(tail) if tail else short)),
        )


def history_at(
    peril: Exposed[Any], rain: RainModel, workers: Workers
) -> tuple[RainHistory, list[tuple[str, str]]]:
    """And the spans of alerts for its countries."""
    assets = peril.assigned.assets
    regions = assets["region"].gather(np.unique(peril.site, return_index=True)[1]).to_list()
    history = RainHistory.of(rain, Estimates.of(rain, peril.lon, peril.lat, regions), workers)
    return history, alert_spans(rain.alerts, assets["country"].unique().to_list())


def storm_rain(
    rain: RainModel, tracks: Tracks, lon: Floats, lat: Floats, workers: Workers
) -> RainFootprints:
    """Each storm's whole rain counts as falling within the first trigger's period."""
    *centres, cell = rain_cells(lon, lat)
    trigger, share = rain.triggers[0], np.bincount(cell) / len(cell)

    def wet(storms: Ints) -> tuple[Ints, Floats]:
        total = storm_totals_mm(tracks.take(storms), centres[0], centres[1])
        over = total > trigger.threshold_mm
        active = over @ share > trigger.active_fraction
        return storms[active], (total * over)[active]

    parts = np.array_split(np.arange(len(tracks)), len(tracks) // _STORMS_AT_ONCE + 1)
    storms, peak_mm = map(
        np.concatenate, zip(*workers.map("Cyclone rain", wet, parts), strict=True)
    )
    row = np.arange(len(storms))
    return RainFootprints(
        tracks.number[storms],
        tracks.rate[storms],
        row,
        0 * row,
        np.ones(len(row)),
        peak_mm,
        cell[None],
    )


def _tail_record(observed: Floats, severity: Floats, loss: Floats, years: float) -> dict[str, Any]:
    """The fit, and the 5% and 95% points of rare losses over resamplings of the record."""
    periods, random = np.array([50, 100, 250]), np.random.default_rng(0)
    levels = [
        Tail.of(random.choice(observed, len(observed))).once_in(periods / years)
        for _ in range(_BOOTSTRAPS)
    ]
    ranges = np.interp(np.quantile(levels, [0.05, 0.95], axis=0), np.sort(severity), np.sort(loss))
    return vars(Tail.of(observed)) | {
        "loss_range": dict(zip(map(str, periods), ranges.T.tolist(), strict=True))
    }


def _tail_notes(tail: Mapping[str, Any]) -> list[str]:
    low, high = tail["loss_range"]["100"]
    return [
        "Rain beyond the record follows a fitted tail: the 100-year modelled loss "
        f"may be {low:,.0f} to {high:,.0f} (5% to 95%)."
    ]
