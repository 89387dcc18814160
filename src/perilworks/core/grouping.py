"""Numbering the distinct rows of several arrays."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from perilworks.core.arrays import Bools, Floats, Ints

_SMALL_RANGE, _MANY_ROWS = 4, 1000


def distinct_rows(columns: Sequence[NDArray[Any]]) -> tuple[Ints, Ints]:
    """The first row of each distinct combination, in sorted order, and each row's combination.

    NaN equals NaN.
    """
    # Equal rows are usually neighbours, and then only one of each run needs numbering.
    runs = np.flatnonzero(_differs_from_previous(columns))
    if 2 * len(runs) < len(columns[0]):
        first, group = distinct_rows([column[runs] for column in columns])
        return runs[first], np.repeat(group, np.diff(runs, append=len(columns[0])))
    if (key := _small_key(columns)) is not None:
        keys, group = distinct_keys(key)
        first = np.full(len(keys), len(key))
        np.minimum.at(first, group, np.arange(len(key)))
        return first, group
    order = np.lexsort(columns[::-1])
    is_new = _differs_from_previous([column[order] for column in columns])
    group = np.empty(len(order), dtype=np.int64)
    group[order] = np.cumsum(is_new) - 1
    return order[is_new], group


def distinct_keys(keys: Ints) -> tuple[Ints, Ints]:
    """`np.unique` with its inverse, for keys from 0. Those in a small range need no sort."""
    if (most := int(keys.max(initial=0))) > _SMALL_RANGE * len(keys):
        return np.unique(keys, return_inverse=True)
    is_used = np.zeros(most + 1, bool)
    is_used[keys] = True
    distinct = np.flatnonzero(is_used)
    number = np.empty(most + 1, np.int64)
    number[distinct] = np.arange(len(distinct))
    return distinct, number.take(keys)


def _small_key(columns: Sequence[NDArray[Any]]) -> Ints | None:
    """One number that sorts as a row does, if there are many rows of whole numbers."""
    if len(columns[0]) < _MANY_ROWS or any(it.dtype.kind not in "iub" for it in columns):
        return None
    lows, highs = ([int(end(it)) for it in columns] for end in (np.min, np.max))
    spans = [high - low + 1 for low, high in zip(lows, highs, strict=True)]
    if math.prod(spans) * max(*map(abs, lows + highs), 1) >= 2**62:
        return None
    key = columns[0].astype(np.int64)
    lowest = lows[0]
    for column, low, span in zip(columns[1:], lows[1:], spans[1:], strict=True):
        key *= span
        np.add(key, column, out=key, casting="unsafe", dtype=np.int64)
        lowest = lowest * span + low
    return key - lowest if lowest else key


def sums_by(group: Ints, values: Floats, count: int = 0) -> Floats:
    """The sum of the values of each group, for at least `count` groups."""
    return np.asarray(np.bincount(group, values, count), dtype=float)


def group_starts(sorted_group: Ints, count: int) -> Ints:
    """Where each of `count` groups starts in a sorted array, and where the last one ends."""
    return np.searchsorted(sorted_group, np.arange(count + 1))


def members(starts: Ints, groups: Ints) -> tuple[Ints, Ints]:
    """For every member of each of `groups` in turn: its place in `groups`, and its own position."""
    counts = starts[1:][groups] - starts[:-1][groups]
    position = np.repeat(starts[groups] - np.cumsum(counts) + counts, counts)
    position += np.arange(len(position))
    return np.repeat(np.arange(len(groups)), counts), position


def _differs_from_previous(columns: Sequence[NDArray[Any]]) -> Bools:
    differs = np.zeros(len(columns[0]), dtype=bool)
    differs[:1] = True
    for column in columns:
        changed = column[1:] != column[:-1]
        if column.dtype.kind == "f" and np.isnan(column).any():
            changed &= ~(np.isnan(column[1:]) & np.isnan(column[:-1]))
        differs[1:] |= changed
    return differs
