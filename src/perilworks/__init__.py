"""Perilworks: an open catastrophe risk model.

The names in `__all__` are the public API and keep working in later releases. Everything in the
subpackages is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from perilworks.core.version import VERSION as __version__

# Each name is imported when first used, so that the command's help need not load numpy.
_HOMES = {
    "BuiltTracks": "study.build_tracks",
    "build_tracks": "study.build_tracks",
    "EventResult": "study.results",
    "cyclone_event": "study.event",
    "list_storms": "study.event",
    "BuiltSources": "study.build_sources",
    "CurveResult": "study.results",
    "FileReport": "study.check",
    "HazardResult": "study.results",
    "InputError": "core.errors",
    "RiskResult": "study.results",
    "build_sources": "study.build_sources",
    "check_files": "study.check",
    "compute_curve": "study.curve",
    "compute_hazard": "study.hazard",
    "compute_risk": "study.risk",
    "ground_motion": "study.ground_motion",
    "save": "report.save",
}

__all__ = [
    "BuiltSources",
    "BuiltTracks",
    "CurveResult",
    "EventResult",
    "FileReport",
    "HazardResult",
    "InputError",
    "RiskResult",
    "__version__",
    "build_sources",
    "build_tracks",
    "check_files",
    "compute_curve",
    "compute_hazard",
    "compute_risk",
    "cyclone_event",
    "ground_motion",
    "list_storms",
    "save",
]

if TYPE_CHECKING:
    from perilworks.core.errors import InputError
    from perilworks.report.save import save
    from perilworks.study.build_sources import BuiltSources, build_sources
    from perilworks.study.build_tracks import BuiltTracks, build_tracks
    from perilworks.study.check import FileReport, check_files
    from perilworks.study.curve import compute_curve
    from perilworks.study.event import cyclone_event, list_storms
    from perilworks.study.ground_motion import ground_motion
    from perilworks.study.hazard import compute_hazard
    from perilworks.study.results import CurveResult, EventResult, HazardResult, RiskResult
    from perilworks.study.risk import compute_risk


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'perilworks' has no attribute '{name}'")
    return getattr(import_module(f"perilworks.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
