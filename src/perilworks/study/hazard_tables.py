"""Rates at sites as the tables of a hazard result."""

from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl

from perilworks.core.arrays import Floats
from perilworks.hazard.curves import levels_at
from perilworks.hazard.sites import Sites


def _by_site(
    sites: Sites, value: str, parts: Mapping[str, tuple[Floats, Floats]], axis: str
) -> pl.DataFrame:
    """A long table, site by site, of each measure's (axis values, values by site and axis)."""
    steps = np.concatenate([steps for steps, _ in parts.values()])
    measures = pl.Series([name for name, (steps, _) in parts.items() for _ in steps])
    site, step = np.divmod(np.arange(len(sites) * len(steps)), len(steps))
    values = np.concatenate([values for _, values in parts.values()], axis=1).ravel()
    columns = {"site": site, "lon": sites.lon[site], "lat": sites.lat[site]}
    return pl.DataFrame(columns | {"imt": measures.gather(step), axis: steps[step], value: values})


def curve_table(
    sites: Sites, levels: Mapping[str, Floats], rates: Mapping[str, Floats]
) -> pl.DataFrame:
    table = _by_site(sites, "annual_rate", {it: (levels[it], rates[it]) for it in levels}, "level")
    return table.drop("site").with_columns(annual_poe=-np.expm1(-table["annual_rate"].to_numpy()))


def map_table(
    sites: Sites,
    levels: Mapping[str, Floats],
    rates: Mapping[str, Floats],
    periods: Sequence[float],
) -> pl.DataFrame:
    parts = {
        name: (
            np.array(periods),
            np.column_stack([levels_at(steps, rates[name], it) for it in periods]),
        )
        for name, steps in levels.items()
    }
    return _by_site(sites, "value", parts, "return_period")


def range_notes(
    levels: Mapping[str, Floats], rates: Mapping[str, Floats], periods: Sequence[float]
) -> list[str]:
    return [
        f"Warning: at {count:,} sites the {periods[-1]:,.0f}-year {name} is above the highest "
        f"level, {levels[name][-1]:g}, and the map shows that level instead."
        for name, curves in rates.items()
        if (count := np.count_nonzero(curves[:, -1] > 1 / periods[-1]))
    ]
