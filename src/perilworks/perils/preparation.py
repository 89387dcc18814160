"""From a loaded model to its perils, ready to run. Faults in the inputs show here."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import polars as pl

from perilworks.core.errors import InputError, listed
from perilworks.core.provenance import Provenance
from perilworks.model.model import Model
from perilworks.model.parts import with_builtin_exposure
from perilworks.model.places import placed
from perilworks.perils.exposed import Exposed
from perilworks.perils.interface import Peril, Run
from perilworks.perils.overlap import leave_out
from perilworks.perils.registry import perils_in


@dataclass(frozen=True)
class Prepared:
    """`assets` is the whole exposure; those that no peril covers have no value in `value`."""

    model: Model
    builtin_exposure: bool
    assets: pl.DataFrame
    perils: list[Exposed[Any]]
    notes: list[str]

    @property
    def currency(self) -> str:
        assert self.model.exposure is not None
        return self.model.exposure.currency

    @cached_property
    def covered(self) -> np.ndarray:
        covered = np.zeros(self.assets.height, dtype=bool)
        for peril in self.perils:
            covered[peril.row] = True
        return covered

    def provenance(self, correlation: float | None, notes: Iterable[str] = ()) -> Provenance:
        edition = self.model.edition
        curves = [it for peril in self.perils for it in peril.assigned.builtin]
        files = dict.fromkeys(name for it in curves for name in it.files)
        settings = {it.name: dict(it.provenance.settings) for it in self.perils}
        whole = self.model.provenance(
            settings={"correlation": correlation, "perils": settings},
            builtin_parts=("exposure",) * self.builtin_exposure,
            notes=self.notes,
        )
        rest = edition.provenance("vulnerability", files) if curves else Provenance()
        of_perils = (
            replace(it.provenance, notes=(*it.assigned.notes, *it.provenance.notes))
            for it in self.perils
        )
        return Provenance.joined(whole.name, [whole, *of_perils, replace(rest, notes=tuple(notes))])


def prepare(given: Model, wanted: Sequence[str], run: Run) -> Prepared:
    perils, notes = chosen_perils(given, wanted)
    model, names = with_builtin_exposure(given), [it.name for it in perils]
    drivers = [it.part_of for it in perils if it.part_of]
    run = replace(run, are_cells=given.exposure is None, perils=[*names, *drivers], shared={})
    assert model.exposure is not None
    assets = placed(_of_lines(model.exposure.assets, model.occupancy), model).with_row_index()
    exposed = run.workers.together([partial(it.expose, model, assets, run) for it in perils])
    for peril, part in zip(perils, exposed, strict=True):
        if run.long_term and peril.part_of in names:
            leave_out(exposed[names.index(peril.part_of)], part, assets.height, run.workers)
    notes += [*model.exposure.notes, *(model.mapping.notes if model.mapping else ())]
    return Prepared(model, run.are_cells, assets, exposed, notes)


def _of_lines(assets: pl.DataFrame, lines: Sequence[str]) -> pl.DataFrame:
    if not lines:
        return assets
    own = assets["occupancy"].cast(pl.String).str.to_lowercase()
    known = set(own.unique())
    wanted = {"power" if it == "utilities" and it not in known else it for it in lines}
    if lacking := sorted(wanted - known):
        raise InputError(
            f"no asset is of {listed(lacking)}; use {listed(sorted(known))}", field="occupancy"
        )
    return assets.filter(own.is_in(wanted))


def correlation_of(model: Model, given: float | None) -> float | None:
    """The one correlation between buildings, if any is asked for in place of the law."""
    if given is not None and not 0 <= given <= 1:
        raise InputError("must be from 0 to 1", field="correlation")
    return model.correlation if given is None else given


def chosen_perils(model: Model, wanted: Sequence[str]) -> tuple[list[Peril], list[str]]:
    """The perils asked for, or else all that the model has; and notes."""
    known = perils_in(model)
    hazards = {name: it.hazards for name, it in known.items()}
    asked = [name.strip().lower() for name in ([wanted] if isinstance(wanted, str) else wanted)]
    if unknown := [name for name in asked if name not in hazards]:
        raise InputError(
            f"there is no model of {listed(unknown)}; use {listed(hazards)}", field="peril"
        )
    own = {name for name, it in known.items() if it.has_own_events(model)}
    present = {*model.perils, *own} or {name for name, it in known.items() if it.is_standard}
    if model.country or model.is_region or not (model.perils or own):
        present |= {name for name, it in known.items() if it.comes_with(model, present)}
    names, notes = [name for name in hazards if name in (asked or present)], []
    # Curves for one hazard only mean that the classes are the user's own, unknown to the others.
    if model.vulnerability and not asked:
        served = [it for it in names if it in own or hazards[it] & model.vulnerability.keys()]
        if served and (others := [it for it in names if it not in served]):
            notes.append(
                f"No curves were given for {listed(others)}, which is left out; --peril adds it."
            )
            names = served
    if unused := model.vulnerability.keys() - set().union(*(hazards[name] for name in names)):
        if len(unused) == len(model.vulnerability) and not asked:
            raise InputError(
                f"the curves are of {listed(sorted(unused))}, which no peril of this model has"
            )
        notes.append(f"The curves of {listed(sorted(unused))} are not used.")
    return [known[it] for it in names], notes
