"""The long-term risk of an exposure."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Unpack

from perilworks.core.errors import InputError, listed
from perilworks.core.files import FilePath
from perilworks.core.parallel import Workers
from perilworks.loss.sums import EventSums, of_perils
from perilworks.model.model import Model
from perilworks.model.options import with_options
from perilworks.perils.interface import Run
from perilworks.perils.options import RiskOptions
from perilworks.perils.preparation import chosen_perils, correlation_of, prepare
from perilworks.perils.registry import load_model
from perilworks.study import region
from perilworks.study.breakdowns import GROUPINGS, Zoning
from perilworks.study.chunks.job import Job
from perilworks.study.chunks.running import Runner
from perilworks.study.chunks.slices import Slices, ready_slices
from perilworks.study.curve import STANDARD_PERIODS
from perilworks.study.results import RiskResult, checked_periods, period_key
from perilworks.study.risk_tables import Measures, RiskTables, check_curves
from perilworks.study.warming import WhatIf


@with_options
def compute_risk(
    target: FilePath | None = None,
    *,
    perils: Sequence[str] = (),
    correlation: float | None = None,
    return_periods: Sequence[float] = (),
    curves_by: Sequence[str] = (),
    exact: bool = False,
    warming: float | None = None,
    checkpoints: FilePath | None = None,
    scheduler: str | None = None,
    **options: Unpack[RiskOptions],
) -> RiskResult:
    """Average annual loss and loss curves of a country, "all", a model file or an OpenQuake job.

    The `options` each replace that part of the target, and are those of the command `risk`.
    `return_periods`, in years, are added to the standard ones. Perils, countries and up to 64
    regions get a PML of their own, and so do the groupings named in `curves_by`. With `exact`, no
    ground-motion model is tabulated. `progress` is called with a step, the parts done and in all.
    With `warming`, in °C beyond today's, the summary also has a what-if under that key.

    Finished chunks of the work are kept in the folder `checkpoints`, and a run with the same inputs
    resumes from them. They are computed on a Dask cluster if `scheduler` is its address.
    """
    workers = Workers.of(options)
    curves_by = [
        name.lower() for name in ([curves_by] if isinstance(curves_by, str) else curves_by)
    ]
    if unknown := set(curves_by) - set(GROUPINGS):
        raise InputError(f"{listed(unknown)} is not one of {listed(GROUPINGS)}", field="curves by")
    model = load_model(target, options)
    periods = checked_periods([*STANDARD_PERIODS, *model.loss_periods, *return_periods])
    measures = Measures(correlation_of(model, correlation), periods)
    runner = Runner(workers, Path(checkpoints) if checkpoints else None, scheduler)
    # A frame of assets is known by its hash, among the model's inputs.
    request = repr(
        [
            model.country,
            model.edition.number,
            sorted({**options, **dict.fromkeys(("exposure", "threads", "progress"))}.items()),
        ]
    )
    if model.is_region and model.exposure is None and set(curves_by) - {"country", "region"}:
        raise InputError("run one country for these curves", field="curves by")
    chosen = chosen_perils(model, perils)[0]
    what_if = None if warming is None else WhatIf(warming, model, chosen)
    today = _result(model, perils, exact, request, runner, measures, curves_by)
    if what_if is None:
        return today

    def warmer(model: Model) -> dict[str, Any]:
        fresh = replace(runner, checkpoints=None, unkept=[])
        asked = f"{request} {model.climate}"
        found = _result(model, what_if.perils, exact, asked, fresh, measures, ())
        by_peril = {**today._sums, **found._sums}
        by_hazard = {"aal_by_hazard": dict(found._by_hazard)}
        perils = {name: _main_figures(it, measures) for name, it in found._sums.items()}
        total = _main_figures(of_perils(list(by_peril.values())), measures)
        return total | {"by_peril": perils} | by_hazard

    return what_if.beside(today, warmer)


def _main_figures(sums: EventSums, measures: Measures) -> dict[str, Any]:
    pml = zip(map(period_key, measures.periods), measures.pml(sums).tolist(), strict=True)
    return {"aal": sums.table(0).aal, "pml": dict(pml)}


def _result(
    model: Model,
    perils: Sequence[str],
    exact: bool,
    request: str,
    runner: Runner,
    measures: Measures,
    curves_by: Sequence[str],
) -> RiskResult:
    if model.is_region and model.exposure is None:
        job = Job(region.ready_countries, model, (perils, exact, measures), request)
        bundles = runner.results(job, region.country_chunks(model.edition))
        result = region.joined_countries(model, bundles, measures, runner.workers)
    else:
        job = Job(ready_slices, model, (perils, exact, measures.needs_law), request)
        result = _tables(job, runner, measures, curves_by).result(curves_by)
    return replace(result, _checkpoints=runner.folder(job), _unkept=tuple(runner.unkept))


def risk_tables(
    model: Model, perils: Sequence[str], workers: Workers, periods: Sequence[float] = ()
) -> RiskTables:
    """With the standard measures and any more return periods, on this machine."""
    measures = Measures(correlation_of(model, None), checked_periods([*STANDARD_PERIODS, *periods]))
    job = Job(ready_slices, model, (perils, False, measures.needs_law), "")
    return _tables(job, Runner(workers), measures, ())


def _tables(job: Job, runner: Runner, measures: Measures, curves_by: Sequence[str]) -> RiskTables:
    (perils, exact, with_law), workers = job.arguments, runner.workers
    prepared = prepare(job.model, perils, Run(workers, exact=exact, with_deaths=True))
    zoning = Zoning.of(prepared.assets)
    check_curves(zoning, curves_by)
    slices = Slices(prepared, zoning.zone, zoning.label, with_law, workers)
    by_peril = slices.summed(runner.results(job, slices.chunks(), slices))
    return RiskTables(prepared, zoning, by_peril, measures, workers)
