"""A storm on nested grids: an outer sea, and finer ones along the coast that it feeds."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from perilworks.core.arrays import Floats, Ints
from perilworks.core.errors import InputError
from perilworks.core.geo import distance_km, wrap_lon
from perilworks.core.parallel import Workers
from perilworks.hazard.cyclone import _wind_kernels as k
from perilworks.hazard.cyclone.profiles import step_rows
from perilworks.hazard.cyclone.settings import PROFILES
from perilworks.hazard.cyclone.tracks import Tracks
from perilworks.hazard.surge.forcing import Forces, forcing_steps, set_forces
from perilworks.hazard.surge.patches import patches
from perilworks.hazard.surge.relief import Box, Grid, Relief, box_round
from perilworks.hazard.surge.sea import Sea
from perilworks.hazard.surge.settings import SurgeModel

MARGIN_DEG, MOST_CELLS = 5.0, 20_000_000
# Assumptions. The deep sea follows the pressure whatever its depth, so a limit only saves steps.
_DEEPEST_M, _RAMP_HOURS, _NEAR_KM, _AFTER_HOURS = 2000.0, 6.0, 500.0, 3.0
_INTERVAL_HOURS, _MOST_RATIO, _NEST_MARGIN_CELLS, _FINEST_DEG = 1 / 6, 4, 6, 1 / 120
_WET_M, _SEARCH_CELLS = 0.05, 4


@dataclass(frozen=True)
class Solved:
    """`surge_m` has shape (`hours`, points).

    `highest` has each grid's top level where it was wet.
    """

    hours: Floats
    surge_m: Floats
    highest: Sequence[Grid]


def nested_beds(
    relief: Relief, model: SurgeModel, lon: Floats, lat: Floats, domain: Box | None = None
) -> list[tuple[Grid, int]]:
    """Each grid with its parent's index, parents first. Those of one level may overlap."""
    finest = model.finest_deg or max(float(np.nanmin(relief.spacing_deg(lon, lat))), _FINEST_DEG)
    ratio = max(model.coarsest_deg / finest, 1)
    levels = math.ceil(math.log(ratio, _MOST_RATIO) - 1e-6)
    covered = np.array([it.box for it in relief.grids])
    outer = domain or _within(
        box_round(lon, lat, MARGIN_DEG), (*covered[:, :2].min(axis=0), *covered[:, 2:].max(axis=0))
    )
    beds, parents = (
        [(bed_within(relief, outer, model.coarsest_deg), -1)],
        [(0, np.arange(len(lon)))],
    )
    if (off := ~beds[0][0].covers(lon, lat)).any():
        raise InputError(
            f"longitude {lon[off][0]:g}, latitude {lat[off][0]:g} is outside the domain"
        )
    for level in range(1, levels + 1):
        children = []
        for parent, points in parents:
            coarse = beds[parent][0]
            margin = _NEST_MARGIN_CELLS * coarse.step
            for own in _clusters(lon[points], lat[points], 2 * margin):
                box = _within(box_round(lon[points[own]], lat[points[own]], margin), coarse.box)
                beds.append(
                    (
                        bed_within(relief, box, model.coarsest_deg / ratio ** (level / levels)),
                        parent,
                    )
                )
                children.append((len(beds) - 1, points[own]))
        parents = children
    return beds


