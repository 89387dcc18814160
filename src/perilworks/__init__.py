"""Perilworks: an open catastrophe risk model.

The names in `__all__` are the public API and keep working in later releases. Everything in the
subpackages is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from perilworks.core.version import VERSION as __version__

# Each name is imported when first used, so that the command's help need not load numpy.
_HOMES = {
    "BuiltSources": "study.build.sources",
    "BuiltTracks": "study.build.tracks",
    "CurveResult": "study.results",
    "EventResult": "study.results",
    "FileReport": "study.check",
    "Findings": "study.findings",
    "HazardResult": "study.results",
    "InputError": "core.errors",
    "RiskResult": "study.results",
    "bind_policy": "study.cover.binding",
    "build_exposure": "study.build.exposure",
    "build_sources": "study.build.sources",
    "build_tracks": "study.build.tracks",
    "build_vulnerability": "study.build.vulnerability",
    "calibrate": "study.calibration",
    "calibrate_rainfall": "study.rain.calibration",
    "check_files": "study.check",
    "compute_curve": "study.curve",
    "compute_hazard": "study.hazard",
    "compute_risk": "study.risk",
    "cyclone_event": "study.event",
    "design_levels": "study.people.design",
    "disaggregate": "study.earthquake_tables",
    "disaster_deficit": "study.people.indices",
    "drought_losses": "study.rain.drought",
    "earthquake_event": "study.event",
    "event_history": "live.history",
    "export_ord": "study.ord_tables",
    "export_results": "report.exports.export",
    "forecast_impact": "study.forecast",
    "ground_motion": "study.ground_motion",
    "import_ord": "study.ord_tables",
    "insure": "study.cover.insure",
    "list_storms": "study.event",
    "lost_lives": "study.people.lives",
    "micro_insurance": "study.cover.micro",
    "pool_policies": "study.cover.pool",
    "price_policy": "study.cover.price",
    "rainfall_events": "study.rain.events",
    "rapid_estimate": "study.rapid.estimate",
    "retrofit_benefit": "study.people.indices",
    "risk_profile": "report.profile.profile",
    "sample_earthquakes": "study.earthquake_tables",
    "save": "report.save",
    "serve": "web.server",
    "settle_policy": "study.cover.settlement",
    "storm_surge": "study.surge.storm",
    "urban_risk_index": "study.people.indices",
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
    "build_exposure",
    "build_sources",
    "build_tracks",
    "build_vulnerability",
    "calibrate",
    "calibrate_rainfall",
    "check_files",
    "compute_curve",
    "compute_hazard",
    "compute_risk",
    "cyclone_event",
    "design_levels",
    "disaggregate",
    "disaster_deficit",
    "drought_losses",
    "earthquake_event",
    "event_history",
    "export_ord",
    "export_results",
    "forecast_impact",
    "ground_motion",
    "import_ord",
    "insure",
    "list_storms",
    "lost_lives",
    "micro_insurance",
    "pool_policies",
    "price_policy",
    "rainfall_events",
    "rapid_estimate",
    "retrofit_benefit",
    "risk_profile",
    "sample_earthquakes",
    "save",
    "serve",
    "settle_policy",
    "storm_surge",
    "urban_risk_index",
    "verify_certificate",
    "watch",
]

if TYPE_CHECKING:
    from perilworks.core.errors import InputError
    from perilworks.live.history import event_history
    from perilworks.live.watcher import watch
    from perilworks.report.exports.export import export_results
    from perilworks.report.profile.profile import risk_profile
    from perilworks.report.save import save
    from perilworks.study.build.exposure import build_exposure
    from perilworks.study.build.sources import BuiltSources, build_sources
    from perilworks.study.build.tracks import BuiltTracks, build_tracks
    from perilworks.study.build.vulnerability import build_vulnerability
    from perilworks.study.calibration import calibrate
    from perilworks.study.check import FileReport, check_files
    from perilworks.study.cover.binding import bind_policy
    from perilworks.study.cover.insure import insure
    from perilworks.study.cover.micro import micro_insurance
    from perilworks.study.cover.pool import pool_policies
    from perilworks.study.cover.price import price_policy
    from perilworks.study.cover.settlement import settle_policy, verify_certificate
    from perilworks.study.curve import compute_curve
    from perilworks.study.earthquake_tables import disaggregate, sample_earthquakes
    from perilworks.study.event import cyclone_event, earthquake_event, list_storms
    from perilworks.study.findings import Findings
    from perilworks.study.forecast import forecast_impact
    from perilworks.study.ground_motion import ground_motion
    from perilworks.study.hazard import compute_hazard
    from perilworks.study.ord_tables import export_ord, import_ord
    from perilworks.study.people.design import design_levels
    from perilworks.study.people.indices import disaster_deficit, retrofit_benefit, urban_risk_index
    from perilworks.study.people.lives import lost_lives
    from perilworks.study.rain.calibration import calibrate_rainfall
    from perilworks.study.rain.drought import drought_losses
    from perilworks.study.rain.events import rainfall_events
    from perilworks.study.rapid.estimate import rapid_estimate
    from perilworks.study.results import CurveResult, EventResult, HazardResult, RiskResult
    from perilworks.study.risk import compute_risk
    from perilworks.study.surge.storm import storm_surge
    from perilworks.web.server import serve


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'perilworks' has no attribute '{name}'")
    return getattr(import_module(f"perilworks.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
