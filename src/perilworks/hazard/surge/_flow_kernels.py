"""Compiled steps of the shallow-water equations on a staggered grid.

The scheme is forward-backward in time, with the momentum-conserving upwind advection and the
wetting and drying of Stelling and Duinmeijer (2003). Every array has a ring of unused cells.
Element [j, i] of `u` is on the west face of cell [j, i], and that of `v` on its south face.
"""

from typing import NamedTuple

import numpy as np
from numba import prange

from perilworks.core.arrays import Floats, Ints
from perilworks.core.compiled import fused_helper, fused_inlined, fused_kernel, threaded_kernel
from perilworks.hazard.surge.settings import GRAVITY

DRY_M = 1e-3
FASTEST = 0.12
"""Cells a step. No cell can then give more water than it holds."""
# The wind does not push a film of water as it would a sea.
_THINNEST_PUSHED_M = 0.5


class Basin(NamedTuple):
    """By row: the cells' width and their south faces', Coriolis's f, and tan(latitude) / radius."""

    bed: Floats
    width: Floats
    south_width: Floats
    coriolis: Floats
    curving: Floats
    height: float


class Driving(NamedTuple):
    """`drag` is g n² over the cube root of the depth."""

    east: Floats
    north: Floats
    barometer_m: Floats
    drag: Floats


class Flow(NamedTuple):
    """Velocities, and the same times the depth."""

    u: Floats
    v: Floats
    qu: Floats
    qv: Floats


class Edges(NamedTuple):
    """Open faces: each one's cell, way in, length over the cell's area, and the sea outside."""

    row: Ints
    column: Ints
    east: Ints
    north: Ints
    opening: Floats
    level_m: Floats
    inflow: Floats


@fused_inlined
def _face(
    before: float, after: float, bed_before: float, bed_after: float, speed: float, fastest: float
) -> tuple[float, float]:
    """The velocity and the flux through a face, which is shut if the water upstream is under its
    sill.
    """
    upstream = before if speed > 0 else after
    depth = min(
        upstream - 0.5 * (bed_before + bed_after), 2 * (upstream - max(bed_before, bed_after))
    )
    speed = min(max(speed, -fastest), fastest) if depth > DRY_M else 0.0
    return speed, speed * depth


@fused_inlined
def _carried(
    own: float,
    others: tuple[float, float, float, float],
    inflows: tuple[float, float, float, float],
    depth: float,
) -> float:
    """The velocity once the water that flows in from four sides has mixed with it."""
    a = max(inflows[0], 0.0)
    b = max(inflows[1], 0.0)
    c = max(inflows[2], 0.0)
    d = max(inflows[3], 0.0)
    change = (
        a * (others[0] - own)
        + b * (others[1] - own)
        + c * (others[2] - own)
        + d * (others[3] - own)
    )
    return own + change / max(depth, a + b + c + d)


@fused_helper
def _momentum(
    basin: Basin, drive: Driving, level: Floats, old: Flow, new: Flow, j: int, dt: float
) -> None:
    bed, u, v, qu, qv, rise = basin.bed, old.u, old.v, old.qu, old.qv, drive.barometer_m
    x, y, f, curving = dt / basin.width[j], dt / basin.height, basin.coriolis[j], basin.curving[j]
    one, row = np.uint64(1), np.uint64(j)
    up, down, fastest = row + one, row - one, FASTEST / max(x, y)
    for i in range(np.uint64(2), np.uint64(bed.shape[1] - 1)):
        w, e, own = i - one, i + one, u[row, i]
        depth = max(0.5 * (level[row, w] - bed[row, w] + level[row, i] - bed[row, i]), DRY_M)
        across = 0.25 * (v[row, w] + v[row, i] + v[up, w] + v[up, i])
        inflows = (
            0.5 * x * (qu[row, w] + qu[row, i]),
            -0.5 * x * (qu[row, i] + qu[row, e]),
            0.5 * y * (qv[row, w] + qv[row, i]),
            -0.5 * y * (qv[up, w] + qv[up, i]),
        )
        speed = _carried(own, (u[row, w], u[row, e], u[down, i], u[up, i]), inflows, depth)
        speed -= (
            x
            * GRAVITY
            * (level[row, i] - level[row, w] - (np.float64(rise[row, i]) - rise[row, w]))
        )
        speed += dt * (
            (f + curving * own) * across
            + 0.5 * (drive.east[row, w] + drive.east[row, i]) / max(depth, _THINNEST_PUSHED_M)
        )
        speed *= depth / (
            depth
            + 0.5
            * dt
            * (drive.drag[row, w] + drive.drag[row, i])
            * np.sqrt(own * own + across * across)
        )
        new.u[row, i], new.qu[row, i] = _face(
            level[row, w], level[row, i], bed[row, w], bed[row, i], speed, fastest
        )
    for i in range(one, np.uint64(bed.shape[1] - 1 if j > 1 else 0)):
        w, e, own = i - one, i + one, v[row, i]
        depth = max(0.5 * (level[down, i] - bed[down, i] + level[row, i] - bed[row, i]), DRY_M)
        across = 0.25 * (u[down, i] + u[row, i] + u[down, e] + u[row, e])
        inflows = (
            0.5 * y * (qv[down, i] + qv[row, i]),
            -0.5 * y * (qv[row, i] + qv[up, i]),
            0.5 * x * (qu[down, i] + qu[row, i]),
            -0.5 * x * (qu[down, e] + qu[row, e]),
        )
        speed = _carried(own, (v[down, i], v[up, i], v[row, w], v[row, e]), inflows, depth)
        speed -= (
            y
            * GRAVITY
            * (level[row, i] - level[down, i] - (np.float64(rise[row, i]) - rise[down, i]))
        )
        speed += dt * (
            0.5 * (drive.north[down, i] + drive.north[row, i]) / max(depth, _THINNEST_PUSHED_M)
            - (f + curving * across) * across
        )
        speed *= depth / (
            depth
            + 0.5
            * dt
            * (drive.drag[down, i] + drive.drag[row, i])
            * np.sqrt(own * own + across * across)
        )
        new.v[row, i], new.qv[row, i] = _face(
            level[down, i], level[row, i], bed[down, i], bed[row, i], speed, fastest
        )


