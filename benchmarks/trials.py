"""Runs of one solver on one stage with one seed, each on a core of its own, and their summary."""

import argparse
import multiprocessing
import os
import statistics
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace

from benchmarks.common import load_stage, percent
from bss import Front, Limits, Stage
from bss.front import Point
from validate import check_front

Outcome = tuple[tuple[Point, ...], float]
"""A run's points, and the seconds that it took."""


def _hybrid(stage: Stage, seed: int, seconds: float) -> Front:
    from heuristics.hybrid import solve_hybrid

    return solve_hybrid(stage, Limits(seed, seconds), threads=1)


def _ortools(stage: Stage, seed: int, seconds: float) -> Front:
    from heuristics.routing.solver import solve_ortools

    return solve_ortools(stage, Limits(seed, seconds))


def _pymoo_moead(stage: Stage, seed: int, seconds: float) -> Front:
    from benchmarks.peers import pymoo_moead

    return pymoo_moead(stage, seed, seconds)


def _pymoo_nsga2(stage: Stage, seed: int, seconds: float) -> Front:
    from benchmarks.peers import pymoo_nsga2

    return pymoo_nsga2(stage, seed, seconds)


def _pyvrp(stage: Stage, seed: int, seconds: float) -> Front:
    from benchmarks.pyvrp_peer import pyvrp

    return pyvrp(stage, seed, seconds)


SOLVERS: dict[str, Callable[[Stage, int, float], Front]] = {
    "hybrid": _hybrid,
    "ortools": _ortools,
    "pymoo MOEA/D": _pymoo_moead,
    "pymoo NSGA-II": _pymoo_nsga2,
    "PyVRP": _pyvrp,
}


def trial_parser(description: str | None, seconds: float) -> argparse.ArgumentParser:
    """The flags of a part that compares solvers at equal time."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--seeds", type=int, default=3, help="runs of each solver on each stage")
    parser.add_argument("--seconds", type=float, default=seconds, help="each run's time limit")
    parser.add_argument("--jobs", type=int, default=os.cpu_count(), help="runs at a time")
    parser.add_argument("--stages", nargs="+", help="other stages than the usual ones")
    return parser


def require_sound(stage: Stage, front: Front) -> None:
    """Stop the benchmark if the checker faults a plan. Of a long front it sees a sample."""
    sample = front.plans[:: -(1 + len(front.plans) // 200)][::-1]
    check = check_front(stage, replace(front, plans=sample))
    if not check.passed:
        raise RuntimeError(f"{front.solver} on {stage.name}: {check.faults[0]}")


def run_trials(
    stages: Sequence[str], solvers: Sequence[str], flags: argparse.Namespace
) -> dict[tuple[str, str], list[Outcome]]:
    """Every seed's outcome, by stage and solver. Each run has one thread."""
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(flags.jobs, mp_context=context) as executor:
        jobs = [
            ((stage, solver), executor.submit(_trial, stage, solver, seed, flags.seconds))
            for stage in stages
            for seed in range(flags.seeds)
            for solver in solvers
        ]
        outcomes = defaultdict(list)
        try:
            for key, job in jobs:
                outcomes[key].append(job.result())
        finally:
            executor.shutdown(cancel_futures=True)
    return outcomes


def _trial(name: str, solver: str, seed: int, seconds: float) -> Outcome:
    stage = load_stage(name)
    front = SOLVERS[solver](stage, seed, seconds)
    require_sound(stage, front)
    return front.points, front.seconds or 0.0


def median_and_worst(gaps: Iterable[float]) -> list[str]:
    """Two cells of a table."""
    gaps = list(gaps)
    return [percent(statistics.median(gaps)), percent(max(gaps))]
