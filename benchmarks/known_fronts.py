"""`hybrid` at its default budget on every stage whose complete front is on file."""

import argparse
import statistics
import time

from benchmarks.common import known_front, load_stage, print_table, shared
from benchmarks.trials import require_sound
from bss import Limits
from heuristics.hybrid import solve_hybrid
from validate.indicators import measure


def measure_family(label: str, names: list[str], seeds: int) -> list[object]:
    """One row of the table, over some stages and seeds."""
    points, missed, seconds, processor_seconds = 0, [0] * seeds, [], []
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
            found = measure(front.points, reference.points).exact_points
            missed[seed] += len(reference.plans) - found
    return [
        label,
        points,
        f"{points - statistics.median(missed):g}",
        points - max(missed),
        f"{statistics.median(seconds):.2f}",
        f"{max(seconds):.2f}",
        f"{statistics.median(processor_seconds):.2f}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5, help="runs on each stage")
    seeds = parser.parse_args().seeds
    names = [
        path.name.removesuffix(".front.json") for path in shared("stages").glob("*.front.json")
    ]
    small = sorted(name for name in names if name.startswith("small-"))
    others = sorted(
        set(names) - set(small), key=lambda name: (len(load_stage(name).stations), name)
    )
    solve_hybrid(load_stage(small[0]), effort=0.01)  # compile first
    rows = [measure_family(f"small-* ({len(small)} stages)", small, seeds)]
    rows += [measure_family(name, [name], seeds) for name in others]
    print_table(
        f"`hybrid` on known fronts, default budget, {seeds} seeds",
        ["Stage", "Exact points", "Found, median", "Worst", "Seconds", "Slowest", "CPU seconds"],
        rows,
    )


if __name__ == "__main__":
    main()
