"""The built-in cyclone history, land mask and wind damage."""

from __future__ import annotations

import json
from collections.abc import Mapping
from functools import cache
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from perilworks.builtin.editions import Edition
from perilworks.builtin.files import records
from perilworks.core.arrays import Bools, Floats
from perilworks.formats.tracks.fixes import TrackFile, track_file
from perilworks.hazard.cyclone.land import CELLS_PER_DEGREE
from perilworks.vulnerability.wind import ROOF_COVERS, ROOF_SHAPES, WindCode, WindDamage

if TYPE_CHECKING:
    from perilworks.hazard.cyclone.climatology import Basin
    from perilworks.hazard.cyclone.sizes import SizeModel

HISTORY_FILE = "cyclone/history.parquet"
SIZES_FILE = "cyclone/sizes.json"
LAND_FILE = "cyclone/land.npz"
DAMAGE_FILE = "cyclone/damage.csv"
ROOF_FILE = "cyclone/roofs.csv"
CODE_FILE = "cyclone/codes.csv"
LAND_SHARE_FILE = "cyclone/land_share.npz"
HEIGHT_FILE, HEIGHT_STEP_M = "cyclone/heights.npz", 25
PACIFIC_FROM = 1980
"""The first year of the east Pacific in the history."""


@cache
def builtin_history(edition: Edition) -> TrackFile:
    """Storms of the Atlantic and east Pacific."""
    path = edition.file(HISTORY_FILE)
    return track_file(path, pl.read_parquet(path).with_row_index("row", 1))


def builtin_basins(edition: Edition, first_year: int) -> list[Basin]:
    from perilworks.hazard.cyclone.climatology import complete_basins

    return complete_basins(builtin_history(edition).tracks, first_year, {"EP": PACIFIC_FROM})


@cache
def storm_sizes(edition: Edition) -> SizeModel:
    from perilworks.hazard.cyclone.sizes import SizeModel

    stored = json.loads(edition.file(SIZES_FILE).read_text(encoding="utf-8"))
    return SizeModel(**{name: np.array(it) for name, it in stored.items()})


def history_covers(lon: Floats, lat: Floats) -> Bools:
    """The Americas north of the equator, from Hawaii to Bermuda and the Guianas."""
    return (lon >= -162) & (lon <= -45) & (lat >= 0) & (lat <= 45)


@cache
def storm_land(edition: Edition) -> Bools:
    with np.load(edition.file(LAND_FILE)) as stored:
        return np.unpackbits(stored["land"]).view(bool).reshape(180 * CELLS_PER_DEGREE, -1)


@cache
def wind_damage(edition: Edition) -> Mapping[str, tuple[WindDamage, bool]]:
    """Each class's damage, and whether the kind of roof shifts it."""
    names = ("start_kmh", "half_kmh", "steepness", "ceiling", "duration_exponent")
    return {
        row["class"]: (WindDamage(*(float(row[name]) for name in names)), row["roofed"] == "yes")
        for row in records(edition.file(DAMAGE_FILE))
    }


@cache
def roofs(edition: Edition, column: str) -> Mapping[str, Mapping[str, float]]:
    """For `roof_shape` and `roof_cover`: each kind's `strength`, or a quality group's share."""
    values = {row["kind"]: float(row[column]) for row in records(edition.file(ROOF_FILE))}
    parts = {"roof_shape": ROOF_SHAPES, "roof_cover": ROOF_COVERS}
    return {part: {kind: values[kind] for kind in kinds} for part, kinds in parts.items()}


@cache
def land_percent(edition: Edition) -> np.ndarray:
    """Of the 55 km square round each cell of a world grid."""
    with np.load(edition.file(LAND_SHARE_FILE)) as stored:
        return stored["percent"]


@cache
def land_heights_m(edition: Edition) -> np.ndarray:
    """At each tenth of a degree, from 90°S and 180°W. The sea is at 0."""
    with np.load(edition.file(HEIGHT_FILE)) as stored:
        return stored["steps"] * np.int16(HEIGHT_STEP_M)


@cache
def wind_codes(edition: Edition) -> Mapping[str, WindCode]:
    """By country, as its buildings stand in the edition's year."""
    return {
        row["country"]: WindCode.of(
            float(row["gust_ms"]), edition.price_year - int(row["since"]), row["enforcement"]
        )
        for row in records(edition.file(CODE_FILE))
    }


@cache
def national_roofs(edition: Edition) -> Mapping[tuple[str, str], Mapping[str, float]]:
    """The shares of kinds by country and part, where a country has a way of its own."""
    return {
        (row["country"], part): dict.fromkeys(kinds, 1 / len(kinds))
        for row in records(edition.file(CODE_FILE))
        for part in ("roof_shape", "roof_cover")
        if (kinds := row[part].split())
    }
