"""From OED's tables to the items, stages and treaties that apply to one peril."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from perilworks.core.arrays import Bools, Floats, Ints
from perilworks.core.errors import InputError
from perilworks.core.tables import Table
from perilworks.finance.indemnity import Grouping, Stage, Treaty
from perilworks.formats.oed.files import ACCOUNT, LEVELS, SCOPES, VALUES, covering

_LOCATION = [*ACCOUNT, "LocNumber"]
_POLICY = [*ACCOUNT, "PolNumber", "layer"]
_COVERED = ((0,), (1,), (2,), (3,), (0, 1, 2), (0, 1, 2, 3))
_RISKS = {
    "LOC": _LOCATION,
    "LGR": ["LocGroup"],
    "POL": [*ACCOUNT, "PolNumber"],
    "ACC": list(ACCOUNT),
}
_TERMS = (
    "deductible",
    "deductible_share",
    "franchise",
    "least",
    "limit_share",
    "most",
    "limit",
    "share",
)
_NO_TERMS = (0, 0, 0, 0, 0, np.inf, np.inf, 1)

Codes = Sequence[str] | None


@dataclass(frozen=True)
class Programme:
    """Each location once, with its `row` in the table, its `value` and whether it is `covered`.

    An item is a part of a `location`, worth `value`, under one layer of one policy.
    """

    locations: pl.DataFrame
    items: pl.DataFrame
    stages: list[Stage]
    treaties: list[Treaty]
    currency: str


def programme(
    tables: Sequence[Table], codes: Codes, rates: Mapping[tuple[str, str], float]
) -> Programme:
    """`tables` are those of locations and accounts, then perhaps of treaties and their scope."""
    currency = (
        next(iter(tables[1].frame["AccCurrency"].drop_nulls()), None)
        or next(iter(tables[0].frame["LocCurrency"].drop_nulls()), "USD")
    ).upper()
    names = ("LocCurrency", "AccCurrency", "ReinsCurrency")
    sites, accounts, *treaties = (
        _in_currency(*it, currency, rates) for it in zip(tables, names, strict=False)
    )
    locations, policies = _locations(sites, accounts, codes), _policies(accounts, codes)
    split = any(
        _has_terms(table, prefix, LEVELS[:5])
        for table, prefix in ((sites, "Loc"), *((accounts, it) for it in ("Cond", "Pol", "Acc")))
    )
    parts = (
        [locations.with_columns(coverage=k, value=it) for k, it in enumerate(VALUES)]
        if split
        else [locations.with_columns(coverage=0)]
    )
    items = (
        pl.concat(parts)
        .filter("covered", pl.col("value") > 0)
        .join(policies, ACCOUNT, maintain_order="left")
    )
    items, conditions = _with_conditions(items, sites, accounts, codes)
    stages = [
        *_stages(items, sites, "Loc", "site_terms", [*_POLICY, "location"]),
        _plain(items, sites, "row", ["location"], share="LocParticipation"),
        *(
            it
            for name in conditions
            for it in _stages(items, accounts, "Cond", name, [*_POLICY, name])
        ),
        *_stages(items, accounts, "Pol", "policy_terms", _POLICY),
        _plain(
            items,
            accounts,
            "policy",
            _POLICY,
            deductible="LayerAttachment",
            limit="LayerLimit",
            share="LayerParticipation",
        ),
        *_stages(items, accounts, "Acc", "account_terms", list(ACCOUNT)),
        _plain(items, accounts, "policy", _POLICY, share="AccParticipation"),
    ]
    cover = list(_treaties(items, treaties[0], tables[3], codes)) if treaties else []
    return Programme(locations, items, [it for it in stages if _acts(it)], cover, currency)


def _in_currency(
    table: Table, field: str, currency: str, rates: Mapping[tuple[str, str], float]
) -> Table:
    """With the `rate` that turns each row's amounts into the currency, and the row's `index`."""
    known = {currency: 1.0} | {
        own: rate for (own, other), rate in rates.items() if other == currency
    }
    rate = (
        table.frame[field]
        .fill_null(currency)
        .str.to_uppercase()
        .replace_strict(known, default=None, return_dtype=pl.Float64)
    )
    table.refuse(rate.is_null(), field, f"there is no rate into {currency}; see --exchange-rates")
    return replace(table, frame=table.frame.with_columns(rate=rate).with_row_index())


def _one_row(
    table: Table, keys: Sequence[str], applies: Bools, prefix: str, name: str
) -> pl.DataFrame:
    """For each key, as `name`, the row whose terms apply. Others that apply must have the same."""
    rows = table.frame.filter(applies)
    terms = [
        it
        for it in rows.columns
        if it.startswith(tuple(prefix + part for part in ("Ded", "MinDed", "MaxDed", "Limit")))
    ]
    _refuse_differing(
        table,
        rows,
        keys,
        terms,
        f"an earlier row gives other {prefix} terms; if they are for another peril, see --peril",
    )
    return rows.group_by(keys, maintain_order=True).agg(pl.col("index").first().alias(name))


def _refuse_differing(
    table: Table, rows: pl.DataFrame, keys: Sequence[str], fields: Sequence[str], cause: str
) -> None:
    for name in (it for it in fields if it in rows):
        own = pl.col(name).fill_null(0)
        differing = rows.filter(own != own.first().over(keys))["index"]
        table.refuse(table.frame["index"].is_in(differing.to_list()), name, cause)


def _locations(sites: Table, accounts: Table, codes: Codes) -> pl.DataFrame:
    """A location has several rows where it has several perils' terms or conditions."""
    known = accounts.frame.select(ACCOUNT).unique().with_columns(known=True)
    lacking = sites.frame.join(known, ACCOUNT, "left", maintain_order="left")["known"].is_null()
    sites.refuse(lacking, "AccNumber", "the account file has no such account")
    _refuse_differing(
        sites, sites.frame, _LOCATION, VALUES, "an earlier row of this location has another value"
    )
    repeated = ~sites.frame.select(
        pl.struct(*_LOCATION, "LocPeril", "LocPerilsCovered", "CondTag").is_first_distinct()
    ).to_series()
    sites.refuse(repeated, "LocNumber", "the location is there twice")
    covered = covering(sites, "LocPerilsCovered", codes)
    values = {name: sites.numbers(name, 0) * sites.numbers("rate") for name in VALUES}
    frame = sites.frame.select(
        *_LOCATION, "LocGroup", "CountryCode", "ReinsTag", row="index", covered=covered, **values
    )
    frame = frame.with_columns(pl.col("covered").any().over(_LOCATION)).unique(
        _LOCATION, keep="first", maintain_order=True
    )
    terms = _one_row(sites, _LOCATION, covering(sites, "LocPeril", codes), "Loc", "site_terms")
    return (
        frame.join(terms, _LOCATION, "left", maintain_order="left")
        .with_columns(value=pl.sum_horizontal(VALUES))
        .with_row_index("location")
    )


