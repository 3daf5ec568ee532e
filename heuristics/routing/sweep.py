"""The ε-constraint sweep: from no budget at all down to the cheapest plan, again and again."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from bss.evaluation import Trip, drive
from bss.solver import Clock, Limits
from bss.stage import Stage, Station
from heuristics.routing.archive import Archive, Schedule
from heuristics.routing.model import Model
from heuristics.routing.nodes import choose_nodes, earliest_arrivals, promising_stations

_TRUCKS_PER_SEARCH = 4
_ROUNDS_WITHOUT_BUDGET = 7  # the smaller budgets start from what these find
_FRUITLESS_SWEEPS = 12  # in a row; then a generous time limit is not worth using up
_MOST_RANDOM_STOPS = 2
_SHORT_PLAN = 8  # stops; a plan of this size is dropped for a fresh start one time in four
_JUST_UNDER = 1 - 1e-5  # wider than the model's rounding


class Sweep:
    """Chooses each search's budget, trucks and start, and files what it finds."""

    def __init__(self, stage: Stage, limits: Limits, clock: Clock) -> None:
        self.stage, self.limits, self.clock = stage, limits, clock
        self.rng = np.random.default_rng(limits.seed)
        self.archive = Archive(stage)
        self.earliest = earliest_arrivals(stage)

    def run(self, budgets: int, sweeps: int | None) -> bool:
        """Sweep so many times, or for as long as it helps. Return whether time sufficed."""
        if not (self.stage.stations and self.stage.trucks):
            return True
        fruitless = 0
        for sweep in itertools.count() if sweeps is None else range(sweeps):
            before = list(self.archive.schedules)
            for budget, trucks in itertools.chain(self._unbounded(), self._bounded(budgets)):
                if self.clock.expired:
                    return False
                self.limits.report(f"sweep {sweep + 1}")
                self._search(budget, trucks)
            fruitless = fruitless + 1 if self.archive.schedules == before else 0
            if sweeps is None and fruitless == _FRUITLESS_SWEEPS:
                break
        return not self.clock.expired

    def _unbounded(self) -> Iterator[tuple[float, list[int]]]:
        """Searches for the most satisfaction at any cost, which give every truck its turns."""
        for _ in range(_ROUNDS_WITHOUT_BUDGET):
            waiting = self.rng.permutation(len(self.stage.trucks)).tolist()
            while waiting:
                trucks = self._neighbours(waiting[0], waiting)
                waiting = [truck for truck in waiting if truck not in trucks]
                yield math.inf, trucks

    def _bounded(self, budgets: int) -> Iterator[tuple[float, list[int]]]:
        """Searches just under the cost of some plans found, dearest first."""
        costs = [kept.cost for kept in self.archive.schedules if kept.cost > 0]
        if self.stage.rules.visit == "all" and costs:
            # No plan can be cut short here, so ask outright for one with a truck fewer.
            costs.append(costs[0] - self.stage.parameters.fixed_cost / 2)
        everyone = list(range(len(self.stage.trucks)))
        for cost in sorted(self.rng.permutation(costs)[:budgets].tolist(), reverse=True):
            trips = self.archive.best_within(cost * _JUST_UNDER).trips
            used = [truck for truck in everyone if trips[truck].calls]
            yield (
                cost * _JUST_UNDER,
                self._neighbours(int(self.rng.choice(used or everyone)), everyone),
            )

    def _neighbours(self, truck: int, among: list[int]) -> list[int]:
        """A truck and those that start nearest to it, as many as one search can take."""
        trucks = self.stage.trucks
        away_m = self.stage.distances_m[trucks[truck].start]
        others = [other for other in self.rng.permutation(among).tolist() if other != truck]
        others.sort(key=lambda other: away_m[trucks[other].start])
        return sorted([truck, *others[: _TRUCKS_PER_SEARCH - 1]])

    def _search(self, budget: float, trucks: list[int]) -> None:
        """Route some trucks anew within a budget, while the others keep their routes."""
        stage = self.stage
        start = self.archive.best_within(budget)
        trips = [start.trips[truck] for truck in trucks]
        share = budget - start.cost + sum(trip.cost for trip in trips)
        served = {call.station.id for trip in start.trips for call in trip.calls}
        unserved = [station for station in stage.stations if station.id not in served]
        earliest = self.earliest[trucks].min(axis=0)
        stations = [call.station for trip in trips for call in trip.calls]
        stations += promising_stations(stage, trips, unserved, earliest, self.rng)
        shaken = self._shaken(trips, stations, share)
        nodes = choose_nodes(stage, trips + shaken, stations, earliest, self.rng)
        if not nodes or share < 0:
            return

        numbers = {(node.station.id, node.bikes): number for number, node in enumerate(nodes)}
        routes = [[numbers[call.station.id, call.bikes] for call in trip.calls] for trip in shaken]
        model = Model(stage, [trip.truck for trip in trips], nodes, earliest, share)
        solutions = model.search(routes, self.clock.remaining_s)

        driven: dict[tuple[int, tuple[int, ...]], Trip] = {}
        found = list(start.trips)
        for solution in solutions:
            for truck, stops in zip(trucks, solution, strict=True):
                if (truck, stops) not in driven:
                    route = [nodes[number].station for number in stops]
                    driven[truck, stops] = drive(stage, stage.trucks[truck], route)
                found[truck] = driven[truck, stops]
            self.archive.offer(tuple(found))
        self.archive.offer_cut_short(tuple(found))
        for schedule in (start, self.archive.schedules[-1]):
            self._offer_singly(schedule, [(truck, trip) for (truck, _), trip in driven.items()])

    def _shaken(self, trips: list[Trip], stations: list[Station], budget: float) -> list[Trip]:
        """A start off the local optimum: about half of the trips are cut and sent on at random.

        A descent adds one stop at a time, so it would never make a stop that only pays later.
        """
        shaken = list(trips)
        stops = sum(len(trip.calls) for trip in trips)
        if self.rng.random() * (stops + _SHORT_PLAN) < _SHORT_PLAN / 2:
            # Starting afresh lets trucks trade places, and costs little when routes are short.
            shaken = [drive(self.stage, trip.truck, ()) for trip in trips]
        for number in self.rng.permutation(len(trips)).tolist():
            if self.rng.random() < 0.5:
                continue
            trip = shaken[number]
            route = [call.station for call in trip.calls][: self.rng.integers(len(trip.calls) + 1)]
            others = shaken[:number] + shaken[number + 1 :]
            taken = {call.station.id for other in others for call in other.calls}
            taken.update(station.id for station in route)
            free = [station for station in stations if station.id not in taken]
            added = self.rng.permutation(len(free))[: self.rng.integers(_MOST_RANDOM_STOPS + 1)]
            route += [free[index] for index in added]
            spare = budget - sum(other.cost for other in others)
            for end in range(len(route), -1, -1):
                shaken[number] = drive(self.stage, trip.truck, route[:end])
                if shaken[number].feasible and shaken[number].cost <= spare:
                    break
        return shaken

    def _offer_singly(self, schedule: Schedule, trips: list[tuple[int, Trip]]) -> None:
        """Try each new trip alone: a search may better one route while it spoils another."""
        served_by = {
            call.station.id: truck
            for truck, trip in enumerate(schedule.trips)
            for call in trip.calls
        }
        for truck, trip in trips:
            if all(served_by.get(call.station.id, truck) == truck for call in trip.calls):
                self.archive.offer((*schedule.trips[:truck], trip, *schedule.trips[truck + 1 :]))
