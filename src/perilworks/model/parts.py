"""The parts of a model that all perils share: its assets and their curves."""

from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import polars as pl

from perilworks.builtin.exposure import builtin_exposure, builtin_files
from perilworks.core.errors import InputError
from perilworks.core.provenance import Input
from perilworks.exposure.assets import Exposure
from perilworks.formats.geo.raster import is_raster
from perilworks.formats.text.toml_entry import Entry
from perilworks.model.model import Model, Terrain
from perilworks.model.model_file import TERRAIN, Given


def with_shared_parts(model: Model, given: Given) -> Model:
    top = given.top("exposure", "vulnerability", "taxonomy_mapping")
    columns = given.options.get("columns") or given.file.files("columns")
    if columns and "exposure" not in top:
        raise InputError("this is for a file of assets; give --exposure", field="columns")
    if "exposure" in top:
        model = _with_given_exposure(model, top, columns, given)
    if paths := top.files("vulnerability"):
        from perilworks.formats.damage.vulnerability import read_vulnerability

        curves = {**model.vulnerability, **read_vulnerability(paths)}
        model = replace(model.with_inputs("vulnerability", paths), vulnerability=curves)
    if path := top.file("taxonomy_mapping"):
        from perilworks.formats.openquake.taxonomy_mapping import read_taxonomy_mapping

        mapping = read_taxonomy_mapping(path)
        model = replace(model.with_inputs("taxonomy_mapping", [path]), mapping=mapping)
    return _with_terrain(model, given.file.table(TERRAIN))


def _with_given_exposure(model: Model, top: Entry, columns: Any, given: Given) -> Model:
    from perilworks.formats.assets.choices import read_choices
    from perilworks.model.schedules.assets import schedule_exposure
    from perilworks.model.schedules.loading import READING, load_exposure

    choices, mappings = read_choices(columns)
    how = (choices, model.edition, model.country.iso3 if model.country else None)
    model = model.with_inputs("columns", mappings)
    if isinstance(frame := top.values.get("exposure"), pl.DataFrame):
        exposure = schedule_exposure(frame, *how)
        own = Input.of_bytes("exposure", exposure.assets.write_csv().encode())
        return _with_exposure(replace(model, inputs=(*model.inputs, own)), exposure, None)
    if path := top.file("exposure"):
        exposure, files = load_exposure(path, *how, given.options.get("reading", READING))
        return _with_exposure(model.with_inputs("exposure", files), exposure, path)
    return model


def _with_terrain(model: Model, section: Entry) -> Model:
    section.allow(names := [it.name for it in fields(Terrain)])
    paths = {name: section.file(name) for name in names}
    for name, path in paths.items():
        if path and not is_raster(path):
            raise InputError(f"the {name.replace('_', ' ')} must be a GeoTIFF", path)
    return replace(model.with_inputs(TERRAIN, paths.values()), terrain=Terrain(**paths))


def with_builtin_exposure(model: Model) -> Model:
    """The model with its country's exposure, unless it has one of its own."""
    if model.exposure is not None:
        return model
    if model.country is None:
        raise InputError("there are no assets: name a country, or give --exposure")
    edition, iso3 = model.edition, model.country.iso3
    model = model.with_inputs("exposure", builtin_files(edition, iso3))
    return replace(model, exposure=builtin_exposure(edition, iso3))


def _with_exposure(model: Model, exposure: Exposure, path: Path | None) -> Model:
    label = path.name if path else "assets"
    name = f"{label} ({model.name})" if model.name else label
    return replace(model, name=name, exposure=exposure, exposure_file=path, sites=None)
