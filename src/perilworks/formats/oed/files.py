"""OED's four tables, checked. A term that is present and not supported is an error."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

from perilworks.core.errors import InputError
from perilworks.core.tables import Column, Table, read_table
from perilworks.formats.oed.codes import ALL_PERILS, KNOWN_PERILS

COVERAGES = ("1Building", "2Other", "3Contents", "4BI")
LEVELS = (*COVERAGES, "5PD", "6All")
VALUES = ("BuildingTIV", "OtherTIV", "ContentsTIV", "BITIV")
ACCOUNT = ("PortNumber", "AccNumber")
SCOPES = (
    *ACCOUNT,
    "PolNumber",
    "LocGroup",
    "LocNumber",
    "CedantName",
    "ProducerName",
    "LOB",
    "CountryCode",
    "ReinsTag",
)

_PARTS = ("Ded", "DedType", "DedCode", "MinDed", "MaxDed", "Limit", "LimitType", "LimitCode")
_STEP_FIELDS = ("StepFunctionName", "StepTriggerType", "StepNumber", "PayOutType", "TriggerType")
# Each field that is not supported, with the value that changes nothing.
_NEUTRAL = {
    "BIWaitingPeriod": 0,
    "PayoutBasis": 0,
    "PercentComplete": 1,
    "ScaleFactor": 1,
    "ExtraExpenseFactor": 0,
    "DebrisRemovalFactor": 0,
    "MinimumTIV": 0,
    "HoursClause": 0,
    "BIPOI": 365,
    "AggLimit": 0,
    "AggAttachment": 0,
    "TreatyShare": 1,
    "ReinsFXrate": 1,
}
_SHARES = (
    "LocParticipation",
    "LayerParticipation",
    "AccParticipation",
    "CededPercent",
    "PlacedPercent",
)


def read_locations(path: Path) -> Table:
    texts = (
        "LocGroup",
        "CountryCode",
        "AreaName",
        "ReinsTag",
        "CondTag",
        "LocPerilsCovered",
        "LocPeril",
        "LocCurrency",
    )
    numbers = (
        *VALUES,
        "OccupancyCode",
        "ConstructionCode",
        "NumberOfStoreys",
        "NumberOfBuildings",
        "IsAggregate",
        "LocParticipation",
    )
    places = [
        Column(it, minimum=-360, maximum=360, allow_empty=True) for it in ("Longitude", "Latitude")
    ]
    table = _read(path, (*ACCOUNT, "LocNumber"), texts, numbers, ["Loc"], places)
    if not sum(table.numbers(it, 0).sum() for it in VALUES):
        raise InputError("every insured value is zero or empty", path)
    return table


def read_accounts(path: Path) -> Table:
    perils = ("PolPerilsCovered", "PolPeril", "CondPeril", "AccPeril")
    texts = (
        "CedantName",
        "ProducerName",
        "LOB",
        "CondTag",
        "CondNumber",
        "AccCurrency",
        *perils,
        *_STEP_FIELDS,
    )
    numbers = (
        "LayerNumber",
        "LayerParticipation",
        "LayerLimit",
        "LayerAttachment",
        "CondPriority",
        "CondClass",
        "AccParticipation",
    )
    table = _read(path, (*ACCOUNT, "PolNumber"), texts, numbers, ["Cond", "Pol", "Acc"])
    for name in _STEP_FIELDS:
        table.refuse(
            ~table.frame[name].fill_null("0").is_in(["0", "0.0"]),
            name,
            "step policies are not supported",
        )
    return table


def read_treaties(path: Path) -> Table:
    texts = (
        "ReinsName",
        "ReinsLayerNumber",
        "ReinsPeril",
        "ReinsCurrency",
        "RiskLevel",
        "UseReinsDates",
        "AttachmentBasis",
    )
    amounts = (
        "RiskLimit",
        "RiskAttachment",
        "OccLimit",
        "OccAttachment",
        "OccFranchiseDed",
        "OccReverseFranchise",
    )
    numbers = (
        *amounts,
        "CededPercent",
        "PlacedPercent",
        "InuringPriority",
        "Reinstatement",
        "DeemedPercentPlaced",
    )
    table = _read(path, ("ReinsNumber", "ReinsType"), texts, numbers)
    upper = table.frame.select(pl.col("ReinsType", "RiskLevel", "UseReinsDates").str.to_uppercase())
    table.refuse(
        ~upper["ReinsType"].is_in(["FAC", "QS", "SS", "PR", "CXL"]),
        "ReinsType",
        "use FAC, QS, SS, PR or CXL",
    )
    table.refuse(
        ~upper["RiskLevel"].is_in(["LOC", "LGR", "POL", "ACC", "SEL"]),
        "RiskLevel",
        "use LOC, LGR, POL or ACC",
    )
    table.refuse(upper["UseReinsDates"] == "Y", "UseReinsDates", "treaty dates are not supported")
    table.refuse(
        table.numbers("DeemedPercentPlaced", 0) % 1 > 0,
        "DeemedPercentPlaced",
        "this is not supported",
    )
    per_risk = upper["ReinsType"].is_in(["FAC", "PR"]).to_numpy() | (
        table.numbers("RiskLimit", 0) + table.numbers("RiskAttachment", 0) > 0
    )
    table.refuse(
        per_risk & upper["RiskLevel"].is_null().to_numpy(),
        "RiskLevel",
        "terms for each risk need this",
    )
    return replace(table, frame=table.frame.with_columns(upper))


def read_scope(path: Path) -> Table:
    return _read(path, ("ReinsNumber",), SCOPES, ("CededPercent",))


def read_exchange_rates(path: Path) -> Mapping[tuple[str, str], float]:
    columns = [
        *(Column(it, "text", required=True) for it in ("cur_from", "cur_to")),
        Column("roe", required=True, minimum=1e-12),
    ]
    rows = read_table(path, columns).frame.select("cur_from", "cur_to", "roe").rows()
    return {(b.upper(), a.upper()): 1 / rate for a, b, rate in rows} | {
        (a.upper(), b.upper()): rate for a, b, rate in rows
    }


def covering(table: Table, field: str, codes: Sequence[str] | None) -> np.ndarray:
    """Whether each row's list of perils is empty or has any of the codes. None stands for all."""
    named = _perils(table, field)
    if codes is None:
        return np.ones(len(table), dtype=bool)
    return (
        named.list.eval(pl.element().is_in([*codes, ALL_PERILS]))
        .list.any()
        .fill_null(True)
        .to_numpy()
    )


