"""Published relations between a storm's wind, pressure and size."""

from typing import Any

import numpy as np

from perilworks.core.arrays import Floats
from perilworks.core.units import KMH_PER_MS

AMBIENT_HPA = 1013.0
RMAX_LIMITS_KM = (8.0, 150.0)

# Dvorak's Atlantic table as Holland (2008) writes it: v = 3.92 (1015 - p)^0.644, in m/s and hPa.
_DVORAK_KMH, _DVORAK_HPA, _DVORAK_POWER = 3.92 * KMH_PER_MS, 1015.0, 0.644


def wind_from_pressure(pressure_hpa: Floats) -> Floats:
    return _DVORAK_KMH * np.maximum(_DVORAK_HPA - pressure_hpa, 0) ** _DVORAK_POWER


def pressure_from_wind(wind_kmh: Floats) -> Floats:
    return _DVORAK_HPA - (wind_kmh / _DVORAK_KMH) ** (1 / _DVORAK_POWER)


def usual_ln_rmax(deficit_hpa: Any, lat: Any) -> Any:
    """The log of the radius of maximum wind in km (Vickery and Wadhera 2008)."""
    return 3.015 - 6.291e-5 * deficit_hpa**2 + 0.0337 * np.abs(lat)


def sigma_ln_rmax(deficit_hpa: Any) -> Any:
    """The scatter about `usual_ln_rmax`: 0.448 up to 87 hPa, and 0.186 from 120."""
    return np.minimum(np.maximum(1.137 - 0.00792 * deficit_hpa, 0.186), 0.448)


def filled_rmax_km(rmax_km: Floats, pressure_hpa: Floats, lat: Floats) -> Floats:
    usual = np.exp(usual_ln_rmax(np.maximum(AMBIENT_HPA - pressure_hpa, 0), lat))
    return np.where(np.isnan(rmax_km), np.clip(usual, *RMAX_LIMITS_KM), rmax_km)
