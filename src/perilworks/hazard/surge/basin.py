"""How the wind anywhere on a bank or in a bay raises the sea at each point of its coast.

The shallow-water equations are made linear, for a wind that has been growing for some hours:

    η / T + div q = 0,    q (1 / T + r / h) = τ - g h grad η

By reciprocity, one solution for a source at a point gives that point's response to the stress τ
everywhere. So water slips round an island, piles up at the head of a bay, and has no time to cross
a wide bank.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from perilworks.core.arrays import Bools, Floats, Ints
from perilworks.core.geo import KM_PER_DEGREE, wrap_lon
from perilworks.core.grouping import distinct_rows
from perilworks.hazard.surge.patches import patches
from perilworks.hazard.surge.relief import Grid, Relief
from perilworks.hazard.surge.settings import GRAVITY
from perilworks.hazard.surge.shallow_water import bed_within
from perilworks.hazard.surge.transect import Transects

# T, r and the lag of the set-up, chosen to follow the solver on storms that validation leaves out.
_GROWTH_HOURS, _FRICTION_MS, LAG_HOURS = 4.0, 3e-4, 1.7
# Assumptions. A point's response depends on its tile alone, and not on the other points.
_STEP_DEG, _TILE_DEG, _MARGIN_DEG = 1 / 40, 1.0, 1.0
_SHELF_EDGE_M, _LEAST_DEPTH_M, _SEARCH_DEG = 200.0, 1.0, 0.125
# The stress within the first distance is the point's own; farther off, that at the nearest node of
# an ever coarser lattice. Only the nodes that matter most are kept.
_NODE_DEG, _RINGS_DEG, _MOST_NODES, _LEAST_SHARE = 0.1, (0.07, 0.25, 0.6), 6, 0.04
# A response in s²/m under which the strongest storm raises about 3 cm.
_NEGLIGIBLE = 3.0


class Basins(NamedTuple):
    """The stress is felt at `lon`, `lat`: the points of coast, and then nodes at sea.

    Each entry adds to the linear set-up at its `point` its `east` and `north` times the stress over
    the water's density at its `node`. `depth_m`, by point, is that of the water that is set up.
    """

    lon: Floats
    lat: Floats
    narrowing: Floats
    point: Ints
    node: Ints
    east: Floats
    north: Floats
    depth_m: Floats


class _Response(NamedTuple):
    """Of one point, by cell: where it is from the point in degrees, and the weights of stress."""

    offset: Floats
    weight: Floats
    depth_m: Floats


def basins_at(relief: Relief, lon: Floats, lat: Floats) -> Basins:
    corners = [np.floor(it / _TILE_DEG) * _TILE_DEG for it in (lon, lat)]
    first, tile = distinct_rows(corners)
    entries, depth_m = [np.zeros((4, 0))] * len(lon), np.full(len(lon), _SHELF_EDGE_M)
    for index, (west, south) in enumerate(zip(*(it[first] for it in corners), strict=True)):
        own, far = np.flatnonzero(tile == index), _TILE_DEG + _MARGIN_DEG
        box = (west - _MARGIN_DEG, south - _MARGIN_DEG, west + far, south + far)
        bed = bed_within(relief, box, _STEP_DEG)
        for k, response in _responses(bed, lon[own], lat[own]):
            size, point = np.hypot(*response.weight), own[k]
            if size.sum() > _NEGLIGIBLE:
                depth_m[point] = size.sum() / (size / response.depth_m).sum()
                entries[point] = _on_nodes(response, lon[point], lat[point])
    counts = [it.shape[1] for it in entries]
    column, row, east, north = np.hstack(entries)
    points, at_sea = np.repeat(np.arange(len(lon), dtype=np.uint32), counts), np.isfinite(row)
    node = points.copy()
    places, which = np.unique(column[at_sea] + 1j * row[at_sea], return_inverse=True)
    node[at_sea] = len(lon) + which
    x, y = np.append(lon, _NODE_DEG * places.real), np.append(lat, _NODE_DEG * places.imag)
    x, y, narrowing = np.array([wrap_lon(x), y, np.cos(np.radians(y))], np.float32)
    east, north, depth_m = (it.astype(np.float32) for it in (east, north, depth_m))
    # With a point's entries apart, no sum waits for the one before it.
    order = np.argsort(np.concatenate([np.arange(it) for it in counts]), kind="stable")
    return Basins(x, y, narrowing, points[order], node[order], east[order], north[order], depth_m)


def along_profiles(it: Transects) -> Basins:
    """Each point feels one place, and only the wind toward its shore."""
    own, weights = np.arange(len(it.lon), dtype=np.uint32), (it.east, it.north)
    east, north = (it.response * part for part in weights)
    return Basins(it.lon, it.lat, it.narrowing, own, own, east, north, it.depth_m)


def _open_sea(bed: Grid) -> Bools:
    water = patches(bed.values < 0)
    rim = np.r_[water[0], water[-1], water[:, 0], water[:, -1]]
    return np.isin(water, rim[rim > 0]) if rim.any() else water > 0


def _responses(bed: Grid, lon: Floats, lat: Floats) -> Iterator[tuple[int, _Response]]:
    """Of the points that are by shallow water. The deep sea and the tile's rim do not rise."""
    from scipy.sparse import csc_array
    from scipy.sparse.linalg import splu

    is_sea, depth = _open_sea(bed), np.maximum(-bed.values, _LEAST_DEPTH_M).ravel()
    rises = np.pad((is_sea & (bed.values > -_SHELF_EDGE_M))[1:-1, 1:-1], 1).ravel()
    if not rises.any():
        return
    columns, cell, is_sea = is_sea.shape[1], np.flatnonzero(rises), is_sea.ravel()
    place = np.array(np.divmod(np.arange(len(depth)), columns)[::-1]) * bed.step
    place += [[bed.west], [bed.south]]
    narrowing = np.cos(np.radians(place[1].mean()))
    size_m = 1000 * KM_PER_DEGREE * bed.step * np.array([narrowing, 1])

    # Each cell's four faces, with shape (4, cells): east, west, north and south.
    beyond, rate = cell + np.array([[1], [-1], [columns], [-columns]]), 1 / (3600 * _GROWTH_HOURS)
    across_m, along_m = (np.repeat(it, 2)[:, None] for it in (size_m, size_m[::-1]))
    face_m = np.minimum((depth[cell] + depth[beyond]) / 2, _SHELF_EDGE_M)
    flow = is_sea[beyond] * along_m / (rate + _FRICTION_MS / face_m)
    conductance = flow * GRAVITY * face_m / across_m
    own, other = np.arange(len(cell)), np.where(rises, np.cumsum(rises) - 1, len(cell))[beyond]
    inner = other < len(cell)
    values = np.r_[rate * size_m.prod() + conductance.sum(axis=0), -conductance[inner]]
    pairs = np.r_[own, np.nonzero(inner)[1]], np.r_[own, other[inner]]
    solver = splu(csc_array((values, pairs)), "MMD_AT_PLUS_A", options={"SymmetricMode": True})
    # A face between two cells that rise counts half for each.
    flow *= np.where(inner, 0.5, 1) * np.array([[1], [-1], [1], [-1]])

    sea, place_of_sea, place = np.flatnonzero(is_sea), place[:, is_sea], place[:, cell]
    for k, point in enumerate(np.column_stack([lon, lat])[:, :, None]):
        gap = ((place_of_sea - point) ** 2).sum(axis=0)
        if gap.min() < _SEARCH_DEG**2 and rises[nearest := sea[gap.argmin()]]:
            level = np.append(solver.solve(1.0 * (cell == nearest)), 0)
            weight = (flow * (level[other] - level[:-1])).reshape(2, 2, -1).sum(axis=1)
            yield k, _Response(place - point, weight, depth[cell])


