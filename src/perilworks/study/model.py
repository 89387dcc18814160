"""A model whose parts are all loaded and checked."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from perilworks.builtin.countries import Country
from perilworks.builtin.sources import DISCRETISATION
from perilworks.core.arrays import Floats
from perilworks.core.provenance import Input
from perilworks.exposure.assets import Exposure
from perilworks.formats.openquake.taxonomy_mapping import TaxonomyMapping
from perilworks.hazard.earthquake.gmm.registry import HYBRIDS
from perilworks.hazard.earthquake.settings import Discretisation, Shaking
from perilworks.hazard.earthquake.sources import Source
from perilworks.hazard.sites import Ground, Sites
from perilworks.vulnerability.curves import Vulnerability

PERILS = ("earthquake",)


@dataclass(frozen=True, kw_only=True)
class EarthquakeModel:
    """`vulnerability` of None stands for the built-in curves, and `ground` of None for rock.

    `ground` gives way to the conditions that assets and sites have in their own files, unless
    `ground_overrides`.
    """

    sources: tuple[Source, ...] = ()
    builtin_sources: bool = False
    discretisation: Discretisation = DISCRETISATION
    shaking: Shaking = field(default_factory=lambda: Shaking(HYBRIDS))
    ground: Ground | None = None
    ground_overrides: bool = False
    vulnerability: Vulnerability | None = None
    mapping: TaxonomyMapping | None = None
    quality_group: str | None = None
    levels: Mapping[str, Floats] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Model:
    """`exposure` of None stands for the built-in one of `country`, if there is a country.

    `inputs` and `notes` cover every part that has been loaded.
    """

    name: str
    earthquake: EarthquakeModel = field(default_factory=EarthquakeModel)
    country: Country | None = None
    exposure: Exposure | None = None
    exposure_file: Path | None = None
    sites: Sites | None = None
    correlation: float | None = None
    hazard_periods: tuple[float, ...] = ()
    loss_periods: tuple[float, ...] = ()
    inputs: tuple[Input, ...] = ()
    notes: tuple[str, ...] = ()
