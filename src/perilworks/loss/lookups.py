"""Which loss tables a pattern needs, and which of them each site reads.

A plain table gives one curve's moments on one kind of ground. Where many sites hold the same
mix of curves, a mixed table gives the whole mix at once, so that such a site costs one look-up.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from perilworks.core.arrays import Bools, Floats, Ints
from perilworks.core.grouping import group_starts, members, sums_by
from perilworks.hazard.footprints import GroundMix
from perilworks.hazard.pattern import Blocks
from perilworks.loss.portfolio import Portfolio

_LEAST_SITES_FOR_MIXING = 64
_MOST_MIXES = 64


class Reads(NamedTuple):
    """The look-ups of each site in the blocks' order: site i's are `starts[i]` to `starts[i + 1]`.

    `weights`, shape (reads, 4), multiplies a table's mean, standard deviation and variance.
    """

    starts: Ints
    table: Ints
    weights: Floats
    site_value: Floats


class Recipes(NamedTuple):
    """Mixed table `table[i]` includes plain table `plain[i]` times `weights[i]`."""

    table: Ints
    plain: Ints
    weights: Floats


@dataclass(frozen=True)
class Lookups:
    """Plain table t is for curve `curve[t]` on ground `kind[t]`. Mixed tables come after them.

    Each holding on each of its site's kinds of ground is a piece, served by one read.
    """

    curve: Ints
    kind: Ints
    table_count: int
    reads: Reads
    recipes: Recipes
    _piece_holding: Ints
    _piece_share: Floats
    _piece_read: Ints
    _piece_mixed: Bools
    _piece_recipe: Ints

    @classmethod
    def of(cls, portfolio: Portfolio, ground: GroundMix, blocks: Blocks) -> "Lookups":
        holding_site = portfolio.holding_site
        holding, part = members(ground.starts, holding_site)
        site, kind, share = holding_site[holding], ground.kind[part], ground.weight[part]
        value, square = share * portfolio.value[holding], share * portfolio.square[holding]
        plain_keys, plain = _numbered(portfolio.curve[holding] * ground.count + kind)

        mix = portfolio.shared_makeups(_LEAST_SITES_FOR_MIXING, _MOST_MIXES)[site]
        mixed = mix >= 0
        mixed_keys, mixed_table = _numbered(mix[mixed] * ground.count + kind[mixed])
        table = plain.copy()
        table[mixed] = len(plain_keys) + mixed_table
        table_count = len(plain_keys) + len(mixed_keys)

        recipe_keys, recipe = _numbered(table[mixed] * table_count + plain[mixed])
        recipe_table = recipe_keys // table_count
        table_value = sums_by(table, value)[recipe_table]
        shares = (sums_by(recipe, it[mixed]) / table_value for it in (value, square))
        recipes = Recipes(recipe_table, recipe_keys % table_count, _lanes(*shares))

        # A mixed table's variance already carries the value of a building.
        squares = np.where(mixed, value, square)
        reads, read = _reads(blocks, site, table, value, squares)
        return cls(
            curve=plain_keys // ground.count,
            kind=plain_keys % ground.count,
            table_count=table_count,
            reads=reads,
            recipes=recipes,
            _piece_holding=holding,
            _piece_share=share,
            _piece_read=read,
            _piece_mixed=mixed,
            _piece_recipe=recipe,
        )

    def holding_ratios(self, read_ratio: Floats, recipe_loss: Floats) -> Floats:
        """Each holding's loss ratio, from each read's and from each recipe's loss per unit share.

        A mixed read is shared among its curves as the whole table's loss is. That is exact for
        each site and for each curve over all sites, though not for one curve at one site.
        """
        table, share = self.recipes.table, self.recipes.weights[:, 0]
        table_loss = sums_by(table, share * recipe_loss)[table]
        relative = np.divide(recipe_loss, table_loss, out=np.ones(len(table)), where=table_loss > 0)
        ratio = self._piece_share * read_ratio[self._piece_read]
        ratio[self._piece_mixed] *= relative[self._piece_recipe]
        return sums_by(self._piece_holding, ratio)


def _reads(
    blocks: Blocks, site: Ints, table: Ints, value: Floats, square: Floats
) -> tuple[Reads, Ints]:
    """The reads, and the one that serves each piece."""
    position, tables = np.argsort(blocks.order)[site], table.max() + 1
    keys, read = np.unique(position * tables + table, return_inverse=True)
    reads = Reads(
        starts=group_starts(keys // tables, len(blocks.order)),
        table=keys % tables,
        weights=_lanes(sums_by(read, value), sums_by(read, square)),
        site_value=sums_by(position, value, len(blocks.order)),
    )
    return reads, read


def _numbered(keys: Ints) -> tuple[Ints, Ints]:
    """`np.unique` with its inverse, without a sort, for keys in a small range."""
    used = np.bincount(keys) > 0
    return np.flatnonzero(used), (np.cumsum(used) - 1)[keys]


def _lanes(value: Floats, square: Floats) -> Floats:
    return np.column_stack([value, value, square, np.zeros(len(value))]).astype(np.float32)
