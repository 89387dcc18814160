"""Wind footprints of storms at sites, in the form that the engines sum."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import chain, pairwise

import numpy as np

from perilworks.core.arrays import Floats, Ints
from perilworks.core.geo import enclosing_circle, lon_lat, wrap_lon
from perilworks.core.grouping import group_starts
from perilworks.core.measures import WIND
from perilworks.hazard.cyclone import _wind_kernels as kernels
from perilworks.hazard.cyclone import profiles
from perilworks.hazard.cyclone.settings import PROFILES
from perilworks.hazard.cyclone.steps import (
    Circle,
    following_fix,
    legs_within,
    storms_within,
    stretches_within,
)
from perilworks.hazard.cyclone.tracks import Tracks
from perilworks.hazard.footprints import GroundMix, Hazard, PeakBatch, Peaks
from perilworks.hazard.pattern import Blocks
from perilworks.hazard.sharing import WIND_SHARING

REACH_KM = kernels.REACH_KM

_BLOCK_SITES = 256
_PAIRS_AT_ONCE = 200_000
_STORMS_PER_BATCH = 400


@dataclass(frozen=True)
class WindSites:
    """`factor` turns the wind over open, flat ground into each site's own.

    With `turning`, shape (5, sites), that is its highest. At the bearing b from the eye, a site has
    a share of it: the sum of those times 1, cos b, sin b, cos 2b and sin 2b.
    """

    lon: Floats
    lat: Floats
    factor: Floats
    turning: Floats | None = None

    def __len__(self) -> int:
        return len(self.lon)

    def take(self, index: Ints) -> "WindSites":
        turning = None if self.turning is None else self.turning[:, index]
        return WindSites(self.lon[index], self.lat[index], self.factor[index], turning)

    @cached_property
    def reach(self) -> Circle:
        """No storm outside this circle brings wind to any site."""
        lon, lat, radius_km = enclosing_circle(self.lon, self.lat)
        return lon, lat, radius_km + 1.01 * REACH_KM

    @cached_property
    def blocks(self) -> kernels.SiteBlocks:
        alike = np.zeros(len(self), dtype=np.int64)
        blocks = Blocks.of(self.lon, self.lat, alike, alike, _BLOCK_SITES)
        site, firsts, sizes = blocks.order, blocks.starts[:-1], np.diff(blocks.starts)
        block_lon = self.reach[0] + wrap_lon(lon_lat(blocks.centre)[0] - self.reach[0])
        lon = np.repeat(block_lon, sizes)
        degrees = np.stack([lon + wrap_lon(self.lon[site] - lon), self.lat[site]])
        low, high = (it.reduceat(degrees, firsts, axis=1) for it in (np.minimum, np.maximum))
        centre, half = (low + high) / 2, np.maximum((high - low) / 2, 1e-4)
        offsets = degrees - np.repeat(centre, sizes, axis=1)

        rungs = np.linspace(-1, 1, kernels.LATTICE)
        lattice = half[:, :, None] * np.reshape(np.meshgrid(rungs, rungs), (2, 1, -1))
        east, north = np.hstack([offsets, lattice.reshape(2, -1)])
        lat = np.append(degrees[1], centre[1, :, None] + lattice[1])
        factor = np.append(self.factor[site], np.ones(lattice[0].size))
        east, north, factor, narrowing = np.array(
            [east, north, factor, np.cos(np.radians(lat))], np.float32
        )
        basis = _cubic_weights(offsets / np.repeat(half, sizes, axis=1), rungs)

        groups = _nested_runs(0, len(sizes))
        strongest = np.maximum.reduceat(self.factor[site], firsts)
        strongest = np.append(strongest, [strongest[slice(*it)].max() for it in groups])
        low = np.array([low[:, slice(*it)].min(axis=1) for it in groups]).T
        high = np.array([high[:, slice(*it)].max(axis=1) for it in groups]).T
        centre, half = np.c_[centre, (low + high) / 2], np.c_[half, (high - low) / 2 + 1e-4]
        narrowest = np.cos(np.radians(np.minimum(np.abs(centre[1]) + half[1], 90)))
        bounds = np.column_stack([*half, strongest, narrowest]).astype(np.float32)
        turning = np.zeros((5, 0)) if self.turning is None else self.turning[:, site]
        by_site = (east, north, factor, narrowing, basis, turning.astype(np.float32, order="C"))
        runs = (blocks.starts, site, np.array(groups))
        return kernels.SiteBlocks(*runs, centre.T.copy(), bounds, *by_site)


def _nested_runs(first: int, end: int) -> list[tuple[int, int]]:
    """Blocks come from halving again and again, so each quarter of a run of them is compact."""
    edges = np.linspace(first, end, 5).astype(int).tolist()
    quarters = (_nested_runs(*it) for it in pairwise(edges) if end - first >= 12)
    return [(first, end), *chain(*quarters)]


def _cubic_weights(position: Floats, rungs: Floats) -> Floats:
    """Lagrange's, with shape (axes, rungs, sites)."""
    weights = [
        np.prod([(position - other) / (rung - other) for other in rungs if other != rung], axis=0)
        for rung in rungs
    ]
    return np.stack(weights, axis=1).astype(np.float32)