def solve(
    storm: Tracks,
    profile: str,
    beds: Sequence[tuple[Grid, int]],
    model: SurgeModel,
    lon: Floats,
    lat: Floats,
    workers: Workers,
    span_hours: tuple[float | None, float | None] = (None, None),
) -> Solved:
    """By default, from a little before the storm is near any of the points until it has left."""
    hours, steps = _even_steps(storm, profile, lon, lat, span_hours)
    seas = [
        Sea(bed, (model.manning_sea, model.manning_land), is_open=True, threads=workers.count)
        for bed, _ in beds
    ]
    places = [
        [
            it.ravel().astype(np.float32)
            for it in (wrap_lon(sea.lon), sea.lat, np.cos(np.radians(sea.lat)))
        ]
        for sea in seas
    ]
    highest, surge_m = [np.zeros(it.level.shape) for it in seas], np.zeros((len(hours), len(lon)))
    reads, kind = _readings(seas, lon, lat), (0,) * (1 + PROFILES.index(profile))
    parents = (seas[it] if it >= 0 else None for _, it in beds)
    feeders = list(map(_feeder, seas, parents))
    for s in range(len(hours)):
        ramp = np.float32(
            math.sin(math.pi / 2 * min((s + 0.5) * _INTERVAL_HOURS / _RAMP_HOURS, 1)) ** 2
        )
        for sea, feed, place, top, (point, cell) in zip(
            seas, feeders, places, highest, reads, strict=True
        ):
            forces = Forces(*(it.reshape(-1) for it in sea.drive[:3]))
            set_forces(kind, steps, s, place[0], place[1], place[2], forces)
            for it in forces if ramp < 1 else ():
                it *= ramp
            feed()
            sea.advance(3600 * _INTERVAL_HOURS)
            np.maximum(top, sea.level, out=top)
            surge_m[s, point] = sea.level.ravel()[cell]
        if workers.progress:
            workers.progress("Shallow water", s + 1, len(hours))
    tops = [
        replace(sea.bed, values=np.where(top > sea.basin.bed + _WET_M, top, np.nan)[1:-1, 1:-1])
        for sea, top in zip(seas, highest, strict=True)
    ]
    return Solved(hours + _INTERVAL_HOURS / 2, surge_m, tops)


