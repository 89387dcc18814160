"""Geometry on a spherical Earth. Angles are degrees and lengths km; arguments broadcast."""

import numpy as np
from numpy.typing import ArrayLike

from perilworks.core.arrays import Floats

EARTH_RADIUS_KM = 6371.0
KM_PER_DEGREE = EARTH_RADIUS_KM * np.pi / 180


def unit_vectors(lon: ArrayLike, lat: ArrayLike) -> Floats:
    """Earth-centred unit vectors, shape (..., 3)."""
    lam, phi = np.broadcast_arrays(np.radians(lon), np.radians(lat))
    narrowing = np.cos(phi)
    return np.stack([narrowing * np.cos(lam), narrowing * np.sin(lam), np.sin(phi)], axis=-1)


def lon_lat(vectors: Floats) -> tuple[Floats, Floats]:
    """The inverse of `unit_vectors`; the vectors may have any length."""
    x, y, z = vectors[..., 0], vectors[..., 1], vectors[..., 2]
    return np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y)))


def distance_km(lon1: ArrayLike, lat1: ArrayLike, lon2: ArrayLike, lat2: ArrayLike) -> Floats:
    """Great-circle distance, by the haversine formula."""
    phi1, phi2 = np.radians(lat1), np.radians(lat2)
    half_lam = np.radians(np.subtract(lon2, lon1)) / 2
    h = np.sin((phi2 - phi1) / 2) ** 2 + np.cos(phi1) * np.cos(phi2) * np.sin(half_lam) ** 2
    return 2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.minimum(h, 1.0)))


def azimuth_deg(lon1: ArrayLike, lat1: ArrayLike, lon2: ArrayLike, lat2: ArrayLike) -> Floats:
    """Bearing at the first point toward the second, clockwise from north, 0 to 360."""
    phi1, phi2, lam = np.radians(lat1), np.radians(lat2), np.radians(np.subtract(lon2, lon1))
    north = np.cos(phi1) * np.sin(phi2) - np.sin(phi1) * np.cos(phi2) * np.cos(lam)
    return np.degrees(np.arctan2(np.sin(lam) * np.cos(phi2), north)) % 360


def destination(
    lon: ArrayLike, lat: ArrayLike, azimuth: ArrayLike, length_km: ArrayLike
) -> tuple[Floats, Floats]:
    """The point reached along a great circle; its longitude is within -180 to 180."""
    phi, theta, arc = np.radians(lat), np.radians(azimuth), np.divide(length_km, EARTH_RADIUS_KM)
    sin_lat = np.sin(phi) * np.cos(arc) + np.cos(phi) * np.sin(arc) * np.cos(theta)
    turn = np.arctan2(
        np.sin(theta) * np.sin(arc) * np.cos(phi), np.cos(arc) - np.sin(phi) * sin_lat
    )
    return wrap_lon(np.add(lon, np.degrees(turn))), np.degrees(np.arcsin(np.clip(sin_lat, -1, 1)))


def wrap_lon(lon: ArrayLike) -> Floats:
    """Longitudes within -180 to 180. Those already there keep every digit."""
    degrees = np.asarray(lon, dtype=float)
    if -180 <= degrees.min(initial=0) <= degrees.max(initial=0) <= 180:
        return degrees.copy()
    return np.where(np.abs(degrees) <= 180, degrees, (degrees + 180) % 360 - 180)


def enclosing_circle(lon: ArrayLike, lat: ArrayLike) -> tuple[float, float, float]:
    """Centre (lon, lat) and radius in km of a circle that holds all the points."""
    vectors = unit_vectors(lon, lat).reshape(-1, 3)
    centre_lon, centre_lat = lon_lat(vectors.min(axis=0) + vectors.max(axis=0))
    radius_km = np.max(distance_km(centre_lon, centre_lat, lon, lat))
    return float(centre_lon), float(centre_lat), float(radius_km)
