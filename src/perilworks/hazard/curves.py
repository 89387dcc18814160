"""Hazard curves: how often each level of intensity is exceeded at each site."""

import math
from collections.abc import Mapping, Sequence
from functools import lru_cache, partial
from itertools import takewhile

import numpy as np

from perilworks.core.arrays import Floats, aligned_zeros, rounded_up
from perilworks.core.normal import effective_truncation
from perilworks.core.parallel import Workers
from perilworks.core.simd import WIDE
from perilworks.hazard import _curve_kernels as kernels
from perilworks.hazard.footprints import Batch, Hazard, Intensity, PeakBatch, SiteBatch
from perilworks.hazard.pattern import Blocks
from perilworks.hazard.pattern_kernels import Nearby
from perilworks.hazard.sheet import Search

_NEVER_LN = 1e4
# Each part's curves may have to cross a network. Their number never depends on the workers.
_MOST_PARTS = 64


def hazard_curves(
    hazard: Hazard, lon: Floats, lat: Floats, levels: Mapping[str, Floats], workers: Workers
) -> dict[str, Floats]:
    """Annual rates of exceedance by measure, each of shape (sites, levels). Levels must rise."""
    blocks = Blocks.of(lon, lat, np.zeros(len(lon), dtype=np.int64), hazard.ground.first_kind)
    ends = np.cumsum([len(values) for values in levels.values()])
    compute = partial(_add_batch, hazard, blocks, levels, _tail(hazard.truncation))

    def of_part(batches: Sequence[Batch]) -> Floats:
        rates = aligned_zeros((len(lon), rounded_up(int(ends[-1]), WIDE)), float)
        for batch in batches:
            compute(batch, rates)
        return rates

    count, total = min(len(hazard.batches), _MOST_PARTS), of_part(())
    # Those that go site by site are slowest, and best begun first.
    ranked = sorted(hazard.batches, key=lambda it: not isinstance(it, SiteBatch))
    parts = [ranked[it::count] for it in range(count)]
    for rates in workers.spread("Hazard curves", of_part, parts):
        total += rates
    return dict(zip(levels, np.split(total, ends, axis=1), strict=False))


def member_chances(intensity: Intensity, levels: Floats, truncation: float) -> Floats:
    """Each member's own chance of exceeding each level, shape (members, points, levels)."""
    alone = (
        Intensity(np.ones(1, dtype=np.float32), mean_ln[None], sigma[None])
        for mean_ln, sigma in zip(intensity.mean_ln, intensity.sigma, strict=True)
    )
    found = (_chances([(it, levels)], _tail(truncation))[:, : len(levels)] for it in alone)
    return np.array(list(found), dtype=float)


def occurrence_rates(rates: Floats) -> Floats:
    """From rates of exceedance (sites, levels) to those of each level itself.

    What lies between two levels is shared equally by them, and what is above the last is its own.
    """
    between = -np.diff(rates, axis=1) / 2
    return np.pad(between, ((0, 0), (1, 0))) + np.hstack([between, rates[:, -1:]])


def levels_at(levels: Floats, rates: Floats, return_period: float) -> Floats:
    """The level that each site's curve exceeds once in `return_period` years.

    Curves are straight between levels on log axes. The result is 0 where even the lowest level is
    rarer than that, and the highest level where even that is more frequent.
    """
    target = 1 / return_period
    exceeded = np.count_nonzero(rates >= target, axis=1)
    below, above = np.maximum(exceeded - 1, 0), np.minimum(exceeded, len(levels) - 1)
    site = np.arange(len(rates))
    often, seldom = rates[site, below], rates[site, above]
    with np.errstate(divide="ignore", invalid="ignore"):
        # A curve that drops to nothing has no logarithm there; take it as linear.
        share = np.where(
            seldom > 0, np.log(often / target) / np.log(often / seldom), 1 - target / often
        )
    share = np.where(above > below, share, 0.0)
    return np.where(exceeded > 0, levels[below] * (levels[above] / levels[below]) ** share, 0.0)


