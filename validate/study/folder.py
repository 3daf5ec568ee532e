"""The files of a study."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

from bss.files.disk import write_file
from bss.files.table import write_table
from validate.render.blocks import Block, Table, as_markdown
from validate.render.html import blocks_html, figure, page
from validate.render.markdown import within_a_job_summary
from validate.render.results import results_in
from validate.study import algorithms_report, fleet_report, settings_report
from validate.study.comparisons import comparisons
from validate.study.fleet import FleetStudy
from validate.study.results import Study
from validate.study.sections import Part, Picture, opening, provenance, title
from validate.study.tidy import tidy_tables
from validate.text import INSTALL_HINT, markdown

_NO_FIGURES = f"There are no figures, as they need matplotlib; {INSTALL_HINT}"


def write_study(study: Study, folder: Path, notes: Sequence[str] = ()) -> list[Block]:
    """Write report.md, report.html, the CSV files and the figures; return the report's summary."""
    design, tests, images = study.design, list(comparisons(study)), {}
    if find_spec("matplotlib") is None:
        notes = [*notes, _NO_FIGURES]
    else:
        from validate.study.figures import draw

        images = draw(study)
    study = replace(study, design=replace(design, notes=(*design.notes, *notes)))
    report = algorithms_report if design.key is None else settings_report
    summary = [*opening(study), *report.summary(study)]
    inputs = {setting.label: setting.scenario for setting in design.settings}
    sources = provenance(inputs, design.solvers, ("reference", design.reference.name))
    parts = [*summary, *report.details(study, tests), sources]
    _write(folder, title(study), parts, tidy_tables(study, tests), images)
    return summary


def write_fleets(study: FleetStudy, folder: Path, notes: Sequence[str] = ()) -> list[Block]:
    """As `write_study`."""
    images = {}
    if find_spec("matplotlib") is not None:
        from validate.study.figures import draw_fleets

        images = draw_fleets(fleet_report.offers(study), study.without_trucks.lost)
    summary = fleet_report.summary(study, notes=notes if images else [*notes, _NO_FIGURES])
    parts = [*summary, *fleet_report.details(study)]
    tables = {"fleet.csv": fleet_report.tidy_table(study)}
    _write(folder, fleet_report.title(study), parts, tables, images)
    return summary


def _write(
    folder: Path,
    heading: str,
    parts: Sequence[Part],
    tables: Mapping[str, Table],
    images: Mapping[str, bytes],
) -> None:
    parts = [part for part in parts if not isinstance(part, Picture) or part.file in images]
    text = "\n".join(filter(str.strip, map(_markdown, parts)))
    content = (
        figure(images[part.file], part.caption)
        if isinstance(part, Picture)
        else blocks_html([part])
        for part in parts
    )
    with (
        results_in(folder, "study") as results,
        results.writing(("report.md", "report.html"), anew=True) as draft,
    ):
        for name, table in tables.items():
            write_table(draft / name, table.headers, table.rows)
        for name, image in images.items():
            write_file(draft / name, image)
        write_file(draft / "report.md", within_a_job_summary(text))
        write_file(draft / "report.html", page(heading, *content))


def _markdown(part: Part) -> str:
    if isinstance(part, Picture):
        return f"![{markdown(part.caption)}]({part.file})\n\n{markdown(part.caption)}\n"
    return as_markdown([part])
