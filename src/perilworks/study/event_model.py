"""The long-term model, kept ready to run on single events."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from perilworks.core.arrays import Bools, Floats, Ints
from perilworks.core.errors import InputError
from perilworks.core.geo import enclosing_circle
from perilworks.core.grouping import sums_by
from perilworks.core.parallel import Workers
from perilworks.formats.events.occurrence import Occurrence, stamp
from perilworks.hazard.footprints import remembered, rescaled
from perilworks.loss.engine import event_losses
from perilworks.loss.outcome import ModelError, Outcome
from perilworks.loss.quantiles import loss_moments
from perilworks.loss.sums import EventSums, Losses, merged_sums, of_perils
from perilworks.model.model import Model
from perilworks.people.deaths import TAG_LIMITS, TAGS
from perilworks.perils.arranged import Arranged, cascade_parts, scaled
from perilworks.perils.assignment import are_buildings
from perilworks.perils.exposed import Realised
from perilworks.perils.interface import Run
from perilworks.perils.preparation import correlation_of, prepare
from perilworks.perils.registry import perils_in, reports_of
from perilworks.perils.reports import Followed, Span
from perilworks.study.breakdowns import Centres, Zoning, groups_of

_IDS_PER_EVENT = 10_000_000


@dataclass(frozen=True)
class Measure:
    """An event's loss or deaths by variant, with the peril's `error` and the `most` possible."""

    variants: EventSums
    error: ModelError
    most: float
    is_count: bool = False

    @classmethod
    def joined(cls, parts: Sequence["Measure"]) -> "Measure":
        """Of different assets. One error holds for them all."""
        variants = merged_sums(it.variants for it in parts)
        return replace(parts[0], variants=variants, most=sum(it.most for it in parts))

    def outcome(self, correlation: float | None) -> Outcome:
        return Outcome.of(self.variants.table(correlation), self.error, self.most, self.is_count)


@dataclass(frozen=True)
class EventLoss:
    """`countries` has `country, loss, sd`, and `regions` has `country, region, value, loss`, the
    `people` and their middle. `lines` has `line, exposure, loss`.

    `variants` has the sums for each way in which the event may have happened, with its weight.
    `measures` has those of `loss` and any `deaths` for all the assets, and `by_country` for each.
    """

    variants: EventSums
    loss: float
    sd: float
    countries: pl.DataFrame
    regions: pl.DataFrame
    lines: pl.DataFrame
    classes: pl.DataFrame
    asset_loss: Floats
    realised: Realised
    measures: Mapping[str, Measure]
    by_country: Mapping[str, Mapping[str, Measure]]
    asset_added: Floats | float = 0.0
    """What the other perils that the event brings add to `asset_loss`."""


class EventModel:
    """Assets are arranged just as for the long-term risk, so that an event has the same loss."""

    def __init__(
        self,
        model: Model,
        peril: str,
        workers: Workers,
        correlation: float | None = None,
        with_deaths: bool = False,
    ) -> None:
        self.workers = replace(workers, progress=None)
        self.correlation = correlation_of(model, correlation)
        self.prepared = prepare(
            model, [peril], Run(workers, long_term=False, with_deaths=with_deaths)
        )
        (self.peril,), assets = self.prepared.perils, self.prepared.assets
        self.circle = enclosing_circle(self.peril.lon, self.peril.lat)
        self._countries, country = groups_of(assets, ["country"])
        self._country = country
        self._regions, self._region = groups_of(assets, ["country", "region"])
        zoning = Zoning.of(assets)
        zone = zoning.zone if zoning.groupings else country
        self._zone_country = country[np.unique(zone, return_index=True)[1]]
        self._zoning = zone, zoning.label
        self._arranged = Arranged.of(self.peril, zone, zoning.label, len(self._zone_country))
        value = assets["value"].to_numpy() * self.prepared.covered
        indoors = self.peril.mortality.people if self.peril.mortality else 0.0 * self.peril.row
        self._zone_most = np.array(
            [sums_by(zone, value), sums_by(zone[self.peril.row], indoors, len(self._zone_country))]
        )
        self._value, middle = (
            sums_by(self._region, value),
            Centres.of(assets, self._region).of_kinds(),
        )
        self._regions = self._regions.with_columns(
            people=sums_by(self._region, assets["occupants"].fill_null(0).to_numpy()), **middle
        )
        self._classes, self._class = zoning.groups["class"]
        self._classes = self._classes.with_columns(value=sums_by(self._class, value))
        lines, self._line = zoning.groups["occupancy"]
        self._lines = lines.select(line="occupancy", exposure=sums_by(self._line, value))

    @cached_property
    def added(self) -> dict[str, Arranged]:
        """The other perils that its events bring, by name."""
        prepared = self.prepared
        run = Run(self.workers, long_term=False, are_cells=prepared.builtin_exposure)
        return {
            it.name: Arranged.of(own, *self._zoning, len(self._zone_country))
            for it in perils_in(prepared.model).values()
            if (own := it.added_to(self.peril, prepared.assets, run))
        }

    def whole_loss(self, facts: Mapping[str, Any]) -> EventLoss:
        """With a column of `countries` for each that is `added`, and `damage`, of them all."""
        found, laws = self.loss(facts), int(self.correlation is None)
        added = {
            name: it.losses(it.peril.realise(facts).events, self.workers, laws=laws)
            for name, it in self.added.items()
        }
        if not added:
            return found
        added, columns = self._counted_once(added)

        def with_damage(own: Mapping[str, Measure], in_zone: Bools) -> dict[str, Measure]:
            parts = [it.of_zones(np.flatnonzero(in_zone)) for it in added.values()]
            # The added perils' events have the same ids as its own.
            variants = of_perils([own["loss"].variants, *parts])
            return {
                **own,
                "damage": Measure(variants, self.peril.errors["damage"], own["loss"].most),
            }

        def with_added(table: pl.DataFrame, group: Ints) -> pl.DataFrame:
            return table.with_columns(**{k: sums_by(group, it) for k, it in columns.items()})

        return replace(
            found,
            countries=with_added(found.countries, self._country),
            regions=with_added(found.regions, self._region),
            classes=with_added(found.classes, self._class),
            asset_added=sum(it.asset_aal for it in added.values()),
            measures=with_damage(found.measures, self._zone_country >= 0),
            by_country={
                name: with_damage(it, self._zone_country == k)
                for k, (name, it) in enumerate(found.by_country.items())
            },
        )

    def _counted_once(
        self, added: Mapping[str, Losses]
    ) -> tuple[dict[str, Losses], dict[str, Floats]]:
        """Losses that add up; and each by asset, with that of any peril which is part of it."""
        known, apart = perils_in(self.prepared.model), dict(added)
        shown = {name: it.asset_aal for name, it in added.items()}
        for name in (it for it in added if known[it].part_of in added):
            whole = added[owner := known[name].part_of]
            share = max(1 - shown[name].sum() / (shown[owner].sum() or 1), 0)
            total, *zones = (scaled(it, share) for it in (whole.total, *whole.zones))
            apart[owner] = Losses(total, tuple(zones), share * whole.asset_aal)
            shown[owner] = share * shown[owner] + shown[name]
        return apart, {known[name].shown_as(): it for name, it in shown.items()}

    def loss(self, facts: Mapping[str, Any]) -> EventLoss:
        realised = self.peril.realise(facts)
        if realised.weigh:
            weights = realised.weigh(self.variant_losses([facts], self.workers)[0][0])
            realised = replace(realised, events=replace(realised.events, rate=weights))
        law_count = 2 if self.correlation is None else 0
        losses: Losses = self._arranged.losses(realised.events, self.workers, laws=law_count)
        by_country = {
            name: self._measures(losses, self._zone_country == k)
            for k, name in enumerate(self._countries["country"])
        }
        laws = (it["loss"].variants.table(self.correlation) for it in by_country.values())
        loss, sd = np.array([loss_moments(it) for it in laws]).T

        def deaths(group: Ints) -> dict[str, Floats]:
            return {"deaths": sums_by(group, losses.deaths.asset_aal)} if losses.deaths else {}

        return EventLoss(
            losses.total,
            *loss_moments(losses.total.table(self.correlation)),
            countries=self._countries.with_columns(
                loss=loss,
                sd=sd,
                **deaths(self._country),
                **{
                    name: sums_by(self._country, it)
                    for name, it in cascade_parts(self.peril, losses).items()
                },
            ),
            regions=self._regions.with_columns(
                value=self._value,
                loss=sums_by(self._region, losses.asset_aal),
                **deaths(self._region),
            ),
            lines=self._lines.with_columns(loss=sums_by(self._line, losses.asset_aal)),
            classes=self._classes.with_columns(
                loss=sums_by(self._class, losses.asset_aal), **deaths(self._class)
            ),
            asset_loss=losses.asset_aal,
            realised=realised,
            measures=self._measures(losses, self._zone_country >= 0),
            by_country=by_country,
        )

    def _measures(self, losses: Losses, in_zone: Bools) -> dict[str, Measure]:
        zones, errors = np.flatnonzero(in_zone), self.peril.errors
        value, people = self._zone_most[:, zones].sum(axis=1).tolist()
        found = {"loss": Measure(losses.of_zones(zones), errors["loss"], value)}
        if losses.deaths:
            found["deaths"] = Measure(losses.deaths.of_zones(zones), errors["deaths"], people, True)
        return found

    def tags(self, realised: Realised) -> pl.DataFrame:
        """Each region's buildings by the tag that their mean loss ratio gives them."""
        assets, row = self.prepared.assets, self.peril.row
        # With labels of their own, assets share no mixed table, which is exact only for whole
        # sites.
        alone = Arranged.of(
            self.peril,
            np.zeros(assets.height, np.int64),
            np.arange(assets.height),
            1,
            with_people=False,
        )
        row = row[~assets["coverage"].is_in(["nonstructural", "contents"]).to_numpy()[row]]
        row = row[are_buildings(assets)[row]]
        ratio = alone.losses(realised.events, self.workers, laws=0).asset_aal[row] / np.maximum(
            assets["value"].to_numpy()[row], 1e-300
        )
        tag = np.searchsorted(TAG_LIMITS, ratio, side="right")
        number = assets["number"].to_numpy()[row]
        counts = {
            name: sums_by(self._region[row], number * (tag == k), self._regions.height)
            for k, name in enumerate(TAGS)
        }
        return self._regions.select("country", "region").with_columns(**counts)

    def time_of(self, event: Occurrence) -> str:
        """When it struck these assets."""
        if not (time := reports_of(event.peril).time_at(event.facts, self.circle)):
            raise InputError("the event has no time; give it one", field="time")
        return stamp(time)

    def past_losses(self, events: Sequence[Occurrence], workers: Workers) -> pl.DataFrame:
        """`date, event, loss` on today's exposure, the largest first."""
        rows = [(self.time_of(it)[:10], it.name) for it in events]
        table = pl.DataFrame(rows, {"date": pl.String, "event": pl.String}, orient="row")
        table = table.with_columns(loss=self.mean_losses([it.facts for it in events], workers))
        return table.filter(pl.col("loss") > 0).sort("loss", descending=True)

    def follow(
        self, records: Sequence[Path], workers: Workers, alerts: Sequence[Span] = ()
    ) -> Followed:
        """The events in running records."""
        losses = partial(self.variant_losses, workers=workers)
        return reports_of(self.peril.name).follow(self.peril, records, alerts, losses, workers)

    def mean_losses(self, events: Sequence[Mapping[str, Any]], workers: Workers) -> Floats:
        """The `loss` of many events, in one pass."""
        return self.variant_losses(events, workers)[1]

    def added_losses(self, events: Sequence[Mapping[str, Any]]) -> dict[str, Floats]:
        """Each event's mean loss from the perils that are `added`, as shown. They add up, since
        one that is part of another is counted in that.
        """
        known, found = perils_in(self.prepared.model), dict[str, Floats]()
        for name in self.added:
            owner = known[name].part_of if known[name].part_of in self.added else name
            shown = known[owner].shown_as()
            found[shown] = np.maximum(found.get(shown, 0.0), self.added_loss(name, events))
        return found

    def added_loss(self, name: str, events: Sequence[Mapping[str, Any]]) -> Floats:
        """Each event's mean loss from one of them."""
        held = self.added[name]
        each = (held.losses(held.peril.realise(it).events, self.workers, laws=0) for it in events)
        return np.array([it.asset_aal.sum() for it in each])

    def scaled_losses(
        self, events: Sequence[Mapping[str, Any]], factors: Floats, workers: Workers
    ) -> Floats:
        """The `loss` of each event with its intensities times each factor."""

        def of_event(facts: Mapping[str, Any]) -> list[float]:
            hazard = self._arranged.hazard(self.peril.realise(facts).events)
            batches = [remembered(it) for it in hazard.batches]
            shifted = (
                replace(hazard, batches=[rescaled(it, factor) for it in batches])
                for factor in factors
            )
            return [
                event_losses(it, self._arranged.portfolio, Workers(1)).total.table(0).aal
                for it in shifted
            ]

        return np.array(list(workers.map("Past events", of_event, events)))

    def variant_losses(
        self, events: Sequence[Mapping[str, Any]], workers: Workers
    ) -> tuple[list[Floats], Floats]:
        """For each event, the losses of variants that are to be weighed; and its `loss`."""
        realised = [self.peril.realise(facts) for facts in events]
        hazards = [self._arranged.hazard(it.events) for it in realised]
        batches = [
            replace(batch, event_id=batch.event_id + _IDS_PER_EVENT * index)
            for index, hazard in enumerate(hazards)
            for batch in hazard.batches
        ]
        total = merged_sums([])
        if batches:
            total = event_losses(
                replace(hazards[0], batches=batches), self._arranged.portfolio, workers
            ).total
        event, variant = np.divmod(total.event_id, _IDS_PER_EVENT)
        means, by_variant = sums_by(event, total.rate * total.sums[:, 0], len(events)), []
        for index, it in enumerate(realised):
            if it.weigh:
                by_variant.append(
                    sums_by(
                        variant[event == index], total.sums[event == index, 0], len(it.events.rate)
                    )
                )
                means[index] = it.weigh(by_variant[-1]) @ by_variant[-1]
        return by_variant, means
