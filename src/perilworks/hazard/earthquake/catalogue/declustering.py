"""Entries that are not independent earthquakes: duplicates, foreshocks and aftershocks."""

import numpy as np

from perilworks.core.arrays import Bools, Floats, Ints
from perilworks.core.geo import EARTH_RADIUS_KM, unit_vectors
from perilworks.hazard.earthquake.catalogue.events import Catalogue

# Assumptions: how far two agencies' solutions for one earthquake may differ.
DUPLICATE_SECONDS = 20.0
DUPLICATE_KM = 100.0
DUPLICATE_MAG_GAP = 1.0

_DAY_S = 86_400.0


def gardner_knopoff_window(mw: Floats) -> tuple[Floats, Floats]:
    """Kilometres and days: the fit of van Stiphout et al. (2012) to Gardner and Knopoff (1974)."""
    days = np.where(mw >= 6.5, 10 ** (0.032 * mw + 2.7389), 10 ** (0.5409 * mw - 0.547))
    return 10 ** (0.1238 * mw + 0.983), days


def find_dependents(events: Catalogue) -> Bools:
    """Events in the window of a larger mainshock, before or after it. Of equals, the first wins."""
    km, days = gardner_knopoff_window(events.mag)
    order = np.lexsort((events.lat, events.lon, events.seconds, -events.mag))
    return _claimed(events, order, days * _DAY_S, km, np.inf)


def find_duplicates(events: Catalogue, measured: Bools) -> Bools:
    """Further entries for one earthquake. That with a `measured` Mw stays, or else the largest."""
    seconds = events.seconds
    order = np.lexsort((events.lat, events.lon, seconds, -events.mag, ~measured))
    # An entry at midnight has only a date, which says little: it must match exactly.
    timed = seconds % _DAY_S != 0
    repeated = _repeats(order, seconds, events.lon, events.lat, events.mag)
    # Merged files can number their rows afresh, so an id counts only within its day.
    ids = np.unique(events.id, return_inverse=True)[1]
    repeated |= (events.id != "") & _repeats(order, ids, seconds // _DAY_S)
    order = order[~repeated[order]]
    window_s = np.where(timed, DUPLICATE_SECONDS, -1.0)[order]
    km = np.full(len(order), DUPLICATE_KM)
    repeated[order] = _claimed(
        events.take(order), np.arange(len(order)), window_s, km, DUPLICATE_MAG_GAP
    )
    return repeated


def _repeats(order: Ints, *keys: Floats | Ints) -> Bools:
    """Entries with the same keys as one that comes earlier in `order`."""
    firsts = np.unique(np.column_stack(keys)[order], axis=0, return_index=True)[1]
    repeated = np.ones(len(order), dtype=bool)
    repeated[order[firsts]] = False
    return repeated


def _claimed(events: Catalogue, order: Ints, window_s: Floats, km: Floats, mag_gap: float) -> Bools:
    from perilworks.hazard.earthquake.catalogue._kernels import claim_neighbours

    by_time = np.argsort(events.seconds, kind="stable")
    place = np.argsort(by_time)
    events, window_s = events.take(by_time), window_s[by_time]
    seconds = events.seconds
    owner = claim_neighbours(
        place[order],
        np.searchsorted(seconds, seconds - window_s, side="left"),
        np.searchsorted(seconds, seconds + window_s, side="right"),
        unit_vectors(events.lon, events.lat),
        2 * np.sin(km[by_time] / EARTH_RADIUS_KM / 2),
        events.mag,
        mag_gap,
    )
    return owner[place] != place
