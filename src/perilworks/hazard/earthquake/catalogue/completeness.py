"""Since when a catalogue holds every earthquake of each size."""

import math
from dataclasses import dataclass

import numpy as np

from perilworks.core.arrays import Bools, Floats

_CLASS_WIDTH = 0.5
_FEWEST_IN_CLASS = 20
_SHORTEST_YEARS = 5.0
# Twice the log-likelihood ratio. A steady Poisson process passes it about once in a hundred.
_SIGNIFICANT = 11.0
_TINY = 1e-6


@dataclass(frozen=True)
class Completeness:
    """Magnitudes from `mags[i]` up to the next are complete from `years[i]` until `end_year`.

    `slack` allows for rounding: where magnitudes have one decimal, 4.5 stands for 4.45 and up.
    """

    mags: tuple[float, ...]
    years: tuple[float, ...]
    end_year: float
    slack: float = 0.0

    @property
    def edges(self) -> Floats:
        """The true magnitude at which each class starts."""
        return np.array(self.mags) - self.slack - _TINY

    @property
    def durations(self) -> Floats:
        return self.end_year - np.array(self.years)

    def holds(self, mag: Floats, year: Floats) -> Bools:
        starts = np.array([np.inf, *self.years])[np.searchsorted(self.edges, mag)]
        return (year >= starts) & (year <= self.end_year)


def rounding_slack(mag: Floats) -> float:
    """Half of 0.1, times the share of magnitudes that are rounded to it more than by chance."""
    share = np.mean(np.abs(mag * 10 - np.round(mag * 10)) < 1e-3)
    return round(0.05 * max(0.0, float(share) - 0.1) / 0.9, 3)


def lowest_complete_mag(mag: Floats, year: Floats, slack: float, floor: float) -> float:
    """The commonest magnitude of the newer half of the events, and not under `floor`.

    This is the maximum curvature of Wiemer and Wyss (2000). Where detection fades gradually
    beneath it, 0.2 is added (Woessner and Wiemer 2005).
    """
    tenths = np.floor((mag[year >= np.median(year)] + slack + _TINY) * 10).astype(int)
    counts = np.bincount(tenths - tenths.min())
    # The first bin that is within counting noise of the fullest.
    peak = int(np.argmax(counts >= counts.max() - 1.5 * math.sqrt(counts.max())))
    fades = counts[:peak].sum() > counts[peak] / 2
    return max(floor, (int(tenths.min()) + peak + 2 * bool(fades)) / 10)


def estimate_completeness(
    mag: Floats, year: Floats, lowest: float, span: tuple[float, float], slack: float
) -> Completeness:
    """A start year for each half unit of magnitude. `span` is the time that the list covers.

    The top class takes in all larger magnitudes, too few to judge alone. Larger earthquakes are
    complete for at least as long as smaller ones.
    """
    size = mag + slack + _TINY
    mags = [lowest]
    step = math.floor(lowest / _CLASS_WIDTH + 1.5)
    while np.count_nonzero(size >= step * _CLASS_WIDTH) >= _FEWEST_IN_CLASS:
        mags.append(step * _CLASS_WIDTH)
        step += 1
    classes = np.searchsorted(mags, size, side="right") - 1
    starts = [steady_since(year[classes == k], *span) for k in range(len(mags))]
    return Completeness(tuple(mags), tuple(np.minimum.accumulate(starts).tolist()), span[1], slack)


def steady_since(year: Floats, start: float, end: float) -> float:
    """The year from which the cumulative count is a straight line (Tinti and Mulargia 1985).

    The bend is found by likelihood, not by eye: the start moves to the likeliest rise in the
    rate, for as long as there is a significant one.
    """
    year = np.sort(year)
    while True:
        year = year[year >= start]
        splits = np.arange(math.floor(start) + 1.0, end - _SHORTEST_YEARS + _TINY)
        if not len(splits) or not len(year):
            return start
        before = np.searchsorted(year, splits)
        expected = len(year) * (splits - start) / (end - start)
        evidence = _deviance(before, expected) + _deviance(len(year) - before, len(year) - expected)
        evidence[before >= expected] = 0
        if evidence.max() < _SIGNIFICANT:
            return start
        start = float(splits[evidence.argmax()])


def _deviance(count: np.ndarray, expected: Floats) -> Floats:
    return 2 * count * np.log(np.maximum(count, 1) / expected)
