"""What `bss gap` itself costs on a set: cached references, and a solver that only starts."""

import argparse
import os
import shutil
import subprocess
import tempfile
import time
from pathlib import Path

from benchmarks.command import Usage, run_bss
from benchmarks.common import print_table
from bss import write_stage
from bss.generator import generate_stage

STATIONS, TRUCKS = 10, 2
SOLVER = ("echo", "{}")
"""Its one plan is to do nothing."""


def solver_alone(count: int) -> tuple[float, float]:
    """The seconds, and the processor seconds, of starting the solver `count` times."""
    started, used = time.perf_counter(), sum(os.times()[:4])
    for _ in range(count):
        subprocess.run(SOLVER, stdout=subprocess.DEVNULL, check=True)
    return time.perf_counter() - started, sum(os.times()[:4]) - used


def gap(stages: Path, folder: Path) -> Usage:
    shutil.rmtree(folder / "out", ignore_errors=True)
    flags = ("--command", f"idle={' '.join(SOLVER)}", "--cache", folder / "cache")
    return run_bss("gap", stages, *flags, "--out", folder / "out")


def measured(count: int, repeats: int, folder: Path) -> list[float]:
    """The best of some runs, after one that fills the cache."""
    stages = folder / str(count)
    for seed in range(count):
        write_stage(generate_stage(seed, STATIONS, TRUCKS), stages / f"{seed:05}.json")
    gap(stages, folder)
    usages = [gap(stages, folder) for _ in range(repeats)]
    seconds = min(usage.seconds for usage in usages)
    processor_seconds = min(usage.processor_seconds for usage in usages)
    alone_s, alone_processor_s = solver_alone(count)
    return [
        seconds,
        processor_seconds,
        1000 * (seconds - alone_s) / count,
        1000 * (processor_seconds - alone_processor_s) / count,
        min(usage.peak_mb for usage in usages),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stages", type=int, default=200, help="the smaller set's size")
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    counts = (arguments.stages, 10 * arguments.stages)
    with tempfile.TemporaryDirectory() as folder:
        few, many = (measured(count, arguments.repeats, Path(folder)) for count in counts)
    print_table(
        f"`bss gap` on sets of {STATIONS}-station stages, start-up included",
        ["Stages", "Seconds", "CPU s", "Own ms a stage", "Own CPU ms a stage", "Peak MB"],
        [
            [counts[0], *(f"{value:.1f}" for value in few)],
            [counts[1], *(f"{value:.1f}" for value in many)],
            ["ratio", *(f"{large / small:.2f}" for small, large in zip(few, many, strict=True))],
        ],
    )


if __name__ == "__main__":
    main()
