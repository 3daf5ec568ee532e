"""The Pareto archive: what a search has found that nothing else matches, by rising cost."""

from typing import Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

Item = TypeVar("Item")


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
