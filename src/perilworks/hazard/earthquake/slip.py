"""Rates that release a fault's slip, and the largest earthquake that it can hold."""

import math
from dataclasses import replace

from perilworks.hazard.earthquake.recurrence import Characteristic, GutenbergRichter, Law
from perilworks.hazard.earthquake.scaling import rupture_area_km2

RIGIDITY_PA = 3.3e10
"""An assumption."""


def moment_rate(law: Law) -> float:
    """N m a year, by Hanks and Kanamori (1979)."""
    mags, rates = law.bins(0.01)
    return float((rates * 10 ** (1.5 * mags + 9.05)).sum())


def moment_from_slip(area_km2: float, slip_mm: float) -> float:
    return RIGIDITY_PA * 1e6 * area_km2 * slip_mm / 1000


def releasing(law: GutenbergRichter | Characteristic, moment: float) -> Law:
    """The same law at the rate that releases that moment a year, to four digits."""
    return replace(law, rate=float(f"{law.rate * moment / moment_rate(law):.4g}"))


def magnitude_of_area(scaling: str, area_km2: float, rake: float) -> float:
    at_zero, at_one = (math.log10(rupture_area_km2(scaling, it, rake)) for it in (0, 1))
    return (math.log10(area_km2) - at_zero) / (at_one - at_zero)
