"""The long-term risk of an exposure."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from os import PathLike
from typing import Any

import numpy as np
import polars as pl

from perilworks.builtin.vulnerability import FRAGILITY_FILE
from perilworks.core.arrays import Floats, Ints
from perilworks.core.errors import InputError, listed
from perilworks.core.files import FilePath
from perilworks.core.grouping import distinct_rows
from perilworks.core.parallel import Progress, Workers
from perilworks.core.provenance import Input
from perilworks.hazard.earthquake.ruptures import EventSet
from perilworks.hazard.earthquake.shaking import earthquake_hazard
from perilworks.hazard.sites import Sites
from perilworks.loss.engine import DEFAULT_CORRELATION, EventSums, Losses, event_losses
from perilworks.loss.exceedance import pml
from perilworks.loss.portfolio import Assets, Portfolio
from perilworks.study import earthquake
from perilworks.study.assignment import assign_curves, placed
from perilworks.study.breakdowns import GROUPINGS, breakdown, groups_of, with_pml
from perilworks.study.curve import STANDARD_PERIODS, curve_fields
from perilworks.study.hazard import asset_sites, overview_map
from perilworks.study.loading import Replacements, checked_perils, load_model
from perilworks.study.model import EarthquakeModel, Model
from perilworks.study.parts import with_builtin_exposure
from perilworks.study.results import Provenance, RiskResult, checked_periods
from perilworks.vulnerability.curves import Blend

# Each zone of a pass keeps a table of its own, so this bounds memory.
_ZONES_AT_ONCE = 64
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
    correlation: float | None = None,
    return_periods: Sequence[float] = (),
    curves_by: Sequence[str] = (),
    exact: bool = False,
    threads: int | None = None,
    progress: Progress | None = None,
) -> RiskResult:
    """Average annual loss and loss curves of a country, a model file or an OpenQuake job.

    `exposure`, `vulnerability`, `taxonomy_mapping`, `sources` and `vs30` each replace that part of
    the target. `return_periods`, in years, are added to the standard ones. Countries and up to 64
    regions get a PML of their own, and so do the groupings named in `curves_by`. With `exact`, no
    ground-motion model is tabulated. `progress` is called with a step, the parts done and in all.
    """
    workers, chosen_perils = Workers(threads, progress), checked_perils(perils)
    curves_by = [
        name.lower() for name in ([curves_by] if isinstance(curves_by, str) else curves_by)
    ]
    if unknown := set(curves_by) - set(GROUPINGS):
        raise InputError(f"{listed(unknown)} is not one of {listed(GROUPINGS)}", field="curves by")
    if correlation is not None and not 0 <= correlation <= 1:
        raise InputError("must be from 0 to 1", field="correlation")
    curves = [vulnerability] if isinstance(vulnerability, str | PathLike) else vulnerability
    replacements = Replacements(exposure, curves, taxonomy_mapping, sources, vs30)
    given = load_model(target, replacements)
    periods = checked_periods([*STANDARD_PERIODS, *given.loss_periods, *return_periods])
    model = with_builtin_exposure(given)
    assert model.exposure is not None
    rho = next(it for it in (correlation, model.correlation, DEFAULT_CORRELATION) if it is not None)
    study, assets, notes = prepared(model, exact, workers)

    groups = {name: groups_of(assets, columns) for name, columns in GROUPINGS.items()}
    for name in curves_by:
        if groups[name][0].height > _MOST_CURVES:
            raise InputError(f"there are over {_MOST_CURVES:,} curves by {name}", field="curves by")
    losses, fields, tables = study.results(groups, curves_by, rho, periods)
    unshaken = np.bincount(study.assets.site, losses.asset_aal) == 0
    notes += earthquake.reach_notes(model.earthquake, study.events, study.sites, unshaken, workers)
    settings = earthquake.settings_record(model.earthquake, study.sites, exact)
    return RiskResult(
        perils=chosen_perils,
        currency=model.exposure.currency,
        exposed_value=float(study.assets.value.sum()),
        _provenance=_provenance(
            model, given.exposure is None, settings | {"correlation": rho}, notes
        ),
        _breakdowns=tables,
        _hazard_map=partial(overview_map, model.earthquake, study.events, study.sites),
        **fields,
    )


@dataclass(frozen=True)
class _Study:
    """The events, and the assets in arrays. `assets.site` indexes `sites`."""

    model: EarthquakeModel
    events: EventSet
    sites: Sites
    assets: Assets
    blends: list[Blend]
    exact: bool
    workers: Workers

    def results(
        self,
        groups: dict[str, tuple[pl.DataFrame, Ints]],
        curves_by: Sequence[str],
        correlation: float,
        periods: Sequence[float],
    ) -> tuple[Losses, dict[str, Any], dict[str, pl.DataFrame]]:
        """The losses, the fields of their curves, and a table for each grouping.

        One pass over the events serves the countries and regions too, if they are few.
        """
        few = [name for name in ("region", "country") if groups[name][0].height <= _ZONES_AT_ONCE]
        zoning = groups[few[0]][1] if few else np.zeros_like(self.assets.site)
        losses, zone_asset = self._losses(self.assets, zoning), distinct_rows([zoning])[0]

        def pml_of(sums: EventSums) -> Floats:
            return pml(sums.table(correlation), periods)

        tasks: list[Callable[[], Any]] = [
            partial(curve_fields, losses.total.table(correlation), periods)
        ]
        for keys, group in (groups[name] for name in few):
            zones = (np.flatnonzero(group[zone_asset] == k) for k in range(keys.height))
            tasks += [partial(pml_of, losses.of_zones(it)) for it in zones]
        done = iter(self.workers.run("Loss curves", tasks))
        fields = next(done)
        pmls = {name: list(islice(done, groups[name][0].height)) for name in few}
        for name in (it for it in curves_by if it not in pmls):
            passes = self._passes(groups[name][1], groups[name][0].height)
            pmls[name] = [it for sums in passes for it in self.workers.map("Curves", pml_of, sums)]
        tables = {it: breakdown(*groups[it], self.assets.value, losses.asset_aal) for it in groups}
        return losses, fields, tables | {it: with_pml(tables[it], periods, pmls[it]) for it in pmls}

    def _passes(self, group: Ints, count: int) -> Iterator[Sequence[EventSums]]:
        for first in range(0, count, _ZONES_AT_ONCE):
            chosen = np.flatnonzero((group >= first) & (group < first + _ZONES_AT_ONCE))
            assets = Assets(**{name: column[chosen] for name, column in vars(self.assets).items()})
            yield self._losses(assets, group[chosen] - first).zones

    def _losses(self, assets: Assets, zone: Ints) -> Losses:
        """A place that has assets of several zones becomes a site in each."""
        first, site = distinct_rows([assets.site, zone])
        sites = self.sites.take(assets.site[first])
        portfolio = Portfolio.of(
            sites.lon, sites.lat, zone[first], replace(assets, site=site), self.blends
        )
        measures = sorted({curve.measure for curve in portfolio.curves})
        hazard = earthquake_hazard(self.events, self.model.shaking, sites, measures, self.exact)
        return event_losses(hazard, portfolio, self.workers)


def prepared(
    model: Model, exact: bool = False, workers: Workers | None = None
) -> tuple[_Study, pl.DataFrame, list[str]]:
    """Everything that can be wrong with the inputs shows here, before the long work."""
    exposure, quake = model.exposure, model.earthquake
    assert exposure is not None
    assets = placed(exposure.assets, model.country)
    assigned = assign_curves(assets, exposure.currency, quake, model.exposure_file)
    assets = assigned.assets
    if not assets["value"].sum():
        raise InputError("no value that has curves is above zero", model.exposure_file)
    sites, site, ground_notes = asset_sites(quake, assets)
    label = groups_of(assets, ("class", "coverage", "occupancy"))[1]
    arrays = Assets(
        site, assigned.blend, label, assets["value"].to_numpy(), assets["number"].to_numpy()
    )
    events = earthquake.events_near(quake, sites)
    parts = (exposure, quake.vulnerability, quake.mapping, assigned)
    notes = [*(note for part in parts if part for note in part.notes), *ground_notes]
    return (
        _Study(quake, events, sites, arrays, assigned.blends, exact, workers or Workers()),
        assets,
        notes,
    )


def _provenance(
    model: Model, builtin_exposure: bool, settings: dict, notes: list[str]
) -> Provenance:
    builtin_curves = model.earthquake.vulnerability is None
    builtin = {
        "earthquake sources": model.earthquake.builtin_sources,
        "exposure": builtin_exposure,
        "vulnerability": builtin_curves,
    }
    curves = [Input.of("vulnerability", FRAGILITY_FILE)] if builtin_curves else []
    return Provenance(
        name=model.name,
        inputs=(*model.inputs, *curves),
        settings=settings,
        builtin_parts=tuple(part for part, used in builtin.items() if used),
        notes=tuple(dict.fromkeys([*model.notes, *notes])),
    )
