"""The arc model on CBC: whole fronts of small stages, and the largest window in ten minutes."""

import argparse
from dataclasses import replace
from itertools import product

from benchmarks.common import known_front, load_stage, print_table, same_points
from bss import Front, Limits
from bss.solver import Clock
from milp.equations import strong_program
from milp.exact.solver import solve_exact
from milp.goal import Goal
from milp.optimum import Optimiser
from milp.relaxation import linear_relaxation
from milp.sweep import solve_milp, sweep
from milp.textbook import textbook_program

SMALL = [*(f"small-{number:02}" for number in range(16)), "nanjing-6", "nanjing-8"]
WIDE = [f"wide-{number:02}" for number in range(24)]
FRONT_LIMIT_S = 300
FORMULATION_LIMIT_S = 30
WINDOW_LIMIT_S = 600


def verdict(front: Front, reference: Front | None) -> str:
    if not front.complete:
        return "not proven"
    if reference is None or not reference.complete:
        return "no reference"
    return "yes" if same_points(front, reference) else "NO"


def fronts(names: list[str]) -> None:
    rows = []
    for name in names:
        stage = load_stage(name)
        front = solve_milp(stage, Limits(time_limit_s=FRONT_LIMIT_S))
        sizes = (len(stage.stations), len(stage.trucks), len(front.plans))
        rows.append([name, *sizes, f"{front.seconds:.1f}", verdict(front, known_front(name))])
    print_table(
        f"Whole fronts by the arc model, at most {FRONT_LIMIT_S} s each",
        ["Stage", "Stations", "Trucks", "Points", "Seconds", "Equals the known front"],
        rows,
    )


def large_profits() -> None:
    rows = []
    for name, profit in product(("nanjing-8", "nanjing-8-free"), (1, 1e4, 1e9)):
        stage = load_stage(name)
        stage = replace(stage, parameters=replace(stage.parameters, profit_per_bike=profit))
        front = solve_milp(stage, Limits(time_limit_s=FRONT_LIMIT_S))
        proven = "yes" if front.complete else "no"
        rows.append([name, f"{profit:g}", len(front.plans), f"{front.seconds:.1f}", proven])
    print_table(
        "Whole fronts as the profit of a bike grows",
        ["Stage", "Profit", "Points", "Seconds", "Proven"],
        rows,
    )


def formulations() -> None:
    stage, rows = load_stage("nanjing-8"), []
    for name, build in (("strong", strong_program), ("textbook", textbook_program)):
        clock, points = Clock(FORMULATION_LIMIT_S), 0
        program = build(stage, clock)
        try:
            for _ in sweep(Optimiser(program, clock)):
                points += 1
            seconds = f"{clock.elapsed_s:.1f}"
        except TimeoutError:
            seconds = f"over {FORMULATION_LIMIT_S}"
        bound = linear_relaxation(program, Goal("satisfaction"), Clock()).objective
        rows.append([name, len(program.rows), f"{-bound:.1f}", points, seconds])
    print_table(
        "The two formulations on nanjing-8",
        ["Formulation", "Rows", "LP bound on satisfaction", "Points proven", "Seconds"],
        rows,
    )


def windows(sizes: list[int]) -> None:
    """Table 2's first stations, in rising numbers, until a front is not proven in time."""
    table_2, rows = load_stage("nanjing-56"), []
    for size in sorted(sizes):
        stage = replace(table_2, name=f"nanjing-{size}", stations=table_2.stations[:size])
        front = solve_milp(stage, Limits(time_limit_s=WINDOW_LIMIT_S))
        agrees = verdict(front, solve_exact(stage) if front.complete else None)
        rows.append([len(stage.stations), len(front.plans), f"{front.seconds:.0f}", agrees])
        if not front.complete:
            break
    print_table(
        f"Nanjing windows that the arc model proves in {WINDOW_LIMIT_S} s",
        ["Stations", "Points", "Seconds", "Equals the exact solver's front"],
        rows,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stages", nargs="+", metavar="NAME", help="only these whole fronts")
    parser.add_argument(
        "--windows",
        type=int,
        nargs="+",
        metavar="N",
        help="only these Nanjing windows, such as 28 32 36: up to ten minutes each, "
        "ending at the first that is not proven",
    )
    arguments = parser.parse_args()
    if arguments.stages:
        fronts(arguments.stages)
    if arguments.windows:
        windows(arguments.windows)
    if not arguments.stages and not arguments.windows:
        fronts([*SMALL, *WIDE, "nanjing-8-free"])
        large_profits()
        formulations()


if __name__ == "__main__":
    main()
