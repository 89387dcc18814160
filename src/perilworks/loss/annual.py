"""All of an event loss table's curves: by event, by a year's largest event, by a year's total."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from perilworks.core.arrays import Floats
from perilworks.core.errors import InputError
from perilworks.loss.aggregate import GRID_POINTS, GRID_RATIO, AnnualTotal
from perilworks.loss.elt import EventLossTable
from perilworks.loss.exceedance import annual_rates, losses_at_rates
from perilworks.loss.interpolated import InterpolatedRate
from perilworks.loss.severity import Severity

# Beyond this, rounding in the transform shows in the tail of the annual total.
LONGEST_RETURN_PERIOD = 1e8
_CURVE_POINTS, _POINTS_FOR_TOTAL = 100, 25
_RAREST_RATE = 1e-6
# The curve leaves out, at its low end, no more than this share of the AAL or of the events.
_LEFT_OUT = 1e-3
# Losses under this share of the curve's largest are too small to be worth adding up.
_NEGLIGIBLE = 1e-12


@dataclass(frozen=True)
class LossCurves:
    """Losses for each return period T, and a curve by `loss`, which rises from 0.

    `pml` is exceeded by events at a rate of 1/T; `oep` by a year's largest event and `aep` by a
    year's total, each with a probability of 1/T. Each `tvar` is the mean of that worst 1/T.
    """

    aal: float
    annual_sd: float
    pml: Floats
    oep: Floats
    aep: Floats
    tvar: Floats
    oep_tvar: Floats
    aep_tvar: Floats
    loss: Floats
    exceedance_rate: Floats
    oep_probability: Floats
    aep_probability: Floats


def loss_curves(elt: EventLossTable, return_periods: ArrayLike) -> LossCurves:
    """Events occur independently, as Poisson processes. Return periods are in years."""
    rates = annual_rates(return_periods).ravel()
    if (rates < 1 / LONGEST_RETURN_PERIOD).any():
        raise InputError(f"a return period must be at most {LONGEST_RETURN_PERIOD:,.0f} years")
    severity = Severity.of(elt)
    if not severity.total_rate:
        return LossCurves(0.0, 0.0, *np.zeros((6, len(rates))), *np.zeros((4, 1)))

    chances = np.minimum(rates, 1.0)
    with np.errstate(divide="ignore"):
        oep_rates = -np.log1p(-chances)
    rarest = min(_RAREST_RATE, _LEFT_OUT * severity.total_rate, rates.min(initial=1.0))
    solved = losses_at_rates(severity, np.concatenate([rates, oep_rates, [rarest]]))
    pml, oep, top = solved[: len(rates)], solved[len(rates) : -1], float(solved[-1])

    loss = _event_losses(severity, top)
    negligible = _NEGLIGIBLE * loss[-1]
    rate = _interpolated(severity, loss, oep[oep > negligible], rarest)
    total = AnnualTotal(rate)
    aep, aep_excess = _total_quantiles(total, severity.aal, chances, oep, negligible)
    loss, exceedance, oep_chance, aep_chance = _curve(severity, rate, total, loss, rarest)

    pml_excess, event_excess = np.split(severity.excess(solved[:-1], rarest), 2)
    # Beyond the OEP loss, (1 - exp(-v)) / v lies between its value there and 1.
    least_excess = event_excess * (chances / oep_rates)
    oep_tvar = oep + np.clip(rate.largest_event_excess(oep), least_excess, event_excess) / chances
    return LossCurves(
        aal=severity.aal,
        annual_sd=math.sqrt(severity.second_moment),
        pml=pml,
        oep=oep,
        aep=aep,
        tvar=pml + pml_excess / rates,
        oep_tvar=oep_tvar,
        aep_tvar=np.maximum(aep + aep_excess / chances, oep_tvar),
        loss=loss,
        exceedance_rate=exceedance,
        oep_probability=oep_chance,
        aep_probability=aep_chance,
    )


def _event_losses(severity: Severity, top: float) -> Floats:
    """Losses in equal ratios over the range in which v falls. The ends lie clear of any step."""
    low = _LEFT_OUT * severity.aal / severity.total_rate
    nearly_all = (1 - _LEFT_OUT) * severity.total_rate
    if severity.rate(np.array([low]), nearly_all)[0] > nearly_all:
        low = 0.9 * float(losses_at_rates(severity, np.array([nearly_all]))[0])
    return np.geomspace(low, max(1.02 * top, 1.1 * low), _CURVE_POINTS)


def _curve(
    severity: Severity, rate: InterpolatedRate, total: AnnualTotal, loss: Floats, rarest: float
) -> tuple[Floats, Floats, Floats, Floats]:
    """Loss, exceedance rate, and the OEP and AEP probabilities, with rounding kept in order."""
    greatest_total = total.quantile(max(rarest, 1 / LONGEST_RETURN_PERIOD), loss[-1] / 2)[0]
    further = _total_losses(severity, loss[-1], greatest_total)
    rates = np.r_[severity.total_rate, rate.exact_rate(loss), severity.rate(further, rarest)]
    exceedance = np.minimum.accumulate(rates)
    loss = np.concatenate([[0.0], loss, further])
    oep_chance = -np.expm1(-exceedance)
    aep_chance = np.minimum.accumulate(np.append(oep_chance[0], total.chance(loss[1:])))
    return loss, exceedance, oep_chance, np.maximum(aep_chance, oep_chance)


def _total_losses(severity: Severity, largest_event: float, greatest_total: float) -> Floats:
    """Further losses for the curve, where a year's total passes every single event."""
    if greatest_total <= largest_event:
        return np.empty(0)
    start = max(largest_event, severity.aal - 5 * math.sqrt(severity.second_moment))
    points = min(math.ceil(100 * math.log(greatest_total / largest_event)), _POINTS_FOR_TOTAL)
    return np.linspace(start, 1.02 * greatest_total, points + 1)[1:]


def _interpolated(severity: Severity, loss: Floats, oep: Floats, rarest: float) -> InterpolatedRate:
    """v through the curve's losses, and as far beyond both ends as the annual total needs it."""
    smallest = oep.min(initial=loss[0])
    # By Cantelli's inequality, the total passes this no more often than the rarest rate.
    ceiling = severity.aal + math.sqrt(severity.second_moment / rarest)
    down = math.ceil(math.log(loss[0] / smallest * GRID_POINTS, 3))
    up = math.ceil(math.log2(max(ceiling / loss[-1], 1) * 2 * GRID_RATIO))
    below, above = loss[0] / 3.0 ** np.arange(down + 1), loss[-1] * 2.0 ** np.arange(up + 1)
    return InterpolatedRate.of(severity, np.concatenate([below, loss, above]), smallest, rarest)


def _total_quantiles(
    total: AnnualTotal, aal: float, chances: Floats, oep: Floats, negligible: float
) -> tuple[Floats, Floats]:
    """The total exceeded with each probability, and the mean excess of the total over it."""
    aep, excess = oep.copy(), np.full(len(oep), aal)
    for k in np.flatnonzero(oep > negligible):
        loss, capped_mean = total.quantile(chances[k], oep[k])
        # A total is never less than its largest part, which is known more precisely.
        aep[k] = max(loss, oep[k])
        excess[k] = max(aal - capped_mean - (aep[k] - loss) * chances[k], 0.0)
    return aep, excess
