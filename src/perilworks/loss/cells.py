"""A portfolio in a hundred or so cells, between which the scatter of intensity is correlated.

Cells are smallest where the value is densest, and each lies in one zone. Each is made of a few
patches, which stand for its sites when an event is near.
"""

import heapq
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from perilworks.core.arrays import Floats, Ints
from perilworks.core.geo import EARTH_RADIUS_KM, lon_lat, unit_vectors
from perilworks.core.grouping import distinct_rows, group_starts, sums_by
from perilworks.hazard.pattern import Blocks
from perilworks.loss.lookups import Reads, summed_reads
from perilworks.loss.portfolio import Portfolio

_CELLS, _CELLS_PER_ZONE, _CELLS_PER_BLOCK, _PATCHES_ACROSS = 128, 4, 12, 4
_SMALLEST_KM, _WIDEST_KM, _NEAR_KM = 1.0, 400.0, 20.0
# The mean distance between two points of a round patch, over its root mean square.
_MEAN_OVER_RMS = 0.9


class Points(NamedTuple):
    """Point i lies in `cell[i]`, and has the reads `starts[i]` to `starts[i + 1]`.

    `weights`, shape (reads, 8), multiplies a table's lanes.
    """

    cell: Ints
    starts: Ints
    table: Ints
    weights: Floats


@dataclass(frozen=True)
class _Clusters:
    """Groups of sites: the centre of each one's value, and the mean square distance from it."""

    value: Floats
    centre_km: Floats
    spread_km2: Floats

    @classmethod
    def of(cls, group: Ints, place_km: Floats, value: Floats) -> "_Clusters":
        total = sums_by(group, value)
        centre = np.column_stack([sums_by(group, value * it) / total for it in place_km.T])
        away = ((place_km - centre[group]) ** 2).sum(axis=1)
        return cls(total, centre, sums_by(group, value * away) / total)


@dataclass(frozen=True)
class Cells:
    """`of_site` numbers the cells in order of their `zone`, and patches are in order of cell.

    `_alone` is the chance that two units of a patch's value are at the very same place.
    """

    of_site: Ints
    zone: Ints
    _patch_of_site: Ints
    _cell_of_patch: Ints
    _whole: _Clusters
    _patches: _Clusters
    _alone: Floats

    @classmethod
    def of(cls, portfolio: Portfolio) -> "Cells":
        place_km = EARTH_RADIUS_KM * unit_vectors(portfolio.lon, portfolio.lat)
        value = portfolio.site_value / (portfolio.site_value.sum() or 1) + 1e-30
        cell, corner_km, size_km = _divided(place_km, value, portfolio.zone)
        spacing_km = np.maximum(size_km / _PATCHES_ACROSS, _SMALLEST_KM) * (1 + 1e-9)
        steps = np.floor((place_km - corner_km[cell]) / spacing_km[cell, None])
        first, patch = distinct_rows([cell, *steps.T])
        patches = _Clusters.of(patch, place_km, value)
        one, spot = distinct_rows([patch, portfolio.lon, portfolio.lat])
        alone = sums_by(patch[one], sums_by(spot, value) ** 2) / patches.value**2
        zone = portfolio.zone[np.unique(cell, return_index=True)[1]]
        whole = _Clusters.of(cell, place_km, value)
        return cls(cell, zone, patch, cell[first], whole, patches, np.minimum(alone, 1))

    def __len__(self) -> int:
        return len(self.zone)

    def correlation(self, range_km: Floats) -> tuple[Floats, Floats]:
        """The mean correlation between each two cells' values, given each cell's range.

        Also, for each cell, the mean square of its correlations over their mean, with its own
        zone's values and with all: 1 where values are either wholly correlated or not at all.
        """
        patches = self._patches
        ranges_km = np.maximum(range_km, 1e-3).astype(np.float32)[self._cell_of_patch]
        starts = group_starts(self._cell_of_patch, len(self))
        share = (patches.value / self._whole.value[self._cell_of_patch]).astype(np.float32)
        blur = (_MEAN_OVER_RMS**2 * patches.spread_km2).astype(np.float32)
        within = np.exp(-3 / ranges_km * np.sqrt(2 * blur / np.maximum(1 - self._alone, 1e-6)))
        mean, square = np.zeros((2, len(self), len(self)))
        for cell, (first, end) in enumerate(pairwise(starts)):
            offsets = (patches.centre_km[first:] - patches.centre_km[first]).T.astype(np.float32)
            km2 = blur[first:end, None] + blur[first:]
            for axis in offsets:
                km2 += (axis[: end - first, None] - axis) ** 2
            decay = -6 / (ranges_km[first] + ranges_km[first:])
            rho, own = np.exp(np.maximum(decay * np.sqrt(km2), -30)), np.arange(end - first)
            for power, out in ((1, mean), (2, square)):
                pairs, alone = rho**power, self._alone[first:end]
                pairs[own, own] = alone + (1 - alone) * within[first:end] ** power
                by_patch = (share[first:end, None] * pairs).sum(axis=0) * share[first:]
                out[cell, cell:] = out[cell:, cell] = np.add.reduceat(
                    by_patch, starts[cell:-1] - first
                )
        value = self._whole.value * np.array([self.zone[:, None] == self.zone, np.ones_like(mean)])
        tightness = (square * value).sum(axis=2) / (mean * value).sum(axis=2)
        return np.where(mean > 1e-9, mean, 0).astype(np.float32), tightness

    def site_points(self, reads: Reads, order: Ints) -> Points:
        """The sites themselves, in the `order` that the reads follow."""
        return Points(self.of_site[order], reads.starts, reads.table, lane_weights(reads.weights))

    def levels(self, reads: Reads, order: Ints) -> list[tuple[Blocks, Points, Floats]]:
        """The patches, then the cells: each in blocks, with the gaps in km at which they serve."""
        lon, lat = lon_lat(self._whole.centre_km / EARTH_RADIUS_KM)
        blocks = Blocks.of(lon, lat, self.zone, 0 * self.zone, _CELLS_PER_BLOCK)
        block = np.repeat(np.arange(len(blocks.zone)), np.diff(blocks.starts))
        block = block[np.argsort(blocks.order)]
        size_km = np.maximum.reduceat(
            np.sqrt(self._whole.spread_km2)[blocks.order], blocks.starts[:-1]
        )
        switch_km, endless = _NEAR_KM + 3 * size_km, np.full(len(size_km), 1e9)
        site = np.repeat(order, np.diff(reads.starts))
        levels = []
        for clusters, of_site, cell, gaps_km in (
            (self._patches, self._patch_of_site, self._cell_of_patch, (-endless, switch_km)),
            (self._whole, self.of_site, np.arange(len(self)), (switch_km, endless)),
        ):
            ranked = np.argsort(block[cell], kind="stable")
            own = block[cell[ranked]]
            offsets_km = clusters.centre_km[ranked] - EARTH_RADIUS_KM * blocks.centre[own]
            points = _gathered(reads, np.argsort(ranked)[of_site[site]], cell[ranked])
            placed = blocks._replace(
                starts=group_starts(own, len(size_km)),
                offsets_km=offsets_km.astype(np.float32),
                radius_km=blocks.radius_km + 2 * size_km,
            )
            levels.append((placed, points, np.column_stack(gaps_km)))
        return levels


