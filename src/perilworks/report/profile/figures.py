"""The profile's maps and charts, as PNG bytes."""

import io
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl
import shapely
from matplotlib import colors
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from perilworks.builtin.areas import country_area, region_areas, world_land
from perilworks.core.geo import KM_PER_DEGREE
from perilworks.report.charts import plain_ticks
from perilworks.report.grids import Cells
from perilworks.report.layers import Layer
from perilworks.report.scales import Scale
from perilworks.report.style import INK, MUTED, plain
from perilworks.report.words import Words, number

# Okabe and Ito's colours, and dashes besides.
_LINES = (
    ("#0072b2", "-"),
    ("#d55e00", "--"),
    ("#009e73", "-."),
    ("#cc79a7", ":"),
    ("#000000", (0, (5, 1, 1, 1, 1, 1))),
)
_WIDTH_IN, _DPI, _APART_DEG = 7.0, 160, 3.0

Box = tuple[float, float, float, float]


def maps(
    panels: Sequence[tuple[Layer, str]], frames: Sequence[Box], iso3: str | None, words: Words
) -> bytes:
    """Measures side by side, in a row for each frame. Those of one unit share their scale."""
    west, south, east, north = frames[0]
    height_in = np.clip(
        3.2 * (north - south) / (east - west) / math.cos(math.radians(south)), 1.5, 2.9
    )
    figure = Figure((_WIDTH_IN, 0.95 + height_in * len(frames) ** 0.6), _DPI, layout="constrained")
    grid = figure.subplots(len(frames), len(panels), squeeze=False)
    by_unit: dict[str, list[int]] = {}
    for index, (layer, measure) in enumerate(panels):
        by_unit.setdefault(layer.units[measure], []).append(index)
    for unit, chosen in by_unit.items():
        layer, measure = panels[chosen[0]]
        values = np.concatenate([panels[it][0].values(panels[it][1]) for it in chosen])
        scale = Scale.of(values[values > 0], layer.is_additive(measure))
        count = len(scale.colours)
        look = {"cmap": colors.ListedColormap(scale.colours), "norm": colors.Normalize(0, count)}
        for index in chosen:
            grid[0, index].set_title(_title(*panels[index], words), size=9, color=INK)
            for axes, frame in zip(grid[:, index], frames, strict=True):
                drawn = _map(axes, *panels[index], scale, frame, iso3, look, words)
        bar = figure.colorbar(
            drawn,
            ax=grid[:, chosen].ravel(),
            location="bottom",
            aspect=22 * len(chosen),
            shrink=0.92,
            pad=0.03,
        )
        bar.set_ticks(range(1, count), labels=[_compact(it) for it in scale.breaks], size=7.5)
        label = words.unit(unit)
        if layer.is_additive(measure) and layer.cells:
            label = words["per_cell"].format(
                unit=label, km=f"{layer.cells.step * KM_PER_DEGREE:.0f}"
            )
        bar.set_label(plain(label, 60), size=8)
    return _png(figure)


def _title(layer: Layer, measure: str, words: Words) -> str:
    """A hazard's has its range, since a small island may be all of one colour."""
    if layer.is_additive(measure):
        return words.measure(measure)
    values = layer.values(measure)
    ends = " – ".join(dict.fromkeys(number(round(it, 2)) for it in (values.min(), values.max())))
    return f"{words.measure(measure)}\n{ends} {layer.units[measure]}"


def frames_round(lon: np.ndarray, lat: np.ndarray) -> list[Box]:
    """One, or two where the places fall in two groups far apart, so that islands stay legible."""
    for axis in (lon, lat):
        ordered = np.unique(axis)
        gaps = np.diff(ordered, prepend=ordered[0])
        if gaps.max() > max(_APART_DEG, 0.6 * np.ptp(ordered)):
            beyond = axis >= ordered[gaps.argmax()]
            return [_frame(lon[it], lat[it]) for it in (~beyond, beyond)]
    return [_frame(lon, lat)]


def _frame(lon: np.ndarray, lat: np.ndarray) -> Box:
    width, height = (max(float(np.ptp(it)), 0.05) for it in (lon, lat))
    half_x, half_y = 0.55 * max(width, 1.1 * height), 0.55 * max(height, 0.45 * width)
    x, y = (lon.min() + lon.max()) / 2, (lat.min() + lat.max()) / 2
    return x - half_x, y - half_y, x + half_x, y + half_y


