"""The report on one scenario key over several values: the paper's Figures 7, 11 and 12."""

import statistics
from collections.abc import Sequence

from bss.front import OBJECTIVE_TOLERANCE
from bss.horizon.choice import best_plan
from validate.gap.overview import gap_kind
from validate.render.blocks import Block, Bullets, Details, Heading, Paragraph, Table
from validate.render.summary import gap_text, reference_text
from validate.study import comparisons
from validate.study.results import Study, pooled
from validate.study.sections import Part, Picture, horizon_text, tests_section
from validate.text import total_text

_PAPER_FIGURES = {"load": "Figure 7: ", "period": "Figure 12: "}
_CAUTIONS = {
    "period_min": "Trucks are counted and paid for by stage, so a longer period has fewer fixed "
    "costs, and keeps the first stage's fleet for longer.",
    "parameters.profit_per_bike": "Satisfaction is counted in this profit, so compare the riders.",
}
_DEMAND_CAUTION = "This key changes the demand that satisfaction counts, so compare the riders."


def summary(study: Study) -> list[Block]:
    """Each solver under each setting, over its own horizon."""
    key = study.design.key or ""
    measures = (comparisons.SATISFACTION, comparisons.COST, comparisons.UNMET, comparisons.DISTANCE)
    rows = [
        (solver, result.label, *(measure.summary(result, solver) for measure in measures))
        for solver in study.solvers
        for result in study.results
    ]
    caution = _DEMAND_CAUTION if key.startswith("demand.") else _CAUTIONS.get(key, "")
    return [
        Heading("Over the horizon"),
        Paragraph(f"{horizon_text(study)} {caution}".strip()),
        Table(("solver", key, *(measure.name for measure in measures)), rows),
        Bullets([_leaders(study, solver, measures[:3]) for solver in study.solvers]),
    ]


def _leaders(study: Study, solver: str, measures: Sequence[comparisons.Measure]) -> str:
    phrases = [
        f"{'most' if measure.more_is_better else 'least'} {measure.name} "
        f"at {study.design.key} = {' and '.join(labels)}"
        for measure in measures
        if (labels := _best_settings(study, solver, measure))
    ]
    return f"{solver}: {'; '.join(phrases)}."


def _best_settings(study: Study, solver: str, measure: comparisons.Measure) -> list[str]:
    sign = 1 if measure.more_is_better else -1
    means = {
        result.label: sign * statistics.mean(sample)
        for result in study.results
        if (sample := measure.sample(result, solver))
    }
    return [label for label in means if means[label] >= max(means.values()) - OBJECTIVE_TOLERANCE]


def details(study: Study, tests: Sequence[comparisons.Comparison]) -> list[Part]:
    leading = (
        test
        for test in tests
        if _best_settings(study, test.solver, test.measure)[0] in (test.first, test.second)
    )
    references = [
        f"{study.design.key} = {result.label}, stage {stage.number}. "
        + reference_text(stage.reference)
        for result in study.results
        for stage in result.stages
    ]
    totals = _PAPER_FIGURES.get(study.design.name, "")
    fronts = "Figure 11: " if study.design.name == "window" else ""
    return [
        Picture("totals.svg", f"{totals}Cost and satisfaction over the horizon, a mark a run."),
        Picture("runs.svg", "A mark for each run, and a bar at the mean."),
        *tests_section(leading, "The setting with the best mean against each other one."),
        Heading("Stage 1"),
        Paragraph(
            "Under one setting all solvers face the same first stage. The best plan comes from all "
            "of a solver's runs together. The gap is that of the median run from the setting's own "
            "reference."
        ),
        _first_stage_table(study),
        Picture(
            "fronts.svg", f"{fronts}The front of all runs together, and its upper end enlarged."
        ),
        Details("The reference of each stage", [Bullets(references)]),
    ]


def _first_stage_table(study: Study) -> Table:
    rows = []
    for name in study.solvers:
        for result in study.results:
            stage = result.stages[0]
            solver = stage.solver(name)
            best = best_plan(stage.stage, pooled(solver))
            totals = (run.total for run in solver.runs if run.total is not None)
            rows.append(
                (
                    *(name, result.label, len(stage.stage.stations)),
                    comparisons.FIRST_STAGE.summary(result, name),
                    *((f"{best.satisfaction:.2f}", f"{best.cost:.2f}") if best else ("-", "-")),
                    *[total_text(min(totals, default=None))] * study.has_one_objective,
                    gap_text(solver, stage.reference.main_gap, "median"),
                )
            )
    ends = ["best satisfaction", "its cost"]
    if study.has_one_objective:
        ends = ["best plan's satisfaction", "its cost", "its total"]
    gap = f"{gap_kind(study.shared_stages)} gap"
    return Table(("solver", study.design.key or "", "stations", "satisfaction", *ends, gap), rows)
