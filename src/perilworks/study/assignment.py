"""Which vulnerability curves each asset follows."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import polars as pl

from perilworks.builtin.countries import COUNTRIES, Country, find_country
from perilworks.builtin.exposure import building_mix
from perilworks.builtin.places import locate
from perilworks.builtin.vulnerability import builtin_curves
from perilworks.core.arrays import Ints
from perilworks.core.errors import InputError, listed
from perilworks.core.measures import period_s
from perilworks.exposure.assets import UNSPECIFIED, WHOLE_VALUE
from perilworks.formats.openquake.taxonomy_mapping import Shares
from perilworks.study.model import EarthquakeModel
from perilworks.vulnerability.curves import Blend, Curve
from perilworks.vulnerability.taxonomy import classify

_KEYS = ("class", "coverage", "country")
_FALLBACK_QUALITY = "average"


@dataclass(frozen=True)
class Assignment:
    """Row i of `assets` follows `blends[blend[i]]`."""

    assets: pl.DataFrame
    blend: Ints
    blends: list[Blend]
    notes: tuple[str, ...]


def placed(assets: pl.DataFrame, country: Country | None) -> pl.DataFrame:
    """Assets with built-in countries as ISO3 codes, and missing countries and regions looked up."""
    known = {name: find_country(name) for name in assets["country"].unique()}
    codes = {name: it.iso3 for name, it in known.items() if it and it.iso3 != name}
    given = {name: pl.col(name).cast(pl.String) for name in ("country", "region")}
    if codes:
        assets = assets.with_columns(given["country"].replace(codes).cast(pl.Categorical))
    # Regions are the user's own if the file names any.
    wanted = ["country"] * (UNSPECIFIED in known) + ["region"] * bool(
        (assets["region"] == UNSPECIFIED).all()
    )
    if not wanted:
        return assets
    found = locate(assets["lon"].to_numpy(), assets["lat"].to_numpy())
    fallback = {"country": country.iso3 if country else UNSPECIFIED, "region": UNSPECIFIED}
    return assets.with_columns(
        pl.when(given[name] == UNSPECIFIED)
        .then(found[name].fill_null(fallback[name]))
        .otherwise(given[name])
        .cast(pl.Categorical)
        .alias(name)
        for name in wanted
    )


def assign_curves(
    assets: pl.DataFrame, currency: str, model: EarthquakeModel, file: Path | None
) -> Assignment:
    """Every asset gets curves, or the error names the classes that have none."""
    chooser = _Chooser(model)
    assets = chooser.modelled_coverages(assets, currency)
    first_row = pl.col("row").min() if "row" in assets.columns else pl.lit(None)
    groups = assets.group_by(_KEYS, maintain_order=True).agg(pl.len(), first_row.alias("row"))
    blends, missing = [], []
    for name, coverage, country, rows, row in groups.iter_rows():
        blends.append(chooser.blend(name, coverage, country))
        if not blends[-1]:
            missing.append((name, rows, row))
    if missing:
        raise chooser.refusal(missing, file)
    numbered = groups.select(_KEYS).with_row_index("blend")
    blend = assets.select(_KEYS).join(numbered, on=_KEYS, maintain_order="left")["blend"]
    return Assignment(assets, blend.to_numpy().astype(np.int64), blends, tuple(chooser.notes))


@dataclass
class _Chooser:
    model: EarthquakeModel
    notes: dict[str, None] = field(default_factory=dict)
    stand_ins: dict[str, str] = field(default_factory=dict)

    def modelled_coverages(self, assets: pl.DataFrame, currency: str) -> pl.DataFrame:
        """The assets, less any part of their value that has no curves at all."""
        values = dict(
            assets.group_by("coverage", maintain_order=True).agg(pl.sum("value")).iter_rows()
        )
        given = self.model.vulnerability.curves if self.model.vulnerability else {WHOLE_VALUE: {}}
        offered = [coverage for coverage in given if coverage != "occupants"]
        if "occupants" in given:
            self._note("The curves for occupants are not used: only money is computed.")
        for coverage in (it for it in values if it not in offered):
            if WHOLE_VALUE in offered or (coverage == WHOLE_VALUE and len(offered) == 1):
                used = self.stand_ins[coverage] = offered[0] if len(offered) == 1 else WHOLE_VALUE
                self._note(f"The curves of {used} loss are applied to the {coverage} value.")
            elif coverage == WHOLE_VALUE or not set(offered) & set(values):
                raise InputError(
                    f"the exposure has {listed(values)} values, but there are curves for "
                    f"{listed(offered) or 'none of them'}: give a value for each coverage that has "
                    "curves, or one set of curves for the whole value"
                )
            else:
                self._note(
                    f"Warning: there are no {coverage} curves, so the {coverage} value of "
                    f"{values[coverage]:,.0f} {currency} is left out of every figure."
                )
                assets = assets.filter(pl.col("coverage") != coverage)
        return assets

    def blend(self, name: str, coverage: str, country: str) -> Blend:
        """Empty if the class has no curve."""
        model, coverage = self.model, self.stand_ins.get(coverage, coverage)
        mapped = model.mapping.get(name, coverage, country.upper()) if model.mapping else None
        if model.vulnerability:
            curves = model.vulnerability.curves[coverage]
            only = next(iter(curves)) if name == UNSPECIFIED and len(curves) == 1 else name
            found = [(_named(curves, it), share) for it, share in mapped or ((only, 1.0),)]
        else:
            curves = builtin_curves(self._quality(country))
            shares = mapped or self._builtin_shares(name, country)
            found = [(curves.get(classify(it) or ""), share) for it, share in shares]
        blend = tuple((_usable(curve), share) for curve, share in found if curve)
        if mapped and model.mapping and len(blend) < len(found):
            absent = (it for (it, _), (curve, _) in zip(mapped, found, strict=True) if not curve)
            cause = (
                f"'{name}' is mapped to {listed(absent)}, for which there is no {coverage} curve"
            )
            raise InputError(cause, model.mapping.file)
        return blend

    def refusal(self, missing: list[tuple[str, int, int | None]], file: Path | None) -> InputError:
        names = list(dict.fromkeys(name for name, _, _ in missing))
        given = self.model.vulnerability
        known = (
            sorted({name for curves in given.curves.values() for name in curves}) if given else []
        )
        offer = (
            f"the curves are {listed(known)}" if given else "use GEM taxonomy or a built-in class"
        )
        what = (
            "assets without a class"
            if names == [UNSPECIFIED]
            else f"the class {listed(map(repr, names))}"
        )
        cause = (
            f"there is no vulnerability curve for {what} (rows: {sum(it[1] for it in missing):,}); "
            f"{offer}, or give --vulnerability or --taxonomy-mapping"
        )
        return InputError(cause, file, missing[0][2], "class")

    def _quality(self, country: str) -> str:
        if self.model.quality_group or country in COUNTRIES:
            return self.model.quality_group or COUNTRIES[country].quality_group
        self._note(
            f"Buildings outside the built-in countries count as of {_FALLBACK_QUALITY} quality."
        )
        return _FALLBACK_QUALITY

    def _builtin_shares(self, name: str, country: str) -> Shares:
        if name != UNSPECIFIED:
            if "/" in name and classify(name):
                self._note("Each taxonomy string follows the nearest of the built-in classes.")
            return ((name, 1.0),)
        self._note(
            "Assets without a class are given their country's or the region's mix of buildings."
        )
        return tuple(building_mix(country if country in COUNTRIES else None).items())

    def _note(self, text: str) -> None:
        self.notes[text] = None


def _named(curves: Mapping[str, Curve], name: str) -> Curve | None:
    """The curve of that name, or the only one that differs from it just in letter case."""
    if name in curves:
        return curves[name]
    alike = [curve for other, curve in curves.items() if other.casefold() == name.casefold()]
    return alike[0] if len(alike) == 1 else None


def _usable(curve: Curve) -> Curve:
    try:
        period_s(curve.measure)
    except InputError as error:
        raise InputError(f"the vulnerability function '{curve.name}': {error.cause}") from None
    return curve
