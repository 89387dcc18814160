"""Losses by country, region, class, occupancy, coverage and site."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from perilworks.core.arrays import Floats, Ints
from perilworks.core.grouping import distinct_rows
from perilworks.study.results import period_key

GROUPINGS = {
    "country": ("country",),
    "region": ("country", "region"),
    "class": ("class",),
    "occupancy": ("occupancy",),
    "coverage": ("coverage",),
    "site": ("lon", "lat"),
}


def groups_of(assets: pl.DataFrame, columns: Sequence[str]) -> tuple[pl.DataFrame, Ints]:
    """The distinct values of some columns, sorted, and each asset's place among them."""
    first, group = distinct_rows([assets[name].to_physical().to_numpy() for name in columns])
    text = pl.selectors.categorical().cast(pl.String)
    # Category codes depend on what was loaded before; names do not.
    keys = assets.select(columns)[first].with_columns(text).with_row_index().sort(columns)
    return keys.drop("index"), np.argsort(keys["index"].to_numpy())[group]


def breakdown(keys: pl.DataFrame, value: Floats, aal: Floats) -> pl.DataFrame:
    table = keys.with_columns(value=value, aal=aal)
    worth = pl.col("value")
    return table.with_columns(aal_ratio=pl.when(worth > 0).then(pl.col("aal") / worth))


def with_pml(
    table: pl.DataFrame, periods: Sequence[float], losses: Sequence[Floats]
) -> pl.DataFrame:
    """`losses` has each group's PML at the return periods."""
    names = (f"pml_{period_key(years)}" for years in periods)
    return table.with_columns(**dict(zip(names, np.array(losses).T, strict=True)))
