"""Compiled search for the cell in which one site lies in the pattern of each of many events."""

from typing import Any, NamedTuple

import numpy as np
from numpy import float32

from perilworks.core.arrays import Floats, Ints, aligned_zeros, rounded_up
from perilworks.core.compiled import inlined, strict_inlined, unsigned
from perilworks.core.geo import EARTH_RADIUS_KM
from perilworks.core.simd import (
    WIDE,
    bits_over_one,
    floor,
    if_under,
    larger,
    load16,
    magnitude,
    root,
    smaller,
    splat16,
    store,
)
from perilworks.hazard.pattern import STEPS_PER_DOUBLING, Blocks, Lines, PatternGrid

_TINY = float32(1e-12)
STEPS_PER_BIT = float32(STEPS_PER_DOUBLING / 2**23)
_PER_RADIUS = float32(1 / EARTH_RADIUS_KM)
_ARC_TERM = float32(1 / (6 * EARTH_RADIUS_KM**2))

_RIGHT, _ALONG, _HALF_LENGTH, _FRAME = 0, 4, 8, 9


class Nearby(NamedTuple):
    """The events near a block of sites, and for one site of it, their cells.

    `frames` has a tile for each sixteen events, with a column for each: the three factors and the
    constant that turn a site's offset into its distance to the right, the same for its distance
    along, the half length, and the points of a bent line.
    `node` is the first node of the cell, or one past the grid where the site is out of reach.
    `outward` and `around` say where in the cell the site lies, from 0 to 1.
    """

    event: Ints
    frames: Floats
    node: Ints
    rate: Floats
    outward: Floats
    around: Floats

    @classmethod
    def for_lines(cls, lines: Lines) -> "Nearby":
        return cls.with_room(len(lines.bends_km), _FRAME + 2 * lines.bends_km.shape[1])

    @classmethod
    def with_room(cls, events: int, frame_rows: int) -> "Nearby":
        room = rounded_up(events, WIDE)
        node, *rest = aligned_zeros((4, room))
        frames = aligned_zeros((room // WIDE, frame_rows, WIDE))
        return cls(np.empty(room, np.int64), frames, node.view(np.uint32), *rest)


@inlined
def gap_km(lines: Lines, event: int, blocks: Blocks, block: int) -> float:
    """A lower bound on the distance between an event's line and any site of a block."""
    chord_sq = 0.0
    for axis in range(3):
        chord_sq += (lines.axes[event, 2, axis] - blocks.centre[block, axis]) ** 2
    return EARTH_RADIUS_KM * np.sqrt(chord_sq) - blocks.radius_km[block] - lines.radius_km[event]


@strict_inlined
def enlist(
    lines: Lines, event: int, rate: float, blocks: Blocks, block: int, near: Nearby, place: int
) -> None:
    """Put an event at `place` in the list of those near a block."""
    near.event[place], near.rate[place] = event, rate
    tile, column, event = unsigned(place >> 4), unsigned(place & 15), unsigned(event)
    for direction in range(2):
        first, centre = _ALONG * direction, 0.0
        for axis in range(3):
            near.frames[tile, first + axis, column] = lines.axes[event, direction, axis]
            centre += lines.axes[event, direction, axis] * blocks.centre[block, axis]
        near.frames[tile, first + 3, column] = EARTH_RADIUS_KM * centre
    near.frames[tile, _HALF_LENGTH, column] = lines.half_length_km[event]
    for k in range(2 * lines.bends_km.shape[1]):
        near.frames[tile, _FRAME + k, column] = lines.bends_km[event, k >> 1, k & 1]


@strict_inlined
def find_cells(
    grid: PatternGrid, columns: int, offset_km: Floats, near: Nearby, count: int
) -> None:
    """The cells of the first `count` listed events, for a site of the block."""
    x, y, z, frames = offset_km[0], offset_km[1], offset_km[2], near.frames
    depth, width = float32(grid.depth_km), float32(grid.width_km)
    cos_dip, sin_dip = float32(grid.cos_dip), float32(grid.sin_dip)
    reach_sq, per_scale = grid.reach_km * grid.reach_km, 1 / grid.scale_km
    per_half_length = float32(1) / (float32(grid.half_length_km) + _TINY)
    last_row = 2 * grid.side_steps + grid.end_steps
    for first in range(0, count, WIDE):
        at = first * frames.shape[1]
        right = _on_axis(frames, at + WIDE * _RIGHT, x, y, z)
        along = _on_axis(frames, at + WIDE * _ALONG, x, y, z)
        term = (right * right + along * along) * _ARC_TERM
        stretch = 1 + term * (1 + 2.7 * term)  # The series of arcsin(s) / s.
        right, along = right * stretch, along * stretch
        beyond = larger(magnitude(along) - load16(frames, at + WIDE * _HALF_LENGTH), 0)
        if frames.shape[1] > _FRAME:
            right = _unrolled(frames, at, right, along, beyond)

        scaled = 1 + root(right * right + beyond * beyond) * per_scale
        outward = bits_over_one(scaled) * STEPS_PER_BIT
        column = smaller(larger(floor(outward), grid.skipped), grid.skipped + columns - 2)
        node = column - grid.skipped
        store(near.outward, first, outward - column)
        if last_row:
            turn = 1 - beyond / (magnitude(right) + beyond + _TINY)
            side = grid.side_steps * smaller(magnitude(along) * per_half_length, 1)
            around = side + 0.5 * grid.end_steps * (1 - turn)
            around = if_under(right, 0, around, last_row - around)
            row = smaller(floor(around), last_row - 1)
            node += row * columns
            store(near.around, first, around - row)

        down_dip = smaller(larger(right * cos_dip - depth * sin_dip, 0), width)
        across, below = right - down_dip * cos_dip, depth + down_dip * sin_dip
        level_sq = (across * across + beyond * beyond) * (1 - below * _PER_RADIUS)
        outside = (last_row + 1) * columns
        store(near.node, first, if_under(reach_sq, level_sq + below * below, outside, node))


@inlined
def _on_axis(frames: Floats, at: int, x: float32, y: float32, z: float32) -> Any:
    moved = load16(frames, at + 3 * WIDE) + load16(frames, at) * x
    return moved + load16(frames, at + WIDE) * y + load16(frames, at + 2 * WIDE) * z


@inlined
def _unrolled(frames: Floats, at: int, right: Any, along: Any, beyond: Any) -> Any:
    """The site moved sideways until it is as far from each chord as it was from the bent line."""
    nearest_sq, side = splat16(1e30), splat16(0)
    for point in range(at + WIDE * _FRAME, at + WIDE * (frames.shape[1] - 2), 2 * WIDE):
        x0, y0 = load16(frames, point), load16(frames, point + WIDE)
        dx, dy = load16(frames, point + 2 * WIDE) - x0, load16(frames, point + 3 * WIDE) - y0
        x, y, length_sq = right - x0, along - y0, dx * dx + dy * dy
        share = smaller(larger((x * dx + y * dy) / (length_sq + _TINY), 0), 1)
        off_x, off_y = x - share * dx, y - share * dy
        distance_sq = if_under(0, length_sq, off_x * off_x + off_y * off_y, 1e30)
        side = if_under(distance_sq, nearest_sq, x * dy - y * dx, side)
        nearest_sq = smaller(distance_sq, nearest_sq)
    across = root(larger(nearest_sq - beyond * beyond, 0))
    return if_under(if_under(0, beyond, right, side), 0, 0 - across, across)