def _on_nodes(response: _Response, lon: float, lat: float) -> Floats:
    """Rows of each node's column and row on the lattice (NaN for the point), and its weights."""
    point = np.array([[lon], [lat]]) / _NODE_DEG
    ring = np.searchsorted(np.square(_RINGS_DEG), (response.offset**2).sum(axis=0))
    spacing = np.array([1, 1, 2, 4])[ring]
    corner = np.floor(point) - 32
    node = np.rint((point + response.offset / _NODE_DEG) / spacing) * spacing - corner
    key = ((node[0] + 64 * node[1]) * (ring > 0)).astype(int)
    weight = np.array([np.bincount(key, it) for it in response.weight])
    key = np.flatnonzero(weight.any(axis=0))
    weight, node = weight[:, key], np.where(key, corner + np.divmod(key, 64)[::-1], point)
    size = np.hypot(*weight)
    kept = np.argsort(-size, kind="stable")[:_MOST_NODES]
    kept = kept[size[kept] >= min(max(_LEAST_SHARE * size.sum(), _NEGLIGIBLE), size.max())]
    # The others' weight goes to the nearest that is kept, so an even wind loses nothing.
    heir = ((node[:, :, None] - node[:, None, kept]) ** 2).sum(axis=0).argmin(axis=1)
    merged = [np.bincount(heir, it, len(kept)) for it in weight]
    return np.vstack([np.where(key[kept], node[:, kept], np.nan), *merged])
