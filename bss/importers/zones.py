"""Time zones. An instant is seconds since 1970 in UTC; a wall time, the same on a local clock."""

from datetime import UTC, date, datetime, timedelta, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

import numpy as np
from numpy.typing import NDArray

from bss.errors import InputError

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
