"""Times that an operator has rounded, often to the hour, to keep riders anonymous."""

from collections.abc import Sequence

import numpy as np

from bss.importers.trips.cleaning import Indices
from bss.importers.zones import DAY_S, Seconds

_FEWEST_TIMES = {300: 200, 600: 200, 900: 8, 1800: 8, 3600: 8, DAY_S: 8}
"""By step, in seconds. Fewer times than these may be round by chance."""
_GOLDEN_RATIO = (1 + 5**0.5) / 2


def rounding_step(starts: Sequence[Seconds], ends: Sequence[Seconds]) -> int:
    """The step, in seconds, to which a file's wall times are rounded; 0 if they are exact."""
    # An end may be a rounded start plus an exact duration. Then many starts must agree.
    return _common_step([*starts, *ends]) or _common_step([np.unique(starts[0] % DAY_S)])


def _common_step(walls: Sequence[Seconds]) -> int:
    """The coarsest step on which nearly all of the times fall."""
    known = sum(int(np.isfinite(part).sum()) for part in walls)
    for step, fewest in reversed(_FEWEST_TIMES.items()):
        if known >= fewest and sum((part % step == 0).sum() for part in walls) >= 0.95 * known:
            return step
    return 0


def spread_over_step(instants: Seconds, stations: Indices, step_s: int) -> Seconds:
    """The events that share a station and a rounded time, set evenly over the step after it."""
    order = np.lexsort((stations, instants))
    is_first = np.ones(len(order), dtype=bool)
    is_first[1:] = (np.diff(instants[order]) != 0) | (np.diff(stations[order]) != 0)
    group, firsts = np.cumsum(is_first) - 1, np.flatnonzero(is_first)
    rank, size = np.arange(len(order)) - firsts[group], np.bincount(group)[group]
    # Each group starts at another point, or all lone rides would fall on the half hour.
    phase = (group * _GOLDEN_RATIO + 0.5) % 1
    moved = instants.copy()
    moved[order] += step_s * (rank + phase) / size
    return moved
