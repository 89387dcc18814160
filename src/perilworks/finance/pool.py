"""Several policies together, year by year."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from perilworks.core.arrays import Floats, Ints
from perilworks.core.grouping import group_starts, members, sums_by
from perilworks.finance.pricing import CAPITAL_YEARS
from perilworks.loss.years import sample_years


@dataclass(frozen=True)
class Member:
    """`event` places each of its paying events in the pool's list of rates."""

    event: Ints
    payout: Floats
    cap: float


@dataclass(frozen=True)
class Layer:
    """Reinsurance of a share of the pool's yearly total, from `attachment` to `limit` above it."""

    attachment: float
    limit: float
    share: float = 1.0

    def recovery(self, total: Floats) -> Floats:
        return self.share * np.clip(total - self.attachment, 0, self.limit)


@dataclass(frozen=True)
class Pooled:
    """`total` is by year. By member: the capital needed alone, and its share of the pool's."""

    total: Floats
    alone: Floats
    shares: Floats


def capital(by_year: Floats) -> float:
    """The payouts of a 1-in-200 year."""
    return float(np.quantile(by_year, 1 - 1 / CAPITAL_YEARS, method="inverted_cdf"))


def pooled(rate: Floats, policies: Sequence[Member], years: int, seed: int) -> Pooled:
    """Each member's own cap applies.

    Its share is its part of the years that use all the capital.
    """
    sampled = sample_years(rate, years, seed)
    order = np.argsort(sampled.event, kind="stable")
    starts = group_starts(sampled.event[order], len(rate))

    def paid(member: Member) -> Floats:
        place, occurrence = members(starts, member.event)
        return np.minimum(
            sums_by(sampled.year[order[occurrence]], member.payout[place], years), member.cap
        )

    total = np.zeros(years)
    for member in policies:
        total += paid(member)
    worst = total >= capital(total)
    alone, in_worst = np.array([(capital(it), it[worst].sum()) for it in map(paid, policies)]).T
    return Pooled(total, alone, in_worst / (in_worst.sum() or 1))
