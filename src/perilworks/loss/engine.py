"""Event losses of a portfolio under any peril, by two moments and without sampling."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from perilworks.core.arrays import Floats, Ints
from perilworks.core.parallel import Workers
from perilworks.hazard.footprints import Hazard, Intensity, PatternBatch, SiteBatch
from perilworks.hazard.pattern import Blocks, Lines
from perilworks.hazard.pattern_kernels import Nearby
from perilworks.loss import _pattern_kernels as patterns
from perilworks.loss import _ratio_kernels as kernels
from perilworks.loss.elt import EventLossTable
from perilworks.loss.lookups import Lookups
from perilworks.loss.portfolio import Portfolio
from perilworks.vulnerability.moments import MomentTables

DEFAULT_CORRELATION = 0.3


@dataclass(frozen=True)
class EventSums:
    """Sums over buildings, with a row for each event that causes a loss.

    The columns of `sums` add the buildings' mean losses, their standard deviations, their
    variances, and the values of those within reach. Unlike an event's variance, all four add.
    """

    event_id: Ints
    rate: Floats
    sums: Floats

    def table(self, correlation: float) -> EventLossTable:
        """The event loss table when every two buildings' losses have that correlation."""
        mean, sd_sum, variance_sum, reached = self.sums.T
        # Fractions of a building can make the first exceed the second; no real portfolio does.
        independent, dependent = np.minimum(variance_sum, sd_sum**2), sd_sum**2
        variance = (1 - correlation) * independent + correlation * dependent
        exposure = np.maximum(reached, mean)
        return EventLossTable(self.event_id, self.rate, mean.copy(), np.sqrt(variance), exposure)


@dataclass(frozen=True)
class Losses:
    """`zones[z]` covers the sites of zone z. `asset_aal` is each asset's average annual loss."""

    total: EventSums
    zones: tuple[EventSums, ...]
    asset_aal: Floats

    def of_zones(self, zones: Ints) -> EventSums:
        """The sums of several zones together."""
        if len(zones) == len(self.zones):
            return self.total
        rows = _joined(self.zones[zone] for zone in zones)
        event_id, first = np.unique(rows.event_id, return_index=True)
        return EventSums(event_id, rows.rate[first], np.add.reduceat(rows.sums, first))


def event_losses(hazard: Hazard, portfolio: Portfolio, workers: Workers) -> Losses:
    """The hazard must be at the portfolio's sites. Sums run in a fixed order on any threads."""
    engine = _Engine(hazard, portfolio)
    holding_ratio = np.zeros(len(portfolio.value))
    read_ratio = np.zeros(len(engine.lookups.reads.table))
    recipe_loss = np.zeros(len(engine.lookups.recipes.table))
    parts = []
    for result in workers.map("Event losses", engine.run, hazard.batches):
        parts.append(result.event_sums)
        holding_ratio += result.holding_ratio
        read_ratio += result.read_ratio
        recipe_loss += result.recipe_loss
    holding_ratio += engine.lookups.holding_ratios(read_ratio, recipe_loss)
    total, *zones = (_joined(part[i] for part in parts) for i in range(1 + engine.zone_count))
    return Losses(total, tuple(zones), portfolio.asset_losses(holding_ratio))


@dataclass(frozen=True)
class _BatchResult:
    """`event_sums` has the total first, then each zone."""

    event_sums: list[EventSums]
    holding_ratio: Floats | float = 0.0
    read_ratio: Floats | float = 0.0
    recipe_loss: Floats | float = 0.0


