"""`hybrid` against PyVRP on published team-orienteering and CVRP instances, at equal time."""

import csv
import statistics
from collections.abc import Sequence

from benchmarks.common import percent, print_table, shared
from benchmarks.trials import median_and_worst, run_trials, trial_parser
from bss.front import OBJECTIVE_TOLERANCE, Point

SOLVERS = ("hybrid", "PyVRP")


def gap(points: Sequence[Point], satisfaction: float, cost: float | None) -> float:
    """The shortfall in satisfaction or, if a least `cost` is published, the excess in cost.

    A front that does not serve everyone, where that is possible, has a gap of 100%.
    """
    found_cost, found_satisfaction = max(points, key=lambda point: point[1], default=(0, 0))
    if cost is None:
        return 1 - found_satisfaction / satisfaction
    return found_cost / cost - 1 if found_satisfaction > satisfaction - OBJECTIVE_TOLERANCE else 1


def main() -> None:
    flags = trial_parser(__doc__, seconds=10).parse_args()
    with shared("published/values.csv").open(newline="", encoding="utf-8") as file:
        published = {row["stage"]: row for row in csv.DictReader(file)}
    stages = flags.stages or list(published)
    outcomes = run_trials(stages, SOLVERS, flags)

    gaps, rows = {}, []
    for stage in stages:
        satisfaction, cost = published[stage]["satisfaction"], published[stage]["cost"]
        row = [stage, cost or satisfaction]
        for solver in SOLVERS:
            gaps[stage, solver] = [
                gap(points, float(satisfaction), float(cost) if cost else None)
                for points, _ in outcomes[stage, solver]
            ]
            row += median_and_worst(gaps[stage, solver])
        rows.append(row)
    for prefix in ("top-", "cvrp-", ""):
        if family := [stage for stage in stages if stage.startswith(prefix)]:
            means = [
                percent(statistics.mean(summary(gaps[stage, solver]) for stage in family))
                for solver in SOLVERS
                for summary in (statistics.median, max)
            ]
            rows.append([f"**Mean of {f'`{prefix}*`' if prefix else 'all'}**", "", *means])
    print_table(
        f"Published instances, {flags.seconds:g} s, one thread, {flags.seeds} seeds",
        ["Instance", "Published"]
        + [f"{solver}, {summary}" for solver in SOLVERS for summary in ("median", "worst")],
        rows,
    )


if __name__ == "__main__":
    main()
