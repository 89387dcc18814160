"""The compiled loops that read losses from tables by peak and duration."""

from typing import Any, NamedTuple

from numpy import float32

from perilworks.core.arrays import Floats, Ints
from perilworks.core.compiled import helper, inlined, kernel, signed, unsigned
from perilworks.core.simd import (
    WIDE,
    accumulate,
    floor,
    fold,
    if_under,
    kept_apart,
    larger,
    load4,
    load16,
    pointer,
    root,
    smaller,
    splat4,
    splat16,
    store,
    tiled,
)
from perilworks.hazard.pattern_kernels import Nearby
from perilworks.loss._site_kernels import (
    SITES_AT_ONCE,
    Annual,
    Work,
    add_site,
    cell_at,
    corner_weights,
    flush,
    settle,
)
from perilworks.loss.lookups import Reads, Recipes
from perilworks.loss.peak_tables import ROWS_PER_ROOT_HOUR, PeakTables

PAIRS_AT_ONCE = 512


class Sites(NamedTuple):
    """`place` is each site's position among the `reads`, and `order` the site at each position."""

    place: Ints
    order: Ints
    zone: Ints
    reads: Reads
    recipes: Recipes


@inlined
def _place(grid: PeakTables, peak: Any, hours: Any, near: Nearby, at: int) -> Any:
    """Gives the cells of sixteen peaks, and stores where in them they lie."""
    rows, columns = grid.tables.rows, grid.tables.columns
    across = smaller(peak * grid.columns_per_unit, columns - 1.001)
    down = smaller(ROWS_PER_ROOT_HOUR * (root(larger(hours, 1)) - 1), max(rows - 1.001, 0.0))
    store(near.outward, at, across - floor(across))
    store(near.around, at, down - floor(down))
    return floor(down) * columns + floor(across)


@kernel
def add_pairs(
    grid: PeakTables,
    pairs: tuple[Ints, Ints, Floats, Floats],
    rate: Floats,
    sites: Sites,
    work: Work,
    sums: Floats,
    annual: Annual,
) -> None:
    """`pairs` are the fields of `Peaks`, and `sums` has shape (events, zones, columns)."""
    (events, at_sites, peaks, hours), tables, near = pairs, grid.tables, work.near
    reads, corners = sites.reads, work.weights.corners
    steps = (4 * tables.values.shape[1], 4 * tables.columns * (tables.rows > 1))
    of_sites = (pointer(sites.place, 0), pointer(sites.zone, 0), pointer(reads.site_value, 0))
    of_reads = (pointer(reads.starts, 0), pointer(reads.table, 0), pointer(reads.weights, 0))
    cells = (pointer(near.node, 0), pointer(near.outward, 0), pointer(near.around, 0))
    # As if the plain tables had corners too.
    first_corner = WIDE * (tables.columns + 1 - corners.shape[1] * tables.plain)
    mixed = (pointer(corners, first_corner), corners.shape[1], tables.plain)
    first = 0
    while first < len(events):
        event, count = events[first], min(PAIRS_AT_ONCE, len(events) - first)
        for i in range(count):
            if events[unsigned(first + i)] != event:
                count = i
                break
        for i in range(unsigned(count)):
            near.outward[i], near.around[i] = peaks[first:][i], hours[first:][i]
        for at in range(0, count, WIDE):
            peak, lasting = load16(near.outward, at), load16(near.around, at)
            store(near.node, at, _place(grid, peak, lasting, near, at))
        own = (pointer(at_sites, first), count, float32(rate[event]))
        out = (pointer(sums, event * sums[0].size), sums.shape[2], pointer(annual.reads, 0))
        _add_event(pointer(tables.values, 0), steps, own, cells, of_sites, of_reads, mixed, out)
        first += count
    settle(tables, sites.recipes, work.weights, annual.recipes)


@helper
def _add_event(
    values: Any, steps: Any, pairs: Any, cells: Any, sites: Any, reads: Any, mixed: Any, out: Any
) -> None:
    """Neighbouring sites mostly share a zone and a cell, whose sums stay in registers meanwhile."""
    kept_apart()
    (size, next_row), (at_sites, count, rate), (nodes, outward, around) = steps, pairs, cells
    (places, zones, site_value), (starts, tables, weights) = sites, reads
    (corners, cells_per_table, plain), (sums, columns, annual) = mixed, out
    zone, total, reached = zones[at_sites[0]], splat4(0), 0.0
    cell, on_cell = cells_per_table * plain, splat16(0)
    for i in range(count):
        place, node = places[at_sites[i]], signed(nodes[i])
        if zones[at_sites[i]] != zone or i % SITES_AT_ONCE == 0:
            accumulate(sums, zone * columns, total)
            sums[zone * columns + 3] += reached
            zone, total, reached = zones[at_sites[i]], splat4(0), 0.0
        reached += site_value[place]
        for read in range(starts[place], starts[place + 1]):
            table = tables[read]
            shares = corner_weights(outward[i], around[i], tiled(load4(weights, 4 * read)))
            loss = fold(shares * cell_at(values, size * table + 4 * node, next_row))
            total += loss
            accumulate(annual, 4 * read, loss * rate)
            if table >= plain:
                if cells_per_table * table + node != cell:
                    accumulate(corners, WIDE * cell, on_cell * rate)
                    cell, on_cell = cells_per_table * table + node, splat16(0)
                on_cell += shares
    accumulate(sums, zone * columns, total)
    sums[zone * columns + 3] += reached
    accumulate(corners, WIDE * cell, on_cell * rate)


@kernel
def add_field(
    grid: PeakTables,
    peaks: Floats,
    of_site: Ints,
    sites: Sites,
    work: Work,
    sums: Floats,
    annual: Annual,
) -> None:
    """Site i has the row `peaks[of_site[i]]`, with a peak for each event, padded to whole lanes.

    `work.near` has the events' rates.
    """
    tables, reads, near, count = grid.tables, sites.reads, work.near, len(sums)
    for place in range(len(sites.order)):
        site = sites.order[place]
        for at in range(0, count, WIDE):
            peak = load16(peaks, of_site[site] * peaks.shape[1] + at)
            node = _place(grid, peak, splat16(0), near, at)
            store(near.node, at, if_under(0, peak, node, tables.rows * tables.columns))
            accumulate(work.reached, at, if_under(0, peak, 1, 0), reads.site_value[place])
        add_site(tables, reads, place, near, count, work.weights, work.listed, annual.reads)
        zone, is_last = sites.zone[site], place == len(sites.order) - 1
        if is_last or place % SITES_AT_ONCE == 0 or sites.zone[sites.order[place + 1]] != zone:
            for event in range(count):
                flush(work, event, sums, event, zone)
                sums[event, zone, 3] += work.reached[event]
                work.reached[event] = 0
        if is_last or place % (8 * SITES_AT_ONCE) == 0:
            settle(tables, sites.recipes, work.weights, annual.recipes)
