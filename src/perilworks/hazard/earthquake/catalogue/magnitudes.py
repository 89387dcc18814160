"""Moment magnitude from other scales."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from perilworks.core.arrays import Bools, Floats
from perilworks.core.errors import listed

_SCALES = {
    "moment": re.compile(r"mw.*|mi|moment"),
    "body": re.compile(r"mb(1|le|1mx|mle|tmp)?"),
    "surface": re.compile(r"ms(z|20|vx|bb|1|7)?"),
    "local": re.compile(r"ml.*|md.*|mc|mblg|lg|mn|mh|mj(ma)?|mint|m?fa"),
}
_HIGHEST_MB = 7.0
_MS_BREAK = 6.47


@dataclass(frozen=True)
class MomentMagnitudes:
    """`measured` marks those that were moment magnitudes already."""

    mw: Floats
    measured: Bools
    notes: tuple[str, ...]


def mw_from_mb(mb: Floats) -> Floats:
    """Weatherill, Pagani and Garcia (2016), for NEIC magnitudes.

    Short-period mb saturates near 7, so a larger value is on a long-period scale and is kept.
    """
    return np.where(mb <= _HIGHEST_MB, 1.159 * mb - 0.659, mb)


def mw_from_ms(ms: Floats) -> Floats:
    """Weatherill, Pagani and Garcia (2016), for NEIC magnitudes."""
    return np.where(ms <= _MS_BREAK, 0.723 * ms + 1.798, 1.005 * ms - 0.026)


def to_moment_magnitude(mag: Floats, mag_type: NDArray[np.str_]) -> MomentMagnitudes:
    """Local scales differ by network and have no global relation: they are taken as Mw."""
    names, index = np.unique(mag_type, return_inverse=True)
    scale = np.array([_scale(name) for name in names], dtype=str)[index]
    mw = np.select([scale == "body", scale == "surface"], [mw_from_mb(mag), mw_from_ms(mag)], mag)
    remarks = {
        "local": "on local, duration or intensity scales were taken as Mw",
        "unknown": "of an unknown type were taken as Mw",
    }
    notes = []
    for kind, remark in remarks.items():
        if count := np.count_nonzero(scale == kind):
            types = (name or "no type" for name in np.unique(mag_type[scale == kind]))
            notes.append(f"{count:,} magnitudes {remark}: {listed(types)}.")
    return MomentMagnitudes(np.round(mw, 4), scale == "moment", tuple(notes))


def _scale(name: str) -> str:
    key = re.sub(r"[\W_]", "", name.casefold())
    return next((scale for scale, form in _SCALES.items() if form.fullmatch(key)), "unknown")
