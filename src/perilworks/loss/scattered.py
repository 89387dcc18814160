"""A portfolio's curves, ready for intensities that scatter."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from perilworks.hazard.footprints import Hazard, Intensity
from perilworks.loss._ratio_kernels import Holdings, Mixture
from perilworks.loss.portfolio import Portfolio
from perilworks.vulnerability.moments import MomentTables, moment_tables


class Scattered:
    """`uses` marks the `parts` of each measure. Without cascades, those are the curves in order."""

    def __init__(self, hazard: Hazard, portfolio: Portfolio) -> None:
        self._hazard, self._portfolio = hazard, portfolio
        self.parts = list(dict.fromkeys(part for curve in portfolio.curves for part in curve.parts))
        measures = np.array([part.measure for part in self.parts])
        self.uses = {str(measure): measures == measure for measure in np.unique(measures)}
        # Ratios of deaths are far smaller than those of money.
        self.least_ratio = hazard.negligible_ratio * max(float(it.mean.max()) for it in self.parts)

    @cached_property
    def moments(self) -> MomentTables:
        return moment_tables(self.parts, self._hazard.truncation, self._hazard.harmless_below)

    @cached_property
    def holdings(self) -> Holdings:
        held, numbered = self._portfolio, {part: index for index, part in enumerate(self.parts)}
        return Holdings(
            *(held.starts, held.curve, held.value, held.square, held.zone),
            part_starts=np.cumsum([0, *(len(curve.parts) for curve in held.curves)]),
            part=np.array([numbered[part] for curve in held.curves for part in curve.parts]),
            measure=np.argmax(list(self.uses.values()), axis=0),
        )

    def mixture(self, intensities: Mapping[str, Intensity]) -> Mixture:
        """The measures one after another, once the moment tables are ready for them."""
        for measure, intensity in intensities.items():
            self.moments.prepare(np.flatnonzero(self.uses[measure]).tolist(), intensity.sigma)
        first, *others = parts = list(intensities.values())
        if not others:
            return Mixture(first.weights, first.mean_ln, first.sigma)
        mean_ln = np.hstack([it.mean_ln for it in parts])
        return Mixture(first.weights, mean_ln, np.hstack([it.sigma for it in parts]))
