"""How checks and reports show themselves in a notebook."""

from collections.abc import Iterable

from bss import notebook_html
from bss.text import clipped
from validate.findings import FrontCheck, PlanCheck
from validate.gap.overview import gap_kind
from validate.gap.report import Report, StageReport
from validate.render.blocks import Block, Paragraph, Table
from validate.render.overview import set_summary_blocks, stages_table, totals_caption, totals_table
from validate.render.plans import equations_table
from validate.render.summary import (
    gaps_table,
    horizon_blocks,
    problem_text,
    reference_text,
    stage_title,
    verdict,
)


def plan_check_html(check: PlanCheck) -> str:
    faults = [f"{e.equation} {violation}" for e in check.equations for violation in e.violations]
    return _check_html(check.headline, FrontCheck((check,)), faults)


def front_check_html(check: FrontCheck) -> str:
    return _check_html(check.headline, check, list(check.faults))


def _check_html(title: str, check: FrontCheck, faults: list[str]) -> str:
    equations = _html([equations_table(check)])
    return notebook_html.card(
        title,
        notebook_html.notes(faults),
        notebook_html.note(check.advice),
        equations and notebook_html.folded("Each equation", equations),
    )


def stage_report_html(stage: StageReport) -> str:
    problems = [problem_text(stage, outcome) for outcome in stage.outcomes if not outcome.passed]
    return notebook_html.card(stage_title(stage), notebook_html.notes(problems), _gaps(stage))


def report_html(report: Report) -> str:
    """The verdict, and then the gaps of a lone stage, or else a summary and a row for each."""
    if report.done == len(report.stages) == 1:
        body = _gaps(report.stages[0])
    elif report.done and all(stage.has_one_objective for stage in report.scores):
        each = Paragraph(totals_caption(report.scores))
        body = _html([*set_summary_blocks(report), each, totals_table(report.scores)])
    elif report.done:
        each = Paragraph(f"Each stage, with the mean {gap_kind(report.scores)} gaps:")
        body = _html([*set_summary_blocks(report), each, stages_table(report.scores)])
    else:
        body = ""
    return notebook_html.card(
        f"Gap report: {clipped(report.name)}",
        notebook_html.note(verdict(report)),
        notebook_html.notes([problem_text(*problem) for problem in report.problems]),
        notebook_html.notes([*(f"Warning: {misfit}." for misfit in report.misfits), *report.notes]),
        body,
        _html(horizon_blocks(report)),
    )


def _gaps(stage: StageReport) -> str:
    return _html([Paragraph(reference_text(stage.reference)), gaps_table(stage)])


def _html(blocks: Iterable[Block]) -> str:
    """Headings are left out, since they would enter the notebook's own outline."""
    return "".join(
        notebook_html.table(block.headers, block.rows)
        if isinstance(block, Table)
        else notebook_html.note(block.text)
        for block in blocks
        if isinstance(block, Table | Paragraph)
    )
