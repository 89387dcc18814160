"""Results as a folder of tables and figures."""

import json
import warnings
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import polars as pl

from perilworks.core.files import FilePath
from perilworks.report import charts
from perilworks.report.folder import SUMMARY, whole_folder
from perilworks.report.maps import point_map
from perilworks.study.build_sources import BuiltSources
from perilworks.study.results import CurveResult, HazardMap, HazardResult, RiskResult

Result = CurveResult | HazardResult | BuiltSources


def save(result: Result, folder: FilePath, *, force: bool = False, figures: bool = True) -> None:
    """Write a result's folder, whole or not at all. Only `force` replaces earlier results."""
    inputs = [] if isinstance(result, BuiltSources) else result._provenance.inputs
    with whole_folder(Path(folder), force, [item.path for item in inputs if item.path]) as draft:
        text = json.dumps(result.summary(), indent=2, ensure_ascii=False, allow_nan=False)
        (draft / SUMMARY).write_text(text + "\n", encoding="utf-8")
        if isinstance(result, BuiltSources):
            result.write(draft)
            return
        if isinstance(result, CurveResult):
            result.elt.write_parquet(draft / "elt.parquet")
        for name, table in _tables(result).items():
            _as_text(table).write_csv(draft / f"{name}.csv")
        with warnings.catch_warnings():
            # A name in a script that the font lacks is drawn as boxes; the tables have it whole.
            warnings.filterwarnings("ignore", "Glyph .* missing from")
            for name, image in _figures(result) if figures else ():
                (draft / f"{name}.png").write_bytes(image)


def _tables(result: CurveResult | HazardResult) -> dict[str, pl.DataFrame]:
    if isinstance(result, HazardResult):
        return {
            "hazard_curves": result.curves,
            "hazard_map": result.maps,
            "hazard_spectra": result.spectra,
        }
    breakdowns = result._breakdowns if isinstance(result, RiskResult) else {}
    tables = {f"losses_by_{name}": table for name, table in breakdowns.items()}
    return {"curve": result.curve, "return_periods": result.return_periods} | tables


def _as_text(table: pl.DataFrame) -> pl.DataFrame:
    """An apostrophe goes before users' text that a spreadsheet would run as a formula."""
    text = pl.selectors.string(include_categorical=True).cast(pl.String)
    return table.with_columns(text.str.replace(r"^(\s*[=+\-@]|[\t\r])", "'${1}"))


def _figures(result: CurveResult | HazardResult) -> Iterator[tuple[str, bytes]]:
    name, caveat = result._provenance.name, result._provenance.caveat
    if isinstance(result, HazardResult):
        yield from _hazard_figures(result, name, caveat)
        return
    if not isinstance(result, RiskResult):
        yield "exceedance_curve", _exceedance_chart(result, "")
        return
    with ThreadPoolExecutor(1) as pool:
        # The map's hazard is computed while the other figures are drawn.
        hazard, currency = pool.submit(result._hazard_map), result.currency
        yield "exceedance_curve", _exceedance_chart(result, currency)
        title = f"Loss by class: {name}"
        yield "loss_by_class", charts.class_chart(result.by("class"), currency, title, caveat)
        labels = (f"{currency} a year", f"Average annual loss: {name}", caveat)
        yield "aal_map", point_map(result.by("site"), "aal", *labels, additive=True)
        yield "hazard_map", _hazard_map(hazard.result(), name, caveat)


def _exceedance_chart(result: CurveResult, currency: str) -> bytes:
    title, caveat = f"Loss by return period: {result._provenance.name}", result._provenance.caveat
    return charts.exceedance_chart(result.curve, result.return_periods, currency, title, caveat)


def _hazard_figures(result: HazardResult, name: str, caveat: str) -> Iterator[tuple[str, bytes]]:
    """The map of the first measure nearest 475 years, and the curves where that map is highest."""
    measure = result.maps["imt"][0]
    years = min(result.maps["return_period"].unique().sort(), key=lambda it: abs(it - 475))
    points = result.maps.filter(imt=measure, return_period=years)
    yield "hazard_map", _hazard_map(HazardMap(measure, years, points), name, caveat)
    site = int(points["value"].arg_max() or 0)
    place = f"{points['lon'][site]:.3f}, {points['lat'][site]:.3f}: {name}"

    def of_site(table: pl.DataFrame) -> pl.DataFrame:
        rows = table.height // result.sites
        return table.slice(site * rows, rows)

    title = f"Hazard curves at {place}"
    yield "hazard_curves", charts.hazard_curve_chart(of_site(result.curves), title, caveat)
    if result.spectra["period_s"].n_unique() > 1:
        title = f"Uniform hazard spectra at {place}"
        yield "hazard_spectra", charts.spectrum_chart(of_site(result.spectra), title, caveat)


def _hazard_map(hazard: HazardMap, name: str, caveat: str) -> bytes:
    title = f"{hazard.measure} once in {hazard.return_period:,.0f} years: {name}"
    return point_map(hazard.points, "value", f"{hazard.measure}, g", title, caveat, additive=False)
