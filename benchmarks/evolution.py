"""The paper's heuristics, ortools and exact beside pymoo's stock algorithms, on the paper's stage.

Times are CPU seconds with the compile cache warm. Every front is checked before it is measured.
"""

import argparse
import time
from collections.abc import Callable
from dataclasses import dataclass
from statistics import median

from benchmarks.common import known_front, load_stage, percent, print_table, same_points
from benchmarks.peers import pymoo_moead, pymoo_nsga2
from bss import Front, Limits, Stage
from heuristics import solve_moead, solve_nsga2, solve_ortools, solve_pb_moead
from milp import solve_exact
from validate import check_front
from validate.indicators import Indicators, measure

FREE_STAGE = "nanjing-28-free"
"""Only for exact. The decoder of pymoo follows (4), so its run on nanjing-28 is the yardstick."""
STAGES = [
    f"nanjing-28{variant}" for variant in ("", "-arrive", "-empty", "-half", "-p20", "-timed")
] + ["nanjing-56", FREE_STAGE]

# Each solver with its default number of seeds: fewer for the slow ones.
SOLVERS: dict[str, tuple[Callable[[Stage, int], Front], int]] = {
    "exact": (lambda stage, seed: solve_exact(stage), 5),
    "pb-moead": (lambda stage, seed: solve_pb_moead(stage, Limits(seed)), 20),
    "moead": (lambda stage, seed: solve_moead(stage, Limits(seed)), 20),
    "nsga2": (lambda stage, seed: solve_nsga2(stage, Limits(seed)), 3),
    "ortools": (lambda stage, seed: solve_ortools(stage, Limits(seed)), 3),
    "pymoo-nsga2": (pymoo_nsga2, 3),
    "pymoo-moead": (pymoo_moead, 3),
}


@dataclass(frozen=True)
class Result:
    """One solver's runs on one stage."""

    seconds: float
    indicators: list[Indicators]

    @property
    def gaps(self) -> list[float]:
        return [run.hypervolume_gap or 0.0 for run in self.indicators]


def run(solver: str, name: str, seeds: int) -> Result:
    """Solve a stage once for each seed."""
    stage, reference = load_stage(name), known_front(name)
    assert reference is not None
    seconds, indicators = [], []
    for seed in range(seeds):
        started = time.process_time()
        front = SOLVERS[solver][0](stage, seed)
        seconds.append(time.process_time() - started)
        if not check_front(stage, front).passed:
            raise SystemExit(f"{solver} gave a faulty plan on {name} with seed {seed}")
        indicators.append(measure(front.points, reference.points))
        if solver == "exact" and not (front.complete and same_points(front, reference)):
            raise SystemExit(f"exact did not prove the known front of {name}")
    return Result(median(seconds), indicators)


def print_runs(results: dict[tuple[str, str], Result]) -> None:
    def speed_up(name: str, result: Result) -> str:
        peer = results.get((name.removesuffix("-free"), "pymoo-moead"))
        return f"{peer.seconds / result.seconds:.1f}×" if peer else ""

    headers = ["stage", "solver", "seeds", "median gap", "worst gap", "exact points", "CPU s"]
    print_table(
        "Heuristics against the proven front",
        [*headers, "speed against pymoo-moead"],
        [
            [
                name,
                solver,
                len(result.gaps),
                percent(median(result.gaps)),
                percent(max(result.gaps)),
                f"{median(run.exact_points for run in result.indicators):g}"
                f" of {result.indicators[0].reference_points}",
                f"{result.seconds:.3f}",
                speed_up(name, result),
            ]
            for (name, solver), result in results.items()
        ],
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stages", nargs="+", choices=STAGES, default=STAGES)
    parser.add_argument("--solvers", nargs="+", choices=SOLVERS, default=list(SOLVERS))
    parser.add_argument("--seeds", type=int, help="for every solver; by default, 3 to 20 by speed")
    arguments = parser.parse_args()
    if arguments.seeds is not None and arguments.seeds < 1:
        parser.error("--seeds must be at least 1")

    warm_up = load_stage("small-00")
    solve_exact(load_stage(FREE_STAGE))
    solve_pb_moead(warm_up, generations=1)
    solve_nsga2(warm_up, generations=1)
    solve_ortools(warm_up, sweeps=1)
    results = {
        (name, solver): run(solver, name, arguments.seeds or SOLVERS[solver][1])
        for name in arguments.stages
        for solver in arguments.solvers
        if name != FREE_STAGE or solver == "exact"
    }
    print_runs(results)


if __name__ == "__main__":
    main()
