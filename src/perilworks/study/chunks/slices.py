"""One exposure's long-term losses, as the sum over slices of its events.

Each event meets all the assets at once, so its loss is the same however the events are sliced.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import polars as pl

from perilworks.core.arrays import Ints
from perilworks.core.parallel import Workers
from perilworks.hazard.footprints import Hazard
from perilworks.loss.sums import EventSums, Losses, merged_sums
from perilworks.model.model import Model
from perilworks.perils.arranged import Arranged
from perilworks.perils.interface import Run
from perilworks.perils.preparation import Prepared, prepare
from perilworks.study.breakdowns import Zoning
from perilworks.study.chunks.bundle import Bundle

# Some ten seconds of work. Each slice stores a number for every asset, so they are kept few.
PAIRS_PER_SLICE, _MOST_SLICES = 4e10, 32


class Slices:
    """Their `count` follows from the model alone, never from the threads or workers.

    Only `with_law` do the sums give the law of an event's loss.
    """

    def __init__(
        self, prepared: Prepared, zone: Ints, label: Ints, with_law: bool, workers: Workers
    ) -> None:
        self._laws = int(with_law)
        self._perils, self._rows, self._zones = prepared.perils, len(zone), int(zone.max()) + 1

        def ready(index: int) -> tuple[Arranged, Hazard] | None:
            peril = self._perils[index]
            if not len(peril.row) or (zone.min() < 0 and zone[peril.row].max() < 0):
                return None
            arranged = Arranged.of(peril, zone, label, self._zones)
            return arranged, arranged.hazard(peril.events)

        self._ready = workers.together([partial(ready, it) for it in range(len(self._perils))])
        self.pairs = sum(
            len(arranged.place) * len(batch.rate)
            for arranged, hazard in filter(None, self._ready)
            for batch in hazard.batches
        )

    @property
    def count(self) -> int:
        return min(max(math.ceil(self.pairs / PAIRS_PER_SLICE), 1), _MOST_SLICES)

    def losses(self, workers: Workers, index: int = 0, count: int = 1) -> list[Losses]:
        """Each peril's, of one slice or else of all events."""

        def of_peril(k: int) -> Losses:
            peril, ready = self._perils[k], self._ready[k]
            if ready is None:
                return Losses.none(self._zones, np.zeros(self._rows))
            arranged, hazard = ready
            part = replace(hazard, batches=hazard.batches[index::count])
            named = workers.named(peril.name.capitalize())
            return arranged.losses(peril.events, named, part, self._laws, mean_deaths_only=True)

        return workers.together([partial(of_peril, it) for it in range(len(self._perils))])

    def __call__(self, chunk: str, workers: Workers) -> Bundle:
        index, count = map(int, chunk.split("-of-"))
        tables: dict[str, pl.DataFrame] = {}
        for k, losses in enumerate(self.losses(workers, index - 1, count)):
            tables |= _as_tables(losses, f"{k} money")
            tables |= _as_tables(losses.deaths, f"{k} deaths") if losses.deaths else {}
        return Bundle(tables)

    def chunks(self) -> list[str]:
        return [f"{it + 1}-of-{self.count}" for it in range(self.count)]

    def summed(self, bundles: Iterable[Bundle]) -> list[Losses]:
        """Each peril's losses, from the results of all the chunks."""
        events: dict[str, list[EventSums]] = {}
        assets: dict[str, pl.DataFrame] = {}
        for bundle in bundles:
            for name, table in bundle.tables.items():
                if name.endswith("assets"):
                    assets[name] = assets[name] + table if name in assets else table
                else:
                    events.setdefault(name, []).append(sums_in(table))

        def losses(name: str) -> Losses | None:
            if (own := assets.get(f"{name} assets")) is None:
                return None
            names = [f"{name} {it}" for it in range(self._zones + 1)]
            total, *zones = (merged_sums(events.pop(it)) for it in names if it in events)
            second = own["second"].to_numpy() if "second" in own else None
            return Losses(total, tuple(zones), own["aal"].to_numpy(), second)

        pairs = ((losses(f"{k} money"), losses(f"{k} deaths")) for k in range(len(self._perils)))
        return [replace(money, deaths=deaths) for money, deaths in pairs if money]


def ready_slices(
    model: Model, perils: Sequence[str], exact: bool, with_law: bool, workers: Workers
) -> Slices:
    prepared = prepare(model, perils, Run(workers, exact=exact, with_deaths=True))
    zoning = Zoning.of(prepared.assets)
    return Slices(prepared, zoning.zone, zoning.label, with_law, workers)


def sums_table(sums: EventSums) -> pl.DataFrame:
    """The sums are one column of arrays, which takes no copy either way."""
    return pl.DataFrame({"event_id": sums.event_id, "rate": sums.rate, "sums": sums.sums})


def sums_in(table: pl.DataFrame) -> EventSums:
    return EventSums(*(table[it].to_numpy() for it in ("event_id", "rate", "sums")))


def _as_tables(losses: Losses, name: str) -> dict[str, pl.DataFrame]:
    second = {} if losses.second_aal is None else {"second": losses.second_aal}
    events = enumerate((losses.total, *losses.zones))
    return {f"{name} {k}": sums_table(it) for k, it in events} | {
        f"{name} assets": pl.DataFrame({"aal": losses.asset_aal, **second})
    }
