"""The files of a gap report."""

import json
import re
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import IO

from bss import Front, write_stage
from bss.files.disk import FilePath, write_file, write_json
from bss.files.folder import writing_to
from bss.files.front import front_document
from bss.files.table import write_table
from bss.front import unproven
from validate.gap.baseline import BASELINE_FORMAT, baseline_entry
from validate.gap.report import Report, StageReport
from validate.render.document import gap_document, stage_entry
from validate.render.junit import junit_xml
from validate.render.markdown import report_markdown
from validate.render.overview import runs_table
from validate.render.released import STAGE_FILE
from validate.render.results import results_in
from validate.render.tex import summary_tex

BEST_KNOWN = "best-known"
SUMMARIES = (
    "report.html",
    "report.md",
    "report.json",
    "report.baseline.json",
    "junit.xml",
    "summary.csv",
    "summary.tex",
)


def would_replace(folder: Path, path: Path) -> bool:
    """Whether `path` has the place and the name of a file of a report in `folder`."""
    target = path.resolve()
    is_ours = target.name in SUMMARIES or STAGE_FILE.fullmatch(target.name)
    return target.parent == folder.resolve() and bool(is_ours)


def write_report(report: Report, folder: FilePath) -> None:
    """Write the files of ``bss gap``: the reports, the summary tables, every stage and front.

    Parameters
    ----------
    report
        A result of `gap_report`.
    folder
        It is created if need be. The files of an earlier report in it are removed. Any other file
        that is in the way is kept as ``NAME.bak``.

    Examples
    --------
    >>> import bss, validate
    >>> report = validate.gap_report(bss.example_stage(), [])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_report(report, folder)
    ...     sorted(path.name for path in Path(folder).glob("report.*"))
    ['report.baseline.json', 'report.html', 'report.json', 'report.md']
    """
    with closing(ReportFolder(Path(folder))) as files:
        for stage in report.stages:
            files.add(stage)
        files.summarise(report)


def clear_report(folder: Path) -> None:
    """Remove an earlier run's files, so that its verdict never stands beside new stages."""
    if folder.is_dir():
        with results_in(folder, "gap") as results:
            results.clear(SUMMARIES)


class ReportFolder:
    """Takes the stages as they end. What report.json needs of them waits on disk, not in memory.

    An earlier run's files stay until there is something to put in their place.
    """

    def __init__(self, folder: Path) -> None:
        self._folder, self._is_cleared = folder, False
        with ExitStack() as stack, writing_to(folder):
            self._results = stack.enter_context(results_in(folder, "gap"))
            self._entries = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115 - see `close`
            self._baseline = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115
            self._hold = stack.pop_all()

    def close(self) -> None:
        for spool in (self._entries, self._baseline):
            with suppress(OSError):  # a full disk has been reported already
                spool.close()
        self._hold.close()

    def add(self, stage: StageReport) -> None:
        self._clear()
        with self._results.writing() as draft:
            write_stage(stage.stage, draft / f"stage-{stage.number}.json")
            for file, front in _front_files(stage).items():
                # Indented JSON is several times slower to write, which tells on a set.
                indent = 1 if stage.label is None else None
                write_json(draft / file, front_document(front), indent=indent)
        with writing_to(self._folder):
            self._entries.write(_json(stage_entry(stage)) + b"\n")
            self._baseline.write(_json(baseline_entry(stage)) + b"\n")

    def summarise(self, report: Report) -> None:
        """Write the `SUMMARIES` of a report whose stages have all been added."""
        from validate.render.html.report import report_page  # Jinja is slow to import

        self._clear()
        with self._results.writing(SUMMARIES) as draft:
            entries = _lines(self._entries, report.done)
            if not report.is_set:
                entries = (_json(json.loads(entry), indent=1) for entry in entries)
            _write_with_stages(draft / "report.json", gap_document(report), entries)
            _write_with_stages(
                draft / "report.baseline.json",
                {"format": BASELINE_FORMAT, "name": report.name},
                _lines(self._baseline, report.done),
            )
            write_file(draft / "report.md", report_markdown(report))
            write_file(draft / "report.html", report_page(report))
            write_file(draft / "junit.xml", junit_xml(report))
            write_file(draft / "summary.tex", summary_tex(report))
            runs = runs_table(report)
            write_table(draft / "summary.csv", runs.headers, runs.rows)

    def _clear(self) -> None:
        if not self._is_cleared:
            self._results.clear(SUMMARIES)
            self._is_cleared = True


def _json(value: object, indent: int | None = None) -> bytes:
    text = json.dumps(value, indent=indent, ensure_ascii=False, allow_nan=False)
    return text.encode(errors="backslashreplace")


def _lines(spool: IO[bytes], count: int) -> Iterator[bytes]:
    """The first lines of a file that is still being added to."""
    spool.seek(0)
    yield from (line.rstrip() for line in islice(spool, count))
    spool.seek(0, 2)


def _write_with_stages(path: Path, head: Mapping[str, object], stages: Iterable[bytes]) -> None:
    """A JSON object whose last key is `stages`. They are never all in memory."""
    with path.open("wb") as file:
        file.write(_json(head, indent=1).removesuffix(b"\n}") + b',\n "stages": [')
        for index, stage in enumerate(stages):
            file.write((b",\n" if index else b"\n") + b"  " + stage.replace(b"\n", b"\n  "))
        file.write(b"\n ]\n}\n")


def _front_files(stage: StageReport) -> dict[str, Front]:
    files: dict[str, Front] = {}
    taken: set[str] = set()
    for label, front in _fronts(stage):
        # A solver's name is the user's text: it must not steer the path, nor clash with another.
        name = re.sub(r"[^\w.-]+", "_", label, flags=re.ASCII)[:100] or "_"
        while name.lower() in taken:
            name += "_"
        taken.add(name.lower())
        files[f"stage-{stage.number}.{name}.front.json"] = front
    return files


def _fronts(stage: StageReport) -> Iterator[tuple[str, Front]]:
    reference = stage.reference
    if reference.run.front is not None:
        stands = reference.proven or (reference.bound, reference.lower_bound) != (None, None)
        yield reference.solver, reference.run.front if stands else unproven(reference.run.front)
    if not reference.proven:
        known = Front(stage.stage.name, BEST_KNOWN, False, reference.plans, bound=reference.bound)
        yield BEST_KNOWN, replace(known, lower_bound=reference.lower_bound)
    for solver in stage.solvers:
        for index, run in enumerate(solver.runs):
            if run.front is not None:
                is_first = index == 0 and solver.name != reference.solver
                yield (
                    solver.name if is_first else f"{solver.name}.seed-{run.seed}",
                    run.stored_front,
                )
