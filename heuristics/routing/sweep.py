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
from heuristics.routing.nodes import EXP, choose_nodes, earliest_arrivals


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
            for budget, trucks in self._problems(budgets):
                if self.clock.expired:
                    return False
                self.limits.report(f"sweep {sweep + 1}, {len(self.archive.schedules)} plans")
                self._search(budget, trucks)
        return True

    def _problems(self, budgets: int) -> Iterator[tuple[float, list[int]]]:
        """One sweep's budgets, each with the trucks to route anew."""
        for _ in range(EXP.get("top", 2)):
            waiting = self.rng.permutation(len(self.stage.trucks)).tolist()
            while waiting:
                trucks = self._neighbours(waiting[0], waiting)
                waiting = [truck for truck in waiting if truck not in trucks]
                yield math.inf, trucks

        budget = math.inf
        for left in range(budgets - 1, 0, -1):
            cost = self.archive.best_within(budget).cost
            cheaper = [kept for kept in self.archive.schedules if kept.cost < cost]
            if not cheaper:
                cheapest = True
                return
            skipped = (
                int(self.rng.random() * 2 * max(len(cheaper) / left - 1, 0) + 0.5)
                if left > 1
                else len(cheaper) // 2
            )
            if skipped:
                cost = cheaper[max(len(cheaper) - skipped, min(1, len(cheaper) - 1))].cost
            budget = cost * (1 - 1e-5)
            start = self.archive.best_within(budget)
            used = [number for number, trip in enumerate(start.trips) if trip.calls]
            everyone = list(range(len(start.trips)))
            yield budget, self._neighbours(int(self.rng.choice(used or everyone)), everyone)

    def _neighbours(self, truck: int, among: list[int]) -> list[int]:
        """A truck and those that start nearest to it, as many as one search can take."""
        trucks = self.stage.trucks
        away_m = self.stage.distances_m[trucks[truck].start]
        others = [other for other in self.rng.permutation(among).tolist() if other != truck]
        others.sort(key=lambda other: away_m[trucks[other].start])
        return sorted([truck, *others[: EXP["trucks"] - 1]])

    def _search(self, budget: float, numbers: list[int]) -> None:
        """Route some trucks anew within a budget, while the others keep their routes."""
        stage = self.stage
        start = self.archive.best_within(budget)
        if len(numbers) == len(stage.trucks) and self.rng.random() < EXP.get("low", 0):
            start = self.archive.best_within(start.cost * self.rng.uniform(0.5, 1))
        trips = [start.trips[number] for number in numbers]
        served = {call.station.id for trip in start.trips for call in trip.calls}
        unserved = [station for station in stage.stations if station.id not in served]
        earliest = self.earliest[numbers].min(axis=0)
        nodes = choose_nodes(stage, trips, unserved, earliest, self.rng)
        if not nodes:
            return
        share = budget - start.cost + sum(trip.cost for trip in trips)
        model = Model(stage, [trip.truck for trip in trips], nodes, earliest, share)
        numbered = {(node.station.id, node.bikes): number for number, node in enumerate(nodes)}
        routes = tuple(
            tuple(numbered[call.station.id, call.bikes] for call in trip.calls) for trip in trips
        )
        if budget < math.inf or len(trips) == len(start.trips):
            if self.rng.random() < EXP["cold"]:
                routes = tuple(() for _ in routes)
            routes = tuple(
                r[: self.rng.integers(len(r) + 1)] if self.rng.random() < EXP["ruin"] else r
                for r in routes
            )
        driven: dict[tuple[int, tuple[int, ...]], Trip] = {}
        best, most = start.trips, -1.0
        for solution in dict.fromkeys(model.search(routes, self.clock.remaining_s)):
            found = list(start.trips)
            for number, route in zip(numbers, solution, strict=True):
                if (number, route) not in driven:
                    stations = [nodes[node].station for node in route]
                    driven[number, route] = drive(stage, stage.trucks[number], stations)
                found[number] = driven[number, route]
            self.archive.offer(tuple(found))
            satisfaction = sum(trip.satisfaction for trip in found)
            if satisfaction > most:
                best, most = tuple(found), satisfaction
        self.archive.offer_cut_short(best)
