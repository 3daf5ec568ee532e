"""Which files of a folder were written by versions 0.1 and 0.2, which kept no record of them.

A file counts only if it opens as the tool's does, and stands beside a report that accounts for it.
"""

import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path

from bss import InputError
from bss.files.disk import read_json, read_text
from bss.files.folder import opens_with

STAGE_FILE = re.compile(r"stage-\d+(\.[^/\\]+\.front)?\.json")

_JSON = rb'\{\s*"format": "bss-'
_PAGE = rb"<!doctype html>.*default-src 'none'; img-src data:;"
_GAP = {
    "report.json": _JSON + b"report/",
    "report.baseline.json": _JSON + b"baseline/",
    "report.md": b"# Gap report: ",
    "report.html": _PAGE,
    "junit.xml": rb'.*<testsuites name="bss gap: ',
    "summary.csv": b"stage,solver,seed,feasible,",
    "summary.tex": rb"% Needs \\usepackage\{booktabs\}",
}
_TABLES = ("runs", "stages", "gaps", "fronts", "coverage", "price", "tests", "fleet")
_STUDY = {
    "report.md": b"# Study of ",
    "report.html": _PAGE,
    **{f"{name}.csv": b"setting,s|measure,solver,|trucks,rider_value," for name in _TABLES},
    **{f"{name}.svg": rb"<\?xml" for name in ("fleet", "fronts", "price", "runs", "totals")},
}
_STRESS = dict.fromkeys(
    ["minimal.exact.front.json", "minimal.solver.front.json", "minimal.missed.front.json"], _JSON
) | dict.fromkeys(["worst.json", "minimal.json"], _JSON)
_PLAN_FILE = re.compile(
    r"plan\.html|routes\.geojson|truck-\d+\.csv|(stages/)?stage-\d+[\w.]*\.json"
)


def released_files(folder: Path) -> Iterator[tuple[str, str]]:
    """Each file's name and command. With no command, it may be replaced but is never removed."""
    listed = []
    with suppress(InputError):
        listed = list(filter(STAGE_FILE.fullmatch, read_text(folder / ".written").split()))
    if listed:
        yield from ((name, "gap") for name in _opening_so(folder, dict.fromkeys(listed, _JSON)))
    elif opens_with(folder / "report.json", _GAP["report.json"]):
        names = filter(STAGE_FILE.fullmatch, (path.name for path in folder.glob("stage-*")))
        yield from ((name, "") for name in _opening_so(folder, dict.fromkeys(names, _JSON)))
    for command, openings in {"gap": _GAP, "study": _STUDY, "stress": _STRESS}.items():
        report, opening = next(iter(openings.items()))
        if opens_with(folder / report, opening):
            yield from ((name, command) for name in _opening_so(folder, openings))
    if opens_with(folder / "plan.json", _JSON + b"plan/"):
        yield "plan.json", "plan"
        with suppress(InputError, KeyError, TypeError):
            names = filter(_PLAN_FILE.fullmatch, read_json(folder / "plan.json")["files"])
            yield from ((name, "plan") for name in names)


def _opening_so(folder: Path, openings: Mapping[str, bytes]) -> Iterable[str]:
    return (name for name, opening in openings.items() if opens_with(folder / name, opening))
