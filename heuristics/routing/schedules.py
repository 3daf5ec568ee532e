"""The best plans that the routing searches have met, judged by the exact evaluation."""

from typing import NamedTuple

import numpy as np

from bss.archive import TIE, Archive, non_dominated
from bss.evaluation import Trip, plan_of
from bss.front import Plan, pareto_plans
from heuristics.loading import has_choice
from heuristics.routing.nodes import Node, nodes_of
from heuristics.routing.roads import Roads

_MOST_LAST_AMOUNTS = 40


class Schedule(NamedTuple):
    """A feasible trip for each truck. `missed` counts unserved stations under `visit = all`."""

    trips: tuple[Trip, ...]
    cost: float
    satisfaction: float
    missed: int


class Schedules:
    """Non-dominated schedules by rising cost, among those that miss the fewest stations."""

    def __init__(self, roads: Roads) -> None:
        self.roads, self.stage = roads, roads.stage
        idle = tuple(roads.trip(truck, ()) for truck in range(len(self.stage.trucks)))
        self._start_from(self._schedule(idle))

    def _start_from(self, schedule: Schedule) -> None:
        self._archive = Archive[Schedule](TIE)
        self._archive.offer(schedule.cost, schedule.satisfaction, schedule)

    @property
    def kept(self) -> list[Schedule]:
        return self._archive.items

    def _schedule(self, trips: tuple[Trip, ...]) -> Schedule:
        unserved = len(self.stage.stations) - sum(len(trip.stops) for trip in trips)
        return Schedule(
            trips,
            cost=sum(trip.cost for trip in trips),
            satisfaction=sum(trip.satisfaction for trip in trips),
            missed=unserved if self.stage.rules.visit == "all" else 0,
        )

    def best_within(self, budget: float) -> Schedule:
        """The most satisfying schedule that costs at most `budget`, or else the cheapest."""
        return self.kept[max(int(self._archive.costs.searchsorted(budget, "right")) - 1, 0)]

    def offer(self, trips: tuple[Trip, ...]) -> None:
        """Keep trips to distinct stations, if they are feasible and nothing kept is as good."""
        new, missed = self._schedule(trips), self.kept[0].missed
        if not all(trip.feasible for trip in trips) or new.missed > missed:
            return
        if new.missed < missed:
            self._start_from(new)
        else:
            self._archive.offer(new.cost, new.satisfaction, new)

    def offer_cut_short(self, trips: tuple[Trip, ...]) -> None:
        """Offer the best ways to end these trips early: the starts for smaller budgets."""
        if self.stage.rules.visit == "all":
            return
        endings = [self._endings(truck, trip) for truck, trip in enumerate(trips)]
        points, choices = np.zeros((1, 2)), np.zeros((1, 0), dtype=int)
        for options in endings:
            own = np.array([(trip.cost, trip.satisfaction) for trip in options])
            points = (points[:, None] + own).reshape(-1, 2)
            kept = non_dominated(points, TIE)
            points = points[kept]
            choices = np.column_stack((choices[kept // len(own)], kept % len(own)))
        for point, choice in zip(points.tolist(), choices.tolist(), strict=True):
            if self._archive.is_new(*point):
                self.offer(tuple(options[i] for options, i in zip(endings, choice, strict=True)))

    def _endings(self, truck: int, trip: Trip) -> list[Trip]:
        """The trip up to each of its stops and, if there is a choice, with other amounts there."""
        stops = nodes_of(self.roads, trip)
        cuts = [self.roads.trip(truck, ())]
        for last, stop in enumerate(trip.stops):
            counts = {abs(stop.bikes)}
            if has_choice(self.stage, trip.truck):
                most = min(
                    abs(self.stage.stations[stops[last].station].movable), trip.truck.capacity
                )
                counts.update(range(most, 0, -1 - most // _MOST_LAST_AMOUNTS))
            for count in sorted(counts):
                end = Node(stops[last].station, count if stop.bikes > 0 else -count)
                cuts.append(self.roads.trip(truck, (*stops[:last], end)))
        return [cut for cut in cuts if cut.feasible]

    def plans(self) -> tuple[Plan, ...]:
        """The feasible plans found."""
        return pareto_plans(plan_of(kept.trips) for kept in self.kept if not kept.missed)
