"""The standardised precipitation index, dry spells, and what they cost a crop."""

from dataclasses import dataclass

import numpy as np

from perilworks.core.arrays import Floats

_SPI_LIMIT = 3.09


@dataclass(frozen=True)
class Crop:
    """Its season is `months` long from `first_month`. A day under `dry_mm` is dry.

    It loses `loss_per_spi` of its yield for each unit of the index under `spi_start`, and
    `loss_per_dry_day` for each day of its longest dry spell past `spell_days`, up to `most_loss`. A
    spell of `severe_spell_days` brings the payment forward to its end.
    """

    first_month: int
    months: int
    loss_per_spi: float
    spell_days: int
    loss_per_dry_day: float
    spi_start: float = -1.0
    most_loss: float = 0.9
    severe_spell_days: int = 45
    dry_mm: float = 1.0

    def yield_loss(self, spi: Floats, spell_days: Floats) -> Floats:
        shortfall = self.loss_per_spi * np.maximum(self.spi_start - spi, 0)
        return np.minimum(
            shortfall + self.loss_per_dry_day * np.maximum(spell_days - self.spell_days, 0),
            self.most_loss,
        )


# Assumptions, for the region's wet season.
CROPS = {
    "BANANA": Crop(4, 9, 0.2, 30, 0.008),
    "COFFEE": Crop(4, 7, 0.12, 35, 0.005),
    "MAIZE": Crop(5, 4, 0.3, 20, 0.015),
    "RICE": Crop(6, 5, 0.3, 20, 0.015),
    "SUGAR_CANE": Crop(4, 8, 0.12, 35, 0.005),
    "OTHER_CROPS": Crop(5, 6, 0.2, 25, 0.01),
}


def standardised_index(totals: Floats) -> Floats:
    """Of one season's totals, shape (years, cells), with NaN for unknown (McKee et al. 1993).

    A gamma law is fitted to the wet years by Thom's (1958) approximation.
    """
    from scipy.special import gammainc, ndtri

    wet = np.where(totals > 0, totals, np.nan)
    count = np.isfinite(wet).sum(axis=0)
    with np.errstate(all="ignore"):
        mean = np.nansum(wet, axis=0) / count
        skew = np.log(mean) - np.nansum(np.log(wet), axis=0) / count
        shape = (1 + np.sqrt(1 + 4 * skew / 3)) / (4 * skew)
        dry = 1 - count / np.isfinite(totals).sum(axis=0)
        return np.clip(
            ndtri(dry + (1 - dry) * gammainc(shape, totals * shape / mean)), -_SPI_LIMIT, _SPI_LIMIT
        )


def longest_spell(rain_mm: Floats, dry_mm: float) -> tuple[Floats, Floats]:
    """For days of shape (days, cells): its length, and the day on which it ends."""
    day = np.arange(len(rain_mm), dtype=np.int16)[:, None]
    length = day - np.maximum.accumulate(np.where(rain_mm < dry_mm, -1, day), axis=0)
    return length.max(axis=0), length.argmax(axis=0)
