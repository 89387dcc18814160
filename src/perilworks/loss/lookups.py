"""Which loss tables a pattern needs, and which of them each site reads.

A plain table gives one curve's moments on one kind of ground. Where many sites hold the same
mix of curves, a mixed table gives the whole mix at once, so that such a site costs one look-up.

A table has four lanes: the mean, standard deviation and variance of the loss ratio, and the mean
ratio of a rider. That is a second portfolio on the same sites, such as their people, which then
needs no look-ups of its own.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from perilworks.core.arrays import Bools, Floats, Ints
from perilworks.core.grouping import distinct_keys, group_starts, members, sums_by
from perilworks.hazard.footprints import GroundMix
from perilworks.loss._portfolio_kernels import add_mixed
from perilworks.loss.portfolio import Portfolio

RIDER = 3
MEAN_LANES = (0, RIDER)

_LEAST_SITES_FOR_MIXING = 64
_MOST_MIXES = 64


class Reads(NamedTuple):
    """Site i has the look-ups `starts[i]` to `starts[i + 1]`, in rising order of table.

    `weights`, shape (reads, 4), multiplies a table's lanes.
    """

    starts: Ints
    table: Ints
    weights: Floats
    site_value: Floats


class Recipes(NamedTuple):
    """Mixed table `table[i]` includes plain table `plain[i]` times `weights[i]`; by `table`."""

    table: Ints
    plain: Ints
    weights: Floats


@dataclass(frozen=True)
class _Side:
    """How one portfolio is read. Its curves are numbered from `first_curve` among those of both.

    Each holding of a site that is not `mixed`, on each of the site's kinds of ground, is a piece.
    """

    portfolio: Portfolio
    first_curve: int
    mixed: Bools
    piece_holding: Ints
    piece_part: Ints

    @classmethod
    def of(cls, portfolio: Portfolio, first_curve: int, mixed: Bools, ground: GroundMix) -> "_Side":
        alone = np.flatnonzero(~mixed)
        place, holding = members(portfolio.starts, alone)
        piece, part = members(ground.starts, alone[place])
        return cls(portfolio, first_curve, mixed, holding[piece], part)


@dataclass(frozen=True)
class Lookups:
    """Plain table t is for curve `curve[t]` on ground `kind[t]`. Mixed tables come after them.

    The rider's curves are numbered after the portfolio's own, and its plain tables follow the
    `own_plain` ones. A site `is_common` if many share its makeup.
    """

    curve: Ints
    kind: Ints
    own_plain: int
    table_count: int
    reads: Reads
    recipes: Recipes
    is_common: Bools
    _ground: GroundMix
    _sides: Sequence[_Side]
    _piece_reads: Sequence[Ints]
    _part_read: Ints

    @classmethod
    def of(
        cls, portfolio: Portfolio, rider: Portfolio | None, ground: GroundMix, order: Ints
    ) -> "Lookups":
        """The reads follow the `order` of sites."""
        shared = portfolio.shared_makeups(_LEAST_SITES_FOR_MIXING, _MOST_MIXES)
        sides, mix = _sides(portfolio, rider, ground, shared)
        part_site, kinds = np.repeat(np.arange(len(mix)), np.diff(ground.starts)), ground.count
        part = np.flatnonzero(mix[part_site] >= 0)
        mixed_keys, mixed_table = distinct_keys(mix[part_site[part]] * kinds + ground.kind[part])
        # All the sites of a mix are in the same proportions, so any one stands for it.
        example = np.empty(len(mixed_keys), np.int64)
        example[mixed_table] = part_site[part]

        weights = np.zeros((len(part), 4))
        keys, recipe_tables, recipe_weights, piece_weights = [], [], [], []
        for lane, side in zip(MEAN_LANES, sides, strict=False):
            held = side.portfolio
            served = np.flatnonzero(side.mixed[example])
            place, holding = members(held.starts, example[served])
            table, site_value = served[place], held.site_value
            keys.append(
                (side.first_curve + held.curve[holding]) * kinds + mixed_keys[table] % kinds
            )
            recipe_tables.append(table)
            recipe_weights.append(_lanes(held, holding, 1 / site_value[example[table]], lane))
            # A mixed table's variance already carries the value of a building.
            value = (site_value * side.mixed)[part_site[part]] * ground.weight[part]
            weights[:, slice(RIDER) if lane == 0 else slice(RIDER, None)] = value[:, None]
            share = ground.weight[side.piece_part]
            piece_weights.append(_lanes(held, side.piece_holding, share, lane))
        for it in sides:
            curve = it.first_curve + it.portfolio.curve[it.piece_holding]
            keys.append(curve * kinds + ground.kind[it.piece_part])
        plain_keys, plain = distinct_keys(np.concatenate(keys))

        recipe_table = len(plain_keys) + np.concatenate(recipe_tables)
        by_table = np.argsort(recipe_table, kind="stable")
        ingredients: tuple[Any, ...] = (
            recipe_table,
            plain,
            np.concatenate(recipe_weights).astype(np.float32),
        )
        table = np.concatenate([plain[len(recipe_table) :], len(plain_keys) + mixed_table])
        site = part_site[np.concatenate([*(it.piece_part for it in sides), part])]
        place = np.empty(len(order), np.int64)
        place[order] = np.arange(len(order))
        weights = np.concatenate([*piece_weights, weights])
        reads, read = summed_reads(place[site], table, weights.T, portfolio.site_value[order])
        *piece_reads, of_parts = np.split(read, np.cumsum([len(it) for it in piece_weights]))
        part_read = np.zeros(len(part_site), np.int64)
        part_read[part] = of_parts
        return cls(
            curve=plain_keys // kinds,
            kind=plain_keys % kinds,
            own_plain=int(np.searchsorted(plain_keys, len(portfolio.curves) * kinds)),
            table_count=len(plain_keys) + len(mixed_keys),
            reads=reads,
            recipes=Recipes(*(it[by_table] for it in ingredients)),
            is_common=shared[order] >= 0,
            _ground=ground,
            _sides=sides,
            _piece_reads=piece_reads,
            _part_read=part_read,
        )

    def holding_ratios(self, read_ratio: Floats, recipe_loss: Floats) -> list[Floats]:
        """The loss ratios of the portfolio's holdings, and of any rider's.

        They follow from each read's ratio and each recipe's loss per unit share, both by lane. A
        mixed read is shared among its curves as the whole table's loss is. That is exact for
        each site and for each curve over all sites, though not for one curve at one site: so only
        sites that are whole have such reads.
        """
        found, ground, recipes = [], self._ground, self.recipes
        for lane, side, reads in zip(MEAN_LANES, self._sides, self._piece_reads, strict=False):
            held, loss = side.portfolio, recipe_loss[:, lane]
            table_loss = sums_by(recipes.table, recipes.weights[:, lane] * loss)[recipes.table]
            curves = max(side.first_curve + len(held.curves), self.curve.max() + 1)
            relative = np.ones((self.table_count - len(self.curve), curves))
            at = (recipes.table - len(self.curve), self.curve[recipes.plain])
            relative[at] = np.divide(loss, table_loss, out=relative[at], where=table_loss > 0)
            pieces = ground.weight[side.piece_part] * read_ratio[reads, lane]
            ratio = sums_by(side.piece_holding, pieces, len(held.value))
            of_parts = (
                self.reads.table[self._part_read] - len(self.curve),
                read_ratio[self._part_read, lane],
            )
            by_curve = np.ascontiguousarray(relative[:, side.first_curve :])
            mix = (side.mixed, ground.starts, of_parts[0], ground.weight * of_parts[1])
            add_mixed(held.starts, held.curve, mix, by_curve, ratio)
            found.append(ratio)
        return found


def summed_reads(
    site: Ints, table: Ints, lanes: Iterable[Floats], site_value: Floats
) -> tuple[Reads, Ints]:
    """One read for all the entries of a site and a table, and the read that serves each entry."""
    tables = int(table.max(initial=0)) + 1
    keys, read = distinct_keys(site * tables + table)
    weights = np.empty((len(keys), 4), np.float32)
    for lane, values in enumerate(lanes):
        weights[:, lane] = sums_by(read, values)
    starts = group_starts(keys // tables, len(site_value))
    return Reads(starts, keys % tables, weights, site_value), read


def _sides(
    portfolio: Portfolio, rider: Portfolio | None, ground: GroundMix, shared: Ints
) -> tuple[list[_Side], Ints]:
    """With each site's mix, or -1. A rider is in it only where many sites share both makeups."""
    mix = np.where(portfolio.is_whole, shared, -1)
    sides = [_Side.of(portfolio, 0, mix >= 0, ground)]
    if rider is not None:
        within = np.where(rider.is_whole, mix, -1)
        both = rider.shared_makeups(_LEAST_SITES_FOR_MIXING, _MOST_MIXES, within)
        sides.append(_Side.of(rider, len(portfolio.curves), both >= 0, ground))
        mix = np.where(both >= 0, _MOST_MIXES + both, mix)
    return sides, mix


def _lanes(held: Portfolio, holding: Ints, share: Floats, lane: int) -> Floats:
    weights, value = np.zeros((len(holding), 4)), share * held.value[holding]
    weights[:, lane] = value
    if lane != RIDER:
        weights[:, 1], weights[:, 2] = value, share * held.square[holding]
    return weights
