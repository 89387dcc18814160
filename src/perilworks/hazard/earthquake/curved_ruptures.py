"""Ruptures on curved faults, and on sets of planes."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from perilworks.core.arrays import Floats, Ints
from perilworks.core.geo import distance_km, lon_lat, unit_vectors
from perilworks.hazard.earthquake.enumeration import (
    MAX_MESH_NODES,
    Circle,
    Plan,
    magnitude_rates,
    refuse_above,
    rounded_shape,
    whole_steps,
)
from perilworks.hazard.earthquake.meshes import MAX_MESH_RUPTURES, Patches, Surface, mesh_ruptures
from perilworks.hazard.earthquake.ruptures import EventSet, MeshRupture
from perilworks.hazard.earthquake.scaling import rupture_area_km2
from perilworks.hazard.earthquake.settings import Discretisation
from perilworks.hazard.earthquake.sources import ComplexFaultSource, PlanarFaultSource

# A flat cell this long sags 30 m under the Earth's curve.
_PLANE_CELL_KM = 40.0


def plan_complex(source: ComplexFaultSource, discretisation: Discretisation) -> Plan:
    surface = Surface(complex_mesh(source.edges, discretisation.complex_fault_spacing_km))
    mags, rates = magnitude_rates(source, discretisation)
    sizes, count = [], 0
    for mag, rate in zip(mags.tolist(), rates[:, 0].tolist(), strict=True):
        area_km2 = rupture_area_km2(source.scaling, mag, source.rake)
        patches = _floating(surface, area_km2 if source.floating else math.inf, source.aspect_ratio)
        sizes.append((mag, rate / len(patches), patches))
        count += len(patches)
        refuse_above(MAX_MESH_RUPTURES, count, "ruptures on curved surfaces")

    def build(first_id: int, near: Circle | None) -> EventSet:
        meshed: list[MeshRupture] = []
        for mag, rate, patches in sizes:
            ids = first_id + np.arange(len(patches))
            meshed += mesh_ruptures(source, surface, patches, mag, rate, ids, near)
            first_id += len(patches)
        return EventSet((), tuple(meshed))

    return Plan(count, build)


def plan_planes(source: PlanarFaultSource, discretisation: Discretisation) -> Plan:
    mags, rates = magnitude_rates(source, discretisation)
    return Plan(len(mags), partial(_build_planes, source, mags.tolist(), rates[:, 0].tolist()))


def _build_planes(
    source: PlanarFaultSource,
    mags: list[float],
    rates: list[float],
    first_id: int,
    near: Circle | None,
) -> EventSet:
    """Dip and width are means by area. The hypocentre is the middle of the most central plane."""
    surfaces = [Surface(complex_mesh(list(corners), _PLANE_CELL_KM)) for corners in source.corners]
    if not any(len(it.touching(Patches.whole(it.mesh), near)) for it in surfaces):
        return EventSet(())
    parts = [
        mesh_ruptures(source, it, Patches.whole(it.mesh), 0.0, 0.0, np.zeros(1, int), None)[0]
        for it in surfaces
    ]
    area = np.array([it.cell_area_km2.sum() for it in surfaces])
    middles = unit_vectors([it.hypo_lon for it in parts], [it.hypo_lat for it in parts])
    central = parts[np.argmax(middles @ (area @ middles))]
    shape = rounded_shape(
        source.regime,
        0.0,
        source.rake,
        np.average([it.shape.dip for it in parts], weights=area),
        ztor_km=min(it.shape.ztor_km for it in parts),
        width_km=np.average([it.shape.width_km for it in parts], weights=area),
        length_km=sum(it.shape.length_km for it in parts),
        hypo_depth_km=central.shape.hypo_depth_km,
        hypo_x_km=central.shape.hypo_x_km,
    )
    whole = replace(central, meshes=tuple(it.mesh for it in surfaces))
    meshed = (
        replace(whole, shape=replace(shape, mag=mag), event_id=event_id, rate=rate)
        for event_id, (mag, rate) in enumerate(zip(mags, rates, strict=True), first_id)
    )
    return EventSet((), tuple(meshed))


def complex_mesh(edges: Sequence[Floats], spacing_km: float) -> Floats:
    """Every edge is cut into as many equal parts, and so is every line down dip through them."""
    columns = whole_steps(float(np.mean([_along_km(edge)[-1] for edge in edges])), spacing_km)
    refuse_above(MAX_MESH_NODES // 100, columns, "cells along the fault")
    lines = np.stack([_divided(edge, columns) for edge in edges], axis=1)
    rows = whole_steps(float(_along_km(lines)[:, -1].mean()), spacing_km)
    refuse_above(MAX_MESH_NODES, rows * columns, "cells on the fault")
    return np.stack([_divided(line, rows) for line in lines], axis=1)


def _along_km(points: Floats) -> Floats:
    """The distance to each point of lines (..., points, 3) from their first."""
    lon, lat, depth = np.moveaxis(points, -1, 0)
    level_km = distance_km(lon[..., :-1], lat[..., :-1], lon[..., 1:], lat[..., 1:])
    return np.insert(np.cumsum(np.hypot(level_km, np.diff(depth)), axis=-1), 0, 0.0, axis=-1)


def _divided(points: Floats, pieces: int) -> Floats:
    along_km = _along_km(points)
    position = np.interp(np.linspace(0, along_km[-1], pieces + 1), along_km, range(len(points)))
    before = np.minimum(position.astype(int), len(points) - 2)
    share, ups = (position - before)[:, None], unit_vectors(points[:, 0], points[:, 1])
    start, end = ups[before], ups[before + 1]
    # Spherical interpolation, written so that it holds for an arc of no length.
    arc = 2 * np.arcsin(np.linalg.norm(end - start, axis=1, keepdims=True) / 2) / np.pi
    up = (1 - share) * np.sinc((1 - share) * arc) * start + share * np.sinc(share * arc) * end
    return np.column_stack([*lon_lat(up), np.interp(position, range(len(points)), points[:, 2])])


def _floating(surface: Surface, area_km2: float, aspect_ratio: float) -> Patches:
    """From each cell, the patch that is nearest to the rupture in length, and then in area.

    Patches move down dip until one is cut short by the bottom edge. One that is too narrow even
    when it starts at the top grows along strike instead.
    """
    cell_area = surface.cell_area_km2
    table = np.pad(cell_area.cumsum(axis=0).cumsum(axis=1), ((1, 0), (1, 0)))
    if area_km2 >= table[-1, -1]:
        return Patches.whole(surface.mesh)
    rows, columns = cell_area.shape
    length_km = math.sqrt(area_km2 * aspect_ratio)
    cell_length = np.linalg.norm(surface.cell_sides[0], axis=-1)
    found, has_room = [], np.ones(columns, dtype=bool)
    for row in range(rows):
        along_km = np.append(0, np.cumsum(cell_length[row]))
        fits = along_km[-1] - along_km[:-1] >= length_km
        fits[0] = True
        start = np.flatnonzero(fits & has_room)
        end = _nearest(along_km, start, length_km)
        strips = table[row:, end] - table[row:, start]
        areas = strips[1:] - strips[0]
        height = np.abs(areas - area_km2).argmin(axis=0) + 1
        short = areas[-1] < area_km2
        kept = np.ones(len(start), dtype=bool)
        if row == 0:
            kept = ~short | (table[-1, -1] - table[-1, start] >= area_km2)
            end = np.where(short, _nearest(table[-1], start, area_km2), end)
        has_room[start[short]] = False
        found.append(np.stack([np.full(len(start), row), start, height, end - start])[:, kept])
    return Patches(*np.concatenate(found, axis=1))


def _nearest(totals: Floats, start: Ints, amount: float) -> Ints:
    """Where running totals have grown most nearly by `amount`, at least a step after `start`."""
    position = np.interp(totals[start] + amount, totals, range(len(totals)))
    return np.maximum(np.floor(position + 0.5).astype(int), start + 1)
