"""`bss generate` and `bss stress`."""

import statistics
from pathlib import Path
from typing import Annotated

import typer

from bss import Front, InputError, Limits, Rules, write_front, write_stage
from bss.errors import require_count
from bss.files.folder import make_way
from bss.generator import CHARACTERS, REVISIT_CHARACTERS, WIDE_CHARACTERS, generate_stage
from bss.stage import AmountRule, Deadline, Home, VisitRule
from validate.cli import options
from validate.cli.terminal import ExitCode, progress, show
from validate.render.blocks import Block, Bullets, Paragraph, as_text
from validate.render.plans import plan_text
from validate.render.results import results_in
from validate.solving.entrant import entrants
from validate.stress import Fault, StressTrial, run_trials, shrink, stress_stages, tester
from validate.text import counted, percent

GENERATED = rb'\{"format": "bss-stage/\d+", "name": "[\w-]+-seed-\d+", '
"""How a file of `bss generate` opens."""

Stations = Annotated[int, typer.Option("--stations", metavar="N", help="Stations in each stage.")]
Trucks = Annotated[int, typer.Option("--trucks", metavar="N", help="Trucks in each stage.")]
CountFlag = Annotated[int, typer.Option("--count", metavar="N", help="How many stages.")]
VisitFlag = Annotated[VisitRule, typer.Option("--visit", help="The visit rule.")]
AmountsFlag = Annotated[
    AmountRule | None,
    typer.Option("--amounts", help="The amount rule. Default: fixed; for split and reload, free."),
]
Characters = Annotated[
    list[str] | None,
    typer.Option(
        "--character",
        metavar="NAME",
        help=f"{', '.join(CHARACTERS + WIDE_CHARACTERS)}. Repeat to mix.",
    ),
]


def generate(
    out: Annotated[
        Path,
        typer.Option("--out", metavar="DIR|FILE", help="A folder, or a .json file for one stage."),
    ],
    stations: Stations = 8,
    trucks: Trucks = 2,
    character: Characters = None,
    count: CountFlag = 1,
    seed: options.Seed = 0,
    visit: VisitFlag = "optional",
    deadline: Annotated[Deadline, typer.Option(help="The deadline rule.")] = "finish",
    home: Annotated[Home, typer.Option(help="The home rule.")] = "none",
    amounts: AmountsFlag = None,
) -> None:
    """Write seeded stages of a chosen size and character."""
    is_file = out.suffix.lower() == ".json"
    require_count(
        "--count, with a file as --out," if is_file else "--count",
        count,
        least=1,
        most=1 if is_file else 100_000,
    )
    rules = Rules(visit, deadline, home, _amount_rule(amounts, character or []))
    for each in range(seed, seed + count):
        stage = generate_stage(each, stations, trucks, character or (), rules)
        path = out if is_file else out / f"{stage.name}.json"
        make_way(path, GENERATED)
        write_stage(stage, path)
        show(str(path))


def _amount_rule(amounts: AmountRule | None, characters: list[str]) -> AmountRule:
    for character in REVISIT_CHARACTERS:
        if character in characters and amounts == "fixed":
            raise InputError(f"--character {character} needs --amounts free or --amounts full")
    return amounts or "fixed"  # which the generator frees where it must


def stress(
    solver: options.SolverName,
    out: options.OutFolder = Path("stress"),
    stations: Stations = 6,
    trucks: Trucks = 2,
    character: Characters = None,
    count: CountFlag = 24,
    visit: VisitFlag = "optional",
    amounts: AmountsFlag = None,
    option: options.SolverOptions = None,
    seed: options.Seed = 0,
    time_limit: options.TimeLimit = None,
    max_gap: options.MaxGap = None,
) -> None:
    """Hunt for a small stage on which a solver goes wrong.

    Runs many stages against the exact front, and shrinks the worst failure to a minimal stage.
    """
    require_count("--count", count, least=1, most=100_000)
    require_count("--stations", stations, least=1, most=20)
    limit = options.fraction("--max-gap", max_gap)
    (entrant,) = entrants([solver], options.option_values(option))
    with results_in(out, "stress") as results, progress() as status:
        trial = tester(entrant, Limits(seed, time_limit, status), limit or 0.0)
        trials = run_trials(
            stress_stages(seed, count, stations, trucks, character or (), visit, amounts), trial
        )
        show(as_text([Paragraph(_tally(entrant.name, trials))]))
        worst = max(trials, key=lambda each: (each.fault, each.gap))
        if worst.fault is Fault.NONE:
            return
        with results.writing(anew=True) as draft:
            write_stage(worst.stage, draft / "worst.json")
        minimal = shrink(worst, trial)
        with results.writing() as draft:
            files = ", ".join(["worst.json", *_save(minimal, draft)])
    show("\n" + as_text([*_story(worst, minimal), Paragraph(f"Written to {out}: {files}.")]))
    if worst.fault is Fault.FAILURE:
        raise typer.Exit(ExitCode.SOLVER_FAILED)
    if worst.fault is Fault.BAD_PLAN or limit is not None:
        raise typer.Exit(ExitCode.CHECK_FAILED)


def _tally(name: str, trials: list[StressTrial]) -> str:
    faults, gaps = [trial.fault for trial in trials], [trial.gap for trial in trials]
    unproven = sum(not trial.report.reference.proven for trial in trials)
    return (
        f"{name} on {counted(len(trials), 'stage')}: {faults.count(Fault.NONE)} fine, "
        f"{faults.count(Fault.GAP)} short of the front, "
        f"{faults.count(Fault.BAD_PLAN)} with an infeasible or misreported plan, "
        f"{faults.count(Fault.FAILURE)} failed. "
        f"Hypervolume gap: median {percent(statistics.median(gaps))}, worst {percent(max(gaps))}."
        + (f" On {unproven} the reference is only the best known front." if unproven else "")
    )


def _story(worst: StressTrial, minimal: StressTrial) -> list[Block]:
    stage = minimal.stage
    size = f"{counted(len(stage.stations), 'station')} and {counted(len(stage.trucks), 'truck')}"
    lines = [f"The worst is {worst.stage.name}: {worst.description}."]
    if worst.has_hung:
        lines.append("A hang is not shrunk, since every try would take as long.")
    else:
        lines.append(f"Shrunk to {size}: {minimal.description}.")
    if minimal.missed is not None:
        lines.append(f"The plan that it misses: {plan_text(minimal.missed)}.")
    return [Bullets(lines)]


def _save(minimal: StressTrial, out: Path) -> list[str]:
    """Write the minimal stage with its fronts, and give their names."""
    name, missed = minimal.stage.name, minimal.missed
    fronts = {
        "minimal.exact.front.json": minimal.report.reference.run.front,
        "minimal.solver.front.json": minimal.report.solvers[0].runs[0].front,
        "minimal.missed.front.json": Front(name, "missed", False, (missed,)) if missed else None,
    }
    write_stage(minimal.stage, out / "minimal.json")
    for file, front in fronts.items():
        if front is not None:
            write_front(front, out / file)
    return ["minimal.json", *(file for file, front in fronts.items() if front is not None)]
