"""Results as a folder of tables and figures."""

import shutil
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import polars as pl

from perilworks.core.files import FilePath
from perilworks.core.findings import Findings, Page, Result
from perilworks.core.folder import SUMMARY, whole_folder
from perilworks.core.measures import unit_of
from perilworks.core.process import with_room
from perilworks.formats.events.reading import EVENT_FILE
from perilworks.formats.results.folder import COUNTRY_ELT, as_text
from perilworks.formats.text.json_file import json_text
from perilworks.perils.exposed import HazardMap
from perilworks.report import charts
from perilworks.report.drawing import drawn, html_page
from perilworks.report.maps import point_map
from perilworks.report.painter import ignore_missing_glyphs, painted
from perilworks.study.results import CurveResult, EventResult, HazardResult, RiskResult

Drawing = Callable[[], bytes]
_Computed = CurveResult | HazardResult | EventResult | Findings

_FOOTPRINTS = (
    ("footprint_map", "wind_kmh", "Highest wind", "1-minute wind on open ground, km/h"),
    ("footprint_map", "pga_g", "Shaking", "Median PGA on rock, g"),
    ("rain_map", "rain_mm", "Rain", "Total of the storm, mm"),
    ("surge_map", "level_m", "Highest sea level", "Above mean sea level, m"),
)


def save(
    result: Result,
    folder: FilePath,
    *,
    force: bool = False,
    figures: bool = True,
) -> None:
    """Write a result's folder, whole or not at all. Only `force` replaces earlier results."""
    own = result._provenance
    with (
        whole_folder(Path(folder), force, [item.path for item in own.inputs if item.path]) as draft,
        warnings.catch_warnings(),
        ThreadPoolExecutor(1) as pool,
    ):
        ignore_missing_glyphs()
        (draft / SUMMARY).write_text(json_text(result.summary()), encoding="utf-8")
        for name, it in result._write(draft).items():
            if isinstance(it, Page):
                (draft / f"{name}.html").write_text(html_page(it, own.caveat, figures), "utf-8")
            elif figures:
                (draft / f"{name}.png").write_bytes(drawn(it, own.caveat))
        if isinstance(result, _Computed):
            images = pool.submit(with_room, _images, result) if figures else None
            if isinstance(result, CurveResult):
                result.elt.write_parquet(draft / "elt.parquet")
            if isinstance(result, RiskResult) and result._country_elt is not None:
                result._country_elt.write_parquet(draft / COUNTRY_ELT)
            if isinstance(result, EventResult):
                (draft / EVENT_FILE).write_text(json_text(result._event), encoding="utf-8")
            for name, content in result._files.items() if isinstance(result, Findings) else ():
                (draft / name).parent.mkdir(parents=True, exist_ok=True)
                if isinstance(content, Path):
                    shutil.copyfile(content, draft / name)
                else:
                    (draft / name).write_bytes(content)
            for name, table in _tables(result).items():
                _guarded(table).write_csv(draft / f"{name}.csv", datetime_format="%FT%TZ")
            for name, image in images.result() if images else ():
                (draft / f"{name}.png").write_bytes(image)


def _guarded(table: pl.DataFrame) -> pl.DataFrame:
    """Headers may be the user's text too."""
    headers = as_text(pl.DataFrame({"name": table.columns}, {"name": pl.String}))["name"]
    guarded = {old: new for old, new in zip(table.columns, headers, strict=True) if old != new}
    return as_text(table).rename(guarded)


def _tables(result: _Computed) -> dict[str, pl.DataFrame]:
    if isinstance(result, Findings):
        return dict(result.tables)
    if isinstance(result, HazardResult):
        spectra = {"hazard_spectra": result.spectra} if result.spectra.height else {}
        warmer = {} if result._warmer_maps is None else {"warming_map": result._warmer_maps}
        return {"hazard_curves": result.curves, "hazard_map": result.maps} | spectra | warmer
    if isinstance(result, EventResult):
        losses = {
            "losses_by_country": result.countries,
            "losses_by_region": result.regions,
            "losses_by_line": result.lines,
        }
        others = {
            "losses_by_class": result.classes,
            "coast": result.coast,
            "damage_tags": result.tags,
        }
        losses |= {name: it for name, it in others.items() if it.height}
        losses |= {} if result.assets is None else {"losses_by_asset": result.assets}
        return losses | {"track": result.track, "footprint": result.footprint}
    breakdowns = result._breakdowns if isinstance(result, RiskResult) else {}
    tables = {f"losses_by_{name}": table for name, table in breakdowns.items()}
    if isinstance(result, RiskResult) and result._assets is not None:
        tables["losses_by_asset"] = result._assets
    return {"curve": result.curve, "return_periods": result.return_periods} | tables


