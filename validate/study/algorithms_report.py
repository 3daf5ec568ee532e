"""The report on solvers against each other: the paper's Tables 4 to 6 and Figures 8 and 9."""

import statistics
from collections.abc import Callable, Iterator, Sequence

from bss import Plan
from bss.front import OBJECTIVE_TOLERANCE
from validate.gap.overview import gap_kind
from validate.gap.report import SolverReport, StageReport
from validate.render.blocks import Block, Heading, Paragraph, Table
from validate.render.summary import gap_text, gaps_table, reference_text, stage_title
from validate.study import comparisons
from validate.study.price import cheapest_earning, cheapest_reaching, one_stop_each, rise
from validate.study.results import Study, pooled
from validate.study.sections import Part, Picture, horizon_text, tests_section
from validate.study.tidy import coverage
from validate.text import percent

SHARES = (0.25, 0.5, 0.75, 0.9, 1.0)


def summary(study: Study) -> list[Block]:
    """Each solver over its own horizon."""
    result = study.results[0]
    measures = [comparisons.SATISFACTION, comparisons.COST, comparisons.UNMET]
    measures.insert(0 if study.has_one_objective else len(measures), comparisons.gap_measure(study))
    rows = [
        (solver, *(measure.summary(result, solver) for measure in (*measures, comparisons.CPU)))
        for solver in study.solvers
    ]
    void = sum(stage.is_void for stage in study.shared_stages)
    left_out = f", leaving out sound runs on the {void} with nothing to measure" if void else ""
    return [
        Heading("Over the horizon"),
        Paragraph(f"{horizon_text(study)} The gap is the mean over the shared stages{left_out}."),
        Table(("solver", *(measure.name for measure in measures), comparisons.CPU.name), rows),
    ]


def details(study: Study, tests: Sequence[comparisons.Comparison]) -> list[Part]:
    stages, first = study.results[0].stages, study.solvers[0]
    parts: list[Part] = [
        Picture("runs.svg", "A mark for each run, and a bar at the mean."),
        *_riders(study),
        *tests_section(
            (test for test in tests if test.first == first),
            f"{first} against each other solver; tests.csv has every pair.",
        ),
    ]
    sharing = (
        "compare only on the same stage, so every solver also solves the stages that follow from "
        f"the plans of {study.design.reference.name}."
    )
    if study.has_one_objective:
        parts += [Heading("The shared stages"), Paragraph(f"Totals {sharing}")]
        return [*parts, *_each_stage(stages, gaps_table)]
    parts += [
        Heading("The shared stages (Table 4)"),
        Paragraph(
            f"Fronts {sharing} As in the paper, best satisfaction and least cost come from all of "
            "a solver's runs together. Least cost leaves out plans that earn nothing. Gaps and "
            "seconds are those of the median run."
        ),
        Picture("fronts.svg", "Figure 9: the front of all of each solver's runs together."),
    ]
    return [*parts, *_each_stage(stages, _stage_table), *_coverage(study), *_price(stages)]


def _each_stage(
    stages: Sequence[StageReport], table: Callable[[StageReport], Table]
) -> Iterator[Block]:
    for stage in stages:
        yield Heading(stage_title(stage), level=3)
        yield Paragraph(reference_text(stage.reference))
        yield table(stage)


def _riders(study: Study) -> list[Block]:
    result = study.results[0]
    if (untouched := result.without_trucks) is None:
        measures = [comparisons.DISTANCE]
        rows: list[Sequence[object]] = []
        text = "The scenario has no observed flows, so only the distance is known."
    else:
        measures = [comparisons.SERVED, comparisons.UNMET, comparisons.SERVED_INCREASE]
        measures += [comparisons.UNMET_REDUCTION, comparisons.DISTANCE]
        served = untouched.served_rentals + untouched.served_returns
        rows = [("no trucks", served, untouched.lost, "-", "-", "-")]
        text = f"The actual demand is {served + untouched.lost} rentals and returns."
    rows += [(s, *(measure.summary(result, s) for measure in measures)) for s in study.solvers]
    table = Table(("solver", *(measure.name for measure in measures)), rows)
    return [Heading("Riders served (Table 5)"), Paragraph(text), table]


