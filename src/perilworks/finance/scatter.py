"""Samples of many buildings' loss ratios that have the engine's means and correlation.

With a chance equal to the correlation, all buildings are at the same quantile of their Beta
distributions; otherwise they are independent. That gives the engine's variance of a total.
"""

from functools import cache

import numpy as np

from perilworks.core.arrays import Floats
from perilworks.core.normal import chance_above

SLICES = 28
# Slices of the distribution, finer in its upper tail, where deductibles and layers are reached.
_EDGES = np.r_[0, 1 - chance_above(np.linspace(-2, 4.5, SLICES - 1), 8.0), 1]
_MEANS = np.r_[0, 1 / (1 + np.exp(-np.arange(-16, 8.1, 0.25))), 1]
_SPREADS = np.r_[0, np.geomspace(0.01, 0.3, 14), np.linspace(0.34, 0.98, 17)]


def sampled_ratios(
    mean: Floats, sd: Floats, correlation: float, independent: int, random: np.random.Generator
) -> tuple[Floats, Floats]:
    """Ratios of shape (buildings, samples), and the samples' weights."""
    spread = sd / np.sqrt(np.maximum(mean * (1 - mean), 1e-300))
    (row, up), (column, right) = _between(_MEANS, mean), _between(_SPREADS, spread)
    table = _slice_means()
    low, high = (
        table[it, column] * (1 - right) + table[it, column + 1] * right for it in (row, row + 1)
    )
    together = low + up * (high - low)
    if correlation == 1 or len(mean) == 1:
        return together, np.diff(_EDGES)
    strata = random.permuted(np.tile(np.arange(independent), (len(mean), 1)), axis=1)
    quantile = (strata + random.random((len(mean), 1))) / independent
    apart = np.take_along_axis(together, np.searchsorted(_EDGES[1:-1], quantile), axis=1)
    weights = np.r_[
        correlation * np.diff(_EDGES), np.full(independent, (1 - correlation) / independent)
    ]
    return np.hstack([together, apart]), weights


def _between(nodes: Floats, values: Floats) -> tuple[np.ndarray, Floats]:
    below = np.clip(np.searchsorted(nodes, values) - 1, 0, len(nodes) - 2)
    return below, np.clip((values - nodes[below]) / np.diff(nodes)[below], 0, 1)[:, None]


@cache
def _slice_means() -> Floats:
    """By mean, by sd as a share of the widest possible, and by slice. Each row keeps its mean."""
    from scipy.special import betainc, betaincinv

    mean, size = _MEANS[1:-1, None, None], 1 / _SPREADS[1:, None] ** 2 - 1
    a, b = mean * size, (1 - mean) * size
    bounds = betaincinv(a, b, _EDGES)
    # Where the distribution piles up against 1, its quantiles are only known from that end.
    below = np.where(
        bounds > 0.5,
        mean - (1 - _EDGES) + (1 - mean) * betainc(b + 1, a, betaincinv(b, a, 1 - _EDGES)),
        mean * betainc(a + 1, b, bounds),
    )
    table = np.tile(_MEANS[:, None, None], (1, len(_SPREADS), SLICES))
    table[1:-1, 1:] = np.clip(np.diff(below) / np.diff(_EDGES), 0, 1)
    return table
