"""Rain rarer than the record."""

from dataclasses import dataclass

import numpy as np

from perilworks.core.arrays import Floats

FEWEST_EVENTS = 10
# Assumption: short records fix the shape poorly, so it is kept to the range usual for rain.
_SHAPE_LIMITS = (-0.1, 0.25)


@dataclass(frozen=True)
class Tail:
    """A generalised Pareto law for the `count` greatest values, which lie above `threshold`."""

    threshold: float
    scale: float
    shape: float
    count: int

    @classmethod
    def of(cls, values: Floats) -> "Tail":
        """By L-moments (Hosking and Wallis 1987), on the top quarter or at least 9."""
        count = max(len(values) // 4, FEWEST_EVENTS - 1)
        top = np.sort(values)[-count - 1 :]
        excess = top[1:] - top[0]
        mean, spread = excess.mean(), _second_l_moment(excess)
        shape = float(np.clip(2 - mean / max(spread, 1e-12), *_SHAPE_LIMITS))
        return cls(float(top[0]), float(mean * (1 - shape)), shape or 1e-9, count)

    def beyond(self, start: float, chance: Floats) -> Floats:
        """The values passed with those chances, by one that has passed `start`."""
        scale = max(self.scale + self.shape * (start - self.threshold), 0.2 * self.scale)
        return start + scale * (chance**-self.shape - 1) / self.shape

    def once_in(self, records: Floats) -> Floats:
        """The value passed once in that many times the record's length."""
        return self.beyond(self.threshold, np.minimum(1 / (self.count * records), 1))


def gumbel_rates(annual_max: Floats, levels: Floats) -> Floats:
    """Rates of exceedance, shape (cells, levels), from maxima of shape (years, cells)."""
    scale = np.maximum(_second_l_moment(np.sort(annual_max, axis=0)) / np.log(2), 1e-6)
    mode = annual_max.mean(axis=0) - np.euler_gamma * scale
    return np.exp(np.minimum((mode[:, None] - levels) / scale[:, None], np.log(365)))


def _second_l_moment(rising: Floats) -> Floats:
    return np.linspace(-1, 1, len(rising)) @ rising / len(rising)