def _stage_table(stage: StageReport) -> Table:
    headers = ("solver", "best satisfaction", "its cost", "runs that reach it", "least cost")
    rows = [(solver.name, *_ends(solver), *_quality(stage, solver)) for solver in stage.solvers]
    return Table((*headers, f"{gap_kind([stage.score])} gap", "CPU seconds"), rows)


def _ends(solver: SolverReport) -> tuple[str, ...]:
    front = pooled(solver)
    if not front:
        return ("-",) * 4
    best, cheapest = front[-1], cheapest_earning(front)
    reached = sum(
        run.plans[-1].satisfaction >= best.satisfaction - OBJECTIVE_TOLERANCE
        for run in solver.runs
        if run.plans
    )
    return (
        f"{best.satisfaction:.2f}",
        f"{best.cost:.2f}",
        f"{reached} of {len(solver.runs)}",
        f"{cheapest.cost:.2f}" if cheapest else "-",
    )


def _quality(stage: StageReport, solver: SolverReport) -> tuple[str, str]:
    seconds = statistics.median(run.seconds or 0.0 for run in solver.runs)
    return gap_text(solver, stage.reference.main_gap, "median"), f"{seconds:.2f}"


def _coverage(study: Study) -> list[Block]:
    first, *others = study.solvers
    if not others:
        return []
    stages = study.results[0].stages
    rows = [
        (*pair, *(percent(coverage(stage, *pair), 0) for stage in stages))
        for other in others
        for pair in ((first, other), (other, first))
    ]
    return [
        Heading("Set coverage (Table 6)"),
        Paragraph(
            "The share of the second solver's points that the first dominates, with each one's "
            "runs taken together. An equal point is not dominated. coverage.csv has every pair."
        ),
        Table(("solver", "over", *(f"stage {stage.number}" for stage in stages)), rows),
    ]


def _price(stages: Sequence[StageReport]) -> list[Part]:
    earning = [stage for stage in stages if cheapest_earning(stage.reference.plans)]
    heading = Heading("The price of satisfaction")
    if not earning:
        return [heading, Paragraph("No plan earns anything, so satisfaction has no price.")]
    fronts = [stage.reference.plans for stage in earning]
    choices: dict[str, list[Plan | None]] = {
        "one stop a truck": [one_stop_each(stage.stage) for stage in earning],
        "cheapest that earns": [cheapest_earning(front) for front in fronts],
    }
    for share in SHARES:
        choices[f"{share:.0%} of the best"] = [cheapest_reaching(front, share) for front in fronts]
    totals = {name: _total(plans) for name, plans in choices.items() if all(plans)}
    most_cost, most_earned = totals[f"{SHARES[-1]:.0%} of the best"]
    rows = [
        (
            *(name, f"{cost:.2f}", f"{earned:.2f}"),
            *(percent(rise(cost, most_cost), 1), percent(rise(earned, most_earned), 1)),
        )
        for name, (cost, earned) in totals.items()
    ]
    headers = ("plan in each stage", "cost", "satisfaction")
    return [
        heading,
        Paragraph(
            "Sums over the shared stages in which anything can be earned, and how much more the "
            "most satisfying plans cost and earn. The paper's cheap end pays for every truck; its "
            "like here is the cheapest plan with one stop a truck, which need not be on the front. "
            "The other rows lie on the reference front, and price.csv has its every step."
        ),
        Table((*headers, "the best costs more by", "and earns more by"), rows),
        Picture("price.svg", "Figure 8: the two ends that the paper compares, and the front."),
    ]


def _total(plans: Sequence[Plan | None]) -> tuple[float, float]:
    return sum(p.cost for p in plans if p), sum(p.satisfaction for p in plans if p)
