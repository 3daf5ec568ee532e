"""Static rebalancing, team orienteering and long routes: proofs, bounds, and `hybrid`."""

import argparse
import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

from benchmarks.common import (
    ROOT,
    add_batch_flags,
    batch,
    percent,
    print_table,
    published_file,
    unproven_volume,
)
from benchmarks.cp_sat_peer import plain_cp_sat
from benchmarks.field_values import ORIENTEERING_SCORES, REBALANCING_COSTS, UNPROVEN_COSTS
from bss import Limits, Stage, read_stage
from bss.importers import read_benchmark
from heuristics import solve_hybrid, solve_ortools
from milp import solve_exact
from validate.checker import check_front
from validate.indicators import best_satisfaction, least_cost, proven_end

LONG_STAGES = {path.stem: path for path in sorted((ROOT / "benchmarks" / "long").glob("*.json"))}

_hybrid = partial(solve_hybrid, threads=1)
SOLVERS = {  # and their seconds
    "exact": (partial(solve_exact, heuristic=_hybrid), 60),
    "exact-best": (partial(solve_exact, heuristic=_hybrid, aim="best"), 60),
    "cp-sat": (plain_cp_sat, 60),
    "hybrid": (_hybrid, 10),
    "ortools": (solve_ortools, 10),
}
TABLES = {
    "rebalancing": (list(REBALANCING_COSTS), ("exact", "cp-sat", "hybrid", "ortools")),
    "orienteering": (list(ORIENTEERING_SCORES), ("exact-best",)),
    "long": (list(LONG_STAGES), ("exact",)),
}


@dataclass(frozen=True)
class Result:
    """A run's most satisfying plan, and what its bound allows at that end."""

    instance: str
    solver: str
    seconds: float
    points: int
    cost: float
    satisfaction: float
    least_cost: float
    most_satisfaction: float
    proven: str | None  # "front", "plan" or "satisfaction"
    unproven_volume: float | None


def _stage(name: str) -> Stage:
    if name in LONG_STAGES:
        return read_stage(LONG_STAGES[name])
    return read_benchmark(published_file(f"{name}.txt"))


def _run(name: str, solver: str) -> Result:
    stage, (solve, seconds) = _stage(name), SOLVERS[solver]
    front = solve(stage, Limits(time_limit_s=seconds))
    if not check_front(stage, replace(front, plans=front.plans[::-20])).passed:
        raise AssertionError(f"a plan of {solver} for {name} fails the checker")
    cost, satisfaction = front.points[-1] if front.plans else (math.inf, 0.0)
    cover = front.points if front.complete else front.bound or ((0.0, math.inf),)
    return Result(
        name,
        solver,
        front.seconds,
        len(front.plans),
        cost,
        satisfaction,
        least_cost(cover, satisfaction),
        best_satisfaction(cover),
        "front" if front.complete else proven_end(front.points, cover),
        unproven_volume(front) if name in LONG_STAGES and front.plans else None,
    )


def rebalancing(results: Sequence[Result]) -> None:
    rows = []
    for solver in dict.fromkeys(result.solver for result in results):
        own = [result for result in results if result.solver == solver]
        planned = [result for result in own if result.points]
        above = {r.instance: r.cost / REBALANCING_COSTS[r.instance] - 1 for r in planned}
        optima = [gap for name, gap in above.items() if name not in UNPROVEN_COSTS]
        others = [above.get(r.instance, 1) for r in own if r.instance in UNPROVEN_COSTS]
        if min(optima, default=0) < 0 or any(
            result.least_cost > REBALANCING_COSTS[result.instance] for result in planned
        ):
            raise AssertionError(f"{solver} contradicts a published value")
        bounded = [1 - r.least_cost / r.cost for r in planned if r.least_cost]
        rows.append(
            [
                f"{solver}, {SOLVERS[solver][1]} s",
                f"{sum(result.proven == 'front' for result in own)} of {len(own)}",
                len(own) - len(planned),
                percent(max(bounded, default=None)),
                percent(statistics.mean(optima) if optima else None),
                f"{sum(gap <= 0 for gap in others)} of {len(others)}",
            ]
        )
    headers = ["Solver", "Proven", "No plan", "Bound below its plan, worst"]
    headers += ["Above the optima, mean", "At or below the other values"]
    print_table("Static rebalancing", headers, rows)
    rows = [
        [
            *(r.instance, REBALANCING_COSTS[r.instance], f"{r.cost:.0f}"),
            "proven" if r.proven == "front" else f"{r.least_cost:.0f}",
            percent(1 - r.least_cost / r.cost),
        ]
        for r in results
        if r.solver == "exact" and (r.proven != "front" or r.instance in UNPROVEN_COSTS)
    ]
    headers = ["Instance", "Published", "Found", "Bound", "Bound below"]
    if rows:
        print_table("Where `exact` or the published table has no proof", headers, rows)


def orienteering(results: Sequence[Result]) -> None:
    rows = []
    for family in dict.fromkeys(result.instance[:4] for result in results):
        own = [result for result in results if result.instance.startswith(family)]
        known = [max(ORIENTEERING_SCORES[r.instance], r.satisfaction) for r in own]
        pairs = list(zip(own, known, strict=True))
        if any(result.most_satisfaction < best - 1e-6 for result, best in pairs):
            raise AssertionError(f"a bound in {family} contradicts a published value")
        above = [result.most_satisfaction / best - 1 if best else 0 for result, best in pairs]
        rows.append(
            [
                family,
                f"{sum(result.satisfaction >= best for result, best in pairs)} of {len(own)}",
                sum(result.proven is not None for result in own),
                sum(result.proven in ("plan", "front") for result in own),
                percent(statistics.mean(above)),
                percent(max(above)),
                " ".join(result.instance[-1] for result in own if not result.proven),
            ]
        )
    headers = ["Instances", "Best known reached", "Score proven", "And its least cost"]
    headers += ["Bound above, mean", "Worst", "Not proven"]
    print_table("Team orienteering, `aim=best`, 60 s", headers, rows)


def long(results: Sequence[Result]) -> None:
    rows = [
        [
            *(r.instance, "proven" if r.proven == "front" else "bounded", r.points),
            *(f"{r.seconds:.1f}", percent(r.unproven_volume)),
        ]
        for r in results
    ]
    headers = ["Stage", "Front", "Points", "Seconds", "Hypervolume unproven"]
    print_table("Whole fronts with long routes, 60 s", headers, rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tables", nargs="+", choices=TABLES, default=TABLES)
    parser.add_argument("--solvers", nargs="+", choices=SOLVERS, default=SOLVERS)
    add_batch_flags(parser)
    flags = parser.parse_args()
    for table in (long, orienteering, rebalancing):
        names, solvers = TABLES[table.__name__]
        runs = [(n, s) for s in solvers if s in flags.solvers for n in names[:: flags.every]]
        if runs and table.__name__ in flags.tables:
            _stage(names[0])  # says so at once if the files are missing
            table(batch(_run, Result, runs, flags))


if __name__ == "__main__":
    main()
