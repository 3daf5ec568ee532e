"""The best plans that the routing searches have met, judged by the exact evaluation."""

import bisect
from typing import NamedTuple

import numpy as np

from bss.evaluation import Trip, drive, evaluate
from bss.front import OBJECTIVE_TOLERANCE, Plan, covers, pareto_plans
from bss.stage import Stage


class Schedule(NamedTuple):
    """A feasible trip for each truck. `missed` counts unserved stations under `visit = all`."""

    trips: tuple[Trip, ...]
    cost: float
    satisfaction: float
    missed: int


class Archive:
    """Non-dominated schedules by rising cost, among those that miss the fewest stations."""

    def __init__(self, stage: Stage) -> None:
        self.stage = stage
        self.schedules = [self._schedule(tuple(drive(stage, t, ()) for t in stage.trucks))]

    def _schedule(self, trips: tuple[Trip, ...]) -> Schedule:
        unserved = len(self.stage.stations) - sum(len(trip.calls) for trip in trips)
        return Schedule(
            trips,
            cost=sum(trip.cost for trip in trips),
            satisfaction=sum(trip.satisfaction for trip in trips),
            missed=unserved if self.stage.rules.visit == "all" else 0,
        )

    def _count_within(self, budget: float) -> int:
        return bisect.bisect_right(self.schedules, budget, key=lambda kept: kept.cost)

    def best_within(self, budget: float) -> Schedule:
        """The most satisfying schedule that costs at most `budget`, or else the cheapest."""
        return self.schedules[max(self._count_within(budget) - 1, 0)]

    def _is_new(self, cost: float, satisfaction: float) -> bool:
        rival = self.best_within(cost + OBJECTIVE_TOLERANCE)
        return not covers((rival.cost, rival.satisfaction), (cost, satisfaction))

    def offer(self, trips: tuple[Trip, ...]) -> None:
        """Keep trips to distinct stations, if they are feasible and nothing kept is as good."""
        new, missed = self._schedule(trips), self.schedules[0].missed
        if not all(trip.feasible for trip in trips) or new.missed > missed:
            return
        if new.missed < missed:
            self.schedules = [new]
        elif self._is_new(new.cost, new.satisfaction):
            start = end = self._count_within(new.cost - OBJECTIVE_TOLERANCE)
            while (
                end < len(self.schedules)
                and self.schedules[end].satisfaction <= new.satisfaction + OBJECTIVE_TOLERANCE
            ):
                end += 1
            self.schedules[start:end] = [new]

    def offer_cut_short(self, trips: tuple[Trip, ...]) -> None:
        """Offer the best ways to end these trips early: the starts for smaller budgets."""
        if self.stage.rules.visit == "all":
            return
        endings = [self._endings(trip) for trip in trips]
        points, choices = np.zeros((1, 2)), np.zeros((1, 0), dtype=int)
        for options in endings:
            own = np.array([(trip.cost, trip.satisfaction) for trip in options])
            points = (points[:, None] + own).reshape(-1, 2)
            order = np.lexsort((-points[:, 1], points[:, 0]))
            best_so_far = np.maximum.accumulate(points[order, 1])
            kept = order[np.diff(best_so_far, prepend=-1) > OBJECTIVE_TOLERANCE]
            points = points[kept]
            choices = np.column_stack((choices[kept // len(own)], kept % len(own)))
        for point, choice in zip(points.tolist(), choices.tolist(), strict=True):
            if self._is_new(*point):
                self.offer(tuple(options[i] for options, i in zip(endings, choice, strict=True)))

    def _endings(self, trip: Trip) -> list[Trip]:
        stations = [call.station for call in trip.calls]
        cuts = (drive(self.stage, trip.truck, stations[:end]) for end in range(len(stations) + 1))
        return [cut for cut in cuts if cut.feasible]

    def plans(self) -> tuple[Plan, ...]:
        """The feasible plans found."""
        return pareto_plans(
            evaluate(
                self.stage,
                {trip.truck.id: [call.station.id for call in trip.calls] for trip in kept.trips},
            )
            for kept in self.schedules
            if not kept.missed
        )
