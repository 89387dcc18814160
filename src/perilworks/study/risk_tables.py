"""From each peril's losses on one exposure to its curves and tables."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import islice
from typing import Any

import numpy as np
import polars as pl

from perilworks.core.arrays import Floats, Ints
from perilworks.core.errors import InputError
from perilworks.core.grouping import distinct_rows, sums_by
from perilworks.core.parallel import Workers
from perilworks.core.provenance import Provenance
from perilworks.formats.results.elt import part_column
from perilworks.loss.exceedance import pml
from perilworks.loss.sums import EventSums, Losses, of_perils
from perilworks.loss.thinning import thinned
from perilworks.perils.arranged import cascade_parts, unreached_notes
from perilworks.perils.preparation import Prepared
from perilworks.study.asset_losses import by_asset
from perilworks.study.breakdowns import ZONES_AT_ONCE, Centres, Zoning, breakdown, with_pml
from perilworks.study.chunks.slices import Slices
from perilworks.study.curve import curve_fields, elt_frame
from perilworks.study.results import RiskResult

_MOST_CURVES = 20_000


@dataclass(frozen=True)
class Measures:
    """What is read from a table of events."""

    correlation: float | None
    periods: Sequence[float]

    @property
    def needs_law(self) -> bool:
        return self.correlation is None

    def pml(self, sums: EventSums) -> Floats:
        return pml(sums.table(self.correlation), self.periods)

    def joint_pml(self, perils: Sequence[EventSums]) -> Floats:
        return self.pml(of_perils(perils))

    def with_parts(self, elt: pl.DataFrame, by_peril: Mapping[str, EventSums]) -> pl.DataFrame:
        """Perils that share events also get columns of their own, so that each can be priced."""
        for name, own in by_peril.items():
            others = (it.event_id for other, it in by_peril.items() if other != name)
            if any(np.isin(own.event_id, it).any() for it in others):
                part = elt_frame(own.table(self.correlation)).drop("rate")
                named = part.rename({it: part_column(name, it) for it in part.columns[1:]})
                elt = elt.join(named, "event_id", "left", maintain_order="left")
        return elt

    def whole(
        self, by_peril: Mapping[str, EventSums], total: EventSums, value: Floats, workers: Workers
    ) -> tuple[dict[str, Any], pl.DataFrame]:
        """The fields of a `CurveResult`, and the table by peril."""
        tasks: list[Callable[[], Any]] = [
            partial(curve_fields, total.table(self.correlation), self.periods)
        ]
        tasks += [partial(self.pml, it) for it in by_peril.values() if len(by_peril) > 1]
        fields, *pmls = workers.run("Loss curves", tasks)
        aal = np.array([it.table(0).aal for it in by_peril.values()])
        table = breakdown(pl.DataFrame({"peril": list(by_peril)}), value, aal).with_columns(
            aal_share=aal / (aal.sum() or 1),
            events=pl.Series([len(it.rate) for it in by_peril.values()]),
        )
        fields["elt"] = self.with_parts(fields["elt"], by_peril)
        pmls = pmls or [fields["return_periods"]["pml"].to_numpy()]
        return fields, with_pml(table, self.periods, pmls)


@dataclass(frozen=True)
class RiskTables:
    """`by_peril` are the losses of the prepared perils, in the zones of `zoning`."""

    prepared: Prepared
    zoning: Zoning
    by_peril: Sequence[Losses]
    measures: Measures
    workers: Workers

    @cached_property
    def total(self) -> EventSums:
        return of_perils(it.total for it in self.by_peril)

    @cached_property
    def value(self) -> Floats:
        return self.prepared.assets["value"].to_numpy() * self.prepared.covered

    @property
    def deaths(self) -> Losses | None:
        return next((it.deaths for it in self.by_peril if it.deaths), None)

    @property
    def peril_values(self) -> Floats:
        return np.array([it.assigned.assets["value"].sum() for it in self.prepared.perils])

    @cached_property
    def by_hazard(self) -> dict[str, Floats]:
        """Each asset's loss from each hazard of a cascade."""
        pairs = zip(self.prepared.perils, self.by_peril, strict=True)
        return {name: it for peril, own in pairs for name, it in cascade_parts(peril, own).items()}

    def result(self, curves_by: Sequence[str]) -> RiskResult:
        perils, deaths = self.prepared.perils, self.deaths
        exposure = self.prepared.model.exposure
        totals = {it.name: own.total for it, own in zip(perils, self.by_peril, strict=True)}
        whole = (totals, self.total, self.peril_values, self.workers)
        tasks: list[Callable[[], Any]] = [
            partial(self.measures.whole, *whole),
            partial(self.breakdowns, curves_by),
        ]
        (fields, by_peril), tables = self.workers.together(tasks)
        return RiskResult(
            aad=float(deaths.asset_aal.sum()) if deaths else None,
            perils=tuple(totals),
            currency=self.prepared.currency,
            exposed_value=float(self.value.sum()),
            _provenance=self.provenance(),
            _breakdowns={"peril": by_peril} | tables,
            _by_hazard={name: float(it.sum()) for name, it in self.by_hazard.items()},
            _hazard_maps={peril.name: peril.overview for peril in perils},
            _sums=totals,
            _country_elt=self._country_elt(),
            _assets=self._by_asset(),
            _understood=exposure.understood if exposure else None,
            **fields
            | {"elt": with_deaths(self.labelled(fields["elt"]), deaths.total if deaths else None)},
        )

    def provenance(self) -> Provenance:
        notes = [
            note
            for peril, own in zip(self.prepared.perils, self.by_peril, strict=True)
            for note in unreached_notes(peril, own, self.workers)
        ]
        return self.prepared.provenance(self.measures.correlation, notes)

    def breakdowns(self, curves_by: Sequence[str]) -> dict[str, pl.DataFrame]:
        """The pass over the events has served the countries and regions too, if they are few."""
        groups, few = self.zoning.groups, self.zoning.groupings
        tasks: list[Callable[[], Any]] = [self._amounts]
        tasks += [partial(self._pml_of_zones, it, own) for it in few for own in self._zones_of(it)]
        done = iter(self.workers.run("Loss curves by region", tasks))
        tables = next(done)
        pmls = {name: list(islice(done, groups[name][0].height)) for name in few}
        pmls |= {name: list(self._further_pmls(name)) for name in curves_by if name not in pmls}
        for name, (table, middle) in tables.items():
            table = with_pml(table, self.measures.periods, pmls[name]) if name in pmls else table
            tables[name] = (
                table.with_columns(**middle).filter(pl.col("covered") > 0).drop("covered")
            )
        return dict(tables)

    def labelled(self, elt: pl.DataFrame) -> pl.DataFrame:
        """The table with each event's peril, and its name if any peril names its events."""
        perils = self.prepared.perils
        # The first peril to claim a range of ids names it: a storm with its rain is a cyclone.
        owners = dict(sorted({it.first_id: it.name for it in reversed(perils)}.items()))
        place = np.searchsorted(list(owners), elt["event_id"].to_numpy()) - 1
        elt = elt.with_columns(peril=pl.Series(list(owners.values())).gather(place))
        names = [
            it.names.with_columns(pl.col("event_id") + it.first_id)
            for it in perils
            if it.names is not None
        ]
        if not names:
            return elt
        named = pl.concat(names).unique("event_id", keep="first")
        return elt.join(named, on="event_id", how="left", maintain_order="left")

    def _by_asset(self) -> pl.DataFrame | None:
        if self.prepared.builtin_exposure:
            return None
        pairs = zip(self.prepared.perils, self.by_peril, strict=True)
        perils = {f"aal_{peril.name}": own.asset_aal for peril, own in pairs}
        losses = {"aal": np.sum(list(perils.values()), axis=0)} | (
            perils if len(perils) > 1 else {}
        )
        return by_asset(
            self.prepared, losses | ({"aad": self.deaths.asset_aal} if self.deaths else {})
        )

    def _country_elt(self) -> pl.DataFrame | None:
        countries = self.zoning.groups["country"][0]["country"]
        if len(countries) == 1 or "country" not in self.zoning.groupings:
            return None
        tables = []
        for name, zones in zip(countries, self._zones_of("country"), strict=True):
            pairs = zip(self.prepared.perils, self.by_peril, strict=True)
            parts = {it.name: own.of_zones(zones) for it, own in pairs}
            elt = elt_frame(of_perils(parts.values()).table(self.measures.correlation))
            elt = self.measures.with_parts(elt, parts)
            tables.append(self.labelled(elt).select(pl.lit(name).alias("country"), pl.all()))
        return pl.concat(tables, how="diagonal")

    def _zones_of(self, grouping: str) -> list[Ints]:
        keys, group = self.zoning.groups[grouping]
        of_zone = group[self.zoning.first_of_zone]
        return [np.flatnonzero(of_zone == it) for it in range(keys.height)]

    def _pml_of_zones(self, grouping: str, zones: Ints) -> Floats:
        """A country's is exact, as its own table of events may be priced."""
        parts = [it.of_zones(zones) for it in self.by_peril]
        is_exact = self.zoning.groups[grouping][0].height == self.zoning.groups["country"][0].height
        return self.measures.pml(of_perils(parts) if is_exact else thinned(parts))

    def _further_pmls(self, grouping: str) -> Iterator[Floats]:
        keys, group = self.zoning.groups[grouping]
        for first in range(0, keys.height, ZONES_AT_ONCE):
            zone = np.where((group >= first) & (group < first + ZONES_AT_ONCE), group - first, -1)
            zoned = (self.prepared, zone, self.zoning.label)
            losses = Slices(*zoned, self.measures.needs_law, self.workers).losses(self.workers)
            zones = list(zip(*(it.zones for it in losses), strict=True))
            yield from self.workers.map("Loss curves", self.measures.joint_pml, zones)

    def _amounts(self) -> dict[str, tuple[pl.DataFrame, dict[str, Floats]]]:
        """Each grouping's table, and where its places lie. Assets are first summed by kind."""
        groups, pairs = self.zoning.groups, zip(self.prepared.perils, self.by_peril, strict=True)
        perils = {f"aal_{peril.name}": own.asset_aal for peril, own in pairs}
        amounts = {"value": self.value, "covered": self.prepared.covered} | perils
        amounts |= {"aad": self.deaths.asset_aal} if self.deaths else {}
        amounts |= {f"aal_{name}": it for name, it in self.by_hazard.items()}
        first, kind = distinct_rows([groups["region"][1], self.zoning.label])
        by_kind = {name: sums_by(kind, it) for name, it in amounts.items()}
        centres, tables = Centres.of(self.prepared.assets, kind), {}
        for name, (keys, group) in groups.items():
            group, parts = (group, amounts) if name == "site" else (group[first], by_kind)
            sums = {column: sums_by(group, it) for column, it in parts.items()}
            own = {column: sums.pop(column) for column in perils}
            table = breakdown(keys, sums.pop("value"), np.sum(list(own.values()), axis=0))
            deaths = {"aad": sums.pop("aad")} if self.deaths else {}
            table = table.with_columns(**deaths, **(own if len(own) > 1 else {}) | sums)
            tables[name] = table, centres.of_kinds(group) if name in ("country", "region") else {}
        return tables


def check_curves(zoning: Zoning, curves_by: Sequence[str]) -> None:
    for name in curves_by:
        if zoning.groups[name][0].height > _MOST_CURVES:
            raise InputError(f"there are over {_MOST_CURVES:,} curves by {name}", field="curves by")


def with_deaths(elt: pl.DataFrame, deaths: EventSums | None) -> pl.DataFrame:
    if deaths is None:
        return elt
    by_event = pl.DataFrame({"event_id": deaths.event_id, "deaths": deaths.sums[:, 0]})
    joined = elt.join(by_event, "event_id", "left", maintain_order="left")
    return joined.with_columns(pl.col("deaths").fill_null(0))
