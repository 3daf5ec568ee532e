"""Simulated annealing over steps of ruin and recreate, towards one part of the front."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bss.archive import KernelArchive
from bss.arrays import Records, StageArrays
from bss.compiled import compiled, inlined
from bss.stops import FREE
from heuristics.hybrid.kernels.insertion import Criteria
from heuristics.hybrid.kernels.records import SeenRoutes, note_routes
from heuristics.hybrid.kernels.recreate import list_candidates, recreate
from heuristics.hybrid.kernels.repair import repair
from heuristics.hybrid.kernels.rng import randrange, uniform
from heuristics.hybrid.kernels.routes import Draft, keep_or_undo, load_plan, save_plan, totals
from heuristics.hybrid.kernels.ruin import NEARBY_TRUCKS, Scratch, enlist_far_trucks, ruin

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
    arrays: StageArrays,
    draft: Draft,
    scratch: Scratch,
    archive: KernelArchive,
    table: SeenRoutes,
    tours: NDArray[np.int32],
    runs: Records,
) -> int:
    """Do the runs in turn, offering every plan on the way. Returns the number of steps."""
    generator, terms = scratch.generator, arrays.terms
    home_counts = terms.cost_per_home_min > 0 or terms.latest_home_min < np.inf
    steps = 0
    for index in range(len(runs)):
        run = runs[index]
        load_plan(arrays, draft, tours[run.tour])
        value, keep = _value(draft, run), True
        draft.work[0] = 0
        while True:
            if keep or run.note_all:
                note_routes(arrays.trucks, draft, table)
            keep_or_undo(draft, keep)
            progress = draft.work[0] / run.work
            if progress >= 1:
                break
            steps += 1
            centre, forced, nearby = ruin(arrays.minutes, draft, scratch, home_counts)
            repair(arrays, draft, generator, forced)
            if terms.visit_all or len(draft.routes) <= NEARBY_TRUCKS:
                nearby = enlist_far_trucks(scratch, nearby, len(draft.routes))
            count = list_candidates(draft, scratch, centre, terms.visit_all)
            budget = np.inf if terms.visit_all else run.budget
            criteria = _draw_criteria(run, generator, terms.amounts == FREE)
            recreate(arrays, draft, scratch, archive, count, nearby, criteria, budget)

            temperature = run.hot * math.exp(progress * math.log(run.cold / run.hot))
            proposed = _value(draft, run)
            keep = proposed >= value + temperature * math.log(1 - uniform(generator))
            if keep:
                value = proposed
        save_plan(draft, tours[run.tour])
    return steps


@inlined
def _value(draft: Draft, run: Any) -> float:
    cost, satisfaction, served = totals(draft)
    value = satisfaction - run.weight * cost + run.visit_reward * served
    for truck in range(len(draft.routes)):
        if draft.routes[truck].length:
            value += run.weight * run.rebate
    if cost > run.budget:
        value -= run.overrun_toll + run.overrun_weight * (cost - run.budget)
    return value


@inlined
def _draw_criteria(run: Any, generator: NDArray[np.uint64], are_amounts_free: bool) -> Criteria:
    """Each step judges insertions a little differently, or it would rebuild what it ruined."""
    # Undercharging lets in stations that pay only together.
    weight = run.weight * min(1.0, 2 * uniform(generator))
    minute = run.earning_rate * uniform(generator) / 2
    blinks = 0
    if uniform(generator) < 0.2:
        blinks = randrange(generator, 1 << 32) & randrange(
            generator, 1 << 32
        )  # a quarter of the bits
    yielding = are_amounts_free and uniform(generator) < 0.3
    return Criteria(weight, run.rebate, minute, run.visit_reward, blinks, yielding)
