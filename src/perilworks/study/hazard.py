"""Hazard curves, maps and spectra."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from perilworks.builtin.countries import COUNTRIES
from perilworks.builtin.places import land_points
from perilworks.core.arrays import Floats
from perilworks.core.errors import InputError, listed
from perilworks.core.files import FilePath
from perilworks.core.measures import RAIN, SURGE, WIND, period_s, shaking_measure
from perilworks.core.parallel import Progress, Workers
from perilworks.core.provenance import Input
from perilworks.exposure.assets import SITE_COLUMNS
from perilworks.formats.sites import read_sites
from perilworks.hazard.curves import hazard_curves, levels_at
from perilworks.hazard.cyclone.wind import WindSites
from perilworks.hazard.rainfall.settings import Trigger
from perilworks.hazard.sites import Sites
from perilworks.hazard.surge.settings import TRANSECT
from perilworks.hazard.surge.shore import INLAND_KM, shore_of
from perilworks.study import cyclone, earthquake
from perilworks.study.loading import Replacements, load_model
from perilworks.study.model import CYCLONE, EARTHQUAKE, MODELLED, RAINFALL, Model
from perilworks.study.parts import with_builtin_sources
from perilworks.study.peril import distinct_places, first_of
from perilworks.study.rain import maxima
from perilworks.study.rain.peril import storm_rain
from perilworks.study.results import HazardResult, Provenance, checked_periods
from perilworks.study.surge.coast import Coast, builtin_sea, relief_for

DEFAULT_MEASURES = ("PGA", "SA(0.2)", "SA(0.3)", "SA(0.6)", "SA(1.0)")
DEFAULT_PERIODS = {
    EARTHQUAKE: (95, 250, 475, 975, 2475),
    CYCLONE: (10, 25, 50, 100, 250, 500),
    RAINFALL: (5, 10, 25, 50, 100),
}

_MOST_COUNTRY_SITES = 2000
_MOST_CURVE_POINTS = 100_000_000


def compute_hazard(
    target: FilePath | None = None,
    *,
    peril: str | None = None,
    sites: FilePath | None = None,
    return_periods: Sequence[float] = (),
    measures: Sequence[str] = (),
    levels: Sequence[float] = (),
    exposure: FilePath | pl.DataFrame | None = None,
    sources: FilePath | None = None,
    vs30: float | FilePath | None = None,
    tracks: FilePath | None = None,
    profile: str | None = None,
    roughness: FilePath | None = None,
    elevation: FilePath | None = None,
    surge: str | None = None,
    topography: Sequence[FilePath] = (),
    tides: FilePath | None = None,
    rain: FilePath | None = None,
    aggregation_days: int | None = None,
    years: int | None = None,
    seed: int | None = None,
    exact: bool = False,
    threads: int | None = None,
    progress: Progress | None = None,
) -> HazardResult:
    """Hazard at `sites`, or else at the target's own sites, its assets or a grid on its land.

    With no target, the built-in regional model is used. The peril is earthquake unless the
    arguments are a cyclone's. `measures` are such as 'PGA' and 'SA(0.3)', and `levels` are in g
    or km/h.
    The other arguments are those of `compute_risk`.
    """
    workers, given = Workers(threads, progress), np.unique(np.array(levels, dtype=float))
    if len(given) > 1000 or not ((given >= 1e-12) & (given <= 1000)).all():
        raise InputError("give up to 1,000 levels, each above 0, in g or km/h", field="levels")
    measures = [measures] if isinstance(measures, str) else measures
    is_wind = (
        tracks or profile or roughness or elevation or {WIND, SURGE} & set(map(str.lower, measures))
    )
    storms = {
        "tracks": tracks,
        "profile": profile,
        "roughness": roughness,
        "elevation": elevation,
        "years": years,
        "seed": seed,
    }
    model = load_model(
        target,
        Replacements(
            exposure,
            sources=sources,
            vs30=vs30,
            cyclone=storms,
            surge={"method": surge, "topography": topography, "tides": tides},
            rain={
                "records": rain,
                "aggregation_days": aggregation_days
                or (None if str(target).endswith(".toml") else 1),
            },
        ),
    )
    peril = (
        peril or (RAINFALL if rain else CYCLONE if is_wind else (*model.perils, EARTHQUAKE)[0])
    ).lower()
    if peril not in MODELLED:
        raise InputError(
            f"there is no hazard model of '{peril}'; use {listed(MODELLED)}", field="peril"
        )
    periods = checked_periods(
        list(return_periods) or model.hazard_periods or DEFAULT_PERIODS[peril]
    )
    return hazard_of(model, peril, sites, measures, given, periods, workers, exact)


def hazard_of(
    model: Model,
    peril: str,
    sites: FilePath | None,
    measures: Sequence[str],
    given: Floats,
    periods: Sequence[float],
    workers: Workers,
    exact: bool = False,
) -> HazardResult:
    """The curves are at the `given` levels, or at the standard ones if there are none."""
    is_surge = peril == CYCLONE and [it.lower() for it in measures] == [SURGE]
    model, places = with_places(
        with_builtin_sources(model) if peril == EARTHQUAKE else model, sites
    )
    if peril == EARTHQUAKE:
        found = _shaking(model, places, measures, given, workers, exact)
    elif peril == RAINFALL:
        found = _rain(model, places, given, workers)
    elif is_surge:
        found, places = _sea_level(model, places, sites is None, given, workers)
    else:
        found = _wind(model, places, measures, given, workers)
    points = Sites.at(places["lon"], places["lat"])
    maps = _maps(points, found.levels, found.rates, periods)
    provenance = Provenance(
        name=model.name,
        inputs=(
            *model.inputs,
            *found.inputs,
            *(Input.of(role, it) for role, files in found.builtin.items() for it in files),
        ),
        settings=found.settings,
        builtin_parts=tuple(found.builtin),
        notes=(*model.notes, *found.notes, *_range_notes(found.levels, found.rates, periods)),
    )
    seconds = {name: period_s(name) for name in found.levels if peril == EARTHQUAKE}
    spectra = maps.with_columns(
        period_s=pl.col("imt").replace_strict(seconds, default=None, return_dtype=pl.Float64)
    )
    spectra = spectra.drop_nulls("period_s").sort("site", "return_period", "period_s")
    return HazardResult(
        _provenance=provenance,
        peril=peril,
        unit=found.unit,
        sites=len(points),
        events=found.events,
        curves=_curves(points, found.levels, found.rates),
        maps=maps.drop("site"),
        spectra=spectra.select("lon", "lat", "return_period", "period_s", "value"),
    )


@dataclass(frozen=True)
class _Computed:
    """What either peril gives: annual `rates` by measure, of shape (sites, levels)."""

    unit: str
    events: int
    levels: Mapping[str, Floats]
    rates: Mapping[str, Floats]
    settings: Mapping[str, Any]
    builtin: Mapping[str, Sequence[Path]]
    notes: Sequence[str]
    inputs: Sequence[Input] = ()


def _shaking(
    model: Model,
    places: dict[str, Floats],
    measures: Sequence[str],
    levels: Floats,
    workers: Workers,
    exact: bool,
) -> _Computed:
    quake = model.earthquake
    by_measure = {}
    for name in map(shaking_measure, measures or quake.levels or DEFAULT_MEASURES):
        choices = (levels, quake.levels.get(name, levels), earthquake.LEVELS_G)
        by_measure[name] = next(choice for choice in choices if len(choice))
    _check_size(places, by_measure)
    sites, notes = earthquake.sites_of(quake, places)
    events = earthquake.events_near(quake, sites)
    rates = earthquake.hazard_at(quake, events, sites, by_measure, workers, exact)
    unshaken = np.sum([curves[:, 0] for curves in rates.values()], axis=0) == 0
    notes += earthquake.reach_notes(quake, events, sites, unshaken, workers)
    if any(quake.shaking.min_intensity_g.values()):
        notes.append("The minimum intensity limits losses only; it does not change hazard curves.")
    builtin = {"earthquake sources": ()} if quake.builtin_sources else {}
    settings = earthquake.settings_record(quake, sites, exact)
    return _Computed("g", len(events), by_measure, rates, settings, builtin, notes)


def _wind(
    model: Model,
    places: dict[str, Floats],
    measures: Sequence[str],
    levels: Floats,
    workers: Workers,
) -> _Computed:
    if {name.lower() for name in measures} - {WIND}:
        raise InputError(f"the measure of a cyclone is either '{WIND}' or '{SURGE}'", field="imt")
    levels = levels if len(levels) else cyclone.LEVELS_KMH
    _check_size(places, {WIND: levels})
    sites, notes = cyclone.wind_sites(
        model.cyclone, places["lon"], places["lat"], places.get("roughness")
    )
    storms = cyclone.storms_near(model.cyclone, sites, workers)
    rates = cyclone.wind_rates(model.cyclone, storms.tracks, sites, levels, workers)
    notes += [*storms.notes, *cyclone.reach_notes(storms.tracks, sites, rates[:, 0] == 0)]
    settings = cyclone.settings_record(model.cyclone, sites, storms)
    builtin = cyclone.builtin_parts(storms)
    return _Computed(
        "km/h", len(storms.tracks), {WIND: levels}, {WIND: rates}, settings, builtin, notes
    )


def _sea_level(
    model: Model, places: dict[str, Floats], along_coast: bool, levels: Floats, workers: Workers
) -> tuple[_Computed, dict[str, Floats]]:
    """Surge and tide at the coast nearest to each place,
    or else `along_coast` at its own points.
    """
    levels = levels if len(levels) else np.arange(1, 121) / 10
    lon = places["lon"]
    lat = places["lat"]
    relief = relief_for(model.surge, lon, lat)
    shore = shore_of(relief, lon, lat)
    inland = ~np.isin(np.arange(len(lon)), shore.site)
    if inland.all() or (inland.any() and not along_coast):
        raise InputError(f"the sea is over {INLAND_KM:g} km from {first_of(lon, lat, inland)}")
    coast = Coast.of(model.surge, model.cyclone.profile, relief, shore.lon, shore.lat)
    storms = cyclone.storms_near(
        model.cyclone, WindSites(coast.lon, coast.lat, np.ones(len(coast.lon))), workers
    )
    rates = coast.exceedance_rates(storms.tracks, levels, workers)
    notes = [
        *storms.notes,
        *coast.notes,
        "This is the level of surge and tide above mean sea level, without waves.",
    ]
    builtin = {**cyclone.builtin_parts(storms), **builtin_sea(model.surge)}
    rates, places = (
        (rates, {"lon": coast.lon, "lat": coast.lat})
        if along_coast
        else (rates[shore.coast[np.argsort(shore.site)]], places)
    )
    return _Computed(
        "m",
        len(storms.tracks),
        {SURGE: levels},
        {SURGE: rates},
        {"surge": model.surge.method or TRANSECT},
        builtin,
        notes,
    ), places


def _rain(model: Model, places: dict[str, Floats], levels: Floats, workers: Workers) -> _Computed:
    levels, lon, lat = levels if len(levels) else maxima.LEVELS_MM, places["lon"], places["lat"]
    _check_size(places, {RAIN: levels})
    if model.rain.records:
        estimates = maxima.first_estimate(model.rain, lon, lat)
        days = model.rain.triggers[0].aggregation_days
        rates, notes = maxima.exceedance_rates(estimates, days, levels, workers)
        return _Computed(
            "mm",
            0,
            {RAIN: levels},
            {RAIN: rates},
            {"aggregation_days": days},
            {},
            notes,
            estimates.inputs(),
        )
    storms = cyclone.storms_near(model.cyclone, WindSites(lon, lat, np.ones(len(lon))), workers)
    every_storm = replace(model.rain, triggers=(Trigger(1, float(levels[0]), 0.0),))
    hazard = storm_rain(every_storm, storms.tracks, lon, lat, workers).hazard(np.arange(len(lon)))
    rates_of = hazard_curves(hazard, lon, lat, {RAIN: levels}, workers)
    notes = [
        "Partial: with no record of rain (see --rain), this is the total "
        "rain of single cyclones, without terrain."
    ]
    return _Computed(
        "mm",
        len(storms.tracks),
        {RAIN: levels},
        rates_of,
        {"partial": True},
        cyclone.builtin_parts(storms),
        notes,
    )


def with_places(model: Model, file: FilePath | None) -> tuple[Model, dict[str, Floats]]:
    """`lon`, `lat` and whatever else is known of each site."""
    if file is not None:
        read = read_sites(file)
        places = {name: getattr(read.sites, name) for name in ("lon", "lat", *read.given)}
        places |= {} if read.roughness_m is None else {"roughness": read.roughness_m}
        inputs = (*model.inputs, Input.of("sites", Path(file)))
        return replace(model, inputs=inputs, notes=model.notes + read.notes), places
    if model.sites is not None:
        return model, vars(model.sites)
    if model.exposure is not None:
        places = distinct_places(model.exposure.assets, (*SITE_COLUMNS, "roughness"))[0]
        return replace(model, notes=model.notes + model.exposure.notes), places
    if model.country is None and model.is_region:
        every = [land_points(it, _MOST_COUNTRY_SITES // 4) for it in COUNTRIES]
        return model, dict(zip(("lon", "lat"), np.concatenate(every, axis=1), strict=True))
    if model.country is None:
        raise InputError("there are no sites: name a country, or give --sites")
    return model, dict(
        zip(("lon", "lat"), land_points(model.country.iso3, _MOST_COUNTRY_SITES), strict=True)
    )


def _check_size(places: Mapping[str, Floats], levels: Mapping[str, Floats]) -> None:
    if len(places["lon"]) * sum(map(len, levels.values())) > _MOST_CURVE_POINTS:
        raise InputError(
            f"the curves would have over {_MOST_CURVE_POINTS:,} points; use fewer sites"
        )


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
        f"level, {levels[name][-1]:g}, and the map shows that level instead."
        for name, curves in rates.items()
        if (count := np.count_nonzero(curves[:, -1] > 1 / periods[-1]))
    ]
