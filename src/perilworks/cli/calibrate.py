"""The commands that fit a model to reported losses."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Typer

import perilworks
from perilworks.cli import options as opt
from perilworks.cli.console import ProgressLine
from perilworks.cli.findings import run

app = Typer(
    help=(
        "Fit a model to reported losses.\n\nExample: perilworks calibrate "
        "rainfall floods.csv rain.nc --target HTI"
    ),
    no_args_is_help=True,
    rich_markup_mode=None,
)


@app.command()
def rainfall(
    reported: Annotated[Path, Argument(help="A table of date and loss.")],
    rain: Annotated[Path, Argument(help="The record: a file, folder or pattern.")],
    target: opt.Country = None,
    exposure: opt.ExposureFile = None,
    out: opt.Out = None,
    force: opt.Force = False,
    as_json: opt.Json = False,
    threads: opt.Threads = None,
) -> None:
    """Search the trigger, curve and loss threshold; report errors on years left out.

    Example: perilworks calibrate rainfall floods.csv rain.nc --target HTI
    """
    run(
        lambda: perilworks.calibrate_rainfall(
            reported,
            rain,
            target=target,
            exposure=exposure,
            threads=threads,
            progress=ProgressLine(),
        ),
        out,
        force,
        as_json,
        "calibration",
    )
