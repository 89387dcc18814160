"""The commands that compute a result and write its folder."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from perilworks.cli import options as opt
from perilworks.cli.console import amount, printable, show_json, show_rows, tell
from perilworks.cli.startup import ProgressThenFigures, load_compiler
from perilworks.core.folder import check_destination, unused_folder

if TYPE_CHECKING:
    from perilworks.study.results import CurveResult, Result


def risk(
    target: opt.Target = None,
    peril: Annotated[
        list[str] | None,
        Option(help="earthquake, cyclone, rainfall or a group of --events. By default, all."),
    ] = None,
    exposure: opt.ExposureFile = None,
    vulnerability: opt.VulnerabilityFiles = None,
    taxonomy_mapping: opt.MappingFile = None,
    sources: opt.SourcesFile = None,
    vs30: opt.Vs30 = None,
    tracks: opt.TracksFile = None,
    profile: opt.Profile = None,
    roughness: opt.Roughness = None,
    elevation: opt.Elevation = None,
    surge: opt.Surge = None,
    topography: opt.Topography = None,
    tides: opt.TidesFile = None,
    years: opt.Years = None,
    rain: opt.Rain = None,
    events: Annotated[
        Path | None,
        Option(metavar="FILE", help="Other hazards: a table of events and their rasters."),
    ] = None,
    correlation: opt.Correlation = None,
    return_periods: opt.Periods = None,
    curves_by: Annotated[
        list[str] | None,
        Option(metavar="GROUPING", help="Also give PML by class, occupancy, coverage or site."),
    ] = None,
    exact: opt.Exact = False,
    out: opt.Out = None,
    force: opt.Force = False,
    figures: opt.Figures = True,
    as_json: opt.Json = False,
    threads: opt.Threads = None,
    seed: opt.Seed = None,
) -> None:
    """Average annual loss and losses by return period.

    Example: perilworks risk JAM --out jamaica
    """
    from perilworks.study.risk import compute_risk

    check_destination(out or unused_folder("risk"), force)
    load_compiler()
    result = compute_risk(
        target,
        perils=opt.words(peril),
        exposure=exposure,
        vulnerability=vulnerability or (),
        taxonomy_mapping=taxonomy_mapping,
        sources=sources,
        vs30=opt.number_or_file(vs30),
        tracks=tracks,
        profile=profile,
        roughness=roughness,
        elevation=elevation,
        surge=surge,
        topography=topography or (),
        tides=tides,
        years=years,
        seed=seed,
        rain=rain or (),
        events=events,
        correlation=correlation,
        return_periods=opt.numbers(return_periods, "--return-periods"),
        curves_by=opt.words(curves_by),
        exact=exact,
        threads=threads,
        progress=ProgressThenFigures(figures),
    )
    folder = out or unused_folder(f"risk {result._provenance.name}")
    if deliver(result, folder, force, figures, as_json):
        share = f"{result.aal / result.exposed_value:.3%} of value"
        print(
            f"{' and '.join(result.perils).capitalize()} risk: {printable(result._provenance.name)}"
        )
        show_rows(
            [
                ("Exposed value", amount(result.exposed_value), result.currency, ""),
                ("Average annual loss", amount(result.aal), result.currency, share),
                *(
                    (f"  of it, {name}", amount(it), result.currency, "")
                    for name, it in result._by_hazard.items()
                ),
                ("Events with a loss", f"{result.events:,}", "", ""),
            ]
        )
        if len(result.perils) > 1:
            shares = result.by("peril").select("peril", "aal", "aal_share", "pml_100", "pml_250")
            rows = [
                (it, amount(aal), f"{part:.0%}", *map(amount, pml))
                for it, aal, part, *pml in shares.rows()
            ]
            show_rows([("Peril", "Average annual loss", "Share", "100 years", "250 years"), *rows])
        _show_periods(result)
        close(result, folder)


def hazard(
    target: opt.Target = None,
    peril: Annotated[str | None, Option(help="earthquake (default), cyclone or rainfall.")] = None,
    sites: Annotated[
        Path | None,
        Option(metavar="FILE", help="lon,lat and perhaps vs30 or roughness; else the target's."),
    ] = None,
    return_periods: opt.Periods = None,
    imt: Annotated[
        list[str] | None,
        Option(metavar="MEASURE", help="PGA or SA(period), repeated for more; or surge."),
    ] = None,
    levels: Annotated[str | None, Option(metavar="LEVEL,...", help="Levels of the curves.")] = None,
    exposure: opt.ExposureFile = None,
    sources: opt.SourcesFile = None,
    vs30: opt.Vs30 = None,
    tracks: opt.TracksFile = None,
    profile: opt.Profile = None,
    roughness: opt.Roughness = None,
    elevation: opt.Elevation = None,
    surge: opt.Surge = None,
    topography: opt.Topography = None,
    tides: opt.TidesFile = None,
    years: opt.Years = None,
    rain: Annotated[Path | None, Option(metavar="FILE", help="A record of rain.")] = None,
    aggregation_days: Annotated[int | None, Option(help="Of rain; by default 1.")] = None,
    exact: opt.Exact = False,
    out: opt.Out = None,
    force: opt.Force = False,
    figures: opt.Figures = True,
    as_json: opt.Json = False,
    threads: opt.Threads = None,
    seed: opt.Seed = None,
) -> None:
    """Hazard curves, maps and uniform hazard spectra.

    Example: perilworks hazard JAM --return-periods 95,475
    """
    from perilworks.study.hazard import compute_hazard

    check_destination(out or unused_folder("hazard"), force)
    load_compiler()
    result = compute_hazard(
        target,
        peril=peril,
        sites=sites,
        return_periods=opt.numbers(return_periods, "--return-periods"),
        measures=opt.words(imt),
        levels=opt.numbers(levels, "--levels"),
        exposure=exposure,
        sources=sources,
        vs30=opt.number_or_file(vs30),
        tracks=tracks,
        profile=profile,
        roughness=roughness,
        elevation=elevation,
        surge=surge,
        topography=topography or (),
        tides=tides,
        years=years,
        seed=seed,
        rain=rain,
        aggregation_days=aggregation_days,
        exact=exact,
        threads=threads,
        progress=ProgressThenFigures(figures),
    )
    folder = out or unused_folder(f"hazard {result._provenance.name}")
    if deliver(result, folder, force, figures, as_json):
        print(f"{result.peril.capitalize()} hazard: {printable(result._provenance.name)}")
        print(f"{result.sites:,} sites, {result.events:,} events")
        rows = [
            (
                it["imt"],
                f"{it['return_period']:,.0f}",
                *(f"{it[k]:.3g}" for k in ("min", "median", "max")),
            )
            for it in result.summary()["maps"]
        ]
        show_rows([("Measure", "Years", f"Lowest, {result.unit}", "Median", "Highest"), *rows])
        close(result, folder)


def curve(
    elt: Annotated[
        Path,
        Argument(
            help="A table of event_id,rate,mean and perhaps sd,exposure; or a results folder."
        ),
    ],
    return_periods: opt.Periods = None,
    out: Annotated[Path | None, Option(metavar="DIR", help="Also write a results folder.")] = None,
    force: opt.Force = False,
    figures: opt.Figures = True,
    as_json: opt.Json = False,
) -> None:
    """Average annual loss and loss curves of any event loss table.

    Example: perilworks curve jamaica/elt.parquet --return-periods 15,200
    """
    from perilworks.study.curve import compute_curve

    result = compute_curve(elt, return_periods=opt.numbers(return_periods, "--return-periods"))
    if deliver(result, out, force, figures, as_json):
        print(f"Loss curves: {printable(result._provenance.name)}")
        show_rows([("Average annual loss", amount(result.aal)), ("Events", f"{result.events:,}")])
        _show_periods(result)
        close(result, out)


def deliver(
    result: "Result",
    folder: Path | None,
    force: bool,
    figures: bool,
    as_json: bool,
) -> bool:
    """Save the result and give its notes or JSON. True if it is still to be shown as text."""
    from perilworks.report.save import save

    tell(result.notes)
    if folder:
        save(result, folder, force=force, figures=figures)  # type: ignore[arg-type]
    if as_json:
        show_json(result.summary() | ({"folder": str(folder)} if folder else {}))
    return not as_json


def _show_periods(result: "CurveResult") -> None:
    table = result.return_periods.select("return_period", "pml", "aep", "tvar")
    rows = [(f"{years:,g} years", *map(amount, losses)) for years, *losses in table.iter_rows()]
    show_rows([("Return period", "One event (PML)", "A year (AEP)", "Mean beyond PML"), *rows])


def close(result: "Result", folder: Path | None) -> None:
    lines = [result._provenance.caveat, f"Results are in {folder}" if folder else ""]
    if any(lines):
        print("", *filter(None, lines), sep="\n")