def _perils(table: Table, field: str) -> pl.Series:
    return table.frame[field].str.to_uppercase().str.extract_all(r"[^;,\s]+")


def _read(
    path: Path,
    keys: Sequence[str],
    texts: Sequence[str],
    numbers: Sequence[str],
    prefixes: Sequence[str] = (),
    others: Sequence[Column] = (),
) -> Table:
    """Every text column is there, empty if the file lacks it."""
    terms = [f"{prefix}{part}{level}" for prefix in prefixes for part in _PARTS for level in LEVELS]
    columns = [
        *(Column(it, "text", required=True) for it in keys),
        *(Column(it, "text", allow_empty=True) for it in texts),
        *(
            Column(it, minimum=0, maximum=1 if it in _SHARES else 1e18, allow_empty=True)
            for it in (*numbers, *terms, *_NEUTRAL)
        ),
    ]
    table = read_table(path, [*columns, *others])
    table = replace(
        table,
        frame=table.frame.with_columns(
            pl.lit(None, pl.String).alias(it) for it in texts if it not in table
        ),
    )
    for name, neutral in _NEUTRAL.items():
        values = table.numbers(name, neutral)
        # A period of indemnity of 0 is how exports leave it unset.
        table.refuse(
            (values != neutral) & ((values != 0) | (name != "BIPOI")),
            name,
            "this term is not supported",
        )
    for name in (it for it in texts if "Peril" in it):
        known = _perils(table, name).list.eval(pl.element().is_in(KNOWN_PERILS)).list.all()
        table.refuse(~known.fill_null(True), name, "this is not an OED peril code")
    for prefix in prefixes:
        for level in LEVELS:
            _check_terms(table, prefix, level)
    return table


def _check_terms(table: Table, prefix: str, level: str) -> None:
    for part, codes in (("Ded", (0, 2)), ("Limit", (0,))):
        amount, kind, code = (f"{prefix}{part}{it}{level}" for it in ("", "Type", "Code"))
        table.refuse(~np.isin(table.numbers(kind, 0), (0, 1, 2)), kind, "must be 0, 1 or 2")
        table.refuse(
            ~np.isin(table.numbers(code, 0), codes),
            code,
            "only regular terms and franchises are supported",
        )
        table.refuse(
            (table.numbers(kind, 0) > 0) & (table.numbers(amount, 0) > 1),
            amount,
            "a share must be from 0 to 1",
        )
    least, most = (table.numbers(f"{prefix}{it}Ded{level}", 0) for it in ("Min", "Max"))
    table.refuse(
        (most > 0) & (least > most), f"{prefix}MinDed{level}", "this is over the maximum deductible"
    )
    is_franchise = table.numbers(f"{prefix}DedCode{level}", 0) == 2
    odd = is_franchise & (table.numbers(f"{prefix}DedType{level}", 0) == 1)
    table.refuse(odd, f"{prefix}DedType{level}", "a franchise cannot be a share of the loss")
