"""Sums over events of the tails of their Beta distributions.

A loss is `exposure` times a Beta(a, b) variable x, with y = 1 - x and n = a + b. Every quantity
follows from one tail and from front = x^a y^b / B(a, b). `gap` is a - n x, positive below the mean.

Events go through each stage a block at a time, in loops without branches, which compile to vector
instructions. Columns lie end to end in one flat array, so the compiler can see that none overlap.
"""

import math

from perilworks.core.arrays import Floats
from perilworks.core.compiled import fused_helper, fused_kernel
from perilworks.loss._vector_math import exp, log

BLOCK = 64
# Where each column starts in a block of events; `describe_events` fills the last two.
RATE, MEAN, EXPOSURE, A, B, LN_RATE, LN_FRONT_AT_MEAN, BLOCK_SIZE = range(0, 8 * BLOCK, BLOCK)
# The same for the work space. The first four columns hold the running sums.
(
    _SUM_RATE, _SUM_SLOPE, _SUM_LIMITED, _SUM_EXCESS,
    _METHOD, _GAP, _LN_RATIO, _FRONT, _TOLERANCE,
    _MIRRORED, _P, _Q, _U, _TERM, _REST, _TOP, _TOP_BEFORE, _BOTTOM_BEFORE, _CROSS, WORK_SIZE,
) = range(0, 20 * BLOCK, BLOCK)  # fmt: skip
_SKIPPED, _SERIES, _FRACTION, _NORMAL = 0.0, 1.0, 2.0, 3.0

# All events together may be wrong by this share of the exceedance rate.
_RELATIVE_ERROR = 1e-9
_SERIES_REACH = 5.0
_NEARLY_NORMAL = 1e7
_MOST_TERMS = 10_000


@fused_helper
def _stirling_remainder(z: float) -> float:
    """ln Γ(z) less Stirling's formula. Differences of ln Γ itself lose every digit at large z."""
    if z < 15:
        return math.lgamma(z) - (z - 0.5) * math.log(z) + z - 0.5 * math.log(2 * math.pi)
    w = 1 / (z * z)
    return (1 / 12 - w * (1 / 360 - w * (1 / 1260 - w * (1 / 1680 - w / 1188)))) / z


@fused_kernel
def describe_events(blocks: Floats) -> None:
    for block in range(len(blocks)):
        events = blocks[block]
        for i in range(BLOCK):
            a, b = events[A + i], events[B + i]
            rest = _stirling_remainder(a + b) - _stirling_remainder(a) - _stirling_remainder(b)
            events[LN_FRONT_AT_MEAN + i] = rest + 0.5 * math.log(a * (b / (a + b)) / (2 * math.pi))
            events[LN_RATE + i] = math.log(max(events[RATE + i], 1e-300))


@fused_helper
def _skip_negligible(events: Floats, loss: float, share: float, work: Floats) -> int:
    """Add events that are all but surely on one side of the loss, and count the others."""
    ln_share, kept = math.log(share), 0
    for i in range(BLOCK):
        rate, mean, exposure = events[RATE + i], events[MEAN + i], events[EXPOSURE + i]
        a, b, at_mean = events[A + i], events[B + i], events[LN_FRONT_AT_MEAN + i]
        per_mean = 1 / mean
        ln_ratio = log(loss * per_mean, (loss - mean) * per_mean)
        gap = a * (mean - loss) * per_mean
        # Chernoff's bound on the tail beyond x. With a <= 1, the upper one is also under front.
        ln_tail = a * ln_ratio + gap + (at_mean if (a <= 1) & (gap < -1) else 0.0)
        keep = (ln_tail + events[LN_RATE + i] > ln_share) & (rate * mean > share * loss)
        keep &= loss < exposure
        skipped = 0.0 if keep else rate
        work[_SUM_RATE + i] += skipped if loss < mean else 0.0
        work[_SUM_LIMITED + i] += skipped * min(loss, mean)
        work[_SUM_EXCESS + i] += skipped * max(mean - loss, 0.0)
        method = _NORMAL if min(a, b) > _NEARLY_NORMAL else _FRACTION
        work[_METHOD + i] = method if keep else _SKIPPED
        work[_GAP + i], work[_LN_RATIO + i] = gap, ln_ratio
        kept += keep
    return kept


