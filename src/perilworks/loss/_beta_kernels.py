"""Sums over events of the tails of their Beta distributions.

A loss is `exposure` times a Beta(a, b) variable x, with y = 1 - x and n = a + b. Every quantity
follows from one tail and from `front` = x^a y^b / B(a, b).
"""

import math

from numba import njit

from perilworks.core.arrays import Floats, Ints

# Columns of the table of events; `describe_events` fills those from LN_RATE on.
RATE, MEAN, EXPOSURE, A, B, LN_RATE, LN_MEAN, LN_FRONT_AT_MEAN, PER_SCALE = range(9)
COLUMNS = 9
BLOCK = 256

# All events together may be wrong by this share of the exceedance rate.
_RELATIVE_ERROR = 1e-10
_SERIES_REACH = 3.0
_NEARLY_NORMAL = 1e7
_MOST_TERMS = 10_000

_compiled = njit(cache=True, nogil=True, error_model="numpy")


@_compiled
def _stirling_remainder(z: float) -> float:
    """ln Γ(z) less Stirling's formula. Differences of ln Γ itself lose every digit at large z."""
    if z < 15:
        return math.lgamma(z) - (z - 0.5) * math.log(z) + z - 0.5 * math.log(2 * math.pi)
    w = 1 / (z * z)
    return (1 / 12 - w * (1 / 360 - w * (1 / 1260 - w * (1 / 1680 - w / 1188)))) / z


@_compiled
def describe_events(events: Floats) -> None:
    for i in range(len(events)):
        a, b = events[i, A], events[i, B]
        remainders = _stirling_remainder(a + b) - _stirling_remainder(a) - _stirling_remainder(b)
        events[i, PER_SCALE] = (a + b) / events[i, EXPOSURE]
        events[i, LN_RATE] = math.log(events[i, RATE])
        events[i, LN_MEAN] = math.log(events[i, MEAN])
        events[i, LN_FRONT_AT_MEAN] = remainders + 0.5 * math.log(a * (b / (a + b)) / (2 * math.pi))


@_compiled
def _log1p(u: float) -> float:
    """Most arguments are small, and for those this is much quicker than the library's."""
    if abs(u) > 0.02:
        return math.log1p(u)
    s = u / (2 + u)
    w = s * s
    return s * (2 + w * (2 / 3 + w * (2 / 5 + w * (2 / 7))))


@_compiled
def _series(a: float, n: float, x: float, tolerance: float) -> float:
    """The lower tail over front / a, less 1 (DLMF 8.17.8). For x <= 1/2 and small n x."""
    term, total, k = 1.0, 0.0, 0.0
    while True:
        term *= (n + k) * x / (a + k + 1)
        total += term
        k += 1
        if k > 1 and not term > tolerance:
            return total


@_compiled
def _fraction(a: float, b: float, x: float, gap: float, tolerance: float) -> float:
    """The lower tail over front, for `gap` = a - n x >= 0.

    This is the continued fraction of DiDonato and Morris (1992), which stays accurate when one
    shape is huge and x rounds to 1.
    """
    top_before, top = 0.0, 1.0
    bottom_before, bottom = 1.0, a * (gap + 1) / (a + 1)
    cross, below = 1.0, 1 / (a + 1)
    for step in range(1, _MOST_TERMS):
        m = float(step)
        above = 1 / (a + 2 * m + 1)
        common = m * (b - m) * x * below
        numerator = common * (a + m - 1) * below * (a + b + m - 1) * x
        denominator = m + common + (a + m) * above * (gap + 1 + m * (2 - x))
        top_before, top = top, denominator * top + numerator * top_before
        bottom_before, bottom = bottom, denominator * bottom + numerator * bottom_before
        # The last two convergents differ by cross / (bottom * bottom_before).
        cross *= abs(numerator)
        if cross <= bottom_before * (tolerance * bottom + 1e-16 * top):
            break
        if bottom > 1e60:
            scale = 1 / bottom
            top_before, top, cross = top_before * scale, top * scale, cross * scale * scale
            bottom_before, bottom = bottom_before * scale, 1.0
        below = above
    return top / bottom


