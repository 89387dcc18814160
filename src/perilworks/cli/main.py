"""The `perilworks` command. Heavy modules are imported inside commands, to keep help quick."""

import sys
from collections.abc import Callable
from copy import copy
from itertools import chain
from typing import Annotated

import typer

from perilworks.cli import (
    build,
    calibrate,
    cover,
    events,
    insurance,
    layers,
    live,
    people,
    showing,
    studies,
    surge,
    tools,
)
from perilworks.cli.console import tell
from perilworks.cli.help_groups import Grouped
from perilworks.core.errors import InputError
from perilworks.core.process import as_command, exit_at_once
from perilworks.core.version import VERSION

app = typer.Typer(
    cls=Grouped,
    help="What disasters will cost, reproducibly.\n\nExample: perilworks risk JAM",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
_COMMANDS: tuple[tuple[Callable[..., None], ...], ...] = (
    (studies.risk, studies.hazard, studies.curve, studies.disaggregate, studies.run),
    (tools.gmm, tools.check),
    (cover.price, cover.pool, cover.bind, cover.settle, cover.verify, cover.approve, cover.key),
    (insurance.insure, insurance.micro, insurance.drought),
    (surge.surge, people.lives, people.design, live.forecast, live.watch, live.history),
    (layers.download, showing.serve, showing.token, showing.report, showing.export),
)
for command in chain(*_COMMANDS):
    app.command()(command)
app.add_typer(calibrate.app, name="calibrate", cls=Grouped)
app.add_typer(people.index_app, name="index", cls=Grouped)
app.add_typer(cover.ord_app, name="ord", cls=Grouped)
app.add_typer(events.app, name="event", cls=Grouped)
app.add_typer(build.app, name="build", cls=Grouped)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"perilworks {VERSION}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Takes the options that come before any command."""


def _narrowed(arguments: list[str]) -> typer.Typer:
    """Only the command that is named, since preparing the others' options takes time."""
    own = copy(app)
    own.registered_commands = [
        it
        for it in app.registered_commands
        if [it.callback.__name__] == arguments[:1]  # type: ignore[union-attr]
    ]
    own.registered_groups = [it for it in app.registered_groups if [it.name] == arguments[:1]]
    return own if own.registered_commands or own.registered_groups else app


def main() -> None:
    """Exit with 2 for bad input, and with 1 where the machine fails, as on a full disk."""
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")
    try:
        as_command(_narrowed(sys.argv[1:]), prog_name="perilworks")
    except InputError as error:
        tell([str(error)], "Error")
        sys.exit(2)
    except (OSError, MemoryError) as error:
        tell([str(error) or "out of memory"], "Error")
        sys.exit(1)


def run_and_exit() -> None:
    """`main` as a whole process."""
    try:
        main()
    except SystemExit as end:
        # A study has closed all its files, and freeing its objects one by one is a waste of time.
        if not end.code and sys.argv[1:2] in (["risk"], ["hazard"], ["surge"]):
            exit_at_once()
        raise