def _layered(accounts: Table) -> Table:
    return replace(
        accounts, frame=accounts.frame.with_columns(layer=accounts.numbers("LayerNumber", 1))
    )


def _policies(accounts: Table, codes: Codes) -> pl.DataFrame:
    accounts = _layered(accounts)
    rows = accounts.frame.filter(covering(accounts, "PolPerilsCovered", codes))
    fields = ("LayerParticipation", "LayerLimit", "LayerAttachment")
    _refuse_differing(
        accounts,
        rows,
        _POLICY,
        fields,
        "an earlier row of this layer differs; give each a LayerNumber",
    )
    policies = rows.unique(_POLICY, keep="first", maintain_order=True).select(
        *_POLICY, "CedantName", "ProducerName", "LOB", policy="index"
    )
    for keys, prefix, name in (
        (_POLICY, "Pol", "policy_terms"),
        (list(ACCOUNT), "Acc", "account_terms"),
    ):
        terms = _one_row(accounts, keys, covering(accounts, f"{prefix}Peril", codes), prefix, name)
        policies = policies.join(terms, keys, "left", maintain_order="left")
    return policies


def _with_conditions(
    items: pl.DataFrame, sites: Table, accounts: Table, codes: Codes
) -> tuple[pl.DataFrame, list[str]]:
    """The items that no restriction excludes, with a column for each priority of condition."""
    accounts, keys = _layered(accounts), [*_POLICY, "CondNumber"]
    tag = pl.col("CondTag").replace(["0", "0.0"], None)
    frame = accounts.frame.with_columns(
        tag, pl.coalesce("CondNumber", tag), priority=accounts.numbers("CondPriority", 1)
    )
    accounts, restricts = replace(accounts, frame=frame), accounts.numbers("CondClass", 0) == 1
    acts = covering(accounts, "CondPeril", codes) & (
        restricts | _has_terms(accounts, "Cond", LEVELS, by_row=True)
    )
    accounts.refuse(
        acts & frame["CondTag"].is_null().to_numpy(), "CondTag", "a condition needs this"
    )
    rows = (
        frame.with_columns(restricts=restricts)
        .filter(acts)
        .join(_one_row(accounts, keys, acts, "Cond", "condition"), keys)
    )
    tagged = rows.join(sites.frame.select(*_LOCATION, tag).unique(), [*ACCOUNT, "CondTag"])
    place = [*_POLICY, "LocNumber"]
    allowed = items.join(tagged.filter("restricts"), place, "semi", maintain_order="left")
    items = pl.concat(
        [items.join(rows.filter("restricts"), _POLICY, "anti", maintain_order="left"), allowed]
    )
    names = []
    for priority in sorted(tagged["priority"].unique()):
        own = (
            tagged.filter(priority=priority).select(*place, "condition").unique(maintain_order=True)
        )
        twice = own.filter(pl.struct(place).is_duplicated())["condition"].to_list()
        accounts.refuse(
            frame["index"].is_in(twice),
            "CondPriority",
            "a location has two conditions of this priority",
        )
        names.append(f"condition_{priority}")
        items = items.join(
            own.rename({"condition": names[-1]}), place, "left", maintain_order="left"
        )
    return items, names


