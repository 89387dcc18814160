"""Slow, obvious versions of the loss curves, and tables to try them on."""

import numpy as np
from hypothesis import strategies as st
from scipy import special

from perilworks.loss.elt import EventLossTable


def table(rate, mean, sd=0.0, exposure=np.inf):
    columns = np.broadcast_arrays(*(np.atleast_1d(it) for it in (rate, mean, sd, exposure)))
    return EventLossTable(np.arange(len(columns[0])), *(it.astype(float) for it in columns))


def catalogue(events, total_rate=3.0, seed=0):
    """Like a model's output: mostly tiny, very uncertain losses, and a few large ones."""
    random = np.random.default_rng(seed)
    exposure = 10 ** random.uniform(9, 10.7, events)
    ratio = 10 ** (-0.7 - 8 * random.random(events) ** 0.4)
    cv = 0.5 * ratio**-0.22 * random.lognormal(0, 0.3, events)
    cv = np.minimum(cv, 0.9 * np.sqrt((1 - ratio) / ratio))
    rate = ratio**-0.25 * random.lognormal(0, 1, events)
    mean = ratio * exposure
    return table(rate * total_rate / rate.sum(), mean, mean * cv, exposure)


def shapes(mean, sd, exposure):
    ratio, cv = mean / exposure, sd / mean
    a = np.maximum((1 - (1 + cv**2) * ratio) / cv**2, 1e-6 * ratio)
    return a, a * (1 - ratio) / ratio


def _kinds(elt):
    certain = (elt.sd == 0) | (elt.mean == 0) | (elt.mean >= elt.exposure)
    return certain, ~certain & np.isinf(elt.exposure), ~certain & np.isfinite(elt.exposure)


def plain_rate(elt, loss):
    certain, gamma, beta = _kinds(elt)
    chance = np.zeros(len(elt))
    chance[certain] = elt.mean[certain] > loss
    mean, sd = elt.mean[gamma], elt.sd[gamma]
    chance[gamma] = special.gammaincc((mean / sd) ** 2, loss * mean / sd**2)
    a, b = shapes(elt.mean[beta], elt.sd[beta], elt.exposure[beta])
    chance[beta] = special.betaincc(a, b, np.minimum(loss / elt.exposure[beta], 1))
    return float(elt.rate @ chance)


def plain_limited(elt, losses):
    """The average annual loss with each event capped at each loss. For Beta events only."""
    a, b = shapes(elt.mean, elt.sd, elt.exposure)
    x = np.minimum(losses[:, None] / elt.exposure, 1)
    below = elt.mean * special.betainc(a + 1, b, x)
    return (below + losses[:, None] * (1 - special.betainc(a, b, x))) @ elt.rate


def panjer_chance(elt, loss, steps=1000):
    """P(a year's total > loss) by Panjer's recursion."""
    step = loss / (steps + 0.5)
    exceeding = np.diff(plain_limited(elt, step * np.arange(steps + 2))) / step
    weighted = -np.diff(exceeding) * np.arange(1, steps + 1)
    chance = np.zeros(steps + 1)
    chance[0] = np.exp(-exceeding[0])
    for k in range(1, steps + 1):
        chance[k] = weighted[:k] @ chance[:k][::-1] / k
    return 1 - chance.sum()


def simulate(elt, years, seed):
    """Each year's largest event and total. For Beta and certain events."""
    random = np.random.default_rng(seed)
    event = np.repeat(np.arange(len(elt)), random.poisson(elt.rate * years))
    loss, beta = elt.mean[event], _kinds(elt)[2][event]
    exposure = elt.exposure[event[beta]]
    loss[beta] = exposure * random.beta(*shapes(loss[beta], elt.sd[event[beta]], exposure))
    year, largest = random.integers(0, years, len(event)), np.zeros(years)
    np.maximum.at(largest, year, loss)
    return largest, np.bincount(year, loss, years)


@st.composite
def tables(draw):
    """Up to six events of any kind: certain, sharp, wide, capped, or with no exposure."""
    rows = []
    for _ in range(draw(st.integers(1, 6))):
        mean = 10 ** draw(st.floats(-2, 9))
        cv = draw(st.sampled_from([0, 1e-5, 0.02, 0.4, 1, 3, 50]))
        reach = draw(st.sampled_from([1, 1.1, 3, 100, 1e7, np.inf]))
        rows.append((10 ** draw(st.floats(-5, 1.5)), mean, cv * mean, reach * mean))
    return table(*np.array(rows).T)
