"""What a peril hands to the engines that sum hazard and loss.

A peril cuts its events into batches. A batch gives its intensities in one of three ways: as a
distribution at each site, as one pattern that all its events share and that is placed anew for
each, or as a peak and a duration at each site.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from perilworks.core.arrays import Floats, Ints
from perilworks.hazard.pattern import PatternGrid

ABSENT_LN = -99.0
"""The `mean_ln` of a hazard that does not reach a site which the event's others do."""


@dataclass(frozen=True)
class Intensity:
    """A mixture of lognormal distributions at each of several points.

    `weights` has shape (members,), and the others (members, points) in float32.
    """

    weights: Floats
    mean_ln: Floats
    sigma: Floats


@dataclass(frozen=True)
class Footprints:
    """Intensities, by measure, at every pair of an event of a batch and a site within its reach."""

    event: Ints
    site: Ints
    intensity: Mapping[str, Intensity]


@dataclass(frozen=True)
class SiteBatch:
    """Events whose intensities are computed at each site, a few events at a time."""

    event_id: Ints
    rate: Floats
    footprints: Callable[[], Iterator[Footprints]]


@dataclass(frozen=True)
class PatternBatch:
    """Events that differ only in the line along which they lie.

    `lines` has shape (events, points, 3), in unit vectors. `intensity` gives a measure at the
    grid's nodes on each kind of ground in turn.
    """

    event_id: Ints
    rate: Floats
    lines: Floats
    grid: PatternGrid
    intensity: Callable[[str], Intensity]


@dataclass(frozen=True)
class Peaks:
    """The highest intensity, and the hours it stays severe, at pairs of event and site."""

    event: Ints
    site: Ints
    peak: Floats
    hours: Floats


@dataclass(frozen=True)
class PeakBatch:
    """Events that give one `measure` at each site, whose log scatters by `sigma` everywhere."""

    event_id: Ints
    rate: Floats
    measure: str
    sigma: float
    peaks: Callable[[], Iterator[Peaks]]


Batch = SiteBatch | PatternBatch | PeakBatch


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
    under `harmless_below`, by measure, does no damage.
    """

    batches: Sequence[Batch]
    ground: GroundMix
    truncation: float
    harmless_below: Mapping[str, float] = field(default_factory=dict)
