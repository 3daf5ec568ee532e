"""Simulated annealing over steps of ruin and recreate, towards one part of the front."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bss.compiled import compiled
from heuristics.hybrid.kernels.basics import Records, below, inner, uniform
from heuristics.hybrid.kernels.finds import RouteTable, Staircase, note_routes
from heuristics.hybrid.kernels.insertion import Prices
from heuristics.hybrid.kernels.problem import Problem
from heuristics.hybrid.kernels.recreate import list_candidates, recreate
from heuristics.hybrid.kernels.routes import Draft, load_plan, save_plan, settle, totals
from heuristics.hybrid.kernels.ruin import Scratch, ruin

RUN = np.dtype(
    [
        ("tour", "i8"),  # the row of the plan that it starts from and changes
        ("weight", "f8"),
        ("rebate", "f8"),  # on the weighted cost of each truck that is used
        ("budget", "f8"),
        ("overrun_toll", "f8"),  # for any cost over the budget,
        ("overrun_weight", "f8"),  # and for each unit of it
        ("visit_reward", "f8"),  # leads to plans that serve every station, if the rules ask that
        ("earning_rate", "f8"),  # what a minute of a truck's time typically earns
        ("hot", "f8"),
        ("cold", "f8"),
        ("work", "f8"),
        ("note_all", "i8"),  # whether the routes of refused steps go to the pool as well
    ]
)
"""Maximise satisfaction - weight × cost within a budget, cooling from `hot` to `cold`."""


@compiled
def anneal(
    problem: Problem,
    draft: Draft,
    scratch: Scratch,
    staircase: Staircase,
    table: RouteTable,
    tours: NDArray[np.int32],
    runs: Records,
) -> int:
    """Do the runs in turn, offering every plan on the way. Returns the number of steps."""
    generator = scratch.generator
    steps = 0
    for index in range(len(runs)):
        run = runs[index]
        load_plan(problem, draft, tours[run.tour])
        value, keep = _value(draft, run), True
        draft.work[0] = 0
        while True:
            if keep or run.note_all:
                note_routes(problem, draft, table)
            settle(draft, keep)
            progress = draft.work[0] / run.work
            if progress >= 1:
                break
            steps += 1
            centre, nearby = ruin(problem, draft, scratch)
            count = list_candidates(problem, draft, scratch, centre)
            budget = np.inf if problem.visit_all else run.budget
            prices = _draw_prices(run, generator)
            recreate(problem, draft, scratch, staircase, count, nearby, prices, budget)

            temperature = run.hot * math.exp(progress * math.log(run.cold / run.hot))
            proposed = _value(draft, run)
            keep = proposed >= value + temperature * math.log(1 - uniform(generator))
            if keep:
                value = proposed
        save_plan(draft, tours[run.tour])
    return steps


@inner
def _value(draft: Draft, run: Any) -> float:
    cost, satisfaction, served = totals(draft)
    value = satisfaction - run.weight * cost + run.visit_reward * served
    for truck in range(len(draft.routes)):
        if draft.routes[truck].length:
            value += run.weight * run.rebate
    if cost > run.budget:
        value -= run.overrun_toll + run.overrun_weight * (cost - run.budget)
    return value


@inner
def _draw_prices(run: Any, generator: NDArray[np.uint64]) -> Prices:
    """Each step judges insertions a little differently, or it would rebuild what it ruined."""
    # Undercharging lets in stations that pay only together.
    weight = run.weight * min(1.0, 2 * uniform(generator))
    minute = run.earning_rate * uniform(generator) / 2
    blinks = 0
    if uniform(generator) < 0.2:
        blinks = below(generator, 1 << 32) & below(generator, 1 << 32)  # a quarter of the bits
    return Prices(weight, run.rebate, minute, run.visit_reward, blinks)
