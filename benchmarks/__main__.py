"""Print the tables behind docs/benchmarks.md: all of them, or those of the parts named."""

import argparse
import importlib
import os
import subprocess
import sys
from itertools import takewhile
from pathlib import Path

from benchmarks.common import DATA_VARIABLE, ROOT, MissingDataError, machine

PARTS = {
    "exact": "the exact solver's proofs and bounds on large stages",
    "field": "static rebalancing, team orienteering and long routes, against CP-SAT",
    "totals": "one objective and split deliveries on Citi Bike cases, against a plain MIP",
    "arc-milp": "the paper's arc model on CBC",
    "evolution": "pb-moead, its relatives and exact against pymoo",
    "known-fronts": "hybrid on the stages with a known front",
    "published": "hybrid against PyVRP on published instances",
    "equal-time": "hybrid against OR-Tools and pymoo",
    "scale": "hybrid's time and memory from 100 to 900 stations",
    "startup": "start-up and the first compile",
    "sets": "the cost of `bss gap` itself, on 200 and 2,000 stages",
    "imports": "importing months of trips",
    "riders": "riders lost in an hour under each demand rule, in three cities",
    "days": "riders lost and kilometres driven over whole days, in three cities",
}


def run_part(part: str, flags: list[str]) -> None:
    """Call a part's `main` with its flags, or say why it is skipped."""
    sys.argv = [f"python -m benchmarks {part}", *flags]
    try:
        importlib.import_module(f"benchmarks.{part.replace('-', '_')}").main()
    except MissingDataError as error:
        print(f"Skipped {part}: it {error}.\n")
    except ModuleNotFoundError as error:
        if error.name not in ("pymoo", "pyvrp"):
            raise
        print(f"Skipped {part}: it needs {error.name}; install the extra `benchmark`.\n")


def main() -> int:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks",
        usage="%(prog)s [--data DIR] [PART ...] | PART [FLAG ...]",
        description=__doc__,
        epilog="parts (`PART --help` lists its flags):\n"
        + "\n".join(f"  {part:14}{summary}" for part, summary in PARTS.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--data", metavar="DIR", help="other people's files (default: ../shared)")
    data_flag = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    data_flag.add_argument("--data", type=Path)
    given, words = data_flag.parse_known_args()
    if given.data is not None:  # the parts read it as they are imported, so start afresh
        if not given.data.is_dir():
            parser.error(f"--data: {given.data} is not a folder")
        environment = os.environ | {DATA_VARIABLE: str(given.data.resolve())}
        command = [sys.executable, "-m", "benchmarks", *words]
        return subprocess.run(command, env=environment).returncode
    parts = list(takewhile(lambda word: not word.startswith("-"), words))
    flags = words[len(parts) :]
    for part in parts:
        if part not in PARTS:
            parser.error(f"unknown part {part!r}; expected one of: {', '.join(PARTS)}")
    if len(parts) == 1:
        run_part(parts[0], flags)
        return 0
    parser.parse_args(flags)
    print(f"{machine()}\n", flush=True)
    # A process for each part, so that none inherits another's libraries or memory.
    commands = [[sys.executable, "-m", "benchmarks", part] for part in parts or PARTS]
    exit_codes = [subprocess.run(command, cwd=ROOT).returncode for command in commands]
    return int(any(exit_codes))


if __name__ == "__main__":
    sys.exit(main())