def storms_for(tracks: Tracks, sites: WindSites, profile: str) -> Tracks:
    """The storms that may reach the sites, cut short where that cannot change their winds."""
    is_splined = 1 + PROFILES.index(profile) >= kernels.H1980
    return (storms_within if is_splined else stretches_within)(tracks, sites.reach)


def wind_peaks(tracks: Tracks, sites: WindSites, profile: str, floor_kmh: float) -> Iterator[Peaks]:
    """The highest wind and the hours at 119 km/h or more, wherever the first reaches the floor.

    A storm's result depends on that storm alone.
    """
    # The profiles that heed `legs` never pass the track's own wind.
    wind_kmh = tracks.fixes.wind_kmh
    strongest = np.maximum(wind_kmh, wind_kmh[following_fix(tracks)]) * sites.factor.max()
    legs = (strongest >= floor_kmh) & legs_within(tracks, sites.reach)
    rows = profiles.step_rows(tracks, profile, legs)
    return peaks_of_rows(rows, len(tracks), sites, 1 + PROFILES.index(profile), floor_kmh)


def wind_table(tracks: Tracks, sites: WindSites, profile: str, floor_kmh: float) -> Floats:
    """The same for a few storms or sites: wind, then hours, by storm and site."""
    found = np.zeros((2, len(tracks), len(sites)), np.float32)
    for it in wind_peaks(tracks, sites, profile, floor_kmh):
        found[:, it.event, it.site] = it.peak, it.hours
    return found


def peaks_of_rows(
    rows: profiles.StepRows, storms: int, sites: WindSites, kind: int, floor_kmh: float
) -> Iterator[Peaks]:
    starts, floor, storm = group_starts(rows.storm, storms), np.float32(max(floor_kmh, 1e-3)), 0
    by_step = np.empty((3, np.diff(starts).max(initial=0) + kernels.SPARE_STEPS), np.float32)
    steps = np.hstack([rows.values, np.ones((kernels.ROWS, kernels.SPARE_STEPS), np.float32)])
    work = kernels.Scratch(*by_step, *np.empty((7, _BLOCK_SITES), np.float32))
    while storm < storms:
        room = _PAIRS_AT_ONCE + len(sites)
        found = kernels.Found(*np.empty((2, room), np.int32), *np.empty((2, room), np.float32))
        storm, pairs = kernels.footprints(
            (0,) * kind, steps, starts, storm, sites.blocks, floor, work, found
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
        return wind_peaks(tracks.run(storms[0], storms[-1] + 1), sites, profile, floor_kmh)

    parts = np.array_split(np.arange(len(tracks)), max(len(tracks) // _STORMS_PER_BATCH, 1))
    batches = [
        PeakBatch(tracks.number[part], tracks.rate[part], WIND, scatter, partial(peaks, part))
        for part in parts
        if len(part)
    ]
    ground = GroundMix.single(np.zeros(len(sites), dtype=np.int64))
    return Hazard(batches, ground, truncation, sharing=WIND_SHARING)
