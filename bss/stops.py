"""What a stop does and when a route may end: (1)-(10), (15), (30), (31).

These functions take plain numbers, so that the same text serves `bss.evaluation` as Python and
every kernel as compiled code; `bss.arrays` hands them to numba. Only the checker has its own.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

FIXED, FREE, FULL = range(3)
"""The amount rules."""

Worth = Sequence[float] | NDArray[np.float64]


class Terms(NamedTuple):
    """A stage's parameters and rules as numbers. A limit that does not apply is infinite."""

    handling_min: float
    tardiness_min: float
    profit: float
    fixed_cost: float
    cost_per_min: float
    cost_per_home_min: float  # 0 if the way home is not paid for
    cost_per_bike: float
    latest_arrival_min: float  # these three include the tolerance
    latest_departure_min: float
    latest_home_min: float
    visit_all: bool
    amounts: int


def bikes_moved(movable: int, load: int, capacity: int) -> int:
    """(4): the bikes delivered (+) or picked up (-), given `Station.movable`.

    >>> bikes_moved(8, load=5, capacity=20), bikes_moved(-30, load=5, capacity=20)
    (5, -15)
    """
    return min(movable, load) if movable > 0 else max(movable, load - capacity)


def allowed_counts(
    terms: Terms, movable: int, low: int, high: int, capacity: int
) -> tuple[int, int]:
    """The fewest and the most bikes that a stop may move; no stop is allowed if the first is more.

    The truck arrives with a load from `low` to `high`. These differ only while a free starting
    load leaves a choice.
    """
    at_low = abs(bikes_moved(movable, low, capacity))
    at_high = abs(bikes_moved(movable, high, capacity))
    fewest = min(at_low, at_high)
    if terms.amounts != FIXED:
        fewest = abs(movable) if terms.amounts == FULL else 0
    return max(fewest, 0 if terms.visit_all else 1), max(at_low, at_high)


def loads_after(
    terms: Terms, movable: int, bikes: int, low: int, high: int, capacity: int
) -> tuple[int, int]:
    """The lowest and highest load with which a truck can leave, once it has moved `bikes`."""
    if terms.amounts == FIXED and bikes != movable:  # only an empty or a full truck stops short
        load = 0 if movable > 0 else capacity
        return load, load
    return max(low - bikes, 0), min(high - bikes, capacity)


def work_min(terms: Terms, count: int) -> float:
    """How long a truck stands to move `count` bikes, at one stop or over several."""
    return terms.handling_min * count


def bikes_too_many(terms: Terms, late_min: float, count: int) -> int:
    """How many of a stop's `count` bikes must stay for a late route to end in time, up to all."""
    if late_min <= 0:
        return 0
    return count if late_min >= work_min(terms, count) else int(late_min / terms.handling_min) + 1


def stop_times(terms: Terms, left_min: float, leg_min: float, count: int) -> tuple[float, float]:
    """(9), (10): a stop's arrival and departure."""
    arrival_min = left_min + leg_min
    return arrival_min, arrival_min + work_min(terms, count)


def spare_min(terms: Terms, arrival_min: float, departure_min: float, home_min: float) -> float:
    """(3): how much later a stop could be, if the way home from it takes `home_min`."""
    return min(
        terms.latest_arrival_min - arrival_min,
        terms.latest_departure_min - departure_min,
        terms.latest_home_min - (departure_min + home_min),
    )


def may_end(
    terms: Terms,
    arrival_min: float,
    departure_min: float,
    home_min: float,
    round_trip_m: float,
    range_m: float,
) -> bool:
    """(3), (15): whether a route may end at this stop. If so, its earlier stops are in time too.

    Given the shortest way home, by way of any stations, it says whether the route may go on.
    """
    return spare_min(terms, arrival_min, departure_min, home_min) >= 0 and round_trip_m <= range_m


def stop_cost(terms: Terms, driven_min: float, count: int) -> float:
    """(1) for driving and handling."""
    return terms.cost_per_min * driven_min + terms.cost_per_bike * count


def route_cost(terms: Terms, driven_min: float, home_min: float, moved: int) -> float:
    """(1) for a truck that is used."""
    paid_min = driven_min + home_min if terms.cost_per_home_min else driven_min
    return terms.fixed_cost + terms.cost_per_min * paid_min + terms.cost_per_bike * moved


def satisfied_bikes(
    count: int, arrival_min: float, expected_min: float, handling_min: float, tardiness_min: float
) -> float:
    """(30), (31) without g: each bike counts 1 when on time, falling to 0 over the tardiness.

    The late bikes form an arithmetic series, so the work does not grow with `count`.

    >>> satisfied_bikes(3, arrival_min=9, expected_min=10, handling_min=1, tardiness_min=4)
    2.25
    """
    if arrival_min + count * handling_min <= expected_min:
        return float(count)
    time_left = expected_min + tardiness_min - arrival_min
    if time_left <= handling_min:
        return 0.0
    if handling_min == 0:
        return count * time_left / tardiness_min
    on_time = math.floor(min(max((expected_min - arrival_min) / handling_min, 0.0), count))
    earning = math.floor(min(time_left / handling_min, count))
    mean_delay = handling_min * (on_time + 1 + earning) / 2
    return on_time + (earning - on_time) * (time_left - mean_delay) / tardiness_min


def bike_earnings(
    terms: Terms, worth: Worth, expected_min: float, bike: int, arrival_min: float
) -> float:
    """(2) for one bike of a stop, counted from 1."""
    late_min = arrival_min + bike * terms.handling_min - expected_min
    share = min(max(1 - late_min / terms.tardiness_min, 0.0), 1.0)
    return terms.profit * worth[min(bike, len(worth)) - 1] * share


def earnings(
    terms: Terms, worth: Worth, expected_min: float, count: int, arrival_min: float
) -> float:
    """(2) for a stop. The last entry of `worth` repeats, so its bikes are summed in closed form."""
    listed = min(count, len(worth) - 1)
    rest_min = arrival_min + listed * terms.handling_min
    earned = (terms.profit * worth[listed]) * satisfied_bikes(
        count - listed, rest_min, expected_min, terms.handling_min, terms.tardiness_min
    )
    for bike in range(1, listed + 1):
        earned += bike_earnings(terms, worth, expected_min, bike, arrival_min)
    return earned
