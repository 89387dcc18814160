"""Fewer events with nearly the same losses by return period."""

from collections.abc import Sequence

import numpy as np

from perilworks.core.arrays import Floats, Ints
from perilworks.loss.sums import EventSums, of_perils

# An event stands for others only where their rate is under this share of that of all larger losses.
_SHARE, _FEW_EVENTS = 1 / 4000, 20_000


def thinned(perils: Sequence[EventSums]) -> EventSums:
    """As `of_perils`, but of each run of small, alike losses, one has the rate of them all."""
    if sum(len(it.rate) for it in perils) <= _FEW_EVENTS:
        return of_perils(perils)
    means = of_perils([EventSums(it.event_id, it.rate, it.sums[:, :1]) for it in perils])
    kept, rate = _sample(means.rate, means.sums[:, 0])
    wanted, parts = means.event_id[kept], []
    for it in (it for it in perils if len(it.rate)):
        place = np.searchsorted(it.event_id, wanted).clip(max=len(it.rate) - 1)
        own = np.flatnonzero(it.event_id[place] == wanted)
        parts.append(EventSums(wanted[own], rate[own], it.sums.take(place[own], axis=0)))
    return of_perils(parts)


def _sample(rate: Floats, mean: Floats) -> tuple[Ints, Floats]:
    """The places of those kept, rising, and their new rates."""
    # A float's first sixteen bits sort it to within 1%, and far more quickly.
    order = np.argsort(
        ~(mean.astype(np.float32).view(np.uint32) >> 16).astype(np.uint16), kind="stable"
    )
    own = rate[order]
    stands_for = np.maximum(own, _SHARE * np.cumsum(own))
    chances = np.cumsum(own / np.maximum(stands_for, 1e-300))
    drawn = np.flatnonzero(np.diff(np.floor(chances + 0.5), prepend=0))
    weight = np.zeros(len(rate))
    weight[order[drawn]] = stands_for[drawn]
    kept = np.flatnonzero(weight)
    return kept, weight[kept]
