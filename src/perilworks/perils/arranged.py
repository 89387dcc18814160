"""A peril's assets as a portfolio of the loss engine."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from perilworks.core.arrays import Floats, Ints
from perilworks.core.grouping import distinct_rows, sums_by
from perilworks.core.parallel import Workers
from perilworks.hazard.footprints import Hazard
from perilworks.loss.engine import losses_together
from perilworks.loss.portfolio import Assets, Portfolio
from perilworks.loss.sums import COLUMNS, NEAR, NEAR_ALL, OWN, EventSums, Losses, merged_sums
from perilworks.perils.exposed import Exposed, Remainder

# How each of an event's sums grows with its loss. The value within reach does not.
_POWERS = np.ones(len(COLUMNS))
_POWERS[[2, OWN, NEAR, NEAR_ALL]], _POWERS[3] = 2, 0


@dataclass(frozen=True)
class Arranged:
    """A peril's assets as a portfolio, whose sites are at `place` and assets in `row` of `rows`.

    `people` are the same two for those indoors.
    """

    peril: Exposed[Any]
    portfolio: Portfolio
    place: Ints
    row: Ints
    rows: int
    zones: int
    people: tuple[Portfolio, Ints] | None = None

    @classmethod
    def of(
        cls, peril: Exposed[Any], zone: Ints, label: Ints, zones: int, with_people: bool = True
    ) -> "Arranged":
        """The arguments are by row of the whole exposure; a zone of -1 leaves a row out.

        A place that has assets of several zones becomes a site in each.
        """
        # Taking all of an array by a slice makes no copy.
        is_whole = len(peril.row) == len(zone) and (np.diff(peril.row) == 1).all()
        own_zone = zone if is_whole else zone[peril.row]
        chosen: Any = slice(None) if own_zone.min() >= 0 else np.flatnonzero(own_zone >= 0)
        row, own_zone, at = peril.row[chosen], own_zone[chosen], peril.site[chosen]
        first, site = distinct_rows([at, own_zone])
        place, label = at[first], label[chosen if is_whole else row]
        value, number = (
            peril.assigned.assets[name].to_numpy()[chosen] for name in ("value", "number")
        )
        owner = _owners(peril.assigned.assets)[chosen]
        assets = Assets(site, peril.assigned.blend[chosen], label, value, number, owner)
        portfolio = Portfolio.of(
            peril.lon[place], peril.lat[place], own_zone[first], assets, peril.assigned.blends
        )
        if peril.mortality is None or not with_people:
            return cls(peril, portfolio, place, row, len(zone), zones)
        people, blend = peril.mortality.people[chosen], peril.mortality.blend[chosen]
        # A site with nobody in it keeps one row, so that both portfolios have the same sites.
        kept = people > 0
        kept[first[sums_by(site, people) == 0]] = True
        kept = np.flatnonzero(kept)
        inside = Assets(
            site[kept], blend[kept], label[kept], people[kept], people[kept], owner[kept]
        )
        lives = Portfolio.of(
            portfolio.lon, portfolio.lat, portfolio.zone, inside, peril.mortality.blends
        )
        return cls(peril, portfolio, place, row, len(zone), zones, (lives, row[kept]))

    def hazard(self, events: Any) -> Hazard:
        curves = self.portfolio.curves + (self.people[0].curves if self.people else ())
        return self.peril.hazard(events, self.place, curves)

    def losses(
        self,
        events: Any,
        workers: Workers,
        part: Hazard | None = None,
        laws: int = 1,
        mean_deaths_only: bool = False,
    ) -> Losses:
        """Of the events, or a `part` of their hazard. `asset_aal` is by row of the exposure.

        With `laws` of 0 the sums serve only for means; 1 adds the law of loss, and 2 of deaths.
        """
        held = [(self.portfolio, self.row), *filter(None, [self.people])]
        whole, left = part or self.hazard(events), self.peril.remainder
        found = losses_together(
            self._at_reduced_rates(whole, left) if left else whole,
            [it for it, _ in held],
            workers,
            self.zones,
            [k < laws for k in range(len(held))],
            [1] * bool(self.peril.mortality and self.peril.mortality.is_given),
            last_rides=len(held) > 1 and mean_deaths_only,
        )
        money, *deaths = (
            self._placed(it, row, events, whole) for it, (_, row) in zip(found, held, strict=True)
        )
        return replace(money, deaths=next(iter(deaths), None))

    def _at_reduced_rates(self, hazard: Hazard, left: Remainder) -> Hazard:
        """At these, the engine gives each asset the annual loss of the remainder."""
        count, first_id = self.peril.variants, self.peril.first_id
        batches = [
            replace(it, rate=it.rate * left.share[left.place(it.event_id // count + first_id)])
            for it in hazard.batches
        ]
        return replace(hazard, batches=batches)

    def _placed(self, found: Losses, row: Ints, events: Any, hazard: Hazard) -> Losses:
        tables, left = [found.total, *found.zones], self.peril.remainder
        if left and hazard.batches:
            ids = np.concatenate([it.event_id for it in hazard.batches])
            order, rate = np.argsort(ids), np.concatenate([it.rate for it in hazard.batches])
            places = (order[np.searchsorted(ids, it.event_id, sorter=order)] for it in tables)
            tables = [replace(it, rate=rate[own]) for it, own in zip(tables, places, strict=True)]
        if (count := self.peril.variants) > 1:
            tables = [_averaged(it, count, events, self.peril.variants_scatter) for it in tables]
        tables = [replace(it, event_id=it.event_id + self.peril.first_id) for it in tables]
        total, *by_zone = (_remaining(it, left) if left else it for it in tables)
        second = None if found.second_aal is None else sums_by(row, found.second_aal, self.rows)
        return Losses(total, tuple(by_zone), sums_by(row, found.asset_aal, self.rows), second)


def _owners(assets: pl.DataFrame) -> Ints:
    """Each row of a user's file is reported apart. Built-in assets are not."""
    if "row" not in assets:
        return np.zeros(assets.height, np.uint8)
    named = pl.struct(it for it in ("row", "id") if it in assets)
    return assets.select(named.hash()).to_series().to_numpy()


