"""`hybrid` against OR-Tools and pymoo at equal time, on stages with no known front."""

import statistics

from benchmarks.common import print_table, stage_path
from benchmarks.trials import median_and_worst, run_trials, trial_parser
from bss.front import pareto_points
from validate.indicators import cost_ceiling, hypervolume

SOLVERS = ("hybrid", "ortools", "pymoo NSGA-II", "pymoo MOEA/D")
STAGES = (
    "nanjing-28-p30",
    "nanjing-28-p45",
    "nanjing-56-p30",
    "paris-100",
    "paris-300",
    "paris-900",
)


def main() -> None:
    flags = trial_parser(__doc__, seconds=5).parse_args()
    stages = flags.stages or STAGES
    for stage in stages:
        stage_path(stage)  # skip before the runs start, not after
    outcomes = run_trials(stages, SOLVERS, flags)

    rows = []
    for stage in stages:
        best_known = pareto_points(
            point for solver in SOLVERS for points, _ in outcomes[stage, solver] for point in points
        )
        ceiling = cost_ceiling(best_known)
        volume = hypervolume(best_known, ceiling)
        for solver in SOLVERS:
            fronts, seconds = zip(*outcomes[stage, solver], strict=True)
            tops = [max((point[1] for point in front), default=0.0) for front in fronts]
            rows.append(
                [
                    stage if solver == SOLVERS[0] else "",
                    solver,
                    *median_and_worst(1 - hypervolume(front, ceiling) / volume for front in fronts),
                    f"{statistics.median(tops):.1f}",
                    f"{min(tops):.1f}",
                    f"{max(seconds):.1f}",
                ]
            )
    print_table(
        f"Equal time, {flags.seconds:g} s, one thread, {flags.seeds} seeds",
        [
            "Stage",
            "Solver",
            "Hypervolume gap, median",
            "Worst",
            "Best satisfaction, median",
            "Worst",
            "Longest run, s",
        ],
        rows,
    )


if __name__ == "__main__":
    main()
