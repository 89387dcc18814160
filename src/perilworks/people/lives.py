"""Years of life, and production, that deaths take away (Salgado-Gálvez 2016)."""

from dataclasses import dataclass

import numpy as np

from perilworks.core.arrays import Floats

WORKING_AGES, OPEN_BAND_YEARS = (15, 65), 5


@dataclass(frozen=True)
class Demography:
    """Band k holds `people` aged from `start` up to, but not including, `end`."""

    start: Floats
    end: Floats
    people: Floats
    life_expectancy: float

    def years_lost(self, ages: tuple[float, float] = (0, np.inf)) -> float:
        """For each death, by those of these ages. A band across a limit is split at it."""
        low, high = self.start.clip(*ages), self.end.clip(*ages)
        share = self.people / self.people.sum() * (high - low) / (self.end - self.start)
        return float(share @ np.maximum(self.life_expectancy - (low + high) / 2, 0))
