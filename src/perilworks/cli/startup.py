"""Shortcuts that suit the command's own process, though not a library's."""

from threading import Thread

from perilworks.cli.console import ProgressLine
from perilworks.core.process import with_room
from perilworks.report.painter import load_plotting


class ProgressThenFigures(ProgressLine):
    """Loads the plotting library once the kernels are running, which leave the interpreter idle."""

    def __init__(self, figures: bool) -> None:
        super().__init__()
        self._wanted = figures

    def __call__(self, step: str, done: int, total: int) -> None:
        if self._wanted and 2 * done > total:
            self._wanted = False
            Thread(target=with_room, args=(load_plotting,)).start()
        super().__call__(step, done, total)
