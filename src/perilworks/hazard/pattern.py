"""A grid around a line, on which an intensity pattern is tabulated once for many events.

Columns step away from the line, in steps that grow with distance. Rows go around it: along its
left side from the middle, round the end, and back along its right side. Both ends are alike.
"""

import math
from typing import NamedTuple

import numpy as np

from perilworks.core.arrays import Floats, Ints
from perilworks.core.geo import EARTH_RADIUS_KM, unit_vectors

STEPS_PER_DOUBLING = 24
_BLOCK_SITES = 1024
# An engine may read a pattern in place of its sites at points between them, or this far outside.
STAND_IN_KM = 20.0


class PatternGrid(NamedTuple):
    """`scale_km` sets the finest radial step. With no side or end steps, there is only one row.

    The pattern ends `reach_km` from a rectangle `width_km` wide that hangs from the line, starting
    `depth_km` below it and dipping to its right. The first `skipped` columns are left out.
    """

    scale_km: float
    side_steps: int
    end_steps: int
    half_length_km: float
    reach_km: float
    depth_km: float
    width_km: float
    cos_dip: float
    sin_dip: float
    skipped: int = 0

    @property
    def outer_km(self) -> float:
        """No point farther than this from the line is within reach."""
        bottom_km = self.depth_km + self.width_km * self.sin_dip
        shrink = math.sqrt(1 - bottom_km / EARTH_RADIUS_KM)
        return self.reach_km / shrink + self.width_km * self.cos_dip

    @property
    def rows(self) -> int:
        return 2 * self.side_steps + self.end_steps + 1

    def radii_km(self) -> Floats:
        """Evenly spaced within each doubling, as floats are, so that a float's bits index them."""
        doublings = math.ceil(math.log2(1 + self.outer_km / self.scale_km))
        whole, part = np.divmod(np.arange(doublings * STEPS_PER_DOUBLING + 2), STEPS_PER_DOUBLING)
        radii = self.scale_km * (2.0**whole * (1 + part / STEPS_PER_DOUBLING) - 1)
        return radii[self.skipped : np.searchsorted(radii, self.outer_km) + 2]

    def beyond(self, km: float) -> "PatternGrid":
        """Without the columns that no point reads which is at least so far from the line."""
        # One more is kept, since a node's value may be corrected by its neighbours'.
        unread = int(np.searchsorted(self.radii_km(), min(km, self.outer_km))) - 2
        return self._replace(skipped=self.skipped + max(unread, 0))

    def nodes_km(self) -> tuple[Floats, Floats]:
        """Each node's distance to the right of the line, and along it from its middle."""
        row = np.arange(self.rows)[:, None]
        turn = 2 * np.clip((row - self.side_steps) / max(self.end_steps, 1), 0, 1) - 1
        ahead = 1 - np.abs(turn)
        # Never quite on the line, where a pattern may jump from one side to the other.
        radii = np.maximum(self.radii_km(), 1e-3) / np.hypot(turn, ahead)
        side = np.minimum(np.minimum(row, self.rows - 1 - row) / max(self.side_steps, 1), 1)
        along_line = self.half_length_km * (side if self.side_steps else 1.0)
        return (radii * turn).ravel(), (along_line + radii * ahead).ravel()


class Lines(NamedTuple):
    """Each event's line in a frame of its own, whose axes follow the chord between its ends.

    `axes`, shape (events, 3, 3), holds unit vectors to the right, along and up. `bends_km`, shape
    (events, points, 2), holds the line's points in that frame, or none where all lines are
    straight. `radius_km` bounds the distance from the middle of the chord to any of them.
    """

    axes: Floats
    half_length_km: Floats
    bends_km: Floats
    radius_km: Floats

    @classmethod
    def through(cls, points: Floats) -> "Lines":
        # With the events last, numpy's loops are long.
        by_axis = np.ascontiguousarray(points.T)
        first, last = by_axis[:, 0], by_axis[:, -1]
        up, along = (it / np.sqrt((it * it).sum(axis=0)) for it in (first + last, last - first))
        right = along[[1, 2, 0]] * up[[2, 0, 1]] - along[[2, 0, 1]] * up[[1, 2, 0]]
        offsets = np.array([(by_axis * it[:, None]).sum(axis=0) for it in (right, along)])
        sine = np.maximum(np.sqrt((offsets * offsets).sum(axis=0)), 1e-12)
        away_km = EARTH_RADIUS_KM * np.arcsin(sine)
        points_km = offsets * (away_km / sine)
        bends_km = (points_km if points.shape[1] > 2 else points_km[:, :0]).T
        axes = np.ascontiguousarray(np.array([right, along, up]).transpose(2, 0, 1))
        return cls(
            axes, points_km[1, -1].copy(), bends_km.astype(np.float32, "C"), away_km.max(axis=0)
        )


