"""Which sites the sea can reach, from where on the coast, and at what water level."""

from dataclasses import dataclass

import numpy as np

from perilworks.core.arrays import Floats, Ints
from perilworks.core.compiled import ieee_kernel
from perilworks.core.geo import KM_PER_DEGREE, destination
from perilworks.core.grouping import distinct_rows
from perilworks.hazard.surge.ground import floors_m
from perilworks.hazard.surge.relief import Grid, Relief

FINE_DEG = 1 / 400
"""Elevations this close together, about 280 m, can say which houses flood."""
SAMPLES, CELL_DEG = 16, 1 / 120

# Assumptions: how far and high the sea goes, and how its level falls inland.
INLAND_KM, HIGHEST_M, _FALL_M_PER_KM = 20.0, 12.0, 0.2
# Assumptions, for coarse elevations: ground is lognormal about this over the high tide, plus a
# slope.
_SHORE_M, _SPREAD, _SLOPES, _SLOPE_KM = 1.5, 0.7, (0.001, 0.01), 10.0
_NORMAL_SLICES = np.array([0.078, 0.237, 0.402, 0.579, 0.776, 1.010, 1.318, 1.863])
_TILE_DEG, _MARGIN_DEG, _COAST_SPACING_DEG, _FINEST_DEG = 0.5, 0.2, 0.04, 1 / 1200


@dataclass(frozen=True)
class Shore:
    """Site `site[k]` floods from point `coast[k]` of `lon` and `lat`, which is `km` away.

    `ground_m` and `sill_m`, shape (k, SAMPLES), are for equal parts of it: the level at the coast
    at which water would stand at its floor, and that at which water can get there. Where
    `is_assumed`, they are measured from high tide and not from mean sea level.
    """

    lon: Floats
    lat: Floats
    site: Ints
    coast: Ints
    km: Floats
    ground_m: Floats
    sill_m: Floats
    is_assumed: np.ndarray


def shore_of(
    relief: Relief,
    lon: Floats,
    lat: Floats,
    own_ground_m: Floats | None = None,
    are_cells: bool = False,
    rise: Grid | None = None,
) -> Shore:
    """Of the sites within `INLAND_KM` of the sea.

    Sites that `are_cells` are 30 arc-seconds wide. Where the relief is coarse, the map of `rise`
    gives the ground if it can.
    """
    first, tile = distinct_rows([np.floor(lon / _TILE_DEG), np.floor(lat / _TILE_DEG)])
    tiles = np.split(np.argsort(tile, kind="stable"), np.cumsum(np.bincount(tile))[:-1])
    parts = [_tile(relief, lon[it], lat[it], it, are_cells) for it in tiles]
    site, sea_lon, sea_lat, km, ground, sill, is_assumed = (
        np.concatenate(it) for it in zip(*parts, strict=True)
    )
    if rise is not None:
        rise_m = rise.at(lon[site], lat[site])
        mapped = is_assumed & np.isfinite(rise_m)
        ground[mapped] = sill[mapped] = floors_m(rise_m[mapped], km[mapped], SAMPLES)
    if own_ground_m is not None:
        known = np.isfinite(own_ground_m[site])
        ground[known], sill[known & is_assumed] = own_ground_m[site[known], None], 0
        is_assumed &= ~known
    first, coast = (
        distinct_rows([np.floor(it / _COAST_SPACING_DEG) for it in (sea_lon, sea_lat)])
        if len(site)
        else (site, site)
    )
    fall_m = _FALL_M_PER_KM * km[:, None]
    return Shore(
        sea_lon[first],
        sea_lat[first],
        site,
        coast,
        km,
        ground + fall_m,
        np.maximum(ground, sill) + fall_m,
        is_assumed,
    )


