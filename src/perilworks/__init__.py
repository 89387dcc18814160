"""Perilworks: an open catastrophe risk model.

The names in `__all__` are the public API and keep working in later releases. Everything in the
subpackages is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from perilworks.core.version import VERSION as __version__

# Each name is imported when first used, so that the command's help need not load numpy.
_HOMES = {
    "BuiltSources": "study.build_sources",
    "BuiltTracks": "study.build_tracks",
    "CurveResult": "study.results",
    "EventResult": "study.results",
    "FileReport": "study.check",
    "Findings": "study.findings",
    "HazardResult": "study.results",
    "InputError": "core.errors",
    "RiskResult": "study.results",
    "bind_policy": "study.cover.binding",
    "build_sources": "study.build_sources",
    "build_tracks": "study.build_tracks",
    "calibrate_rainfall": "study.rain.calibration",
    "check_files": "study.check",
    "compute_curve": "study.curve",
    "compute_hazard": "study.hazard",
    "compute_risk": "study.risk",
    "cyclone_event": "study.event",
    "drought_losses": "study.rain.drought",
    "earthquake_event": "study.event",
    "event_history": "live.history",
    "export_ord": "study.ord_tables",
    "forecast_impact": "study.forecast",
    "ground_motion": "study.ground_motion",
    "import_ord": "study.ord_tables",
    "insure": "study.cover.insure",
    "list_storms": "study.event",
    "micro_insurance": "study.cover.micro",
    "pool_policies": "study.cover.pool",
    "price_policy": "study.cover.price",
    "rainfall_events": "study.rain.events",
    "rapid_estimate": "study.rapid.estimate",
    "save": "report.save",
    "settle_policy": "study.cover.settlement",
    "storm_surge": "study.surge.storm",
    "verify_certificate": "study.cover.settlement",
    "watch": "live.watcher",
}

__all__ = [
    "BuiltSources",
    "BuiltTracks",
    "CurveResult",
    "EventResult",
    "FileReport",
    "Findings",
    "HazardResult",
    "InputError",
    "RiskResult",
    "__version__",
    "bind_policy",
    "build_sources",
    "build_tracks",
    "calibrate_rainfall",
    "check_files",
    "compute_curve",
    "compute_hazard",
    "compute_risk",
    "cyclone_event",
    "drought_losses",
    "earthquake_event",
    "event_history",
    "export_ord",
    "forecast_impact",
    "ground_motion",
    "import_ord",
    "insure",
    "list_storms",
    "micro_insurance",
    "pool_policies",
    "price_policy",
    "rainfall_events",
    "rapid_estimate",
    "save",
    "settle_policy",
    "storm_surge",
    "verify_certificate",
    "watch",
]

if TYPE_CHECKING:
    from perilworks.core.errors import InputError
    from perilworks.live.history import event_history
    from perilworks.live.watcher import watch
    from perilworks.report.save import save
    from perilworks.study.build_sources import BuiltSources, build_sources
    from perilworks.study.build_tracks import BuiltTracks, build_tracks
    from perilworks.study.check import FileReport, check_files
    from perilworks.study.cover.binding import bind_policy
    from perilworks.study.cover.insure import insure
    from perilworks.study.cover.micro import micro_insurance
    from perilworks.study.cover.pool import pool_policies
    from perilworks.study.cover.price import price_policy
    from perilworks.study.cover.settlement import settle_policy, verify_certificate
    from perilworks.study.curve import compute_curve
    from perilworks.study.event import cyclone_event, earthquake_event, list_storms
    from perilworks.study.findings import Findings
    from perilworks.study.forecast import forecast_impact
    from perilworks.study.ground_motion import ground_motion
    from perilworks.study.hazard import compute_hazard
    from perilworks.study.ord_tables import export_ord, import_ord
    from perilworks.study.rain.calibration import calibrate_rainfall
    from perilworks.study.rain.drought import drought_losses
    from perilworks.study.rain.events import rainfall_events
    from perilworks.study.rapid.estimate import rapid_estimate
    from perilworks.study.results import CurveResult, EventResult, HazardResult, RiskResult
    from perilworks.study.risk import compute_risk
    from perilworks.study.surge.storm import storm_surge


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'perilworks' has no attribute '{name}'")
    return getattr(import_module(f"perilworks.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