class Box(NamedTuple):
    """A box round some sites, from `low` to `high` along their principal `axes`."""

    axes: Floats
    low: Floats
    high: Floats

    @classmethod
    def around(cls, lon: Floats, lat: Floats) -> "Box":
        vectors = unit_vectors(lon, lat)
        centred = vectors - vectors.mean(axis=0)
        axes = np.linalg.eigh(centred.T @ centred)[1]
        places = axes.T @ vectors.T
        return cls(axes, places.min(axis=1), places.max(axis=1))

    def clearance_km(self, lines: Floats) -> float:
        """No line of unit vectors, shape (events, points, 3), comes nearer to a point read."""
        places = self.axes.T @ np.ascontiguousarray(lines.transpose(1, 2, 0))
        low, high = self.low[:, None], self.high[:, None]
        apart = np.maximum(np.maximum(places.min(axis=0) - high, low - places.max(axis=0)), 0)
        # A line on the Earth rises above its chord.
        rise = ((places[-1] - places[0]) ** 2).sum(axis=0) / 4
        least = (np.sqrt((apart * apart).sum(axis=0)) - rise).min(initial=np.inf)
        return EARTH_RADIUS_KM * float(least) - STAND_IN_KM


class Blocks(NamedTuple):
    """Sites in compact groups, so that an event can pass over those out of reach at once.

    Block b holds the sites `order[starts[b]:starts[b + 1]]`, all of one `zone`. `offsets_km`,
    shape (sites, 3), places each, in that order, relative to its block's `centre`, a unit vector.
    """

    order: Ints
    starts: Ints
    zone: Ints
    centre: Floats
    radius_km: Floats
    offsets_km: Floats

    @classmethod
    def of(
        cls, lon: Floats, lat: Floats, zone: Ints, kind: Ints, most: int = _BLOCK_SITES
    ) -> "Blocks":
        """In a block, sites of one `kind` go together: they read the same tables from cache."""
        vectors = unit_vectors(lon, lat)
        by_zone = np.argsort(zone, kind="stable")
        zones = np.split(by_zone, np.flatnonzero(np.diff(zone[by_zone])) + 1)
        by_axis = np.ascontiguousarray(vectors.T)
        parts = [part for sites in zones for part in _compact_parts(by_axis, sites, most)]
        parts = [part[np.argsort(kind[part], kind="stable")] for part in parts]
        order, sizes = np.concatenate(parts), [len(part) for part in parts]
        starts = np.concatenate([[0], np.cumsum(sizes)])
        centre = _normalised(np.add.reduceat(vectors[order], starts[:-1]))
        offsets_km = EARTH_RADIUS_KM * (vectors[order] - np.repeat(centre, sizes, axis=0))
        radius_km = np.maximum.reduceat(np.linalg.norm(offsets_km, axis=1), starts[:-1])
        packed = offsets_km.astype(np.float32)
        return cls(order, starts, zone[order[starts[:-1]]], centre, radius_km, packed)


def _compact_parts(by_axis: Floats, sites: Ints, most: int) -> list[Ints]:
    if len(sites) == 1:
        return [sites]
    own = by_axis.take(sites, axis=1)
    extent_km = EARTH_RADIUS_KM * np.ptp(own, axis=1)
    # A block must not wrap round the Earth: the kernels see it in a flat projection.
    if len(sites) <= most and extent_km.max() < 500:
        return [sites]
    ranked, half = sites[np.argsort(own[np.argmax(extent_km)], kind="stable")], len(sites) // 2
    return [part for it in np.split(ranked, [half]) for part in _compact_parts(by_axis, it, most)]


def _normalised(vectors: Floats) -> Floats:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)