class _Engine:
    """What all batches share. `run` may be called from several threads."""

    def __init__(self, hazard: Hazard, portfolio: Portfolio) -> None:
        self.portfolio = portfolio
        self.zone_count = int(portfolio.zone.max()) + 1
        self.blocks = Blocks.of(
            portfolio.lon, portfolio.lat, portfolio.zone, hazard.ground.first_kind
        )
        self.lookups = Lookups.of(portfolio, hazard.ground, self.blocks)
        self.moments = MomentTables(portfolio.curves, hazard.truncation, hazard.harmless_below)
        measures = np.array([curve.measure for curve in portfolio.curves])
        self.uses = {str(measure): measures == measure for measure in np.unique(measures)}

    def run(self, batch: SiteBatch | PatternBatch) -> _BatchResult:
        sums = np.zeros((len(batch.rate), self.zone_count, 4))
        if isinstance(batch, SiteBatch):
            holding_ratio = self._add_site_by_site(batch, sums)
            return _BatchResult(_damaging_events(batch, sums), holding_ratio=holding_ratio)
        read_ratio, recipe_loss = self._add_pattern(batch, sums)
        return _BatchResult(_damaging_events(batch, sums), 0.0, read_ratio, recipe_loss)

    def _integrals(
        self, measure: str, intensity: Intensity
    ) -> tuple[Floats, Floats, kernels.Mixture]:
        self.moments.prepare(np.flatnonzero(self.uses[measure]).tolist(), intensity.sigma)
        mixture = kernels.Mixture(intensity.weights, intensity.mean_ln, intensity.sigma)
        return self.moments.moments, self.moments.ln_start, mixture

    def _add_site_by_site(self, batch: SiteBatch, sums: Floats) -> Floats:
        held = self.portfolio
        holdings = kernels.Holdings(held.starts, held.curve, held.value, held.square, held.zone)
        holding_ratio = np.zeros(len(held.value))
        for footprints in batch.footprints():
            pairs = (footprints.event, footprints.site, batch.rate)
            for measure, chosen in self.uses.items():
                integrals = self._integrals(measure, footprints.intensity[measure])
                kernels.add_pairs(*integrals, chosen, *pairs, holdings, sums, holding_ratio)
        return holding_ratio

    def _add_pattern(self, batch: PatternBatch, sums: Floats) -> tuple[Floats, Floats]:
        lookups, pattern = self.lookups, self._loss_pattern(batch)
        lines = Lines.through(batch.lines)
        near = Nearby.for_lines(lines)
        out = patterns.Sums.zeros(sums, lookups, pattern)
        patterns.add_patterns(pattern, lines, batch.rate, self.blocks, lookups.reads, near, out)
        recipe_loss = np.zeros(len(lookups.recipes.table))
        patterns.recipe_losses(pattern, lookups.recipes, out, recipe_loss)
        return out.reads, recipe_loss

    def _loss_pattern(self, batch: PatternBatch) -> patterns.Pattern:
        grid, lookups, radii_km = batch.grid, self.lookups, batch.grid.radii_km()
        columns = len(radii_km)
        nodes = grid.rows * columns
        # Sites out of reach read the zeros past the last node.
        tables = np.zeros((lookups.table_count, nodes + columns + 2, 4), dtype=np.float32)
        damaging = np.zeros(nodes, dtype=bool)
        for measure, chosen in self.uses.items():
            integrals = self._integrals(measure, batch.intensity(measure))
            wanted = (np.flatnonzero(chosen[lookups.curve]), lookups.curve, lookups.kind)
            kernels.fill_tables(*integrals, *wanted, nodes, tables, damaging)
        kernels.sharpen(tables, len(lookups.curve), grid.rows, radii_km.astype(np.float32))
        kernels.mix_tables(lookups.recipes, tables)
        last_damaging = (np.flatnonzero(damaging) % columns).max(initial=0)
        damaging_km = float(radii_km[min(last_damaging + 1, columns - 1)])
        return patterns.Pattern(
            grid, grid.rows, columns, grid.outer_km, damaging_km, len(lookups.curve), tables
        )


def _damaging_events(batch: SiteBatch | PatternBatch, sums: Floats) -> list[EventSums]:
    parts = []
    for part in (sums.sum(axis=1), *sums.transpose(1, 0, 2)):
        kept = part[:, 0] > 0
        parts.append(EventSums(batch.event_id[kept], batch.rate[kept], part[kept]))
    return parts


def _joined(parts: Iterable[EventSums]) -> EventSums:
    """One table in the order of event ids."""
    listed = [EventSums(np.zeros(0, np.int64), np.zeros(0), np.zeros((0, 4))), *parts]
    event_id = np.concatenate([part.event_id for part in listed])
    order = np.argsort(event_id, kind="stable")
    rate = np.concatenate([part.rate for part in listed])
    sums = np.concatenate([part.sums for part in listed])
    return EventSums(event_id[order], rate[order], sums[order])
