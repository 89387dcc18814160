"""Any ground-motion model, as a table by magnitude, distance and period."""

from dataclasses import dataclass

import numpy as np

from perilworks.core.arrays import Floats
from perilworks.core.errors import InputError
from perilworks.hazard.earthquake.gmm.base import GroundMotionModel, Prediction, Scenario

_MAG_SLACK = 0.3


@dataclass(frozen=True)
class MotionTable:
    """`values` has shape (periods, magnitudes, distances, 2): the mean of ln(g), and its sigma.

    They are linear in magnitude and in the logs of period and of 1 + distance. Nearer than the
    table they are held; farther, the mean falls on as it last did.
    """

    name: str
    distance: str
    periods_s: Floats
    mags: Floats
    km: Floats
    values: Floats

    def model(self) -> GroundMotionModel:
        periods = tuple(self.periods_s[self.periods_s > 0].tolist()) or (0.0,)
        return GroundMotionModel(self.name, frozenset({"mag", self.distance}), periods, self)

    def __call__(self, s: Scenario, period_s: float) -> Prediction:
        if np.min(s.mag) < self.mags[0] - _MAG_SLACK or np.max(s.mag) > self.mags[-1] + _MAG_SLACK:
            raise InputError(
                f"{self.name} has magnitudes {self.mags[0]:g} to {self.mags[-1]:g}, "
                f"not {np.min(s.mag):g} to {np.max(s.mag):g}"
            )
        if not period_s and self.periods_s[0]:
            raise InputError(f"{self.name} has no PGA, which is period 0")
        place = np.interp(
            np.log(period_s + 1e-9), np.log(self.periods_s + 1e-9), range(len(self.periods_s))
        )
        table = self.values[int(place)] * (1 - place % 1) + self.values[int(np.ceil(place))] * (
            place % 1
        )
        row, down = _between(self.mags, s.mag)
        column, across = _between(
            np.log1p(self.km), np.log1p(np.maximum(getattr(s, self.distance), self.km[0]))
        )

        def at(values: Floats, y: Floats, x: Floats) -> Floats:
            lower, upper = (
                values[it, column] * (1 - x) + values[it, column + 1] * x for it in (row, row + 1)
            )
            return lower + y * (upper - lower)

        return Prediction(
            at(table[..., 0], down, across), at(table[..., 1], down.clip(0, 1), across.clip(0, 1))
        )


def _between(axis: Floats, value: Floats) -> tuple[np.ndarray, Floats]:
    index = np.clip(np.searchsorted(axis, value) - 1, 0, len(axis) - 2)
    return index, np.asarray((value - axis[index]) / (axis[index + 1] - axis[index]))
