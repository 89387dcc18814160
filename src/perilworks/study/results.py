"""What the studies return."""

from collections.abc import Callable, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from perilworks.core.errors import InputError, listed
from perilworks.core.findings import Result
from perilworks.exposure.understood import Understood
from perilworks.loss.sums import EventSums
from perilworks.perils.exposed import HazardMap


@dataclass(frozen=True, kw_only=True)
class _Warmable(Result):
    """With `warming`, the summary has that key: `degrees`, and the main figures in each of the
    cases `low`, `central` and `high`. With a user's schedule, it has what was `understood` of it.
    """

    _warming: Mapping[str, Any] | None = field(default=None, repr=False)
    _understood: Understood | None = field(default=None, repr=False)

    def _summary(self, kind: str, figures: dict[str, Any]) -> dict[str, Any]:
        what_if = {"warming": deepcopy(self._warming)} if self._warming else {}
        read = {"understood": self._understood.summary()} if self._understood else {}
        return self._provenance.summary(kind, figures | what_if | read)


@dataclass(frozen=True, kw_only=True)
class CurveResult(_Warmable):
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
        return self._provenance.summary("curve", self._figures())

    def _figures(self) -> dict[str, Any]:
        keys = [period_key(period) for period in self.return_periods["return_period"]]
        measures = self.return_periods.drop("return_period")
        by_period = {column.name: dict(zip(keys, column, strict=True)) for column in measures}
        return {"events": self.events, "aal": self.aal, "annual_sd": self.annual_sd, **by_period}


@dataclass(frozen=True, kw_only=True)
class RiskResult(CurveResult):
    """The long-term risk of an exposure. `events` counts those that cause a loss.

    `aad` is the average annual deaths from earthquakes, if the exposure has occupants.
    """

    perils: tuple[str, ...]
    currency: str
    exposed_value: float
    aad: float | None
    _breakdowns: Mapping[str, pl.DataFrame] = field(repr=False)
    _by_hazard: Mapping[str, float] = field(repr=False)
    _hazard_maps: Mapping[str, Callable[[], HazardMap | None]] = field(repr=False)
    _sums: Mapping[str, EventSums] = field(repr=False)
    _country_elt: pl.DataFrame | None = field(repr=False)
    _checkpoints: Path | None = field(repr=False, default=None)
    _unkept: Sequence[Callable[[], None]] = field(repr=False, default=())
    _assets: pl.DataFrame | None = field(repr=False, default=None)

    def by(self, grouping: str) -> pl.DataFrame:
        """Value and losses by peril, country, region, class, occupancy, coverage or site; and,
        for the user's own assets, by asset.
        """
        if grouping == "asset" and self._assets is not None:
            return self._assets
        if grouping not in self._breakdowns:
            raise InputError(f"'{grouping}' is not one of {listed(self._breakdowns)}")
        return self._breakdowns[grouping]

    def summary(self) -> dict[str, Any]:
        exposure = {
            "perils": list(self.perils),
            "currency": self.currency,
            "exposed_value": self.exposed_value,
        } | ({} if self.aad is None else {"aad": self.aad})
        by_peril = {
            row["peril"]: {name: row[name] for name in ("aal", "aal_share", "events")}
            | {
                "exposed_value": row["value"],
                "pml": _pml_in(row),
            }
            for row in self.by("peril").iter_rows(named=True)
        }
        countries = {
            row["country"]: {"exposed_value": row["value"], "aal": row["aal"], "pml": _pml_in(row)}
            for row in self.by("country").head(1000).iter_rows(named=True)
        }
        return self._summary(
            "risk",
            exposure
            | self._figures()
            | {
                "by_peril": by_peril,
                "aal_by_hazard": dict(self._by_hazard),
                "countries": countries,
            },
        )


