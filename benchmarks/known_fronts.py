"""`hybrid` at its default budget on every stage whose complete front is on file."""

import argparse
import statistics
import time

from benchmarks.common import known_front, load_stage, percent, print_table, shared
from benchmarks.trials import require_sound
from bss import Limits
from heuristics.hybrid import solve_hybrid
from validate.indicators import measure


def measure_family(label: str, names: list[str], seeds: int) -> list[object]:
    """One row of the table, over some stages and seeds."""
    points, missed, seconds, processor_seconds = 0, [0] * seeds, [], []
    worst_gap = 0.0
    for name in names:
        stage, reference = load_stage(name), known_front(name)
        assert reference is not None
        points += len(reference.plans)
        for seed in range(seeds):
            started = time.process_time()
            front = solve_hybrid(stage, Limits(seed))
            processor_seconds.append(time.process_time() - started)
            seconds.append(front.seconds or 0.0)
            require_sound(stage, front)
            indicators = measure(front.points, reference.points)
            missed[seed] += len(reference.plans) - indicators.exact_points
            worst_gap = max(worst_gap, indicators.hypervolume_gap or 0.0)
    return [
        label,
        points,
        f"{points - statistics.median(missed):g}",
        points - max(missed),
        percent(worst_gap),
        f"{statistics.median(seconds):.2f}",
        f"{max(seconds):.2f}",
        f"{statistics.median(processor_seconds):.2f}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5, help="runs on each stage")
    seeds = parser.parse_args().seeds
    names = sorted(
        path.name.removesuffix(".front.json")
        for folder in ("stages", "wide")
        for path in shared(folder).glob("*.front.json")
    )
    solve_hybrid(load_stage("wide-00"), effort=0.01)  # compile first
    rows = []
    for prefix in ("small-", "wide-"):
        family = [name for name in names if name.startswith(prefix)]
        rows.append(measure_family(f"{prefix}* ({len(family)} stages)", family, seeds))
        names = [name for name in names if name not in family]
    names.sort(key=lambda name: len(load_stage(name).stations))
    rows += [measure_family(name, [name], seeds) for name in names]
    print_table(
        f"`hybrid` on known fronts, default budget, {seeds} seeds",
        [
            "Stage",
            "Exact points",
            "Found, median",
            "Worst",
            "Worst gap",
            "Seconds",
            "Slowest",
            "CPU seconds",
        ],
        rows,
    )


if __name__ == "__main__":
    main()
