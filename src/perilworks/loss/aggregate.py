"""The distribution of a year's total loss: a Poisson sum, by Fourier transform.

No one grid resolves losses over many orders of magnitude. But whether the total exceeds x does
not depend on how far single events exceed x, so each range of losses gets a grid of its own, on
which larger events are capped. Each loss is split between its two nearest grid points so as to
keep its mean.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from perilworks.core.arrays import Floats
from perilworks.loss.interpolated import InterpolatedRate

GRID_RATIO = 4.0
GRID_POINTS = 4096
_SHARP_POINTS, _MOST_POINTS = 2**15, 2**19
# Weighting by exp(-20 k / length) damps what wraps round the transform (Grübel and Hermesmeier
# 1999). Only the first half is used, where undoing it amplifies rounding by at most exp(10).
_DAMPING = 20.0
_QUANTILE_TOLERANCE = 2e-5


@dataclass(frozen=True)
class _Grid:
    """`chance[k]` is the probability that the total exceeds (k + 1/2) `step`."""

    step: float
    chance: Floats

    def chance_at(self, losses: Floats) -> Floats:
        points = np.arange(len(self.chance))
        return np.clip(np.interp(losses / self.step - 0.5, points, self.chance), 0.0, 1.0)

    def crossing(self, chance: float) -> int:
        """The first point at or below that probability, but never an end point."""
        return int(np.clip(np.count_nonzero(self.chance > chance), 1, len(self.chance) - 2))

    def jumps_at(self, chance: float) -> bool:
        k = max(self.crossing(chance), 2)
        drops = -np.diff(self.chance[k - 2 : k + 2])
        return bool(np.ptp(drops) > 0.1 * drops.max())

    def quantile(self, chance: float) -> tuple[float, float]:
        """The loss exceeded with that probability, and the mean of the total capped there."""
        k = self.crossing(chance)
        before, after = self.chance[k - 1], self.chance[k]
        position = (
            k - 0.5 + (np.clip((before - chance) / (before - after), 0, 1) if before > after else 0)
        )
        whole = int(position)
        capped = self.chance[:whole].sum() + (position - whole) * self.chance[whole]
        return position * self.step, capped * self.step


class AnnualTotal:
    """Probabilities and quantiles of the total, for losses up to a quarter of the rate's range."""

    def __init__(self, rate: InterpolatedRate) -> None:
        self._rate = rate
        self._grids: dict[int, _Grid] = {}

    def chance(self, losses: Floats) -> Floats:
        """The probability that the total exceeds each positive loss."""
        rungs = np.array([_rung(loss) for loss in losses])
        chances = np.empty(len(losses))
        for rung in np.unique(rungs):
            chances[rungs == rung] = self._grid(int(rung)).chance_at(losses[rungs == rung])
        return chances

    def quantile(self, chance: float, least_loss: float) -> tuple[float, float]:
        """As `_Grid.quantile`, for a loss known to be at least `least_loss`."""
        rung, last_rung = _rung(least_loss), _rung(self._rate.edges[-1]) - 1
        while rung < last_rung and self._grid(rung).chance[-2] > chance:
            rung += 1
        grid = self._grid(rung)
        if grid.jumps_at(chance) and len(grid.chance) < _SHARP_POINTS:
            grid = _compound(self._rate, (grid.crossing(chance) + 4) * grid.step, _SHARP_POINTS)
        return grid.quantile(chance)

    def _grid(self, rung: int) -> _Grid:
        if rung not in self._grids:
            self._grids[rung] = _compound(self._rate, GRID_RATIO**rung, GRID_POINTS)
        return self._grids[rung]


def _rung(loss: float) -> int:
    return math.ceil(math.log(loss, GRID_RATIO))


def _compound(rate: InterpolatedRate, reach: float, points: int) -> _Grid:
    """A grid up to `reach`, with more points if splitting the losses would widen the total."""
    step = reach / (points - 2)
    mean_rate = np.diff(rate.limited(step * np.arange(points + 1))) / step
    grid = _Grid(step, exceedance_of_sum(mean_rate))
    # In steps squared. Splitting adds at most a quarter for each event that reaches the first.
    variance = float((mean_rate * (2 * np.arange(points) + 1)).sum())
    four_sd_shift = 2 * (mean_rate[0] / 4) / math.sqrt(max(variance, 1e-300))
    coarseness = four_sd_shift / (_QUANTILE_TOLERANCE * points)
    if coarseness <= 1 or points >= _MOST_POINTS or grid.chance[-1] > 1 - 1e-9:
        return grid
    finer = points * 2 ** math.ceil(math.log(coarseness, 4))
    return _compound(rate, reach, min(finer, _MOST_POINTS))


def exceedance_of_sum(mean_rate: Floats) -> Floats:
    """P(total > k steps), where events exceed k steps at `mean_rate[k]`.

    With V(z) the generating function of those rates, that of the probabilities is
    (1 - exp(-(1 - z) V)) / (1 - z), which keeps small probabilities accurate.
    """
    points = len(mean_rate)
    weight, one_less_z = _transform_terms(points)
    spectrum = -np.expm1(-one_less_z * np.fft.rfft(mean_rate * weight, 2 * points)) / one_less_z
    return np.fft.irfft(spectrum)[:points] / weight


@lru_cache(maxsize=4)
def _transform_terms(points: int) -> tuple[Floats, np.ndarray]:
    decay = _DAMPING / (2 * points)
    angle = np.pi * np.arange(points + 1) / points
    return np.exp(-decay * np.arange(points)), -np.expm1(-decay - 1j * angle)