def _even_steps(
    storm: Tracks, profile: str, lon: Floats, lat: Floats, span: tuple[float | None, float | None]
) -> tuple[Floats, Floats]:
    """The middle of each interval, and the storm's state then."""
    rows = step_rows(storm, profile, np.ones(len(storm.fixes.hours), dtype=bool))
    steps, some = forcing_steps(rows).astype(float), slice(None, None, len(lon) // 50 + 1)
    km = distance_km(steps[k.LON][:, None], steps[k.LAT][:, None], lon[some], lat[some]).min(
        axis=1, initial=np.inf
    )
    near = rows.hours[km < _NEAR_KM]
    if not len(near):
        return np.zeros(0), steps[:, :0].astype(np.float32)
    start = near[0] - _RAMP_HOURS if span[0] is None else span[0]
    end = (
        min(near[-1] + _AFTER_HOURS, max(rows.hours[-1], near[0] + 1))
        if span[1] is None
        else span[1]
    )
    hours = np.arange(start + _INTERVAL_HOURS / 2, end, _INTERVAL_HOURS)
    steps[k.LON] = np.unwrap(steps[k.LON], period=360)
    return hours, np.array([np.interp(hours, rows.hours, it) for it in steps], np.float32)


def _feeder(sea: Sea, parent: Sea | None) -> Callable[[], None]:
    """The open ocean stands at the inverse barometer; a nest sees its parent's level and flow."""
    edges = sea.edges
    edge = edges.row, edges.column
    if parent is None:
        return lambda: np.copyto(edges.level_m, sea.drive.barometer_m[edge])
    grid, bed = parent.bed, parent.basin.bed
    x = (sea.lon[edge] - parent.lon[0, 0]) % 360 / grid.step
    y = (sea.lat[edge] - parent.lat[0, 0]) / grid.step_north
    j, i = np.floor(y) + np.c_[[0, 0, 1, 1]], np.floor(x) + np.c_[[0, 1, 0, 1]]
    weight = (1 - abs(x - i)) * (1 - abs(y - j))
    j, i = (it.astype(int).clip(1, size - 2) for it, size in zip((j, i), bed.shape, strict=True))
    weight *= bed[j, i] < 0
    total, above, after = np.maximum(weight.sum(axis=0), 1e-12), j + 1, i + 1
    is_fed = weight.sum(axis=0) > 0
    # A cell shallower than its parent takes the parent's speed, and not all its flux.
    shoaling = np.minimum(sea.basin.bed[edge] / np.minimum(bed[j, i], -1), 1)

    def feed() -> None:
        east = parent.flow.qu[j, i] + parent.flow.qu[j, after]
        north = parent.flow.qv[j, i] + parent.flow.qv[above, i]
        flux = (east * edges.east + north * edges.north) / 2
        level = (weight * parent.level[j, i]).sum(axis=0)
        edges.level_m[:] = np.where(is_fed, level / total, sea.level[edge])
        edges.inflow[:] = (weight * flux * shoaling).sum(axis=0) / total

    return feed


def _readings(seas: Sequence[Sea], lon: Floats, lat: Floats) -> list[tuple[Ints, Ints]]:
    """For each grid, some points and their cells: the nearest of open sea on the finest grid."""
    grid_of, cell_of = np.full((2, len(lon)), -1)
    offsets = np.mgrid[
        -_SEARCH_CELLS : _SEARCH_CELLS + 1, -_SEARCH_CELLS : _SEARCH_CELLS + 1
    ].reshape(2, -1)
    clearance = np.zeros(len(lon))
    for index, sea in enumerate(seas):
        grid, water = sea.bed, patches(sea.bed.values < 0)
        is_open = np.pad(np.isin(water, water[sea.edges.row - 1, sea.edges.column - 1]), 1)
        x = ((lon - sea.lon[0, 0]) % 360 / grid.step)[:, None]
        y = ((lat - sea.lat[0, 0]) / grid.step_north)[:, None]
        j, i = (
            (np.rint(it) + step).astype(int).clip(0, size - 1)
            for it, step, size in zip((y, x), offsets, is_open.shape, strict=True)
        )
        gap = np.where(is_open[j, i], np.hypot(x - i, y - j), np.inf)
        inside = (
            np.min([x, y, is_open.shape[1] - x, len(is_open) - y], axis=0)[:, 0] + 1e6 / grid.step
        )
        better = grid.covers(lon, lat) & np.isfinite(gap.min(axis=1)) & (inside > clearance)
        best = np.arange(len(lon)), gap.argmin(axis=1)
        grid_of[better] = index
        cell_of[better] = (j[best] * is_open.shape[1] + i[best])[better]
        clearance[better] = inside[better]
    if (lost := grid_of < 0).any():
        raise InputError(
            "the solver's grids have no open sea near longitude "
            f"{lon[lost][0]:g}, latitude {lat[lost][0]:g}"
        )
    return [(np.flatnonzero(grid_of == it), cell_of[grid_of == it]) for it in range(len(seas))]


def bed_within(relief: Relief, box: Box, step: float) -> Grid:
    """A cell is sea if half of it is, and has the mean height of that kind.

    Unknown ground is a wall.
    """
    # Cells lie alike whatever the box, so that a place's result does not shift with its neighbours.
    box = (step * round(box[0] / step), step * round(box[1] / step), box[2], box[3])
    columns, rows = (max(round((box[2 + it] - box[it]) / step), 3) for it in (0, 1))
    if rows * columns > MOST_CELLS:
        raise InputError(
            f"a grid would have over {MOST_CELLS:,} cells; raise finest_deg or coarsest_deg"
        )
    lon = box[0] + step * (np.arange(columns) + 0.5)
    lat = box[1] + step * (np.arange(rows)[:, None] + 0.5)
    parts = (-step / 3, 0, step / 3) if step > 1.5 * min(it.step for it in relief.grids) else (0,)
    heights = np.nan_to_num([relief.at(lon + a, lat + b) for a in parts for b in parts], nan=100)
    alike = (heights < 0) == ((heights < 0).mean(axis=0) > 0.5)
    return Grid(
        lon[0],
        lat[0, 0],
        step,
        step,
        np.maximum((heights * alike).sum(axis=0) / alike.sum(axis=0), -_DEEPEST_M),
    )


def _clusters(lon: Floats, lat: Floats, size_deg: float) -> Iterator[Ints]:
    """Points in touching squares."""
    row, column = (((it - it.min()) / size_deg).astype(int) for it in (lat, wrap_lon(lon - lon[0])))
    occupied = np.zeros((row.max() + 1, column.max() + 1), dtype=bool)
    occupied[row, column] = True
    cluster = patches(occupied, by_corners=True)[row, column]
    return (np.flatnonzero(cluster == it) for it in np.unique(cluster))


def _within(box: Box, limits: Box) -> Box:
    turn = 360 * round((limits[0] + limits[2] - box[0] - box[2]) / 720)
    return (
        max(box[0] + turn, limits[0]),
        max(box[1], limits[1]),
        min(box[2] + turn, limits[2]),
        min(box[3], limits[3]),
    )
