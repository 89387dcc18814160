"""The built-in curves for the rain of a record."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from perilworks.core.measures import RAIN
from perilworks.hazard.rainfall.settings import PERIOD_POWER, RainModel
from perilworks.model.model import Model
from perilworks.perils.assignment import BuiltinCurves
from perilworks.vulnerability.curves import Curve
from perilworks.vulnerability.rain import rain_curve, rain_strength


def _curve(name: str, quality: str, asset: Mapping[str, Any], model: Model) -> Curve:
    rain = model.section(RainModel)
    median_mm = rain.median_mm * rain.triggers[0].aggregation_days ** PERIOD_POWER
    return _rain_curve(median_mm * rain_strength(name, quality), rain.dispersion)


_rain_curve = lru_cache(maxsize=256)(rain_curve)
RAIN_CURVES = BuiltinCurves(RAIN, _curve)
