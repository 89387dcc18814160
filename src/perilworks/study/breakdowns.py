"""Losses by country, region, class, occupancy, coverage and site."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from perilworks.core.arrays import Floats, Ints
from perilworks.core.geo import wrap_lon
from perilworks.core.grouping import distinct_rows, sums_by
from perilworks.study.results import period_key

# Each zone of a pass keeps a table of its own, so this bounds memory.
ZONES_AT_ONCE = 64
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
    return keys.drop("index"), np.argsort(keys["index"].to_numpy()).astype(np.int32).take(group)


@dataclass(frozen=True)
class Zoning:
    """Each asset's `zone`, and a `label` that differs wherever assets are reported apart.

    One pass over the events gives a table for each group of the `groupings`.
    """

    groups: Mapping[str, tuple[pl.DataFrame, Ints]]
    groupings: list[str]
    zone: Ints
    label: Ints

    @classmethod
    def of(cls, assets: pl.DataFrame) -> "Zoning":
        groups = {name: groups_of(assets, columns) for name, columns in GROUPINGS.items()}
        few = [name for name in ("region", "country") if groups[name][0].height <= ZONES_AT_ONCE]
        label = distinct_rows([groups[name][1] for name in ("class", "coverage", "occupancy")])[1]
        label = label.astype(np.int32)
        return cls(groups, few, groups[few[0]][1] if few else np.zeros_like(label), label)

    @cached_property
    def first_of_zone(self) -> Ints:
        return distinct_rows([self.zone])[0]


def breakdown(keys: pl.DataFrame, value: Floats, aal: Floats) -> pl.DataFrame:
    table = keys.with_columns(value=value, aal=aal)
    worth = pl.col("value")
    return table.with_columns(aal_ratio=pl.when(worth > 0).then(pl.col("aal") / worth))


@dataclass(frozen=True)
class Centres:
    """For each kind of asset: its value, and that times degrees east of `lon` and north."""

    lon: float
    sums: Floats

    @classmethod
    def of(cls, assets: pl.DataFrame, kind: Ints) -> "Centres":
        weight = assets["value"].to_numpy() + 1e-9
        lon, lat = assets["lon"].to_numpy(), assets["lat"].to_numpy()
        parts = (weight, weight * wrap_lon(lon - lon[0]), weight * lat)
        return cls(lon[0], np.array([sums_by(kind, it) for it in parts]))

    def of_kinds(self, group: Ints | None = None) -> dict[str, Floats]:
        """`lon` and `lat` of the centre of value of each kind, or of each `group` of kinds."""
        value, east, north = (it if group is None else sums_by(group, it) for it in self.sums)
        return {"lon": wrap_lon(self.lon + east / value), "lat": north / value}


def with_pml(
    table: pl.DataFrame, periods: Sequence[float], losses: Sequence[Floats]
) -> pl.DataFrame:
    """`losses` has each group's PML at the return periods."""
    names = (f"pml_{period_key(years)}" for years in periods)
    return table.with_columns(**dict(zip(names, np.array(losses).T, strict=True)))
