"""How far a front is from a reference. Cost is minimised and satisfaction maximised."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from bss.front import OBJECTIVE_TOLERANCE, Point, covers, dominates, pareto_points, tolerance

Points = Sequence[Point]

_MAXIMISE = [False, True]
# Gaps are rounded, so that an exact front scores 0 and not the noise of its stored decimals.
_GAP_DECIMALS = 12


@dataclass(frozen=True, slots=True)
class Indicators:
    """Gaps are fractions. An indicator that would divide by zero is None.

    `coverage_of_reference` is the share of the reference's points that the front dominates, and
    `coverage_by_reference` the share of the front's points that the reference dominates.
    `cost_gap` is how much more than the reference it takes to reach its best satisfaction; it is
    also None if no plan `reaches_best`.
    """

    hypervolume_gap: float | None
    exact_points: int
    reference_points: int
    satisfaction_gap: float | None
    igd_plus: float | None
    additive_epsilon: float | None
    coverage_of_reference: float | None
    coverage_by_reference: float | None
    cost_gap: float | None = None
    reaches_best: bool = True

    def ranked(self, name: str) -> float | None:
        """An indicator for comparing runs. Not to reach the best is worse than any cost gap."""
        return math.inf if name == "cost_gap" and not self.reaches_best else getattr(self, name)

    @property
    def exact_share(self) -> float | None:
        return self.exact_points / self.reference_points if self.reference_points else None


def cost_ceiling(reference: Points) -> float:
    """The cost of the hypervolume's reference point: a tenth of the range past the dearest plan."""
    costs = [cost for cost, _ in reference]
    return max(costs) + 0.1 * _scale(costs)


def hypervolume(points: Points, ceiling: float) -> float:
    """The area that the points dominate, above satisfaction 0 and below the cost `ceiling`.

    >>> hypervolume([(0, 1), (2, 3)], ceiling=4)
    8.0
    """
    import moocore

    inside = [point for point in points if point[0] < ceiling and point[1] > 0]
    return (
        float(moocore.hypervolume(inside, ref=[ceiling, 0], maximise=_MAXIMISE)) if inside else 0.0
    )


def set_coverage(points: Points, others: Points) -> float | None:
    """(39): the share of `others` that some of `points` dominates."""
    if not others:
        return None
    return sum(any(dominates(point, other) for point in points) for other in others) / len(others)


def measure(points: Points, reference: Points) -> Indicators:
    """Compare feasible points with a reference front.

    >>> measure([(0, 0), (10, 5)], reference=[(0, 0), (10, 10)]).hypervolume_gap
    0.5
    """
    reference = pareto_points(reference)
    front = _snapped(pareto_points(points), reference)
    igd_plus, additive_epsilon = _distances(front, reference)
    ceiling = cost_ceiling(reference) if reference else 0.0
    best = best_satisfaction(reference)
    cost, least = least_cost(front, best), least_cost(reference, best)
    has_cost_gap = cost < math.inf and OBJECTIVE_TOLERANCE < least < math.inf
    return Indicators(
        hypervolume_gap=_gap(hypervolume(front, ceiling), hypervolume(reference, ceiling)),
        exact_points=len(set(front) & set(reference)),
        reference_points=len(reference),
        satisfaction_gap=_gap(best_satisfaction(front), best_satisfaction(reference)),
        igd_plus=igd_plus,
        additive_epsilon=additive_epsilon,
        coverage_of_reference=set_coverage(front, reference),
        coverage_by_reference=set_coverage(reference, front),
        cost_gap=round(cost / least - 1, _GAP_DECIMALS) + 0.0 if has_cost_gap else None,
        reaches_best=cost < math.inf or not reference,
    )


def least_cost(points: Points, satisfaction: float) -> float:
    """Of the points that earn so much; infinite if none does."""
    enough = satisfaction - tolerance(satisfaction)
    return min((cost for cost, earned in points if earned >= enough), default=math.inf)


def proven_end(points: Points, bound: Points) -> Literal["satisfaction", "plan"] | None:
    """What a bound proves of the most satisfying point: that none earns more, and its cost too.

    >>> proven_end([(9, 5)], bound=[(8, 5)]), proven_end([(9, 5)], bound=[(2, 4), (9, 5)])
    ('satisfaction', 'plan')
    """
    best = best_satisfaction(points)
    if not points or best_satisfaction(bound) > best + tolerance(best):
        return None
    cost = least_cost(points, best)
    return "plan" if least_cost(bound, best) >= cost - tolerance(cost) else "satisfaction"


def _snapped(front: Points, reference: Points) -> list[Point]:
    """The front, with each point that equals a reference point replaced by it."""
    return [
        next((other for other in reference if covers(point, other) and covers(other, point)), point)
        for point in front
    ]


def _distances(front: Points, reference: Points) -> tuple[float | None, float | None]:
    import moocore

    if not front or not reference:
        return None, None
    scales = [_scale(values) for values in zip(*reference, strict=True)]
    scaled, target = np.array(front) / scales, np.array(reference) / scales
    return (
        float(moocore.igd_plus(scaled, ref=target, maximise=_MAXIMISE)),
        float(moocore.epsilon_additive(scaled, ref=target, maximise=_MAXIMISE)) + 0.0,
    )


def _scale(values: Sequence[float]) -> float:
    spread = max(values) - min(values)
    return spread if spread > OBJECTIVE_TOLERANCE else 1.0


def best_satisfaction(points: Points) -> float:
    return max((satisfaction for _, satisfaction in points), default=0.0)


def _gap(value: float, best: float) -> float | None:
    return round(1 - value / best, _GAP_DECIMALS) + 0.0 if best > 0 else None
