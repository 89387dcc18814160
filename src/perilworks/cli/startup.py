"""Shortcuts that suit the command's own process, though not a library's."""

from importlib import import_module
from threading import Thread

from perilworks.cli.console import ProgressLine
from perilworks.core.process import with_room


def _load_plotting() -> None:
    """matplotlib would spend a third of its loading on help texts that no command shows."""
    import_module("matplotlib.artist").kwdoc = lambda _: ""  # type: ignore[attr-defined]
    import_module("matplotlib.figure")


class ProgressThenFigures(ProgressLine):
    """Loads the plotting library once the kernels are running, which leave the interpreter idle."""

    def __init__(self, figures: bool) -> None:
        super().__init__()
        self._wanted = figures

    def __call__(self, step: str, done: int, total: int) -> None:
        if self._wanted and 2 * done > total:
            self._wanted = False
            Thread(target=with_room, args=(_load_plotting,)).start()
        super().__call__(step, done, total)
