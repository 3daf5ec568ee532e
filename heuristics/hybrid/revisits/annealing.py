"""Simulated annealing over a few trucks' stops: change their order, then fit the amounts."""

import math
from typing import Any, NamedTuple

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
from heuristics.hybrid.revisits.edits import edit, mend
from heuristics.hybrid.revisits.flow import Prices, cut_amounts, improve_amounts

STATE = np.dtype(
    [
        ("size", "i8"),  # of the current row of stops, without its end
        ("cost", "f8"),  # of the whole plan
        ("faults", "f8"),  # likewise; infinite until a step has counted them
        ("overruns", "?"),  # whether a route in the draft is too long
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
"""Maximise satisfaction - weight × cost - penalty × faults, within a budget.

A fault is a missing stop, a bike that a full amount lacks, or an overrun of the time or the range.
"""

PENALTY_STEP, PENALTY_RANGE = 1.003, 1e12


class Score(NamedTuple):
    """What the draft's routes add to the other trucks'."""

    cost: float
    driving_cost: float  # without handling, and less the rebates
    rebates: float
    satisfaction: float
    faults: float
    overruns: bool


class Step(NamedTuple):
    """How a trial is fitted and judged."""

    fills: bool  # whether its amounts are improved, and not only cut to fit
    least_value: float
    most_driving_cost: float


REFUSED = Score(np.inf, np.inf, 0.0, 0.0, 0.0, False)
AS_THEY_ARE = Step(False, -np.inf, np.inf)
"""The first step, which only scores the routes."""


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
    size, step = _copy(draft.current, draft.trial, state.size), AS_THEY_ARE
    current, other_cost, steps = REFUSED, -np.inf, 0
    while work > 0 or not steps:
        price = state.weight * terms.cost_per_bike
        bonus = price + state.penalty if terms.amounts == FULL else 0.0
        prices, budget = Prices(price, bonus, int(random.random() < 0.3)), state.budget - other_cost
        size, trial, effort = _fit(arrays, network, draft, size, state, step, budget, prices)
        work, steps = work - effort, steps + 1
        if steps == 1:
            if trial.cost == np.inf:  # rounding has undone a plan that only just fitted
                return steps
            other_cost = state.cost - trial.cost

        row = -1
        if trial.cost < np.inf and not trial.faults + other_faults:
            satisfaction = trial.satisfaction + other_satisfaction
            row = admit(archive, trial.cost + other_cost, satisfaction, TIE)
            if row >= 0:
                save_tour(draft, size, archive.items[row])
                work -= len(tour)
        if _value(state, trial) >= step.least_value or (row >= 0 and state.follows_front):
            state.size, current = _copy(draft.trial, draft.current, size), trial
        elif trial.cost < np.inf and step.fills and random.random() < 0.8:
            allowance = step.most_driving_cost - trial.driving_cost
            bike_value = (network.best_rate + bonus) / state.weight
            if mend(arrays, network, draft, size, allowance, bike_value, random):
                size += 1
                continue
        has_faults = current.faults + other_faults > 0
        _adapt_penalty(state, has_faults)
        size, step = _propose(arrays, network, draft, state, current, has_faults, random)
    state.cost, state.faults = current.cost + other_cost, current.faults + other_faults
    state.overruns = current.overruns
    save_tour(draft, _copy(draft.current, draft.trial, state.size), tour)
    return steps


@inlined
def _propose(
    arrays: StageArrays,
    network: Network,
    draft: Draft,
    state: Any,
    current: Score,
    has_faults: bool,
    random: Generator,
) -> tuple[int, Step]:
    """Make the trial from the current routes. Returns its size, and what it must achieve."""
    fills, size = random.random() >= state.tuning, _copy(draft.current, draft.trial, state.size)
    size, new_bikes = edit(arrays, network, draft, size, random, 0.03 if fills else 0.5)
    threshold, most_cost = -state.temperature * math.log(1 - random.random()), np.inf
    if not state.follows_front:
        # Fitting amounts takes most of the time, so most steps that drive further get none.
        urge = state.penalty * has_faults
        hope = (state.hope + urge / 10) * (1 / (1 - random.random()) - 1)
        hope += new_bikes * (network.best_rate + urge)
        most_cost = current.driving_cost + (threshold + hope) / state.weight
    return size, Step(fills, _value(state, current) - threshold, most_cost)


@inlined
def _copy(source: Records, target: Records, size: int) -> int:
    for position in range(size + 1):
        target[position] = source[position]
    return size


@inlined
def _value(state: Any, score: Score) -> float:
    cost = score.cost - score.rebates
    return score.satisfaction - state.weight * cost - state.penalty * score.faults


@inlined
def _adapt_penalty(state: Any, has_faults: bool) -> None:
    """So that the plan is feasible about half of the time."""
    penalty = state.penalty * (PENALTY_STEP if has_faults else 1 / PENALTY_STEP)
    state.penalty = min(max(penalty, state.least_penalty), state.least_penalty * PENALTY_RANGE)


@inlined
def _fit(
    arrays: StageArrays,
    network: Network,
    draft: Draft,
    size: int,
    state: Any,
    step: Step,
    budget: float,
    prices: Prices,
) -> tuple[int, Score, int]:
    """Give the trial amounts that fit, until no stop is idle. Returns its size, score and work."""
    # Full amounts cannot give way to the time, so a run that may overrun does not cut them for it.
    terms, work, fills = arrays.terms, 200, step.fills
    is_timed = terms.handling_min > 0 and terms.latest_arrival_min < np.inf
    is_lenient = is_timed and state.may_overrun and terms.amounts == FULL
    while True:
        cost, trucks, overrun = price_driving(arrays, network, draft, size, budget, is_lenient)
        work, rebates = work + 5 * size, state.rebate * trucks
        is_too_dear = cost > budget or cost - rebates > step.most_driving_cost
        if is_too_dear or (overrun and not state.may_overrun):
            return size, REFUSED, work
        if not cut_amounts(arrays, network, draft, size):
            return size, REFUSED, work
        steps, in_time = 0, True
        if fills:
            steps, in_time = improve_amounts(arrays, network, draft, size, prices)
        work += 20 * size + 10 * steps
        kept = drop_idle_stops(arrays, draft, size)
        if kept == size and in_time and not (is_lenient and fills):
            break
        size, fills = kept, fills and in_time and kept < size
    handled, satisfaction, faults = tally(arrays, network, draft, size)
    whole_cost = cost + terms.cost_per_bike * handled
    score = Score(whole_cost, cost - rebates, rebates, satisfaction, faults + overrun, overrun > 0)
    return size, score, work
