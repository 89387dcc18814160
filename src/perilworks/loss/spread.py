"""The sums that shape the law of each event's loss, from a coarse pass beside that of the means."""

import math
from collections.abc import Mapping
from functools import partial

import numpy as np

from perilworks.core.arrays import Bools, Floats, Ints, aligned_zeros, rounded_up
from perilworks.core.grouping import distinct_rows, group_starts, sums_by
from perilworks.core.normal import chance_above, effective_truncation
from perilworks.hazard.footprints import (
    Field,
    Footprints,
    Hazard,
    Intensity,
    PatternBatch,
    PeakBatch,
    Peaks,
)
from perilworks.hazard.pattern import Lines
from perilworks.hazard.pattern_kernels import Nearby
from perilworks.hazard.sharing import Sharing
from perilworks.hazard.sheet import Search
from perilworks.loss import _spread_kernels as kernels
from perilworks.loss._ratio_kernels import Mixture, Work
from perilworks.loss._zone_kernels import CELLS_AT_ONCE, Zoning, add_zones
from perilworks.loss.cells import Cells, lane_weights
from perilworks.loss.law import HIGH_Z, LOW_Z, normal_below, normal_quantile, reference_share
from perilworks.loss.layout import Layout
from perilworks.loss.peak_tables import ROWS_PER_ROOT_HOUR
from perilworks.loss.portfolio import Portfolio
from perilworks.loss.scattered import Scattered
from perilworks.loss.sums import ALIKE, BETWEEN, HIGH, LOW, NEAR, NEAR_ALL, TIGHT, TIGHT_ALL
from perilworks.vulnerability.moments import MAX_SIGMA, moment_tables

_EVENTS_AT_ONCE, _ROWS, _COLUMNS, _SLICES = 192, 20, 400, 31
_MOST_FIELD_NODES = 2_000_000
# Assumption: the log sd, by the shared residual, of the loss that a second hazard adds. A surge
# goes as the wind squared, and its damage as about the cube of the water's level.
_SECOND_SIGMA = 0.5
# For a loss that the coarse pass misses, at the edge of an event's reach.
_EDGE_SIGMA = 1.5


