"""The risk of all the built-in countries: a chunk for each, joined event by event."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from perilworks.builtin.countries import COUNTRIES
from perilworks.builtin.editions import Edition
from perilworks.builtin.places import cell_file
from perilworks.core.errors import InputError
from perilworks.core.grouping import sums_by
from perilworks.core.parallel import Workers
from perilworks.core.provenance import Input, Provenance
from perilworks.loss.sums import EventSums, merged_sums
from perilworks.model.model import Model
from perilworks.perils.interface import Run
from perilworks.perils.preparation import prepare
from perilworks.study.breakdowns import GROUPINGS, Zoning, breakdown
from perilworks.study.chunks.bundle import Bundle
from perilworks.study.chunks.job import Compute
from perilworks.study.chunks.slices import Slices, sums_in, sums_table
from perilworks.study.curve import elt_frame
from perilworks.study.results import RiskResult
from perilworks.study.risk_tables import Measures, RiskTables, with_deaths

_AMOUNT = re.compile(r"a value of ([\d,]+)")
_ADDED = ("class", "occupancy", "coverage")


def country_chunks(edition: Edition) -> list[str]:
    """The largest first, so that a cluster does not end by waiting for one."""
    cells = {
        it: pl.scan_parquet(cell_file(edition, it)).select(pl.len()).collect().item()
        for it in COUNTRIES
    }
    return sorted(cells, key=lambda it: -cells[it])


def ready_countries(
    model: Model, perils: Sequence[str], exact: bool, measures: Measures, _: Workers
) -> Compute:
    return partial(_country, model, perils, exact, measures)


def _country(
    model: Model,
    perils: Sequence[str],
    exact: bool,
    measures: Measures,
    iso3: str,
    workers: Workers,
) -> Bundle:
    try:
        own = replace(model, country=COUNTRIES[iso3])
        prepared = prepare(own, perils, Run(workers, exact=exact, with_deaths=True))
        zoning = Zoning.of(prepared.assets)
        slices = Slices(prepared, zoning.zone, zoning.label, measures.needs_law, workers)
        by_peril = slices.losses(workers)
        found = RiskTables(prepared, zoning, by_peril, measures, workers)
        provenance = found.provenance()
    except InputError as error:
        raise InputError(f"{iso3}: {error.cause}", error.file, error.row, error.field) from None
    names = [it.name for it in prepared.perils]
    tables = found.breakdowns(()) | {"events": found.labelled(sums_table(found.total))}
    if len(names) > 1:
        tables |= {
            f"events {it}": sums_table(own.total) for it, own in zip(names, by_peril, strict=True)
        }
    if found.deaths:
        tables["deaths"] = sums_table(found.deaths.total)
    record = {
        "country": iso3,
        "values": dict(zip(names, found.peril_values.tolist(), strict=True)),
        "by_hazard": {name: float(it.sum()) for name, it in found.by_hazard.items()},
        "inputs": [
            it.record() for it in provenance.inputs if it.is_builtin or it not in model.inputs
        ],
        "settings": provenance.settings,
        "builtin_parts": provenance.builtin_parts,
        "notes": provenance.notes,
    }
    return Bundle(tables | {"elt": _country_elt(Bundle(tables, record), measures)}, record)


def joined_countries(
    model: Model, bundles: Iterable[Bundle], measures: Measures, workers: Workers
) -> RiskResult:
    """An event that strikes several countries has one row, with the sum of their losses."""
    parts = ((it.record, dict(it.tables)) for it in bundles)
    records, parts_tables = zip(*sorted(parts, key=lambda it: it[0]["country"]), strict=True)

    def tables(name: str) -> list[pl.DataFrame]:
        return [it[name] for it in parts_tables if name in it]

    def merged(name: str) -> EventSums:
        return merged_sums(map(sums_in, tables(name)))

    values, total = _added(it["values"] for it in records), merged("events")
    by_peril = {it: merged(f"events {it}") if len(values) > 1 else total for it in values}
    labels = [
        it.select(pl.selectors.by_name("event_id", "peril", "name", require_all=False))
        for it in tables("events")
    ]
    # The sums are much of the memory, and have been merged.
    for name in ("events", *(f"events {it}" for it in values)):
        for own in parts_tables:
            own.pop(name, None)
    fields, peril_table = measures.whole(by_peril, total, np.array([*values.values()]), workers)
    elt = fields["elt"].join(
        pl.concat(labels, how="diagonal").unique("event_id", keep="first"),
        "event_id",
        "left",
        maintain_order="left",
    )
    country_elt = pl.concat(tables("elt"), how="diagonal")
    breakdowns = {name: _stacked(name, tables(name)) for name in GROUPINGS}
    countries, has_deaths = breakdowns["country"], bool(tables("deaths"))
    return RiskResult(
        aad=float(countries["aad"].sum()) if has_deaths else None,
        perils=tuple(values),
        currency="USD",
        exposed_value=float(countries["value"].sum()),
        _provenance=_provenance(model, records),
        _breakdowns={"peril": peril_table} | breakdowns,
        _by_hazard=_added(it["by_hazard"] for it in records),
        _hazard_maps={},
        _sums=by_peril,
        _country_elt=country_elt,
        **fields | {"elt": with_deaths(elt, merged("deaths") if has_deaths else None)},
    )


def _country_elt(country: Bundle, measures: Measures) -> pl.DataFrame:
    events, perils = country.tables["events"], country.record["values"]
    elt = elt_frame(sums_in(events).table(measures.correlation)).select(
        pl.lit(country.record["country"]).alias("country"), pl.all(), events["peril"]
    )
    by_peril = {it: sums_in(country.tables[f"events {it}"]) for it in perils if len(perils) > 1}
    return measures.with_parts(elt, by_peril)


def _added(parts: Iterable[Mapping[str, float]]) -> dict[str, float]:
    total = defaultdict[str, float](float)
    for part in parts:
        for name, amount in part.items():
            total[name] += amount
    return dict(total)


def _stacked(grouping: str, tables: Sequence[pl.DataFrame]) -> pl.DataFrame:
    table = pl.concat(tables, how="diagonal", rechunk=True)
    if grouping not in _ADDED:
        return table
    # numpy adds in a fixed order, which a parallel group-by does not promise.
    keys, group = np.unique(table[grouping].to_numpy(), return_inverse=True)
    amounts = table.drop(grouping, "aal_ratio").fill_null(0)
    sums = {it.name: sums_by(group, it.to_numpy()) for it in amounts}
    names = pl.DataFrame({grouping: keys.tolist()})
    return breakdown(names, sums.pop("value"), sums.pop("aal")).with_columns(**sums)


def _provenance(model: Model, records: Sequence[Mapping[str, Any]]) -> Provenance:
    """A note that holds for only some countries names them, and values left out add up."""
    countries = defaultdict[str, list[str]](list)
    amounts = defaultdict[str, int](int)
    for record in records:
        for note in record["notes"]:
            countries[_AMOUNT.sub("a value of {}", note)].append(record["country"])
            for found in _AMOUNT.finditer(note):
                amounts[_AMOUNT.sub("a value of {}", note)] += int(found[1].replace(",", ""))
    notes = [
        note.replace("{}", f"{amounts[note]:,}")
        + f" ({', '.join(own)})" * (len(own) < len(records))
        for note, own in countries.items()
    ]
    inputs = [Input.of_record(it) for own in records for it in own["inputs"]]
    return Provenance(
        name=model.name,
        edition=model.edition.number,
        inputs=tuple(dict.fromkeys([*model.inputs, *inputs])),
        settings={
            "correlation": records[0]["settings"]["correlation"],
            "countries": {it["country"]: it["settings"]["perils"] for it in records},
        },
        builtin_parts=tuple(dict.fromkeys(it for own in records for it in own["builtin_parts"])),
        notes=tuple(notes),
    )
