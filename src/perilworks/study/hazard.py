"""Hazard curves, maps and spectra."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

from perilworks.builtin.places import land_points
from perilworks.core.arrays import Floats, Ints
from perilworks.core.errors import InputError
from perilworks.core.files import FilePath
from perilworks.core.grouping import distinct_rows
from perilworks.core.measures import period_s, shaking_measure
from perilworks.core.parallel import Progress, Workers
from perilworks.core.provenance import Input
from perilworks.exposure.assets import SITE_COLUMNS
from perilworks.formats.sites import read_sites
from perilworks.hazard.curves import levels_at
from perilworks.hazard.earthquake.ruptures import EventSet
from perilworks.hazard.sites import Sites
from perilworks.study import earthquake
from perilworks.study.loading import Replacements, checked_perils, load_model
from perilworks.study.model import EarthquakeModel, Model
from perilworks.study.results import HazardMap, HazardResult, Provenance, checked_periods

DEFAULT_MEASURES = ("PGA", "SA(0.2)", "SA(0.3)", "SA(0.6)", "SA(1.0)")
DEFAULT_LEVELS = np.array([float(f"{level:.3g}") for level in np.geomspace(0.001, 10, 41)])
DEFAULT_PERIODS = (95, 250, 475, 975, 2475)

_MOST_COUNTRY_SITES = 2000
_MOST_CURVE_POINTS = 100_000_000
_OVERVIEW_SITES, _OVERVIEW_YEARS = 250, 475


def compute_hazard(
    target: FilePath | None = None,
    *,
    peril: str = "earthquake",
    sites: FilePath | None = None,
    return_periods: Sequence[float] = (),
    measures: Sequence[str] = (),
    levels: Sequence[float] = (),
    exposure: FilePath | pl.DataFrame | None = None,
    sources: FilePath | None = None,
    vs30: float | FilePath | None = None,
    exact: bool = False,
    threads: int | None = None,
    progress: Progress | None = None,
) -> HazardResult:
    """Hazard at `sites`, or else at the target's own sites, its assets or a grid on its land.

    With no target, the built-in regional model is used. `measures` are such as 'PGA' and
    'SA(0.3)', and `levels` are in g. The other arguments are those of `compute_risk`.
    """
    workers, (peril,) = Workers(threads, progress), checked_perils([peril])
    model = load_model(target, Replacements(exposure, (), None, sources, vs30))
    periods = checked_periods(list(return_periods) or model.hazard_periods or DEFAULT_PERIODS)
    by_measure = _levels(model.earthquake, measures, levels)
    model, places = _with_sites(model, sites)
    if len(places) * sum(map(len, by_measure.values())) > _MOST_CURVE_POINTS:
        raise InputError(
            f"the curves would have over {_MOST_CURVE_POINTS:,} points; use fewer sites"
        )
    quake = model.earthquake
    events = earthquake.events_near(quake, places)
    rates = earthquake.hazard_at(quake, events, places, by_measure, workers, exact)
    unshaken = ~np.any([curves[:, 0] > 0 for curves in rates.values()], axis=0)
    notes = [*model.notes, *earthquake.reach_notes(quake, events, places, unshaken, workers)]
    if any(quake.shaking.min_intensity_g.values()):
        notes.append("The minimum intensity limits losses only; it does not change hazard curves.")
    maps = _maps(places, by_measure, rates, periods)
    provenance = Provenance(
        name=model.name,
        inputs=model.inputs,
        settings=earthquake.settings_record(quake, places, exact),
        builtin_parts=("earthquake sources",) * quake.builtin_sources,
        notes=(*notes, *_range_notes(by_measure, rates, periods)),
    )
    seconds = pl.col("imt").replace_strict({name: period_s(name) for name in by_measure})
    spectra = maps.with_columns(period_s=seconds).sort("site", "return_period", "period_s")
    return HazardResult(
        _provenance=provenance,
        peril=peril,
        sites=len(places),
        events=len(events),
        curves=_curves(places, by_measure, rates),
        maps=maps.drop("site"),
        spectra=spectra.select("lon", "lat", "return_period", "period_s", "value"),
    )


def asset_sites(model: EarthquakeModel, assets: pl.DataFrame) -> tuple[Sites, Ints, list[str]]:
    """The distinct places of the assets with their ground, each asset's among them, and notes."""
    columns = {
        name: assets[name].to_numpy() for name in ("lon", "lat", *SITE_COLUMNS) if name in assets
    }
    first, site = distinct_rows(list(columns.values()))
    own = {name: column[first] for name, column in columns.items()}
    sites, notes = earthquake.sites_on_ground(model, own.pop("lon"), own.pop("lat"), own)
    return sites, site, notes


