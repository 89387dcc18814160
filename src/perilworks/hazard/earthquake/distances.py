"""Distances from sites to rectangular ruptures, as ground-motion models define them."""

import math

import numpy as np

from perilworks.core.arrays import Floats
from perilworks.core.geo import EARTH_RADIUS_KM
from perilworks.hazard.earthquake.ruptures import RuptureShape
from perilworks.hazard.pattern import Lines


def rupture_distances(shape: RuptureShape, rx: Floats, ry0: Floats) -> dict[str, Floats]:
    """Distances of sites `rx` to the right of the top edge and `ry0` beyond its nearer end."""
    cos_dip, sin_dip = math.cos(math.radians(shape.dip)), math.sin(math.radians(shape.dip))
    down_dip = np.clip(rx * cos_dip - shape.ztor_km * sin_dip, 0, shape.width_km)
    depth = shape.ztor_km + down_dip * sin_dip
    # The Earth is narrower at depth.
    level_sq = ((rx - down_dip * cos_dip) ** 2 + ry0**2) * (1 - depth / EARTH_RADIUS_KM)
    rjb = np.hypot(rx - np.clip(rx, 0, shape.width_km * cos_dip), ry0)
    return {"rrup": np.sqrt(level_sq + depth**2), "rjb": rjb, "rx": rx, "ry0": ry0}


def hypocentre_distances(shape: RuptureShape, repi: Floats) -> dict[str, Floats]:
    return {"repi": repi, "rhypo": np.hypot(repi, shape.hypo_depth_km)}


def edge_coordinates(edge: Floats, sites: Floats) -> tuple[Floats, Floats]:
    """`rx` and `ry0` of sites for a top edge. Both are unit vectors, of shape (n, 3).

    With a first axis for several edges, which must be straight if many, the results have it too.

    `ry0` runs along the chord between the edge's ends. Where the edge bends, `rx` is such that
    the distance to the chord equals the true distance to the edge.
    """
    line = Lines.through(edge.reshape(-1, *edge.shape[-2:]))
    right, along, up = np.einsum("eac,sc->aes", line.axes, sites)
    sine = np.maximum(np.hypot(right, along), 1e-12)
    to_km = EARTH_RADIUS_KM * np.arctan2(sine, up) / sine
    right, along = right * to_km, along * to_km
    ry0 = np.maximum(np.abs(along) - line.half_length_km[:, None], 0)
    if line.bends_km.size:
        signed = _signed_distance(line.bends_km[0].astype(float), right[0], along[0])
        right = np.copysign(
            np.sqrt(np.maximum(signed**2 - ry0**2, 0)), np.where(ry0 > 0, right, signed)
        )
    return (right, ry0) if edge.ndim == 3 else (right[0], ry0[0])


def _signed_distance(points: Floats, x: Floats, y: Floats) -> Floats:
    """Distance to a line through points in a plane, positive to its right."""
    nearest = np.full(len(x), np.inf)
    for (x0, y0), (dx, dy) in zip(points[:-1], np.diff(points, axis=0), strict=True):
        if dx or dy:
            share = np.clip(((x - x0) * dx + (y - y0) * dy) / (dx**2 + dy**2), 0, 1)
            distance = np.hypot(x - x0 - share * dx, y - y0 - share * dy)
            signed = np.copysign(distance, (x - x0) * dy - (y - y0) * dx)
            nearest = np.where(distance < np.abs(nearest), signed, nearest)
    return nearest
