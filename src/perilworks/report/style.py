"""What all figures share."""

import io
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.axes import Axes

INK, MUTED, ACCENT, SECOND = "#1f2933", "#66717e", "#b3402a", "#2a6f97"
WIDTH_IN, DPI = 8.0, 110


def new_figure(title: str, caveat: str, height_in: float, left_in: float = 0.9) -> "Axes":
    """One set of axes with fixed margins, which draw twice as fast as fitted ones."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(WIDTH_IN, height_in), dpi=DPI)
    width, height = WIDTH_IN - left_in - 0.3, height_in - 1.4
    axes = figure.add_axes(
        (left_in / WIDTH_IN, 0.85 / height_in, width / WIDTH_IN, height / height_in)
    )
    top = 1 - 0.33 / height_in
    figure.text(0.02, top, plain(title, 84), size=12, weight="bold", color=INK)
    figure.text(0.02, 0.1 / height_in, plain(caveat, 150), size=7, color=MUTED)
    axes.spines[["top", "right"]].set_visible(False)
    axes.tick_params(labelsize=9, colors=INK)
    axes.set_axisbelow(True)
    # Placing labels clear of the ticks would lay every tick out again.
    axes.xaxis.set_label_coords(0.5, -0.3 / height)
    axes.yaxis.set_label_coords((0.25 - left_in) / width, 0.5)
    axes.set_title("", y=1)
    return axes


def png(axes: "Axes") -> bytes:
    figure = axes.get_figure(root=True)
    assert figure is not None
    image = io.BytesIO()
    figure.savefig(image, format="png", pil_kwargs={"compress_level": 3})
    return image.getvalue()


def plain(text: str, width: int) -> str:
    """Users' text on one line, cut to a width, and never read as mathematics."""
    line = " ".join(text.split())
    return (line if len(line) <= width else line[: width - 1] + "…").replace("$", r"\$")


def short(number: float, _position: object = None) -> str:
    """A number in a few characters, such as 2.5 M."""
    for size, suffix in ((1e12, " tn"), (1e9, " bn"), (1e6, " M"), (1e5, " k")):
        if abs(number) >= size * 0.9995:
            return f"{number / (1e3 if size == 1e5 else size):.3g}{suffix}"
    return f"{number:,.0f}" if abs(number) >= 100 else f"{number:.3g}"
