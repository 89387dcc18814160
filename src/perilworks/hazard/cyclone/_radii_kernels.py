"""Compiled loops over wind radii: making them, and fitting the fall of the wind to them."""

import math

import numpy as np

from perilworks.core.arrays import Floats
from perilworks.core.compiled import ieee_kernel
from perilworks.hazard.cyclone.tracks import QUADRANT_EAST, QUADRANT_NORTH, RADII_KMH

LOBES = np.sign([QUADRANT_EAST, QUADRANT_NORTH, QUADRANT_EAST * QUADRANT_NORTH])
"""By quadrant: east against west, north against south, and one diagonal against the other."""

_ROOT_HALF = 0.5**0.5
# A radius this close to the eyewall says nothing of the fall beyond it.
_LEAST_RADII, _PRIOR_WEIGHT = 1.2, 1e-3


@ieee_kernel
def fit_decay(
    storm: tuple[Floats, Floats, Floats, Floats],
    motion_kmh: tuple[Floats, Floats],
    peakedness: float,
    taper_km: float,
    decay: Floats,
) -> None:
    """Least squares in ln(wind). `decay`, by fix and quadrant, has the usual value, which holds
    where no radius says otherwise.
    """
    lat, wind_kmh, rmax_km, radii_km = storm
    for fix in range(len(decay)):
        east, north, rmax = motion_kmh[0][fix], motion_kmh[1][fix], rmax_km[fix]
        speed_sq, spin = east**2 + north**2, -1 if lat[fix] < 0 else 1
        peak = wind_kmh[fix] - math.sqrt(speed_sq)
        for quadrant in range(4):
            along = spin * (north * QUADRANT_EAST[quadrant] - east * QUADRANT_NORTH[quadrant])
            sum_xy, sum_xx = _PRIOR_WEIGHT * decay[fix, quadrant], _PRIOR_WEIGHT
            for speed in range(3):
                km = radii_km[fix, speed, quadrant]
                if not km > _LEAST_RADII * rmax:
                    continue
                rotating = math.sqrt(max(RADII_KMH[speed] ** 2 - speed_sq + along**2, 0)) - along
                if 0 < rotating < peak:
                    fall = math.log(rotating / peak) + (km - rmax) / taper_km
                    ln_x = peakedness * math.log(rmax / km)
                    unit_fall = (ln_x + 1 - math.exp(ln_x)) / peakedness
                    # Errors in km/h count alike.
                    weight = (rotating / 100) ** 2 * unit_fall
                    sum_xy, sum_xx = sum_xy + weight * fall, sum_xx + weight * unit_fall
            decay[fix, quadrant] = sum_xy / sum_xx


@ieee_kernel
def spread_radii(
    ln_km: Floats,
    patterns: Floats,
    factors: Floats,
    storm: tuple[Floats, Floats],
    motion_kmh: tuple[Floats, Floats],
    radii_km: Floats,
) -> None:
    """Each quadrant's radii in whole km, or 0 where its wind does not reach their speed.

    `radii_km` starts as zeros, and `ln_km` is by fix and speed.
    `patterns`, by fix, has the strength of some ways in which radii
    vary, and `factors`, by way and speed, their parts in `LOBES`.
    """
    lat, wind_kmh = storm
    for fix in range(len(ln_km)):
        east, north = motion_kmh[0][fix], motion_kmh[1][fix]
        spin = -1 if lat[fix] < 0 else 1
        speed_kmh = math.sqrt(east**2 + north**2)
        for speed in range(3):
            if wind_kmh[fix] < RADII_KMH[speed]:
                break
            to_east = to_north = crossed = 0.0
            for way in range(patterns.shape[1]):
                to_east += patterns[fix, way] * factors[way, speed, 0]
                to_north += patterns[fix, way] * factors[way, speed, 1]
                crossed += patterns[fix, way] * factors[way, speed, 2]
            for quadrant in range(4):
                along = spin * (north * QUADRANT_EAST[quadrant] - east * QUADRANT_NORTH[quadrant])
                # The quadrant's windiest bearing is up to 45° from its middle.
                best = (along + math.sqrt(abs(speed_kmh**2 - along**2))) * _ROOT_HALF
                lull = 0.0 if along >= speed_kmh * _ROOT_HALF else speed_kmh - best
                if wind_kmh[fix] - lull >= RADII_KMH[speed]:
                    skew = to_east * LOBES[0, quadrant] + to_north * LOBES[1, quadrant]
                    km = math.exp(ln_km[fix, speed] + skew + crossed * LOBES[2, quadrant])
                    outer = radii_km[fix, speed - 1, quadrant] if speed else km + 1
                    radii_km[fix, speed, quadrant] = min(math.floor(km + 0.5), outer)
