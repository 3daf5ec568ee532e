"""The ε-constraint sweep: from no budget at all down to the cheapest plan, again and again."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from bss.evaluation import Trip
from bss.solver import Clock, Limits
from bss.stage import Stage
from bss.stops import allowed_counts, may_end
from heuristics.loading import has_choice
from heuristics.routing.model import OrToolsModel
from heuristics.routing.nodes import Node, TripsByTruck, choose_nodes, nodes_of, promising_stations
from heuristics.routing.roads import Roads
from heuristics.routing.schedules import Schedule, Schedules

_TRUCKS_PER_SEARCH = 4
_ROUNDS_WITHOUT_BUDGET = 7  # the smaller budgets start from what these find
_FRUITLESS_SWEEPS = 12  # in a row; then a generous time limit is not worth using up
_LEAST_PRIZE_SHARE = 1e-5  # then even a stop's prize is worth less than a short drive
_JUST_UNDER = 1 - 1e-5  # wider than the model's rounding

_MOST_RANDOM_STOPS = 2
_SHORT_PLAN = 8  # stops; a plan of this size is dropped for a fresh start one time in four
_MOST_WALK_STEPS = 60


class Subproblem(NamedTuple):
    """One search: some of a schedule's trucks are routed anew, and the others keep their routes."""

    start: Schedule
    trucks: list[int]
    budget: float = math.inf
    prize_share: float = 1.0