@fused_helper
def _choose_tails(events: Floats, loss: float, share: float, work: Floats) -> None:
    """Set up each event's quicker tail as the lower tail, at u, of a Beta(p, q)."""
    for i in range(BLOCK):
        mean, exposure, a, b = events[MEAN + i], events[EXPOSURE + i], events[A + i], events[B + i]
        per_room, per_exposure = 1 / (exposure - mean), 1 / exposure
        x, y = loss * per_exposure, (exposure - loss) * per_exposure
        # Taken relative to its value at the mean, so that large shapes cancel no digits.
        ln_room = log((exposure - loss) * per_room, (mean - loss) * per_room)
        front = exp(events[LN_FRONT_AT_MEAN + i] + a * work[_LN_RATIO + i] + b * ln_room)
        method = work[_METHOD + i]
        near_end = (method != _SKIPPED) & ((a + b) * min(x, y) <= _SERIES_REACH)
        mirrored = (near_end & (y < x)) | ((not near_end) & (work[_GAP + i] < 0))
        work[_METHOD + i], work[_MIRRORED + i] = _SERIES if near_end else method, mirrored
        work[_P + i], work[_Q + i] = (b if mirrored else a), (a if mirrored else b)
        work[_U + i], work[_FRONT + i] = (y if mirrored else x), front
        work[_TOLERANCE + i] = share / (4 * events[RATE + i] * front)


@fused_helper
def _series(work: Floats) -> None:
    """_REST is the lower tail over front / p, less 1 (DLMF 8.17.8)."""
    unfinished = 0
    for i in range(BLOCK):
        wanted = work[_METHOD + i] == _SERIES
        work[_TERM + i], work[_REST + i] = wanted, 0.0
        unfinished += wanted
    k = 0.0
    while unfinished:
        unfinished = 0
        for i in range(BLOCK):
            # Two terms for one division.
            p, u, before = work[_P + i] + k, work[_U + i], work[_TERM + i]
            n = p + work[_Q + i]
            common = before * (n * u) / ((p + 1) * (p + 2))
            term = common * ((n + 1) * u)
            work[_REST + i] += common * (p + 2) + term
            going = (term > 1e-7) | ((term > work[_TOLERANCE + i] * work[_P + i]) & (term > 1e-18))
            work[_TERM + i] = term if going else 0.0
            unfinished += going
        k += 2


@fused_helper
def _fraction(work: Floats) -> None:
    """_TOP is the lower tail over front.

    This is the continued fraction of DiDonato and Morris (1992), which stays accurate when one
    shape is huge and u rounds to 1. Each convergent is scaled to a denominator of 1.
    """
    unfinished = 0
    for i in range(BLOCK):
        p = work[_P + i]
        first = (p + 1) / (p * (abs(work[_GAP + i]) + 1))
        work[_TOP + i], work[_BOTTOM_BEFORE + i], work[_CROSS + i] = first, first, first
        work[_TOP_BEFORE + i], work[_TERM + i] = 0.0, 1 / (p + 1)
        unfinished += work[_METHOD + i] == _FRACTION
    m = 1.0
    while unfinished and m < _MOST_TERMS:
        unfinished = 0
        for i in range(BLOCK):
            p, q, top, below = work[_P + i], work[_Q + i], work[_TOP + i], work[_TERM + i]
            u = work[_U + i] if work[_METHOD + i] == _FRACTION else 0.0
            above = 1 / (p + 2 * m + 1)
            common = m * (q - m) * u * below
            numerator = common * (p + m - 1) * below * (p + q + m - 1) * u
            denominator = m + common + (p + m) * above * (abs(work[_GAP + i]) + 1 + m * (2 - u))
            scale = 1 / (denominator + numerator * work[_BOTTOM_BEFORE + i])
            # How far this convergent lies from the last.
            change = work[_CROSS + i] * abs(numerator) * work[_BOTTOM_BEFORE + i] * scale
            work[_TOP + i] = (denominator * top + numerator * work[_TOP_BEFORE + i]) * scale
            work[_TOP_BEFORE + i], work[_BOTTOM_BEFORE + i] = top * scale, scale
            work[_CROSS + i], work[_TERM + i] = (change if change > 1e-100 else 0.0), above
            unfinished += change > work[_TOLERANCE + i] + 1e-16 * top
        m += 1


