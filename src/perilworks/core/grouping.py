"""Numbering the distinct rows of several arrays."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from perilworks.core.arrays import Bools, Floats, Ints


def distinct_rows(columns: Sequence[NDArray[Any]]) -> tuple[Ints, Ints]:
    """The first row of each distinct combination, in sorted order, and each row's combination.

    NaN equals NaN.
    """
    # Equal rows are usually neighbours, and then only one of each run needs sorting.
    starts_run = _differs_from_previous(columns)
    runs = np.flatnonzero(starts_run)
    order = np.lexsort([column[runs] for column in reversed(columns)])
    is_new = _differs_from_previous([column[runs[order]] for column in columns])
    group_of_run = np.empty(len(runs), dtype=np.int64)
    group_of_run[order] = np.cumsum(is_new) - 1
    return runs[order[is_new]], group_of_run[np.cumsum(starts_run) - 1]


def sums_by(group: Ints, values: Floats, count: int = 0) -> Floats:
    """The sum of the values of each group, for at least `count` groups."""
    return np.asarray(np.bincount(group, values, count), dtype=float)


def group_starts(sorted_group: Ints, count: int) -> Ints:
    """Where each of `count` groups starts in a sorted array, and where the last one ends."""
    return np.searchsorted(sorted_group, np.arange(count + 1))


def members(starts: Ints, groups: Ints) -> tuple[Ints, Ints]:
    """For every member of each of `groups` in turn: its place in `groups`, and its own position."""
    counts = np.diff(starts)[groups]
    place = np.repeat(np.arange(len(groups)), counts)
    return place, np.arange(len(place)) + (starts[groups] - np.cumsum(counts) + counts)[place]


def _differs_from_previous(columns: Sequence[NDArray[Any]]) -> Bools:
    differs = np.zeros(len(columns[0]), dtype=bool)
    differs[:1] = True
    for column in columns:
        changed = column[1:] != column[:-1]
        if column.dtype.kind == "f":
            changed &= ~(np.isnan(column[1:]) & np.isnan(column[:-1]))
        differs[1:] |= changed
    return differs
