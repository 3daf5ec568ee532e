"""What the readers of all benchmark formats make a stage from."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from bss.errors import InputError, require_count
from bss.files.stage import MOST_STATIONS
from bss.scenario import MOST_TRUCKS
from bss.stage import DEPOT, Load, Matrix, Parameters, Rules, Stage, Station, Truck

DISTANCE_ALONE = Parameters(
    speed_m_per_min=1,
    handling_min_per_bike=0,
    fixed_cost=0,
    work_cost_per_min=0,
    travel_cost_per_min=1,
)
SERVE_ALL = Rules(visit="all", home="charged", amounts="full")
AS_GIVEN = "Distances are the file's own, not rounded."

ROUNDINGS: dict[str, tuple[str, Callable[[Matrix], Matrix]]] = {
    "EUC_2D": ("to the nearest whole number", lambda exact: np.floor(exact + 0.5)),
    "CEIL_2D": ("up", np.ceil),
    "FLOOR_2D": ("down", np.floor),
}


@dataclass(frozen=True)
class Benchmark:
    """A stage, with sentences on what the file was taken for, its fleet and its distances."""

    stage: Stage
    notes: tuple[str, ...]
    doubts: tuple[str, ...] = ()


def euclidean(points: Matrix, rounding: str | None) -> tuple[Matrix, str]:
    x, y = points.T
    exact = np.hypot(x[:, None] - x, y[:, None] - y)
    if rounding is None:
        return exact, "Distances are not rounded."
    how, to_whole = ROUNDINGS[rounding]
    return to_whole(exact), f"Distances are rounded {how}; --no-round keeps them exact."


def require_within_limit(places: int) -> None:
    """Called before any matrix is made."""
    if places > MOST_STATIONS + 1:
        raise InputError(
            f"its {places:,} places are more than the limit of {MOST_STATIONS:,} stations"
        )


def station_of(place: int, demand: float) -> Station:
    """A station with just the bikes, or just the docks, that its demand needs."""
    bikes = whole(f"place {place}: its demand or score", abs(demand))
    stock = bikes if demand < 0 else 0
    return Station(str(place), place, bikes - 2 * stock, stock, bikes, math.inf)


def fleet_of(
    count: int, source: str, capacity: int, load: Load, start: int = DEPOT
) -> tuple[tuple[Truck, ...], str]:
    """The trucks, and a sentence that says why there are so many."""
    if count > MOST_TRUCKS:
        count, source = MOST_TRUCKS, f"the most that a stage may have, in place of {count:,}"
    ids = map(str, range(1, count + 1))
    trucks = tuple(Truck(name, capacity, load, start, range_m=math.inf) for name in ids)
    return trucks, (
        f"Fleet: {count:,} of capacity {capacity:,}, "
        f"{'with any starting load' if load == 'free' else 'leaving full'} ({source})."
    )


def is_number(word: str) -> bool:
    try:
        return math.isfinite(float(word))
    except ValueError:
        return False


def numbers(words: Sequence[str]) -> Matrix:
    for word in words:
        if not is_number(word):
            hint = "; write decimals with a point, and no separators" * bool(
                re.fullmatch(r"-?\d+[, ][\d,. ]+", word)
            )
            raise InputError(f"{word!r:.40} is not a number{hint}")
    return np.array(words, dtype=float)


def whole(name: str, number: float, least: int = 0) -> int:
    require_count(name, int(number) if float(number).is_integer() else float(number), least=least)
    return int(number)
