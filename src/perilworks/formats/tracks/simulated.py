"""The file of simulated tracks: Parquet, which is also a plain table of tracks."""

from __future__ import annotations

from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from perilworks.core.errors import InputError
from perilworks.core.files import read_start
from perilworks.formats.tracks.fixes import RADII, TrackFile
from perilworks.hazard.cyclone.relations import AMBIENT_HPA
from perilworks.hazard.cyclone.steps import Circle, storms_within
from perilworks.hazard.cyclone.tracks import Fixes, Tracks, joined_tracks

if TYPE_CHECKING:
    from perilworks.hazard.cyclone.simulation import Simulated

FILE_NAME = "tracks.parquet"
_PLAIN_VERSION, FORMAT_VERSION = "1", "2"
"""Version 2 has wind radii, which older releases would ignore."""

_VERSION_KEY = "perilworks_tracks_version"
_DECIMALS = {"lon": 2, "lat": 2, "wind_kmh": 0, "pressure_hpa": 1, "rmax_km": 1}
_RADII_KM = [f"{it}_km" for it in RADII]
_STORMS_AT_ONCE = 40_000


def tracks_frame(part: Simulated) -> pl.DataFrame:
    tracks, storm = part.tracks, part.tracks.storm_of_fix
    storms = pl.DataFrame(
        {"storm_id": tracks.number, "year": part.year, "basin": tracks.basin, "rate": tracks.rate}
    )
    storms = storms.cast({"storm_id": pl.Int32, "year": pl.Int32, "basin": pl.Categorical})
    time = np.rint(tracks.fixes.hours * 3.6e6).astype("datetime64[ms]")
    numbers = {name: getattr(tracks.fixes, name).astype(np.float32) for name in _DECIMALS}
    radii_km = tracks.fixes.radii_km.reshape(len(time), -1).astype(np.int16)
    radii = dict(zip(_RADII_KM, radii_km.T, strict=True)) if radii_km.size else {}
    return storms[storm].with_columns(time=time, **numbers, **radii)


def write_simulated(frame: pl.DataFrame, folder: Path) -> None:
    version = FORMAT_VERSION if _RADII_KM[0] in frame else _PLAIN_VERSION
    frame.write_parquet(folder / FILE_NAME, metadata={_VERSION_KEY: version})


def is_simulated(path: Path) -> bool:
    if not read_start(path).startswith(b"PAR1"):
        return False
    try:
        version = pl.read_parquet_metadata(path).get(_VERSION_KEY)
    except (pl.exceptions.PolarsError, OSError):
        return False
    if version not in (None, _PLAIN_VERSION, FORMAT_VERSION):
        raise InputError(
            f"the tracks are of version {version}; this release reads up to {FORMAT_VERSION}", path
        )
    return version is not None


def read_simulated(path: Path, near: Circle) -> Tracks:
    """The storms that may enter the circle, read a part at a time."""
    try:
        file = pl.scan_parquet(path, glob=False)
        ids = file.select("storm_id").collect().to_series().to_numpy()
        starts = np.append(np.flatnonzero(np.diff(ids, prepend=-1)), len(ids))
        cuts = [*starts[:-1:_STORMS_AT_ONCE], len(ids)]
        parts = (file.slice(first, end - first).collect() for first, end in pairwise(cuts))
        return joined_tracks([storms_within(_tracks(part), near) for part in parts])
    except pl.exceptions.PolarsError as error:
        raise InputError(f"the file is damaged ({str(error).splitlines()[0]})", path) from None


def read_simulated_storm(path: Path, wanted: str | None) -> TrackFile:
    number = int(wanted) if wanted and wanted.isdecimal() and len(wanted) < 10 else -1
    fixes = pl.scan_parquet(path, glob=False).filter(storm_id=number).collect()
    if not fixes.height:
        raise InputError("choose one of the simulated storms by its storm_id, with --storm", path)
    return TrackFile(
        path, _tracks(fixes), pl.DataFrame({"id": wanted, "alias": None, "name": None})
    )


def _tracks(frame: pl.DataFrame) -> Tracks:
    ids, count = frame["storm_id"].to_numpy().astype(np.int64), frame.height
    first = np.flatnonzero(np.diff(ids, prepend=-1))
    radii_km = np.zeros((count, 0, 4), np.float32)
    if _RADII_KM[0] in frame:
        radii_km = frame.select(_RADII_KM).to_numpy(order="c").astype(np.float32).reshape(-1, 3, 4)
    fixes = Fixes(
        hours=(frame["time"].dt.epoch("ms").to_numpy() / 3.6e6).round(1),
        pressure_observed=np.ones(count, dtype=bool),
        ambient_hpa=np.full(count, AMBIENT_HPA),
        radii_km=radii_km,
        **{name: frame[name].to_numpy().astype(float).round(it) for name, it in _DECIMALS.items()},
    )
    storms = frame[first]
    basin = storms["basin"].cast(pl.String).to_numpy().astype(str)
    return Tracks(ids[first], storms["rate"].to_numpy(), basin, np.append(first, count), fixes)
