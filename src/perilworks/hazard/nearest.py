"""The nearest of a set of places to each point."""

import numpy as np

from perilworks.core.arrays import Floats, Ints
from perilworks.core.geo import distance_km, unit_vectors
from perilworks.core.grouping import distinct_rows


def nearest(lon: Floats, lat: Floats, place_lon: Floats, place_lat: Floats) -> tuple[Ints, Floats]:
    """For each point, the index of the nearest place and the distance to it in km."""
    # Points usually lie right on places, and finding those needs no tree.
    both = [np.concatenate(pair) for pair in ((place_lon, lon), (place_lat, lat))]
    first, group = distinct_rows(both)
    index = first[group[len(place_lon) :]]
    apart = index >= len(place_lon)
    if apart.any():
        from scipy.spatial import KDTree

        tree = KDTree(unit_vectors(place_lon, place_lat))
        index[apart] = tree.query(unit_vectors(lon[apart], lat[apart]))[1]
    return index, distance_km(lon, lat, place_lon[index], place_lat[index])
