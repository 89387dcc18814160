"""Event losses of a portfolio under any peril, without sampling."""

from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from perilworks.core.arrays import Floats, Ints
from perilworks.core.parallel import Workers
from perilworks.hazard.footprints import (
    Batch,
    Hazard,
    PatternBatch,
    PeakBatch,
    SiteBatch,
    remembered,
    uncalibrated,
)
from perilworks.loss._ratio_kernels import add_pairs
from perilworks.loss._site_kernels import Annual
from perilworks.loss.layout import Layout
from perilworks.loss.pattern_pass import add_pattern
from perilworks.loss.peak_pass import PeakPass
from perilworks.loss.portfolio import Portfolio
from perilworks.loss.scattered import Scattered
from perilworks.loss.spread import Spread
from perilworks.loss.sums import COLUMNS, EventSums, Losses, joined_sums, of_neighbours

# A task's batches share their sums by holding. How they are grouped never depends on the workers.
_LEAST_TASKS, _MOST_BATCHES_PER_TASK = 24, 8


def event_losses(
    hazard: Hazard, portfolio: Portfolio, workers: Workers, zones: int = 1, with_law: bool = False
) -> Losses:
    """The hazard must be at the portfolio's sites. Sums run in a fixed order on any threads.

    The result has at least `zones` zones, whether or not they have sites. Only `with_law`
    do its sums give the law of an event's loss.
    """
    return losses_together(hazard, [portfolio], workers, zones, [with_law])[0]