def lane_weights(weights: Floats) -> Floats:
    """From the weights of reads or recipes: the third lane is a variance, the rest are means."""
    return np.ascontiguousarray(weights[:, [0, 0, 2, 0, 0, 0, 0, 0]], dtype=np.float32)


def _gathered(reads: Reads, point: Ints, cell: Ints) -> Points:
    """The reads of each point's sites, summed by table."""
    own = reads.weights[:, 0] > 0
    summed = summed_reads(point[own], reads.table[own], reads.weights[own].T, 0.0 * cell)[0]
    return Points(cell, summed.starts, summed.table, lane_weights(summed.weights))


def _divided(place_km: Floats, value: Floats, zone: Ints) -> tuple[Ints, Floats, Floats]:
    """Each site's cell, and each cell's corner and size. The largest and richest is cut first."""
    axes = np.ascontiguousarray(place_km.T)

    def part(sites: Ints) -> tuple[float, int, Ints, Floats, Floats]:
        own = axes[:, sites]
        low, extent = own.min(axis=1), np.ptp(own, axis=1)
        size = extent.max()
        need = np.inf if size > _WIDEST_KM else size * np.sqrt(value[sites].sum())
        return -need if size > _SMALLEST_KM else 0.0, int(sites[0]), sites, low, extent

    by_zone = np.argsort(zone, kind="stable")
    parts = [part(it) for it in np.split(by_zone, np.flatnonzero(np.diff(zone[by_zone])) + 1)]
    most = max(_CELLS, _CELLS_PER_ZONE * len(parts))
    heapq.heapify(parts)
    while parts[0][0] < 0 and (len(parts) < most or np.isinf(parts[0][0])):
        _, _, sites, low, extent = heapq.heappop(parts)
        axis = np.argmax(extent)
        below = axes[axis, sites] < low[axis] + extent[axis] / 2
        for half in (sites[below], sites[~below]):
            heapq.heappush(parts, part(half))
    parts.sort(key=lambda it: (zone[it[1]], it[1]))
    cell = np.empty(len(zone), dtype=np.int64)
    for number, it in enumerate(parts):
        cell[it[2]] = number
    return cell, np.array([it[3] for it in parts]), np.array([it[4].max() for it in parts])
