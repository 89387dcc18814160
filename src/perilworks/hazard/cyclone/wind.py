"""Wind footprints of storms at sites, in the form that the engines sum."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from perilworks.core.arrays import Floats, Ints
from perilworks.core.geo import enclosing_circle, lon_lat, wrap_lon
from perilworks.core.grouping import group_starts
from perilworks.core.measures import WIND
from perilworks.hazard.cyclone import _wind_kernels as kernels
from perilworks.hazard.cyclone import profiles
from perilworks.hazard.cyclone.settings import PROFILES
from perilworks.hazard.cyclone.steps import Circle, following_fix, legs_within
from perilworks.hazard.cyclone.tracks import Tracks
from perilworks.hazard.footprints import GroundMix, Hazard, PeakBatch, Peaks
from perilworks.hazard.pattern import Blocks

REACH_KM = kernels.REACH_KM

_BLOCK_SITES = 256
_PAIRS_AT_ONCE = 200_000
_STORMS_PER_BATCH = 400


@dataclass(frozen=True)
class WindSites:
    """`factor` turns the wind over open, flat ground into each site's own."""

    lon: Floats
    lat: Floats
    factor: Floats

    def __len__(self) -> int:
        return len(self.lon)

    def take(self, index: Ints) -> "WindSites":
        return WindSites(self.lon[index], self.lat[index], self.factor[index])

    @cached_property
    def reach(self) -> Circle:
        """No storm outside this circle brings wind to any site."""
        lon, lat, radius_km = enclosing_circle(self.lon, self.lat)
        return lon, lat, radius_km + 1.01 * REACH_KM

    @cached_property
    def blocks(self) -> kernels.SiteBlocks:
        alike = np.zeros(len(self), dtype=np.int64)
        blocks = Blocks.of(self.lon, self.lat, alike, alike, _BLOCK_SITES)
        centre, site = np.column_stack(lon_lat(blocks.centre)), blocks.order
        centres = np.repeat(centre, np.diff(blocks.starts), axis=0)
        east, north = wrap_lon(self.lon[site] - centres[:, 0]), self.lat[site] - centres[:, 1]
        columns = np.array(
            [east, north, self.factor[site], np.cos(np.radians(self.lat[site]))], np.float32
        )
        bounds = np.maximum.reduceat(np.abs(columns).T, blocks.starts[:-1])
        bounds[:, 3] = np.minimum.reduceat(columns[3], blocks.starts[:-1])
        return kernels.SiteBlocks(
            blocks.starts, site, centre, np.ascontiguousarray(bounds), *columns
        )


def wind_peaks(tracks: Tracks, sites: WindSites, profile: str, floor_kmh: float) -> Iterator[Peaks]:
    """The highest wind and the hours at 119 km/h or more, wherever the first reaches the floor.

    A storm's result depends on that storm alone.
    """
    kind = PROFILES.index(profile)
    if kind >= kernels.H1980:
        rows = profiles.climada_rows(tracks, kind)
    else:
        # These profiles never pass the track's own wind.
        wind_kmh = tracks.fixes.wind_kmh
        strong = (
            np.maximum(wind_kmh, wind_kmh[following_fix(tracks)]) * sites.factor.max() >= floor_kmh
        )
        legs = strong & legs_within(tracks, sites.reach)
        rows = (profiles.holland_rows if kind == kernels.HOLLAND else profiles.silva_rows)(
            tracks, legs
        )
    return peaks_of_rows(rows, len(tracks), sites, kind, floor_kmh)


def peaks_of_rows(
    rows: profiles.StepRows, storms: int, sites: WindSites, kind: int, floor_kmh: float
) -> Iterator[Peaks]:
    starts, floor, storm = group_starts(rows.storm, storms), np.float32(max(floor_kmh, 1e-3)), 0
    ceiling = np.empty(np.diff(starts).max(initial=0), np.float32)
    work = kernels.Scratch(ceiling, *np.empty((2, _BLOCK_SITES), np.float32))
    while storm < storms:
        room = _PAIRS_AT_ONCE + len(sites)
        found = kernels.Found(*np.empty((2, room), np.int32), *np.empty((2, room), np.float32))
        storm, pairs = kernels.footprints(
            kind, rows.values, starts, storm, sites.blocks, floor, work, found
        )
        yield Peaks(
            found.storm[:pairs], found.site[:pairs], found.wind_kmh[:pairs], found.hours[:pairs]
        )


def cyclone_hazard(
    tracks: Tracks,
    sites: WindSites,
    profile: str,
    floor_kmh: float,
    scatter: float,
    truncation: float,
) -> Hazard:
    """`scatter` is that of ln(wind) at a building about the modelled value."""

    def peaks(storms: Ints) -> Iterator[Peaks]:
        return wind_peaks(tracks.take(storms), sites, profile, floor_kmh)

    parts = np.array_split(np.arange(len(tracks)), max(len(tracks) // _STORMS_PER_BATCH, 1))
    batches = [
        PeakBatch(tracks.number[part], tracks.rate[part], WIND, scatter, partial(peaks, part))
        for part in parts
        if len(part)
    ]
    return Hazard(batches, GroundMix.single(np.zeros(len(sites), dtype=np.int64)), truncation)