@fused_helper
def _mass(basin: Basin, level: Floats, flow: Flow, j: int, dt: float) -> None:
    x, per_area = dt / basin.width[j], dt / (basin.width[j] * basin.height)
    south, north = per_area * basin.south_width[j], per_area * basin.south_width[j + 1]
    here, qu, below, above = level[j], flow.qu[j], flow.qv[j], flow.qv[j + 1]
    for i in range(np.uint64(1), np.uint64(len(here) - 1)):
        here[i] += x * (qu[i] - qu[i + np.uint64(1)]) + south * below[i] - north * above[i]


@fused_helper
def _radiate(basin: Basin, level: Floats, flow: Flow, edges: Edges, dt: float) -> None:
    """Flather's (1976) condition, taken implicitly so that it is stable at any step."""
    for k in range(len(edges.row)):
        j, i, share = edges.row[k], edges.column[k], dt * edges.opening[k]
        # Water comes in at the speed that it has inside; at rest, it would brake the current.
        east, north = edges.east[k], edges.north[k]
        if east:
            flow.u[j, i + (east < 0)] = flow.u[j, i + (east > 0)]
        else:
            flow.v[j + (north < 0), i] = flow.v[j + (north > 0), i]
        wave = share * np.sqrt(GRAVITY * max(level[j, i] - basin.bed[j, i], 0.0))
        level[j, i] = max(
            (level[j, i] + wave * edges.level_m[k] + share * edges.inflow[k]) / (1 + wave),
            basin.bed[j, i],
        )


@fused_kernel
def advance(
    basin: Basin,
    drive: Driving,
    edges: Edges,
    level: Floats,
    first: Flow,
    second: Flow,
    pairs: int,
    dt: float,
) -> None:
    """Twice `pairs` steps, which end with the flow in `first` again."""
    for _ in range(2 * pairs):
        for j in range(1, len(level) - 1):
            _momentum(basin, drive, level, first, second, j, dt)
        for j in range(1, len(level) - 1):
            _mass(basin, level, second, j, dt)
        _radiate(basin, level, second, edges, dt)
        first, second = second, first


@threaded_kernel
def advance_on_threads(
    basin: Basin,
    drive: Driving,
    edges: Edges,
    level: Floats,
    first: Flow,
    second: Flow,
    pairs: int,
    dt: float,
) -> None:
    for _ in range(pairs):
        for j in prange(1, len(level) - 1):
            _momentum(basin, drive, level, first, second, j, dt)
        for j in prange(1, len(level) - 1):
            _mass(basin, level, second, j, dt)
        _radiate(basin, level, second, edges, dt)
        for j in prange(1, len(level) - 1):
            _momentum(basin, drive, level, second, first, j, dt)
        for j in prange(1, len(level) - 1):
            _mass(basin, level, first, j, dt)
        _radiate(basin, level, first, edges, dt)
