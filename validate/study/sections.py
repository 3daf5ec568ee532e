"""The parts that every study's report has."""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from bss import Scenario
from validate.gap.provenance import digest, versions
from validate.render.blocks import Block, Bullets, Details, Heading, Paragraph, Table
from validate.render.summary import misfit_blocks
from validate.significance import LEVEL
from validate.study.comparisons import Comparison
from validate.study.design import StudiedSolver
from validate.study.results import Study
from validate.text import counted, p_value

MOST_PROBLEMS_SHOWN = 10


@dataclass(frozen=True)
class Picture:
    """The place of one of the study's figures."""

    file: str
    caption: str


Part = Block | Picture


def title(study: Study) -> str:
    design = study.design
    subject = design.key if design.name == "sweep" else design.name
    return f"Study of {subject}: {design.settings[0].scenario.name}"


def opening(study: Study) -> list[Block]:
    """The title, who ran, and how far the figures can be trusted."""
    design = study.design
    scenario = design.settings[0].scenario
    who = ", ".join(f"{c.name} ({counted(len(c.seeds), 'run')})" for c in design.solvers)
    rule = "" if design.key == "rules.deadline" else f" The deadline rule is {scenario.deadline}."
    return [
        Heading(title(study), level=1),
        Paragraph(f"Solvers: {who}.{rule}"),
        Paragraph(_verdict(study), strong=True),
        *misfit_blocks(design.misfits),
        Bullets([*some_of(list(study.problems)), *_caveats(study), *design.notes]),
    ]


def horizon_text(study: Study) -> str:
    plans = "plans of least total" if study.has_one_objective else "most satisfying plans"
    if len({setting.scenario.objective for setting in study.design.settings}) > 1:
        plans = "best plans under each objective"
    if any(setting.scenario.looks_ahead for setting in study.design.settings):
        plans += ", of which only the legs that begin within the period are carried out and counted"
    return (
        f"Each run follows its own {plans}. Even a proven plan is best only for its stage, so an "
        "exact solver may lose over the horizon. Figures are means over the runs, ± one standard "
        "deviation."
    )


def some_of(problems: Sequence[str]) -> list[str]:
    """The first few, and how many more there are."""
    hidden = len(problems) - MOST_PROBLEMS_SHOWN
    return [*problems[:MOST_PROBLEMS_SHOWN], *([f"and {hidden} more"] if hidden > 0 else [])]


def _verdict(study: Study) -> str:
    stages = [stage for result in study.results for stage in result.stages]
    proven = sum(stage.reference.proven for stage in stages)
    proof = f"The reference is proven on {proven} of {counted(len(stages), 'stage')}"
    proof += "." if proven == len(stages) else ", and elsewhere only the best known."
    if study.problems:
        problems = counted(len(study.problems), "problem")
        return f"FAILED: {problems}. Only feasible plans count, at the checker's values. {proof}"
    return f"Every plan passed the checker. {proof}"


def _caveats(study: Study) -> Iterator[str]:
    runs = [entry for result in study.results for entry in result.runs()]
    if cut := dict.fromkeys(name for name, _, run in runs if run.front and run.front.timed_out):
        yield f"The time limit cut short {', '.join(cut)}, so those figures depend on the machine."
    trials = [trial for result in study.results for trial in result.trials]
    if idle := sum(any(stage.idle for stage in trial.horizon.stages) for trial in trials):
        yield f"In {counted(idle, 'run')} a stage had no feasible plan, so the trucks idled."
    if any(result.without_trucks is None for result in study.results):
        yield "With no observed flows, riders served cannot be counted."


def tests_section(tests: Iterable[Comparison], scope: str) -> list[Block]:
    """The tests between samples of several runs. `scope` says which pairs these are."""
    tests = [test for test in tests if test.result.a12 is not None]
    heading = Heading("Do the differences hold up?")
    if not tests:
        return [
            heading,
            Paragraph("There is nothing to test: that takes two samples of several runs."),
        ]
    has_solver = any(test.solver for test in tests)
    headers = ("solver", "measure", "first", "second", "means", "t-test p", "rank test p", "A12")
    rows = [
        (
            *(test.solver, test.measure.name, test.first, test.second),
            ", ".join(map(test.measure.text, (test.result.first_mean, test.result.second_mean))),
            *map(p_value, (test.result.t_test_p, test.result.rank_test_p)),
            f"{test.result.a12:.2f}",
            _finding(test),
        )[not has_solver :]
        for test in tests
    ]
    text = (
        f"{scope} The tests are Welch's and Mann-Whitney's, two-sided and not corrected for their "
        "number. A12 is the chance that a run of the first has the higher value; 0.5 is no effect. "
        f"A finding needs p < {LEVEL} in the rank test, which takes at least five runs a side. "
        "In that test and in A12, a run with an infeasible plan or none is worse than any other. "
        "Only the seed varies between runs, so it is a finding about this scenario alone."
    )
    return [heading, Paragraph(text), Table((*headers[not has_solver :], "finding"), rows)]


def _finding(test: Comparison) -> str:
    remark = test.result.remark
    if test.result.rank_test_p is None:
        return remark
    finding = "no clear difference" if test.winner is None else f"{test.winner} is better"
    return f"{finding}; {remark}" if remark else finding


def provenance(
    inputs: Mapping[str, Scenario], solvers: Sequence[StudiedSolver], *more: tuple[str, str]
) -> Details:
    rows: list[Sequence[object]] = [
        (f"input SHA-256 {label}".strip(), digest(scenario)) for label, scenario in inputs.items()
    ]
    for studied in solvers:
        settings = {
            "first_seed": studied.seeds[0],
            "time_limit_s": studied.time_limit_s,
            "options": dict(studied.solver.options),
        }
        rows.append((studied.name, json.dumps(settings, ensure_ascii=False)))
    rows += [*more, *versions().items()]
    return Details("Settings and versions", [Table(("what", "value"), rows)])
