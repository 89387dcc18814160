"""The compiled loop from each event's losses by cell to the sums of its law, by zone."""

from typing import NamedTuple

from numpy import float32

from perilworks.core.arrays import Floats, Ints
from perilworks.core.compiled import inlined, kernel, unsigned
from perilworks.core.simd import (
    WIDE,
    lane,
    load8,
    load16,
    splat8,
    splat16,
    store,
    summed,
)
from perilworks.loss._spread_kernels import (
    BETWEEN_LANE,
    GROUPS,
    HIGH_LANE,
    LANES,
    LOW_LANE,
    MEAN_LANE,
    OWN_LANE,
)
from perilworks.loss.sums import ALIKE, BETWEEN, HIGH, LOW, NEAR, NEAR_ALL, OWN, TIGHT, TIGHT_ALL

CELLS_AT_ONCE = 4 * WIDE
_ZERO = float32(0)


class Zoning(NamedTuple):
    """Zone z has the cells `starts[z]` to `starts[z + 1]`. The rest is by group of measures.

    The rows of `correlation` are padded to a multiple of `CELLS_AT_ONCE`.
    """

    starts: Ints
    correlation: Floats
    tightness: Floats


@inlined
def _scale_zones(zoning: Zoning, cells: Floats, sums: Floats, total: float, share: Floats) -> int:
    """Bring each zone's cells to its exact mean, and give each one's `share` of the total.

    Gives the number of zones whose loss no cell has.
    """
    missed = 0
    for zone in range(len(zoning.starts) - 1):
        first, end = unsigned(zoning.starts[zone]), unsigned(zoning.starts[zone + 1])
        row, lanes, found = sums[zone], splat8(0), 0.0
        for cell in range(first, end):
            lanes += load8(cells, LANES * cell)
        for group in range(GROUPS):
            found += lane(lanes, MEAN_LANE + group)
        scale = row[0] / found if found > 0 else 0.0
        missed += (row[0] > 0) & (scale * found < 1e-20 * total)
        row[LOW], row[HIGH] = scale * lane(lanes, LOW_LANE), scale * lane(lanes, HIGH_LANE)
        row[OWN], row[BETWEEN] = scale * lane(lanes, OWN_LANE), scale * lane(lanes, BETWEEN_LANE)
        for group in range(len(share) - 1):
            for cell in range(first, end):
                part = float32(scale / total * cells[cell, MEAN_LANE + group])
                # Smaller shares would only make slow subnormal products.
                share[group, cell] = part if part > float32(1e-25) else _ZERO
    return missed


@inlined
def _correlate(rho: Floats, shares: Floats, first: int, end: int, out: Floats) -> float32:
    """`out` gets each cell's correlation with the `shares` of those from `first` to `end`.

    Gives the sum of that times all the shares.
    """
    room, with_all = rho.shape[1], splat16(0)
    for at in range(0, room, CELLS_AT_ONCE):
        a = b = c = d = splat16(0)
        for cell in range(first, end):
            row, share = cell * room + at, shares[unsigned(cell)]
            a, b = a + share * load16(rho, row), b + share * load16(rho, row + WIDE)
            c, d = c + share * load16(rho, row + 2 * WIDE), d + share * load16(rho, row + 3 * WIDE)
        store(out, at, a)
        store(out, at + WIDE, b)
        store(out, at + 2 * WIDE, c)
        store(out, at + 3 * WIDE, d)
        with_all += a * load16(shares, at) + b * load16(shares, at + WIDE)
        with_all += c * load16(shares, at + 2 * WIDE) + d * load16(shares, at + 3 * WIDE)
    return summed(with_all)


@kernel
def add_zones(zoning: Zoning, cells: Floats, share: Floats, sums: Floats) -> int:
    """Fill in `sums`, of shape (events, zones, columns), whose means are known; clear `cells`.

    `share` is scratch: a padded row for each group, and one more. Gives the number of losses that
    the cells may have missed.
    """
    zones, groups, missed = len(zoning.starts) - 1, len(share) - 1, 0
    for event in range(len(sums)):
        total = 0.0
        for zone in range(zones):
            total += sums[event, zone, 0]
        if total > 0:
            missed += _scale_zones(zoning, cells[event], sums[event], total, share)
        for group in range(groups if total > 0 else 0):
            shares, tightness, of_group = share[group], zoning.tightness[group], splat16(0)
            for at in range(0, len(shares), WIDE):
                of_group += load16(shares, at)
            alike = total * summed(of_group)
            for zone in range(zones):
                first, end, row = zoning.starts[zone], zoning.starts[zone + 1], sums[event, zone]
                if row[0] > 0:
                    near_all = _correlate(
                        zoning.correlation[group], shares, first, end, share[groups]
                    )
                    own = near = tight = tight_all = 0.0
                    for cell in range(unsigned(first), unsigned(end)):
                        part = float(shares[cell])
                        own, near = own + part, near + part * share[groups, cell]
                        tight += part * tightness[0, cell]
                        tight_all += part * tightness[1, cell]
                    row[NEAR] += total * total * near
                    row[NEAR_ALL] += total * total * near_all
                    row[TIGHT] += total * tight
                    row[TIGHT_ALL] += total * tight_all
                    row[ALIKE] += alike * own
        for cell in range(cells.shape[1]):
            store(cells, LANES * (event * cells.shape[1] + cell), splat8(0))
    return missed
