"""The terms of parametric cover."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from perilworks.core.arrays import Floats


@dataclass(frozen=True)
class Terms:
    """A modelled loss from `near_miss_from` times the attachment up to it earns
    `near_miss_payment`.

    Each reinstatement restores the whole limit once. `annual_cap` of None follows from those.
    """

    attachment: float
    exhaustion: float
    ceding: float
    minimum_payout: float = 0.0
    near_miss_payment: float = 0.0
    near_miss_from: float = 0.5
    reinstatements: int = 0
    annual_cap: float | None = None

    @property
    def coverage_limit(self) -> float:
        return self.ceding * (self.exhaustion - self.attachment)

    @property
    def cap(self) -> float:
        """The most that a policy year pays."""
        return self.annual_cap or self.coverage_limit * (1 + self.reinstatements)

    def payout(self, loss: ArrayLike) -> Floats:
        """Before the annual cap. A hit never pays less than a near miss."""
        loss = np.asarray(loss, dtype=float)
        layer = self.ceding * np.clip(loss - self.attachment, 0, self.exhaustion - self.attachment)
        hit = np.maximum(layer, max(self.minimum_payout, self.near_miss_payment))
        near = (loss > 0) & (loss >= self.near_miss_from * self.attachment)
        paid = np.where(loss > self.attachment, hit, near * self.near_miss_payment)
        return np.minimum(paid, self.coverage_limit)

    def owed(self, loss: float, paid_for_others: float) -> int:
        """In whole units, for one event of a year whose other events have been paid that much."""
        room = int(self.cap - paid_for_others + 1e-6)
        return max(min(round(float(self.payout(loss))), room), 0)