@fused_helper
def _normal(work: Floats) -> None:
    """The same by Cornish and Fisher's expansion, where the fraction would take too many terms."""
    for i in range(BLOCK):
        if work[_METHOD + i] == _NORMAL:
            p, q = work[_P + i], work[_Q + i]
            spread = math.sqrt(p * (q / (p + q)))
            z, skew = -abs(work[_GAP + i]) / spread, 2 * (q - p) / (p + q) / spread
            lower = 0.5 * math.erfc((skew / 6 * (z * z - 1) - z) / math.sqrt(2))
            work[_TOP + i] = lower / work[_FRONT + i]


@fused_helper
def _add_terms(events: Floats, loss: float, work: Floats) -> None:
    per_loss = 1 / loss
    for i in range(BLOCK):
        rate, mean, exposure = events[RATE + i], events[MEAN + i], events[EXPOSURE + i]
        front, mirrored, rest = work[_FRONT + i], work[_MIRRORED + i] > 0, work[_REST + i]
        kept, by_series = work[_METHOD + i] != _SKIPPED, work[_METHOD + i] == _SERIES
        per_a, top = front / events[A + i], work[_TOP + i]
        tail = front * ((1 + rest) / work[_P + i] if by_series else top)
        # Rounding must not break Markov's bound, which is tight when a is minute.
        upper = min(max(tail if mirrored else 1 - tail, 0.0), min(mean * per_loss, 1.0))
        # The share of the mean that comes from smaller losses.
        below = 1 - tail - per_a if mirrored else (per_a * rest if by_series else tail - per_a)
        slope = front * exposure / (exposure - loss)
        excess = max((mean - loss) * upper + mean * per_a, 0.0)
        work[_SUM_RATE + i] += rate * upper if kept else 0.0
        work[_SUM_SLOPE + i] += rate * slope if kept else 0.0
        work[_SUM_LIMITED + i] += rate * (mean * below + loss * upper) if kept else 0.0
        work[_SUM_EXCESS + i] += rate * excess if kept else 0.0


@fused_helper
def _total(work: Floats, column: int) -> float:
    total = 0.0
    for i in range(BLOCK):
        total += work[column + i]
    return total


@fused_kernel
def tail_sums(
    blocks: Floats, losses: Floats, least_rate: float, work: Floats, sums: Floats
) -> None:
    """For each loss x > 0, from the largest down: v(x), -x v'(x), and v's integrals to and from x.

    Terms are skipped or cut short only where that costs less than their share of the error
    allowed, which is relative to the larger of `least_rate` and the v found so far.
    """
    for level in range(len(losses)):
        loss = losses[level]
        for i in range(_METHOD):
            work[i] = 0.0
        for block in range(len(blocks)):
            if block % 16 == 0:
                least_rate = max(least_rate, _total(work, _SUM_RATE))
            share = max(_RELATIVE_ERROR * least_rate / (len(blocks) * BLOCK), 1e-280)
            if _skip_negligible(blocks[block], loss, share, work):
                _choose_tails(blocks[block], loss, share, work)
                _series(work)
                _fraction(work)
                _normal(work)
                _add_terms(blocks[block], loss, work)
        for column in range(4):
            sums[column, level] = _total(work, column * BLOCK)
