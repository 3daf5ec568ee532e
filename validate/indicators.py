"""How far a front is from a reference. Cost is minimised and satisfaction maximised."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from bss.front import OBJECTIVE_TOLERANCE, Point, covers, dominates, pareto_points, tolerance
from bss.stage import Objective, Stage

Points = Sequence[Point]

_MAXIMISE = [False, True]
# Gaps are rounded, so that an exact front scores 0 and not the noise of its stored decimals.
_GAP_DECIMALS = 12


@dataclass(frozen=True, slots=True)
class Indicators:
    """How far one run is from the reference. Gaps are fractions.

    An indicator is None if it would divide by zero, or is not for the stage's objective:
    `total_gap` is for "total", and all the others are for "front".

    Attributes
    ----------
    hypervolume_gap, satisfaction_gap : float or None
        The shares of the reference's hypervolume and best satisfaction that the run misses.
    cost_gap : float or None
        How much more than the reference the run pays to reach that satisfaction.
    total_gap : float or None
        How far the run's least total is above the reference's.
    reaches_best : bool
        False if no plan reaches that satisfaction, or a reference total of 0. The gap in cost or
        total is then None.
    exact_points, reference_points : int or None
        How many of the reference's points the run found, and how many there are.
    igd_plus, additive_epsilon : float or None
        IGD+ and the additive ε, on objectives scaled by the reference's ranges.
    coverage_of_reference, coverage_by_reference : float or None
        The share of the reference's points that the run dominates, and the reverse.
    """

    hypervolume_gap: float | None = None
    exact_points: int | None = None
    reference_points: int | None = None
    satisfaction_gap: float | None = None
    igd_plus: float | None = None
    additive_epsilon: float | None = None
    coverage_of_reference: float | None = None
    coverage_by_reference: float | None = None
    cost_gap: float | None = None
    reaches_best: bool = True
    total_gap: float | None = None
    excess: float = 0.0  # of the best plan over the reference; orders runs that have no gap

    @property
    def objective(self) -> Objective:
        return "total" if self.exact_points is None else "front"

    def ranked(self, name: str) -> float | None:
        """An indicator for comparing runs. Not to reach the best is worse than any gap."""
        gap = "total_gap" if self.objective == "total" else "cost_gap"
        return math.inf if name == gap and not self.reaches_best else getattr(self, name)

    @property
    def exact_share(self) -> float | None:
        """The share of the reference's points that the run found."""
        return (self.exact_points or 0) / self.reference_points if self.reference_points else None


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
        excess=_excess(front[-1][0], least) if front and reference else 0.0,
    )


def measure_total(stage: Stage, total: float | None, least: float | None) -> Indicators:
    """Compare a solver's least total with the reference's. None stands for no plan."""
    if total is None or least is None:
        return Indicators(reaches_best=least is None)
    gap = total_gap(stage, total, least)
    if gap == math.inf:
        return Indicators(reaches_best=False, excess=_excess(total, least))
    return Indicators(total_gap=gap, excess=gap)


def total_gap(stage: Stage, total: float, least: float) -> float:
    """The share by which a total is above the least; infinite if that is 0 and this is not."""
    if not is_below(stage, least, total):
        return 0.0
    return _excess(total, least) if is_below(stage, 0.0, least) else math.inf


def is_below(stage: Stage, total: float, other: float) -> bool:
    """Beyond the tolerance. A total is as precise as the satisfaction that it is taken from."""
    return total < other - tolerance(max(total, stage.full_satisfaction))


def _excess(value: float, least: float) -> float:
    """As a share of the least, or of 1 if that is 0."""
    return round((value - least) / (least if least > OBJECTIVE_TOLERANCE else 1), _GAP_DECIMALS)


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
