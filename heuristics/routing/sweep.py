"""The ε-constraint sweep: from no budget at all down to the cheapest plan, again and again."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from bss.evaluation import Trip, drive
from bss.solver import Clock, Limits
from bss.stage import Stage
from heuristics.routing.archive import Archive, Schedule
from heuristics.routing.model import Model
from heuristics.routing.nodes import choose_nodes, earliest_arrivals

_TRUCKS_PER_SEARCH = 4
_ROUNDS_WITHOUT_BUDGET = 3
_JUST_UNDER = 1 - 1e-5  # wider than the model's rounding


class Sweep:
    """Chooses each search's budget, trucks and start, and files what it finds."""

    def __init__(self, stage: Stage, limits: Limits, clock: Clock) -> None:
        self.stage, self.limits, self.clock = stage, limits, clock
        self.rng = np.random.default_rng(limits.seed)
        self.archive = Archive(stage)
        self.earliest = earliest_arrivals(stage)

    def run(self, budgets: int, sweeps: int | None) -> bool:
        """Sweep so many times, or until the time is up. Return whether the work was all done."""
        if not (self.stage.stations and self.stage.trucks):
            return True
        for sweep in itertools.count() if sweeps is None else range(sweeps):
            for budget, trucks in itertools.chain(self._unbounded(), self._bounded(budgets)):
                if self.clock.expired:
                    return False
                self.limits.report(f"sweep {sweep + 1}")
                self._search(budget, trucks)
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
        nodes = choose_nodes(stage, trips, unserved, earliest, self.rng)
        if not nodes or share < 0:
            return

        numbers = {(node.station.id, node.bikes): number for number, node in enumerate(nodes)}
        routes = [[numbers[call.station.id, call.bikes] for call in trip.calls] for trip in trips]
        # The start may well be a local optimum, so about half of its routes are cut at random.
        for route in routes:
            if self.rng.random() < 0.5:
                del route[self.rng.integers(len(route) + 1) :]
        model = Model(stage, [trip.truck for trip in trips], nodes, earliest, share)
        solutions = model.search(routes, self.clock.remaining_s)

        driven: dict[tuple[int, tuple[int, ...]], Trip] = {}
        found = list(start.trips)
        for solution in solutions:
            for truck, stops in zip(trucks, solution, strict=True):
                if (truck, stops) not in driven:
                    stations = [nodes[number].station for number in stops]
                    driven[truck, stops] = drive(stage, stage.trucks[truck], stations)
                found[truck] = driven[truck, stops]
            self.archive.offer(tuple(found))
        self.archive.offer_cut_short(tuple(found))
        for schedule in (start, self.archive.schedules[-1]):
            self._offer_singly(schedule, [(truck, trip) for (truck, _), trip in driven.items()])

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
