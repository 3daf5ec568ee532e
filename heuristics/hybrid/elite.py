"""The best plans found so far, as points and tours."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from bss.archive import TIE, KernelArchive, new_kernel_archive, non_dominated
from heuristics.hybrid.instance import Instance
from heuristics.hybrid.kernels.routes import NODE, Tour

MOST_NEW_PLANS = 1000

Visits = NDArray[np.int32]
"""One route's rows of (station, bikes moved)."""


def tour_of(instance: Instance, routes: Mapping[int, Visits]) -> Tour:
    """The tour in which some trucks have these routes, and the others are idle."""
    stations, trucks = instance.station_count, instance.truck_count
    tour = np.zeros((min(stations, trucks * instance.most_stops) + trucks + 1, 2), np.int32)
    tour[:, NODE] = instance.depot
    index = 0
    for truck in range(trucks):
        route = routes.get(truck, tour[:0])
        tour[index, NODE] = stations + truck
        tour[index + 1 : index + 1 + len(route)] = route
        index += 1 + len(route)
    return tour


def routes_of(instance: Instance, tour: Tour) -> list[Visits]:
    """Each truck's route in a tour, where the trucks may stand in any order."""
    starts = np.flatnonzero(tour[:, NODE] >= instance.station_count)[: instance.truck_count + 1]
    spans = sorted(zip(tour[starts[:-1], NODE].tolist(), pairwise(starts.tolist()), strict=True))
    return [tour[start + 1 : end] for _, (start, end) in spans]


@dataclass(frozen=True)
class Elite:
    """Non-dominated plans by rising cost: rows of (cost, satisfaction), and their tours."""

    points: NDArray[np.float64]
    tours: NDArray[np.int32]

    def __len__(self) -> int:
        return len(self.points)

    @classmethod
    def at_start(cls, instance: Instance) -> "Elite":
        """The idle plan alone, or nothing if the rules forbid it."""
        size = 0 if instance.arrays.terms.visit_all and instance.station_count else 1
        points = np.array([[instance.arrays.trucks["idle_cost"].sum(), 0.0]])
        return cls(points[:size], tour_of(instance, {})[np.newaxis][:size])

    def archive(self) -> KernelArchive:
        """A kernel's copy of the points, so that it keeps only plans that add to them."""
        return new_kernel_archive(self.points, MOST_NEW_PLANS, self.tours.shape[1:])

    def matches(self, other: "Elite") -> bool:
        """Whether both have the same points."""
        return len(self) == len(other) and np.allclose(self.points, other.points, 0, 2 * TIE)

    def merged(self, other: "Elite") -> "Elite":
        """The non-dominated plans of both."""
        if not len(other):
            return self
        points = np.concatenate([self.points, other.points])
        order = non_dominated(points, TIE)
        return Elite(points[order], np.concatenate([self.tours, other.tours])[order])

    def stop_counts(self, instance: Instance) -> NDArray[np.intp]:
        """How many stops each plan has."""
        return np.count_nonzero(self.tours[..., NODE] < instance.station_count, axis=1)

    def top_stops(self, instance: Instance) -> int:
        """How many stops the most satisfying plan has, or 0 if there is no plan."""
        return int(np.count_nonzero(self.tours[-1:, :, NODE] < instance.station_count))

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

    def slopes(self, rows: NDArray[np.intp], guess: float) -> NDArray[np.float64]:
        """The satisfaction that a unit of cost buys around some plans; for a lone plan, a guess."""
        if len(self) < 2:
            return np.full(len(rows), guess)
        reach, points = 1 + len(self) // 20, self.points
        rises = points[(rows + reach).clip(max=len(self) - 1)] - points[(rows - reach).clip(0)]
        return rises[:, 1] / rises[:, 0]

    def by_total(self) -> NDArray[np.intp]:
        """The rows, from the least total up."""
        return np.argsort(self.points[:, 0] - self.points[:, 1], kind="stable")

    def least_totals(self, size: int) -> "Elite":
        """The `size` plans of least total."""
        rows = np.sort(self.by_total()[:size])
        return Elite(self.points[rows], self.tours[rows])

    def thinned(self, size: int) -> "Elite":
        """The `size` most important plans."""
        if len(self) <= size:
            return self
        rows = np.sort(self.by_importance()[:size])
        return Elite(self.points[rows], self.tours[rows])