def losses_together(
    hazard: Hazard,
    portfolios: Sequence[Portfolio],
    workers: Workers,
    zones: int,
    with_laws: Sequence[bool],
    as_given: Collection[int] = (),
    last_rides: bool = False,
) -> list[Losses]:
    """The same for several portfolios on the same sites, in one pass over the events.

    Those at the places `as_given` meet the intensities without their calibration. If the
    `last_rides` on the first it costs little, but it gets only means, and no tables by zone.
    """
    sides = [_Side(it, place in as_given) for place, it in enumerate(portfolios)]
    rider = sides.pop() if last_rides else None
    zones = max(zones, int(portfolios[0].zone.max()) + 1)
    engines = [
        _Engine(hazard, side, None if place else rider, zones, law)
        for place, (side, law) in enumerate(zip(sides, with_laws, strict=False))
    ]

    def run(batches: Sequence[Batch]) -> list[_Tally]:
        tallies = [it.tally() for it in engines]
        for batch in batches:
            if len(portfolios) > 1 or isinstance(batch, PatternBatch):
                batch = remembered(batch)
            for engine, tally in zip(engines, tallies, strict=True):
                engine.add(batch, tally)
        return tallies

    step = min(max(len(hazard.batches) // _LEAST_TASKS, 1), _MOST_BATCHES_PER_TASK)
    tasks = [hazard.batches[it : it + step] for it in range(0, len(hazard.batches), step)]
    totals = [it.tally() for it in engines]
    for tallies in workers.spread("Event losses", run, tasks):
        for total, tally in zip(totals, tallies, strict=True):
            total.add(tally)
    first, *others = (it.losses(own) for it, own in zip(engines, totals, strict=True))
    return [first[0], *(it[0] for it in others), *first[1:]]


def zone_sums(hazard: Hazard, portfolio: Portfolio) -> Callable[[Batch], Floats]:
    """A function from any part of a batch to its sums, of shape (events, zones, 4)."""
    engine = _Engine(hazard, _Side(portfolio), None, int(portfolio.zone.max()) + 1, False)
    return lambda batch: engine.summed(batch, engine.tally())[0]


@dataclass(frozen=True)
class _Side:
    portfolio: Portfolio
    is_given: bool = False

    def meets(self, batch: Any) -> Any:
        return uncalibrated(batch) if self.is_given else batch


@dataclass(frozen=True)
class _Tally:
    """The sums of some batches. Each of the `tables` has a part for each batch.

    They are of the total, of each zone, and of any rider. `holding_ratios` are the portfolio's and
    the rider's, apart from what `annual` has.
    """

    tables: defaultdict[int, list[EventSums]]
    annual: Annual | None
    holding_ratios: list[Floats]

    def add(self, other: "_Tally") -> None:
        for table, more in other.tables.items():
            self.tables[table] += more
        for total, added in zip(self._arrays, other._arrays, strict=True):
            total += added

    @property
    def _arrays(self) -> list[Floats]:
        return [*(self.annual or ()), *self.holding_ratios]


class _Engine:
    """What all batches share. Several threads may call it, each with a tally of its own."""

    def __init__(
        self, hazard: Hazard, own: _Side, rider: _Side | None, zones: int, with_law: bool
    ) -> None:
        self.hazard, self.zones, self.sides = hazard, zones, [own, *filter(None, [rider])]
        self.layout = layout = Layout.of(
            own.portfolio, rider.portfolio if rider else None, hazard.ground
        )
        self.curves = [Scattered(hazard, it.portfolio) for it in self.sides]
        kinds = {type(it) for it in hazard.batches}
        assert not (rider and PeakBatch in kinds)
        self.spread = Spread(hazard, layout, self.curves[0], zones) if with_law else None
        self.peaks = PeakPass(hazard, layout, self.spread) if PeakBatch in kinds else None
        self.reads = layout.points.reads if PatternBatch in kinds else None
        self.reads = self.reads or (layout.lookups.reads if self.peaks else None)
        peaked = (it for it in hazard.batches if isinstance(it, PeakBatch))
        self.by_holding = SiteBatch in kinds or any(it.second or it.earlier for it in peaked)

    def tally(self) -> _Tally:
        return _Tally(
            defaultdict(list),
            self.reads and Annual.zeros(self.reads, self.layout.lookups),
            [np.zeros(len(it.portfolio.value) * self.by_holding) for it in self.sides],
        )

    def add(self, batch: Batch, tally: _Tally) -> None:
        sums, rider = self.summed(batch, tally)
        total = of_neighbours(np.einsum("ezc->ec", sums))
        parts = (total, *sums.transpose(1, 0, 2), *[rider] * (len(self.sides) - 1))
        for table, part in enumerate(parts):
            kept = np.flatnonzero(part[:, 0] > 0)
            tally.tables[table].append(
                EventSums(batch.event_id[kept], batch.rate[kept], part[kept])
            )

    def summed(self, batch: Batch, tally: _Tally) -> tuple[Floats, Floats]:
        """With shape (events, zones, columns); and the rider's means, with shape (events, 1)."""
        sums = np.zeros((len(batch.rate), self.zones, len(COLUMNS) if self.spread else 4))
        rider, met = np.zeros(len(sums)), [it.meets(batch) for it in self.sides]
        if isinstance(batch, SiteBatch):
            self._add_site_by_site(met[0], 0, sums, tally)
            if len(met) > 1:
                self._add_site_by_site(met[1], 1, own := np.zeros((*sums.shape[:2], 4)), tally)
                rider = own[..., 0].sum(axis=1)
        elif isinstance(batch, PeakBatch):
            assert self.peaks is not None
            assert tally.annual is not None
            self.peaks.add(batch, sums, tally.annual, tally.holding_ratios[0])
        else:
            assert tally.annual is not None
            sides = list(zip(self.curves, met, strict=True))
            damage = add_pattern(self.layout, sides, sums, rider, tally.annual)
            if self.spread:
                self.spread.add_pattern(met[0], *damage, sums)
        return sums, rider[:, None]

    def losses(self, tally: _Tally) -> list[Losses]:
        """The portfolio's, and any rider's."""
        held, ratios = [it.portfolio for it in self.sides], tally.holding_ratios
        if not self.by_holding:
            ratios = [np.zeros(len(it.value)) for it in held]
        second = held[0].asset_losses(ratios[0]) if self.hazard.thresholds else None
        for k, more in enumerate(self.layout.holding_ratios(tally.annual) if tally.annual else ()):
            ratios[k] += more
        # Taking out what earlier hazards destroyed can round to just under nothing.
        own, *riders = (
            it.asset_losses(np.maximum(r, 0)) for it, r in zip(held, ratios, strict=True)
        )
        count = self.zones + len(held)
        total, *tables = (joined_sums(tally.tables.pop(it, ())) for it in range(count))
        return [
            Losses(total, tuple(tables[: self.zones]), own, second),
            *(Losses(tables[-1], (), it) for it in riders),
        ]

    def _add_site_by_site(self, batch: SiteBatch, side: int, sums: Floats, tally: _Tally) -> None:
        curves, spread = self.curves[side], None if side else self.spread
        tables = (curves.moments.moments, curves.moments.ln_start)
        cells = spread.no_losses(len(sums)) if spread else sums[:0]
        for footprints in batch.footprints():
            mixture = curves.mixture({it: footprints.intensity[it] for it in curves.uses})
            pairs: tuple[Ints, Ints] = (footprints.event, footprints.site)
            ratio = tally.holding_ratios[side]
            add_pairs(*tables, mixture, *pairs, batch.rate, curves.holdings, sums, ratio)
            if spread:
                spread.add_footprints(footprints, cells)
        if spread:
            spread.add_zones(cells, sums)
