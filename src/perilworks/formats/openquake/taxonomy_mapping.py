"""The table that says which vulnerability functions each class of the exposure follows."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from perilworks.core.errors import InputError
from perilworks.core.tables import Column, read_table

MAPPING_COLUMNS = (
    Column("taxonomy", "text", required=True, aliases=("class",)),
    Column("conversion", "text", required=True, aliases=("risk_id", "curve")),
    Column("weight", minimum=0, maximum=1),
    Column("loss_type", "text", aliases=("coverage",), allow_empty=True),
    Column("country", "text", allow_empty=True),
    Column("peril", "text", allow_empty=True),
)
_EVERY = "*"

Shares = tuple[tuple[str, float], ...]


@dataclass(frozen=True)
class TaxonomyMapping:
    """`shares` is keyed by class, coverage and country, of which the last two may be `*`."""

    file: Path
    shares: Mapping[tuple[str, str, str], Shares]
    notes: tuple[str, ...] = ()

    def get(self, name: str, coverage: str, country: str) -> Shares | None:
        keys = ((name, part, place) for place in (country, _EVERY) for part in (coverage, _EVERY))
        return next((self.shares[key] for key in keys if key in self.shares), None)


def read_taxonomy_mapping(path: Path) -> TaxonomyMapping:
    table = read_table(path, MAPPING_COLUMNS)

    def text(name: str) -> pl.Series:
        absent = pl.Series([_EVERY] * len(table))
        return table.frame[name].fill_null(_EVERY).replace("?", _EVERY) if name in table else absent

    shaking = text("peril").str.to_lowercase().is_in([_EVERY, "groundshaking", "earthquake"])
    table.refuse(~shaking, "peril", "only ground shaking is modelled")
    keys = zip(
        text("taxonomy"),
        text("loss_type").str.to_lowercase(),
        text("country").str.to_uppercase(),
        strict=True,
    )
    grouped = defaultdict(list)
    for key, *entry in zip(
        keys, text("conversion"), table.numbers("weight", 1), table.rows, strict=True
    ):
        grouped[key].append(entry)
    shares = {}
    for key, entries in grouped.items():
        total = sum(weight for _, weight, _ in entries)
        if not math.isclose(total, 1, abs_tol=0.002):
            cause = f"the weights of '{key[0]}' add up to {total:g}, not 1"
            raise InputError(cause, path, int(entries[0][2]), "weight")
        shares[key] = tuple((name, weight / total) for name, weight, _ in entries if weight)
    return TaxonomyMapping(path, shares, table.notes + table.unused_note())
