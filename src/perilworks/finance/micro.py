"""Micro-insurance that pays in steps of wind or rain at the holder's own place."""

from dataclasses import dataclass

import numpy as np

from perilworks.core.arrays import Floats

PERCENT = 100


@dataclass(frozen=True)
class Steps:
    """From each of the rising `thresholds` up, a whole number of `percent` of the sum is paid."""

    thresholds: tuple[float, ...]
    percent: tuple[int, ...]

    def share(self, intensity: Floats) -> Floats:
        reached = np.searchsorted(self.thresholds, intensity, side="right")
        return np.array([0, *self.percent])[reached] / PERCENT

    def expected_share(self, exceedance_rate: Floats) -> Floats:
        """A year's payouts, capped at the whole sum, from rates of shape (places, thresholds).

        Panjer's recursion gives the chance of each total under the cap.
        """
        rate = -np.diff(exceedance_rate, append=0).T
        chance = np.zeros((PERCENT, len(exceedance_rate)))
        chance[0] = np.exp(-exceedance_rate[:, 0])
        for total in range(1, PERCENT):
            for own_rate, paid in zip(rate, self.percent, strict=True):
                if paid <= total:
                    chance[total] += own_rate * paid / total * chance[total - paid]
        return np.maximum(1 - (1 - np.arange(PERCENT) / PERCENT) @ chance, 0)
