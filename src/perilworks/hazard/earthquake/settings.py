"""Settings that change earthquake results."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from perilworks.hazard.earthquake.gmm.base import GroundMotionModel
from perilworks.hazard.earthquake.gmm.registry import get_model
from perilworks.hazard.earthquake.site_effects import OnRock, Transfer

ANY = "default"
"""The key, in a setting by regime or by measure, for those that are not named."""


@dataclass(frozen=True)
class Discretisation:
    """How finely sources are cut into ruptures."""

    mag_bin: float = 0.2
    area_spacing_km: float = 15.0
    fault_spacing_km: float = 5.0
    complex_fault_spacing_km: float = 10.0
    min_mag: Mapping[str, float] = field(default_factory=lambda: {ANY: 5.0})


@dataclass(frozen=True)
class Shaking:
    """How ruptures turn into ground motion.

    `models` gives each regime's ground-motion models by name, with weights that add up to 1.
    `max_distance_km` gives each regime one distance to the rupture, or (magnitude, distance)
    points that are joined by lines, outside which ruptures reach nothing. Shaking under
    `min_intensity_g`, by measure, does no damage. `truncation` cuts both tails of the scatter at
    that many standard deviations; 0 means no scatter and infinity no cut. `tables` are the user's
    own models, by name. With `on_rock`, models are run on rock and then amplified, by `microzones`
    if there are any.
    """

    models: Mapping[str, tuple[tuple[str, float], ...]]
    truncation: float = 3.0
    max_distance_km: Mapping[str, float | tuple[tuple[float, float], ...]] = field(
        default_factory=lambda: {ANY: 300.0}
    )
    min_intensity_g: Mapping[str, float] = field(default_factory=dict)
    tables: Mapping[str, GroundMotionModel] = field(default_factory=dict)
    on_rock: bool = False
    microzones: tuple[Transfer, ...] = ()

    def model(self, name: str) -> GroundMotionModel:
        found = self.tables.get(name) or get_model(name)
        return OnRock(found, self.microzones).model() if self.on_rock else found

    def members(self, regime: str) -> tuple[tuple[str, float], ...]:
        """The regime's models, whatever the letter case of its name; none if it has none."""
        named = {name.casefold(): members for name, members in self.models.items()}
        return self.models.get(regime) or named.get(regime.casefold()) or named.get(ANY, ())

    def reach_km(self, regime: str, mag: float) -> float:
        limits = self.max_distance_km
        limit = limits[regime] if regime in limits else limits[ANY]
        if not isinstance(limit, tuple):
            return limit
        mags, distances = zip(*limit, strict=True)
        return float(np.interp(mag, mags, distances, left=0.0, right=0.0))
