"""The losses of events that give a peak and a duration at each site, as storms do."""

from functools import partial

import numpy as np

from perilworks.core.arrays import Floats, aligned_zeros, rounded_up
from perilworks.core.simd import WIDE
from perilworks.hazard.footprints import Hazard, PeakBatch
from perilworks.hazard.pattern_kernels import Nearby
from perilworks.loss import _peak_kernels as kernels
from perilworks.loss._ratio_kernels import mix_tables
from perilworks.loss._site_kernels import Annual, Work
from perilworks.loss.earlier_hazard import add_overlap, take_out
from perilworks.loss.layout import Layout
from perilworks.loss.peak_tables import PeakTables, peak_tables
from perilworks.loss.second_hazard import add_second, second_tables
from perilworks.loss.spread import Spread


class PeakPass:
    """What a hazard's batches of peaks share. `add` may be called from several threads."""

    def __init__(self, hazard: Hazard, layout: Layout, spread: Spread | None) -> None:
        self.hazard, self.layout, self.spread = hazard, layout, spread
        self.sites = layout.sites
        self.tables: dict[float, PeakTables] = {
            sigma: layout.kept((sigma, hazard.truncation), partial(self._tables, sigma))
            for sigma in {it.sigma for it in hazard.batches if isinstance(it, PeakBatch)}
        }

    def add(self, batch: PeakBatch, sums: Floats, annual: Annual, holding_ratio: Floats) -> None:
        """`holding_ratio` gets what a second hazard adds, less what earlier ones have taken."""
        tables, spread = self.tables[batch.sigma], self.spread
        cells = spread.no_losses(len(sums)) if spread else sums[:0]
        (self._add_field if batch.field else self._add_pairs)(batch, sums, annual, cells)
        if spread:
            spread.add_zones(cells, sums)
        if batch.second and self.hazard.thresholds:
            before = sums[..., 0].copy()
            self._add_second(batch, sums, holding_ratio)
            if spread:
                spread.add_second(sums[..., 0] - before, sums)
        if batch.earlier:
            overlap, held, kept = np.zeros(sums.shape[:2]), self.layout.portfolio, self.layout.kept
            for it in batch.earlier():
                add_overlap(it, tables, held, batch.rate, kept, overlap, holding_ratio)
            take_out(overlap, sums)

    def _tables(self, sigma: float) -> PeakTables:
        lookups = self.layout.lookups
        curves = [self.layout.portfolio.curves[curve].parts[0] for curve in lookups.curve]
        found = peak_tables(curves, lookups.table_count, sigma, self.hazard.truncation)
        mix_tables(lookups.recipes, found.tables.values)
        return found

    def _add_pairs(self, batch: PeakBatch, sums: Floats, annual: Annual, cells: Floats) -> None:
        tables = self.tables[batch.sigma]
        work = Work.of(tables.tables, Nearby.with_room(kernels.PAIRS_AT_ONCE, 0))
        for peaks in batch.peaks():
            pairs = (peaks.event, np.ascontiguousarray(peaks.site), peaks.peak, peaks.hours)
            kernels.add_pairs(tables, pairs, batch.rate, self.sites, work, sums, annual)
            if self.spread:
                self.spread.add_peaks(peaks, batch.sigma, cells)

    def _add_field(self, batch: PeakBatch, sums: Floats, annual: Annual, cells: Floats) -> None:
        assert batch.field is not None
        tables, field = self.tables[batch.sigma], batch.field()
        by_place = aligned_zeros((field.peak.shape[1], rounded_up(len(sums), WIDE)))
        by_place[:, : len(sums)] = field.peak.T
        work = Work.of(tables.tables, Nearby.with_room(len(sums), 0))
        work.near.rate[: len(sums)] = batch.rate
        kernels.add_field(tables, by_place, field.place, self.sites, work, sums, annual)
        if self.spread:
            self.spread.add_field(field, batch.sigma, cells)

    def _add_second(self, batch: PeakBatch, sums: Floats, holding_ratio: Floats) -> None:
        assert batch.second is not None
        assert self.hazard.thresholds is not None
        (it, level), held = batch.second(), self.layout.portfolio
        second = self.layout.kept("second", partial(second_tables, held.curves))
        holdings = (held.starts, held.curve, held.value, held.square, held.zone)
        # Any other layout would be compiled anew.
        peak, hours = np.ascontiguousarray(it.peak), np.ascontiguousarray(it.hours)
        pairs = (it.event, it.site, peak, hours, level)
        tables = (self.tables[batch.sigma], second, self.hazard.thresholds)
        work = np.zeros((len(second.moments), 2))
        add_second(*tables, pairs, batch.rate, holdings, work, sums, holding_ratio)
