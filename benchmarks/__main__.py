"""Print the tables of docs/benchmarks.md: all of them, or those of the parts named."""

import argparse
import importlib
import subprocess
import sys
from itertools import takewhile

from benchmarks.common import ROOT, MissingDataError, machine

PARTS = {
    "exact": "the exact solver's proven fronts",
    "arc-milp": "the paper's arc model on CBC",
    "evolution": "pb-moead and its relatives against pymoo",
    "known-fronts": "hybrid on the stages with a known front",
    "published": "hybrid against PyVRP on published instances",
    "equal-time": "hybrid against OR-Tools and pymoo",
    "scale": "hybrid's time and memory from 100 to 900 stations",
    "startup": "start-up and the first compile",
    "sets": "the cost of `bss gap` itself, on 200 and 2,000 stages",
    "imports": "importing months of trips",
    "riders": "riders lost under each demand rule, in three cities",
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
        usage="%(prog)s [PART ...] | PART [FLAG ...]",
        description=__doc__,
        epilog="parts (`PART --help` lists its flags):\n"
        + "\n".join(f"  {part:14}{summary}" for part, summary in PARTS.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parts = list(takewhile(lambda word: not word.startswith("-"), sys.argv[1:]))
    flags = sys.argv[1 + len(parts) :]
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
