"""Evenly spaced epicentres within a polygon whose edges are great circles."""

import numpy as np

from perilworks.core.arrays import Floats, Ints
from perilworks.core.errors import InputError
from perilworks.core.geo import KM_PER_DEGREE, destination, wrap_lon
from perilworks.hazard.earthquake.enumeration import MAX_MESH_NODES, refuse_above
from perilworks.hazard.earthquake.lines import Polyline

# An arc this short is within metres of a straight line in longitude and latitude.
_STRAIGHT_KM = 5.0
_COARSE_KM = 100.0
_ON_EDGE_DEG = 1e-9
_FEWEST_WHEN_REFINED = 4
_FINEST_KM = 0.001


def area_grid(lon: Floats, lat: Floats, spacing_km: float) -> tuple[Floats, Floats]:
    """Rows run south from the polygon's northern limit, and points east from its western limit.

    That is where OpenQuake's points fall, which matters to hazard near an edge. A polygon that
    falls between the points gets a finer grid.
    """
    ring = Polyline.through(np.append(lon, lon[0]), np.append(lat, lat[0]))
    edge_km = np.diff(ring.along_km)
    north = ring.divided(np.maximum(np.floor(edge_km / _COARSE_KM), 1))[1].max()
    ring_lon, ring_lat = ring.divided(np.ceil(edge_km / _STRAIGHT_KM))
    ring_lon = np.unwrap(ring_lon, period=360)
    ring_lon[-1], ring_lat[-1] = ring_lon[0], ring_lat[0]
    fewest = 1
    while spacing_km >= _FINEST_KM:
        grid = _points_inside(ring_lon, ring_lat, north, spacing_km)
        if len(grid[0]) >= fewest:
            return grid
        spacing_km, fewest = spacing_km / 2, _FEWEST_WHEN_REFINED
    raise InputError("the polygon has no area")


def _points_inside(
    lon: Floats, lat: Floats, north: float, spacing_km: float
) -> tuple[Floats, Floats]:
    """Along a row, the points between the first and second crossing of the ring, and so on."""
    row_deg = spacing_km / KM_PER_DEGREE
    level = (north - lat - _ON_EDGE_DEG) / row_deg
    upper, lower = np.minimum(level[:-1], level[1:]), np.maximum(level[:-1], level[1:])
    edge, row = _whole_numbers(np.maximum(upper, 0), lower)
    share = (row - level[edge]) / (level[edge + 1] - level[edge])
    crossing = lon[edge] + share * (lon[edge + 1] - lon[edge]) - lon.min()
    order = np.lexsort((crossing, row))
    enters, leaves = crossing[order].reshape(-1, 2).T
    row_lat = north - row_deg * row[order][::2]
    step_deg = destination(0.0, row_lat, 90.0, spacing_km)[0]
    run, column = _whole_numbers((enters + _ON_EDGE_DEG) / step_deg, leaves / step_deg)
    return wrap_lon(lon.min() + column * step_deg[run]), row_lat[run]


def _whole_numbers(start: Floats, stop: Floats) -> tuple[Ints, Floats]:
    """Every whole number from each `start` to just under its `stop`, and which range it is in."""
    first = np.ceil(start)
    counts = np.maximum(np.ceil(stop) - first, 0).astype(np.int64)
    refuse_above(MAX_MESH_NODES, counts.sum(), "epicentres")
    which = np.repeat(np.arange(len(counts)), counts)
    return which, np.arange(len(which)) + (first - np.cumsum(counts) + counts)[which]