class Spread:
    """What all batches share."""

    def __init__(self, hazard: Hazard, layout: Layout, curves: Scattered, zones: int) -> None:
        self.hazard, self.portfolio, self.lookups = hazard, layout.portfolio, layout.lookups
        self.curves, self.uses, self._kept = curves, curves.uses, layout.kept
        kept, arranged = layout.kept, (layout.lookups.reads, layout.blocks.order)
        self.cells: Cells = kept("cells", partial(Cells.of, layout.portfolio))
        self.group, correlation, tightness = kept(str(hazard.sharing), self._correlations)
        self.zoning = Zoning(group_starts(self.cells.zone, zones), correlation, tightness)
        peaked = [it for it in hazard.batches if isinstance(it, PeakBatch)]
        if peaked:
            self.points = kept("points", partial(self.cells.site_points, *arranged))
            self.sites, key = layout.sites, (hazard.truncation, str(hazard.sharing))
            self.peak_tables = {
                sigma: kept((sigma, *key), partial(self._peak_tables, sigma))
                for sigma in {it.sigma for it in peaked}
            }
        if len(peaked) < len(hazard.batches):
            self.bare = moment_tables(curves.parts, hazard.truncation, hazard.harmless_below, True)
        if any(isinstance(it, PatternBatch) for it in hazard.batches):
            self.levels = kept("levels", partial(self.cells.levels, *arranged))

    def _correlations(self) -> tuple[Ints, Floats, Floats]:
        group, ranges_km = _groups(self.hazard.sharing, self.portfolio, list(self.uses), self.cells)
        correlation, tightness = zip(*map(self.cells.correlation, ranges_km), strict=True)
        count = len(self.cells)
        padded = aligned_zeros((len(correlation), count, rounded_up(count, CELLS_AT_ONCE)))
        padded[..., :count] = correlation
        return group, padded, np.array(tightness, np.float32)

    def no_losses(self, events: int) -> Floats:
        """With spare cells, since rows a power of two apart would evict each other from cache."""
        return aligned_zeros((events, 4 * (len(self.cells) // 4) + 6, kernels.LANES))

    def add_footprints(self, footprints: Footprints, cells: Floats) -> None:
        scatter = self._scatter({it: footprints.intensity[it] for it in self.uses})
        pairs, holdings = (footprints.event, footprints.site), self.curves.holdings
        kernels.add_pairs(scatter, pairs, holdings, self.group, self.cells.of_site, cells)

    def add_peaks(self, peaks: Peaks, sigma: float, cells: Floats) -> None:
        pairs, nodes = (peaks.event, peaks.site, peaks.peak, peaks.hours), np.empty(256, np.uint32)
        shape, tables = self.peak_tables[sigma]
        kernels.add_peaks(shape, tables, pairs, self.sites.place, self.points, nodes, cells)

    def add_field(self, field: Field, sigma: float, cells: Floats) -> None:
        key = (sigma, field.place.tobytes(), self.hazard.truncation, str(self.hazard.sharing))
        if (found := self._kept(key, partial(self._field_tables, sigma, field.place))) is None:
            for peaks in field.pairs():
                self.add_peaks(peaks, sigma, cells)
            return
        per_root, work = self.peak_tables[sigma][0][2], np.empty(field.peak.shape[1], np.uint32)
        kernels.add_field(per_root, found[0], field.peak, found[1], work, cells)

    def add_pattern(
        self, batch: PatternBatch, damaging: Bools, damaging_km: float, sums: Floats
    ) -> None:
        """Only the `damaging` nodes have a loss. `sums` are as for `add_zones`."""
        grid, lookups, lines = batch.grid, self.lookups, batch.framed_lines
        columns, nearby = len(grid.radii_km()), Nearby.for_lines(lines)
        is_read = np.pad(damaging, (0, columns + 2))
        if grid.rows > 1 and len(sums) < np.count_nonzero(damaging):
            # A small portfolio meets few of the nodes.
            met, search = np.zeros(len(is_read), bool), Search.among(batch.on_sheet)
            for level in self.levels:
                kernels.mark_nodes(grid, columns, damaging_km, lines, search, level, nearby, met)
            is_read &= met
        kept = np.flatnonzero(is_read)
        place = np.full(len(is_read), len(kept), np.uint32)
        place[kept] = np.arange(len(kept))
        points = (np.arange(self.hazard.ground.count)[:, None] * len(damaging) + kept).ravel()
        tables = aligned_zeros((lookups.table_count, len(kept) + 1, kernels.LANES))
        own, work = np.arange(lookups.own_plain), Work.of(len(kept))
        found = aligned_zeros((4, *work.found.shape))
        for (measure, chosen), group in zip(self.uses.items(), self.group, strict=True):
            if len(kept):
                scatter = self._scatter({measure: batch.intensity(measure).take(points)})
                wanted = (own[chosen[lookups.curve[own]]], lookups.curve, lookups.kind)
                kernels.fill_tables(scatter, wanted, group, work, found, tables)
        self._mix(tables)
        cells, shape = (
            self.no_losses(min(len(sums), _EVENTS_AT_ONCE)),
            (columns, damaging_km, place),
        )
        memo = kernels.Memo.of(len(kept) + 1, len(cells))
        for first in range(0, len(sums), _EVENTS_AT_ONCE):
            some = slice(first, first + _EVENTS_AT_ONCE)
            part = Lines(*(it[some] for it in lines))
            search = Search.among(batch.on_sheet and batch.on_sheet.take(some))
            for level in self.levels:
                kernels.add_patterns(grid, shape, tables, part, search, level, nearby, memo, cells)
            self.add_zones(cells, sums[some])

    def add_zones(self, cells: Floats, sums: Floats) -> None:
        """Fill in `sums`, of shape (events, zones, columns), whose means are known."""
        groups, _, room = self.zoning.correlation.shape
        if add_zones(self.zoning, cells, aligned_zeros((groups + 1, room)), sums):
            event, zone = np.nonzero((sums[..., 0] > 0) & (sums[..., ALIKE] == 0))
            sums[event, zone] += self._lognormal(sums[event, zone, 0], _EDGE_SIGMA, sums.shape[2])

    def add_second(self, added: Floats, sums: Floats) -> None:
        """For the mean loss that a second hazard has `added`, by event and zone."""
        event, zone = np.nonzero(added > 0)
        sums[event, zone] += self._lognormal(added[event, zone], _SECOND_SIGMA, sums.shape[2])

    def _lognormal(self, mean: Floats, sigma: float, width: int) -> Floats:
        """The sums of losses, each at one place, that the shared residual moves by that log sd."""
        rows = np.zeros((len(mean), width))
        for column, z in ((LOW, LOW_Z), (HIGH, HIGH_Z)):
            rows[:, column] = mean * math.exp(sigma * z - sigma**2 / 2)
        rows[:, BETWEEN] = mean * self.hazard.sharing.between
        rows[:, ALIKE] = rows[:, TIGHT] = rows[:, TIGHT_ALL] = mean
        rows[:, NEAR] = rows[:, NEAR_ALL] = mean**2
        return rows

    def _mix(self, tables: Floats) -> None:
        recipes = self.lookups.recipes
        kernels.mix_tables(recipes.table, recipes.plain, lane_weights(recipes.weights), tables)

    def _scatter(self, by_measure: Mapping[str, Intensity]) -> kernels.Scatter:
        parts, members, moments = [], list(by_measure.values()), self.curves.moments
        for measure, intensity in by_measure.items():
            mean_ln, sigma, between = _as_one(intensity, self.hazard.sharing)
            shared = reference_share(between)
            rest, curves = sigma * np.sqrt(1 - shared), np.flatnonzero(self.uses[measure]).tolist()
            moments.prepare(curves, rest)
            self.bare.prepare(curves, intensity.sigma)
            low, high = (mean_ln + z * sigma * np.sqrt(shared) for z in (LOW_Z, HIGH_Z))
            parts.append([low, high, rest, between])
        low, high, rest, between = np.hstack(parts).astype(np.float32)[:, None]
        one = np.ones(1, np.float32)
        return kernels.Scatter(
            moments.moments,
            self.bare.moments,
            moments.ln_start,
            whole=Mixture(
                members[0].weights,
                np.hstack([it.mean_ln for it in members]),
                np.hstack([it.sigma for it in members]),
            ),
            low=Mixture(one, low, rest),
            high=Mixture(one, high, rest),
            between=between[0],
        )

    def _peak_tables(self, sigma: float) -> tuple[tuple[int, int, float], Floats]:
        """Columns are even in the root of the peak, which keeps them fine where damage starts."""
        curves = [self.portfolio.curves[it].parts[0] for it in self.lookups.curve]
        cut, sharing = effective_truncation(self.hazard.truncation), self.hazard.sharing
        rows = _ROWS if any(it.duration_exponent for it in curves) else 1
        top = max(it.levels[-1] for it in curves) * math.exp(sigma * cut)
        per_root = (_COLUMNS - 1) / math.sqrt(top)
        peaks = (np.arange(_COLUMNS) / per_root) ** 2
        hours = (1 + np.arange(rows)[:, None] / ROWS_PER_ROOT_HOUR) ** 2
        shared = float(reference_share(sharing.between))
        whole, low, high = (
            _blur(sigma * z * math.sqrt(shared), sigma * math.sqrt(left), cut)
            for z, left in ((0, 1), (LOW_Z, 1 - shared), (HIGH_Z, 1 - shared))
        )
        tables = np.zeros((self.lookups.table_count, rows * _COLUMNS, kernels.LANES), np.float32)
        for table, curve in zip(tables, curves, strict=False):
            ratio, sd = curve.after(peaks, hours)
            if sigma or not sharing.in_curve:
                mean, lanes = ratio @ whole, [ratio @ low, ratio @ high, sd**2 @ whole]
            else:
                mean, lanes = ratio, _within_curve(ratio, sd, sharing.in_curve, shared)
            found = np.stack([*lanes, mean * sharing.between, mean], axis=-1).reshape(-1, 5)
            table[:, :5] = np.where(found > 1e-20, found, 0)
        self._mix(tables)
        return (rows, _COLUMNS, per_root), tables

    def _field_tables(self, sigma: float, place: Ints) -> tuple[Floats, tuple[Ints, Ints]] | None:
        """One for the sites of each cell that share a place, if those groups are few.

        With each cell's start among the groups, and each group's place.
        """
        points, place = self.points, place[self.sites.order]
        (first, group), plain = distinct_rows([points.cell, place]), self.peak_tables[sigma][1]
        if len(first) * max(len(plain), _COLUMNS) > _MOST_FIELD_NODES:
            return None
        weights = np.zeros((kernels.LANES, len(first), len(plain)), np.float32)
        of_read = np.repeat(group, np.diff(points.starts)) * len(plain) + points.table
        for lane, own in zip(weights, points.weights.T, strict=True):
            lane.ravel()[:] = sums_by(of_read, own, lane.size)
        tables = weights @ np.ascontiguousarray(plain[:, :_COLUMNS].transpose(2, 0, 1))
        starts = group_starts(points.cell[first], len(self.cells))
        return tables.transpose(1, 2, 0).copy(), (starts, place[first].astype(np.uint32))


def _groups(
    sharing: Sharing, portfolio: Portfolio, measures: list[str], cells: Cells
) -> tuple[Ints, Floats]:
    """Each measure's group, and each group's range in each cell: its measures' mean, by value."""
    count = min(len(measures), kernels.GROUPS) if sharing.measures_apart else 1
    group = np.arange(len(measures)) * count // len(measures)
    measure = np.array([measures.index(it.parts[0].measure) for it in portfolio.curves])
    ranges_km = np.array([[sharing.range_of(it)] for it in measures])
    if count == len(measures):
        return group, np.repeat(ranges_km, len(cells), axis=1)
    key = measure[portfolio.curve] * len(cells) + cells.of_site[portfolio.holding_site]
    value = sums_by(key, portfolio.value, len(measures) * len(cells)).reshape(len(measures), -1)
    firsts = group_starts(group, count)[:-1]
    weighted, total = (np.add.reduceat((value + 1e-30) * it, firsts) for it in (ranges_km, 1))
    return group, weighted / total


def _as_one(it: Intensity, sharing: Sharing) -> tuple[Floats, Floats, Floats]:
    """The mixture's mean and sd, and the share of its variance that is between events.

    One member holds for all of an event's sites, so their differences count in that share.
    """
    weights = it.weights[:, None]
    mean_ln = (weights * it.mean_ln).sum(axis=0) if len(weights) > 1 else it.mean_ln[0]
    apart, assumed = (it.mean_ln - mean_ln) ** 2, np.float32(sharing.between) * it.sigma**2
    stated = assumed if it.tau is None else np.where(np.isnan(it.tau), assumed, it.tau**2)
    variance, between = ((weights * (own + apart)).sum(axis=0) for own in (it.sigma**2, stated))
    share = np.minimum(between / np.maximum(variance, 1e-12), 1)
    return mean_ln, np.minimum(np.sqrt(variance), MAX_SIGMA), share


def _blur(shift: float, sigma: float, cut: float) -> Floats:
    """The matrix that averages a row of a table over a lognormal factor on the peak."""
    edges = np.linspace(-cut, cut, _SLICES + 1)
    weights, column = -np.diff(chance_above(edges, cut)), np.arange(_COLUMNS)
    factor = np.exp((shift + sigma * (edges[1:] + edges[:-1]) / 2) / 2)
    below, share = np.divmod(np.minimum(column * factor[:, None], _COLUMNS - 1 - 1e-9), 1)
    matrix = np.zeros((_COLUMNS, _COLUMNS))
    for step, part in ((0, 1 - share), (1, share)):
        np.add.at(matrix, (below.astype(int) + step, column), weights[:, None] * part)
    return matrix


def _within_curve(mean: Floats, sd: Floats, in_curve: float, shared: float) -> list[Floats]:
    """The first three lanes, where the residuals move the probit of the curve and keep its mean.

    They never explain more than the curve's own variance, so a certain loss stays certain.
    """
    probit = normal_quantile(mean)
    explained = np.minimum(in_curve, np.sin(np.pi / 2 * sd**2 / (mean * (1 - mean) + 1e-300)))

    def given(z: float, part: float) -> Floats:
        moved = (probit + z * np.sqrt(part * explained)) / np.sqrt(1 - part * explained)
        return mean * normal_below(moved) / normal_below(probit)

    nodes, weights = np.polynomial.hermite_e.hermegauss(15)
    square = sum(w * given(z, 1) ** 2 for z, w in zip(nodes, weights / weights.sum(), strict=True))
    return [given(LOW_Z, shared), given(HIGH_Z, shared), np.maximum(sd**2 + mean**2 - square, 0)]
