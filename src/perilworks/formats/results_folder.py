"""A results folder of `risk`, read back."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl

from perilworks.core.errors import InputError
from perilworks.core.folder import SUMMARY
from perilworks.core.provenance import Input
from perilworks.formats.json_file import read_json

COUNTRY_ELT = "elt_by_country.parquet"


@dataclass(frozen=True)
class RiskFolder:
    path: Path
    summary: dict[str, Any]

    @classmethod
    def open(cls, path: Path) -> "RiskFolder":
        summary = read_json(path / SUMMARY) if (path / SUMMARY).is_file() else {}
        if summary.get("kind") != "risk" or summary.get("format_version") != 1:
            raise InputError("this is not a results folder of `risk` that this release reads", path)
        return cls(path, summary)

    @property
    def input(self) -> Input:
        return Input.of("results", self.path / SUMMARY)

    def by(self, grouping: str) -> pl.DataFrame:
        try:
            names = dict.fromkeys(("country", "region"), pl.String)
            return pl.read_csv(
                self.path / f"losses_by_{grouping}.csv",
                schema_overrides=names,
                infer_schema_length=None,
                glob=False,
            )
        except (OSError, pl.exceptions.PolarsError):
            raise InputError(f"losses_by_{grouping}.csv is missing or damaged", self.path) from None
