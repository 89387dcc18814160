"""Quantile mapping, which gives simulated storms as much time at each strength as history had."""

from dataclasses import dataclass

import numpy as np

from perilworks.core.arrays import Floats

# Assumptions: history says little about strengths that it reached less often than this.
_FEWEST_FIXES, _KNOTS = 10, 16


@dataclass(frozen=True)
class IntensityMap:
    """A line that never falls, from simulated strengths to corrected ones."""

    simulated: Floats
    corrected: Floats

    @classmethod
    def fitted(
        cls, simulated: Floats, observed: Floats, copies: int, margin: float
    ) -> "IntensityMap":
        """`simulated` spans `copies` times as many years as `observed`.

        The very strongest become the observed record plus `margin`.
        """
        ours, theirs = np.sort(simulated)[::-1], np.sort(observed)[::-1]
        most = min(len(ours) // copies, len(theirs)) // 2
        ranks = np.unique(np.geomspace(_FEWEST_FIXES, most, _KNOTS).astype(int))[::-1]

        def near_ranks(values: Floats, scale: int) -> list[float]:
            # Agencies round their figures, so one rank alone would give a staircase.
            return [values[scale * it * 2 // 3 : scale * it * 3 // 2].mean() for it in ranks]

        return cls(
            np.array([0, *near_ranks(ours, copies), ours[0]]),
            np.array([0, *near_ranks(theirs, 1), theirs[0] + margin]),
        )

    def __call__(self, strengths: Floats) -> Floats:
        return np.interp(strengths, self.simulated, self.corrected)
