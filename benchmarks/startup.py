"""Start-up: what the light commands import, and each solver's first run against its second."""

import argparse
import statistics
import tempfile
from pathlib import Path

from benchmarks.command import run_bss
from benchmarks.common import print_table, stage_path

HEAVY_LIBRARIES = ("numba", "ortools", "pulp", "scipy", "pymoo")
COMPILED_SOLVERS = ("hybrid", "pb-moead", "exact")
REPEATS = 5


def light_command(label: str, *arguments: object) -> list[object]:
    """A command's median time, and the heavy libraries that it loads."""
    seconds = statistics.median(run_bss(*arguments).seconds for _ in range(REPEATS))
    log = run_bss(*arguments, environment={"PYTHONPROFILEIMPORTTIME": "1"}).stderr
    imported = {line.rpartition("|")[2].strip() for line in log.splitlines()}
    heavy = [library for library in HEAVY_LIBRARIES if library in imported]
    return [label, f"{seconds:.2f}", ", ".join(heavy) or "none"]


def first_runs(solver: str, stage: Path) -> list[object]:
    """A solver's first run on an empty cache, and its second."""
    with tempfile.TemporaryDirectory() as folder:
        solve = ("solve", stage, "--solver", solver, "--out", Path(folder, "front.json"))
        cold, warm = (run_bss(*solve, environment={"NUMBA_CACHE_DIR": folder}) for _ in range(2))
    notices = ["yes" if "Compiling" in usage.stderr else "no" for usage in (cold, warm)]
    return [solver, f"{cold.seconds:.1f}", notices[0], f"{warm.seconds:.1f}", notices[1]]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--solvers", nargs="+", default=COMPILED_SOLVERS)
    solvers = parser.parse_args().solvers
    stage = stage_path("small-00")
    print_table(
        "Start-up",
        ["Command", "Seconds", "Heavy libraries loaded"],
        [
            light_command("`bss --help`", "--help"),
            light_command("`bss check`", "check", stage, stage.with_suffix(".front.json")),
        ],
    )
    print_table(
        "First compile: `bss solve` on small-00",
        ["Solver", "First run, s", "Says it compiles", "Second run, s", "Compiles again"],
        [first_runs(solver, stage) for solver in solvers],
    )


if __name__ == "__main__":
    main()