def overview_map(model: EarthquakeModel, events: EventSet, sites: Sites) -> HazardMap:
    """PGA on rock at the sites, for a figure; if they are many, from a coarse grid."""
    lon, lat = sites.lon, sites.lat
    corner: Ints = np.arange(len(sites))[None]
    weight = np.ones((1, len(sites)))
    if len(sites) > _OVERVIEW_SITES:
        step = _grid_step(lon, lat, _OVERVIEW_SITES, 0.02)
        (column, east), (row, north) = np.divmod(lon / step, 1), np.divmod(lat / step, 1)
        right, up = np.array([[0], [1], [0], [1]]), np.array([[0], [0], [1], [1]])
        weight = np.where(right, east, 1 - east) * np.where(up, north, 1 - north)
        lon, lat = step * (column + right).ravel(), step * (row + up).ravel()
        first, corner = distinct_rows([lon, lat])
        lon, lat, corner = lon[first], lat[first], corner.reshape(weight.shape)
    levels = DEFAULT_LEVELS[::2]
    rates = earthquake.hazard_at(
        model, events, Sites.at(lon, lat), {"PGA": levels}, Workers(threads=1)
    )
    value = (weight * levels_at(levels, rates["PGA"], _OVERVIEW_YEARS)[corner]).sum(axis=0)
    points = pl.DataFrame({"lon": sites.lon, "lat": sites.lat, "value": value})
    return HazardMap("PGA on rock", _OVERVIEW_YEARS, points)


def _grid_step(lon: Floats, lat: Floats, most: int, finest: float) -> float:
    """A multiple of `finest` degrees at which the points fall in at most `most` cells."""
    multiple = 1
    while True:
        cells = np.floor(lon / (finest * multiple)) + 1e6 * np.floor(lat / (finest * multiple))
        if (count := len(np.unique(cells))) <= most:
            return finest * multiple
        multiple = max(multiple + 1, math.floor(multiple * math.sqrt(count / most)))


def _with_sites(model: Model, file: FilePath | None) -> tuple[Model, Sites]:
    quake = model.earthquake
    if file is not None:
        read = read_sites(file)
        own = {name: getattr(read.sites, name) for name in read.given}
        sites, notes = earthquake.sites_on_ground(quake, read.sites.lon, read.sites.lat, own)
        model = replace(model, inputs=(*model.inputs, Input.of("sites", Path(file))))
        notes += read.notes
    elif model.sites is not None:
        own = {name: getattr(model.sites, name) for name in SITE_COLUMNS}
        sites, notes = earthquake.sites_on_ground(quake, model.sites.lon, model.sites.lat, own)
    elif model.exposure is not None:
        sites, _, notes = asset_sites(quake, model.exposure.assets)
        notes += model.exposure.notes
    elif model.country is not None:
        lon, lat = land_points(model.country.iso3, _MOST_COUNTRY_SITES)
        sites, notes = earthquake.sites_on_ground(quake, lon, lat, {})
    else:
        raise InputError("there are no sites: name a country, or give --sites")
    return replace(model, notes=(*model.notes, *notes)), sites


def _levels(
    model: EarthquakeModel, measures: Sequence[str], levels: Sequence[float]
) -> dict[str, Floats]:
    given = np.unique(np.array(levels, dtype=float))
    if len(given) > 1000 or not ((given >= 1e-12) & (given <= 1000)).all():
        raise InputError("give up to 1,000 levels, each above 0 and in g", field="levels")
    names = [measures] if isinstance(measures, str) else measures
    chosen = {}
    for name in map(shaking_measure, names or model.levels or DEFAULT_MEASURES):
        choices = (given, model.levels.get(name, given), DEFAULT_LEVELS)
        chosen[name] = next(choice for choice in choices if len(choice))
    return chosen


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


def _curves(
    sites: Sites, levels: Mapping[str, Floats], rates: Mapping[str, Floats]
) -> pl.DataFrame:
    table = _by_site(sites, "annual_rate", {it: (levels[it], rates[it]) for it in levels}, "level")
    return table.drop("site").with_columns(annual_poe=-np.expm1(-table["annual_rate"].to_numpy()))


def _maps(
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


def _range_notes(
    levels: Mapping[str, Floats], rates: Mapping[str, Floats], periods: Sequence[float]
) -> list[str]:
    return [
        f"Warning: at {count:,} sites the {periods[-1]:,.0f}-year {name} is above the highest "
        f"level, {levels[name][-1]:g} g, and the map shows that level instead."
        for name, curves in rates.items()
        if (count := np.count_nonzero(curves[:, -1] > 1 / periods[-1]))
    ]
