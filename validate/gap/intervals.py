"""Where a gap to the true front must lie, when that front is only known to within a bound."""

import math
from collections.abc import Sequence
from itertools import groupby

import numpy as np
from numpy.typing import NDArray

from bss.front import OBJECTIVE_TOLERANCE, Point, covers, pareto_points
from bss.stage import DEPOT, Stage
from bss.stops import route_cost, stop_cost
from validate.indicators import best_satisfaction, least_cost, proven_end, total_gap

Interval = tuple[float, float]
Points = Sequence[Point]


def total_gap_interval(stage: Stage, total: float, known: float, bound: float) -> Interval | None:
    """The least total lies between the bound and the best known. A bound of 0 sets no upper end."""
    low, high = total_gap(stage, total, known), total_gap(stage, total, bound)
    return None if low == math.inf else (low, high)


def satisfaction_gap_interval(points: Points, known: Points, bound: Points) -> Interval | None:
    """The true best satisfaction lies between the best known and the bound's."""
    found, least = best_satisfaction(points), best_satisfaction(known)
    most = max(least, best_satisfaction(bound))
    if most <= 0:
        return None
    return (_shortfall(found, least), _shortfall(found, most))


def cost_gap_interval(points: Points, known: Points, bound: Points) -> Interval | None:
    """There is one only if the best satisfaction is proven, and the points reach it."""
    best = best_satisfaction(known)
    cost, most = least_cost(points, best), least_cost(known, best)
    least = min(least_cost(bound, best), most)
    if not proven_end(known, bound) or cost == math.inf or least <= 0:
        return None
    return max(0.0, round(cost / most - 1, 12)), max(0.0, round(cost / least - 1, 12))


def hypervolume_gap_interval(
    stage: Stage, points: Points, known: Points, bound: Points
) -> Interval | None:
    """The true front lies between `known` and `bound`, and so does its hypervolume.

    The true front also fixes the hypervolume's reference cost, so the interval covers every cost
    that it could be. Volumes are piecewise linear in that cost, and so their ratio has its
    extremes at the corners.
    """
    bound = pareto_points([*bound, *known])
    if not known or best_satisfaction(bound) <= 0:
        return None
    lowest, highest = _possible_ceilings(stage, known, bound)
    corners = [cost for cost, _ in (*points, *known, *bound) if lowest < cost < highest]
    ceilings = np.array([lowest, *corners, highest])
    highest_gap = max(map(_shortfall, _volumes(points, ceilings), _volumes(bound, ceilings)))
    return (_least_gap(points, known, lowest, highest), highest_gap)


def least_hypervolume_gap(stage: Stage, points: Points, known: Points) -> float:
    """The lower end of the gap, where there is no bound.

    The gap to `known` is none: a better front may end at another cost, and so move the reference
    point to where these points lose less.
    """
    if best_satisfaction(known) <= 0:
        return 0.0
    return _least_gap(points, known, *_possible_ceilings(stage, known, [(0.0, math.inf)]))


def _least_gap(points: Points, known: Points, lowest: float, highest: float) -> float:
    """The least gap for any reference cost from `lowest` to `highest`.

    The true front has all of the known volume. From its dearest plan to the reference cost, a
    tenth of its range further on, it also earns at least the best known satisfaction.
    """
    cheapest = min(known)[0]
    corners = [cost for cost, _ in points] + [cost + 0.1 * (cost - cheapest) for cost, _ in known]
    ceilings = np.array([lowest, *(c for c in corners if lowest < c < highest), highest])
    dearest = np.minimum(ceilings, (ceilings + 0.1 * cheapest) / 1.1)
    least = _volumes(known, dearest) + best_satisfaction(known) * (ceilings - dearest)
    # Up to the cheapest known cost the points have no volume, so their gap is at its largest.
    counts = ceilings > cheapest + OBJECTIVE_TOLERANCE
    return min(map(_shortfall, _volumes(points, ceilings)[counts], least[counts]), default=0.0)


def greatest_exact_share(points: Points, known: Points) -> float:
    """The most that the share of exact points can be, on a true front that covers `known`.

    At best, one true point beats each stretch of known points that was missed. It may also beat
    the found points between two stretches, and so join them.

    >>> known = [(cost, cost) for cost in range(8)]
    >>> greatest_exact_share(known[:3], known), greatest_exact_share(known[::2], known)
    (0.75, 0.5)
    """
    is_found = [any(covers(point, other) for point in points) for other in known]
    stretches = [(found, len(list(run))) for found, run in groupby(is_found)]
    hits, misses = sum(is_found), sum(not found for found, _ in stretches)
    shares = [hits / (hits + misses)]
    for length in sorted(length for found, length in stretches[1:-1] if found):
        hits, misses = hits - length, misses - 1
        shares.append(hits / (hits + misses))
    return max(shares)


def _possible_ceilings(stage: Stage, known: Points, bound: Points) -> Interval:
    top_cost, top = max(known, key=lambda point: point[1])
    dearest_least = min(cost for cost, earned in bound if earned >= top - OBJECTIVE_TOLERANCE)
    top_is_settled = best_satisfaction(bound) <= top + OBJECTIVE_TOLERANCE
    dearest_most = top_cost if top_is_settled else max(top_cost, _cost_of_any_plan(stage))
    least_range = dearest_least - min(known)[0]
    most_range = dearest_most - min(bound)[0]
    if least_range <= OBJECTIVE_TOLERANCE:  # the front may be one point, whose range counts as 1
        least_range, most_range = 0.0, max(most_range, 1.0)
    return dearest_least + 0.1 * least_range, dearest_most + 0.1 * most_range


def _cost_of_any_plan(stage: Stage) -> float:
    """No feasible plan costs more: each stop has its longest way in, and moves all that it can.

    Nor can trucks do more than be busy at the dearer rate all period.
    """
    prices, terms, minutes = stage.parameters, stage.terms, stage.driving_min
    longest_in = minutes.max(axis=0)
    stops = sum(stop_cost(terms, longest_in[s.location], abs(s.movable)) for s in stage.stations)
    if stage.period_min < math.inf:
        dearer_rate = max(prices.travel_cost_per_min, prices.work_cost_per_min)
        busy = sum(dearer_rate * max(0.0, stage.period_min - t.ready_min) for t in stage.trucks)
        if stage.rules.deadline == "arrive":
            busy += terms.cost_per_bike * sum(truck.capacity for truck in stage.trucks)
        stops = min(stops, busy)
    return float(stops + len(stage.trucks) * route_cost(terms, 0.0, longest_in[DEPOT], 0))


def _volumes(points: Points, ceilings: NDArray[np.float64]) -> NDArray[np.float64]:
    """The hypervolume for each of many reference costs at once."""
    if not points:
        return np.zeros_like(ceilings)
    costs, satisfactions = np.array(pareto_points(points)).T
    costs = np.append(costs, max(costs[-1], ceilings.max()) + 1)
    at_corners = np.append(0.0, np.cumsum(np.diff(costs) * satisfactions))
    return np.interp(ceilings, costs, at_corners)


def _shortfall(value: float, best: float) -> float:
    return max(0.0, round(float(1 - value / best), 12)) if best > 0 else 0.0
