"""The terrain that the wind crosses to each site: from a model's map of it, or by rule."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from perilworks.builtin.cyclones import LAND_SHARE_FILE, land_percent
from perilworks.core.arrays import Floats
from perilworks.core.errors import InputError
from perilworks.core.provenance import Provenance
from perilworks.formats.geo.raster import sample_bands
from perilworks.hazard.cyclone.land import land_share_at
from perilworks.hazard.cyclone.settings import CycloneModel
from perilworks.hazard.cyclone.terrain import BEARINGS, OPEN_ROUGHNESS_M, turned
from perilworks.model.model import Model
from perilworks.model.places import first_of

if TYPE_CHECKING:
    from perilworks.hazard.cyclone.wind import WindSites

_FACTOR_LIMITS = (0.1, 2.5)


@dataclass(frozen=True)
class WindTerrain:
    """`factors` is a GeoTIFF of the wind over that on open ground, with a band for each bearing.

    The built-in curves were fitted without it. For them, it is multiplied by `calibration`.
    """

    factors: Path | None = None
    calibration: float = 1.0


def sites_for_losses(
    model: Model, places: Mapping[str, Floats], has_builtin_curves: bool
) -> tuple[WindSites, Provenance]:
    """The wind falls over land, unless the user says how rough the ground is."""
    cyclone, edition = model.section(CycloneModel), model.edition
    share, used = None, Provenance()
    is_given = "roughness" in places or cyclone.roughness
    if not is_given and cyclone.land_roughness_m > OPEN_ROUGHNESS_M:
        share = land_share_at(land_percent(edition), places["lon"], places["lat"])
        used = replace(edition.provenance("land", [LAND_SHARE_FILE]), builtin_parts=())
    calibration = model.section(WindTerrain).calibration if has_builtin_curves else 1.0
    sites, notes = sites_on_terrain(model, places, share, calibration)
    return sites, replace(used, notes=tuple(notes))


def sites_on_terrain(
    model: Model,
    places: Mapping[str, Floats],
    land_share: Floats | None = None,
    calibration: float = 1.0,
) -> tuple[WindSites, list[str]]:
    """And notes. Where the model's map has a site, it takes the place of every rule."""
    from perilworks.hazard.cyclone.wind import WindSites
    from perilworks.perils.cyclone.storms import wind_sites

    cyclone, path = model.section(CycloneModel), model.section(WindTerrain).factors
    lon, lat = places["lon"], places["lat"]
    sites, notes = wind_sites(cyclone, lon, lat, places.get("roughness"), land_share)
    if path and (cyclone.roughness or cyclone.elevation or "roughness" in places):
        notes.append(f"The given roughness or elevation takes the place of {path.name} for wind.")
    elif path:
        factors = sample_bands(path, lon, lat, len(BEARINGS))
        if ((factors < _FACTOR_LIMITS[0]) | (factors > _FACTOR_LIMITS[1])).any():
            raise InputError("a factor on wind is not from {} to {}".format(*_FACTOR_LIMITS), path)
        beyond = np.isnan(factors.sum(axis=0))
        factor, turning = turned(np.where(beyond, sites.factor, calibration * factors), lat)
        sites = WindSites(lon, lat, factor, turning)
        lack = f"The wind's terrain, {path.name}, does not reach {first_of(lon, lat, beyond)}."
        notes = [f"{lack} There: {it}" for it in notes] * bool(beyond.any())
    return replace(sites, factor=sites.factor * model.climate.wind_factor), notes
