"""A real earthquake as ruptures of the long-term model's own sources."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from perilworks.core.arrays import Floats
from perilworks.core.errors import InputError, listed
from perilworks.core.geo import KM_PER_DEGREE, azimuth_deg, distance_km, wrap_lon
from perilworks.hazard.earthquake.area_grid import area_grid
from perilworks.hazard.earthquake.enumeration import magnitude_rates
from perilworks.hazard.earthquake.event_set import enumerate_ruptures
from perilworks.hazard.earthquake.mechanism import Plane, angle_between
from perilworks.hazard.earthquake.recurrence import MagnitudeRates
from perilworks.hazard.earthquake.ruptures import EventSet
from perilworks.hazard.earthquake.settings import ANY, Discretisation
from perilworks.hazard.earthquake.sources import (
    AreaSource,
    FaultSource,
    NodalPlane,
    PlanarFaultSource,
    PointSource,
    Source,
)

# Assumptions: how near a fault a hypocentre counts as on it, how far under a fault's least
# magnitude one still does, and how much nearer one nodal plane must be than the other.
_ON_FAULT_KM, _MAG_SLACK, _CLEARLY_NEARER_DEG = 15.0, 0.2, 10.0
_BACKGROUND_KM, _LEAST_DIP = 50.0, 5.0


@dataclass(frozen=True)
class Origin:
    """`planes` are the nodal planes of its moment tensor, if any. `source` overrides the choice."""

    lon: float
    lat: float
    depth_km: float
    mag: float
    planes: Sequence[Plane] = ()
    source: str | None = None


@dataclass(frozen=True)
class _Extent:
    """Points that fill a source, each standing for `slack_km` round it."""

    source: Source
    lon: Floats
    lat: Floats
    depth_km: Floats
    slack_km: float
    least_mag: float

    def gap_km(self, origin: Origin) -> float:
        """Among sources that hold the hypocentre, the nearer node and usual depth break the tie."""
        level_km, source = distance_km(self.lon, self.lat, origin.lon, origin.lat), self.source
        if not isinstance(source, PointSource | AreaSource):
            return max(
                float(np.hypot(level_km, self.depth_km - origin.depth_km).min()) - self.slack_km, 0
            )
        outside_km = max(source.top_km - origin.depth_km, origin.depth_km - source.bottom_km, 0)
        tie_km = float(level_km.min() + np.abs(self.depth_km - origin.depth_km).min())
        return math.hypot(max(level_km.min() - self.slack_km, 0), outside_km) + 1e-3 * tie_km


@dataclass(frozen=True)
class SourceFinder:
    sources: Sequence[Source]
    cuts: Discretisation

    def ruptures(self, origin: Origin) -> tuple[EventSet, str]:
        """Ruptures whose rates add up to 1, and a sentence on how they were chosen."""
        source, gap_km = self._source(origin)
        own = _own_planes(source, origin)
        angles = [
            min(angle_between(it, (p.strike, p.dip, p.rake)) for p in own) for it in origin.planes
        ]
        is_clear = len(angles) == 1 or (
            len(angles) == 2 and abs(angles[0] - angles[1]) > _CLEARLY_NEARER_DEG
        )
        place = f"The earthquake is assigned to the source '{source.id}' ({source.regime})"
        if gap_km > _BACKGROUND_KM:
            place += f", as background, though that is {gap_km:.0f} km away"
        if is_clear:
            strike, dip, rake = origin.planes[int(np.argmin(angles))]
            plane = NodalPlane(1.0, strike, max(dip, _LEAST_DIP), rake)
            chosen = f"the nodal plane of strike {strike:g}, dip {dip:g} and rake {rake:g}"
            return self._centred(source, origin, (plane,)), f"{place}, with {chosen}."
        if isinstance(source, PointSource | AreaSource) or gap_km > _BACKGROUND_KM:
            return self._centred(source, origin, own), f"{place}, with that source's own planes."
        return self._on_fault(source, origin), f"{place}, as the nearest of that fault's ruptures."

    def _source(self, origin: Origin) -> tuple[Source, float]:
        if origin.source is not None:
            named = [it for it in self._extents if it.source.id == origin.source]
            if not named:
                names = listed(it.id for it in self.sources)
                raise InputError(f"there is no source '{origin.source}'; there are {names}")
            return min(named, key=lambda it: it.gap_km(origin)).source, 0.0

        def rank(extent: _Extent) -> tuple[int, float]:
            gap_km = extent.gap_km(origin)
            if isinstance(extent.source, PointSource | AreaSource):
                return 1, gap_km
            on_it = gap_km <= _ON_FAULT_KM and origin.mag >= extent.least_mag - _MAG_SLACK
            return (0 if on_it else 2), gap_km

        (_, gap_km), index = min((rank(it), k) for k, it in enumerate(self._extents))
        return self._extents[index].source, gap_km

    @cached_property
    def _extents(self) -> list[_Extent]:
        return [self._extent(source) for source in self.sources]

    def _extent(self, source: Source) -> _Extent:
        least_mag, cuts = float(magnitude_rates(source, self.cuts)[0].min(initial=10)), self.cuts
        if isinstance(source, PointSource | AreaSource):
            lon, lat, depths = source.lon, source.lat, np.array([km for _, km in source.depths])
            if isinstance(source, PointSource):
                return _Extent(
                    source, lon, lat, depths, 0.71 * source.cell_deg * KM_PER_DEGREE, least_mag
                )
            spacing_km = source.spacing_km or cuts.area_spacing_km
            return _Extent(
                source, *area_grid(lon, lat, spacing_km), depths, 0.71 * spacing_km, least_mag
            )
        if isinstance(source, PlanarFaultSource):
            share = np.linspace([1, 0], [0, 1], 24)
            points = np.einsum("ai,bj,pijc->cpab", share, share, np.array(source.corners))
            return _Extent(source, *points.reshape(3, -1), 2.0, least_mag)  # type: ignore[call-arg]
        # The ruptures of a tiny magnitude are the fault's cells.
        coarse = replace(
            self, cuts=replace(cuts, fault_spacing_km=5.0, complex_fault_spacing_km=10.0)
        )
        cells = _centres(coarse._all_of(replace(source, floating=True), 1.0))
        return _Extent(source, cells[0], cells[1], cells[2], 3.5, least_mag)

    def _all_of(self, source: Source, mag: float) -> EventSet:
        law = MagnitudeRates(np.array([mag]), np.ones(1))
        return enumerate_ruptures(
            [replace(source, laws=(law,))], replace(self.cuts, min_mag={ANY: 0.0})
        )

    def _centred(self, source: Source, origin: Origin, planes: tuple[NodalPlane, ...]) -> EventSet:
        top_km, bottom_km = _layer_km(source)
        point = PointSource(
            id=source.id,
            regime=source.regime,
            laws=(),
            scaling=source.scaling,
            aspect_ratio=source.aspect_ratio,
            top_km=min(top_km, origin.depth_km),
            bottom_km=max(bottom_km, origin.depth_km),
            planes=planes,
            depths=((1.0, origin.depth_km),),
            lon=np.array([origin.lon]),
            lat=np.array([origin.lat]),
        )
        return self._all_of(point, origin.mag)

    def _on_fault(self, source: Source, origin: Origin) -> EventSet:
        every = self._all_of(source, origin.mag)
        lon, lat, depth_km, ids = _centres(every)
        wanted = ids[
            np.argmin(
                np.hypot(distance_km(lon, lat, origin.lon, origin.lat), depth_km - origin.depth_km)
            )
        ]
        names = ("event_id", "edge_lon", "edge_lat", "hypo_lon", "hypo_lat")
        families = (
            replace(
                it,
                rate=np.ones(1),
                **{name: getattr(it, name)[it.event_id == wanted] for name in names},
            )
            for it in every.families
            if wanted in it.event_id
        )
        return EventSet(
            tuple(families),
            tuple(replace(it, rate=1.0) for it in every.meshed if it.event_id == wanted),
        )


def _centres(events: EventSet) -> Floats:
    """Rows of longitude, latitude, depth and id."""
    planar = (
        np.broadcast_arrays(it.hypo_lon, it.hypo_lat, it.shape.hypo_depth_km, it.event_id)
        for it in events.families
    )
    meshed = (
        [[it.hypo_lon], [it.hypo_lat], [it.shape.hypo_depth_km], [it.event_id]]
        for it in events.meshed
    )
    return np.hstack([np.array(it, dtype=float) for it in (*planar, *meshed)])


def _layer_km(source: Source) -> tuple[float, float]:
    if isinstance(source, PointSource | AreaSource | FaultSource):
        return source.top_km, source.bottom_km
    parts = source.corners if isinstance(source, PlanarFaultSource) else source.edges
    depths = np.concatenate([it[..., 2].ravel() for it in parts])
    return float(depths.min()), float(depths.max())


def _own_planes(source: Source, origin: Origin) -> tuple[NodalPlane, ...]:
    """A fault has its strike where it is nearest."""
    if isinstance(source, PointSource | AreaSource):
        return source.planes
    if isinstance(source, FaultSource):
        lon, lat, dip = source.lon, source.lat, source.dip
    else:
        top, *_, bottom = (
            source.corners[0] if isinstance(source, PlanarFaultSource) else source.edges
        )
        across_km = float(distance_km(top[0, 0], top[0, 1], bottom[0, 0], bottom[0, 1]))
        lon = top[:, 0]
        lat = top[:, 1]
        dip = math.degrees(math.atan2(bottom[0, 2] - top[0, 2], across_km))
    middles = lon[:-1] + wrap_lon(np.diff(lon)) / 2, (lat[:-1] + lat[1:]) / 2
    k = int(np.argmin(distance_km(*middles, origin.lon, origin.lat)))
    return (
        NodalPlane(
            1.0, float(azimuth_deg(lon[k], lat[k], lon[k + 1], lat[k + 1])), dip, source.rake
        ),
    )
