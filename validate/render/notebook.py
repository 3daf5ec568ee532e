"""How gap reports show themselves in a notebook."""

from collections.abc import Iterable

from bss.notebook_html import card, html_of, note, notes, table
from bss.text import clipped
from validate.gap.overview import gap_kind
from validate.gap.report import Report, StageReport
from validate.render.blocks import Block, Paragraph, Table
from validate.render.overview import set_summary_blocks, stages_table, totals_caption, totals_table
from validate.render.summary import (
    gaps_table,
    horizon_blocks,
    problem_text,
    reference_text,
    stage_title,
    verdict,
)


@html_of.register
def _stage_html(stage: StageReport) -> str:
    problems = [problem_text(stage, outcome) for outcome in stage.outcomes if not outcome.passed]
    return card(stage_title(stage), notes(problems), _gaps(stage))


@html_of.register
def _report_html(report: Report) -> str:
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
    return card(
        f"Gap report: {clipped(report.name)}",
        note(verdict(report)),
        notes([problem_text(*problem) for problem in report.problems]),
        notes([*(f"Warning: {misfit}." for misfit in report.misfits), *report.notes]),
        body,
        _html(horizon_blocks(report)),
    )


def _gaps(stage: StageReport) -> str:
    return _html([Paragraph(reference_text(stage.reference)), gaps_table(stage)])


def _html(blocks: Iterable[Block]) -> str:
    """Headings are left out, since they would enter the notebook's own outline."""
    return "".join(
        table(block.headers, block.rows) if isinstance(block, Table) else note(block.text)
        for block in blocks
        if isinstance(block, Table | Paragraph)
    )
