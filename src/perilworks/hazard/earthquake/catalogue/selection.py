"""From every row of a catalogue to the independent, complete earthquakes that are fitted."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from perilworks.core.arrays import Bools, Ints
from perilworks.core.errors import InputError
from perilworks.hazard.earthquake.catalogue.completeness import (
    Completeness,
    estimate_completeness,
    lowest_complete_mag,
    rounding_slack,
)
from perilworks.hazard.earthquake.catalogue.declustering import find_dependents, find_duplicates
from perilworks.hazard.earthquake.catalogue.depths import DEFAULT_DEPTHS_KM, fill_depths
from perilworks.hazard.earthquake.catalogue.events import Bounds, Catalogue
from perilworks.hazard.earthquake.catalogue.magnitudes import to_moment_magnitude

FATES = (
    "used",
    "not_earthquake",
    "no_magnitude",
    "outside_bounds",
    "after_end",
    "duplicate",
    "too_small",
    "aftershock",
    "before_completeness",
)
FEWEST_EVENTS = 10
SHORTEST_YEARS = 1.0

# A mainshock this far outside the bounds can have aftershocks inside them.
_MARGIN_DEG = 1.5


@dataclass(frozen=True)
class Criteria:
    """Which earthquakes count.

    `completeness` gives the first complete year from each magnitude up. Without it the years are
    estimated, for magnitudes from `fit_mag` or from the lowest complete one above that.
    `end_year` is the last year that counts, in full; without it the list ends at its last entry.
    """

    bounds: Bounds | None = None
    fit_mag: float = 4.5
    completeness: Mapping[float, float] | None = None
    end_year: int | None = None
    decluster: bool = True
    default_depths_km: tuple[float, ...] = DEFAULT_DEPTHS_KM


@dataclass(frozen=True)
class Selection:
    """`events` is every row, with Mw and, for mainshocks, a depth. `fate` indexes `FATES`."""

    events: Catalogue
    fate: Ints
    completeness: Completeness
    notes: tuple[str, ...]

    def having(self, *fates: str) -> Bools:
        return np.isin(self.fate, [FATES.index(fate) for fate in fates])


class _Sieve:
    """Gives each row the first reason found for leaving it out."""

    def __init__(self, events: Catalogue) -> None:
        self.events, self.fate = events, np.zeros(len(events), dtype=np.int8)

    @property
    def left(self) -> Catalogue:
        return self.events.take(self.fate == 0)

    def drop(self, fate: str, of_left: Bools) -> None:
        self.fate[np.flatnonzero(self.fate == 0)[of_left]] = FATES.index(fate)
        counts = np.bincount(self.fate, minlength=len(FATES))
        if counts[0] < FEWEST_EVENTS:
            reasons = [f"{n:,} {it.replace('_', ' ')}" for it, n in zip(FATES, counts, strict=True)]
            given = ", ".join(it for it in reasons[1:] if not it.startswith("0"))
            raise InputError(
                f"too few earthquakes to fit: {counts[0]} of {len(self.fate):,} rows are left, "
                f"and {FEWEST_EVENTS} are needed" + (f" (left out: {given})" if given else "")
            )


def select(catalogue: Catalogue, criteria: Criteria) -> Selection:
    sieve, bounds = _Sieve(catalogue), criteria.bounds
    sieve.drop("not_earthquake", ~catalogue.is_earthquake)
    sieve.drop("no_magnitude", np.isnan(sieve.left.mag))
    span = _span(sieve.left, criteria.end_year)
    if bounds:
        sieve.drop("outside_bounds", ~bounds.holds(sieve.left.lon, sieve.left.lat, _MARGIN_DEG))
    sieve.drop("after_end", sieve.left.year >= (span[1] if criteria.end_year else np.inf))

    converted = to_moment_magnitude(sieve.left.mag, sieve.left.mag_type)
    mw = np.full(len(catalogue), np.nan)
    mw[sieve.fate == 0] = converted.mw
    sieve.events = replace(catalogue, mag=mw)
    sieve.drop("duplicate", find_duplicates(sieve.left, converted.measured))
    distinct = sieve.left
    lowest, slack = _threshold(distinct, criteria)
    sieve.drop("too_small", distinct.mag + slack + 1e-6 <= lowest)
    if criteria.decluster:
        sieve.drop("aftershock", find_dependents(sieve.left))
    if bounds:
        outside = ~bounds.holds(catalogue.lon, catalogue.lat) & ~np.isnan(mw)
        sieve.fate[outside & (sieve.fate > 0)] = FATES.index("outside_bounds")
        sieve.drop("outside_bounds", outside[sieve.fate == 0])

    mainshocks, depth_km = sieve.left, catalogue.depth_km.copy()
    filled = fill_depths(mainshocks, distinct, criteria.default_depths_km)
    depth_km[sieve.fate == 0] = filled.depth_km
    if criteria.completeness:
        mags, years = zip(*sorted(criteria.completeness.items()), strict=True)
        completeness = Completeness(mags, years, span[1], slack)
        _check_windows(completeness)
    else:
        completeness = estimate_completeness(mainshocks.mag, mainshocks.year, lowest, span, slack)
    sieve.drop("before_completeness", ~completeness.holds(mainshocks.mag, mainshocks.year))
    notes = converted.notes + filled.notes + _window_notes(completeness, span[0], distinct)
    return Selection(replace(sieve.events, depth_km=depth_km), sieve.fate, completeness, notes)


def _span(events: Catalogue, end_year: int | None) -> tuple[float, float]:
    first, last = float(events.year.min()), float(events.year.max())
    if last - first < SHORTEST_YEARS:
        raise InputError(
            f"the catalogue is too short to give annual rates: it covers "
            f"{(last - first) * 365.25:.0f} days, and at least a year is needed"
        )
    # A list that begins within a few typical gaps of New Year was cut there.
    gap = 3 * (last - first) / len(events)
    start = math.floor(first) if first % 1 <= gap else first
    return float(start), last if end_year is None else end_year + 1.0


def _threshold(events: Catalogue, criteria: Criteria) -> tuple[float, float]:
    """The lowest magnitude that counts, and its allowance for rounding."""
    floor = min(criteria.completeness) if criteria.completeness else criteria.fit_mag
    if events.mag.max() < floor:
        return floor, 0.0
    slack = rounding_slack(events.mag[events.mag >= floor])
    if criteria.completeness:
        return floor, slack
    near = events.take(events.mag >= floor - 1)
    return lowest_complete_mag(near.mag, near.year, slack, floor), slack


def _check_windows(completeness: Completeness) -> None:
    if completeness.durations.min() <= 0:
        cause = f"the year {max(completeness.years):g} is not before the catalogue's end"
        raise InputError(f"{cause}, {completeness.end_year:.1f}", field="completeness")


def _window_notes(completeness: Completeness, first: float, events: Catalogue) -> tuple[str, ...]:
    notes, last = [], events.year.max()
    if min(completeness.years) < first - 1:
        notes.append(
            f"Completeness starts in {min(completeness.years):g} but the catalogue in "
            f"{first:.0f}: the years between count as having had no earthquakes."
        )
    if completeness.end_year > last + 1:
        notes.append(
            f"The last earthquake is in {math.floor(last)}: the years from then to the end of "
            f"{math.ceil(completeness.end_year) - 1} count as having had none."
        )
    if (longest := completeness.durations.max()) < 30:
        notes.append(f"The rates rest on only {longest:.0f} years, too few to show rare events.")
    return tuple(notes)
