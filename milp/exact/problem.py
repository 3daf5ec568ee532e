"""A stage as the exact solver sees it: arrays, classes of identical trucks, and simple limits."""

import copy
import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bss.arrays import Floats, stage_arrays
from bss.errors import LARGEST_COUNT, LARGEST_NUMBER
from bss.evaluation import Places, Trip, drive
from bss.front import OBJECTIVE_TOLERANCE
from bss.stage import Stage, Truck
from bss.stops import FIXED, FREE, route_cost, stop_cost
from milp.exact.kernels.labels import Network

TOLERANCE = OBJECTIVE_TOLERANCE / 2
"""Plans this close count as equal. The other half of the tolerance is left for rounding."""


class Column(NamedTuple):
    """A route for any truck of a class: its stations by index, and the bikes moved at each.

    The index after the last station's is a reload.
    """

    truck_class: int
    stops: tuple[int, ...]
    bikes: tuple[int, ...]


@dataclass(frozen=True)
class TruckClass:
    """Trucks that differ only in their ids."""

    trucks: tuple[Truck, ...]
    node: int  # where they start
    opening_cost: float  # the fixed cost, less what the truck would cost if it stayed idle
    range_m: float  # with its tolerance; infinite if no route can be that long

    @property
    def truck(self) -> Truck:
        return self.trucks[0]


class Branch(NamedTuple):
    """A part of all plans: those that serve some stations, and drive arcs only at some times.

    The matrices go by the nodes at an arc's ends; the depot is where routes end. Both are infinite
    if the arc is closed. Their clock is that of `Problem.by_range`, if there is one.
    """

    required: NDArray[np.bool_]  # by station
    before_min: Floats  # the least time that has passed when a truck sets off along the arc
    after_min: Floats  # the least that it needs once it has arrived