@dataclass(frozen=True, kw_only=True)
class EventResult(_Warmable):
    """One event's expected `loss` and its standard deviation `sd`.

    `lines` has `line, exposure, loss`. A storm's loss is `provisional` in the countries that it may
    still affect.

    `countries` has `country, loss, sd` and `regions` has `country, region, value, loss`. `track`
    has a storm's fixes or an epicentre. `footprint` has `lon, lat`, and `wind_kmh, hurricane_hours`
    over open ground or the median `pga_g` on rock. A storm's `countries` also have `wind`, its loss
    alone, and `surge`, what that adds; its `coast` has `lon, lat, surge_m, level_m`, and the
    `wave_setup_m` that is part of that level. An earthquake
    adds `deaths` to `countries`, `regions` and `classes`, and `tags` counts each region's buildings
    by damage tag. For the user's own assets, `assets` has each one's `id`, columns and `loss`.

    Where the model has a storm's rain, `countries` have `rain`: the loss that it adds, which is no
    part of `loss`. The summary's `damage_quantiles` are then of the two together.

    The `summary` gives each country and the total `loss_quantiles` and any `deaths_quantiles`: the
    range of what will be reported, the model's own error included.
    """

    peril: str
    currency: str
    loss: float
    sd: float
    provisional: tuple[str, ...]
    countries: pl.DataFrame = field(repr=False)
    regions: pl.DataFrame = field(repr=False)
    lines: pl.DataFrame = field(repr=False)
    track: pl.DataFrame = field(repr=False)
    coast: pl.DataFrame = field(repr=False)
    classes: pl.DataFrame = field(repr=False)
    tags: pl.DataFrame = field(repr=False)
    footprint: pl.DataFrame = field(repr=False)
    assets: pl.DataFrame | None = field(default=None, repr=False)
    _event: Mapping[str, Any] = field(repr=False)
    _chances: Sequence[Mapping[str, Any]] = field(default=(), repr=False)
    _ranges: Mapping[str, Mapping[str, Any]] = field(default_factory=dict, repr=False)
    _total_ranges: Mapping[str, Mapping[str, float]] = field(default_factory=dict, repr=False)

    def summary(self) -> dict[str, Any]:
        unharmed = {name: dict.fromkeys(it, 0.0) for name, it in self._total_ranges.items()}
        countries = {it.pop("country"): it for it in self.countries.to_dicts()}
        for name, it in countries.items():
            it |= deepcopy(unharmed | dict(self._ranges.get(name, {})))
        losses = {
            "provisional": list(self.provisional),
            "countries": countries,
            "chances": list(self._chances),
            "total": {"loss": self.loss, "sd": self.sd}
            | {it: self.countries[it].sum() for it in self.countries.columns[3:]}
            | deepcopy(dict(self._total_ranges)),
        } | (
            {"tags": self.tags.drop("country", "region").sum().row(0, named=True)}
            if self.tags.height
            else {}
        )
        return self._summary(
            "event", {"peril": self.peril, "method": "model", "currency": self.currency} | losses
        )


@dataclass(frozen=True, kw_only=True)
class HazardResult(_Warmable):
    """Hazard at sites, in the sites' order.

    `curves` has `lon, lat, imt, level, annual_rate, annual_poe`. `maps` has `lon, lat, imt,
    return_period, value`. `spectra` has `lon, lat, return_period, period_s, value`, and no rows
    for wind.
    """

    peril: str
    unit: str
    sites: int
    events: int
    curves: pl.DataFrame = field(repr=False)
    maps: pl.DataFrame = field(repr=False)
    spectra: pl.DataFrame = field(repr=False)
    _warmer_maps: pl.DataFrame | None = field(default=None, repr=False)

    def summary(self) -> dict[str, Any]:
        value = pl.col("value")
        ranges = self.maps.group_by("imt", "return_period", maintain_order=True).agg(
            min=value.min(), median=value.median(), max=value.max()
        )
        figures = {
            "peril": self.peril,
            "unit": self.unit,
            "sites": self.sites,
            "events": self.events,
        }
        return self._summary("hazard", figures | {"maps": ranges.to_dicts()})


def _pml_in(row: Mapping[str, Any]) -> dict[str, float]:
    return {name[4:]: it for name, it in row.items() if name.startswith("pml_")}


def period_key(years: float) -> str:
    return f"{years:.10g}"


def checked_periods(years: Sequence[float]) -> tuple[float, ...]:
    """Return periods in rising order, each once."""
    if not len(years) or len(years) > 1000:
        raise InputError("give from 1 to 1,000 return periods", field="return periods")
    if not all(np.isfinite(period) and 0 < period <= 1e9 for period in years):
        raise InputError("each must be above 0 and at most 1e9 years", field="return periods")
    return tuple(sorted({float(period_key(period)) for period in years}))
