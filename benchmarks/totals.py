"""One objective and split deliveries, on the Citi Bike cases: `exact`, `hybrid` and a plain MIP."""

import argparse
import csv
import statistics
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from benchmarks.arc_mip_peer import plain_arc_mip
from benchmarks.common import add_batch_flags, batch, percent, print_table, shared
from bss import Limits, read_stage
from heuristics import solve_hybrid
from milp import solve_exact
from validate.checker import check_front

_hybrid = partial(solve_hybrid, threads=1)
SOLVERS = {  # and their seconds
    "exact": (partial(solve_exact, heuristic=_hybrid), 60),
    "arc-mip": (plain_arc_mip, 60),
    "hybrid": (_hybrid, 10),
}
_DECIMALS = 1.5e-6
"""The listed values have six."""


@dataclass(frozen=True)
class Result:
    instance: str
    solver: str
    seconds: float
    total: float
    bound: float | None
    optimal: bool


def _run(name: str, solver: str) -> Result:
    stage, (solve, seconds) = read_stage(shared(f"field/liu/{name}.json")), SOLVERS[solver]
    front = solve(stage, Limits(time_limit_s=seconds))
    check = check_front(stage, front)
    if not check.passed:
        raise AssertionError(f"a plan of {solver} for {name} fails the checker")
    total = min(plan.total for plan in check.plans)
    return Result(name, solver, front.seconds, total, front.lower_bound, bool(front.optimal))


def _tables(results: Sequence[Result], listed: dict[str, dict[str, str]]) -> None:
    best = {name: float(row["total"]) for name, row in listed.items()}
    for result in results:
        best[result.instance] = min(best[result.instance], result.total)
    for result in results:
        floor = float(listed[result.instance]["bound"]) - _DECIMALS
        if result.total < floor or (result.bound or 0) > best[result.instance] + 10 * _DECIMALS:
            raise AssertionError(f"{result.solver} contradicts a value for {result.instance}")
    rows = []
    for solver in dict.fromkeys(result.solver for result in results):
        own = [result for result in results if result.solver == solver]
        proofs = [result.seconds for result in own if result.optimal]
        below = [1 - r.bound / best[r.instance] for r in own if r.bound is not None]
        above = [result.total / best[result.instance] - 1 for result in own]
        matched = sum(r.total <= float(listed[r.instance]["total"]) + _DECIMALS for r in own)
        rows.append(
            [
                f"{solver}, {SOLVERS[solver][1]} s",
                f"{len(proofs)} of {len(own)}",
                f"{statistics.median(proofs):.1f} / {max(proofs):.1f}" if proofs else "",
                percent(max(below, default=None)),
                f"{sum(gap <= _DECIMALS for gap in above)} of {len(own)}",
                percent(statistics.mean(above)) if solver != "arc-mip" else "",
                f"{matched} of {len(own)}",
            ]
        )
    headers = ["Solver", "Proven", "Seconds a proof, median / most", "Bound below the best, worst"]
    headers += ["Best known reached", "Above it, mean", "At or below the listed total"]
    print_table("The least total on the Citi Bike cases", headers, rows)
    rows = [
        [
            r.instance,
            listed[r.instance]["total"],
            f"{r.total:.6f}",
            f"{r.bound:.6f}",
            f"{r.seconds:.1f}",
        ]
        for r in results
        if r.solver == "exact"
    ]
    if rows:
        print_table("`exact`, by case", ["Case", "Listed", "Found", "Bound", "Seconds"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--solvers", nargs="+", choices=SOLVERS, default=SOLVERS)
    add_batch_flags(parser)
    flags = parser.parse_args()
    with shared("field/liu/values.csv").open() as file:
        listed = {row["instance"]: row for row in csv.DictReader(file)}
    runs = [(name, solver) for solver in flags.solvers for name in list(listed)[:: flags.every]]
    _tables(batch(_run, Result, runs, flags), listed)


if __name__ == "__main__":
    main()
