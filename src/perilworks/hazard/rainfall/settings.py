"""Settings that change rainfall results. Every default is an assumption."""

from dataclasses import dataclass
from pathlib import Path

# Rain that does the same damage grows with its period to this power.
PERIOD_POWER = 0.35


@dataclass(frozen=True)
class Trigger:
    """A day is active when over `active_fraction` of the sites have over `threshold_mm`."""

    aggregation_days: int = 2
    threshold_mm: float = 75.0
    active_fraction: float = 0.1
    tolerance_days: int = 1


@dataclass(frozen=True, kw_only=True)
class RainModel:
    """Each of `records` is one estimate: a file, a folder or a pattern. The first finds events.

    `saturation` of the antecedent index, which keeps `soil_memory` of itself each day, is added to
    the rain that does damage. The built-in curve is lognormal, with half of a masonry building lost
    at `median_mm` in a day. `estimates_needed` of None is 2, or 1 if there is only one.
    """

    records: tuple[Path, ...] = ()
    stations: Path | None = None
    alerts: Path | None = None
    variable: str | None = None
    units: str | None = None
    triggers: tuple[Trigger, ...] = (Trigger(),)
    saturation: float = 0.0
    soil_memory: float = 0.85
    median_mm: float = 1500.0
    dispersion: float = 0.8
    loss_threshold: float = 0.0
    estimates_needed: int | None = None
    waiting_days: int = 7


LIMITS = {
    "aggregation_days": (1, 90),
    "threshold_mm": (0, 5000),
    "active_fraction": (0, 0.999999),
    "tolerance_days": (0, 60),
    "saturation": (0, 1),
    "soil_memory": (0, 0.99),
    "median_mm": (20, 50_000),
    "dispersion": (0.1, 3),
    "loss_threshold": (0, 1e18),
    "estimates_needed": (1, 10),
    "waiting_days": (0, 90),
}
WHOLE_NUMBERS = ("aggregation_days", "tolerance_days", "estimates_needed", "waiting_days")
