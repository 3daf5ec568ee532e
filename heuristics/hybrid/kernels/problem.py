"""A stage as arrays. Its nodes are the stations, then the trucks' starts, then the depot."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bss.stage import DEPOT, RANGE_TOLERANCE_M, TIME_TOLERANCE_MIN, Stage
from heuristics.hybrid.kernels.basics import Records

NEIGHBOURS = 128

STATION = np.dtype([("movable", "i8"), ("expected_min", "f8"), ("tag", "i8")])
"""The random tags of a route's stations add up to a hash of the set that it serves."""

TRUCK = np.dtype(
    [
        ("capacity", "i8"),
        ("load", "i8"),
        ("ready_min", "f8"),
        ("range_min", "f8"),
        ("idle_cost", "f8"),
        ("kind", "i8"),  # the first truck that is just like this one
    ]
)


class Problem(NamedTuple):
    """What the kernels know of a stage. Distances and ranges are in minutes of driving."""

    minutes_from: NDArray[np.float64]
    minutes_to: NDArray[np.float64]  # the transpose, so that either way is read along a row
    neighbours: NDArray[np.int32]
    stations: Records
    trucks: Records
    depot: int
    most_stops: int
    latest_min: float
    handling_min: float
    tardiness_min: float
    fixed_cost: float
    cost_per_bike: float
    cost_per_min: float
    profit: float
    visit_all: bool
    must_finish: bool
    home_charged: bool
    home_timed: bool


def problem_of(stage: Stage) -> Problem:
    """The arrays for one stage."""
    parameters, rules = stage.parameters, stage.rules
    locations = [station.location for station in stage.stations]
    locations += [truck.start for truck in stage.trucks] + [DEPOT]
    minutes = stage.distances_m[np.ix_(locations, locations)] / parameters.speed_m_per_min
    there_and_back = (minutes + minutes.T)[:-1, :-1]
    np.fill_diagonal(there_and_back, -1)  # a node comes first among its own neighbours
    nearest = np.argsort(there_and_back, axis=1, kind="stable")[:, :NEIGHBOURS]
    symmetric = np.array_equal(minutes, minutes.T)
    return Problem(
        minutes_from=minutes,
        minutes_to=minutes if symmetric else np.ascontiguousarray(minutes.T),
        neighbours=np.ascontiguousarray(nearest, dtype=np.int32),
        stations=_stations(stage),
        trucks=_trucks(stage),
        depot=len(locations) - 1,
        most_stops=_most_stops(stage, minutes),
        latest_min=float(stage.period_min + TIME_TOLERANCE_MIN),
        handling_min=float(parameters.handling_min_per_bike),
        tardiness_min=float(parameters.tardiness_min),
        fixed_cost=float(parameters.fixed_cost),
        cost_per_bike=float(parameters.work_cost_per_min * parameters.handling_min_per_bike),
        cost_per_min=float(parameters.travel_cost_per_min),
        profit=float(parameters.profit_per_bike),
        visit_all=rules.visit == "all",
        must_finish=rules.deadline == "finish",
        home_charged=rules.home != "none",
        home_timed=rules.home == "timed",
    )


def _stations(stage: Stage) -> Records:
    tags = np.random.default_rng(0).integers(2**62, size=len(stage.stations))
    rows = [
        (station.movable, station.expected_min, tag)
        for station, tag in zip(stage.stations, tags, strict=True)
    ]
    return np.array(rows, dtype=STATION)


def _trucks(stage: Stage) -> Records:
    speed = stage.parameters.speed_m_per_min
    home_price = 0 if stage.rules.home == "none" else stage.parameters.travel_cost_per_min
    nameless = [replace(truck, id="") for truck in stage.trucks]
    rows = [
        (
            truck.capacity,
            truck.load,
            truck.ready_min,
            (truck.range_m + RANGE_TOLERANCE_M) / speed,
            home_price * stage.distances_m[truck.start, DEPOT] / speed,
            nameless.index(truck),
        )
        for truck in nameless
    ]
    return np.array(rows, dtype=TRUCK)


def _most_stops(stage: Stage, minutes: NDArray[np.float64]) -> int:
    """No route is longer: each stop takes its shortest way in and, if it must, one bike's work."""
    count = len(stage.stations)
    ways_in = minutes[:, :count].copy()
    np.fill_diagonal(ways_in, np.inf)
    work = stage.parameters.handling_min_per_bike if stage.rules.visit == "optional" else 0
    finished = np.cumsum(np.sort(ways_in.min(axis=0)) + work)
    return min(count, int(np.searchsorted(finished, stage.period_min + 1e-6, side="right")) + 1)
