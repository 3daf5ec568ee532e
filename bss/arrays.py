"""A stage as the kernels read it. Importing this lets compiled code call all of `bss.stops`."""

import inspect
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bss import archive, stops
from bss.compiled import inlined
from bss.stage import DEPOT, RANGE_TOLERANCE_M, Stage, Truck
from bss.stops import Terms

for _, _function in inspect.getmembers(stops, inspect.isfunction):
    if _function.__module__ == stops.__name__:
        inlined(_function)
inlined(archive.displaced)
inlined(archive.admit)

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Records = NDArray[Any]
"""A structured array. Compiled code reads its fields as attributes."""

STATION = np.dtype(
    [
        ("movable", "i8"),
        ("expected_min", "f8"),
        ("most_earned", "f8"),  # by moving all of that, in time
        ("home_min", "f8"),
        ("home_m", "f8"),
        ("least_home_min", "f8"),  # by way of other stations if that is shorter; 0 if no limit
        ("least_home_m", "f8"),
    ]
)

TRUCK = np.dtype(
    [
        ("capacity", "i8"),
        ("least_load", "i8"),  # at the start; the two differ only if the load is free
        ("most_load", "i8"),
        ("ready_min", "f8"),
        ("range_m", "f8"),  # with its tolerance
        ("idle_cost", "f8"),
        ("kind", "i8"),  # the first truck that differs from this one only in its id
    ]
)


class StageArrays(NamedTuple):
    """The matrices go by node: the stations in order, then each truck's start, then the depot."""

    terms: Terms
    minutes: Floats  # a leg to a station includes parking
    metres: Floats
    stations: Records
    worth: Floats  # a row for each station, filled up with its last entry
    trucks: Records


def stage_arrays(stage: Stage) -> StageArrays:
    count, terms = len(stage.stations), stage.terms
    locations = [station.location for station in stage.stations]
    locations += [truck.start for truck in stage.trucks] + [DEPOT]
    nodes = np.ix_(locations, locations)
    minutes, metres = stage.driving_min[nodes], stage.distances_m[nodes]
    minutes[:, :count] += stage.parameters.stop_min

    stations = np.zeros(count, STATION)
    stations["movable"] = [station.movable for station in stage.stations]
    stations["expected_min"] = [station.expected_min for station in stage.stations]
    stations["most_earned"] = [
        stops.earnings(terms, s.worth, np.inf, abs(s.movable), 0.0) for s in stage.stations
    ]
    longest_m = max((t.range_m for t in stage.trucks if t.range_m < np.inf), default=np.inf)
    for unit, legs, limit in ("min", minutes, terms.latest_home_min), ("m", metres, longest_m):
        home = stations[f"home_{unit}"] = legs[:count, -1]
        if limit < np.inf:  # shrunk a little, since a route sums the same legs in another order
            rounding = 1e-12 * count * (limit + home)
            stations[f"least_home_{unit}"] = shortest_ways(home, legs[:count, :count].T) - rounding

    width = max((len(station.worth) for station in stage.stations), default=1)
    worth = [s.worth + s.worth[-1:] * (width - len(s.worth)) for s in stage.stations]

    kinds: dict[Truck, int] = {}
    trucks = [
        (
            truck.capacity,
            *truck.loads,
            truck.ready_min,
            truck.range_m + RANGE_TOLERANCE_M,
            terms.cost_per_home_min * minutes[count + index, -1],
            kinds.setdefault(replace(truck, id=""), index),
        )
        for index, truck in enumerate(stage.trucks)
    ]
    return StageArrays(
        terms, minutes, metres, stations, np.reshape(worth, (count, width)), np.array(trucks, TRUCK)
    )


def shortest_ways(direct: Floats, legs: Floats) -> Floats:
    """Dijkstra: the least `direct[i]` + `legs[i, j]` + ... that ends at each station."""
    shortest = direct.copy()
    waiting = np.ones(len(direct), dtype=bool)
    for _ in range(len(direct)):
        station = np.where(waiting, shortest, np.inf).argmin()
        waiting[station] = False
        np.minimum(shortest, shortest[station] + legs[station], out=shortest)
    return shortest


@inlined
def earnings_at(arrays: StageArrays, station: int, count: int, arrival_min: float) -> float:
    """(2) for a stop at a station, by its index."""
    terms, place = arrays.terms, arrays.stations[np.uint64(station)]
    in_time = stops.stop_times(terms, arrival_min, 0.0, count)[1] <= place.expected_min
    if in_time and count == abs(place.movable):  # as most stops are
        return place.most_earned
    worth = arrays.worth[np.uint64(station)]
    return stops.earnings(terms, worth, place.expected_min, count, arrival_min)
