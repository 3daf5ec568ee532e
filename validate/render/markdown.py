"""report.md, which must fit a job summary."""

from collections.abc import Iterable, Iterator

from validate.gap.overview import gap_kind
from validate.gap.report import Report, StageReport, most_telling
from validate.render.blocks import Block, Details, Heading, Paragraph, as_markdown
from validate.render.overview import (
    comparison_blocks,
    history_blocks,
    set_summary_blocks,
    stages_table,
    totals_blocks,
)
from validate.render.summary import (
    horizon_blocks,
    misfit_blocks,
    provenance_blocks,
    stage_gap_blocks,
    verdict_blocks,
)

MOST_BYTES = 1_000_000
"""GitHub drops a step's summary that is over 1 MiB."""
MOST_STAGES_LISTED = 1_000
MOST_TOTALS_LISTED = 200

_CUT = "\n\nThe rest would not fit a job summary; report.html and report.json have more.\n"


def report_markdown(report: Report) -> str:
    """The verdict first. If the whole is too long, the stages lose their folded tables."""
    lead: list[Block] = [
        Heading(f"Gap report: {report.name}", level=1),
        *verdict_blocks(report),
        *misfit_blocks(report.misfits),
        *map(Paragraph, report.notes),
    ]
    stages = list(report.stages)
    if report.is_set:
        lead += [*set_summary_blocks(report), *comparison_blocks(report)]
        lead += totals_blocks(report, MOST_TOTALS_LISTED)
        stages = most_telling(stages)
    lead += history_blocks(report)
    if report.is_set:
        lead.append(_stage_list(report))
    opening = as_markdown(lead)
    closing = as_markdown([*horizon_blocks(report), *provenance_blocks(report)])
    room = MOST_BYTES - _size(opening + closing + _CUT) - 10
    sections = list(_while_they_fit(map(stage_gap_blocks, stages), room))
    if len(sections) < len(stages):
        unfolded = map(_unfolded, stages)
        note = "The stages' folded tables would not fit a job summary; report.html has them."
        sections = list(_while_they_fit([[Paragraph(note)], *unfolded], room))
        sections += [_CUT.lstrip()] * (len(sections) <= len(stages))
    return within_a_job_summary("\n".join([opening, *sections, closing]))


def within_a_job_summary(text: str) -> str:
    """The text, cut at the end of a line if it must be."""
    if _size(text) <= MOST_BYTES:
        return text
    start = text.encode(errors="backslashreplace")[: MOST_BYTES - len(_CUT)]
    return start.decode(errors="ignore").rpartition("\n")[0] + _CUT


def _unfolded(stage: StageReport) -> list[Block]:
    return [block for block in stage_gap_blocks(stage) if not isinstance(block, Details)]


def _stage_list(report: Report) -> Details:
    listed = report.scores[:MOST_STAGES_LISTED]
    which = "Each stage" if len(listed) == report.done else f"The first {len(listed)} stages"
    return Details(f"{which}, with the mean {gap_kind(listed)} gaps", [stages_table(listed)])


def _while_they_fit(sections: Iterable[list[Block]], room: int) -> Iterator[str]:
    for text in map(as_markdown, sections):
        room -= _size(text) + 1
        if room < 0:
            return
        yield text


def _size(text: str) -> int:
    return len(text.encode(errors="backslashreplace"))
