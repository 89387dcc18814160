"""What is shown to readers, in English or Spanish. `words.toml` has both side by side."""

import math
import re
import tomllib
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from perilworks.builtin.countries import COUNTRIES
from perilworks.core.errors import InputError

LANGUAGES = ("en", "es")


@cache
def phrases(language: str) -> dict[str, str]:
    sections = tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))
    index = LANGUAGES.index(language)
    found = {key: pair[index] for section in sections.values() for key, pair in section.items()}
    return {code: it.name for code, it in COUNTRIES.items()} | found


@dataclass(frozen=True)
class Words:
    """Both languages write a decimal point, as most of the region does, and count in millions:
    a "billón" is not a billion.
    """

    language: str

    def __post_init__(self) -> None:
        if self.language not in LANGUAGES:
            raise InputError(f"must be {' or '.join(LANGUAGES)}", field="language")

    def __getitem__(self, key: str) -> str:
        return phrases(self.language)[key]

    def term(self, name: str) -> str:
        """The name of a built-in peril, country, class or occupancy; any other as it is."""
        known = phrases(self.language)
        return known[name] if name in COUNTRIES else known.get(f"is_{name}", name)

    def event(self, name: str) -> str:
        """A past event's name without its id. The built-in history names only its main storms."""
        name = name.partition(" (")[0]
        if re.fullmatch(r"\d{7}[NS]\d{5}", name):
            return self["storm_of"].format(year=name[:4])
        return re.sub(r"(?<=\d) at (?=-?\d)", f" {self['at_place']} ", name)

    def measure(self, column: str) -> str:
        known = phrases(self.language)
        if f"of_{column}" in known:
            return known[f"of_{column}"]
        if found := re.fullmatch(r"(.+)_([\d.]+)", column):
            return self["once_in"].format(
                what=self.measure(found[1]), years=number(float(found[2]))
            )
        if column.startswith("aal_"):
            return f"{self['of_aal']}: {self.term(column[4:]).lower()}"
        return column

    def unit(self, unit: str) -> str:
        words = (
            self[f"unit_{it}"] if it in ("year", "people", "fraction") else it
            for it in unit.split("/")
        )
        return "/".join(words)

    def money(self, amount: float, currency: str) -> str:
        if abs(amount) < 1e6:
            return f"{currency} {round(amount, -2 * (amount > 1e4)):,.0f}"
        return self["millions"].format(currency=currency, amount=number(amount / 1e6))

    def amount(self, value: float, unit: str) -> str:
        if not math.isfinite(value):
            return "–"
        return per_cent(value) if unit == "fraction" else f"{number(value)} {self.unit(unit)}"


def number(value: float) -> str:
    """Three digits, or all those before the point."""
    if abs(value) >= 100:
        return f"{value:,.0f}"
    return f"{value:.3g}" if abs(value) >= 0.001 or not value else "< 0.001"


def per_cent(share: float) -> str:
    return f"{number(float(f'{100 * share:.2g}') if share < 0.1 else round(100 * share))}%"
