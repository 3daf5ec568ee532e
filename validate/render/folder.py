"""The files of a gap report."""

import re
from collections.abc import Iterator
from pathlib import Path

from bss import Front, write_front, write_stage
from bss.files.disk import FilePath, write_file, write_json
from bss.front import unproven
from validate.gap.report import Report, StageReport
from validate.render.blocks import as_markdown
from validate.render.document import report_document
from validate.render.junit import junit_xml
from validate.render.summary import report_blocks

BEST_KNOWN = "best-known"
_OWN_FILE = re.compile(r"report\.(json|md|html)|junit\.xml|stage-\d+(\..+\.front)?\.json")


def would_replace(folder: Path, path: Path) -> bool:
    """Whether `path` has the place and the name of a file of a report in `folder`."""
    target = path.resolve()
    return target.parent == folder.resolve() and bool(_OWN_FILE.fullmatch(target.name))


def write_report(report: Report, folder: FilePath) -> None:
    """Write report.json, report.md, report.html, junit.xml, and every stage and front."""
    for stage in report.stages:
        write_stage_files(stage, Path(folder))
    write_summaries(report, Path(folder))


def write_summaries(report: Report, folder: Path) -> None:
    write_json(folder / "report.json", report_document(report))
    write_file(folder / "report.md", as_markdown(report_blocks(report)))
    write_file(folder / "junit.xml", junit_xml(report))
    write_file(folder / "report.html", _html(report))


def _html(report: Report) -> str:
    from validate.render.html.report import report_html  # Jinja is slow to import

    return report_html(report)


def write_stage_files(stage: StageReport, folder: Path) -> None:
    write_stage(stage.stage, folder / f"stage-{stage.number}.json")
    taken: set[str] = set()
    for label, front in _fronts(stage):
        # A solver's name is the user's text: it must not steer the path, nor clash with another.
        name = re.sub(r"[^\w.-]+", "_", label, flags=re.ASCII)[:100]
        while name.lower() in taken:
            name += "_"
        taken.add(name.lower())
        write_front(front, folder / f"stage-{stage.number}.{name}.front.json")


def _fronts(stage: StageReport) -> Iterator[tuple[str, Front]]:
    reference = stage.reference
    if reference.run.front is not None:
        stands = reference.proven or reference.bound is not None
        yield reference.solver, reference.run.front if stands else unproven(reference.run.front)
    if not reference.proven:
        known = Front(stage.stage.name, BEST_KNOWN, False, reference.plans, bound=reference.bound)
        yield BEST_KNOWN, known
    for solver in stage.solvers:
        for index, run in enumerate(solver.runs):
            if run.front is not None:
                is_first = index == 0 and solver.name != reference.solver
                yield (
                    solver.name if is_first else f"{solver.name}.seed-{run.seed}",
                    run.stored_front,
                )
