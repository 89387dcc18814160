"""Assets arranged for the event loop: summed by site and curve."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from perilworks.core.arrays import Bools, Floats, Ints
from perilworks.core.grouping import distinct_rows
from perilworks.loss import _portfolio_kernels as kernels
from perilworks.vulnerability.curves import Blend, Cascade, Curve


@dataclass(frozen=True)
class Assets:
    """Arrays with an element for each asset.

    `blend` indexes the list of blends. Each asset's own loss is wanted, or the sum for each
    `owner`. Of sites with one owner, only the site's loss and each `label`'s over them all are.
    """

    site: Ints
    blend: Ints
    label: Ints
    value: Floats
    number: Floats
    owner: Ints | None = None


@dataclass(frozen=True)
class Portfolio:
    """Sites, each in one zone, and holdings: all that follows one curve at one site.

    Holdings are sorted by site; those of site i are `starts[i]` to `starts[i + 1]`. `square` is
    the sum over a holding's buildings of their values squared. `makeup` has two numbers for each
    site that agree between sites whose assets are in the same proportions. A site `is_whole` if its
    loss need not be known curve by curve. The engine keeps its last arrangement of the sites in
    `layouts`, for the next event.
    """

    lon: Floats
    lat: Floats
    zone: Ints
    curves: tuple[Curve | Cascade, ...]
    starts: Ints
    curve: Ints
    value: Floats
    square: Floats
    site_value: Floats
    makeup: Floats
    is_whole: Bools
    _parts: kernels.Parts
    layouts: dict[Any, Any] = field(default_factory=dict)

    @classmethod
    def of(
        cls, lon: Floats, lat: Floats, zone: Ints, assets: Assets, blends: Sequence[Blend]
    ) -> "Portfolio":
        """An asset whose class follows several curves is cut into a part for each."""
        site, blend, label = (
            _plain(it, np.int32) for it in (assets.site, assets.blend, assets.label)
        )
        value, number = _plain(assets.value, float), _plain(assets.number, float)
        uses = np.bincount(blend, minlength=len(blends))
        blends = [it if count else () for it, count in zip(blends, uses, strict=True)]
        curves = tuple(dict.fromkeys(curve for it in blends for curve, _ in it))
        numbered = {curve: index for index, curve in enumerate(curves)}
        sizes = [len(it) for it in blends]
        parts = kernels.Parts(
            site_starts=np.append(0, np.cumsum(np.bincount(site, minlength=len(lon)))),
            by_site=np.empty(len(site), np.int32),
            blend=blend,
            value=value,
            blend_starts=np.cumsum([0, *sizes], dtype=np.int64),
            curve=np.array([numbered[curve] for it in blends for curve, _ in it], np.int64),
            share=np.array([share for it in blends for _, share in it], float),
        )
        room, starts = min(int(uses @ sizes), len(lon) * len(curves)), parts.site_starts.copy()
        held = (starts, np.empty(room, np.int64), *np.empty((2, room)))
        by_site, scratch = np.zeros((3, len(lon))), np.zeros((len(curves), 3))
        kernels.hold(parts, site, label, number, scratch, held, by_site)
        with np.errstate(invalid="ignore"):
            makeup = by_site[1:] / by_site[0]
        is_whole = np.ones(len(lon), bool)
        if assets.owner is None or assets.owner.any():
            is_whole = _are_alike(site, blend, len(lon))
            is_whole |= False if assets.owner is None else _are_alike(site, assets.owner, len(lon))
        curve, value, square = (it[: starts[-1]] for it in held[1:])
        by_holding, by_place = (starts, curve, value, square), (by_site[0], makeup, is_whole)
        return cls(lon, lat, zone.astype(np.int64), curves, *by_holding, *by_place, parts)

    def unarranged(self) -> "Portfolio":
        return replace(self, layouts={})

    @property
    def holding_site(self) -> Ints:
        return np.repeat(np.arange(len(self.lon)), np.diff(self.starts))

    def asset_losses(self, holding_ratio: Floats) -> Floats:
        """Each asset's loss, given each holding's loss ratio."""
        losses, scratch = np.empty(len(self._parts.value)), np.zeros(len(self.curves))
        kernels.share_out(self._parts, self.starts, self.curve, holding_ratio, scratch, losses)
        return losses

    def shared_makeups(self, least_sites: int, most: int, within: Ints | None = None) -> Ints:
        """For each site, the number of a makeup that many sites share, or -1.

        They must also share a number of `within` that is not -1.
        """
        rounded = list(np.round(self.makeup, 9))
        first, group = distinct_rows(rounded if within is None else [*rounded, within])
        fit = np.diff(self.starts) > 1 if within is None else within >= 0
        fit &= np.isfinite(self.makeup).all(axis=0)
        sizes = np.bincount(group, fit)
        commonest = np.argsort(-sizes, kind="stable")[:most]
        commonest = commonest[sizes[commonest] >= least_sites]
        number = np.full(len(first), -1)
        number[commonest] = np.arange(len(commonest))
        return np.where(fit, number[group], -1)


def _are_alike(site: Ints, key: Ints, sites: int) -> Bools:
    """Whether all of each site's assets have one key."""
    example, alike = np.zeros(sites, key.dtype), np.ones(sites, bool)
    example[site] = key
    alike[site[key != example[site]]] = False
    return alike


def _plain(values: Any, dtype: Any) -> Any:
    """Read-only like a frame's columns, since each other form would be compiled anew."""
    view = np.ascontiguousarray(values, dtype).view()
    view.flags.writeable = False
    return view
