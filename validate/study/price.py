"""The price of satisfaction: what more of it costs along a front (the paper's Figure 8)."""

from collections.abc import Sequence

import numpy as np

from bss import Plan, Stage
from bss.evaluation import drive, evaluate
from bss.front import OBJECTIVE_TOLERANCE
from validate.checker import check_plan


def cheapest_earning(front: Sequence[Plan]) -> Plan | None:
    """The cheapest plan of a front that earns anything; doing nothing is cheaper, but trivial."""
    return next((plan for plan in front if plan.satisfaction > OBJECTIVE_TOLERANCE), None)


def cheapest_reaching(front: Sequence[Plan], share: float) -> Plan:
    """The cheapest plan with this share of the best satisfaction of a front that has a plan."""
    target = share * front[-1].satisfaction - OBJECTIVE_TOLERANCE
    return next(plan for plan in front if plan.satisfaction >= target)


def one_stop_each(stage: Stage) -> Plan | None:
    """The cheapest plan that sends every truck to one station, if there is such a plan.

    The paper's least costs pay for every truck, so this is the like of its cheap end.
    """
    from scipy.optimize import linear_sum_assignment

    if not 0 < len(stage.trucks) <= len(stage.stations):
        return None
    trips = [[drive(stage, truck, [stop]) for stop in stage.stations] for truck in stage.trucks]
    costs = [[trip.cost if trip.feasible else np.inf for trip in row] for row in trips]
    try:
        pairs = zip(*linear_sum_assignment(costs), strict=True)
    except ValueError:  # some truck can reach no station of its own
        return None
    plan = evaluate(stage, {stage.trucks[t].id: [stage.stations[s].id] for t, s in pairs})
    return plan if check_plan(stage, plan).passed else None


def rise(before: float, after: float) -> float | None:
    """The relative increase; None from zero.

    >>> rise(40, 50), rise(0, 5)
    (0.25, None)
    """
    return after / before - 1 if before > OBJECTIVE_TOLERANCE else None
