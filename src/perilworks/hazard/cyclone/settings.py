"""Settings that change cyclone results."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

PROFILES = ("holland", "silva", "h1980", "h08")
DEFAULT_YEARS, DEFAULT_SEED = 10_000, 1
MOST_YEARS, MOST_SEED = 100_000, 2**32 - 1


@dataclass(frozen=True, kw_only=True)
class CycloneModel:
    """Without `tracks`, `years` of storms are simulated from the built-in history.

    `scatter` is that of ln(wind) at a building about the modelled value, an assumption.
    `calibration` multiplies the curves' winds; by default the built-in ones have their country's
    own. `roofs` may give the shares of each `roof_shape` and `roof_cover`.
    """

    tracks: Path | None = None
    years: int = DEFAULT_YEARS
    seed: int = DEFAULT_SEED
    profile: str = PROFILES[0]
    roughness: Path | None = None
    elevation: Path | None = None
    scatter: float = 0.1
    calibration: float | None = None
    roofs: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
