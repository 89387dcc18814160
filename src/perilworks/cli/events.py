"""The commands for one event."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

from perilworks.cli import options as opt
from perilworks.cli.console import amount, printable, show_json, show_rows
from perilworks.cli.startup import ProgressThenFigures, load_compiler
from perilworks.cli.studies import close, deliver
from perilworks.report.folder import check_destination, unused_folder

app = Typer(
    help='The loss of one event.\n\nExample: perilworks event cyclone --storm "Maria 2017"',
    no_args_is_help=True,
    rich_markup_mode=None,
)


@app.command()
def cyclone(
    track: Annotated[
        Path | None,
        Argument(
            metavar="[FILE]",
            help="HURDAT2, IBTrACS, an ATCF deck or a table; else the built-in history.",
        ),
    ] = None,
    storm: Annotated[str | None, Option(help="An id such as AL152017, or a name and year.")] = None,
    list_only: Annotated[
        bool, Option("--list", help="List the storms as CSV, and compute nothing.")
    ] = False,
    aid: Annotated[str | None, Option(help="The forecast aid of an a-deck, such as OFCL.")] = None,
    issued: Annotated[
        str | None, Option(metavar="YYYYMMDDHH", help="When that forecast starts.")
    ] = None,
    target: Annotated[
        str | None, Option(help="One country or a model file; else every country.")
    ] = None,
    exposure: opt.ExposureFile = None,
    vulnerability: opt.VulnerabilityFiles = None,
    taxonomy_mapping: opt.MappingFile = None,
    profile: opt.Profile = None,
    roughness: opt.Roughness = None,
    elevation: opt.Elevation = None,
    correlation: opt.Correlation = None,
    out: opt.Out = None,
    force: opt.Force = False,
    figures: opt.Figures = True,
    as_json: opt.Json = False,
    threads: opt.Threads = None,
) -> None:
    """A storm's wind losses by country, and its footprint.

    Example: perilworks event cyclone hurdat2.txt --storm AL152017
    """
    from perilworks.study.event import cyclone_event, list_storms

    if list_only:
        storms = list_storms(track)
        if as_json:
            show_json({"storms": storms.cast({"start": str}).to_dicts()})
        else:
            sys.stdout.write(printable(storms.write_csv(float_precision=1, datetime_format="%F")))
        return
    check_destination(out or unused_folder("event"), force)
    load_compiler()
    result = cyclone_event(
        track,
        storm=storm,
        aid=aid,
        issued=issued,
        target=target,
        exposure=exposure,
        vulnerability=vulnerability or (),
        taxonomy_mapping=taxonomy_mapping,
        profile=profile,
        roughness=roughness,
        elevation=elevation,
        correlation=correlation,
        threads=threads,
        progress=ProgressThenFigures(figures),
    )
    folder = out or unused_folder(f"event {result._provenance.name}")
    if deliver(result, folder, force, figures, as_json):
        print(f"Wind losses: {printable(result._provenance.name)}")
        ranked = result.countries.sort("loss", descending=True).rows()
        rows = [(name, amount(loss), amount(sd)) for name, loss, sd in ranked if loss >= 0.5]
        total = ("Total", amount(result.loss), amount(result.sd))
        show_rows([("Country", f"Loss, {result.currency}", "Standard deviation"), *rows, total])
        close(result, folder)