def _tile(
    relief: Relief, lon: Floats, lat: Floats, site: Ints, are_cells: bool
) -> tuple[np.ndarray, ...]:
    spacing = float(np.nanmin(relief.spacing_deg(lon, lat), initial=1))
    step = max(spacing, _FINEST_DEG) if spacing <= FINE_DEG else CELL_DEG
    west, south = (
        np.floor(it[0] / _TILE_DEG) * _TILE_DEG - _MARGIN_DEG + step / 2 for it in (lon, lat)
    )
    axis = step * np.arange(round((_TILE_DEG + 2 * _MARGIN_DEG) / step))
    height = np.nan_to_num(relief.at(west + axis, south + axis[:, None]), nan=1e4)

    def cells(x: Floats, y: Floats) -> tuple[Ints, Ints]:
        return np.rint((y - south) / step).astype(int), np.rint((x - west) / step).astype(int)

    sill, source = _flooded(height, step == CELL_DEG)
    row, column = np.divmod(source[cells(lon, lat)], len(axis))
    sea_lon, sea_lat = west + axis[column], south + axis[row]
    km = KM_PER_DEGREE * np.hypot((sea_lon - lon) * np.cos(np.radians(lat)), sea_lat - lat)
    near = (row >= 0) & (km <= INLAND_KM)
    lon, lat, km = lon[near], lat[near], km[near]
    if step == CELL_DEG:
        # The sea is half a cell nearer than the middle of its cell.
        km = np.maximum(km - 0.45, 0.25)
        ring = destination(lon[:, None], lat[:, None], np.arange(0, 360, 60), _SLOPE_KM)
        slope = np.clip(np.nan_to_num(relief.at(*ring)).max(axis=1) / (1000 * _SLOPE_KM), *_SLOPES)
        ground = (_SHORE_M + 1000 * slope * km)[:, None] * np.exp(
            _SPREAD * np.r_[-_NORMAL_SLICES[::-1], _NORMAL_SLICES]
        )
        sills = ground
    else:
        offsets = are_cells * CELL_DEG * (np.mgrid[:4, :4].reshape(2, -1) - 1.5) / 4
        parts = cells(lon[:, None] + offsets[0], lat[:, None] + offsets[1])
        # Parts of a cell that lie in the sea hold nothing; those on land stand in for them.
        afloat = source[parts] == parts[0] * len(axis) + parts[1]
        on_land = np.maximum((~afloat).sum(axis=1, keepdims=True), 1)
        chosen = np.take_along_axis(
            np.argsort(afloat, axis=1, kind="stable"), np.arange(SAMPLES) * on_land // SAMPLES, 1
        )
        ground, sills = (
            np.take_along_axis(np.where(afloat, _SHORE_M, it[parts]), chosen, 1)
            for it in (height, sill)
        )
    return (
        site[near],
        sea_lon[near],
        sea_lat[near],
        km,
        ground,
        sills,
        np.full(len(km), step == CELL_DEG),
    )


def _flooded(height: Floats, by_distance: bool) -> tuple[Floats, Ints]:
    """Each cell's lowest level of connection to the sea, and the sea's cell that it floods from, or
    -1.
    """
    sill, source = np.full(height.shape, np.inf), np.full(height.shape, -1)
    _flood(height, by_distance, sill.reshape(-1), source.reshape(-1))
    return sill, source


@ieee_kernel
def _flood(height: Floats, by_distance: bool, sill: Floats, source: Ints) -> None:
    """Sweeps to and fro until nothing changes.

    The sea is whatever is under 0 and joins the tile's edge.
    """
    size, changed = len(height), True
    for cell in range(size * size):
        j, i = cell // size, cell % size
        if height[j, i] < 0 and (min(i, j) == 0 or max(i, j) == size - 1):
            sill[cell], source[cell] = -1.0, cell
    while changed:
        changed = False
        for turn in range(2 * size * size):
            cell = turn if turn < size * size else 2 * size * size - 1 - turn
            j, i = cell // size, cell % size
            for side in range(4 * (source[cell] != cell)):
                y, x = j + (side == 0) - (side == 1), i + (side == 2) - (side == 3)
                if not (0 <= x < size and 0 <= y < size) or source[y * size + x] < 0:
                    continue
                origin, own = source[y * size + x], source[cell]
                level = 0.0 if by_distance else max(sill[y * size + x], height[j, i])
                if origin == y * size + x and height[j, i] < 0:
                    level, origin = -1.0, cell
                nearer = (origin // size - j) ** 2 + (origin % size - i) ** 2 < (
                    own // size - j
                ) ** 2 + (own % size - i) ** 2
                if level < sill[cell] or (level == sill[cell] and nearer):
                    sill[cell], source[cell], changed = level, origin, True
