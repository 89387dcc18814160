"""The long-term risk of an exposure."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
import polars as pl

from perilworks.core.arrays import Floats, Ints
from perilworks.core.errors import InputError, listed
from perilworks.core.files import FilePath
from perilworks.core.grouping import distinct_rows, sums_by
from perilworks.core.parallel import Progress, Workers
from perilworks.loss.engine import EventSums, Losses
from perilworks.loss.exceedance import pml
from perilworks.study.breakdowns import GROUPINGS, ZONES_AT_ONCE, Zoning, breakdown, with_pml
from perilworks.study.curve import STANDARD_PERIODS, curve_fields
from perilworks.study.loading import Replacements, load_model
from perilworks.study.model import Model
from perilworks.study.peril import Peril
from perilworks.study.preparation import Prepared, correlation_of, prepare
from perilworks.study.results import RiskResult, checked_periods

_MOST_CURVES = 20_000


def compute_risk(
    target: FilePath | None = None,
    *,
    perils: Sequence[str] = (),
    exposure: FilePath | pl.DataFrame | None = None,
    vulnerability: FilePath | Sequence[FilePath] = (),
    taxonomy_mapping: FilePath | None = None,
    sources: FilePath | None = None,
    vs30: float | FilePath | None = None,
    tracks: FilePath | None = None,
    profile: str | None = None,
    roughness: FilePath | None = None,
    elevation: FilePath | None = None,
    surge: str | None = None,
    topography: Sequence[FilePath] = (),
    tides: FilePath | None = None,
    rain: FilePath | Sequence[FilePath] = (),
    events: FilePath | None = None,
    occupancy: float | str | None = None,
    years: int | None = None,
    seed: int | None = None,
    correlation: float | None = None,
    return_periods: Sequence[float] = (),
    curves_by: Sequence[str] = (),
    exact: bool = False,
    threads: int | None = None,
    progress: Progress | None = None,
) -> RiskResult:
    """Average annual loss and loss curves of a country, a model file or an OpenQuake job.

    The arguments from `exposure` to `seed` each replace that part of the target; `events` is a
    table of other hazards' rasters, and `years` and `seed` are those of the built-in storms.
    `occupancy` is the share of people indoors, or "day" or "night".
    `return_periods`, in years, are added to the standard ones. Perils, countries and up to 64
    regions get a PML of their own, and so do the groupings named in `curves_by`. With `exact`, no
    ground-motion model is tabulated. `progress` is called with a step, the parts done and in all.
    """
    workers = Workers(threads, progress)
    curves_by = [
        name.lower() for name in ([curves_by] if isinstance(curves_by, str) else curves_by)
    ]
    if unknown := set(curves_by) - set(GROUPINGS):
        raise InputError(f"{listed(unknown)} is not one of {listed(GROUPINGS)}", field="curves by")
    cyclone = {
        "tracks": tracks,
        "profile": profile,
        "roughness": roughness,
        "elevation": elevation,
        "years": years,
        "seed": seed,
    }
    model = load_model(
        target,
        Replacements(
            exposure,
            vulnerability,
            taxonomy_mapping,
            sources,
            vs30,
            events,
            cyclone,
            {"records": rain},
            {"method": surge, "topography": topography, "tides": tides},
            occupancy,
        ),
    )
    return risk_of(model, perils, workers, correlation, return_periods, curves_by, exact)


def risk_of(
    model: Model,
    perils: Sequence[str],
    workers: Workers,
    correlation: float | None = None,
    return_periods: Sequence[float] = (),
    curves_by: Sequence[str] = (),
    exact: bool = False,
) -> RiskResult:
    periods = checked_periods([*STANDARD_PERIODS, *model.loss_periods, *return_periods])
    rho = correlation_of(model, correlation)
    prepared = prepare(model, perils, workers, exact, with_deaths=True)
    zoning = Zoning.of(prepared.assets)
    for name in curves_by:
        if zoning.groups[name][0].height > _MOST_CURVES:
            raise InputError(f"there are over {_MOST_CURVES:,} curves by {name}", field="curves by")
    return _Study(prepared, zoning, rho, periods, workers).result(curves_by)


@dataclass(frozen=True)
class _Study:
    prepared: Prepared
    zoning: Zoning
    correlation: float
    periods: Sequence[float]
    workers: Workers

    def result(self, curves_by: Sequence[str]) -> RiskResult:
        """One pass over the events serves the countries and regions too, if they are few."""
        groups, perils = self.zoning.groups, self.prepared.perils
        few, zoning = self.zoning.groupings, self.zoning.zone
        by_peril = self._losses(zoning)
        losses, zone_asset = Losses.joined(by_peril), distinct_rows([zoning])[0]
        notes = [
            note
            for peril, own in zip(perils, by_peril, strict=True)
            for note in peril.reach_notes(own, self.workers)
        ]

        tasks: list[Callable[[], Any]] = [
            partial(curve_fields, losses.total.table(self.correlation), self.periods)
        ]
        tasks += [partial(self._pml, own.total) for own in by_peril]
        for keys, group in (groups[name] for name in few):
            zones = (np.flatnonzero(group[zone_asset] == k) for k in range(keys.height))
            tasks += [partial(self._pml, losses.of_zones(it)) for it in zones]
        done = iter(self.workers.run("Loss curves", tasks))
        fields, peril_pml = next(done), list(islice(done, len(perils)))
        pmls = {name: list(islice(done, groups[name][0].height)) for name in few}
        pmls |= {name: list(self._further_pmls(name)) for name in curves_by if name not in pmls}

        value = self.prepared.assets["value"].to_numpy() * self.prepared.covered
        tables = {"peril": self._peril_table(by_peril, peril_pml)}
        for name, (keys, group) in groups.items():
            table = self._breakdown(keys, group, value, by_peril)
            table = with_pml(table, self.periods, pmls[name]) if name in pmls else table
            tables[name] = table.filter(sums_by(group, 1.0 * self.prepared.covered) > 0)
        elt = _labelled(fields["elt"], perils)
        deaths = next((it.deaths for it in by_peril if it.deaths), None)
        if deaths:
            by_event = pl.DataFrame(
                {"event_id": deaths.total.event_id, "deaths": deaths.total.sums[:, 0]}
            )
            elt = elt.join(by_event, "event_id", "left", maintain_order="left").with_columns(
                pl.col("deaths").fill_null(0)
            )
        return RiskResult(
            aad=float(deaths.asset_aal.sum()) if deaths else None,
            perils=tuple(peril.name for peril in perils),
            currency=self.prepared.currency,
            exposed_value=float(value.sum()),
            _provenance=self.prepared.provenance(self.correlation, notes),
            _breakdowns=tables,
            _by_hazard={
                name: float(it.sum())
                for peril, own in zip(perils, by_peril, strict=True)
                for name, it in peril.parts(own).items()
            },
            _hazard_maps={peril.name: peril.overview for peril in perils if peril.overview},
            **fields | {"elt": elt},
        )

    def _losses(self, zone: Ints) -> list[Losses]:
        arguments = (zone, self.zoning.label, int(zone.max()) + 1)
        return self.workers.together(
            [
                partial(it.losses, *arguments, self.workers.named(it.name.capitalize()))
                for it in self.prepared.perils
            ]
        )

    def _pml(self, sums: EventSums) -> Floats:
        return pml(sums.table(self.correlation), self.periods)

    def _further_pmls(self, grouping: str) -> Iterator[Floats]:
        keys, group = self.zoning.groups[grouping]
        for first in range(0, keys.height, ZONES_AT_ONCE):
            zone = np.where((group >= first) & (group < first + ZONES_AT_ONCE), group - first, -1)
            yield from self.workers.map(
                "Loss curves", self._pml, Losses.joined(self._losses(zone)).zones
            )

    def _breakdown(
        self, keys: pl.DataFrame, group: Ints, value: Floats, by_peril: list[Losses]
    ) -> pl.DataFrame:
        parts = {
            f"aal_{peril.name}": sums_by(group, own.asset_aal)
            for peril, own in zip(self.prepared.perils, by_peril, strict=True)
        }
        table = breakdown(keys, sums_by(group, value), np.sum(list(parts.values()), axis=0))
        counted = next((it.deaths for it in by_peril if it.deaths), None)
        deaths = {"aad": sums_by(group, counted.asset_aal)} if counted else {}
        return table.with_columns(
            **deaths, **(parts if len(parts) > 1 else {}) | self._by_hazard(group, by_peril)
        )

    def _by_hazard(self, group: Ints, by_peril: list[Losses]) -> dict[str, Floats]:
        pairs = zip(self.prepared.perils, by_peril, strict=True)
        return {
            f"aal_{name}": sums_by(group, it)
            for peril, own in pairs
            for name, it in peril.parts(own).items()
        }

    def _peril_table(self, by_peril: list[Losses], pmls: list[Floats]) -> pl.DataFrame:
        perils, aal = self.prepared.perils, np.array([own.total.table(0).aal for own in by_peril])
        value = np.array([peril.assigned.assets["value"].sum() for peril in perils])
        table = breakdown(pl.DataFrame({"peril": [peril.name for peril in perils]}), value, aal)
        counts = pl.Series([len(own.total.rate) for own in by_peril])
        return with_pml(
            table.with_columns(aal_share=aal / (aal.sum() or 1), events=counts), self.periods, pmls
        )


def _labelled(elt: pl.DataFrame, perils: Sequence[Peril]) -> pl.DataFrame:
    """The table with each event's peril, and its name if any peril names its events."""
    # The first peril to claim a range of ids names it: a storm with its rain is a cyclone.
    owners = dict(sorted({it.first_id: it.name for it in reversed(perils)}.items()))
    place = np.searchsorted(list(owners), elt["event_id"].to_numpy()) - 1
    elt = elt.with_columns(peril=pl.Series(list(owners.values())).gather(place))
    names = [
        it.names.with_columns(pl.col("event_id") + it.first_id)
        for it in perils
        if it.names is not None
    ]
    return (
        elt.join(pl.concat(names), on="event_id", how="left", maintain_order="left")
        if names
        else elt
    )
