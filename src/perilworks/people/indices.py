"""The Urban Seismic Risk Index (Carreño et al. 2007), and the present value of a yearly sum."""

import numpy as np

from perilworks.core.arrays import Floats


def transformed(value: Floats, least: float, most: float) -> Floats:
    """From 0 at `least` to 1 at `most`, along two parabolas.

    For a good thing, `least` is the larger.
    """
    x = np.clip((value - least) / (most - least), 0, 1)
    return np.where(x < 0.5, 2 * x**2, 1 - 2 * (1 - x) ** 2)


def urban_index(physical: Floats, aggravating: Floats) -> Floats:
    """Moncho's equation."""
    return physical * (1 + aggravating)


def annuity(discount: float, years: float) -> float:
    """What 1 a year, paid continuously, is worth now."""
    return float(-np.expm1(-discount * years) / discount) if discount else years
