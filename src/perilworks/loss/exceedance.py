"""The rate v(x) at which single events exceed a loss, and its inverse."""

import math
from bisect import bisect_left
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from perilworks.core.arrays import Floats
from perilworks.core.errors import InputError
from perilworks.loss.elt import EventLossTable
from perilworks.loss.severity import Severity, Steps

# Ten rates of 0.001 may add up to a little under 0.01, and must still count as 1 in 100 years.
_RATE_ROUNDING = 1e-9
_LOSS_TOLERANCE = 1e-7
_LEAST_LOSS, _GREATEST_LOSS = 1e-40, 1e200


def exceedance_rate(elt: EventLossTable, losses: ArrayLike) -> Floats:
    """The annual rate of events whose loss is strictly greater than each of `losses`."""
    levels = np.asarray(losses, dtype=np.float64)
    if not (levels >= 0).all():
        raise InputError("a loss to exceed must be a number from 0 up")
    # No loss is infinite, and the sums need finite levels.
    finite = np.minimum(levels.ravel(), _GREATEST_LOSS)
    return Severity.of(elt).rate(finite).reshape(levels.shape)


def pml(elt: EventLossTable, return_periods: ArrayLike) -> Floats:
    """For each return period T in years, the smallest loss x with v(x) < 1/T."""
    rates = annual_rates(return_periods)
    return losses_at_rates(Severity.of(elt), rates.ravel()).reshape(rates.shape)


def annual_rates(return_periods: ArrayLike) -> Floats:
    periods = np.asarray(return_periods, dtype=np.float64)
    if not (np.isfinite(periods) & (periods > 0)).all():
        raise InputError("a return period must be a finite number of years above 0")
    return 1 / periods


def losses_at_rates(severity: Severity, rates: Floats) -> Floats:
    """The smallest x with v(x) < each rate. Each search starts where the last one ended."""
    losses = np.zeros(len(rates))
    probe = None
    for k in np.argsort(rates):
        target = float(rates[k]) * (1 - _RATE_ROUNDING)
        if severity.total_rate <= target * (1 + 2 * _RATE_ROUNDING * bool(len(severity.betas))):
            break
        if len(severity.betas):
            losses[k], probe = _search(severity, target, probe)
            if not losses[k]:
                break
        else:
            steps = severity.steps
            losses[k] = steps.loss[np.count_nonzero(steps.rate_from[1:] > target)]
    return np.minimum(losses, severity.greatest_loss())


class _Probe(NamedTuple):
    """The Beta events' exceedance rate at one loss, and the power of the loss that it falls as.

    `bend` is the change in that power with ln(loss), judged from earlier probes.
    """

    loss: float
    rate: float
    power: float
    bend: float = 0.0

    @classmethod
    def at(cls, severity: Severity, loss: float, target: float) -> "_Probe":
        tails = severity.beta_tails(np.array([loss]), target)
        rate, slope = float(tails.rate[0]), float(tails.slope[0])
        return cls(loss, rate, slope / rate if rate > 0 else 0.0)

    def following(self, last: "_Probe") -> "_Probe":
        apart = math.log(self.loss / last.loss)
        bend = (self.power - last.power) / apart if abs(apart) > 1e-3 else last.bend
        return self._replace(bend=bend)

    def loss_at(self, rate: float) -> float:
        """Where that power law falls to the rate: Halley's step on logarithmic axes."""
        if rate <= 0 or not self.power > 0:
            return 0.0 if self.rate <= rate else math.inf
        step = min(max(math.log(self.rate / rate) / self.power, -100.0), 100.0)
        return self.loss * math.exp(step / min(max(1 + self.bend * step / self.power / 2, 0.5), 2))

    def guess(self, steps: Steps, target: float) -> float:
        """Where the power law and the steps together fall to the target."""
        passed = bisect_left(
            range(len(steps.loss)),
            True,
            key=lambda k: self.loss_at(target - float(steps.rate_from[k + 1])) <= steps.loss[k],
        )
        next_step = float(steps.loss[passed]) if passed < len(steps.loss) else math.inf
        return min(self.loss_at(target - float(steps.rate_from[passed])), next_step)


def _search(severity: Severity, target: float, probe: _Probe | None) -> tuple[float, _Probe]:
    """Halley's method within a bracket, which is halved whenever the steps stop shrinking."""
    steps = severity.steps
    # By Markov's inequality, v(x) <= second moment / x².
    ceiling = 2 * math.sqrt(severity.second_moment / target)
    low, high = _LEAST_LOSS, ceiling
    probe = probe or _Probe.at(severity, ceiling / 8, target)
    moves = [math.inf, math.inf]
    while True:
        loss = probe.loss
        rate = probe.rate + float(steps.rate(loss))
        if rate > target:
            low = max(low, loss, math.nextafter(_LEAST_LOSS, 1))
        elif probe.rate + steps.rate(math.nextafter(loss, 0)) > target:
            return loss, probe
        else:
            high = min(high, loss)
        if high <= low * (1 + _LOSS_TOLERANCE):
            return _within(steps, low, high), probe
        guess = probe.guess(steps, target)
        move = abs(math.log(guess / loss)) if 0 < guess < math.inf else math.inf
        if max(move, abs(rate / target - 1)) < _LOSS_TOLERANCE:
            return guess, probe
        if not (low < guess < high and move < moves[-2] / 2):
            guess = _middle(low, high, ceiling)
            move = abs(math.log(guess / loss))
        moves.append(move)
        probe = _Probe.at(severity, guess, target).following(probe)


def _middle(low: float, high: float, ceiling: float) -> float:
    """The middle in log depth below the ceiling, since a root is rarely many decades down."""
    if low == _LEAST_LOSS and high < 1e-12 * ceiling:
        return low
    depths = (1 + math.log(ceiling / low)) * (1 + math.log(ceiling / high))
    return ceiling * math.exp(1 - math.sqrt(depths))


def _within(steps: Steps, low: float, high: float) -> float:
    """The answer in a closed bracket: a step if one lies there, 0 if it is at the floor."""
    first, last = np.searchsorted(steps.loss, [low, high], side="right")
    if first < last:
        return float(steps.loss[last - 1])
    return high if low > _LEAST_LOSS else 0.0
