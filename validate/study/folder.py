"""The files of a study."""

from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

from bss.files.disk import write_file
from bss.files.table import write_table
from validate.render.blocks import Block, as_markdown
from validate.render.html import blocks_html, figure, page
from validate.render.markdown import within_a_job_summary
from validate.render.staging import replacing
from validate.study import algorithms_report, settings_report
from validate.study.contrasts import contrasts
from validate.study.results import Study
from validate.study.sections import Part, Picture, opening, provenance, title
from validate.study.tidy import tidy_tables
from validate.text import INSTALL_HINT, markdown

FIGURES = ("fronts.svg", "price.svg", "runs.svg", "totals.svg")


def write_study(study: Study, folder: Path) -> list[Block]:
    """Write report.md, report.html, the CSV files and the figures; return the report's summary."""
    with replacing(folder, ("report.md", "report.html"), FIGURES) as draft:
        return _write(study, draft)


def _write(study: Study, folder: Path) -> list[Block]:
    tests = list(contrasts(study))
    for name, table in tidy_tables(study, tests).items():
        write_table(folder / name, table.headers, table.rows)

    images: dict[str, bytes] = {}
    if find_spec("matplotlib") is None:
        note = f"There are no figures, as they need matplotlib; {INSTALL_HINT}"
        study = replace(study, design=replace(study.design, notes=(*study.design.notes, note)))
    else:
        from validate.study.figures import draw

        images = draw(study)
    for name, image in images.items():
        write_file(folder / name, image)

    report = algorithms_report if study.design.key is None else settings_report
    summary = [*opening(study), *report.summary(study)]
    parts: list[Part] = [*summary, *report.details(study, tests), provenance(study)]
    parts = [part for part in parts if not isinstance(part, Picture) or part.file in images]
    text = "\n".join(filter(str.strip, map(_markdown, parts)))
    write_file(folder / "report.md", within_a_job_summary(text))
    content = (
        figure(images[part.file], part.caption)
        if isinstance(part, Picture)
        else blocks_html([part])
        for part in parts
    )
    write_file(folder / "report.html", page(title(study), *content))
    return summary


def _markdown(part: Part) -> str:
    if isinstance(part, Picture):
        return f"![{markdown(part.caption)}]({part.file})\n\n{markdown(part.caption)}\n"
    return as_markdown([part])
