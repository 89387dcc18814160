"""The losses of events that share a pattern, read from tables of it."""

from collections.abc import Sequence

import numpy as np

from perilworks.core.arrays import Bools, Floats, aligned_zeros
from perilworks.hazard.footprints import PatternBatch
from perilworks.hazard.pattern_kernels import Nearby
from perilworks.hazard.sheet import Search
from perilworks.loss import _pattern_kernels as patterns
from perilworks.loss import _ratio_kernels as kernels
from perilworks.loss._site_kernels import Annual, Tables, Work
from perilworks.loss.layout import Layout
from perilworks.loss.lookups import RIDER
from perilworks.loss.scattered import Scattered


def add_pattern(
    layout: Layout,
    sides: Sequence[tuple[Scattered, PatternBatch]],
    sums: Floats,
    rider: Floats,
    annual: Annual,
) -> tuple[Bools, float]:
    """`sides` has the curves of the portfolio and of any rider, with the intensities they meet.

    Gives the nodes that have a loss, and the distance from an event's line past which none has.
    """
    batch = sides[0][1]
    grid, lines, radii_km = batch.grid, batch.framed_lines, batch.grid.radii_km()
    tables, damaging = _tables(layout, sides, radii_km)
    last_damaging = (np.flatnonzero(damaging) % tables.columns).max(initial=0)
    damaging_km = float(radii_km[min(last_damaging + 1, tables.columns - 1)])
    from_km = np.empty((len(layout.blocks.zone), len(layout.far)))
    for level, far in enumerate(layout.far):
        from_km[:, level] = far.gap_km(grid)
    # On a sheet the grid has only the shallowest top, so no event is sure to reach a site.
    deepest_km = grid.reach_km if batch.on_sheet else grid.depth_km
    pattern = patterns.Pattern(grid, grid.outer_km, damaging_km, deepest_km, from_km, tables)
    events = (lines, Search.among(batch.on_sheet), batch.rate)
    scratch = patterns.Lists.of(pattern, lines), Work.of(tables, Nearby.for_lines(lines))
    patterns.add_patterns(pattern, *events, layout.points, *scratch, sums, rider, annual)
    return damaging, damaging_km


def _tables(
    layout: Layout, sides: Sequence[tuple[Scattered, PatternBatch]], radii_km: Floats
) -> tuple[Tables, Bools]:
    """With the nodes at which any curve has a loss."""
    lookups, rows = layout.lookups, sides[0][1].grid.rows
    tables = Tables.zeros(rows, len(radii_km), len(lookups.curve), lookups.table_count)
    nodes = rows * len(radii_km)
    damage, work = aligned_zeros(tables.values.shape[1:]), kernels.Work.of(nodes)
    first_curve = 0
    for side, (curves, batch) in enumerate(sides):
        own = np.arange(*((lookups.own_plain, tables.plain) if side else (0, lookups.own_plain)))
        curve = lookups.curve - first_curve
        for measure, chosen in curves.uses.items():
            mixture = curves.mixture({measure: batch.intensity(measure)})
            wanted = (own[chosen[curve[own]]], curve, lookups.kind)
            moments = (curves.moments.moments, curves.moments.ln_start, mixture)
            lane = RIDER * side
            kernels.fill_tables(*moments, *wanted, curves.least_ratio, lane, work, tables, damage)
        first_curve += len(curves.parts)
    kernels.sharpen(tables, radii_km.astype(np.float32), work.found)
    kernels.mix_tables(lookups.recipes, tables.values)
    return tables, damage[:nodes, 0] > 0