class Sweep:
    """Chooses each search's budget, trucks and start, and files what it finds."""

    def __init__(self, stage: Stage, limits: Limits, clock: Clock) -> None:
        self.stage, self.limits, self.clock = stage, limits, clock
        self.rng = np.random.default_rng(limits.seed)
        self.roads = Roads(stage)
        self.schedules = Schedules(self.roads)

    def run(self, budgets: int, sweeps: int | None) -> bool:
        """Sweep so many times, or for as long as it helps. Return whether time sufficed."""
        if not (self.stage.stations and self.stage.trucks):
            return True
        along_the_front = self._cheaper if self.stage.rules.visit == "all" else self._bounded
        fruitless = 0
        for sweep in itertools.count() if sweeps is None else range(sweeps):
            before = list(self.schedules.kept)
            for subproblem in itertools.chain(self._unbounded(), along_the_front(budgets)):
                if self.clock.expired:
                    return False
                self.limits.report(f"sweep {sweep + 1}")
                self._search(subproblem)
            fruitless = fruitless + 1 if self.schedules.kept == before else 0
            if sweeps is None and fruitless == _FRUITLESS_SWEEPS:
                break
        return not self.clock.expired

    def _unbounded(self) -> Iterator[Subproblem]:
        """Searches for the most satisfaction at any cost, which give every truck its turns."""
        for _ in range(_ROUNDS_WITHOUT_BUDGET):
            waiting = self._worth_routing(self.schedules.kept[-1])
            while waiting:
                trucks = self._neighbours(waiting[0], waiting)
                waiting = [truck for truck in waiting if truck not in trucks]
                yield Subproblem(self.schedules.kept[-1], trucks)

    def _bounded(self, budgets: int) -> Iterator[Subproblem]:
        """Searches just under the cost of some plans found, dearest first."""
        costs = [kept.cost for kept in self.schedules.kept if kept.cost > 0]
        everyone = list(range(len(self.stage.trucks)))
        for cost in sorted(self.rng.permutation(costs)[:budgets].tolist(), reverse=True):
            start = self.schedules.best_within(cost * _JUST_UNDER)
            used = [truck for truck in everyone if start.trips[truck].stops]
            trucks = self._neighbours(int(self.rng.choice(used or everyone)), everyone)
            yield Subproblem(start, trucks, cost * _JUST_UNDER)

    def _cheaper(self, searches: int) -> Iterator[Subproblem]:
        """In place of budgets, when all must be visited: no plan can be cut short to meet one.

        These searches weigh cost more and more heavily, and some do without a truck.
        """
        if self.schedules.kept[0].missed:  # cost matters only as a way to save time
            searches = min(searches, 2)
        for place in 1 - (np.arange(searches) + self.rng.random(searches)) / searches:
            kept = self.schedules.kept
            start = kept[int(place**2 * (len(kept) - 1))]
            fleet = self._worth_routing(start)
            used = [truck for truck in fleet if start.trips[truck].stops] or fleet
            budget = math.inf
            if len(used) > 1 and self.stage.parameters.fixed_cost and self.rng.random() < 0.25:
                budget = start.cost - self.stage.parameters.fixed_cost / 2
            prize_share = _LEAST_PRIZE_SHARE ** (1 - place)
            yield Subproblem(start, self._neighbours(used[0], fleet), budget, prize_share)

    def _worth_routing(self, schedule: Schedule) -> list[int]:
        """The trucks in random order. Once all stations are visited, only a few idle ones."""
        trucks = self.rng.permutation(len(self.stage.trucks)).tolist()
        if self.stage.rules.visit != "all" or schedule.missed:
            return trucks
        idle = [truck for truck in trucks if not schedule.trips[truck].stops]
        needless = set(idle[1 + (len(trucks) - len(idle)) // _TRUCKS_PER_SEARCH :])
        return [truck for truck in trucks if truck not in needless]

    def _neighbours(self, truck: int, among: list[int]) -> list[int]:
        """A truck and those that start nearest to it, as many as one search can take."""
        away = self.roads.arrays.minutes[self.roads.start_of(truck), self.roads.start_of(0) :]
        others = [other for other in self.rng.permutation(among).tolist() if other != truck]
        others.sort(key=lambda other: away[other])
        return sorted([truck, *others[: _TRUCKS_PER_SEARCH - 1]])

    def _search(self, subproblem: Subproblem) -> None:
        roads, (start, trucks, budget, prize_share) = self.roads, subproblem
        trips = {truck: start.trips[truck] for truck in trucks}
        share = budget - start.cost + sum(trip.cost for trip in trips.values())
        served = {station for trip in start.trips for station in roads.stations_of(trip)}
        unserved = [station for station in range(len(self.stage.stations)) if station not in served]
        earliest = roads.earliest[trucks].min(axis=0)
        stations = [station for trip in trips.values() for station in roads.stations_of(trip)]
        stations += promising_stations(roads, trips, unserved, earliest, self.rng)
        first = _shaken(roads, trips, stations, share, self.rng)
        nodes = choose_nodes(roads, [*trips.values(), *first], stations, earliest, self.rng)
        if not nodes or share < 0:
            return

        numbers = {node: number for number, node in enumerate(nodes)}
        routes = [[numbers[node] for node in nodes_of(roads, trip)] for trip in first]
        model = OrToolsModel(roads, trucks, nodes, share, prize_share)
        solutions = model.search(routes, self.clock.remaining_s)

        driven: dict[tuple[int, tuple[int, ...]], Trip] = {}
        found = list(start.trips)
        for solution in solutions:
            for truck, stops in zip(trucks, solution, strict=True):
                if (truck, stops) not in driven:
                    driven[truck, stops] = roads.trip(truck, tuple(nodes[n] for n in stops))
                found[truck] = driven[truck, stops]
            self.schedules.offer(tuple(found))
        self.schedules.offer_cut_short(tuple(found))
        for schedule in (start, self.schedules.kept[-1]):
            self._offer_singly(schedule, [(truck, trip) for (truck, _), trip in driven.items()])

    def _offer_singly(self, schedule: Schedule, trips: list[tuple[int, Trip]]) -> None:
        """Try each new trip alone: a search may better one route while it spoils another."""
        served_by = {
            station: truck
            for truck, trip in enumerate(schedule.trips)
            for station in self.roads.stations_of(trip)
        }
        for truck, trip in trips:
            if all(served_by.get(each, truck) == truck for each in self.roads.stations_of(trip)):
                self.schedules.offer((*schedule.trips[:truck], trip, *schedule.trips[truck + 1 :]))


def _shaken(
    roads: Roads,
    trips: TripsByTruck,
    stations: Sequence[int],
    budget: float,
    rng: np.random.Generator,
) -> list[Trip]:
    """A start off the local optimum: about half of the trips are cut and sent on at random.

    A descent adds one stop at a time, so by itself it never makes one that only pays later.
    """
    trucks, starts = list(trips), list(trips.values())
    stops = sum(len(trip.stops) for trip in starts)
    if rng.random() * (stops + _SHORT_PLAN) < _SHORT_PLAN / 2:
        # Starting afresh lets trucks trade places, and costs little when routes are short.
        starts = [roads.trip(truck, ()) for truck in trucks]
    for number in rng.permutation(len(starts)).tolist():
        if rng.random() < 0.5:
            continue
        truck, trip = trucks[number], starts[number]
        route = nodes_of(roads, trip)[: rng.integers(len(trip.stops) + 1)]
        others = starts[:number] + starts[number + 1 :]
        taken = {station for other in others for station in roads.stations_of(other)}
        taken.update(node.station for node in route)
        free = [_some_amount(roads, truck, s, rng) for s in stations if s not in taken]
        free = [free[index] for index in rng.permutation(len(free))]
        added = int(rng.integers(_MOST_RANDOM_STOPS + 1))
        if roads.has_dead_ends and rng.random() < 0.7:
            route = _walk(roads, truck, route, free, int(rng.integers(len(free) + 1)), rng)
        else:
            route += free[:added]
        spare = budget - sum(other.cost for other in others)
        for end in range(len(route), -1, -1):
            starts[number] = roads.trip(truck, tuple(route[:end]))
            if starts[number].feasible and starts[number].cost <= spare:
                break
    return starts


def _some_amount(roads: Roads, truck: int, station: int, rng: np.random.Generator) -> Node:
    """All that the station can take or give or, if the truck has a choice, sometimes less."""
    movable = roads.stage.stations[station].movable
    if has_choice(roads.stage, roads.stage.trucks[truck]) and rng.random() < 0.5:
        return Node(station, int(rng.integers(min(movable, 0), max(movable, 0) + 1)))
    return Node(station, movable)


def _walk(
    roads: Roads,
    truck: int,
    route: list[Node],
    free: list[Node],
    added: int,
    rng: np.random.Generator,
) -> list[Node]:
    """Depth first along open roads, for a route with `added` more stops that gets home.

    It may need more stops than that. Failing both, it is the longest one met that gets home.
    """
    terms, vehicle = roads.arrays.terms, roads.arrays.trucks[truck]
    best, stack = route, [route]
    for _ in range(_MOST_WALK_STEPS):
        if not stack:
            break
        nodes = stack.pop()
        trip, here = roads.trip(truck, tuple(nodes)), roads.start_of(truck)
        if nodes:
            here, stop = nodes[-1].station, trip.stops[-1]
            station, before = roads.arrays.stations[here], stop.load + stop.bikes
            fewest, most = allowed_counts(
                terms, int(station["movable"]), before, before, trip.truck.capacity
            )
            least_m = trip.distance_m + station["least_home_m"]
            times = stop.arrival_min, stop.departure_min, station["least_home_min"]
            if fewest > most or not may_end(terms, *times, least_m, vehicle["range_m"]):
                continue
            if trip.feasible and not (terms.cost_per_home_min and roads.closed[here, -1]):
                best = max(best, nodes, key=len)
                if len(nodes) >= len(route) + added:
                    break
        onward = [
            node for node in free if node not in nodes and not roads.closed[here, node.station]
        ]
        stack += [[*nodes, onward[index]] for index in rng.permutation(len(onward))]
    return best
