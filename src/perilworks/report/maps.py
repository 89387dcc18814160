"""Maps of values at points, as PNG bytes."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from perilworks.builtin.places import outlines
from perilworks.core.arrays import Floats
from perilworks.core.geo import enclosing_circle, wrap_lon
from perilworks.report.grids import Cells
from perilworks.report.style import INK, MUTED, SECOND, WIDTH_IN, new_figure, plain, png, short

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_PIXELS_ACROSS = 500
_MAP_WIDTH_IN = WIDTH_IN - 2.1


def point_map(
    points: pl.DataFrame,
    column: str,
    legend: str,
    title: str,
    caveat: str,
    additive: bool,
    limits: tuple[float, float] | None = None,
    line: pl.DataFrame | None = None,
) -> bytes:
    """Points on a regular grid are drawn as its cells, and others as dots.

    `additive` values, such as money, get a logarithmic scale and add up where points share a cell.
    `limits` fix the ends of the scale, and `line` is a track to draw over the map.
    """
    from matplotlib.colors import LogNorm, Normalize
    from matplotlib.ticker import NullLocator

    lon, lat, value = (points[name].to_numpy() for name in ("lon", "lat", column))
    # Keep a country that spans the date line in one piece.
    middle = enclosing_circle(lon, lat)[0]
    lon = middle + wrap_lon(lon - middle)
    west, south, east, north = bounds = frame_round(lon, lat)
    stretch = 1 / max(math.cos(math.radians((south + north) / 2)), 0.2)
    height_in = _MAP_WIDTH_IN * stretch * (north - south) / (east - west)
    axes = new_figure(title, caveat, height_in=1.4 + height_in)
    figure, box = axes.figure, axes.get_position()
    axes.set_position((box.x0, box.y0, _MAP_WIDTH_IN / WIDTH_IN, box.height))

    cells = (found := Cells.found(lon, lat)) and found.at_most_across(_MOST_PIXELS_ACROSS)
    shown = value if cells is None else cells.image(value, additive)
    highest = float(np.nanmax(shown)) or 1.0
    scale: Normalize = Normalize(*limits or (min(float(np.nanmin(shown)), 0.8 * highest), highest))
    if additive:
        lowest = np.nanmin(np.where(shown > 0, shown, highest))
        scale = LogNorm(np.clip(lowest, highest / 1e4, highest / 10), highest, clip=True)
        shown = np.maximum(shown, highest * 1e-9)
    look: dict[str, Any] = {"norm": scale, "cmap": "YlOrRd"}
    drawn: Any
    if cells is None:
        order, size = np.argsort(shown), float(np.clip(30_000 / len(lon), 2, 70))
        edge: dict[str, Any] = {"edgecolors": MUTED, "linewidths": 0.3 * (size > 20), "zorder": 3}
        drawn = axes.scatter(lon[order], lat[order], size, shown[order], **look, **edge)
    else:
        drawn = axes.imshow(
            shown, extent=cells.extent, origin="lower", interpolation="nearest", **look
        )
    draw_outlines(axes, bounds)
    if line is not None:
        x = np.unwrap(middle + wrap_lon(line["lon"].to_numpy() - middle), period=360)
        axes.plot(x, line["lat"].to_numpy(), ".-", color=SECOND, linewidth=0.9, markersize=3)
    axes.set(xlim=(west, east), ylim=(south, north), aspect="auto", facecolor="#f3f6f9")
    axes.spines[:].set_visible(True)
    axes.locator_params(nbins=6)
    axes.xaxis.set_major_formatter(lambda x, _: _degrees(float(wrap_lon(x)), "E", "W"))
    axes.yaxis.set_major_formatter(lambda y, _: _degrees(y, "N", "S"))
    strip = figure.add_axes((box.x0 + (_MAP_WIDTH_IN + 0.12) / WIDTH_IN, box.y0, 0.018, box.height))
    bar = figure.colorbar(drawn, cax=strip)
    bar.set_label(plain(legend, 50), size=9)
    strip.yaxis.set_major_formatter(short)
    strip.yaxis.set_minor_locator(NullLocator())
    strip.tick_params(labelsize=9)
    return png(axes)


def frame_round(lon: Floats, lat: Floats) -> tuple[float, float, float, float]:
    """Bounds with a margin, and neither very tall nor very flat."""
    width, height = (max(float(np.ptp(axis)), 0.05) for axis in (lon, lat))
    half_width, half_height = 0.56 * max(width, height), 0.56 * max(height, 0.42 * width)
    x, y = (lon.min() + lon.max()) / 2, (lat.min() + lat.max()) / 2
    return x - half_width, y - half_height, x + half_width, y + half_height


def draw_outlines(axes: "Axes", bounds: tuple[float, float, float, float]) -> None:
    from matplotlib.collections import LineCollection

    axes.add_collection(LineCollection(outlines(*bounds), colors=INK, linewidths=0.5))


def _degrees(angle: float, positive: str, negative: str) -> str:
    return f"{abs(round(angle, 6)):g}°{positive if angle >= 0 else negative}"
