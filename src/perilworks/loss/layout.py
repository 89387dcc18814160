"""A portfolio's sites and look-ups, arranged for one hazard's kinds of ground."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from perilworks.core.arrays import Floats
from perilworks.core.grouping import sums_by
from perilworks.hazard.footprints import GroundMix
from perilworks.hazard.pattern import Blocks
from perilworks.loss._pattern_kernels import Points
from perilworks.loss._peak_kernels import Sites
from perilworks.loss._site_kernels import Annual
from perilworks.loss.far_field import FarField
from perilworks.loss.lookups import Lookups, Reads
from perilworks.loss.portfolio import Portfolio


@dataclass(frozen=True)
class Layout:
    """Each part is made when first asked for. `kept` holds on to what the next hazard can use."""

    portfolio: Portfolio
    rider: Portfolio | None
    ground: GroundMix
    _kept: dict[Any, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, portfolio: Portfolio, rider: Portfolio | None, ground: GroundMix) -> "Layout":
        key = (ground.count, ground.kind.tobytes(), ground.weight.tobytes(), id(rider))
        if (layout := portfolio.layouts.get(key)) is None:
            portfolio.layouts.clear()
            # A copy without layouts, so that no cycle keeps a large portfolio in memory.
            layout = portfolio.layouts[key] = cls(portfolio.unarranged(), rider, ground)
        return layout

    def kept(self, key: Any, make: Callable[[], Any]) -> Any:
        if key not in self._kept:
            self._kept[key] = make()
        return self._kept[key]

    @cached_property
    def blocks(self) -> Blocks:
        held = self.portfolio
        return Blocks.of(held.lon, held.lat, held.zone, self.ground.first_kind)

    @cached_property
    def lookups(self) -> Lookups:
        return Lookups.of(self.portfolio, self.rider, self.ground, self.blocks.order)

    @cached_property
    def sites(self) -> Sites:
        order, zone = self.blocks.order, self.portfolio.zone
        return Sites(np.argsort(order), order, zone, self.lookups.reads, self.lookups.recipes)

    @cached_property
    def far(self) -> list[FarField]:
        return FarField.nested(self.blocks, self.lookups.reads, self.lookups.is_common)

    @cached_property
    def points(self) -> Points:
        """The sites, followed by the nodes of each lattice."""
        blocks = [self.blocks, *(it.blocks for it in self.far)]
        reads = [self.lookups.reads, *(it.reads for it in self.far)]
        offsets_km = np.concatenate([it.offsets_km for it in blocks])
        joined = (np.concatenate(it) for it in list(zip(*reads, strict=True))[1:])
        block = np.repeat(np.arange(len(self.blocks.zone)), np.diff(self.blocks.starts))
        return Points(
            self.blocks._replace(starts=_chained(blocks), offsets_km=offsets_km),
            Reads(_chained(reads), *joined),
            self.lookups.recipes,
            sums_by(block, self.lookups.reads.site_value),
        )

    def holding_ratios(self, annual: Annual) -> list[Floats]:
        """The portfolio's and any rider's, from sums for the `sites` or for all the `points`."""
        levels = [self.lookups.reads]
        if len(annual.reads) > len(levels[0].table):
            levels += [it.reads for it in self.far]
        weights = np.concatenate([it.weights for it in levels])
        whole = np.divide(annual.reads, weights, out=np.zeros(weights.shape), where=weights > 0)
        ratios = np.split(whole, np.cumsum([len(it.table) for it in levels[:-1]], dtype=int))
        for level in reversed(range(len(levels) - 1)):
            self.far[level].add_to_sites(ratios[level + 1], ratios[level])
        return self.lookups.holding_ratios(ratios[0], annual.recipes)


def _chained(parts: list[Any]) -> Any:
    return np.cumsum(np.concatenate([[0], *(np.diff(it.starts) for it in parts)]))
