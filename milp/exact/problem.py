"""A stage as the exact solver sees it: arrays, classes of identical trucks, and simple limits."""

import math
from dataclasses import dataclass, replace

import numpy as np

from bss.errors import LARGEST_NUMBER
from bss.front import OBJECTIVE_TOLERANCE
from bss.stage import DEPOT, RANGE_TOLERANCE_M, TIME_TOLERANCE_MIN, Stage, Truck
from milp.exact.kernels.labels import Floats, Network

TOLERANCE = OBJECTIVE_TOLERANCE / 2
"""Plans this close count as equal. The other half of the tolerance is left for rounding."""

Tour = tuple[int, tuple[int, ...]]
"""A class of trucks and the stations that one of them serves, in order, all by index."""


@dataclass(frozen=True)
class TruckClass:
    """Trucks that differ only in their ids."""

    trucks: tuple[Truck, ...]
    opening_cost: float  # the fixed cost, less what the truck would cost if it stayed idle
    range_m: float  # with its tolerance; infinite if no route can be that long

    @property
    def truck(self) -> Truck:
        return self.trucks[0]


class Problem:
    """Everything about a stage that does not change during a proof."""

    def __init__(self, stage: Stage) -> None:
        self.stage = stage
        alike: dict[Truck, list[Truck]] = {}
        for truck in stage.trucks:
            alike.setdefault(replace(truck, id=""), []).append(truck)
        self.network = network = _network(stage, [truck.start for truck in alike])
        self.stations = len(stage.stations)
        self.words = self.stations // 64 + 1
        self.fleet = np.array([len(trucks) for trucks in alike.values()], dtype=np.int64)
        self.most_trucks = min(len(stage.trucks), self.stations)
        self.amounts = np.abs(network.movable)

        self.bike_unit = max(
            1,
            math.gcd(*self.amounts, *(n for truck in alike for n in (truck.load, truck.capacity))),
        )
        """Every load and amount is a multiple of this."""

        legs_m = network.legs_m.copy()
        np.fill_diagonal(legs_m[: self.stations], np.inf)
        self.way_in_m = legs_m.min(axis=0, initial=LARGEST_NUMBER)
        """The shortest leg that ends at each station."""

        longest_m = float(network.legs_m.max(axis=0, initial=0).sum())
        farthest_m = float(network.home_m.max(initial=0))
        self.longest_route_min = (
            max((truck.ready_min for truck in alike), default=0.0)
            + (longest_m + farthest_m) / network.speed
            + network.handling_min * float(self.amounts.sum())
        )
        driven_m = min(longest_m, network.latest_arrival_min * network.speed) + farthest_m
        idle_costs = [
            network.cost_per_home_m * float(stage.distances_m[truck.start, DEPOT])
            for truck in alike
        ]
        self.classes = tuple(
            TruckClass(
                tuple(trucks),
                stage.parameters.fixed_cost - idle_cost,
                math.inf if truck.range_m > 1.001 * driven_m else truck.range_m + RANGE_TOLERANCE_M,
            )
            for (truck, trucks), idle_cost in zip(alike.items(), idle_costs, strict=True)
        )
        self.idle_cost = float(self.fleet @ idle_costs)
        self.most_cost = 1 + 1.001 * (
            self.idle_cost
            + self.most_trucks * (stage.parameters.fixed_cost + network.cost_per_m * driven_m)
            + network.cost_per_bike * float(self.amounts.sum())
        )
        """No plan costs as much."""

        self.most_stops = self._most_stops()
        self.satisfaction_unit = self._satisfaction_unit()
        """Every plan's satisfaction is within `TOLERANCE` of a multiple of this; 0 if unknown."""
        self.stop_satisfaction, self.stop_cost = self._typical_stop()

    def _most_stops(self) -> int:
        """No route has more stops than the quickest ones that fit into the period."""
        network = self.network
        quickest_min = np.sort(self.way_in_m) / network.speed
        if not network.visit_all:
            quickest_min[1:] += network.handling_min * self.bike_unit
        return int(np.count_nonzero(quickest_min.cumsum() <= 1.001 * network.latest_arrival_min))

    def _satisfaction_unit(self) -> float:
        network = self.network
        last_bike_min = np.minimum(
            network.latest_arrival_min + network.handling_min * self.amounts,
            min(network.latest_departure_min, self.longest_route_min),
        )
        lateness = np.maximum(last_bike_min - network.expected_min, 0) / network.tardiness_min
        unit = network.profit * self.bike_unit
        on_time = network.profit * float(lateness @ self.amounts) <= 0.9 * TOLERANCE
        return unit if on_time and unit > 100 * TOLERANCE else 0.0

    def _typical_stop(self) -> tuple[float, float]:
        """What a stop earns and costs, roughly. These only put the objectives on one scale."""
        if not self.stations:
            return 1.0, 1.0
        network = self.network
        largest = max((group.truck.capacity for group in self.classes), default=0)
        bikes = float(np.minimum(self.amounts, largest).mean())
        leg_m = float(network.nearest_m[:, min(3, self.stations - 1)].mean())
        cost = network.cost_per_m * leg_m + network.cost_per_bike * bikes
        return max(network.profit * bikes, 1e-3), max(cost, 1e-6 * self.most_cost, 1e-3)


def shortest_ways(direct: Floats, legs: Floats) -> Floats:
    """Dijkstra: the least `direct[i]` + `legs[i, j]` + ... that ends at each station."""
    shortest = direct.copy()
    waiting = np.ones(len(direct), dtype=bool)
    for _ in range(len(direct)):
        station = np.where(waiting, shortest, np.inf).argmin()
        waiting[station] = False
        np.minimum(shortest, shortest[station] + legs[station], out=shortest)
    return shortest


def _network(stage: Stage, starts: list[int]) -> Network:
    parameters, rules = stage.parameters, stage.rules
    locations = [station.location for station in stage.stations]
    legs_m = np.ascontiguousarray(stage.distances_m[locations + starts][:, locations])
    home_m = stage.distances_m[locations, DEPOT]
    latest_min = stage.period_min + TIME_TOLERANCE_MIN
    cost_per_m = parameters.travel_cost_per_min / parameters.speed_m_per_min
    # Shrunk a little, since a route sums the same legs in another order and rounds otherwise.
    least_home_m = shortest_ways(home_m, legs_m[: len(locations)].T)
    least_home_m -= 1e-12 * len(locations) * (latest_min * parameters.speed_m_per_min + home_m)
    nearest = np.argsort(legs_m, axis=1, kind="stable")
    return Network(
        legs_m=legs_m,
        nearest=nearest,
        nearest_m=np.take_along_axis(legs_m, nearest, axis=1),
        home_m=home_m,
        least_home_m=least_home_m,
        movable=np.array([station.movable for station in stage.stations], dtype=np.int64),
        expected_min=np.array([station.expected_min for station in stage.stations], dtype=float),
        speed=float(parameters.speed_m_per_min),
        handling_min=float(parameters.handling_min_per_bike),
        tardiness_min=float(parameters.tardiness_min),
        profit=float(parameters.profit_per_bike),
        cost_per_m=cost_per_m,
        cost_per_home_m=0.0 if rules.home == "none" else cost_per_m,
        cost_per_bike=float(parameters.work_cost_per_min * parameters.handling_min_per_bike),
        latest_arrival_min=latest_min,
        latest_departure_min=latest_min if rules.deadline == "finish" else math.inf,
        latest_home_min=latest_min if rules.home == "timed" else math.inf,
        visit_all=rules.visit == "all",
    )
