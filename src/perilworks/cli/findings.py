"""Saving and showing results."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import perilworks
from perilworks.cli.console import amount, printable, show_json, show_rows, tell
from perilworks.cli.short_notes import shortened
from perilworks.core.folder import check_destination, discard, unused_folder

if TYPE_CHECKING:
    from perilworks.core.findings import Result
    from perilworks.exposure.understood import Understood


Show = Callable[[Any], None]
_PER_CENT = ("probability", "share", "ceding", "rate_on_line", "ratio", "chance")
_MOST_ROWS = 25


def show_findings(result: Any) -> None:
    print(f"{result._kind.capitalize()}: {printable(result._provenance.name)}")
    show_figures(result._figures)


def run(
    study: Callable[[], "Result"],
    out: Path | None,
    force: bool,
    as_json: bool,
    stem: str | None = None,
    figures: bool = True,
    show: Show = show_findings,
) -> None:
    """With a `stem`, the results are saved even if no folder is named."""
    if out or stem:
        check_destination(out or unused_folder(stem or ""), force)
    result = study()
    tell(shortened(result.notes) if out or stem else result.notes)
    if folder := out or (unused_folder(f"{stem} {result._provenance.name}") if stem else None):
        try:
            perilworks.save(result, folder, force=force, figures=figures)
        except BaseException:
            for keep in getattr(result, "_unkept", ()):
                with suppress(OSError):
                    keep()
            raise
    if checkpoints := getattr(result, "_checkpoints", None):
        discard(checkpoints)
    if as_json:
        show_json(result.summary() | ({"folder": str(folder)} if folder else {}))
        return
    show(result)
    if any(lines := [result._provenance.caveat, f"Results are in {folder}" if folder else ""]):
        print("", *filter(None, lines), sep="\n")


def show_understood(read: "Understood") -> None:
    """Each column's role and what each label became. The notes have the rest."""
    roles = [(it.header, "not used" if it.role == "ignore" else it.role) for it in read.columns]
    show_rows([("Column", "Read as"), *roles])
    words = {"unspecified": "the country's mix", None: "no built-in class"}
    labels = [
        (it.label, words.get(it.builtin_class, it.builtin_class), f"{it.rows:,}", amount(it.value))
        for it in read.labels[:_MOST_ROWS]
    ]
    rest = [("...", "--json has more", "", "")] * (len(read.labels) > _MOST_ROWS)
    total = ("Total", "", f"{read.rows:,}", amount(read.value))
    show_rows([("Label", "Class", "Rows", read.currency), *labels, *rest, total])
    print(flush=True)


def show_figures(figures: Mapping[str, Any]) -> None:
    plain = {
        name: it
        for name, it in figures.items()
        if it is not None and not isinstance(it, list | dict)
    }
    if plain:
        show_rows([(_label(name), _cell(name, it)) for name, it in plain.items()])
    for name, rows in figures.items():
        if isinstance(rows, dict) and rows and all(isinstance(it, dict) for it in rows.values()):
            rows = [{name: key} | it for key, it in rows.items()]
        if isinstance(rows, list) and len(rows) > (name == "options") and isinstance(rows[0], dict):
            _show_table(name, rows)


def _show_table(title: str, rows: Sequence[Mapping[str, Any]]) -> None:
    names = [name for name, it in rows[0].items() if not isinstance(it, list | dict)]
    cells = [
        [_label(it) for it in names],
        *([_cell(it, row.get(it)) for it in names] for row in rows[:_MOST_ROWS]),
    ]
    print(
        f"\n{_label(title)}"
        + f" (the first {_MOST_ROWS} of {len(rows):,})" * (len(rows) > _MOST_ROWS),
        end="",
    )
    show_rows(list(zip(*cells, strict=True)) if len(names) > 9 else cells)


def _label(name: str) -> str:
    words = {
        "aal": "AAL",
        "aad": "AAD",
        "yll": "YLL",
        "sd": "SD",
        "mmi": "MMI",
        "gdp": "GDP",
        "kmh": "km/h",
    }
    text = " ".join(words.get(it, it) for it in name.split("_"))
    return text[0].upper() + text[1:]


def _cell(name: str, value: Any) -> str:
    if isinstance(value, bool) or value is None:
        return {True: "yes", False: "no", None: ""}[value]
    if isinstance(value, int | float) and name not in ("year", "seed"):
        return (
            f"{value:.2%}"
            if any(f"_{it}_" in f"_{name}_" for it in _PER_CENT) and "cost" not in name
            else amount(value)
        )
    return str(value)
