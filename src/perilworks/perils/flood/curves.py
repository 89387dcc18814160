"""The built-in curves for the depth of flood."""

from collections.abc import Mapping
from typing import Any

from perilworks.hazard.flood.settings import FloodModel
from perilworks.model.model import Model
from perilworks.perils.assignment import BuiltinCurves
from perilworks.vulnerability.curves import Curve
from perilworks.vulnerability.flood import DEPTH, flood_curve


def _curve(name: str, quality: str, asset: Mapping[str, Any], model: Model) -> Curve:
    return flood_curve(name, asset["occupancy"], model.section(FloodModel).floor_m)


FLOOD_CURVES = BuiltinCurves(DEPTH, _curve, traits=("occupancy",))
