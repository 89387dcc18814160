"""Events placed in sampled years, and the measures read from such years."""

from dataclasses import dataclass

import numpy as np

from perilworks.core.arrays import Floats, Ints
from perilworks.core.errors import InputError

MOST_YEARS, MOST_OCCURRENCES = 10_000_000, 50_000_000


@dataclass(frozen=True)
class SampledYears:
    """Each occurrence's `event` (a position in the rates), `year` from 0 and `time` from 0 to 1."""

    event: Ints
    year: Ints
    time: Floats


def sample_years(rate: Floats, years: int, seed: int) -> SampledYears:
    """Poisson arrivals, in order of time."""
    if not 1 <= years <= MOST_YEARS or seed < 0:
        raise InputError(f"give 1 to {MOST_YEARS:,} years, and a seed from 0 up")
    if rate.sum() * years > MOST_OCCURRENCES:
        raise InputError(f"that is over {MOST_OCCURRENCES:,} events in all", field="years")
    random = np.random.default_rng(seed)
    event = np.repeat(np.arange(len(rate)), random.poisson(rate * years))
    when = random.random(len(event)) * years
    order = np.argsort(when, kind="stable")
    year, time = np.divmod(when[order], 1)
    return SampledYears(event[order], year.astype(np.int64), time)


def ranked_measures(by_year: Floats, return_periods: Floats) -> tuple[Floats, Floats]:
    """The loss and the mean of those from it up, where rank r of n years has a period of n / r.

    As in Oasis's tables, the loss is linear in the period between ranks, and counts as one more.
    """
    ranked, years = np.sort(by_year)[::-1], len(by_year)
    loss = np.interp(return_periods, years / np.arange(years, 0, -1), ranked[::-1])
    above = np.clip(np.ceil(years / return_periods - 1e-9).astype(int) - 1, 0, years - 1)
    return loss, (np.append(0, np.cumsum(ranked))[above] + loss) / (above + 1)
