"""Classes of colour for a map."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from perilworks.core.arrays import Floats, Ints

COLOURS = ("#ffffb2", "#fed976", "#feb24c", "#fd8d3c", "#f03b20", "#bd0026")
"""ColorBrewer's YlOrRd, which darkens steadily and so reads without colour vision."""

_DECADES = 4


@dataclass(frozen=True)
class Scale:
    """Class k runs from `breaks[k - 1]` to `breaks[k]`; the first and last are open."""

    breaks: tuple[float, ...]

    @classmethod
    def of(cls, values: Floats, logarithmic: bool) -> "Scale":
        known = values[np.isfinite(values)]
        low, high = known.min(initial=np.inf), known.max(initial=0)
        if high <= 0 or low >= high:
            return cls((float(f"{0.9 * high:.1g}") if high > 0 else 1.0,))
        if logarithmic:
            least = max(np.quantile(known[known > 0], 0.02), high / 10**_DECADES)
            steps = np.geomspace(least, high, len(COLOURS) + 1)[1:-1]
        else:
            steps = np.linspace(low, high, len(COLOURS) + 1)[1:-1]
        for digits in range(2, 8):
            breaks = sorted({float(f"{it:.{digits}g}") for it in steps})
            if len(breaks) == len(steps):
                break
        return cls(tuple(breaks))

    @property
    def colours(self) -> list[str]:
        places = np.linspace(0, len(COLOURS) - 1, len(self.breaks) + 1).round().astype(int)
        return [COLOURS[it] for it in places]

    @property
    def labels(self) -> list[str]:
        ends = [f"{it:,.0f}" if it >= 1000 else f"{it:g}" for it in self.breaks]
        return [f"< {ends[0]}", *(f"{a} – {b}" for a, b in pairwise(ends)), f"≥ {ends[-1]}"]

    def classes(self, values: Floats) -> Ints:
        return np.searchsorted(self.breaks, values, side="right")
