"""Names of intensity measures."""

import re

from perilworks.core.errors import InputError

_SPECTRAL = re.compile(r"SA\s*\(\s*(\d+\.?\d*|\.\d+)\s*S?\s*\)")


def period_s(measure: str) -> float:
    """The oscillator period of 'PGA' (0) or 'SA(0.3)', in any letter case."""
    text = measure.strip().upper()
    if text == "PGA":
        return 0.0
    if match := _SPECTRAL.fullmatch(text):
        return float(match[1])
    raise InputError(f"intensity measure '{measure}' is not supported: use PGA or SA(period in s)")


def shaking_measure(measure: str) -> str:
    """The one spelling of a measure of shaking: 'sa(1)' gives 'SA(1.0)'."""
    period = period_s(measure)
    return f"SA({period})" if period else "PGA"
