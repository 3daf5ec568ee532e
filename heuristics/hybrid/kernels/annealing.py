"""Simulated annealing over steps of ruin and recreate, towards one part of the front."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bss.compiled import compiled
from heuristics.hybrid.kernels.basics import inner, uniform
from heuristics.hybrid.kernels.finds import RouteTable, Staircase, note_routes
from heuristics.hybrid.kernels.insertion import Prices
from heuristics.hybrid.kernels.problem import Problem
from heuristics.hybrid.kernels.recreate import list_candidates, recreate
from heuristics.hybrid.kernels.routes import Draft, load_plan, save_plan, settle, totals
from heuristics.hybrid.kernels.ruin import Scratch, ruin


class Goal(NamedTuple):
    """Maximise satisfaction - weight × cost, with the cost within a budget."""

    weight: float
    rebate: float  # on the cost of each truck that is used; it does not count towards the budget
    budget: float
    overrun_toll: float  # for any cost over the budget,
    overrun_weight: float  # and for each unit of it
    visit_reward: float  # leads to plans that serve every station, where the rules ask for that
    earning_rate: float  # what a minute of a truck's time typically earns


@inner
def _value(draft: Draft, goal: Goal) -> float:
    cost, satisfaction, served = totals(draft)
    value = satisfaction - goal.weight * cost + goal.visit_reward * served
    for truck in range(len(draft.routes)):
        if draft.routes[truck].size:
            value += goal.weight * goal.rebate
    if cost > goal.budget:
        value -= goal.overrun_toll + goal.overrun_weight * (cost - goal.budget)
    return value


@compiled
def anneal(
    problem: Problem,
    draft: Draft,
    scratch: Scratch,
    staircase: Staircase,
    table: RouteTable,
    tour: NDArray[np.int32],
    goal: Goal,
    hot: float,
    cold: float,
    work: int,
) -> int:
    """Change `tour` in place while the temperature falls. Returns the number of steps."""
    generator = scratch.generator
    draft.work[0] = steps = 0
    load_plan(problem, draft, tour)
    value, keep = _value(draft, goal), True
    started = draft.work[0]
    while True:
        if keep:
            note_routes(problem, draft, table)
        settle(draft, keep)
        progress = (draft.work[0] - started) / work
        if progress >= 1:
            break
        steps += 1
        centre, nearby = ruin(problem, draft, scratch)
        count = list_candidates(problem, draft, scratch, centre)
        # Undercharging lets in stations that pay only together.
        weight = goal.weight * min(1.0, uniform(generator) / scratch.knobs[10])
        minute = goal.earning_rate * scratch.knobs[9] * uniform(generator)
        budget = np.inf if problem.visit_all else goal.budget
        prices = Prices(weight, goal.rebate, minute, goal.visit_reward)
        recreate(problem, draft, scratch, staircase, count, nearby, prices, budget)

        temperature = hot * math.exp(progress * math.log(cold / hot))
        proposed = _value(draft, goal)
        keep = proposed >= value + temperature * math.log(1 - uniform(generator))
        if keep:
            value = proposed
    save_plan(draft, tour)
    return steps
