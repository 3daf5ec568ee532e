"""How the time and memory of `bss solve --solver hybrid` grow, from 100 to 900 stations."""

import argparse
import json
import tempfile
from pathlib import Path

from benchmarks.command import run_bss
from benchmarks.common import load_stage, percent, print_table, stage_path
from bss.front import pareto_points
from validate.indicators import cost_ceiling, hypervolume

STAGES = ("paris-100", "paris-300", "paris-900")


def measure_stage(name: str, longer_effort: float, out: Path) -> list[object]:
    """The default run, and how far its front is from that of a longer run with another seed."""
    stage, fronts = load_stage(name), []
    solve = ("solve", stage_path(name), "--solver", "hybrid", "--out", out)
    usages = []
    for flags in ((), ("--seed", 1, "--option", f"effort={longer_effort}")):
        usages.append(run_bss(*solve, *flags))
        plans = json.loads(out.read_text(encoding="utf-8"))["plans"]
        fronts.append([(plan["cost"], plan["satisfaction"]) for plan in plans])
    both = pareto_points(fronts[0] + fronts[1])
    ceiling = cost_ceiling(both)
    return [
        name,
        len(stage.stations),
        len(stage.trucks),
        f"{usages[0].seconds:.1f}",
        f"{usages[0].processor_seconds:.1f}",
        f"{usages[0].peak_mb:.0f}",
        len(fronts[0]),
        f"{fronts[0][-1][1]:.1f}",
        f"{fronts[1][-1][1]:.1f}",
        percent(1 - hypervolume(fronts[0], ceiling) / hypervolume(both, ceiling)),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--effort", type=float, default=3, help="of the longer run")
    effort = parser.parse_args().effort
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "front.json")
        run_bss("solve", stage_path("small-00"), "--solver", "hybrid", "--out", out)  # compile
        rows = [measure_stage(name, effort, out) for name in STAGES]
    print_table(
        "`hybrid` as the stage grows, default budget, all cores",
        [
            "Stage",
            "Stations",
            "Trucks",
            "Seconds",
            "CPU seconds",
            "Peak MB",
            "Plans",
            "Best satisfaction",
            f"At effort {effort:g}",
            "Hypervolume gap to both",
        ],
        rows,
    )


if __name__ == "__main__":
    main()
