"""Spreading people and buildings over cells. Every step conserves its total."""

import numpy as np
import polars as pl

from perilworks.core.arrays import Floats
from perilworks.core.grouping import group_starts, members


def spread(total: float, weights: Floats, least: float = 0.0) -> Floats:
    """Shares of a total by weight. Cells that would get under `least` give theirs to the rest."""
    shares = weights * (total / weights.sum())
    kept = np.where(shares >= min(least, shares.max()), shares, 0.0)
    return kept * (total / kept.sum())


def apply_profiles(cells: pl.DataFrame, profiles: pl.DataFrame) -> pl.DataFrame:
    """A row for each cell and each row of its profile.

    Both frames number profiles from 0 in `profile`. A profile's `value`, `number` and `occupants`
    are for each of a cell's `people`.
    """
    profiles = profiles.sort("profile", maintain_order=True)
    number, cell_profile = profiles["profile"].to_numpy(), cells["profile"].to_numpy()
    cell, row = members(group_starts(number, int(number.max()) + 1), cell_profile)
    joined = cells.drop("profile")[cell].hstack(profiles.drop("profile")[row])
    return joined.with_columns(pl.col("value", "number", "occupants") * pl.col("people")).drop(
        "people"
    )
