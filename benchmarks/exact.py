"""The exact solver: its proofs and its bounds on large stages and published instances."""

import argparse
import csv
import math
import multiprocessing
import resource
import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace

from benchmarks.common import load_stage, percent, print_table, shared, unproven_volume
from bss import Front, Limits, Stage
from bss.front import covers
from heuristics.hybrid.solver import solve_hybrid
from milp.exact.solver import solve_exact
from validate.checker import check_front
from validate.indicators import best_satisfaction

LARGE_STAGES = (
    *("nanjing-28-p30", "nanjing-28-p45", "nanjing-56-p30"),
    *("paris-100", "paris-300", "paris-900"),
)
LARGE_LIMIT_S = 60
MEMORY_GB = 2.0


def large() -> None:
    rows = []
    for name in LARGE_STAGES:
        front, memory_gb = _solve_apart(name, LARGE_LIMIT_S)
        best, bound = best_satisfaction(front.points), best_satisfaction(_cover(front))
        rows.append(
            [
                name,
                *_outcome(front),
                f"{best:.1f}",
                f"{bound:.1f}",
                percent(bound / best - 1),
                percent(unproven_volume(front)),
                f"{memory_gb:.2f}",
            ]
        )
    headers = ["Stage", "Front", "Points", "Seconds", "Best satisfaction", "Bound", "Bound above"]
    title = f"Large stages, {LARGE_LIMIT_S} s each"
    print_table(title, [*headers, "Hypervolume unproven", "Peak GB"], rows)


def published(limit_s: float) -> None:
    rows = []
    with shared("published/values.csv").open() as file:
        values = list(csv.DictReader(file))
    for row in values:
        front, _ = _solve_apart(row["stage"], limit_s)
        point = float(row["cost"] or math.inf), float(row["satisfaction"])
        # The least cost at which the bound allows the published satisfaction, if it does.
        allowed = [cost for cost, earned in _cover(front) if covers((cost, earned), point)]
        top_cost, top = front.points[-1]
        rows.append(
            [
                row["stage"],
                *_outcome(front),
                _at(point[1], point[0], row["cost"]),
                _at(top, top_cost, row["cost"]),
                _at(_cover(front)[-1][1], min(allowed), row["cost"]) if allowed else "TOO LOW",
                percent(unproven_volume(front)),
            ]
        )
    headers = ["Instance", "Front", "Points", "Seconds", "Published", "Found", "Bound"]
    title = f"Published instances, {limit_s:g} s each"
    print_table(title, [*headers, "Hypervolume unproven"], rows)


def _solve_apart(name: str, limit_s: float) -> tuple[Front, float]:
    """Solve in a new process, so that the peak memory is this stage's alone."""
    load_stage(name)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_solve, name, limit_s).result()


def _solve(name: str, limit_s: float) -> tuple[Front, float]:
    stage = load_stage(name)
    limits = Limits(time_limit_s=limit_s)
    front = solve_exact(stage, limits, memory_gb=MEMORY_GB, heuristic=solve_hybrid)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    _require_feasible(stage, front)
    return front, peak / (1e9 if sys.platform == "darwin" else 1e6)


def _require_feasible(stage: Stage, front: Front) -> None:
    sample = front.plans[:: -max(1, len(front.plans) // 200)]
    if not check_front(stage, replace(front, plans=sample)).passed:
        raise AssertionError(f"a plan for {stage.name} fails the checker")


def _cover(front: Front) -> tuple[tuple[float, float], ...]:
    return front.bound or front.points


def _outcome(front: Front) -> list[object]:
    return ["proven" if front.complete else "bounded", len(front.plans), f"{front.seconds:.1f}"]


def _at(satisfaction: float, cost: float, with_cost: str) -> str:
    return f"{satisfaction:.0f}" + (f" at {cost:.0f}" if with_cost else "")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    tables = ("large", "published")
    parser.add_argument("--tables", nargs="+", choices=tables, default=tables)
    parser.add_argument(
        "--seconds", type=float, default=30, help="for each published instance (default: 30)"
    )
    arguments = parser.parse_args()
    if "large" in arguments.tables:
        large()
    if "published" in arguments.tables:
        published(arguments.seconds)


if __name__ == "__main__":
    main()