def _map(
    axes: Axes,
    layer: Layer,
    measure: str,
    scale: Scale,
    frame: Box,
    iso3: str | None,
    look: Mapping[str, Any],
    words: Words,
) -> Any:
    west, south, east, north = frame
    land = world_land()[shapely.intersects(world_land(), shapely.box(*frame))]
    axes.add_collection(
        PolyCollection(_rings(land), facecolors="#eceae4", edgecolors=MUTED, linewidths=0.3)
    )
    values = layer.values(measure)
    shade = np.where(values > 0, scale.classes(values) + 0.5, np.nan)
    if layer.cells and layer.name != "coast":
        image, extent = (
            _spread(layer.cells, shade)
            if iso3
            else (layer.cells.image(shade, False), layer.cells.extent)
        )
        drawn: Any = axes.imshow(
            image, extent=extent, origin="lower", interpolation="nearest", zorder=2, **look
        )
        if iso3:
            outline = Path.make_compound_path(
                *(Path(it, closed=True) for it in _rings(country_area(iso3)))
            )
            drawn.set_clip_path(PathPatch(outline, transform=axes.transData))
    else:
        order = np.argsort(values)
        x, y = (layer.values(it)[order] for it in ("lon", "lat"))
        drawn = axes.scatter(
            x, y, s=18, c=shade[order], edgecolors=INK, linewidths=0.15, zorder=4, **look
        )
    if iso3:
        borders = _rings(list(region_areas(iso3).values()))
        axes.add_collection(
            PolyCollection(borders, facecolors="none", edgecolors=INK, linewidths=0.25, zorder=3)
        )
    if not (values > 0).any():
        axes.text(
            0.5, 0.5, words["none_mapped"], transform=axes.transAxes, ha="center", size=9, zorder=5
        )
    narrowing = math.cos(math.radians((south + north) / 2))
    axes.set(xlim=(west, east), ylim=(south, north), xticks=[], yticks=[], facecolor="#e3eef5")
    axes.set_aspect(1 / narrowing)
    across_km = (east - west) * narrowing * KM_PER_DEGREE
    km = max(
        it * 10**power
        for power in range(5)
        for it in (1, 2, 5)
        if it * 10**power <= max(across_km / 4, 1)
    )
    axes.plot(
        [0.04, 0.04 + km / across_km], [0.04, 0.04], color=INK, transform=axes.transAxes, zorder=5
    )
    axes.text(0.04, 0.06, f"{km} km", size=7, transform=axes.transAxes, zorder=5)
    return drawn


def _spread(cells: Cells, shade: np.ndarray) -> tuple[np.ndarray, Box]:
    """With each empty cell next to a full one like it, so that the colours reach the coast."""
    from scipy.ndimage import distance_transform_edt

    image = np.pad(cells.image(np.nan_to_num(shade, nan=-1), False), 2, constant_values=np.nan)
    away, nearest = distance_transform_edt(np.isnan(image), return_indices=True)
    image = image[tuple(nearest)]
    west, east, south, north = np.add(cells.extent, np.array([-2, 2, -2, 2]) * cells.step)
    return np.where((away < 2) & (image >= 0), image, np.nan), (west, east, south, north)


def _rings(shapes: Any) -> list[np.ndarray]:
    return [
        shapely.get_coordinates(it) for it in shapely.get_exterior_ring(shapely.get_parts(shapes))
    ]


def vulnerability(curves: pl.DataFrame, words: Words) -> bytes:
    figure = Figure((_WIDTH_IN, 3.5), _DPI, layout="constrained")
    perils = curves.partition_by("peril")
    for axes, own in zip(figure.subplots(1, len(perils), squeeze=False)[0], perils, strict=True):
        is_wind = own["measure"][0] == "wind"
        for curve, (colour, dashes) in zip(own.partition_by("class"), _LINES, strict=False):
            label = words.term(curve["class"][0]) + f" ({curve['measure'][0]})" * (
                own["measure"].n_unique() > 1
            )
            axes.plot(
                curve["level"],
                100 * curve["ratio"],
                color=colour,
                linestyle=dashes,
                label=plain(label, 48),
            )
        x_label = f"{words['of_wind_kmh']}, km/h" if is_wind else words["acceleration_axis"]
        _finish(axes, x_label, words["loss_axis"])
        axes.set_title(words.term(own["peril"][0]), size=9)
        axes.set_ylim(0, 100)
        axes.legend(
            loc="upper left", bbox_to_anchor=(0, -0.22), frameon=False, fontsize=7.5, handlelength=3
        )
    return _png(figure)


def exceedance(curve: pl.DataFrame, summary: Mapping[str, Any], words: Words) -> bytes:
    figure = Figure((_WIDTH_IN, 2.9), _DPI, layout="constrained")
    axes, shown = figure.subplots(), curve.filter(pl.col("return_period").is_not_null())
    shown = shown.head(int(np.searchsorted(shown["return_period"].to_numpy(), 2500)) + 1)
    axes.plot(
        shown["return_period"],
        shown["loss"] / 1e6,
        color=INK,
        linewidth=2.2,
        label=words["all_perils"],
    )
    perils = summary["by_peril"] if len(summary["by_peril"]) > 1 else {}
    for (name, own), (colour, dashes) in zip(perils.items(), _LINES, strict=False):
        years, loss = [float(it) for it in own["pml"]], np.array([*own["pml"].values()]) / 1e6
        axes.plot(
            years,
            loss,
            color=colour,
            linestyle=dashes,
            marker="o",
            markersize=3,
            label=plain(words.term(name), 30),
        )
    axes.set(xscale="log", xlim=(5, 2500), ylim=(0, 1.1 * summary["pml"]["2500"] / 1e6 or 1))
    axes.set_xticks([5, 10, 25, 50, 100, 250, 500, 1000, 2500])
    unit = plain(words["in_millions"].format(currency=summary["currency"]), 30)
    plain_ticks(axes.xaxis)
    axes.yaxis.set_major_formatter(lambda value, _: number(value))
    _finish(axes, words["return_period_axis"], f"{words['of_pml']}, {unit}")
    axes.legend(frameon=False, fontsize=8)
    return _png(figure)


def _finish(axes: Axes, x_label: str, y_label: str) -> None:
    axes.set_xlabel(x_label, size=8.5)
    axes.set_ylabel(y_label, size=8.5)
    axes.tick_params(labelsize=8)
    axes.grid(color="#e4e7eb")
    axes.spines[["top", "right"]].set_visible(False)


def _compact(value: float) -> str:
    return f"{value / 1e6:,g} M" if value >= 1e6 else f"{value:,g}"


def _png(figure: Figure) -> bytes:
    figure.savefig(image := io.BytesIO(), format="png")
    return image.getvalue()
