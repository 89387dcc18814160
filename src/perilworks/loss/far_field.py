"""Lattices, ever coarser, that stand in for close-set sites when an event is far from them.

Each site's value is shared among the four nodes round it, which keeps the centre of value in
place, and its loss ratio is read back from them with the same weights.
"""

from dataclasses import dataclass

import numpy as np

from perilworks.core.arrays import Bools, Floats, Ints
from perilworks.core.geo import EARTH_RADIUS_KM
from perilworks.core.grouping import distinct_rows, group_starts, members, sums_by
from perilworks.hazard.pattern import Blocks, PatternGrid
from perilworks.loss.lookups import MEAN_LANES, Reads, summed_reads

# The widest one's diagonal must be under `hazard.pattern.STAND_IN_KM`.
_SPACINGS_KM = (3.0, 6.0, 12.0)
# A loss that falls as the fifth power of distance is then off by under 0.8%.
_SPACINGS_AWAY = 40 / 3
_LEAST_SAVING, _NEVER_KM, _DEEP_KM = 2.0, 1e6, 30.0
_RIGHT, _UP = np.array([[0, 1, 0, 1], [0, 0, 1, 1]])


@dataclass(frozen=True)
class FarField:
    """The nodes as `blocks` and `reads`. They serve events over `from_km` from each block.

    Sites whose makeup `is_common` have nodes of their own.
    """

    blocks: Blocks
    reads: Reads
    is_common: Bools
    from_km: Floats
    _site_read: Ints
    _node_read: Ints
    _share: Floats

    @classmethod
    def nested(cls, blocks: Blocks, reads: Reads, is_common: Bools) -> list["FarField"]:
        """The sites of each are the nodes of the one before."""
        fields = []
        for spacing_km in _SPACINGS_KM:
            if len(reads.table):
                fields.append(field := cls.of(blocks, reads, is_common, spacing_km))
                blocks, reads, is_common = field.blocks, field.reads, field.is_common
        return fields

    @classmethod
    def of(cls, blocks: Blocks, reads: Reads, is_common: Bools, spacing_km: float) -> "FarField":
        """Blocks whose sites are too far apart to gain from it get no nodes."""
        block = np.repeat(np.arange(len(blocks.zone)), np.diff(blocks.starts))
        axes = _level_axes(blocks.centre)
        # Rounded, so that a finer lattice's node that lies on a line of this one stays on it.
        steps = np.einsum("sac,sc->as", axes[block], blocks.offsets_km) / spacing_km
        cell, within = np.divmod(steps.round(4), 1)
        cell = cell.astype(np.int64)
        first = distinct_rows([block, is_common, *cell])[0]
        gains = _LEAST_SAVING * np.bincount(block[first], None, len(blocks.zone)) < np.diff(
            blocks.starts
        )

        site = np.repeat(np.flatnonzero(gains[block]), 4)
        right, up = (np.resize(it, len(site)) for it in (_RIGHT, _UP))
        x, y = cell[0, site] + right, cell[1, site] + up
        share = np.abs((1 - right - within[0, site]) * (1 - up - within[1, site]))
        site, x, y, share = (it[share > 0] for it in (site, x, y, share))
        corner, node = distinct_rows([block[site], is_common[site], x, y])
        node_block = block[site[corner]]
        level = (
            np.einsum("an,nac->nc", np.stack([x[corner], y[corner]]), axes[node_block]) * spacing_km
        )
        drop = (level**2).sum(axis=1, keepdims=True) / (2 * EARTH_RADIUS_KM)
        nodes = blocks._replace(
            starts=group_starts(node_block, len(blocks.zone)),
            offsets_km=(level - drop * blocks.centre[node_block]).astype(np.float32),
        )

        link, site_read = members(reads.starts, site)
        shares = share[link]
        lanes = [shares * lane[site_read] for lane in reads.weights.T]
        value = sums_by(node, share * reads.site_value[site])
        node_reads, node_read = summed_reads(node[link], reads.table[site_read], lanes, value)
        from_km = np.where(gains, _SPACINGS_AWAY * spacing_km, _NEVER_KM)
        return cls(
            nodes, node_reads, is_common[site[corner]], from_km, site_read, node_read, shares
        )

    def gap_km(self, grid: PatternGrid) -> Floats:
        """The same on the surface: a deep event is far even from the sites above it."""
        depth_km = grid.depth_km * (grid.depth_km >= _DEEP_KM)
        level_km = np.sqrt(np.maximum(self.from_km**2 - depth_km**2, 0))
        return np.where(level_km > 0, level_km, -_NEVER_KM)

    def add_to_sites(self, node_ratio: Floats, site_ratio: Floats) -> None:
        """Both are by read and lane."""
        for lane in MEAN_LANES:
            shared = self._share * node_ratio[:, lane][self._node_read]
            site_ratio[:, lane] += sums_by(self._site_read, shared, len(site_ratio))


def _level_axes(up: Floats) -> Floats:
    """Two level unit vectors at right angles for each of some places, shape (places, 2, 3)."""
    across = np.cross(np.where(np.abs(up[:, 2:]) < 0.99, [0, 0, 1.0], [1.0, 0, 0]), up)
    across /= np.linalg.norm(across, axis=1, keepdims=True)
    return np.stack([across, np.cross(up, across)], axis=1)