@_compiled
def _tails(
    a: float, b: float, x: float, y: float, gap: float, front: float, tolerance: float
) -> tuple[float, float]:
    """P(X > x) within about `tolerance` times front, and E[X; X <= x] / E[X]."""
    n = a + b
    if x <= 0.5 and n * x <= _SERIES_REACH:
        rest = _series(a, n, x, min(tolerance * a, 1e-6))
        return 1 - front / a * (1 + rest), front / a * rest
    if y <= 0.5 and n * y <= _SERIES_REACH:
        upper = front / b * (1 + _series(b, n, y, tolerance * b))
    elif min(a, b) > _NEARLY_NORMAL:
        # Cornish and Fisher, with the skew alone: the fraction would take thousands of terms.
        spread = math.sqrt(a * (b / n))
        z, skew = -gap / spread, 2 * (b - a) / n / spread
        upper = 0.5 * math.erfc((z - skew / 6 * (z * z - 1)) / math.sqrt(2))
    elif gap < 0:
        upper = front * _fraction(b, a, y, -gap, tolerance)
    else:
        lower = front * _fraction(a, b, x, gap, tolerance)
        return 1 - lower, lower - front / a
    return upper, 1 - upper - front / a


@_compiled
def _ln_front(events: Floats, i: int, loss: float, ln_ratio: float) -> float:
    """Taken relative to its value at the mean, so that large shapes cancel no digits."""
    mean, exposure = events[i, MEAN], events[i, EXPOSURE]
    shift = (mean - loss) / (exposure - mean)
    ln_room = _log1p(shift) if shift > -0.5 else math.log((exposure - loss) / (exposure - mean))
    return events[i, LN_FRONT_AT_MEAN] + events[i, A] * ln_ratio + events[i, B] * ln_room


@_compiled
def _add_block(
    events: Floats, loss: float, share: float, kept: Ints, fronts: Floats, sums: Floats
) -> None:
    """Add the events' four terms to `sums`, each rate within `share`.

    Separate loops let the processor overlap the work of neighbouring events.
    """
    ln_loss, ln_share = math.log(loss), math.log(share)
    exceedance = slope = limited = excess = 0.0
    count = 0
    for i in range(len(events)):
        rate, mean, a = events[i, RATE], events[i, MEAN], events[i, A]
        ln_ratio = ln_loss - events[i, LN_MEAN]
        if a > 100 and abs(ln_ratio) < 0.5:
            ln_ratio = _log1p((loss - mean) / mean)
        gap = (mean - loss) * events[i, PER_SCALE]
        # Chernoff's bound on the tail beyond x. With a <= 1, the upper one is also under front.
        ln_tail = a * ln_ratio + gap + (events[i, LN_FRONT_AT_MEAN] if a <= 1 and gap < -1 else 0)
        if loss >= events[i, EXPOSURE] or rate * mean < share * loss:
            limited += rate * mean
        elif ln_tail + events[i, LN_RATE] > ln_share:
            kept[count], fronts[count] = i, _ln_front(events, i, loss, ln_ratio)
            count += 1
        elif loss < mean:
            exceedance += rate
            limited += rate * loss
            excess += rate * (mean - loss)
        else:
            limited += rate * mean
    for k in range(count):
        fronts[k] = math.exp(fronts[k])
    for k in range(count):
        i, front = kept[k], fronts[k]
        rate, mean, exposure = events[i, RATE], events[i, MEAN], events[i, EXPOSURE]
        a, b, gap = events[i, A], events[i, B], (mean - loss) * events[i, PER_SCALE]
        x, y = loss / exposure, (exposure - loss) / exposure
        upper, below = _tails(a, b, x, y, gap, front, max(share / (4 * rate * front), 1e-17))
        # Rounding must not break Markov's bound, which is tight when a is minute.
        upper = min(max(upper, 0.0), mean * (1 / loss), 1.0)
        exceedance += rate * upper
        slope += rate * front / y
        limited += rate * (mean * below + loss * upper)
        excess += rate * max((mean - loss) * upper + mean * (front / a), 0.0)
    sums[0] += exceedance
    sums[1] += slope
    sums[2] += limited
    sums[3] += excess


@_compiled
def tail_sums(
    events: Floats, losses: Floats, least_rate: float, kept: Ints, fronts: Floats, sums: Floats
) -> None:
    """For each loss x > 0, from the largest down: v(x), -x v'(x), and v's integrals to and from x.

    They are added to the rows of `sums`. Terms are skipped or cut short only where that costs
    less than their share of the error allowed, which is relative to the larger of `least_rate` and
    the v found so far. `kept` and `fronts` are work space, of length BLOCK.
    """
    for level in range(len(losses)):
        for start in range(0, len(events), BLOCK):
            least_rate = max(least_rate, sums[level, 0])
            share = max(_RELATIVE_ERROR * least_rate / len(events), 1e-300)
            block = events[start : start + BLOCK]
            _add_block(block, losses[level], share, kept, fronts, sums[level])