@lru_cache(maxsize=16)
def _tail(truncation: float) -> kernels.Tail:
    cut = effective_truncation(truncation)
    # Chebyshev's nodes, for a fit that is good to 1e-7 of the chance everywhere.
    least = 1 / (1 + kernels.TAIL_SCALE * 7)
    t = least + (1 - least) * (1 + np.cos(np.linspace(0, np.pi, 64))) / 2
    z, beyond = (1 / t - 1) / kernels.TAIL_SCALE, math.erfc(cut / math.sqrt(2)) / 2
    smooth = np.array([math.erfc(it / math.sqrt(2)) / 2 * math.exp(it**2 / 2) for it in z])
    # Released curves came from straight lines between 4,096 steps, which lie a millionth higher.
    smooth += (2 * cut / 4096) ** 2 / 12 * z / math.sqrt(2 * math.pi)
    terms = np.polyfit(t, smooth, kernels.TAIL_TERMS - 1, w=1 / smooth)
    within = 1 - 2 * beyond
    return kernels.Tail(
        np.float32(cut), np.float32(beyond / within), (terms / within).astype(np.float32)
    )


def _add_batch(
    hazard: Hazard,
    blocks: Blocks,
    levels: Mapping[str, Floats],
    tail: kernels.Tail,
    batch: Batch,
    rates: Floats,
) -> None:
    """`rates` has each measure's levels in turn."""
    if isinstance(batch, PeakBatch):
        first = sum(len(levels[it]) for it in takewhile(batch.measure.__ne__, levels))
        own = levels[batch.measure]
        rates[:, first : first + len(own)] += _peak_rates(batch, len(rates), own)
    elif isinstance(batch, SiteBatch):
        for it in batch.footprints():
            chances = _chances([(it.intensity[name], own) for name, own in levels.items()], tail)
            kernels.add_pairs(it.site, batch.rate[it.event], chances, rates)
    else:
        ground, grid, lines = hazard.ground, batch.grid, batch.framed_lines
        chances = _chances([(batch.intensity(name), own) for name, own in levels.items()], tail)
        chances = chances.reshape(ground.count, -1, chances.shape[1])
        cells = chances.shape[1] + 1
        scratch = (np.zeros((cells, 4), np.float32), *np.zeros((2, cells), np.int64))
        mix = kernels.Mix(ground.starts, ground.kind, ground.weight.astype(float))
        pattern = (grid, len(grid.radii_km()), grid.outer_km, chances)
        events = (lines, Search.among(batch.on_sheet), batch.rate)
        kernels.add_patterns(
            *pattern, *events, blocks, mix, Nearby.for_lines(lines), scratch, rates
        )


def _peak_rates(batch: PeakBatch, sites: int, levels: Floats) -> Floats:
    """The scatter about a peak belongs to single buildings, and is no part of the hazard."""
    between = np.zeros((sites, len(levels) + 1))
    for peaks in batch.peaks():
        kernels.add_peaks(peaks.site, batch.rate[peaks.event], peaks.peak, levels, between)
    return np.cumsum(between[:, :0:-1], axis=1)[:, ::-1]


def _chances(measures: Sequence[tuple[Intensity, Floats]], tail: kernels.Tail) -> Floats:
    """The chance of exceeding each level of each measure in turn, by point; then spare zeros."""
    firsts = np.cumsum([0, *(len(levels) for _, levels in measures)]).tolist()
    ends = (it + rounded_up(len(own[1]), WIDE) for it, own in zip(firsts, measures, strict=False))
    width = rounded_up(max(ends), WIDE)
    chances = aligned_zeros((measures[0][0].mean_ln.shape[1], width))
    for (it, levels), first in zip(measures, firsts, strict=False):
        ln_levels = np.full(rounded_up(len(levels), WIDE), _NEVER_LN, np.float32)
        ln_levels[: len(levels)] = np.log(levels)
        kernels.exceed(it.weights, it.mean_ln, it.sigma, ln_levels, tail, first, chances)
    return chances
