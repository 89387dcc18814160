"""Sums of losses by event, and how those of several zones or perils are joined."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from perilworks.core.arrays import Floats, Ints
from perilworks.loss.elt import EventLossTable
from perilworks.loss.law import Shape, fitted, shared_cv

COLUMNS = (
    *("mean", "sd_sum", "variance_sum", "reached"),
    *("low", "high", "own", "between", "alike", "tight", "near", "tight_all", "near_all"),
)
LOW, HIGH, OWN, BETWEEN, ALIKE, TIGHT, NEAR, TIGHT_ALL, NEAR_ALL = range(4, len(COLUMNS))


@dataclass(frozen=True)
class EventSums:
    """Sums over buildings, with a row for each event that causes a loss.

    The columns of `sums` add the buildings' mean losses, their standard deviations, their
    variances, and the values of those within reach. Unlike an event's variance, all four add.

    For the law of the loss, more follow: the fields of `Shape`, its shares times the mean and
    `near` times its square; and `own`, the variance of the buildings about their curves. For a
    zone, the last two are its parts of the `tight` and `near` of all zones together.
    """

    event_id: Ints
    rate: Floats
    sums: Floats

    def table(self, correlation: float | None) -> EventLossTable:
        """By the law of what buildings share, or with one correlation between every two of them."""
        if correlation is None:
            return self._by_law()
        mean, sd_sum, variance_sum, reached = self.sums.T[:4]
        # Fractions of a building can make the first exceed the second; no real portfolio does.
        independent, dependent = np.minimum(variance_sum, sd_sum**2), sd_sum**2
        variance = (1 - correlation) * independent + correlation * dependent
        exposure = np.maximum(reached, mean)
        return EventLossTable(self.event_id, self.rate, mean.copy(), np.sqrt(variance), exposure)

    def shape(self) -> Shape:
        columns = (
            np.ascontiguousarray(self.sums.T) if len(self.rate) else np.zeros((len(COLUMNS), 0))
        )
        mean = columns[0]
        between, alike, tight = np.clip(columns[[BETWEEN, ALIKE, TIGHT]] / mean, 1e-12, 1)
        near = columns[NEAR] / mean / mean
        return Shape(mean, columns[LOW], columns[HIGH], between, alike, near, tight)

    def _by_law(self) -> EventLossTable:
        shape = self.shape()
        mean, exposure = shape.mean.copy(), np.maximum(self.sums[:, 3], shape.mean)
        level, slope = fitted(shape, exposure)
        own = self.sums[:, OWN] if len(mean) else mean
        variance = np.minimum((mean * shared_cv(level, slope)) ** 2 + own, mean * (exposure - mean))
        sd = np.sqrt(variance)
        return EventLossTable(self.event_id, self.rate, mean, sd, exposure, level, slope)


@dataclass(frozen=True)
class Losses:
    """`zones[z]` covers the sites of zone z. `asset_aal` is each asset's average annual loss.

    `second_aal` is the part of that which a second hazard adds to the first. `deaths` are the same
    sums, in people.
    """

    total: EventSums
    zones: tuple[EventSums, ...]
    asset_aal: Floats
    second_aal: Floats | None = None
    deaths: "Losses | None" = None

    @classmethod
    def none(cls, zones: int, asset_aal: Floats) -> "Losses":
        return cls(joined_sums([]), (joined_sums([]),) * zones, asset_aal)

    def of_zones(self, zones: Ints) -> EventSums:
        """The sums of several zones together."""
        if len(zones) == len(self.zones):
            return self.total
        merged = merged_sums(self.zones[zone] for zone in zones)
        return replace(merged, sums=of_neighbours(merged.sums.copy())) if len(zones) > 1 else merged


def of_neighbours(sums: Floats) -> Floats:
    """Rows that add up several zones, changed in place to count the correlation across them."""
    if sums.shape[1] > NEAR:
        sums[:, [TIGHT, NEAR]] = sums[:, [TIGHT_ALL, NEAR_ALL]]
    return sums


def joined_sums(parts: Iterable[EventSums]) -> EventSums:
    """One table in the order of event ids."""
    listed = [part for part in parts if len(part.rate)]
    if not listed:
        return EventSums(np.zeros(0, np.int64), np.zeros(0), np.zeros((0, 4)))
    if len(listed) == 1 and (np.diff(listed[0].event_id) >= 0).all():
        return listed[0]
    event_id = np.concatenate([part.event_id for part in listed])
    order, place = np.argsort(event_id, kind="stable"), np.empty(len(event_id), np.int64)
    place[order] = np.arange(len(order))
    sums, first = np.empty((len(order), listed[0].sums.shape[1])), 0
    for part in listed:
        sums[place[first : (first := first + len(part.rate))]] = part.sums
    return EventSums(event_id[order], np.concatenate([it.rate for it in listed])[order], sums)


def merged_sums(parts: Iterable[EventSums]) -> EventSums:
    """The same for tables of different assets, which may share events."""
    return _merged(parts, np.add)


def of_perils(parts: Iterable[EventSums]) -> EventSums:
    """Where two share an event, as a storm's wind and rain do, their losses add but not their
    reach.
    """
    return _merged(parts, np.maximum)


def _merged(parts: Iterable[EventSums], of_reaches: np.ufunc) -> EventSums:
    """The rows of an event are added in their order, and it has the rate of the first."""
    listed = [own for part in parts for own in _without_repeats(part)]
    if len(listed) < 2:
        return joined_sums(listed)
    event_id = np.concatenate([it.event_id for it in listed])
    event_id.sort(kind="stable")
    event_id = event_id[np.append(True, event_id[1:] != event_id[:-1])]
    rate, sums = np.empty(len(event_id)), np.zeros((len(event_id), listed[0].sums.shape[1]))
    is_new = np.ones(len(event_id), bool)
    for part in listed:
        rows = np.searchsorted(event_id, part.event_id)
        fresh, added = is_new[rows], part.sums
        rate[rows[fresh]], is_new[rows] = part.rate[fresh], False
        if not fresh.all():
            added = sums.take(rows, axis=0)
            reach = of_reaches(added[:, 3:4], part.sums[:, 3:4])
            added += part.sums
            added[:, 3:4] = reach
        sums[rows] = added
    return EventSums(event_id, rate, sums)


def _without_repeats(part: EventSums) -> Iterator[EventSums]:
    """Each event's first row, then each one's second, and so on, by rising id."""
    part = joined_sums([part])
    repeats = np.append(False, part.event_id[1:] == part.event_id[:-1])
    if not repeats.any():
        yield from [part] * bool(len(part.rate))
        return
    rows, is_followed = np.flatnonzero(~repeats), np.append(repeats[1:], False)
    while len(rows):
        yield EventSums(part.event_id[rows], part.rate[rows], part.sums[rows])
        rows = rows[is_followed[rows]] + 1
