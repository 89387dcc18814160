"""The exceedance rate between exact points, for the integrals that need it at many losses."""

from dataclasses import dataclass

import numpy as np

from perilworks.core.arrays import Floats
from perilworks.loss.severity import Severity, Steps, Tails

_TOLERANCE = 1e-5
# A bend this many times the tolerance goes with an error of the tolerance, in a smooth tail.
_BEND_ALLOWANCE = 200
_NARROWEST_CELL = 1e-5
_GREATEST_BUMP = 0.05
# A table of many sharp events could ask for any number of points; its worst cells go first.
_REFINING_BLOCKS, _FEWEST_EXTRA, _MOST_EXTRA = 2e5, 100, 4000
_GAUSS_POINTS = 0.5 + np.sqrt(0.15) * np.array([[-1.0], [0.0], [1.0]])
_GAUSS_WEIGHTS = np.array([[5.0], [8.0], [5.0]]) / 18


@dataclass(frozen=True)
class InterpolatedRate:
    """v(x) from 0 to the last of `edges`: exact steps, and a quartic in each cell for the rest.

    The quartic has the exact rate and slope at both ends and the exact integral, so no mean loss
    is gained or lost. `powers[k]` multiplies the k-th power of the position in the cell, 0 to 1.
    """

    edges: Floats
    tails: Tails
    powers: Floats
    steps: Steps

    @classmethod
    def of(
        cls, severity: Severity, losses: Floats, least_loss: float, least_rate: float
    ) -> "InterpolatedRate":
        """From the given points and more as needed, for losses and rates from the least given."""
        edges = np.unique(np.append(losses, 0.0))
        tails = severity.beta_tails(edges, least_rate)
        spare = int(
            np.clip(_REFINING_BLOCKS / (len(severity.betas) + 1), _FEWEST_EXTRA, _MOST_EXTRA)
        )
        while True:
            powers, error = _quartics(edges, tails)
            scale = np.maximum(tails.rate[:-1] + severity.steps.rate(edges[:-1]), least_rate)
            wide = (np.diff(edges) > _NARROWEST_CELL * edges[1:]) & (edges[:-1] > 0)
            # Far below the losses of interest, a cell with the right mean adds only to a variance.
            error *= np.minimum(edges[1:] / least_loss, 1.0) ** 2
            rough = np.flatnonzero(wide & (error > _TOLERANCE * scale))
            if not len(rough) or not spare:
                return cls(edges, tails, powers, severity.steps)
            harm = (error / scale * np.diff(edges))[rough]
            rough = np.sort(rough[np.argsort(-harm, kind="stable")[: (spare + 1) // 2]])
            middles = np.sqrt(edges[rough]) * np.sqrt(edges[rough + 1])
            added = severity.beta_tails(middles, least_rate)
            edges, spare = np.insert(edges, rough + 1, middles), spare - len(rough)
            tails = Tails(*np.insert(tails, rough + 1, added, axis=1))

    def rate(self, losses: Floats) -> Floats:
        cell, position = self._locate(losses)
        value = self.powers[4][cell]
        for power in (3, 2, 1, 0):
            value = value * position + self.powers[power][cell]
        return value + self.steps.rate(losses)

    def exact_rate(self, edges: Floats) -> Floats:
        return self.tails.rate[np.searchsorted(self.edges, edges)] + self.steps.rate(edges)

    def limited(self, losses: Floats) -> Floats:
        """The integral of v from 0: the average annual loss with every event capped there."""
        cell, position = self._locate(losses)
        integrals = self.powers * np.diff(self.edges) / np.arange(1, 6)[:, None]
        value = integrals[4][cell]
        for power in (3, 2, 1, 0):
            value = value * position + integrals[power][cell]
        return self.tails.limited[cell] + value * position + self.steps.limited(losses)

    def largest_event_excess(self, losses: Floats) -> Floats:
        """The mean excess of a year's largest event over each loss: ∫ (1 - exp(-v)) from there."""
        breaks = np.unique(np.concatenate([self.edges, self.steps.loss, losses]))
        breaks = breaks[breaks <= self.edges[-1]]
        width = np.diff(breaks)
        chance = -np.expm1(-np.maximum(self.rate(breaks[:-1] + _GAUSS_POINTS * width), 0.0))
        beyond = self.tails.excess[-1] + self.steps.excess(breaks[-1:])
        parts = np.append(width * (_GAUSS_WEIGHTS * chance).sum(axis=0), beyond)
        return np.cumsum(parts[::-1])[::-1][np.searchsorted(breaks, losses)]

    def _locate(self, losses: Floats) -> tuple[np.ndarray, Floats]:
        cell = np.searchsorted(self.edges[1:-1], losses, side="right")
        return cell, (losses - self.edges[cell]) / np.diff(self.edges)[cell]


def _quartics(edges: Floats, tails: Tails) -> tuple[Floats, Floats]:
    """Each cell's polynomial, and an estimate of its error in v."""
    width, start, drop = np.diff(edges), tails.rate[:-1], np.maximum(-np.diff(tails.rate), 0.0)
    # Of the two integrals, the smaller loses fewer digits to the difference.
    from_above = tails.excess[:-1] < tails.limited[1:]
    mean = np.where(from_above, -np.diff(tails.excess), np.diff(tails.limited)) / width
    density = tails.slope / np.where(edges > 0, edges, 1.0)
    # A density may be infinite at an event's exposure; this limit keeps the cubic monotone.
    left, right = (np.minimum(it * width, 3 * drop) for it in (density[:-1], density[1:]))
    bend = left + right - 2 * drop
    shortfall = np.clip(mean, start - drop, start) - (start - drop / 2 + (right - left) / 12)
    bump = 30 * shortfall
    powers = np.array([start, -left, 2 * left + right - 3 * drop + bump, -bend - 2 * bump, bump])
    # Across a near-jump, or up from 0, a quartic would overshoot: those cells have only their mean.
    abrupt = (np.abs(shortfall) > _GREATEST_BUMP * drop) | (edges[:-1] == 0)
    powers[0, abrupt], powers[1:, abrupt] = np.clip(mean, start - drop, start)[abrupt], 0.0
    return powers, np.maximum(np.abs(shortfall), np.abs(bend) / (2 * _BEND_ALLOWANCE))
