"""A gap report as the terminal and the output folder see it: stage by stage."""

from collections.abc import Callable, Sequence
from contextlib import closing, nullcontext, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from bss import InputError
from validate.cli import options
from validate.cli.terminal import progress, show, warn, warn_of
from validate.gap.inputs import Given, StageSet, read_input
from validate.gap.job import gap_report
from validate.gap.report import Outcome, Report, Severity
from validate.render.blocks import Paragraph, as_text
from validate.render.folder import ReportFolder
from validate.render.overview import comparison_blocks, set_summary_blocks, totals_blocks
from validate.render.summary import (
    MOST_PROBLEMS,
    horizon_blocks,
    stage_gap_blocks,
    stage_place,
    verdict_blocks,
)
from validate.running.runner import HOW_TO_RESUME, KEPT_FOLDER
from validate.running.workers import WorkersError
from validate.solving.configured import SolverChoice

LOGGED_STEPS = 10
MOST_TOTALS_ON_SCREEN = 60


def run_and_write(
    problem: Given,
    solvers: Sequence[SolverChoice],
    out: Path | None,
    notes: tuple[str, ...] = (),
    *,
    shows_stages: bool = True,
    failures: tuple[Outcome, ...] = (),
    **settings: Any,
) -> Report:
    """Print and write each stage as it ends, so that an interruption loses none.

    `failures` are those of checks that were made beforehand on the first stage.
    """
    given = read_input(problem)
    warn_of((*given.misfits, *given.passed_over))
    if out is not None:
        options.claim_folder(out, "summary.csv")
    kept = out / KEPT_FOLDER if out and isinstance(given.problem, StageSet) else None
    resumes = f" Finished runs are kept in {kept}, and {HOW_TO_RESUME}." if kept else ""
    with closing(ReportFolder(out)) if out else nullcontext() as folder, progress() as status:
        watch = _Watch(folder, notes, status, shows_stages, failures)
        try:
            report = gap_report(
                given, solvers, kept=kept, progress=watch.say, on_stage=watch.on_stage, **settings
            )
        except KeyboardInterrupt:
            if so_far := watch.so_far:
                watch.summarise(so_far)  # even with no stage, an earlier verdict must not stand
                warn(f"Interrupted after {so_far.done} of {so_far.stage_count} stages.{resumes}")
            raise
        except Exception as error:
            if watch.so_far and watch.so_far.done:
                with suppress(InputError):  # it may be writing that failed
                    watch.summarise(watch.so_far)
            if isinstance(error, WorkersError):
                raise WorkersError(f"{str(error).rstrip('?')}.{resumes}") from None
            raise
        report = watch.amended(report)
        watch.summarise(report)
    warn_of(report.misfits[len(given.misfits) :])
    return report


@dataclass
class _Watch:
    """Follows a report as it grows. `status` is the terminal's status line, if there is one."""

    folder: ReportFolder | None
    notes: tuple[str, ...]
    status: Callable[[str], None] | None
    shows_stages: bool
    failures: tuple[Outcome, ...]
    so_far: Report | None = None

    def amended(self, report: Report) -> Report:
        if not (self.failures and report.stages):
            return report
        first, *rest = report.stages
        first = replace(first, outcomes=(*first.outcomes, *self.failures))
        return replace(report, stages=(first, *rest))

    def say(self, message: str) -> None:
        if self.status and self.so_far and self.so_far.is_set:
            self.status(f"{_count(self.so_far)}; {message}")
        elif self.status:
            self.status(message)

    def on_stage(self, report: Report) -> None:
        report = self.amended(report)
        if report.stages and self.folder:
            self.folder.add(report.stages[-1])
        self.so_far = report
        if not report.stages:
            self.say("starting")
            return
        if not report.is_set:
            # For a set, to do this after each stage would take time by the square of its size.
            if not report.finished:
                self.summarise(report)
            if self.shows_stages:
                show(as_text(stage_gap_blocks(report.stages[-1], brief=True)) + "\n")
        elif self.status:
            self.status(_count(report))
        elif report.done * LOGGED_STEPS % report.stage_count < LOGGED_STEPS:
            warn(_count(report))

    def summarise(self, report: Report) -> None:
        if self.folder:
            self.folder.summarise(replace(report, notes=(*self.notes, *report.notes)))


def _count(report: Report) -> str:
    return f"{report.done} of {report.stage_count} stages done"


def show_the_end(report: Report) -> None:
    blocks = horizon_blocks(report)
    if report.is_set:
        blocks += totals_blocks(report, MOST_TOTALS_ON_SCREEN)
        blocks += [*set_summary_blocks(report), *comparison_blocks(report)]
    show(as_text([*blocks, *map(Paragraph, report.notes), *verdict_blocks(report)]))
    for stage, outcome in report.problems[:MOST_PROBLEMS]:
        if outcome.severity is Severity.SOLVER_FAILED:
            warn(f"error: stage {stage_place(stage)}, {outcome.solver}: {outcome.message}")
