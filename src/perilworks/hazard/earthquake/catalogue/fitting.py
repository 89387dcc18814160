"""The rate and slope of the Gutenberg-Richter law, by maximum likelihood (Weichert 1980).

The estimate is Weichert's in the limit of narrow bins. Observed magnitudes have a density
proportional to T(m) exp(-βm), with T the years for which m is complete, and β is that which makes
its mean the observed mean. With one window and no upper limit, β = N / Σ(M - M0).
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from perilworks.core.arrays import Floats
from perilworks.hazard.earthquake.catalogue.completeness import Completeness

BETA_LIMITS = (1.8, 3.0)

_BETAS = np.geomspace(0.1, 20.0, 2000)


@dataclass(frozen=True)
class Observation:
    """What a catalogue of this completeness would show of a law that ends at `max_mag`."""

    completeness: Completeness
    max_mag: float

    def moments(self, beta: ArrayLike) -> tuple[Floats, Floats, Floats]:
        """∫ T(m) x^k exp(-βx) dx for k = 0, 1 and 2, with x the magnitude over the lowest."""
        edges = self.completeness.edges
        x = np.minimum(np.append(edges, np.inf), self.max_mag) - edges[0]
        b = np.asarray(beta, dtype=float)[..., None]
        tails = (1 / b, x / b + 1 / b**2, x**2 / b + 2 * x / b**2 + 2 / b**3)
        zeroth, first, second = (
            -np.diff(tail * np.exp(-b * x)) @ self.completeness.durations for tail in tails
        )
        return zeroth, first, second

    def mean_mag(self, beta: ArrayLike) -> Floats:
        zeroth, first, _ = self.moments(beta)
        return self.completeness.edges[0] + first / zeroth

    def beta(self, mean_mag: ArrayLike) -> Floats:
        return np.interp(-np.asarray(mean_mag), self._falling_means, _BETAS)

    def rate_per_event(self, beta: ArrayLike, low: float, high: float) -> Floats:
        """The annual rate of magnitudes from `low` to `high` for each event that was counted."""
        b, lowest = np.asarray(beta), self.completeness.edges[0]
        share = (np.exp(-b * (low - lowest)) - np.exp(-b * (high - lowest))) / b
        return share / self.moments(b)[0]

    @cached_property
    def _falling_means(self) -> Floats:
        return -self.mean_mag(_BETAS)


@dataclass(frozen=True)
class Fit:
    """`rate` is for magnitudes from `min_mag` to the maximum. `free_beta` is β without limits."""

    events: int
    min_mag: float
    rate: float
    rate_se: float
    beta: float
    beta_se: float
    free_beta: float


def weichert(
    mag: Floats, seen: Observation, min_mag: float, prior_beta: float | None = None
) -> Fit:
    """Fit the events within the completeness windows. `prior_beta` replaces the fitted slope."""
    count, free_beta = len(mag), float(seen.beta(mag.mean()))
    beta = float(np.clip(prior_beta or free_beta, *BETA_LIMITS))
    zeroth, first, second = seen.moments(beta)
    beta_se = 1 / math.sqrt(count * (second / zeroth - (first / zeroth) ** 2))
    rate, nudged = count * seen.rate_per_event([beta, beta + 1e-4], min_mag, seen.max_mag)
    # The count and the mean magnitude are independent, so their errors add in squares.
    rate_se = math.hypot(rate / math.sqrt(count), (nudged - rate) / 1e-4 * beta_se)
    return Fit(count, min_mag, float(rate), rate_se, beta, beta_se, free_beta)
