"""The built-in exposure: each land cell's people, times one of a few profiles of buildings."""

from collections.abc import Mapping
from functools import cache
from pathlib import Path

import polars as pl

from perilworks.builtin.files import DATA
from perilworks.builtin.places import CELL_CENTRES, cell_file
from perilworks.exposure.assets import Exposure, complete_assets
from perilworks.exposure.spread import apply_profiles
from perilworks.vulnerability.taxonomy import CLASSES

PROFILE_FILE = DATA / "exposure/profiles.csv"
POINT_FILE = DATA / "exposure/points.csv"
PRICE_YEAR = 2021
_NOTE = (
    f"The built-in exposure is in US dollars of {PRICE_YEAR}, and "
    "its buildings include their contents."
)


def builtin_files(iso3: str) -> tuple[Path, ...]:
    return cell_file(iso3), PROFILE_FILE, POINT_FILE


def builtin_exposure(iso3: str) -> Exposure:
    """Buildings, roads, power and crops in each cell, and airports and ports where they are."""
    cells = (
        pl.read_parquet(cell_file(iso3))
        .filter(pl.col("people") > 0)
        .select(
            "profile",
            *CELL_CENTRES,
            region=pl.col("region").cast(pl.Categorical),
            people=pl.col("people").cast(pl.Float64),
        )
    )
    profiles = _profiles().filter(country=iso3).drop("profile_people")
    points = pl.read_csv(POINT_FILE).filter(country=iso3).with_columns(occupants=0.0)
    parts = [complete_assets(it) for it in (apply_profiles(cells, profiles), points)]
    return Exposure(pl.concat(parts, how="diagonal", rechunk=True), notes=(_NOTE,))


@cache
def building_mix(iso3: str | None) -> Mapping[str, float]:
    """Each class's share of the value of a country's buildings, or of the whole region's."""
    profiles = _profiles().filter(country=iso3) if iso3 else _profiles()
    profiles = profiles.filter(pl.col("class").is_in(CLASSES))
    value = pl.col("value") * pl.col("profile_people")
    by_class = profiles.group_by("class", maintain_order=True).agg(value.sum())
    return dict(by_class.with_columns(pl.col("value") / pl.col("value").sum()).iter_rows())


@cache
def _profiles() -> pl.DataFrame:
    text = pl.col("country", "class", "occupancy")
    return pl.read_csv(PROFILE_FILE).with_columns(text.cast(pl.Categorical))
