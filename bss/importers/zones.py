"""Time zones. An instant is seconds since 1970 in UTC; a wall time, the same on a local clock."""

import itertools
import math
from collections.abc import Callable
from datetime import UTC, date, datetime, timedelta, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

import numpy as np
from numpy.typing import NDArray

from bss.errors import InputError
from bss.files.cells import format_clock

Seconds = NDArray[np.float64]

DAY_S = 86_400

_EPOCH = datetime(1970, 1, 1)
_QUARTER_HOUR_S = 900  # clocks change only on a quarter of an hour


def zone_named(name: str) -> tzinfo:
    """The zone with this IANA name, in any case."""
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        wanted = name.strip().lower().replace(" ", "_")
    for known in sorted(available_timezones()):
        if known.lower() == wanted:
            return ZoneInfo(known)
    cities = sorted(
        known for known in available_timezones() if known.lower().endswith(f"/{wanted}")
    )
    example = cities[0] if cities else "America/Toronto"
    raise InputError(f"unknown time zone {name!r}; give a name such as {example}")


def instants(walls: Seconds, zone: tzinfo, *, fold: int = 0) -> Seconds:
    """When the zone's clocks showed these times. Of a repeated hour, `fold` 1 is the second."""
    if zone is UTC:
        return walls
    quarters, index = np.unique(np.nan_to_num(walls) // _QUARTER_HOUR_S, return_inverse=True)
    moments = (_EPOCH + timedelta(seconds=quarter * _QUARTER_HOUR_S) for quarter in quarters)
    offsets = [zone.utcoffset(moment.replace(fold=fold)) or timedelta(0) for moment in moments]
    return walls - np.array([offset.total_seconds() for offset in offsets])[index]


def instant(day: date, clock_min: float, zone: tzinfo) -> float:
    """The first instant at which the zone's clocks showed this time on this day."""
    midnight = datetime(day.year, day.month, day.day, tzinfo=zone)
    return (midnight + timedelta(minutes=clock_min)).timestamp()


def clock_change(begins: float, minutes: float, zone: tzinfo) -> tuple[float, float] | None:
    """The times of day from and to which the clocks jump, if they do so soon after an instant."""
    for quarter in _quarters(begins, begins + 60 * minutes):
        before, after = (_offset_s(moment, zone) for moment in (quarter - 1, quarter))
        if before != after:
            return (quarter + before) % DAY_S / 60, (quarter + after) % DAY_S / 60
    return None


def clock_change_notes(change: tuple[float, float] | None) -> list[str]:
    if change is None:
        return []
    return [
        f"The clocks change within the horizon, from {' to '.join(map(format_clock, change))}. "
        "The tables keep the start's clock; plans and dispatch sheets show local time."
    ]


def same_clock_times(
    clock_min: Callable[[float], float], minutes: float, day: date, zone: tzinfo
) -> list[tuple[float, float, float]]:
    """Where a horizon's clock times fall on some day: one stretch, unless either's clocks change.

    A stretch is its first and last minute of the horizon, and the instant that its minute 0 would
    have. An hour that the day lacks is stood in for by the next.
    """
    opens_s = 60 * clock_min(0)
    quarters = _quarters(opens_s, opens_s + 60 * minutes)
    cuts = [0.0, *((quarter - opens_s) / 60 for quarter in quarters), minutes]
    stretches: list[tuple[float, float, float]] = []
    for first, last in itertools.pairwise(cuts):
        middle = (first + last) / 2
        zero = round(instant(day, clock_min(middle), zone) - 60 * middle, 3)
        joins = stretches and stretches[-1][2] == zero
        stretches.append((stretches.pop()[0] if joins else first, last, zero))
    return stretches


def _quarters(after_s: float, before_s: float) -> range:
    first = (int(after_s) // _QUARTER_HOUR_S + 1) * _QUARTER_HOUR_S
    return range(first, math.ceil(before_s), _QUARTER_HOUR_S)


def _offset_s(moment: float, zone: tzinfo) -> float:
    return (datetime.fromtimestamp(moment, zone).utcoffset() or timedelta(0)).total_seconds()
