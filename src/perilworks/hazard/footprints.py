"""What a peril hands to the engines that sum hazard and loss.

A peril cuts its events into batches. A batch gives its intensities in one of three ways: as a
distribution at each site, as one pattern that all its events share and that is placed anew for
each, or as a peak and a duration at each site.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np

from perilworks.core.arrays import Floats, Ints
from perilworks.hazard.pattern import Lines, PatternGrid
from perilworks.hazard.sharing import Sharing
from perilworks.hazard.sheet import OnSheet

ABSENT_LN = -99.0
"""The `mean_ln` of a hazard that does not reach a site which the event's others do."""
_PAIRS_AT_ONCE = 500_000


@dataclass(frozen=True)
class Intensity:
    """A mixture of lognormal distributions at each of several points.

    `weights` has shape (members,), and the others (members, points) in float32. `tau` is
    the part of `sigma` that is between events, and NaN where a member does not say.
    """

    weights: Floats
    mean_ln: Floats
    sigma: Floats
    tau: Floats | None = None

    def take(self, points: Any) -> "Intensity":
        points = np.flatnonzero(points) if points.dtype == bool else points
        tau = None if self.tau is None else self.tau.take(points, axis=1)
        mean_ln, sigma = self.mean_ln.take(points, axis=1), self.sigma.take(points, axis=1)
        return Intensity(self.weights, mean_ln, sigma, tau)


@dataclass(frozen=True)
class Footprints:
    """Intensities, by measure, at every pair of an event of a batch and a site within its reach."""

    event: Ints
    site: Ints
    intensity: Mapping[str, Intensity]
    distance_km: Floats | None = None


@dataclass(frozen=True)
class SiteBatch:
    """Events whose intensities are computed at each site, a few events at a time."""

    event_id: Ints
    rate: Floats
    footprints: Callable[[], Iterator[Footprints]]
    calibration: float = 1.0


@dataclass(frozen=True)
class PatternBatch:
    """Events that differ only in the line along which they lie.

    `lines` has shape (events, points, 3), in unit vectors. `intensity` gives a measure at the
    grid's nodes on each kind of ground in turn, and `calibration` may differ among those points.

    Events `on_sheet` are not lines: the grid's columns are distances to their blocks of the sheet,
    and each has one place among its rows.
    """

    event_id: Ints
    rate: Floats
    lines: Floats
    grid: PatternGrid
    intensity: Callable[[str], Intensity]
    calibration: float | Floats = 1.0
    on_sheet: OnSheet | None = None

    @cached_property
    def framed_lines(self) -> Lines:
        lines = Lines.through(self.lines)
        return self.on_sheet.bounding(lines) if self.on_sheet else lines


@dataclass(frozen=True)
class Peaks:
    """The highest intensity, and the hours it stays severe, at pairs of event and site."""

    event: Ints
    site: Ints
    peak: Floats
    hours: Floats


