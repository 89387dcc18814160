"""Tracks at even times."""

import numpy as np

from perilworks.core.arrays import Floats, Ints
from perilworks.core.compiled import plain_kernel
from perilworks.hazard.cyclone.tracks import Fixes, Tracks, between

_LINEAR = ("lon", "lat", "wind_kmh", "pressure_hpa", "ambient_hpa", "rmax_km")


def resampled(tracks: Tracks, step_hours: float, splined: bool = False) -> Tracks:
    """Fixes at whole multiples of the step; with `splined`, positions follow a cubic spline."""
    fixes, ticks = tracks.fixes, tracks.fixes.hours / step_hours
    first, last = np.ceil(ticks[tracks.starts[:-1]]), np.floor(ticks[tracks.starts[1:] - 1])
    count = np.maximum(last - first + 1, 1).astype(np.int64)
    starts = np.concatenate([[0], np.cumsum(count)])
    storm = np.repeat(np.arange(len(tracks)), count)
    tick = np.arange(starts[-1]) - starts[storm]
    # Keys that keep storms apart, so that one search serves them all.
    keys = ticks - first[tracks.storm_of_fix] + 1e5 * tracks.storm_of_fix
    fix = np.searchsorted(keys, tick + 1e5 * storm + 1e-4) - 1
    hours = step_hours * (first[storm] + tick)
    following = np.minimum(fix + 1, tracks.starts[storm + 1] - 1)
    gap = np.maximum(fixes.hours[following] - fixes.hours[fix], 1e-9)
    share = np.clip((hours - fixes.hours[fix]) / gap, 0, 1)
    found = {name: between(getattr(fixes, name), fix, following, share) for name in _LINEAR}
    for name in ("lon", "lat") if splined else ():
        bend = _spline_curvature(tracks.starts, fixes.hours, np.array(getattr(fixes, name)))
        parts = ((1 - share, bend[fix]), (share, bend[following]))
        found[name] += sum((part**3 - part) * curvature for part, curvature in parts) * gap**2 / 6
    observed, no_radii = fixes.pressure_observed[fix], np.zeros((len(fix), 0, 4))
    even = Fixes(hours=hours, pressure_observed=observed, radii_km=no_radii, **found)
    return Tracks(tracks.number, tracks.rate, tracks.basin, starts, even)


@plain_kernel
def _spline_curvature(starts: Ints, x: Floats, y: Floats) -> Floats:
    """Second derivatives of each track's not-a-knot cubic spline, or parabola if it is short."""
    out, upper, right = np.zeros(len(x)), np.zeros(len(x)), np.zeros(len(x))
    for track in range(len(starts) - 1):
        first, last = starts[track], starts[track + 1] - 1
        for i in range(first + 1, last):
            before, after = x[i] - x[i - 1], x[i + 1] - x[i]
            low, middle, high = before, 2 * (before + after), after
            if last - first == 2:
                low, middle, high = 0.0, 3 * (before + after), 0.0
            elif i == first + 1:
                low = 0.0
                middle = middle + before + before**2 / after
                high = after - before**2 / after
            elif i == last - 1:
                low = before - after**2 / before
                middle = middle + after + after**2 / before
                high = 0.0
            pivot = middle - low * upper[i - 1]
            change = 6 * ((y[i + 1] - y[i]) / after - (y[i] - y[i - 1]) / before)
            upper[i], right[i] = high / pivot, (change - low * right[i - 1]) / pivot
        for i in range(last - 1, first, -1):
            out[i] = right[i] - upper[i] * out[i + 1]
        if last - first == 2:
            out[first] = out[last] = out[first + 1]
        elif last - first > 2:
            for end, step in ((first, 1), (last, -1)):
                near, far = end + step, end + 2 * step
                out[end] = out[near] + (out[near] - out[far]) * (x[near] - x[end]) / (
                    x[far] - x[near]
                )
    return out
