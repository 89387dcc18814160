"""The loss of one real or imagined event, by the long-term model's own code."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

from perilworks.builtin.countries import COUNTRIES
from perilworks.builtin.cyclones import builtin_history
from perilworks.builtin.places import country_bounds
from perilworks.core.errors import InputError
from perilworks.core.files import FilePath
from perilworks.core.geo import enclosing_circle, wrap_lon
from perilworks.core.grouping import sums_by
from perilworks.core.parallel import Progress, Workers
from perilworks.core.provenance import Input
from perilworks.formats.tracks.fixes import TrackFile
from perilworks.formats.tracks.reading import find_storm, read_tracks
from perilworks.hazard.cyclone.steps import storms_within
from perilworks.hazard.cyclone.tracks import CATEGORY_KMH, Tracks
from perilworks.hazard.cyclone.wind import REACH_KM, WindSites, wind_peaks
from perilworks.loss.engine import EventSums, merged_sums
from perilworks.study.breakdowns import groups_of
from perilworks.study.cyclone import Storms
from perilworks.study.loading import Replacements, load_model
from perilworks.study.model import CYCLONE, Model
from perilworks.study.preparation import correlation_of, prepare
from perilworks.study.results import EventResult, Provenance

_MAP_CELLS = 400
_MAP_MARGIN_DEG = 2.0
_MAP_STEPS_DEG = (0.02, 0.025, 0.04, 0.05, 0.1, 0.2, 0.5, 1.0)
_SHOWN_SHARE = 1e-4


def cyclone_event(
    track: FilePath | None = None,
    *,
    storm: str | None = None,
    aid: str | None = None,
    issued: str | None = None,
    target: FilePath | None = None,
    exposure: FilePath | pl.DataFrame | None = None,
    vulnerability: FilePath | Sequence[FilePath] = (),
    taxonomy_mapping: FilePath | None = None,
    profile: str | None = None,
    roughness: FilePath | None = None,
    elevation: FilePath | None = None,
    correlation: float | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> EventResult:
    """Wind losses by country of one storm of a track file, or of the built-in history.

    `storm` is an id, or a name with perhaps a year. `aid` and `issued` choose a forecast from an
    a-deck. With no target or exposure, every built-in country is covered. The other arguments are
    those of `compute_risk`.
    """
    workers = Workers(threads, progress)
    if track is None and storm is None:
        raise InputError("give a track file, or a storm of the built-in history with --storm")
    file = builtin_history() if track is None else read_tracks(Path(track), aid, issued)
    index = find_storm(file, storm)
    tracks = replace(file.tracks.take(np.array([index])), rate=np.ones(1))
    cyclone = {"profile": profile, "roughness": roughness, "elevation": elevation}
    model = load_model(
        target, Replacements(exposure, vulnerability, taxonomy_mapping, cyclone=cyclone)
    )
    rho = correlation_of(model, correlation)
    is_regional = model.exposure is None and model.country is None

    by_country: dict[str, EventSums] = dict.fromkeys(
        COUNTRIES if is_regional else (), merged_sums([])
    )
    regions, struck, records, currency = [], [], [], "USD"
    for part in _countries_in_reach(model, tracks) if is_regional else [model]:
        prepared = prepare(part, [CYCLONE], workers, storms=Storms(tracks))
        assets, (peril,), currency = prepared.assets, prepared.perils, prepared.currency
        (countries, zone) = groups_of(assets, ["country"])
        (keys, region) = groups_of(assets, ["country", "region"])
        losses = peril.losses(zone, np.zeros_like(zone), countries.height, workers)
        by_country |= dict(zip(countries["country"], losses.zones, strict=True))
        value = sums_by(region, assets["value"].to_numpy() * prepared.covered)
        regions.append(keys.with_columns(value=value, loss=sums_by(region, losses.asset_aal)))
        struck.append(
            assets.select("lon", "lat").filter(
                losses.asset_aal > _SHOWN_SHARE * assets["value"].to_numpy()
            )
        )
        records.append(prepared.provenance(rho))
        if progress:
            progress("Countries", len(records), len(records) + 1)

    rows = [(name, *_moments(sums, rho)) for name, sums in by_country.items()]
    loss, sd = _moments(merged_sums(by_country.values()), rho)
    schema = {"country": pl.String, "region": pl.String, "value": pl.Float64, "loss": pl.Float64}
    track_table = _track_table(tracks)
    return EventResult(
        _provenance=_provenance(file, index, records, is_regional),
        peril=CYCLONE,
        currency=currency,
        loss=loss,
        sd=sd,
        countries=pl.DataFrame(rows, schema=["country", "loss", "sd"], orient="row"),
        regions=pl.concat([pl.DataFrame(schema=schema), *regions]),
        track=track_table,
        footprint=_footprint(tracks, model.cyclone.profile, struck, track_table),
    )


def list_storms(track: FilePath | None = None) -> pl.DataFrame:
    """`id, alias, name, start, wind_kmh, lon, lat` of each storm, the last three at its peak."""
    file = builtin_history() if track is None else read_tracks(Path(track))
    fixes = _track_table(file.tracks).with_columns(storm=file.tracks.storm_of_fix)
    at_peak = pl.col("wind_kmh", "lon", "lat").get(pl.col("wind_kmh").arg_max())
    peaks = fixes.group_by("storm", maintain_order=True).agg(
        pl.col("time").first().alias("start"), at_peak
    )
    return file.storms.hstack(peaks.drop("storm"))


def _countries_in_reach(model: Model, tracks: Tracks) -> Iterator[Model]:
    for iso3, (west, south, east, north) in country_bounds().items():
        lon, lat, radius_km = enclosing_circle(
            [west, east, west, east], [south, south, north, north]
        )
        if len(storms_within(tracks, (lon, lat, radius_km + 1.01 * REACH_KM))):
            yield replace(model, country=COUNTRIES[iso3])


def _moments(sums: EventSums, correlation: float) -> tuple[float, float]:
    table = sums.table(correlation)
    return float(table.mean.sum()), float(table.sd.sum())


def _provenance(
    file: TrackFile, index: int, records: Sequence[Provenance], is_regional: bool
) -> Provenance:
    known, year = file.storms.row(index, named=True), file.tracks.year[index]
    notes = [*file.notes, *(note for it in records for note in it.notes)]
    fixes = file.tracks.take(np.array([index])).fixes
    if np.isnan(fixes.rmax_km).any():
        notes.append(
            "Where the track has no radius of maximum wind, it is estimated from the pressure."
        )
    if len(fixes.lon) == 1:
        notes.append(
            "Warning: the track has one fix, so the storm is taken to stand there for an hour."
        )
    if not records:
        notes.append(f"The storm stays over {REACH_KM:g} km from every built-in country.")
    parts = (part for it in records for part in it.builtin_parts)
    return Provenance(
        name=f"{known['name'].title()} {year} ({known['id']})"
        if known["name"]
        else f"{known['id']} ({year})",
        inputs=tuple(
            dict.fromkeys(
                [Input.of("track", file.path), *(it for record in records for it in record.inputs)]
            )
        ),
        settings=records[0].settings if records else {},
        builtin_parts=tuple(dict.fromkeys([*["exposure"] * is_regional, *parts])),
        notes=tuple(dict.fromkeys(notes)),
    )


def _track_table(tracks: Tracks) -> pl.DataFrame:
    fixes = tracks.fixes
    columns = {
        name: getattr(fixes, name) for name in ("lat", "wind_kmh", "pressure_hpa", "rmax_km")
    }
    time = np.rint(fixes.hours * 3.6e6).astype("datetime64[ms]")
    return pl.DataFrame({"time": time, "lon": wrap_lon(fixes.lon), **columns}, nan_to_null=True)


def _footprint(
    tracks: Tracks, profile: str, struck: Sequence[pl.DataFrame], track: pl.DataFrame
) -> pl.DataFrame:
    """Wind over open ground on a grid round the damage, or round the track if there is none."""
    points = pl.concat([track.select("lon", "lat").clear(), *struck])
    lon, lat = (points if points.height else track).select("lon", "lat").to_numpy().T
    middle = enclosing_circle(lon, lat)[0]
    axes = [
        (it.min() - _MAP_MARGIN_DEG, it.max() + _MAP_MARGIN_DEG)
        for it in (middle + wrap_lon(lon - middle), lat)
    ]
    step = next(
        it for it in _MAP_STEPS_DEG if max(high - low for low, high in axes) <= it * _MAP_CELLS
    )
    x, y = (
        it.ravel()
        for it in np.meshgrid(
            *(step * np.arange(low // step, high // step + 1) for low, high in axes)
        )
    )
    sites = WindSites(wrap_lon(x.round(4)), y.round(4).clip(-90, 90), np.ones(len(x)))
    parts = [
        pl.DataFrame(
            {
                "lon": sites.lon[it.site],
                "lat": sites.lat[it.site],
                "wind_kmh": it.peak,
                "hurricane_hours": it.hours,
            }
        )
        for it in wind_peaks(tracks, sites, profile, float(CATEGORY_KMH[0]))
    ]
    return pl.concat(parts).sort("lat", "lon")
