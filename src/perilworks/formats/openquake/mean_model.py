"""One set of sources that has the mean rates of several alternatives."""

from collections.abc import Hashable, Iterable
from dataclasses import fields, replace

import numpy as np

from perilworks.hazard.earthquake.recurrence import Law, MagnitudeRates
from perilworks.hazard.earthquake.sources import Source


def mean_sources(weighted: Iterable[tuple[Source, Law, float]]) -> tuple[Source, ...]:
    """Each source gets the given laws, times their weights, in place of its own.

    Sources that differ in nothing but their laws and their names become one.
    """
    merged: dict[Hashable, tuple[Source, dict[Hashable, tuple[Law, float]]]] = {}
    previous = None
    for source, law, weight in weighted:
        if source is not previous:
            previous, (_, laws) = source, merged.setdefault(_identity(source), (source, {}))
        key = _identity(law)
        laws[key] = law, weight + laws.get(key, (law, 0.0))[1]
    return tuple(
        replace(source, laws=tuple(_scaled(law, weight) for law, weight in laws.values()))
        for source, laws in merged.values()
    )


def _scaled(law: Law, weight: float) -> Law:
    if isinstance(law, MagnitudeRates):
        return replace(law, rates=law.rates * weight)
    return replace(law, rate=law.rate * weight)  # type: ignore[arg-type]


def _identity(item: Source | Law) -> Hashable:
    names = (field.name for field in fields(item) if field.name not in ("laws", "name"))
    return type(item), *(_hashable(getattr(item, name)) for name in names)


def _hashable(value: Hashable) -> Hashable:
    if isinstance(value, np.ndarray):
        return value.shape, value.tobytes()
    return tuple(map(_hashable, value)) if isinstance(value, tuple) else value
