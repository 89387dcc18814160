"""A few kinds of ground that stand for the conditions at any number of sites."""

from collections.abc import Sequence

import numpy as np

from perilworks.core.arrays import Floats
from perilworks.core.grouping import distinct_rows, group_starts
from perilworks.hazard.earthquake.gmm.base import GroundMotionModel
from perilworks.hazard.footprints import GroundMix
from perilworks.hazard.sites import Sites

_FEW_KINDS = 16
_VS30_STEP = 0.085
_BASIN_STEP = 0.2
_BASIN_OFFSET_M = 10.0
_JUST_INSIDE = 1e-5


def ground_kinds(
    sites: Sites, models: Sequence[GroundMotionModel], fine: bool
) -> tuple[Sites, GroundMix]:
    """The kinds, as sites with no position, and the mix of them at each site.

    Where the sites have few distinct conditions, those are the kinds. Otherwise each site lies
    between rungs of fixed ladders of Vs30 and basin depth, and never across a jump of a model.
    `fine` rungs are for the far tails of hazard curves, which bend more sharply than losses do.
    """
    inputs = frozenset().union(*(model.inputs for model in models))
    if "microzone" in inputs:
        first, kind = distinct_rows([sites.microzone])
        return Sites.at(0, 0, microzone=sites.microzone[first]), GroundMix.single(kind)
    measured = sites.vs30measured * ("vs30measured" in inputs)
    z1pt0 = np.where((sites.z1pt0 > 0) & ("z1pt0" in inputs), sites.z1pt0, np.nan)
    first, kind = distinct_rows([sites.vs30, measured, z1pt0])
    if len(first) <= _FEW_KINDS:
        kinds = Sites.at(0, 0, sites.vs30[first], measured[first], z1pt0[first])
        return kinds, GroundMix.single(kind)

    steps = np.unique([step for model in models for step in model.vs30_steps])
    rung_vs30, vs30_weight = _vs30_rungs(sites.vs30, steps, _VS30_STEP / (1.5 if fine else 1))
    rung_basin, basin_weight = _basin_rungs(sites.vs30, z1pt0)
    site, lower_upper, shallow_deep = np.nonzero(vs30_weight[:, :, None] * basin_weight[:, None])
    vs30, basin = rung_vs30[site, lower_upper], rung_basin[site, shallow_deep]
    first, kind = distinct_rows([vs30, measured[site], basin])
    depth_m = (_usual_z1pt0(vs30[first]) + _BASIN_OFFSET_M) * np.exp(basin[first]) - _BASIN_OFFSET_M
    kinds = Sites.at(0, 0, vs30[first], measured[site[first]], np.maximum(depth_m, 0.01))
    weight = vs30_weight[site, lower_upper] * basin_weight[site, shallow_deep]
    return kinds, GroundMix(len(first), group_starts(site, len(sites)), kind, weight)


def _vs30_rungs(vs30: Floats, steps: Floats, ln_step: float) -> tuple[Floats, Floats]:
    """The rungs below and above each Vs30, and their weights; each has shape (sites, 2)."""
    even = 760.0 * np.exp(ln_step * np.arange(-75, 55))
    # A rung close to a step would cost a table and add nothing.
    apart = np.abs(np.log(even[:, None] / steps)).min(axis=1, initial=1.0) > 0.025
    beside_steps = [steps * (1 - _JUST_INSIDE), steps, steps * (1 + _JUST_INSIDE)]
    ladder = np.unique(np.concatenate([even[apart], *beside_steps]))
    below = np.clip(np.searchsorted(ladder, vs30, side="right") - 1, 0, len(ladder) - 2)
    rungs = np.column_stack([ladder[below], ladder[below + 1]])
    # Loss falls roughly as this power of Vs30, so it is nearly linear in that.
    site, lower, higher = (it**-2.5 for it in (vs30, *rungs.T))
    upper = (site - lower) / (higher - lower)
    return rungs, np.column_stack([1 - upper, upper])


def _basin_rungs(vs30: Floats, z1pt0: Floats) -> tuple[Floats, Floats]:
    """The same for the log of basin depth over its usual value. Unknown depths stay unknown."""
    ratio = (z1pt0 + _BASIN_OFFSET_M) / (_usual_z1pt0(vs30) + _BASIN_OFFSET_M)
    position = np.log(ratio) / _BASIN_STEP
    # Depths are mostly computed from Vs30 and then rounded; one rung serves those.
    position = np.where(np.abs(position) < 0.025, 0.0, position)
    below = np.floor(position)
    upper = np.nan_to_num(position - below)
    return _BASIN_STEP * np.column_stack([below, below + 1]), np.column_stack([1 - upper, upper])


def _usual_z1pt0(vs30: Floats) -> Floats:
    """Metres; Chiou and Youngs (2014), equation 1."""
    return ((vs30**4 + 571.0**4) / (1360.0**4 + 571.0**4)) ** (-7.15 / 4)
