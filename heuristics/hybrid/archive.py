"""The best plans found so far, as points and tours."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from heuristics.hybrid.kernels.finds import TIE, Staircase
from heuristics.hybrid.kernels.problem import Problem


def idle_tour(problem: Problem) -> NDArray[np.int32]:
    """The plan in which no truck has a stop, with room for any other."""
    stations, trucks = len(problem.stations), len(problem.trucks)
    tour = np.full(min(stations, trucks * problem.most_stops) + trucks + 1, problem.depot, np.int32)
    tour[:trucks] = stations + np.arange(trucks)
    return tour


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
        return cls(points[:size], idle_tour(problem)[np.newaxis][:size])

    @classmethod
    def of_new_points(cls, staircase: Staircase) -> "Archive":
        """What a search added to the points that it started from."""
        points = staircase.points[: staircase.size[0]]
        points = points[points["new"] == 1]
        pairs = np.column_stack([points["cost"], points["satisfaction"]])
        return cls(pairs, staircase.tours[points["row"]])

    def merged(self, other: "Archive") -> "Archive":
        """The non-dominated plans of both."""
        if not len(other):
            return self
        points = np.concatenate([self.points, other.points])
        order = np.lexsort((-points[:, 1], points[:, 0]))
        best_so_far = np.maximum.accumulate(points[order, 1])
        order = order[np.diff(best_so_far, prepend=-np.inf) > TIE]
        order = order[np.diff(points[order, 0], append=np.inf) > TIE]
        return Archive(points[order], np.concatenate([self.tours, other.tours])[order])

    def thinned(self, size: int) -> "Archive":
        """At most `size` plans, but always both ends. Those that add least hypervolume go."""
        kept = np.arange(len(self))
        while (excess := len(kept) - max(size, 2)) > 0:
            steps = np.diff(self.points[kept], axis=0)
            volumes = steps[1:, 0] * steps[:-1, 1]
            # Neighbours cover for each other, so only a local minimum may go in one pass.
            padded = np.pad(volumes, 1, constant_values=np.inf)
            lowest = np.flatnonzero((volumes < padded[:-2]) & (volumes <= padded[2:]))
            count = min(excess, len(lowest) // 2 + 1)
            kept = np.delete(kept, 1 + lowest[np.argsort(volumes[lowest], kind="stable")[:count]])
        return self if len(kept) == len(self) else Archive(self.points[kept], self.tours[kept])