class Problem:
    """Everything about a stage that does not change during a proof."""

    def __init__(self, stage: Stage) -> None:
        self.stage, self.terms = stage, stage.terms
        self.arrays = arrays = stage_arrays(stage)
        self.stations = count = len(stage.stations)
        self.words = count // 64 + 1
        self.seeks_total = stage.objective == "total"
        self.amounts = np.abs(arrays.stations["movable"])
        self.most_visits = self.amounts.clip(1, min(stage.rules.max_stops, LARGEST_COUNT))
        """By station. Each of several stops moves a bike."""
        self.most_trucks = min(len(stage.trucks), int(self.most_visits.sum()))
        minutes, terms = arrays.minutes[:-1, :count], self.terms
        self.network = self._network(minutes)
        any_time = np.broadcast_to(0.0, arrays.minutes.shape)
        self.branch = Branch(np.full(count, terms.visit_all), any_time, any_time)

        has_free_loads = any(truck.load == "free" for truck in stage.trucks)
        self.chooses_amounts = terms.amounts == FREE or (terms.amounts == FIXED and has_free_loads)
        self.chooses_amounts |= stage.rules.revisits
        """Whether the order of a route's stops leaves their amounts open."""

        counts = [n for truck in stage.trucks for n in (*truck.loads, truck.capacity)]
        self.bike_unit = 1 if self.chooses_amounts else max(1, math.gcd(*self.amounts, *counts))
        """Every amount, and every load that matters, is a multiple of this."""

        others = minutes.copy()
        np.fill_diagonal(others[:count], np.inf)
        self.way_in_min = others.min(axis=0, initial=LARGEST_NUMBER)
        """The shortest leg that ends at each station."""

        longest_min = self._longest(arrays.minutes, stage.parameters.stop_min)
        farthest_min = float(arrays.stations["home_min"].max(initial=0))
        bikes = int(self.amounts.sum())
        if stage.rules.reload:
            bikes += int(self.most_visits.sum() * arrays.trucks["capacity"].max(initial=0))
        ready_min = float(arrays.trucks["ready_min"].max(initial=0))
        self.longest_route_min = ready_min + longest_min + farthest_min + terms.handling_min * bikes
        driven_min = min(longest_min, terms.latest_arrival_min)

        fastest_pace, self.slowest_pace = _paces(stage)
        self.odometer_pace = 0.0
        """The minutes of a metre, if the clock is the odometer: see `by_range`."""
        self.classes = self._classes(driven_min / fastest_pace if fastest_pace else math.inf)
        self.fleet = np.array([len(group.trucks) for group in self.classes], dtype=np.int64)
        self.idle_cost = math.fsum(arrays.trucks["idle_cost"])
        self.most_cost = 1 + 1.001 * (
            self.idle_cost
            + self.most_trucks * route_cost(terms, driven_min, farthest_min, 0)
            + stop_cost(terms, 0, bikes)
        )
        """No plan costs as much."""

        self.ignores_load = not self.chooses_amounts and all(
            self.load_never_limits(group.truck) for group in self.classes
        )
        """Whether every stop moves all of its station's bikes, whatever came before."""

        self.most_stops = self._most_stops()
        self.late_satisfaction = self._late_satisfaction()
        """The most that any plan can lose by being late."""
        self.satisfaction_unit = self._satisfaction_unit()
        """Every plan's satisfaction is within `TOLERANCE` of a multiple of this; 0 if unknown."""
        self.stop_satisfaction, self.stop_cost = self._typical_stop()
        if self.seeks_total:  # which weighs the two alike
            self.stop_satisfaction = self.stop_cost = max(self.stop_satisfaction, self.stop_cost)

    @property
    def stop_min(self) -> float:
        """Roughly how long a stop takes, with the way to it."""
        legs_min = self.network.nearest_min[: self.stations, min(2, self.stations - 1)]
        return max(float(np.mean(legs_min + self.terms.handling_min * self.amounts)), 1e-9)

    def typical_stops(self, trucks: int) -> float:
        """Roughly how many stops a full route has, if so many trucks are used."""
        return min(self.stations / trucks, self.terms.latest_arrival_min / self.stop_min)

    def within(self, branch: Branch) -> "Problem":
        """The same problem, but for the plans outside a branch."""
        other, legs = copy.copy(self), np.s_[:-1, : self.stations]
        is_closed = np.isinf(branch.before_min[legs])
        np.fill_diagonal(is_closed[: self.stations], False)  # each station stays its own nearest
        other.network = self._network(np.where(is_closed, np.inf, self.arrays.minutes[legs]))
        other.branch = branch
        return other

    def _network(self, minutes: Floats) -> Network:
        nearest = np.argsort(minutes, axis=1, kind="stable")
        return Network(self.arrays, nearest, np.take_along_axis(minutes, nearest, axis=1))

    def by_range(self) -> "Problem | None":
        """For bounds, if the range ends every route before time matters: its clock is the odometer.

        Handling takes no time there, and a route must be home once it has driven the longest range.
        """
        stage, terms = self.stage, self.terms
        range_min = (1 + 1e-12) * max(g.range_m for g in self.classes) * self.slowest_pace
        busy_min = self.arrays.trucks["ready_min"].max() + terms.handling_min * self.amounts.sum()
        first_limit_min = min(stage.period_min, self.arrays.stations["expected_min"].min())
        has_own_clock = stage.travel_min is not None or stage.parameters.stop_min
        if has_own_clock or not busy_min + range_min < first_limit_min:
            return None
        other = copy.copy(self)
        other.late_satisfaction, other.odometer_pace = 0.0, self.slowest_pace
        other.terms = terms._replace(
            handling_min=0.0,
            latest_arrival_min=range_min,
            latest_departure_min=range_min,
            latest_home_min=range_min,
        )
        stations = self.arrays.stations.copy()
        stations["least_home_min"] = stations["least_home_m"] * self.slowest_pace
        other.arrays = self.arrays._replace(terms=other.terms, stations=stations)
        other.network = self.network._replace(arrays=other.arrays)
        other.classes = tuple(
            replace(g, trucks=(replace(g.truck, ready_min=0.0),), range_m=math.inf)
            for g in self.classes
        )
        return other

    def trip(self, column: Column) -> Trip:
        truck = self.classes[column.truck_class].truck
        return drive(self.stage, truck, self._places(column.stops), column.bikes or None)

    def trips(self, columns: Iterable[Column]) -> list[Trip]:
        """Those of all the trucks, idle ones included."""
        free = [iter(group.trucks) for group in self.classes]
        routes = {
            next(free[truck_class]).id: (self._places(stops), bikes or None)
            for truck_class, stops, bikes in columns
        }
        stage, served = self.stage, dict[str, int]()
        return [drive(stage, t, *routes.get(t.id, ([], ())), served=served) for t in stage.trucks]

    def _places(self, stops: Iterable[int]) -> Places:
        return [self.stage.stations[stop] if stop < self.stations else None for stop in stops]

    def added_cost(self, truck_class: int, trip: Trip) -> float:
        """What a trip costs on top of leaving its truck idle."""
        return trip.cost - self.terms.fixed_cost + self.classes[truck_class].opening_cost

    def load_never_limits(self, truck: Truck) -> bool:
        """Whether, in any order, every station can have all its bikes, and under (4) must."""
        movable = self.arrays.stations["movable"]
        least, most = movable.clip(min=0).sum(), truck.capacity + movable.clip(max=0).sum()
        low, high = truck.loads
        if self.terms.amounts == FIXED:
            return bool(least <= low and high <= most)
        return bool(max(least, low) <= min(most, high))

    def most_gains(self, per_worth: float, per_bike: float) -> Floats:
        """By station: the sum over its bikes of a prize for their worth less a toll, or 0."""
        largest = self.arrays.trucks["capacity"].max(initial=0)
        amounts, listed = np.minimum(self.amounts, largest), np.arange(self.arrays.worth.shape[1])
        bikes = (amounts[:, None] - listed).clip(min=0)  # that have each entry of `worth`
        bikes[:, :-1] = bikes[:, :-1].clip(max=1)
        return (bikes * (per_worth * self.arrays.worth - per_bike).clip(min=0)).sum(axis=1)

    def _longest(self, legs: Floats, parking: float) -> float:
        """No route's legs to its stops add up to more."""
        if self.stage.rules.reload:  # before each stop, perhaps
            ways_in = legs[:, : self.stations].max(axis=0) + legs[:, -1].max() + parking
        else:
            ways_in = legs[:-1, : self.stations].max(axis=0, initial=0)
        return float(ways_in @ self.most_visits)

    def _classes(self, most_driven_m: float) -> tuple[TruckClass, ...]:
        arrays, count = self.arrays, self.stations
        longest_m = self._longest(arrays.metres, 0.0)
        round_trip_m = min(longest_m, most_driven_m) + arrays.stations["home_m"].max(initial=0)
        alike: dict[int, list[Truck]] = {}
        for truck, kind in zip(self.stage.trucks, arrays.trucks["kind"].tolist(), strict=True):
            alike.setdefault(kind, []).append(truck)
        ranges_m = arrays.trucks["range_m"].tolist()
        return tuple(
            TruckClass(
                tuple(trucks),
                count + kind,
                self.terms.fixed_cost - float(arrays.trucks["idle_cost"][kind]),
                math.inf if trucks[0].range_m > 1.001 * round_trip_m else ranges_m[kind],
            )
            for kind, trucks in alike.items()
        )

    def _most_stops(self) -> int:
        """No route has more stops than the quickest ones that fit into the period."""
        quickest_min = np.sort(self.way_in_min)
        if not self.terms.visit_all:
            quickest_min[1:] += self.terms.handling_min * self.bike_unit
        return int(np.count_nonzero(quickest_min.cumsum() <= 1.001 * self.terms.latest_arrival_min))

    def _late_satisfaction(self) -> float:
        terms = self.terms
        last_bike_min = np.minimum(
            terms.latest_arrival_min + terms.handling_min * self.amounts,
            min(terms.latest_departure_min, self.longest_route_min),
        )
        late_min = np.maximum(last_bike_min - self.arrays.stations["expected_min"], 0)
        return float(late_min / terms.tardiness_min @ self.most_gains(terms.profit, 0))

    def _satisfaction_unit(self) -> float:
        profit, worth = self.terms.profit, self.arrays.worth
        rounding = 1e-15 * self.stations * float(self.most_gains(profit, 0).sum())
        thousandths = (1000 * worth).round()
        if (
            thousandths / 1000 != worth
        ).any() or self.late_satisfaction + rounding > 0.9 * TOLERANCE:
            return 0.0
        unit = profit * (int(np.gcd.reduce(thousandths.astype(np.int64), axis=None)) / 1000)
        unit *= self.bike_unit if worth.shape[1] == 1 else 1
        return unit if unit > 100 * TOLERANCE else 0.0

    def _typical_stop(self) -> tuple[float, float]:
        """What a stop earns and costs, roughly. These only put the objectives on one scale."""
        if not self.stations:
            return 1.0, 1.0
        largest = self.arrays.trucks["capacity"].max(initial=0)
        bikes = np.minimum(self.amounts, largest).mean()
        rows = [*range(self.stations), *(group.node for group in self.classes)]
        leg_min = self.network.nearest_min[rows, min(3, self.stations - 1)].mean()
        satisfaction = float(self.most_gains(self.terms.profit, 0).mean())
        cost = float(stop_cost(self.terms, leg_min, bikes))
        return max(satisfaction, 1e-3), max(cost, 1e-6 * self.most_cost, 1e-3)


def _paces(stage: Stage) -> tuple[float, float]:
    """The fewest and the most minutes that any metre takes."""
    if stage.travel_min is None:
        pace = 1 / stage.parameters.speed_m_per_min
        return pace, math.inf if stage.parameters.stop_min else pace
    apart = stage.distances_m > 0
    paces = stage.travel_min[apart] / stage.distances_m[apart]
    takes_no_metre = stage.parameters.stop_min or stage.travel_min[~apart].any()
    slowest = math.inf if takes_no_metre else paces.max(initial=1e-12)
    return float(paces.min(initial=1e12)), float(slowest)
