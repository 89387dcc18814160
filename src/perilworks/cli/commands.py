"""Decorators that make commands of functions, with the options which many share."""

import inspect
from collections.abc import Callable, Sequence
from functools import partial, wraps
from pathlib import Path
from typing import Annotated, Any, get_args

from typer import Option, Typer
from typer.models import ArgumentInfo

import perilworks
from perilworks.cli import options as opt
from perilworks.cli.console import ProgressLine
from perilworks.cli.findings import Show, run, show_findings
from perilworks.cli.first_run import share_compiling
from perilworks.cli.startup import ProgressThenFigures
from perilworks.core.folder import CHUNK_FOLDER, unused_folder
from perilworks.core.parallel import Workers
from perilworks.core.process import reuse_memory
from perilworks.model.options import flags, group_of
from perilworks.report.painter import start_painter

Command = Callable[..., Any]
_FILES = dict.fromkeys((Path, list[Path]), "FILE")
_LONG_STUDIES = ("compute_risk", "compute_hazard")
_DELIVERY = {"as_json": (opt.Json, False), "out": (opt.Out, None), "force": (opt.Force, False)}


def group(about: str, example: str) -> Typer:
    text = f"{about}\n\nExample: perilworks {example}"
    return Typer(help=text, no_args_is_help=True, rich_markup_mode=None)


def with_flags(command: Command) -> Command:
    """Each of its `**options` becomes a flag."""
    return _signed(command, command, {})


def calling(
    name: str,
    stem: str | Callable[[dict[str, Any]], str | None] | None = None,
    show: Show = show_findings,
    saves: bool = True,
    first: Sequence[str] = (),
) -> Callable[[Command], Command]:
    """The command declares the arguments of that public function, and may return more.

    What the user leaves out is left to the function. With a `stem`, the result is saved even if no
    folder is named. `first` go before the arguments.
    """

    def decorate(command: Command) -> Command:
        declared = inspect.signature(command).parameters.values()
        ordered = [
            it.name
            for it in declared
            if any(isinstance(own, ArgumentInfo) for own in get_args(it.annotation))
        ]

        def call(given: dict[str, Any], out: Path | None) -> Any:
            given |= command(**given) or {}
            figures = given.pop("figures", None)
            if name in _LONG_STUDIES:
                reuse_memory()
                # The region's processes need the memory more.
                is_region = str(given.get("target")).lower() == "all"
                if figures and not is_region and Workers(given.get("threads")).count > 1:
                    start_painter()
                    figures = False
            function = getattr(perilworks, name)
            arguments = [given.pop(it) for it in ordered]
            taken = inspect.signature(function).parameters
            if "checkpoints" in taken:
                share_compiling(given.get("threads"))
                given["checkpoints"] = (
                    (out or unused_folder("run")).resolve().with_name(CHUNK_FOLDER)
                )
            if "progress" in taken:
                given["progress"] = ProgressThenFigures(True) if figures else ProgressLine()
            keywords = {key: it for key, it in given.items() if it not in (None, [])}
            return function(*first, *arguments, **keywords)

        @wraps(command)
        def delivered(
            as_json: bool, out: Path | None = None, force: bool = False, **given: Any
        ) -> None:
            run(
                partial(call, given, out),
                out,
                force,
                as_json,
                stem(given) if callable(stem) else stem,
                given.get("figures", True),
                show,
            )

        return _signed(delivered, command, _DELIVERY if saves else {"as_json": (opt.Json, False)})

    return decorate


def _signed(target: Command, command: Command, shared: dict[str, tuple[Any, Any]]) -> Command:
    group = group_of(command)
    added = {
        name: (
            Annotated[
                it.kind | None,
                Option(
                    f"--{name.replace('_', '-')}",
                    help=it.help,
                    metavar=it.metavar or _FILES.get(it.kind),
                ),
            ],
            None,
        )
        for name, it in (flags(group) if group else {}).items()
    }
    own = inspect.signature(command).parameters.values()
    parameters = [it for it in own if it.kind is not it.VAR_KEYWORD] + [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, annotation=kind, default=default)
        for name, (kind, default) in (added | shared).items()
    ]
    vars(target)["__signature__"] = inspect.Signature(parameters)
    target.__annotations__ = {it.name: it.annotation for it in parameters}
    return target
