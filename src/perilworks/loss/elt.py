"""The event loss table, from which every loss curve is computed."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from perilworks.core.arrays import Floats


@dataclass(frozen=True)
class EventLossTable:
    """For each event, its annual rate and the mean and standard deviation of its loss.

    The loss is Beta on 0 to `exposure`. Where that is infinite, it is the Beta's limit, a Gamma
    with the same two moments. `event_id` holds integers, or text for some users' tables.
    """

    event_id: NDArray[Any]
    rate: Floats
    mean: Floats
    sd: Floats
    exposure: Floats

    def __len__(self) -> int:
        return len(self.rate)

    @property
    def aal(self) -> float:
        """Average annual loss."""
        return float(np.multiply(self.rate, self.mean, dtype=np.float64).sum())
