"""The model file: TOML that names the parts and settings of a model."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from perilworks.core.errors import InputError
from perilworks.formats.source_file import REGIMES
from perilworks.formats.toml_entry import Entry, read_toml
from perilworks.hazard.earthquake.gmm.registry import get_model

FORMAT_VERSION = 1
QUALITY_GROUPS = ("high", "average", "low", "poor")

_EARTHQUAKE_PARTS = ("sources", "vulnerability", "taxonomy_mapping", "vs30", "quality_group")
_EARTHQUAKE_LIMITS = {
    "truncation": (0, 100),
    "max_distance_km": (1, 2000),
    "min_intensity_g": (0, 10),
    "min_magnitude": (0, 10),
    "magnitude_bin": (0.001, 1),
    "area_spacing_km": (0.1, 200),
    "fault_spacing_km": (0.01, 100),
}


@dataclass(frozen=True)
class EarthquakeSection:
    """`numbers` holds those of the numeric settings that the file gives, by key."""

    sources: Path | None
    vulnerability: tuple[Path, ...]
    taxonomy_mapping: Path | None
    vs30: float | Path | None
    quality_group: str | None
    ground_motion: Mapping[str, tuple[tuple[str, float], ...]]
    numbers: Mapping[str, float]


@dataclass(frozen=True)
class ModelFile:
    name: str
    country: str | None
    exposure: Path | None
    correlation: float | None
    earthquake: EarthquakeSection


def read_model_file(path: Path) -> ModelFile:
    top = read_toml(path)
    if (version := top.number("format_version", default=FORMAT_VERSION)) != FORMAT_VERSION:
        raise top.error("format_version", f"this release reads {FORMAT_VERSION}, not {version:g}")
    top.allow(("format_version", "name", "country", "exposure", "correlation", "earthquake"))
    return ModelFile(
        name=top.text("name", path.stem),
        country=top.text("country") if "country" in top else None,
        exposure=_file(top, "exposure"),
        correlation=top.number("correlation", 0, 1) if "correlation" in top else None,
        earthquake=_earthquake(_section(top, "earthquake")),
    )


def _earthquake(entry: Entry) -> EarthquakeSection:
    entry.allow((*_EARTHQUAKE_PARTS, "ground_motion", *_EARTHQUAKE_LIMITS))
    group = entry.text("quality_group").lower() if "quality_group" in entry else None
    if group is not None and group not in QUALITY_GROUPS:
        raise entry.error("quality_group", f"must be one of {', '.join(QUALITY_GROUPS)}")
    vs30_is_number = "vs30" in entry and not isinstance(entry.values["vs30"], str)
    models = _section(entry, "ground_motion")
    return EarthquakeSection(
        sources=_file(entry, "sources"),
        vulnerability=_files(entry, "vulnerability"),
        taxonomy_mapping=_file(entry, "taxonomy_mapping"),
        vs30=entry.number("vs30") if vs30_is_number else _file(entry, "vs30"),
        quality_group=group,
        ground_motion={REGIMES.get(key, key): _hybrid(models, key) for key in models.values},
        numbers={k: entry.number(k, *span) for k, span in _EARTHQUAKE_LIMITS.items() if k in entry},
    )


def _hybrid(models: Entry, regime: str) -> tuple[tuple[str, float], ...]:
    weights = _section(models, regime)
    try:
        names = [get_model(name).name for name in weights.values]
    except InputError as error:
        raise models.error(regime, error.cause) from None
    shares = [weights.number(name, 0, 1) for name in weights.values]
    if not math.isclose(total := sum(shares), 1, abs_tol=0.002):
        raise models.error(regime, f"the weights add up to {total:g}, not 1")
    return tuple((name, share / total) for name, share in zip(names, shares, strict=True))


def _section(entry: Entry, key: str) -> Entry:
    """A table that may be absent."""
    tables = entry.tables(key) or [Entry({}, entry.path)]
    if len(tables) > 1:
        raise entry.error(key, "must be one table, not a list of them")
    return tables[0]


def _files(entry: Entry, key: str) -> tuple[Path, ...]:
    """Names are relative to the model file, and Windows' separators work everywhere."""
    names = entry.values.get(key, [])
    names = names if isinstance(names, list) else [names]
    if not all(isinstance(name, str) for name in names):
        raise entry.error(key, "must be the name of a file, in quotes")
    return tuple(entry.path.parent / name.replace("\\", "/") for name in names)


def _file(entry: Entry, key: str) -> Path | None:
    files = _files(entry, key)
    if len(files) > 1:
        raise entry.error(key, "must name one file")
    return files[0] if files else None
