"""The best plans found so far, as points and tours."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from heuristics.hybrid.kernels.finds import TIE, Staircase, new_staircase
from heuristics.hybrid.kernels.problem import Problem

MOST_NEW_PLANS = 1000


def tour_of(problem: Problem, routes: Mapping[int, NDArray[np.int32]]) -> NDArray[np.int32]:
    """Each truck's start node and then its stations. The depot ends the tour and pads it."""
    stations, trucks = len(problem.stations), len(problem.trucks)
    tour = np.full(min(stations, trucks * problem.most_stops) + trucks + 1, problem.depot, np.int32)
    index = 0
    for truck in range(trucks):
        route = routes.get(truck, ())
        tour[index] = stations + truck
        tour[index + 1 : index + 1 + len(route)] = route
        index += 1 + len(route)
    return tour


def routes_of(problem: Problem, tour: NDArray[np.int32]) -> list[list[int]]:
    """Each truck's stations in a tour."""
    starts = np.flatnonzero(tour >= len(problem.stations))[: len(problem.trucks) + 1].tolist()
    return [tour[start + 1 : end].tolist() for start, end in pairwise(starts)]


def non_dominated(points: NDArray[np.float64]) -> NDArray[np.intp]:
    """The rows of (cost, satisfaction) that no other beats, by rising cost."""
    order = np.lexsort((-points[:, 1], points[:, 0]))
    best_so_far = np.maximum.accumulate(points[order, 1])
    order = order[np.diff(best_so_far, prepend=-np.inf) > TIE]
    return order[np.diff(points[order, 0], append=np.inf) > TIE]


@dataclass(frozen=True)
class Archive:
    """Non-dominated plans by rising cost: rows of (cost, satisfaction), and their tours."""

    points: NDArray[np.float64]
    tours: NDArray[np.int32]

    def __len__(self) -> int:
        return len(self.points)

    @classmethod
    def at_start(cls, problem: Problem) -> "Archive":
        """The idle plan alone, or nothing if the rules forbid it."""
        size = 0 if problem.visit_all and len(problem.stations) else 1
        points = np.array([[problem.trucks["idle_cost"].sum(), 0.0]])
        return cls(points[:size], tour_of(problem, {})[np.newaxis][:size])

    @classmethod
    def of_new_points(cls, staircase: Staircase) -> "Archive":
        """What a search added to the points that it started from."""
        points = staircase.points[: staircase.size[0]]
        points = points[points["new"] == 1]
        pairs = np.column_stack([points["cost"], points["satisfaction"]])
        return cls(pairs, staircase.tours[points["row"]])

    def staircase(self) -> Staircase:
        """A kernel's copy of the points, so that it keeps only plans that add to them."""
        return new_staircase(self.points, MOST_NEW_PLANS, self.tours.shape[1])

    def matches(self, other: "Archive") -> bool:
        """Whether both have the same points."""
        return len(self) == len(other) and np.allclose(self.points, other.points, 0, 2 * TIE)

    def merged(self, other: "Archive") -> "Archive":
        """The non-dominated plans of both."""
        if not len(other):
            return self
        points = np.concatenate([self.points, other.points])
        order = non_dominated(points)
        return Archive(points[order], np.concatenate([self.tours, other.tours])[order])

    def stop_counts(self, problem: Problem) -> NDArray[np.intp]:
        """How many stations each plan serves."""
        return np.count_nonzero(self.tours < len(problem.stations), axis=1)

    def top_stops(self, problem: Problem) -> int:
        """How many stations the most satisfying plan serves, or 0 if there is no plan."""
        return int(np.count_nonzero(self.tours[-1:] < len(problem.stations)))

    def by_importance(self) -> NDArray[np.intp]:
        """The rows: both ends, and then the others by the hypervolume that they add."""
        kept, dropped = np.arange(len(self)), []
        while len(kept) > 2:
            steps = np.diff(self.points[kept], axis=0)
            volumes = steps[1:, 0] * steps[:-1, 1]
            least = np.argsort(volumes, kind="stable")[: len(kept) // 8 + 1]
            # Neighbours cover for each other, so a pass takes only odd rows or only even ones.
            least = least[least % 2 == least[0] % 2]
            dropped.append(kept[1 + least])
            kept = np.delete(kept, 1 + least)
        return np.concatenate([*dropped, kept])[::-1]

    def thinned(self, size: int) -> "Archive":
        """The `size` most important plans."""
        if len(self) <= size:
            return self
        rows = np.sort(self.by_importance()[:size])
        return Archive(self.points[rows], self.tours[rows])
