"""A user's earthquake catalogue to a model of smoothed seismicity."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from perilworks.core.arrays import Ints
from perilworks.core.errors import InputError
from perilworks.core.files import FilePath
from perilworks.formats.catalogue import read_catalogue, write_catalogue
from perilworks.formats.source_file import DEFAULT_SCALING, REGIMES
from perilworks.formats.source_writer import write_source_file
from perilworks.hazard.earthquake.catalogue.depths import DEFAULT_DEPTHS_KM
from perilworks.hazard.earthquake.catalogue.events import Bounds, Catalogue
from perilworks.hazard.earthquake.catalogue.fitting import Fit, Observation, weichert
from perilworks.hazard.earthquake.catalogue.selection import FATES, Criteria, Selection, select
from perilworks.hazard.earthquake.catalogue.smoothing import NODE_DEG, node_position, smooth
from perilworks.hazard.earthquake.recurrence import GutenbergRichter
from perilworks.hazard.earthquake.sources import (
    CRUSTAL,
    INTERFACE,
    INTRASLAB,
    OUTER_RISE,
    NodalPlane,
    PointSource,
)

DEPTH_RANGES = {"shallow": (0.0, 30.0), "intermediate": (30.0, 60.0), "deep": (60.0, math.inf)}

# Assumptions.
_FEWEST_FOR_SLOPE = 25
_MAX_MAG_MARGIN = 0.3
_LEAST_MAX_MAG = 7.0
_DIP_AND_RAKE = {CRUSTAL: (90, 0), INTERFACE: (25, 90), INTRASLAB: (60, -90), OUTER_RISE: (55, -90)}
_HIGHEST_MAG = 10.0


@dataclass(frozen=True)
class BuiltSources:
    """A grid source and its fit for each depth range that has earthquakes."""

    catalogue: Path
    selection: Selection
    sources: tuple[PointSource, ...]
    fits: tuple[Fit, ...]
    notes: tuple[str, ...]

    def summary(self) -> dict[str, Any]:
        """Every row of the catalogue is in `used` or in one count of `left_out`."""
        counts = np.bincount(self.selection.fate, minlength=len(FATES)).tolist()
        windows = self.selection.completeness
        return {
            "rows": sum(counts),
            "used": counts[0],
            "left_out": dict(zip(FATES[1:], counts[1:], strict=True)),
            "completeness": [
                {"mag": mag, "year": round(year, 2)}
                for mag, year in zip(windows.mags, windows.years, strict=True)
            ],
            "end_year": round(windows.end_year, 2),
            "min_mag": self.fits[0].min_mag,
            "rate": sum(fit.rate for fit in self.fits),
            "sources": [_described(*pair) for pair in zip(self.sources, self.fits, strict=True)],
            "notes": list(self.notes),
        }

    def write(self, folder: FilePath) -> None:
        """Write sources.toml, nodes.csv, declustered.csv and left_out.csv into a folder."""
        write_source_file(self.sources, folder, f"Smoothed seismicity from {self.catalogue.name}")
        events, used = self.selection.events, self.selection.having("used")
        ranges = np.array(list(DEPTH_RANGES))[_depth_range(events)]
        mainshock = self.selection.having("used", "before_completeness")
        write_catalogue(
            events.take(mainshock),
            Path(folder) / "declustered.csv",
            source=np.where(used, ranges, "none")[mainshock],
        )
        reason = np.array(FATES)[self.selection.fate[~used]]
        write_catalogue(events.take(~used), Path(folder) / "left_out.csv", reason=reason)


def build_sources(
    catalogue: FilePath,
    *,
    bounds: Sequence[float] | None = None,
    min_mag: float = 5.0,
    max_mag: float | None = None,
    fit_mag: float | None = None,
    completeness: Mapping[float, float] | None = None,
    end_year: int | None = None,
    decluster: bool = True,
    regimes: Sequence[str] = ("crustal", "interface", "intraslab"),
    default_depths_km: Sequence[float] = DEFAULT_DEPTHS_KM,
) -> BuiltSources:
    """Convert, decluster, fit and smooth a catalogue.

    `bounds` are west, south, east and north. The sources make magnitudes from `min_mag` to
    `max_mag`, by default 0.3 over each depth range's largest and at least 7. The fit counts
    magnitudes from `fit_mag`, by default the lower of 4.5 and `min_mag`, where they are complete.
    `completeness`, such as {4.5: 1975, 6: 1920}, replaces the estimated years and `fit_mag`.
    `end_year` is the last year that counts. `regimes` are those of 0-30, 30-60 and over 60 km.
    Depths equal to one of `default_depths_km` count as not measured.
    """
    _check_magnitudes(min_mag, max_mag, fit_mag, completeness)
    if len(regimes) != len(DEPTH_RANGES) or not set(regimes) <= set(REGIMES):
        raise InputError(f"give three of {', '.join(REGIMES)}, shallowest first", field="regimes")
    fit_mag = min(4.5, min_mag) if fit_mag is None else fit_mag
    criteria = Criteria(
        _bounds(bounds), fit_mag, completeness, end_year, decluster, tuple(default_depths_km)
    )
    read = read_catalogue(catalogue)
    try:
        selection = select(read.events, criteria)
    except InputError as error:
        raise InputError(error.cause, catalogue, field=error.field) from None

    notes = [*read.notes, *selection.notes]
    used, windows = selection.events.take(selection.having("used")), selection.completeness
    if max_mag is not None and max_mag <= windows.mags[0] + 0.1:
        cause = f"must be well above the lowest magnitude that is fitted, {windows.mags[0]:g}"
        raise InputError(cause, field="max_mag")
    mainshocks = selection.events.take(selection.having("used", "before_completeness"))
    overall = weichert(used.mag, Observation(windows, _max_mag(mainshocks, min_mag)), min_mag)
    sources, fits = [], []
    for k, name in enumerate(DEPTH_RANGES):
        events = used.take(_depth_range(used) == k)
        if not len(events):
            continue
        history = mainshocks.take(_depth_range(mainshocks) == k)
        seen = Observation(windows, max_mag or _max_mag(history, min_mag))
        few = len(events) < _FEWEST_FOR_SLOPE
        fits.append(weichert(events.mag, seen, min_mag, overall.beta if few else None))
        sources.append(_grid(name, REGIMES[regimes[k]], events, seen, fits[-1]))
        notes += _fit_notes(name, fits[-1], history, seen.max_mag)
    return BuiltSources(Path(catalogue), selection, tuple(sources), tuple(fits), tuple(notes))


def _check_magnitudes(
    min_mag: float,
    max_mag: float | None,
    fit_mag: float | None,
    completeness: Mapping[float, float] | None,
) -> None:
    mags = [("min_mag", min_mag), ("max_mag", max_mag), ("fit_mag", fit_mag)]
    for field, mag in (*mags, *(("completeness", it) for it in completeness or ())):
        if mag is not None and not 0 <= mag <= _HIGHEST_MAG - (field != "max_mag"):
            raise InputError(f"{mag:g} is not a magnitude that can be used", field=field)
    if max_mag is not None and max_mag <= min_mag:
        raise InputError(f"must be above the minimum magnitude, {min_mag:g}", field="max_mag")
    years = [year for _, year in sorted((completeness or {}).items())]
    if not all(map(math.isfinite, years)) or years != sorted(years, reverse=True):
        cause = "larger magnitudes must be complete from the same year or an earlier one"
        raise InputError(cause, field="completeness")


def _bounds(degrees: Sequence[float] | None) -> Bounds | None:
    if degrees is None:
        return None
    if len(degrees) == 4:
        west, south, east, north = degrees
        if -90 <= south < north <= 90 and west != east and all(-180 <= it <= 360 for it in degrees):
            return Bounds(west, south, east, north)
    raise InputError("give west, south, east and north, in degrees", field="bounds")


def _depth_range(events: Catalogue) -> Ints:
    """A depth of exactly 30 or 60 km is in the range above it."""
    return np.searchsorted([bottom for _, bottom in DEPTH_RANGES.values()][:-1], events.depth_km)


def _max_mag(events: Catalogue, min_mag: float) -> float:
    largest = round(float(events.mag.max()) + _MAX_MAG_MARGIN, 1)
    return min(max(largest, _LEAST_MAX_MAG, min_mag + 0.5), _HIGHEST_MAG)


def _grid(name: str, regime: str, events: Catalogue, seen: Observation, fit: Fit) -> PointSource:
    """Strikes are unknown, so two at right angles share the rate. Depths are the quartiles."""
    smoothed = smooth(events, seen, fit)
    lon, lat = node_position(smoothed.node)
    top_km, bottom_km = DEPTH_RANGES[name]
    quartiles = np.maximum(np.quantile(events.depth_km, [0.25, 0.75]).round(), top_km + 5)
    depths_km = sorted(set(quartiles.tolist()))
    return PointSource(
        id=name,
        name=f"Smoothed seismicity, {name}",
        regime=regime,
        laws=(GutenbergRichter(smoothed.rate, smoothed.beta, fit.min_mag, seen.max_mag),),
        scaling=DEFAULT_SCALING.get(regime, "WC1994"),
        top_km=top_km,
        bottom_km=bottom_km if math.isfinite(bottom_km) else depths_km[-1] + 50,
        planes=tuple(NodalPlane(0.5, strike, *_DIP_AND_RAKE[regime]) for strike in (0, 90)),
        depths=tuple((1 / len(depths_km), km) for km in depths_km),
        lon=lon,
        lat=lat,
        cell_deg=NODE_DEG,
    )


def _fit_notes(name: str, fit: Fit, history: Catalogue, max_mag: float) -> list[str]:
    notes, b_value = [], fit.beta / math.log(10)
    if fit.events < _FEWEST_FOR_SLOPE:
        notes.append(
            f"The {name} source has only {fit.events} earthquakes, too few for a slope of its own: "
            f"it has the b-value of all depths together, {b_value:.2f}."
        )
    elif fit.beta != fit.free_beta:
        notes.append(
            f"The {name} source's b-value of {fit.free_beta / math.log(10):.2f} was moved to "
            f"{b_value:.2f}, to keep β within 1.8 to 3.0: check the completeness and magnitudes."
        )
    if history.mag.max() > max_mag:
        notes.append(
            f"The {name} source has had an earthquake of Mw {history.mag.max():.1f}, which is over "
            f"the maximum magnitude of {max_mag:g}."
        )
    return notes


def _described(source: PointSource, fit: Fit) -> dict[str, Any]:
    top_km, bottom_km = DEPTH_RANGES[source.id]
    (law,) = source.laws
    assert isinstance(law, GutenbergRichter)
    return {
        "id": source.id,
        "depth_km": [top_km, bottom_km if math.isfinite(bottom_km) else None],
        "regime": next(short for short, full in REGIMES.items() if full == source.regime),
        "events": fit.events,
        "nodes": len(source.lon),
        "max_mag": law.max_mag,
        "rate": fit.rate,
        "rate_se": fit.rate_se,
        "beta": fit.beta,
        "b_value": fit.beta / math.log(10),
        "b_value_se": fit.beta_se / math.log(10),
    }