def _has_terms(table: Table, prefix: str, levels: Sequence[str], by_row: bool = False) -> Bools:
    amounts = [
        table.numbers(f"{prefix}{part}{level}", 0)
        for part in ("Ded", "MinDed", "MaxDed", "Limit")
        for level in levels
    ]
    return np.asarray(np.any(amounts, axis=0 if by_row else None))


def _grouped(items: pl.DataFrame, keys: Sequence[str], included: Bools) -> tuple[Grouping, Ints]:
    """And the first item of each group."""
    group = np.full(items.height, -1)
    rank = items.filter(included).select(pl.struct(keys).rank("dense")).to_series().to_numpy()
    group[included] = rank - 1
    first = np.flatnonzero(included)[np.unique(rank, return_index=True)[1]]
    return Grouping(group, len(first)), first


def _stage(groups: Grouping, **given: Floats) -> Stage:
    terms = (
        given.get(name, np.full(groups.count, it, dtype=float))
        for name, it in zip(_TERMS, _NO_TERMS, strict=True)
    )
    return Stage(groups, {name: it[:, None] for name, it in zip(_TERMS, terms, strict=True)})


def _acts(stage: Stage) -> bool:
    return any((stage.terms[name] != it).any() for name, it in zip(_TERMS, _NO_TERMS, strict=True))


def _plain(
    items: pl.DataFrame, table: Table, row: str, keys: Sequence[str], share: str, **amounts: str
) -> Stage:
    groups, first = _grouped(items, keys, np.ones(items.height, dtype=bool))
    rows = items[row].to_numpy()[first]
    terms = {
        name: (table.numbers(field, 0) * table.numbers("rate"))[rows]
        for name, field in amounts.items()
    }
    if "limit" in terms:
        terms["limit"] = np.where(terms["limit"] > 0, terms["limit"], np.inf)
    return _stage(groups, share=table.numbers(share, 1)[rows], **terms)