def _images(result: _Computed) -> list[tuple[str, bytes]]:
    return [(name, painted(draw)) for name, draw in _figures(result)]


def _figures(result: _Computed) -> Iterator[tuple[str, Drawing]]:
    name, caveat = result._provenance.name, result._provenance.caveat
    if isinstance(result, HazardResult):
        yield from _hazard_figures(result, name, caveat)
    elif isinstance(result, RiskResult):
        yield from _risk_figures(result, name, caveat)
    elif isinstance(result, CurveResult):
        yield "exceedance_curve", _exceedance_chart(result, "", None)
    elif isinstance(result, Findings):
        yield from ((stem, partial(drawn, it, caveat)) for stem, it in result._charts.items())
    else:
        for stem, column, what, legend in _FOOTPRINTS:
            points = result.coast if column in result.coast else result.footprint
            if column in points and (points := points.filter(pl.col(column) > 0)).height:
                labels = (legend, f"{what}: {name}", caveat)
                yield stem, partial(point_map, points, column, *labels, False, line=result.track)


def _risk_figures(result: RiskResult, name: str, caveat: str) -> Iterator[tuple[str, Drawing]]:
    with ThreadPoolExecutor(2) as pool:
        # The maps' hazard is computed while the other figures are drawn.
        hazards = {peril: pool.submit(compute) for peril, compute in result._hazard_maps.items()}
        currency, by_class = result.currency, result.by("class")
        yield "exceedance_curve", _exceedance_chart(result, currency, result.by("peril"))
        title = f"Loss by class: {name}"
        yield "loss_by_class", partial(charts.class_chart, by_class, currency, title, caveat)
        labels = (f"{currency} a year", f"Average annual loss: {name}", caveat)
        sites = result.by("site").select("lon", "lat", "aal")
        yield "aal_map", partial(point_map, sites, "aal", *labels, additive=True)
        found = ((peril, it) for peril, own in hazards.items() if (it := own.result()))
        for count, (peril, hazard) in enumerate(found):
            yield (
                f"hazard_map_{peril}" if count else "hazard_map",
                _hazard_map(hazard, name, caveat),
            )


def _exceedance_chart(result: CurveResult, currency: str, by_peril: pl.DataFrame | None) -> Drawing:
    title, caveat = f"Loss by return period: {result._provenance.name}", result._provenance.caveat
    tables = (result.curve, result.return_periods)
    return partial(charts.exceedance_chart, *tables, currency, title, caveat, by_peril)


def _hazard_figures(result: HazardResult, name: str, caveat: str) -> Iterator[tuple[str, Drawing]]:
    """The map of the first measure nearest 475 years, and the curves where that map is highest."""
    measure = result.maps["imt"][0]
    years = min(result.maps["return_period"].unique().sort(), key=lambda it: abs(it - 475))
    points = result.maps.filter(imt=measure, return_period=years)
    unit = unit_of(measure, result.unit)
    alike = [it for it in result.curves["imt"].unique() if unit_of(it, result.unit) == unit]
    curves = result.curves.filter(pl.col("imt").is_in(alike))
    yield "hazard_map", _hazard_map(HazardMap(measure, unit, years, points), name, caveat)
    site = int(points["value"].arg_max() or 0)
    place = f"{points['lon'][site]:.3f}, {points['lat'][site]:.3f}: {name}"

    def of_site(table: pl.DataFrame) -> pl.DataFrame:
        rows = table.height // result.sites
        return table.slice(site * rows, rows)

    title = f"Hazard curves at {place}"
    yield (
        "hazard_curves",
        partial(charts.hazard_curve_chart, of_site(curves), unit, title, caveat),
    )
    if result.spectra["period_s"].n_unique() > 1:
        title = f"Uniform hazard spectra at {place}"
        yield (
            "hazard_spectra",
            partial(charts.spectrum_chart, of_site(result.spectra), title, caveat),
        )


def _hazard_map(hazard: HazardMap, name: str, caveat: str) -> Drawing:
    measure = hazard.measure[0].upper() + hazard.measure[1:]
    title = f"{measure} once in {hazard.return_period:,.0f} years: {name}"
    return partial(
        point_map,
        hazard.points,
        "value",
        f"{hazard.measure}, {hazard.unit}",
        title,
        caveat,
        additive=False,
    )
