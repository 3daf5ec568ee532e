"""Dates with times, in the spellings of trip tables. Day and month are never guessed."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray

from bss.importers.zones import DAY_S, Seconds

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_STAMP = (
    r"^(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    r"(?<first>[0-9]{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?[-/. ] ?"
    r"(?<second>[0-9]{1,2}|[a-z]{3,9})(?:st|nd|rd|th)?[-/., ]+(?<third>[0-9]{1,4})"
    r"\.?[t ,]+(?<hours>[0-9]{1,2})[:.h](?<minutes>[0-9]{2})"
    r"(?:[:.](?<seconds>[0-9]{2}(?:[.,][0-9]+)?))?"
    r"\s*(?<half>[ap])?(?:\.? ?m\.?)?\s*(?<utc>z|\(?utc\)?|gmt)?"
    r"(?:(?<sign>[-+])(?<zone_hours>[0-9]{1,2}):?(?<zone_minutes>[0-9]{2})?)?$"
)
_HALVES = {
    "am": "上午|午前|오전|π\\.? ?μ\\.?|vorm\\.",
    "pm": "下午|午後|오후|μ\\.? ?μ\\.?|nachm\\.",
}
_COMPACT = r"^([12][0-9]{3})([01][0-9])([0-3][0-9])[t ]?([0-2][0-9]):?([0-5][0-9]):?([0-5][0-9])"
_EARLIEST_S, _LATEST_S = 631_152_000, 4_102_444_800  # 1990 and 2100
_SERIAL_OF_1970 = 25_569  # spreadsheets count days from 1900


@dataclass(frozen=True)
class Stamps:
    """Wall times, NaN where unreadable, by each order; and offsets from UTC where stated."""

    day_first: Seconds
    month_first: Seconds
    offsets: NDArray[np.float32] | None = None

    def walls(self, order: str) -> Seconds:
        return self.day_first if order == "day-first" else self.month_first

    def only(self, order: str) -> NDArray[np.bool_]:
        """The stamps that can be read in this order and not in the other."""
        day, month = ~np.isnan(self.day_first), ~np.isnan(self.month_first)
        return day & ~month if order == "day-first" else month & ~day

    def either(self) -> NDArray[np.bool_]:
        """The stamps that can be read in both orders, as different days."""
        return np.abs(self.day_first - self.month_first) > 0


def parse_stamps(texts: pl.Series) -> Stamps:
    """Read dates with times, seconds or milliseconds since 1970, or a spreadsheet's days."""
    if texts.str.contains(r"^[0-9]{4}-[0-9]{2}-[0-9]{2} [0-9:]{8}$").all():  # the usual, and quick
        parsed = texts.str.to_datetime("%Y-%m-%d %H:%M:%S", time_unit="ms", strict=False)
        if parsed.null_count() == texts.null_count():
            walls = _plausible(as_floats(parsed.dt.epoch("s")))
            return Stamps(walls, walls)
    texts = _in_plain_letters(texts.str.to_lowercase())
    texts = texts.str.replace(_COMPACT, "${1}-${2}-${3} ${4}:${5}:${6}")
    parts = texts.str.extract_groups(_STAMP).struct.unnest()
    first, second, third = (as_floats(parts[name]) for name in ("first", "second", "third"))
    first_named, second_named = _month_numbers(parts["first"]), _month_numbers(parts["second"])
    year = np.where(third < 100, third + 2000, third)
    settled = np.fmax.reduce(
        [
            _days(first, np.fmax(second, second_named), third),
            _days(year, first_named, second),
            _days(year, second_named, first),
        ]
    )
    clock = _clock(parts)
    number = as_floats(texts)
    epoch = _plausible(np.where(number > _LATEST_S, number / 1000, number))
    serial = _plausible(np.round((number - _SERIAL_OF_1970) * DAY_S))
    day_first, month_first = (
        np.fmax.reduce([epoch, serial, _plausible(np.fmax(settled, days) * DAY_S + clock)])
        for days in (_days(year, second, first), _days(year, first, second))
    )
    if np.array_equal(day_first, month_first, equal_nan=True):
        month_first = day_first
    return Stamps(day_first, month_first, _offsets(parts, is_epoch=~np.isnan(epoch)))


def _in_plain_letters(texts: pl.Series) -> pl.Series:
    """With plain spaces, and with other languages' words for am and pm put after the time."""
    if not texts.str.contains(r"[^ -~]|m\. ?$").any():
        return texts
    texts = texts.str.replace_all(r"\s+", " ")
    for half, words in _HALVES.items():
        texts = texts.str.replace(f"(?:{words}) ?(?<time>.*)", f"${{time}}{half}")
    return texts


def _days(year: Seconds, month: Seconds, day: Seconds) -> Seconds:
    """Days since 1970, or NaN where there is no such date."""
    is_valid = (year >= 1970) & (year <= 2100) & (month >= 1) & (month <= 12) & (day >= 1)
    months = np.where(is_valid, (year - 1970) * 12 + month - 1, 0).astype(np.int64)
    month_starts = np.arange(132 * 12).astype("datetime64[M]").astype("datetime64[D]").astype(float)
    days = month_starts[months] + day - 1
    return np.where(is_valid & (days < month_starts[months + 1]), days, np.nan)


def _clock(parts: pl.DataFrame) -> Seconds:
    hours, minutes = as_floats(parts["hours"]), as_floats(parts["minutes"])
    seconds = np.nan_to_num(as_floats(parts["seconds"].str.replace(",", ".", literal=True)))
    is_afternoon = as_floats(parts["half"] == "p")
    hours = np.where(np.isnan(is_afternoon) | (hours > 12), hours, hours % 12 + 12 * is_afternoon)
    clock = hours * 3600 + minutes * 60 + seconds
    return np.where((clock <= DAY_S) & (minutes < 60) & (seconds < 61), clock, np.nan)


def _offsets(parts: pl.DataFrame, is_epoch: NDArray[np.bool_]) -> NDArray[np.float32] | None:
    size = (
        as_floats(parts["zone_hours"]) * 3600 + np.nan_to_num(as_floats(parts["zone_minutes"])) * 60
    )
    offsets = size * (2 * as_floats(parts["sign"] == "+") - 1)
    offsets[np.isnan(offsets) & (parts["utc"].is_not_null().to_numpy() | is_epoch)] = 0
    return None if np.isnan(offsets).all() else offsets.astype(np.float32)


def _month_numbers(texts: pl.Series) -> Seconds:
    numbers = {name: number for number, name in enumerate(_MONTHS, start=1)}
    return as_floats(texts.str.head(3).replace_strict(numbers, default=None, return_dtype=pl.Int8))


def _plausible(walls: Seconds) -> Seconds:
    """Without the dates, such as 1970 and 9999, that stand for "unknown"."""
    return np.where((walls >= _EARLIEST_S) & (walls < _LATEST_S), walls, np.nan)


def as_floats(values: pl.Series) -> NDArray[np.float64]:
    """With NaN for what is missing, or is no number."""
    return values.cast(pl.Float64, strict=False).fill_null(np.nan).to_numpy()