def scaled(table: EventSums, share: Floats | float) -> EventSums:
    """Each event's loss times a share, with the same relative spread. Those with none go."""
    factor = np.broadcast_to(share, table.rate.shape)[:, None] ** _POWERS[: table.sums.shape[1]]
    kept = factor[:, 0] > 0
    return EventSums(table.event_id[kept], table.rate[kept], (table.sums * factor)[kept])


def _remaining(table: EventSums, left: Remainder) -> EventSums:
    place = left.place(table.event_id)
    joined = EventSums(left.joined_id[place], left.joined_rate[place], table.sums)
    return merged_sums([scaled(joined, left.share[place] * table.rate / joined.rate)])


def _averaged(variants: EventSums, count: int, events: Any, scatter: bool = False) -> EventSums:
    """Variants with no loss in this table still count toward their event's rate."""
    every, event = np.unique(events.event_id // count, return_inverse=True)
    weighted = merged_sums(
        [
            EventSums(
                variants.event_id // count, variants.rate, variants.sums * variants.rate[:, None]
            )
        ]
    )
    rate = sums_by(event, events.rate)[np.searchsorted(every, weighted.event_id)]
    sums = weighted.sums / rate[:, None]
    if scatter and len(rate):
        place = np.searchsorted(weighted.event_id, variants.event_id // count)
        square = sums_by(place, variants.rate * variants.sums[:, 0] ** 2) / rate
        between = np.maximum(square - sums[:, 0] ** 2, 0)
        sums[:, 1] = np.sqrt(sums[:, 1] ** 2 + between)
        sums[:, [it for it in (2, OWN) if it < sums.shape[1]]] += between[:, None]
        np.maximum.at(sums[:, 3], place, variants.sums[:, 3])
    return EventSums(weighted.event_id, rate, sums)


def cascade_parts(peril: Exposed[Any], losses: Losses) -> dict[str, Floats]:
    """Each asset's loss from the first hazard alone, and what the second adds."""
    second = 0 * losses.asset_aal if losses.second_aal is None else losses.second_aal
    return dict(zip(peril.cascade, (losses.asset_aal - second, second), strict=False))


def unreached_notes(peril: Exposed[Any], losses: Losses, workers: Workers) -> list[str]:
    return peril.unreached(sums_by(peril.site, losses.asset_aal[peril.row]) == 0, workers)
