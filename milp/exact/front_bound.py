"""From the dual bounds to a front's `bound`: points of which one matches or beats each plan."""

import numpy as np

from bss.arrays import Floats
from bss.front import Point
from milp.exact.dual_bounds import DualBounds
from milp.exact.incumbents import Incumbents
from milp.exact.problem import TOLERANCE, Problem

_COARSE_STEPS = 200
_FINE_STEPS = 1000


def front_bound(problem: Problem, incumbents: Incumbents, bounds: DualBounds) -> tuple[Point, ...]:
    """The known plans' points, and a step over each stretch of cost that may hide a better plan."""
    is_open = bounds.open_zones(*incumbents.all_corners()).sum(axis=0) > 0

    def tops(edges: Floats) -> Floats:
        """The most that any plan earns for less than the cost at each stretch's end."""
        most = bounds.most_satisfaction(np.minimum(edges[1:] - TOLERANCE, problem.most_cost))
        if problem.satisfaction_unit:
            unit = problem.satisfaction_unit
            most = unit * np.floor((most + 2 * TOLERANCE) / unit)
        zones = incumbents.costs.searchsorted(edges[:-1], side="right")
        known = np.concatenate([[-np.inf], incumbents.satisfactions])[zones]
        may_gain = is_open[zones] & (most > np.maximum(known + TOLERANCE, -TOLERANCE))
        return np.where(may_gain, np.maximum(most, 0), known)

    dearest = incumbents.costs[-1] if len(incumbents.costs) else 0.0
    edges = np.unique(
        np.concatenate(
            [
                np.linspace(0, 1.2 * dearest, _COARSE_STEPS),
                np.linspace(0, max(problem.most_cost, dearest) + 1, _COARSE_STEPS),
                incumbents.costs,
            ]
        )
    )
    # A step overstates by as much as it rises, so split the steep ones.
    heights = np.maximum(tops(edges), 0)
    rises = np.diff(heights, prepend=0).clip(0) / max(heights.max(), TOLERANCE)
    parts = np.ceil(_FINE_STEPS * rises).clip(1, _FINE_STEPS // 20).astype(int)
    share = np.concatenate([np.arange(count) / count for count in parts])
    inner = np.repeat(edges[:-1], parts) + share * np.repeat(np.diff(edges), parts)
    edges = np.append(inner, edges[-1])

    heights = np.maximum.accumulate(tops(edges))
    rising = heights > np.concatenate([[-np.inf], heights[:-1]])
    return tuple(zip(edges[:-1][rising].tolist(), heights[rising].tolist(), strict=True))
