"""Design levels: optimum (Rosenblueth 1976) and risk-targeted (Luco et al. 2007)."""

from dataclasses import dataclass

import numpy as np

from perilworks.core.arrays import Floats

_POINTS = 2000


@dataclass(frozen=True)
class DesignTerms:
    """The defaults of the optimum are those used for Colombia; its unit of c is an assumption.

    A building costs 1 + `cost_factor` ((c - `free_g`) / `unit_g`)^`cost_power`. A failure costs
    1 + `secondary_loss` times that. It has `collapse_chance` at its design level, with a
    `dispersion`.
    """

    cost_factor: float = 0.022
    cost_power: float = 1.32
    free_g: float = 0.03
    unit_g: float = 1 / 9.80665
    secondary_loss: float = 12.0
    discount: float = 0.04
    shortest_years: float = 250.0
    longest_years: float = 2500.0
    collapse_rate: float = 2e-4
    collapse_chance: float = 0.1
    dispersion: float = 0.6


LIMITS = {
    "cost_factor": (1e-6, 100),
    "cost_power": (0.5, 5),
    "free_g": (0, 1),
    "unit_g": (1e-4, 1),
    "secondary_loss": (0, 1000),
    "discount": (1e-3, 0.5),
    "shortest_years": (1, 1e5),
    "longest_years": (1, 1e6),
    "collapse_rate": (1e-7, 1e-2),
    "collapse_chance": (1e-7, 0.5),
    "dispersion": (0.05, 1.5),
}


class HazardCurve:
    """One site's, straight between its levels on log axes, and 0 past the last with a rate."""

    def __init__(self, levels: Floats, rates: Floats) -> None:
        self.ln_g = np.linspace(np.log(levels[0]), np.log(levels[-1]), _POINTS)
        self.ln_rate = np.interp(self.ln_g, np.log(levels), np.log(np.maximum(rates, 1e-30)))

    def years_at(self, level_g: float) -> float:
        return (
            float(np.exp(-np.interp(np.log(level_g), self.ln_g, self.ln_rate)))
            if level_g
            else np.nan
        )

    def level_at(self, years: float) -> float:
        """0 where even the lowest level is rarer."""
        return float(np.exp(np.interp(np.log(years), -self.ln_rate, self.ln_g, left=-np.inf)))

    def optimum(self, terms: DesignTerms) -> float:
        level = np.exp(self.ln_g)
        built = (
            1
            + terms.cost_factor
            * (np.maximum(level - terms.free_g, 0) / terms.unit_g) ** terms.cost_power
        )
        best = level[
            np.argmin(
                built * (1 + (1 + terms.secondary_loss) * np.exp(self.ln_rate) / terms.discount)
            )
        ]
        return float(
            np.clip(best, self.level_at(terms.shortest_years), self.level_at(terms.longest_years))
        )

    def risk_targeted(self, terms: DesignTerms) -> float:
        """The collapse rate is the hazard curve averaged over the building's capacity."""
        from scipy.special import ndtri

        z = np.linspace(-6, 6, 97)
        weights, designs = np.exp(-(z**2) / 2) / np.exp(-(z**2) / 2).sum(), self.ln_g[::10]
        capacity = designs[:, None] + terms.dispersion * (z - ndtri(terms.collapse_chance))
        rate = np.exp(np.interp(capacity, self.ln_g, self.ln_rate, right=-69)) @ weights
        return float(
            np.exp(np.interp(-np.log(terms.collapse_rate), -np.log(rate), designs, left=-np.inf))
        )
