"""A second process that draws a command's figures.

It loads the plotting library while the first is loading its own, and draws while that computes the
maps' hazard and writes the tables. Whatever goes wrong with it, the first draws them itself.
"""

import atexit
import warnings
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from typing import Any

from perilworks.core.helper_process import Helper, answer

_started: list[Helper] = []


def start_painter() -> None:
    with suppress(OSError):
        _started[:] = _started or [Helper(serve)]
        atexit.register(_started[0].stop)


def painted(draw: Callable[[], bytes]) -> bytes:
    """Not for several threads at once."""
    image = _started[0].ask(draw) if _started else None
    return draw() if image is None else image


def load_plotting() -> None:
    """matplotlib would spend a third of its loading on help texts that no command shows."""
    import_module("matplotlib.artist").kwdoc = lambda _: ""  # type: ignore[attr-defined]
    import_module("matplotlib.figure")


def ignore_missing_glyphs() -> None:
    """A name in a script that the font lacks is drawn as boxes; the tables have it whole."""
    warnings.filterwarnings("ignore", "Glyph .* missing from")


def serve() -> None:
    load_plotting()
    ignore_missing_glyphs()
    style: Any = import_module("perilworks.report.style")
    import_module("perilworks.report.drawing")
    # The first figure loads the fonts.
    style.png(style.new_figure("A", "b", 1.5))
    answer(lambda draw: draw())
