"""The Pareto archive: what a search has found that nothing else matches, by rising cost."""

from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

Item = TypeVar("Item")

TIE = 1e-7
"""A search's tolerance: well inside a front's own, which is applied to the result on top."""

POINT = np.dtype([("cost", "f8"), ("satisfaction", "f8"), ("row", "i4"), ("new", "i4")])


def displaced(
    costs: NDArray[np.float64],
    satisfactions: NDArray[np.float64],
    size: int,
    cost: float,
    satisfaction: float,
    tolerance: float,
) -> tuple[int, int]:
    """The slice of the first `size` points that a new one replaces; (-1, -1) if one matches it.

    The tolerance only turns points away. It never evicts one, or it would add up along the front.
    This is plain enough for numba, so kernels keep their archives by the same rule.
    """
    first, high = 0, size
    while first < high:
        middle = (first + high) >> 1
        if costs[middle] - tolerance <= cost:
            first = middle + 1
        else:
            high = middle
    if first > 0 and satisfactions[first - 1] + tolerance >= satisfaction:
        return -1, -1
    last = first
    while first > 0 and costs[first - 1] >= cost:
        first -= 1
    while last < size and satisfactions[last] <= satisfaction:
        last += 1
    return first, last


def non_dominated(points: NDArray[np.float64], tolerance: float) -> NDArray[np.intp]:
    """The rows of (cost, satisfaction) that no other beats, by rising cost, for many at once.

    Values are equal if they round to the same multiple of the tolerance, so it cannot add up.
    """
    order = np.lexsort((-points[:, 1], points[:, 0]))
    best_so_far = np.maximum.accumulate(np.rint(points[order, 1] / tolerance))
    order = order[np.diff(best_so_far, prepend=-np.inf) > 0]
    return order[np.diff(np.rint(points[order, 0] / tolerance), append=np.inf) > 0]


class Archive(Generic[Item]):
    """Items with a cost and a satisfaction. One that is kept matches each that was offered."""

    def __init__(self, tolerance: float) -> None:
        self.tolerance = tolerance
        self.costs, self.satisfactions = np.empty(0), np.empty(0)
        self.items: list[Item] = []

    def _displaced(self, cost: float, satisfaction: float) -> tuple[int, int]:
        points = self.costs, self.satisfactions, len(self.items)
        return displaced(*points, cost, satisfaction, self.tolerance)

    def is_new(self, cost: float, satisfaction: float) -> bool:
        """Whether no kept item matches this point."""
        return self._displaced(cost, satisfaction)[0] >= 0

    def offer(self, cost: float, satisfaction: float, item: Item) -> None:
        """Keep the item if it is new, and drop those that it beats."""
        first, last = self._displaced(cost, satisfaction)
        if first >= 0:
            self.costs = np.concatenate([self.costs[:first], [cost], self.costs[last:]])
            self.satisfactions = np.concatenate(
                [self.satisfactions[:first], [satisfaction], self.satisfactions[last:]]
            )
            self.items[first:last] = [item]


class KernelArchive(NamedTuple):
    """The archive for kernels, which cannot allocate: `size[0]` points, by rising cost.

    Each point names a row of `items`. The points beyond the size hold the rows that are free.
    """

    points: NDArray[Any]
    size: NDArray[np.int64]
    items: NDArray[np.int32]


def new_kernel_archive(
    known: NDArray[np.float64], room: int, item_shape: tuple[int, ...]
) -> KernelArchive:
    """A kernel archive that takes only what adds to the `known` rows of (cost, satisfaction)."""
    points = np.zeros(len(known) + room, POINT)
    points["row"] = np.arange(len(points))
    points["cost"][: len(known)], points["satisfaction"][: len(known)] = known.T
    items = np.empty((len(points), *item_shape), np.int32)
    return KernelArchive(points, np.array([len(known)], np.int64), items)


def admitted(archive: KernelArchive) -> tuple[NDArray[np.float64], NDArray[np.int32]]:
    """The points that were added to the known ones and are still kept, and their items."""
    points = archive.points[: archive.size[0]]
    points = points[points["new"] == 1]
    return np.column_stack([points["cost"], points["satisfaction"]]), archive.items[points["row"]]


def with_room(archive: KernelArchive, offers: int) -> KernelArchive:
    """The archive, or a larger copy if so many new points might not fit."""
    size, rows = int(archive.size[0]), len(archive.points)
    if size + offers <= rows:
        return archive
    larger = new_kernel_archive(np.empty((0, 2)), 2 * size + offers, archive.items.shape[1:])
    larger.points[:rows], larger.size[:], larger.items[:rows] = archive
    return larger


def admit(archive: KernelArchive, cost: float, satisfaction: float, tolerance: float) -> int:
    """Add a point unless one matches it. Returns the row in which to write its item, or -1."""
    points, size = archive.points, archive.size[0]
    first, end = displaced(
        points["cost"], points["satisfaction"], size, cost, satisfaction, tolerance
    )
    if first < 0:
        return -1
    if first == end and size == len(points):  # full: a neighbour makes way
        first = max(first - 1, 0)
        end = first + 1

    if first == end:
        row = points[size]["row"]
        for index in range(size, first, -1):
            points[index] = points[index - 1]
        points[first]["row"] = row
    elif end > first + 1:
        for index in range(end, size):
            target = index - (end - first - 1)
            row = points[target]["row"]
            points[target] = points[index]
            points[index]["row"] = row
    archive.size[0] = size + 1 - (end - first)
    point = points[first]
    point["cost"], point["satisfaction"], point["new"] = cost, satisfaction, 1
    return point["row"]
