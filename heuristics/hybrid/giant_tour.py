"""The cheapest plans that visit every station, sought in a giant tour: all routes in a row."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bss.archive import TIE, admitted
from bss.arrays import Floats, Records, StageArrays
from bss.stops import FULL
from heuristics.hybrid.elite import Elite
from heuristics.hybrid.instance import Instance
from heuristics.hybrid.kernels.excess import PLACE, STATE
from heuristics.hybrid.kernels.routes import new_draft
from heuristics.hybrid.kernels.segments import ArcCosts
from heuristics.hybrid.kernels.sequencing import shorten
from heuristics.hybrid.pool import Pool
from heuristics.hybrid.runs import SLICE_WORK, JobResult

NEAREST = 16
COLD = 0.025
LEAST_COOLING_STEPS = 20


@dataclass(frozen=True)
class GiantTourRun:
    """One run from a sequence of nodes. Temperatures are multiples of a typical leg's cost."""

    sequence: NDArray[np.int64]
    hot: float
    reward: float  # the cost that a unit of satisfaction is worth
    most_reward: float  # about the most that one move gains by it
    work: float
    seed: int


def only_cost_counts(arrays: StageArrays) -> bool:
    """Whether every plan earns the same, so that the front is one point."""
    terms = arrays.terms
    is_never_late = (arrays.stations["expected_min"] >= terms.latest_departure_min).all()
    return terms.visit_all and terms.amounts == FULL and bool(is_never_late)


def arc_costs_of(arrays: StageArrays) -> ArcCosts:
    """(1) without handling, arc by arc. An arc to a truck's start stands for the way home."""
    terms, stations = arrays.terms, len(arrays.stations)
    # Even where driving is free, short arcs lead to plans that end in time.
    costs = (terms.cost_per_min or TIE) * arrays.minutes
    costs[:, stations:] = terms.cost_per_home_min * arrays.minutes[:, -1:]
    costs[stations:, :stations] += terms.fixed_cost

    def nearest(legs: Floats) -> NDArray[np.int32]:
        legs = legs[:, :stations].copy()
        np.fill_diagonal(legs, np.inf)
        return np.argsort(legs, axis=1, kind="stable")[:, :NEAREST].astype(np.int32)

    return ArcCosts(costs, nearest(arrays.minutes), nearest(arrays.minutes.T))


def search_giant_tours(
    instance: Instance,
    arcs: ArcCosts,
    known: Elite,
    runs: list[GiantTourRun],
    stopped: Callable[[], bool],
) -> JobResult:
    """Do the runs in turn."""
    arrays, archive, moves = instance.arrays, known.archive(), 0
    positions = np.zeros(instance.depot + 1, np.int64)
    for run in runs:
        if stopped():
            break
        draft, sequence = new_draft(instance), run.sequence.copy()
        places, generator = np.zeros(len(sequence), PLACE), np.array([run.seed], np.uint64)
        state, leg_cost = _first_state(arrays, arcs, run)
        memory = draft, archive, sequence, places, positions, state, generator
        steps = max(LEAST_COOLING_STEPS, int(run.work / SLICE_WORK))
        for temperature in leg_cost * np.geomspace(run.hot, COLD, steps):
            if stopped():
                break
            moves += shorten(arrays, arcs, *memory, temperature, run.work / steps)
    return JobResult(Elite(*admitted(archive)), Pool.empty(), moves)


def _first_state(arrays: StageArrays, arcs: ArcCosts, run: GiantTourRun) -> tuple[Records, float]:
    """A run's state, scaled by a typical leg; and that leg's cost."""
    leg_min, leg_m = (_typical_leg(legs, arcs) for legs in (arrays.minutes, arrays.metres))
    leg_cost = (arrays.terms.cost_per_min or TIE) * leg_min
    state = np.zeros(1, STATE)
    state["penalty"], state["least_penalty"] = leg_cost, leg_cost / 1e4
    state["most_penalty"] = 100 * (leg_cost + arrays.terms.fixed_cost)
    state["per_min"], state["per_m"] = 2 / leg_min, 2 / leg_m
    state["best_cost"], state["margin"] = np.inf, 0 if only_cost_counts(arrays) else 3 * leg_cost
    limits = np.append(arrays.trucks["range_m"], arrays.terms.latest_arrival_min)
    state["loads_only"] = np.isinf(limits).all() and not np.ptp(arrays.trucks["capacity"])
    if run.reward:
        state["reward"], state["most_reward"] = run.reward, run.most_reward
        state["margin"], state["loads_only"] = np.inf, False
    return state, leg_cost


def _typical_leg(legs: Floats, arcs: ArcCosts) -> float:
    """The median from a station to its nearest few, which closed roads and twins do not sway."""
    near = np.take_along_axis(legs, arcs.successors[:, :3], axis=1)
    return float(np.median(near[near > 0])) if near.any() else 1.0
