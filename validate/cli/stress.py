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
from validate.solving.configured import configured_solvers
from validate.stress import (
    Fault,
    StressTrial,
    gap_name,
    held_to_one_stop,
    run_trials,
    shrink,
    stress_stages,
    tester,
)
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
    stations: Annotated[
        int | None,
        options.flag(
            "--stations", "N", "Stations in each stage. Default: 6; for split and reload, 4."
        ),
    ] = None,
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

    Runs many stages against the proven optimum, and shrinks the worst failure to a minimal stage.
    """
    require_count("--count", count, least=1, most=100_000)
    if stations is None:  # a front with revisits takes far longer to prove
        stations = 4 if set(character or ()) & set(REVISIT_CHARACTERS) else 6
    require_count("--stations", stations, least=1, most=20)
    limit, amounts = options.fraction("--max-gap", max_gap), _amount_rule(amounts, character or [])
    (configured,) = configured_solvers([solver], options.option_values(option))
    with results_in(out, "stress") as results, progress() as status:
        trial = tester(configured, Limits(seed, time_limit, status), limit or 0.0)
        trials = run_trials(
            stress_stages(seed, count, stations, trucks, character or (), visit, amounts), trial
        )
        misses_gate = limit is not None and any(each.fault or each.refused for each in trials)
        if one_stop := held_to_one_stop(trials, trial):
            show(as_text([Paragraph(_one_stop_note(configured.name, trials, misses_gate))]) + "\n")
            trials = one_stop
        show(as_text([Paragraph(_tally(configured.name, trials))]))
        worst = max(trials, key=lambda each: (each.fault, each.gap))
        if worst.fault is Fault.NONE:
            raise typer.Exit(ExitCode.CHECK_FAILED if misses_gate else ExitCode.FINE)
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


def _one_stop_note(name: str, trials: list[StressTrial], misses_gate: bool) -> str:
    taken = [trial for trial in trials if not trial.refused]
    return (
        f"{name} made no second stop and no reload, so below it is held only to plans without them."
        + (f" With them, its {_gaps_text(taken)}." if taken else "")
        + (" That fails --max-gap, which counts every plan that a stage allows." * misses_gate)
    )


def _gaps_text(trials: list[StressTrial]) -> str:
    gaps = [trial.gap for trial in trials]
    median, worst = percent(statistics.median(gaps)), percent(max(gaps))
    return f"{gap_name(trials[0].stage)}: median {median}, worst {worst}"


def _tally(name: str, trials: list[StressTrial]) -> str:
    faults, refused = [trial.fault for trial in trials], sum(trial.refused for trial in trials)
    aim = "least total" if trials[0].stage.objective == "total" else "front"
    unproven = sum(not trial.report.reference.proven for trial in trials)
    return (
        f"{name} on {counted(len(trials), 'stage')}: {faults.count(Fault.NONE)} fine, "
        f"{faults.count(Fault.GAP)} short of the {aim}, "
        f"{faults.count(Fault.BAD_PLAN)} with an infeasible or misreported plan, "
        f"{faults.count(Fault.FAILURE)} failed. "
        f"{_gaps_text(trials).capitalize()}."
        + (f" On {unproven} the reference is only the best known {aim}." if unproven else "")
        + (f" It refused {refused}, which were then tried without revisits." if refused else "")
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
        "minimal.solver.front.json": minimal.run.front,
        "minimal.missed.front.json": Front(name, "missed", False, (missed,)) if missed else None,
    }
    write_stage(minimal.stage, out / "minimal.json")
    for file, front in fronts.items():
        if front is not None:
            write_front(front, out / file)
    return ["minimal.json", *(file for file, front in fronts.items() if front is not None)]