def _stages(
    items: pl.DataFrame, table: Table, prefix: str, row: str, keys: Sequence[str]
) -> Iterator[Stage]:
    """One for each coverage, for property damage and for the whole."""
    # The terms of an aggregate location are those of each of its buildings.
    buildings = np.where(
        table.numbers("IsAggregate", 0) > 0, np.maximum(table.numbers("NumberOfBuildings", 1), 1), 1
    )
    for level, coverages in zip(LEVELS, _COVERED, strict=True):
        if not _has_terms(table, prefix, [level]):
            continue
        groups, first = _grouped(
            items, keys, (items[row].is_not_null() & items["coverage"].is_in(coverages)).to_numpy()
        )
        rows = items[row].fill_null(0).to_numpy()[first]
        value = groups.sums(items["value"].to_numpy())
        scale = (table.numbers("rate") * buildings)[rows]
        parts = ("Ded", "DedType", "DedCode", "MinDed", "MaxDed", "Limit", "LimitType")
        ded, kind, code, least, most, limit, limit_kind = (
            table.numbers(f"{prefix}{it}{level}", 0)[rows] for it in parts
        )
        amount = ded * np.select([kind == 0, kind == 2], [scale, value])
        yield _stage(
            groups,
            deductible=amount * (code == 0),
            franchise=amount * (code == 2),
            deductible_share=ded * (kind == 1),
            least=least * scale,
            most=np.where(most > 0, most * scale, np.inf),
            limit=np.where(
                (limit > 0) & (limit_kind != 1),
                limit * np.where(limit_kind == 2, value, scale),
                np.inf,
            ),
            limit_share=limit * (limit_kind == 1),
        )


def _treaties(items: pl.DataFrame, info: Table, scope: Table, codes: Codes) -> Iterator[Treaty]:
    numbers = info.frame["ReinsNumber"]
    info.refuse(
        ~numbers.is_in(scope.frame["ReinsNumber"].to_list()),
        "ReinsNumber",
        "the scope file has no such treaty",
    )
    scope.refuse(
        ~scope.frame["ReinsNumber"].is_in(numbers.to_list()),
        "ReinsNumber",
        "the treaty file has no such treaty",
    )
    filters = scope.frame.with_columns(ceded=scope.numbers("CededPercent", 1))
    surplus = filters["ReinsNumber"].is_in(
        info.frame.filter(ReinsType="SS")["ReinsNumber"].to_list()
    )
    scope.refuse(
        ~surplus & ~filters["ceded"].is_in([0.0, 1.0]),
        "CededPercent",
        "in a scope, this is only for surplus share",
    )
    filters = filters.with_columns(ceded=pl.when(surplus).then("ceded").otherwise(1.0))
    for row in info.frame.filter(covering(info, "ReinsPeril", codes)).iter_rows(named=True):
        ceded = _in_scope(items, filters.filter(ReinsNumber=row["ReinsNumber"]))
        keys = _RISKS.get(row["RiskLevel"], list(ACCOUNT))
        if keys == ["LocGroup"] and items["LocGroup"].filter(ceded > 0).null_count():
            raise InputError(
                "a location in this treaty has no LocGroup", info.path, int(info.rows[row["index"]])
            )
        names = (
            "RiskAttachment",
            "RiskLimit",
            "OccAttachment",
            "OccLimit",
            "OccFranchiseDed",
            "OccReverseFranchise",
        )
        amount = {name: (row.get(name) or 0.0) * row["rate"] for name in names}
        share, placed = (
            float(info.numbers(it, 1)[row["index"]]) for it in ("CededPercent", "PlacedPercent")
        )
        yield Treaty(
            name=" ".join(
                filter(
                    None,
                    (
                        row["ReinsNumber"],
                        row["ReinsName"],
                        row["ReinsLayerNumber"] and f"layer {row['ReinsLayerNumber']}",
                    ),
                )
            ),
            priority=row.get("InuringPriority") or 1.0,
            ceded=ceded * share,
            risks=_grouped(items, keys, ceded > 0)[0],
            risk_attachment=amount["RiskAttachment"],
            risk_limit=amount["RiskLimit"] or np.inf,
            attachment=amount["OccAttachment"],
            limit=amount["OccLimit"] or np.inf,
            franchise=amount["OccFranchiseDed"],
            reverse_franchise=amount["OccReverseFranchise"] or np.inf,
            placed=placed,
        )


def _in_scope(items: pl.DataFrame, filters: pl.DataFrame) -> Floats:
    """Each item's ceded share. An item is in a row's scope if it has all that the row names."""
    ceded, indexed = np.zeros(items.height), items.select(SCOPES).with_row_index()
    for named, rows in filters.group_by(
        pl.col(it).is_not_null().alias(f"has {it}") for it in SCOPES
    ):
        keys = [name for name, given in zip(SCOPES, named, strict=True) if given]
        rows = rows.select(*keys, "ceded")
        found = indexed.join(rows, keys) if keys else indexed.join(rows, how="cross")
        np.maximum.at(ceded, found["index"].to_numpy(), found["ceded"].to_numpy())
    return ceded
