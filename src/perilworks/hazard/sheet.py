"""Events that are blocks of one curved sheet, and whose pattern goes by the distance to them.

A site's distance to each cell of the sheet is found once, and serves all the events.
"""

import math
from typing import NamedTuple

import numpy as np

from perilworks.core.arrays import Floats, Ints
from perilworks.core.geo import EARTH_RADIUS_KM
from perilworks.core.simd import WIDE
from perilworks.hazard.pattern import Lines

NODE_TERMS, TRIANGLE_TERMS = 3, 19
_NO_LENGTH_KM = 1e-6


class Sheet(NamedTuple):
    """Its parts are its nodes, or else its cells of two triangles, in columns of `rows` each.

    `terms`, shape (tiles, terms, `WIDE`), places them relative to the Earth-centred `origin_km`.
    """

    origin_km: Floats
    rows: int
    terms: Floats

    @classmethod
    def of(cls, nodes_km: Floats, by_nodes: bool) -> "Sheet":
        """From Earth-centred nodes, shape (rows, columns, 3)."""
        origin_km = nodes_km.mean(axis=(0, 1))
        nodes = nodes_km.transpose(1, 0, 2) - origin_km
        if by_nodes:
            terms = nodes.reshape(-1, NODE_TERMS)
        else:
            corners = (nodes[:-1, :-1], nodes[1:, :-1], nodes[1:, 1:], nodes[:-1, 1:])
            a, b, c, d = (it.reshape(-1, 3) for it in corners)
            terms = np.hstack([_triangle_terms(a, b, c), _triangle_terms(a, c, d)])
        tiles = np.pad(terms, ((0, -len(terms) % WIDE), (0, 0)), mode="edge")
        packed = tiles.reshape(-1, WIDE, terms.shape[1]).transpose(0, 2, 1)
        return cls(origin_km, nodes.shape[1] - (not by_nodes), packed.astype(np.float32, order="C"))


class OnSheet(NamedTuple):
    """Each event is four windows of `window` rows and columns of parts, which may overlap.

    `corners`, shape (events, 4), has each window's first part, in rising order. `row` is the
    event's place among the rows of the pattern, and `radius_km` bounds it about its line's middle.
    """

    sheet: Sheet
    window: tuple[int, int]
    corners: Ints
    row: Floats
    radius_km: Floats

    @classmethod
    def of(cls, sheet: Sheet, spans: Ints, row: Floats, radius_km: Floats) -> "OnSheet":
        """`spans` has each event's first row and column of parts, and how many of each it has.

        No event may be over twice as long or as wide as another.
        """
        first_row, first_column, rows, columns = spans.T
        window = (int(rows.min()), int(columns.min()))
        first, down = first_column * sheet.rows + first_row, rows - window[0]
        along = (columns - window[1]) * sheet.rows
        corners = np.column_stack([first, first + down, first + along, first + along + down])
        return cls(sheet, window, corners.astype(np.uint32), row.astype(np.float32), radius_km)

    def take(self, events: Ints | slice) -> "OnSheet":
        own = (self.corners[events], self.row[events], self.radius_km[events])
        return OnSheet(self.sheet, self.window, *own)

    def bounding(self, lines: Lines) -> Lines:
        return lines._replace(radius_km=self.radius_km)


class Search(NamedTuple):
    """Some events on a sheet, with scratch for one thread."""

    events: OnSheet
    km2: Floats

    @classmethod
    def among(cls, events: OnSheet | None) -> "Search | None":
        if events is None:
            return None
        return cls(events, np.zeros(2 * WIDE * (len(events.sheet.terms) + 1), np.float32))


def outlines(up: Floats, spans: Ints, reach_km: float) -> tuple[Floats, Floats]:
    """A line along the middle of each block of a mesh's nodes, and the block's radius about it.

    `up` has the nodes' unit vectors. Within `reach_km`, no site is nearer to a block than its
    distance on the surface from the line's middle, less that radius.
    """
    row, column, rows, columns = (it[:, None] for it in spans.T)
    down = row + np.minimum(np.arange(rows.max()), rows - 1)
    along = column + np.minimum(np.arange(columns.max()), columns - 1)
    ends = [up[down, it] for it in (column, column + columns - 1)]
    lines = np.stack([it[:, 0] + it[:, -1] for it in ends], axis=1)
    lines /= np.linalg.norm(lines, axis=-1, keepdims=True)
    # A block whose ends meet, as a sliver's do, still needs a direction.
    lines[:, 1, 2] += 1e-9 * (np.abs(lines[:, 1] - lines[:, 0]).max(axis=1) < 1e-10)
    middle = lines.sum(axis=1, keepdims=True)
    middle /= np.linalg.norm(middle, axis=-1, keepdims=True)
    rim = np.hstack([*ends, *(up[it, along] for it in (row, row + rows - 1))])
    # A straight line to a deep point can be shorter than the chord to the place above it.
    spare_km = reach_km * (1 / math.cos(min(reach_km / EARTH_RADIUS_KM, 1)) - 1) + 0.5
    return lines, EARTH_RADIUS_KM * np.linalg.norm(rim - middle, axis=-1).max(axis=1) + spare_km


def _triangle_terms(*corners: Floats) -> Floats:
    """A frame along the longest side, that side's length, and the others' directions and lengths.

    The frame is three factors and a constant for each axis: along, toward the apex, and off the
    plane. A triangle may have shrunk to a line or a point.
    """
    points = np.stack(corners)
    longest = np.linalg.norm(np.roll(points, -1, axis=0) - points, axis=-1).argmax(axis=0)
    start, end, apex = (points[(longest + it) % 3, np.arange(len(longest))] for it in range(3))
    along, length = _direction(end - start, np.array([1.0, 0, 0]))
    apex_along = ((apex - start) * along).sum(axis=1, keepdims=True)
    square = _direction(np.cross(along, np.eye(3)[np.abs(along).argmin(axis=1)]), along)[0]
    across, height = _direction(apex - start - apex_along * along, square)
    frame = [
        np.column_stack([axis, -(axis * start).sum(axis=1)])
        for axis in (along, across, np.cross(along, across))
    ]
    from_start = _direction(np.hstack([apex_along, height]), np.array([1.0, 0]))
    from_end = _direction(np.hstack([apex_along - length, height]), np.array([-1.0, 0]))
    return np.hstack([*frame, length, *from_start, *from_end])


def _direction(vectors: Floats, otherwise: Floats) -> tuple[Floats, Floats]:
    length = np.linalg.norm(vectors, axis=1, keepdims=True)
    unit = vectors / np.maximum(length, _NO_LENGTH_KM)
    return np.where(length > _NO_LENGTH_KM, unit, otherwise), length