class Field(NamedTuple):
    """Peaks of no duration, shape (events, places), and each site's `place`. 0 is out of reach."""

    peak: Floats
    place: Ints

    def pairs(self) -> Iterator[Peaks]:
        step = max(_PAIRS_AT_ONCE // len(self.place), 1)
        for first in range(0, len(self.peak), step):
            at_sites = self.peak[first : first + step][:, self.place]
            event, site = (it.astype(np.int32) for it in np.nonzero(at_sites))
            peak = at_sites[event, site]
            yield Peaks(event + np.int32(first), site, peak, np.zeros_like(peak))


@dataclass(frozen=True)
class Earlier:
    """What struck some pairs before a batch's own hazard, which reaches `later` there.

    The log of its `peaks` scatters by `sigma`. With a `level`, these are the pairs that a second
    earlier hazard struck too.
    """

    peaks: Peaks
    later: Floats
    sigma: float
    truncation: float
    level: Floats | None
    thresholds: "Thresholds | None"


@dataclass(frozen=True)
class PeakBatch:
    """Events that give one `measure` at each site, whose log scatters by `sigma` everywhere.

    `second` gives the pairs that a second hazard strikes too, and its level at each. The loss is
    only of the value that any `earlier` hazards have left. Events that reach most sites may give
    the same `peaks` as a `field` too, which is quicker.
    """

    event_id: Ints
    rate: Floats
    measure: str
    sigma: float
    peaks: Callable[[], Iterator[Peaks]]
    second: Callable[[], tuple[Peaks, Floats]] | None = None
    earlier: Callable[[], Iterator[Earlier]] | None = None
    field: Callable[[], Field] | None = None


class Thresholds(NamedTuple):
    """For equal parts of each site that has a `row`: a second hazard's intensity is its level less
    `zero`, once that level passes `least`.
    """

    row: Ints
    zero: Floats
    least: Floats


Batch = SiteBatch | PatternBatch | PeakBatch


def part_of(batch: Batch, events: Ints) -> Batch:
    """Some of a batch's events, by their rising positions in it."""
    kept: dict[str, Any] = {"event_id": batch.event_id[events], "rate": batch.rate[events]}
    if isinstance(batch, PatternBatch):
        on_sheet = batch.on_sheet and batch.on_sheet.take(events)
        return replace(batch, lines=batch.lines[events], on_sheet=on_sheet, **kept)
    position = np.full(len(batch.rate), -1, dtype=np.int32)
    position[events] = np.arange(len(events))

    def of_events(it: Peaks) -> Peaks:
        pair = position[it.event] >= 0
        return Peaks(
            position[it.event[pair]].astype(it.event.dtype),
            it.site[pair],
            it.peak[pair],
            it.hours[pair],
        )

    def second() -> tuple[Peaks, Floats]:
        it, level = batch.second()  # type: ignore[union-attr, misc]
        return of_events(it), level[position[it.event] >= 0]

    def earlier() -> Iterator[Earlier]:
        for it in batch.earlier():  # type: ignore[union-attr, misc]
            pair = position[it.peaks.event] >= 0
            level = None if it.level is None else it.level[pair]
            yield replace(it, peaks=of_events(it.peaks), later=it.later[pair], level=level)

    def footprints() -> Iterator[Footprints]:
        for it in batch.footprints():  # type: ignore[union-attr]
            if (pair := position[it.event] >= 0).any():
                intensity = {name: own.take(pair) for name, own in it.intensity.items()}
                yield Footprints(
                    position[it.event[pair]].astype(np.int64), it.site[pair], intensity
                )

    if isinstance(batch, PeakBatch):
        return replace(
            batch,
            peaks=lambda: map(of_events, batch.peaks()),
            second=batch.second and second,
            earlier=batch.earlier and earlier,
            field=None,
            **kept,
        )
    return replace(batch, footprints=footprints, **kept)


def rescaled(batch: Batch, factor: Any) -> Batch:
    """The same events, with every intensity times a factor: for a pattern, perhaps one a point."""

    def shifted(it: Intensity) -> Intensity:
        return replace(it, mean_ln=it.mean_ln + np.float32(np.log(factor)))

    def peaks(it: Peaks) -> Peaks:
        return replace(it, peak=it.peak * np.float32(factor))

    def second() -> tuple[Peaks, Floats]:
        first, level = batch.second()  # type: ignore[union-attr, misc]
        return peaks(first), level

    def earlier() -> Iterator[Earlier]:
        for it in batch.earlier():  # type: ignore[union-attr, misc]
            yield replace(it, later=it.later * np.float32(factor))

    def scaled_field() -> Field:
        peak, place = batch.field()  # type: ignore[union-attr, misc]
        return Field(peak * np.float32(factor), place)

    if isinstance(batch, PatternBatch):
        return replace(batch, intensity=lambda measure: shifted(batch.intensity(measure)))
    if isinstance(batch, PeakBatch):
        return replace(
            batch,
            peaks=lambda: map(peaks, batch.peaks()),
            second=batch.second and second,
            earlier=batch.earlier and earlier,
            field=batch.field and scaled_field,
        )
    return replace(
        batch,
        footprints=lambda: (
            replace(it, intensity={name: shifted(own) for name, own in it.intensity.items()})
            for it in batch.footprints()
        ),
    )


def calibrated(batch: SiteBatch | PatternBatch, factor: Any) -> Batch:
    """With its intensities divided by a factor that was fitted for one set of curves."""
    if np.all(factor == 1):
        return batch
    return rescaled(replace(batch, calibration=factor), 1 / factor)


def uncalibrated(batch: Batch) -> Batch:
    """As it was before `calibrated`, for other curves."""
    if isinstance(batch, PeakBatch) or np.all(batch.calibration == 1):
        return batch
    return rescaled(replace(batch, calibration=1.0), batch.calibration)


def remembered(batch: Batch) -> Batch:
    """The same, with its intensities computed only once."""
    if isinstance(batch, PatternBatch):
        return replace(batch, intensity=cache(batch.intensity))
    if isinstance(batch, PeakBatch):
        return replace(
            batch,
            peaks=list(batch.peaks()).__iter__,
            second=batch.second and cache(batch.second),
            earlier=batch.earlier and list(batch.earlier()).__iter__,
            field=None,
        )
    return replace(batch, footprints=list(batch.footprints()).__iter__)


@dataclass(frozen=True)
class GroundMix:
    """Each site as a weighted mean of a few of `count` kinds of ground.

    The kinds and weights of site i are at positions `starts[i]` to `starts[i + 1]`.
    """

    count: int
    starts: Ints
    kind: Ints
    weight: Floats

    @property
    def first_kind(self) -> Ints:
        return self.kind[self.starts[:-1]]

    @classmethod
    def single(cls, kind: Ints) -> "GroundMix":
        return cls(int(kind.max()) + 1, np.arange(len(kind) + 1), kind, np.ones(len(kind)))


@dataclass(frozen=True)
class Hazard:
    """All the events of one peril, at one list of sites.

    The scatter of intensity is cut at `truncation` standard deviations on both sides. Intensity
    under `harmless_below`, by measure, does no damage. In a pattern, a mean loss ratio under
    `negligible_ratio` of the highest that any curve reaches counts as none.
    """

    batches: Sequence[Batch]
    ground: GroundMix
    truncation: float
    harmless_below: Mapping[str, float] = field(default_factory=dict)
    thresholds: Thresholds | None = None
    sharing: Sharing = field(default_factory=Sharing)
    negligible_ratio: float = 0.0
