"""Simulated annealing over a few trucks' stops: change their order, then fit the amounts."""

import math
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from bss.archive import TIE, KernelArchive, admit
from bss.arrays import Records, StageArrays
from bss.compiled import compiled, inlined
from bss.stops import FULL
from heuristics.hybrid.revisits.draft import (
    Draft,
    Network,
    drop_idle_stops,
    price_driving,
    save_tour,
    tally,
    tally_others,
)
from heuristics.hybrid.revisits.edits import edit
from heuristics.hybrid.revisits.flow import Prices, cut_amounts, improve_amounts

STATE = np.dtype(
    [
        ("size", "i8"),  # of the current row of stops, without its end
        ("cost", "f8"),  # of the whole plan
        ("weight", "f8"),
        ("rebate", "f8"),  # on the weighted cost of each truck that is used
        ("budget", "f8"),
        ("temperature", "f8"),
        ("hope", "f8"),  # about what a new order of the same stops may add to the satisfaction
        ("penalty", "f8"),  # for each fault
        ("least_penalty", "f8"),
        ("tuning", "f8"),  # the share of steps that try amounts which the weight does not favour
        ("may_overrun", "?"),  # whether too long a route is a fault, and not refused at once
        ("follows_front", "?"),  # whether a step that adds to the front is always kept
    ],
    align=True,
)
"""Maximise satisfaction - weight × cost - penalty × faults, within a budget."""

PENALTY_STEP, PENALTY_RANGE = 1.003, 1e12


@compiled
def anneal(
    arrays: StageArrays,
    network: Network,
    draft: Draft,
    archive: KernelArchive,
    states: Records,
    tour: NDArray[np.int32],
    random: Generator,
    work: float,
) -> int:
    """Step at one temperature, offering each feasible plan. Returns the number of steps.

    The plan that it ends with is left in `tour`.
    """
    state, terms = states[0], arrays.terms
    other_satisfaction, other_faults = tally_others(arrays, network, draft)
    other_cost, value, faults, bare_cost, steps = 0.0, -np.inf, 0.0, 0.0, 0
    while work > 0 or not steps:
        size = _copy(draft.current, draft.trial, state.size)
        # The first step only evaluates the routes as they are.
        threshold, budget, most_cost, fills = 0.0, np.inf, np.inf, False
        if steps:
            fills = random.random() >= state.tuning
            size, added = edit(arrays, network, draft, size, random, 0.03 if fills else 0.5)
            threshold = -state.temperature * math.log(1 - random.random())
            budget = state.budget - other_cost
            if not (added or faults or state.follows_front):
                hope = -state.hope * math.log(1 - random.random())
                most_cost = bare_cost + (threshold + hope) / state.weight
        steps += 1
        price = state.weight * terms.cost_per_bike
        bonus = price + state.penalty if terms.amounts == FULL else 0.0
        prices = Prices(price, bonus, int(random.random() < 0.3))
        size, cost, used, overrun, effort = _fit(
            arrays, network, draft, size, budget, most_cost, state, prices, fills
        )
        work -= effort
        state.penalty = min(
            max(
                state.penalty * (PENALTY_STEP if faults else 1 / PENALTY_STEP), state.least_penalty
            ),
            state.least_penalty * PENALTY_RANGE,
        )
        if cost == np.inf:
            if steps == 1:  # rounding has undone a plan that only just fitted
                return steps
            continue

        handled, satisfaction, shortfall = tally(arrays, network, draft, size)
        new_bare_cost = cost - state.rebate * used
        cost += terms.cost_per_bike * handled
        if steps == 1:
            other_cost = state.cost - cost
        new_value = satisfaction - state.weight * (cost - state.rebate * used)
        cost, new_faults, row = cost + other_cost, shortfall + other_faults + overrun, -1
        if not new_faults:
            row = admit(archive, cost, satisfaction + other_satisfaction, TIE)
            if row >= 0:
                save_tour(draft, size, archive.items[row])
                work -= len(tour)
        loss = value - new_value + state.penalty * (new_faults - faults)
        if loss <= threshold or (row >= 0 and state.follows_front):
            state.size, state.cost = _copy(draft.trial, draft.current, size), cost
            value, faults, bare_cost = new_value, new_faults, new_bare_cost
    save_tour(draft, _copy(draft.current, draft.trial, state.size), tour)
    return steps


@inlined
def _copy(source: Records, target: Records, size: int) -> int:
    for position in range(size + 1):
        target[position] = source[position]
    return size


@inlined
def _fit(
    arrays: StageArrays,
    network: Network,
    draft: Draft,
    size: int,
    budget: float,
    most_cost: float,
    state: Any,
    prices: Prices,
    fills: bool,
) -> tuple[int, float, int, float, int]:
    """Give the trial amounts that fit, until no stop is left idle.

    Returns its size, its cost without handling or infinity, the trucks that it uses, its faults of
    time and range, and the work done.
    """
    work = 100
    while True:
        cost, used, overrun = price_driving(arrays, network, draft, size, budget)
        work += 4 * size
        is_too_dear = cost > budget or cost - state.rebate * used > most_cost
        if is_too_dear or (overrun and not state.may_overrun):
            return size, np.inf, 0, 0.0, work
        if not cut_amounts(arrays, network, draft, size):
            return size, np.inf, 0, 0.0, work
        steps, fills_next = 0, fills
        if fills:
            steps, fills_next = improve_amounts(arrays, network, draft, size, prices)
        work += 15 * size + 8 * steps
        kept = drop_idle_stops(arrays, draft, size)
        if kept == size and fills_next == fills:
            return size, cost, used, overrun, work
        size, fills = kept, fills_next
