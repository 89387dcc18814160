"""Depths for earthquakes whose own were not measured."""

from dataclasses import dataclass

import numpy as np

from perilworks.core.arrays import Bools, Floats
from perilworks.core.geo import unit_vectors
from perilworks.hazard.earthquake.catalogue.events import Catalogue
from perilworks.hazard.earthquake.catalogue.smoothing import FAR_DEG

DEFAULT_DEPTHS_KM = (33.0, 35.0)
"""What agencies write for an earthquake that is shallow but whose depth they cannot resolve."""
ASSUMED_DEPTH_KM = 10.0

_SHALLOW_KM = 70.0


@dataclass(frozen=True)
class FilledDepths:
    depth_km: Floats
    notes: tuple[str, ...]


def fill_depths(
    events: Catalogue, located: Catalogue, defaults_km: tuple[float, ...]
) -> FilledDepths:
    """Each unknown depth becomes that of the nearest of `located` with a measured one.

    Unlike a mean, this keeps the mix of crustal and slab depths where both occur.
    """
    depth_km = np.maximum(events.depth_km, 0)
    measured = ~np.isnan(located.depth_km) & ~np.isin(located.depth_km, defaults_km)
    missing, default = np.isnan(depth_km), np.isin(depth_km, defaults_km)
    notes = []
    for unknown, donors, what, otherwise in (
        (missing, measured, "no depth", f"were put at {ASSUMED_DEPTH_KM:g} km"),
        (
            default,
            measured & (located.depth_km <= _SHALLOW_KM),
            f"a default depth ({' or '.join(f'{km:g}' for km in defaults_km)} km)",
            "kept it",
        ),
    ):
        if unknown.any():
            borrowed = _nearest_depth(events, unknown, located.take(donors))
            found = ~np.isnan(borrowed)
            depth_km[unknown] = np.where(found, np.maximum(borrowed, 0), depth_km[unknown])
            notes.append(
                f"{len(found):,} earthquakes have {what}: {found.sum():,} took that of the nearest "
                f"with a measured depth, and {(~found).sum():,} with none within {FAR_DEG}° "
                f"{otherwise}."
            )
    return FilledDepths(np.nan_to_num(depth_km, nan=ASSUMED_DEPTH_KM), tuple(notes))


def _nearest_depth(events: Catalogue, chosen: Bools, donors: Catalogue) -> Floats:
    from scipy.spatial import KDTree

    # In a fixed order, so that ties do not depend on the order of the file's rows.
    donors = donors.take(np.lexsort((donors.depth_km, donors.lat, donors.lon)))
    _, nearest = KDTree(unit_vectors(donors.lon, donors.lat)).query(
        unit_vectors(events.lon[chosen], events.lat[chosen]),
        distance_upper_bound=np.radians(FAR_DEG),
    )
    return np.append(donors.depth_km, np.nan)[nearest]
