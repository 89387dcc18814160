"""Dates and times as people and catalogues write them, to UTC."""

import numpy as np
import polars as pl

from perilworks.core.arrays import Ints
from perilworks.core.tables.cells import clean_text
from perilworks.core.tables.columns import shortened
from perilworks.core.tables.table import Grid

UTC_TIME = pl.Datetime("us", "UTC")

_MONTHS = (
    "jan january ene enero janv janvier",
    "feb february febrero févr février",
    "mar march marzo mars",
    "apr april abr abril avr avril",
    "may mayo mai",
    "jun june junio juin",
    "jul july julio juil juillet",
    "aug august ago agosto août",
    "sep sept september septiembre set setiembre septembre",
    "oct october octubre octobre",
    "nov november noviembre novembre",
    "dec december dic diciembre déc décembre",
)
_MONTH_NUMBERS = {name: str(k + 1) for k, names in enumerate(_MONTHS) for name in names.split()}
_CLOCK = (
    r"(?:(?:t|,? ?|_| at )(?<hour>\d{1,2}):(?<minute>\d\d)(?::(?<second>\d{1,2}(?:[.,]\d*)?))?"
    r" ?(?:(?<half>[ap])\.? ?m\.?)?)?"
)
_COMPACT_CLOCK = r"(?:[t _]?(?<hour>\d\d)(?<minute>\d\d)(?<second>\d\d(?:\.\d*)?)?(?<half>[ap]m)?)?"
_ZONE = r" ?(?:z|utc|gmt)? ?(?:(?<sign>[-+])(?<zone_hours>\d\d?)(?::?(?<zone_minutes>\d\d))?)?"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_DAY = r"(?<day>\d\d?)(?:st|nd|rd|th)?"
_YEAR_LAST = r"(?<day>\d\d?)[-/.](?<month>\d\d?)[-/.](?<year>\d{4})" + _CLOCK
_FORMS = (
    r"(?<year>\d{4})[-/.](?<month>\d\d?|\pL+)[-/.](?<day>\d\d?)" + _CLOCK,
    _YEAR_LAST,
    r"(?<year>\d{4})(?<month>\d\d)(?<day>\d\d)" + _COMPACT_CLOCK,
    _WEEKDAY + _DAY + r"(?: de |[-/. ]*)(?<month>\pL+)(?: de |[-/., ]*)(?<year>\d{4})" + _CLOCK,
    _WEEKDAY + r"(?<month>\pL+)[-/. ]*" + _DAY + r"[-/, ]+(?<year>\d{4})" + _CLOCK,
)
_PARTS = ("year", "month", "day", "hour", "minute", "second", "zone_hours", "zone_minutes")


def parse_times(grid: Grid, position: int) -> pl.Series:
    """A time without a zone is taken as UTC."""
    cells = grid.cells[position]
    if isinstance(cells.dtype, pl.Datetime) and cells.dtype.time_zone:
        return cells.dt.convert_time_zone("UTC").cast(UTC_TIME)
    if cells.dtype in (pl.Date, pl.Datetime):
        return cells.cast(pl.Datetime("us")).dt.replace_time_zone("UTC")
    text = clean_text(cells, numeric=True).str.to_lowercase().str.replace_all(r"\s+", " ")
    parts = _parts(grid, position, text)
    microseconds, valid = _since_1970(parts)
    given = text.is_not_null()
    grid.refuse(position, given.to_numpy() & ~valid, "there is no such date or time")
    return pl.Series(microseconds).set(~given, None).cast(UTC_TIME)


def _parts(grid: Grid, position: int, text: pl.Series) -> pl.DataFrame:
    """The fields of each date as text, by the first form that it fits."""
    found: list[pl.DataFrame] = []
    unread = text.is_not_null()
    for form in _FORMS:
        parts = text.set(~unread, None).str.extract_groups(f"^{form}{_ZONE}$").struct.unnest()
        found.append(_in_day_order(grid, position, parts) if form == _YEAR_LAST else parts)
        unread &= parts["year"].is_null()
        if not unread.any():
            break
    short_year = unread & text.str.contains(r"^\d\d?[-/. ](\d\d?|\pL+)[-/. ]\d\d(\D|$)")
    grid.refuse(position, short_year, "the century is unclear: write the year with four digits")
    serial = unread & text.str.contains(r"^\d{5}([.,]\d+)?$")
    grid.refuse(position, serial, "this looks like a spreadsheet's day number: format it as a date")
    cause = "this is not a date: write it as 2024-01-31, or 2024-01-31 14:30:00-05:00"
    grid.refuse(position, unread, cause)
    return pl.select(pl.coalesce(f[name] for f in found).alias(name) for name in found[0].columns)


def _in_day_order(grid: Grid, position: int, parts: pl.DataFrame) -> pl.DataFrame:
    """Whether 01/02/2024 has the day or the month first, from the dates that allow only one."""
    first, second = (parts[name].cast(pl.Int32, strict=False) for name in ("day", "month"))
    day_first, month_first = (first > 12) & (second <= 12), (second > 12) & (first <= 12)
    if day_first.any():
        k = day_first.arg_true()[0]
        example = shortened(grid.cells[position][k])
        cause = f"the month comes first here, but the day does in row {grid.rows[k]}, {example}"
        grid.refuse(position, month_first, cause)
        return parts
    if not month_first.any():
        cause = "the day could be first or second, and no date shows which: write year-month-day"
        grid.refuse(position, (first != second) & (first <= 12), cause)
    return parts.rename({"day": "month", "month": "day"})


def _since_1970(parts: pl.DataFrame) -> tuple[Ints, np.ndarray]:
    """Microseconds, and which are real times. Catalogues do hold second 60 and hour 24."""
    numbers = parts.with_columns(
        pl.col("month").replace(_MONTH_NUMBERS), pl.col("second").str.replace(",", ".")
    ).select(pl.col(_PARTS).cast(pl.Float64, strict=False).fill_null(0))
    year, month, day, hour, minute, second, zone_hours, zone_minutes = numbers.to_numpy().T
    afternoon = (parts["half"] == "p").fill_null(False).to_numpy()
    twelve_hour = parts["half"].is_not_null().to_numpy()
    valid = ~twelve_hour | (hour <= 12)
    hour = np.where(twelve_hour, hour % 12 + 12 * afternoon, hour)

    months = ((year - 1970) * 12 + month - 1).astype(np.int64).astype("datetime64[M]")
    dates = months.astype("datetime64[D]") + (day - 1).astype("timedelta64[D]")
    clock_s = hour * 3600 + minute * 60 + second
    valid &= (year >= 1) & (month >= 1) & (month <= 12) & (dates.astype(months.dtype) == months)
    valid &= (minute < 60) & (second < 61) & (clock_s < 86401)
    valid &= (zone_hours <= 14) & (zone_minutes < 60)
    west = (parts["sign"] == "-").fill_null(False).to_numpy()
    clock_s -= np.where(west, -1, 1) * (zone_hours * 3600 + zone_minutes * 60)
    return dates.astype(np.int64) * 86_400_000_000 + np.rint(clock_s * 1e6).astype(np.int64), valid
