"""What the studies return."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl

from perilworks.core.errors import InputError, listed
from perilworks.core.provenance import Input
from perilworks.core.version import VERSION

FORMAT_VERSION = 1
INDICATIVE = "Indicative: this result rests on the built-in"


@dataclass(frozen=True, kw_only=True)
class Provenance:
    """What a result is of and where it came from. `builtin_parts` make it indicative."""

    name: str
    inputs: tuple[Input, ...] = ()
    settings: Mapping[str, Any] = field(default_factory=dict)
    builtin_parts: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    @property
    def caveat(self) -> str:
        """The label that goes wherever an indicative result is shown, or nothing."""
        parts = [", ".join(self.builtin_parts[:-1]), *self.builtin_parts[-1:]]
        return f"{INDICATIVE} {' and '.join(filter(None, parts))}." if self.builtin_parts else ""

    def summary(self, kind: str, figures: Mapping[str, Any]) -> dict[str, Any]:
        return {
            "format_version": FORMAT_VERSION,
            "program_version": VERSION,
            "kind": kind,
            "name": self.name,
            "indicative": bool(self.builtin_parts),
            "builtin_parts": list(self.builtin_parts),
            **figures,
            "settings": dict(self.settings),
            "inputs": [item.record() for item in self.inputs],
            "notes": list(self.notes),
        }


@dataclass(frozen=True, kw_only=True)
class _Result:
    _provenance: Provenance = field(repr=False)

    @property
    def notes(self) -> tuple[str, ...]:
        """Assumptions made and anything else that the reader should know."""
        return self._provenance.notes

    @property
    def indicative(self) -> bool:
        """Whether any part of the built-in model went into the result."""
        return bool(self._provenance.builtin_parts)


@dataclass(frozen=True, kw_only=True)
class CurveResult(_Result):
    """Risk measures of an event loss table.

    `elt` has `event_id, rate, mean, sd, exposure`. `curve` has `loss, exceedance_rate,
    return_period, oep_probability, aep_probability`. `return_periods` has `return_period, pml, oep,
    aep, tvar, oep_tvar, aep_tvar`.
    """

    aal: float
    annual_sd: float
    elt: pl.DataFrame = field(repr=False)
    curve: pl.DataFrame = field(repr=False)
    return_periods: pl.DataFrame = field(repr=False)

    @property
    def events(self) -> int:
        return self.elt.height

    @property
    def pml(self) -> dict[float, float]:
        """Probable maximum loss by return period in years."""
        return dict(self.return_periods.select("return_period", "pml").iter_rows())

    def summary(self) -> dict[str, Any]:
        """What `--json` prints and `summary.json` holds."""
        return self._provenance.summary("curve", self._figures())

    def _figures(self) -> dict[str, Any]:
        keys = [period_key(period) for period in self.return_periods["return_period"]]
        measures = self.return_periods.drop("return_period")
        by_period = {column.name: dict(zip(keys, column, strict=True)) for column in measures}
        return {"events": self.events, "aal": self.aal, "annual_sd": self.annual_sd, **by_period}


@dataclass(frozen=True)
class HazardMap:
    """One measure at one return period: `points` has `lon, lat, value`."""

    measure: str
    return_period: float
    points: pl.DataFrame


@dataclass(frozen=True, kw_only=True)
class RiskResult(CurveResult):
    """The long-term risk of an exposure. `events` counts those that cause a loss."""

    perils: tuple[str, ...]
    currency: str
    exposed_value: float
    _breakdowns: Mapping[str, pl.DataFrame] = field(repr=False)
    _hazard_map: Callable[[], HazardMap] = field(repr=False)

    def by(self, grouping: str) -> pl.DataFrame:
        """Value and losses by country, region, class, occupancy, coverage or site."""
        if grouping not in self._breakdowns:
            raise InputError(f"'{grouping}' is not one of {listed(self._breakdowns)}")
        return self._breakdowns[grouping]

    def summary(self) -> dict[str, Any]:
        exposure = {
            "perils": list(self.perils),
            "currency": self.currency,
            "exposed_value": self.exposed_value,
        }
        return self._provenance.summary("risk", exposure | self._figures())


@dataclass(frozen=True, kw_only=True)
class HazardResult(_Result):
    """Hazard at sites, in the sites' order.

    `curves` has `lon, lat, imt, level, annual_rate, annual_poe`. `maps` has `lon, lat, imt,
    return_period, value`. `spectra` has `lon, lat, return_period, period_s, value`.
    """

    peril: str
    sites: int
    events: int
    curves: pl.DataFrame = field(repr=False)
    maps: pl.DataFrame = field(repr=False)
    spectra: pl.DataFrame = field(repr=False)

    def summary(self) -> dict[str, Any]:
        """What `--json` prints and `summary.json` holds."""
        value = pl.col("value")
        ranges = self.maps.group_by("imt", "return_period", maintain_order=True).agg(
            min=value.min(), median=value.median(), max=value.max()
        )
        figures = {"peril": self.peril, "sites": self.sites, "events": self.events}
        return self._provenance.summary("hazard", figures | {"maps": ranges.to_dicts()})


def period_key(years: float) -> str:
    return f"{years:.10g}"


def checked_periods(years: Sequence[float]) -> tuple[float, ...]:
    """Return periods in rising order, each once."""
    if not len(years) or len(years) > 1000:
        raise InputError("give from 1 to 1,000 return periods", field="return periods")
    if not all(np.isfinite(period) and 0 < period <= 1e9 for period in years):
        raise InputError("each must be above 0 and at most 1e9 years", field="return periods")
    return tuple(sorted({float(period_key(period)) for period in years}))
