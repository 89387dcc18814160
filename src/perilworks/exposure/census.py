"""From census counts to buildings by class. Every step conserves its totals."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from perilworks.core.arrays import Floats
from perilworks.core.errors import InputError
from perilworks.core.tables import header_key

Shares = tuple[tuple[str, float], ...]
_ROUNDS, _CLOSE = 200, 1e-10


@dataclass(frozen=True)
class Scheme:
    """Keys are as `header_key` gives them. `cells` go by the first `width` traits.

    A cell has classes' shares, or names an option, which goes by the other traits joined, and
    perhaps by the second as well.
    """

    width: int
    cells: Mapping[tuple[str, ...], Shares | str]
    options: Mapping[tuple[str, str, str], Shares] = field(default_factory=dict)
    dwellings_per_building: Mapping[str, float] = field(default_factory=dict)
    quality: Mapping[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    def shares(self, traits: Sequence[str]) -> Shares | None:
        keys = tuple(map(header_key, traits))
        cell = self.cells.get(keys[: self.width])
        if not isinstance(cell, str):
            return cell
        rest = "".join(keys[self.width :])
        return self.options.get((cell, rest, "")) or self.options.get(
            (cell, rest, keys[self.width - 1])
        )


def fitted_cross_table(margins: Sequence[Floats], seed: Floats) -> Floats:
    """Iterative proportional fitting, for each unit.

    Each margin has shape (units, categories), and `seed` an axis for each margin. Later margins
    are scaled to the first's total.
    """
    total = margins[0].sum(axis=1, keepdims=True)
    wanted = [it * total / np.maximum(it.sum(axis=1, keepdims=True), 1e-300) for it in margins]
    table = np.broadcast_to(seed, (len(total), *seed.shape)).astype(float)
    for _ in range(_ROUNDS):
        worst = 0.0
        for axis in reversed(range(1, table.ndim)):
            own = table.sum(
                axis=tuple(it for it in range(1, table.ndim) if it != axis), keepdims=True
            )
            goal = wanted[axis - 1].reshape(own.shape)
            worst = max(worst, float(np.abs(own - goal).max()))
            table = table * np.divide(goal, own, out=np.zeros(own.shape), where=own > 0)
        if worst <= _CLOSE * total.max():
            return table
    if worst > 1e-3 * total.max() or not np.allclose(
        table.reshape(len(total), -1).sum(axis=1), total[:, 0]
    ):
        raise InputError("no cross-table with the seed's empty cells has these margins")
    return table
