"""The files of a run that left no record: one of version 0.1 or 0.2, or a copy of its folder."""

import re
from collections.abc import Container
from pathlib import Path

from bss.files.folder import opens_with

STAGE_FILE = re.compile(r"stage-\d+(\.[^/\\]+\.front)?\.json")

_JSON = rb'\{\s*"format": "bss-'
_RUNS = {
    "gap": (
        "report.json",
        _JSON + b"report/",
        r"report\.(baseline\.json|md|html)|junit\.xml|summary\.(csv|tex)|\.written|"
        + STAGE_FILE.pattern,
    ),
    "plan": (
        "plan.json",
        _JSON + b"plan/",
        r"plan\.html|routes\.geojson|truck-\d+\.csv|(stages/)?stage-\d+((\.chosen)?\.front)?\.json",
    ),
    "study": (
        "report.md",
        b"# Study of ",
        r"report\.html|(runs|stages|gaps|fronts|coverage|price|tests|fleet|totals)\.(csv|svg)",
    ),
    "stress": ("worst.json", _JSON, r"minimal(\.(exact|solver|missed)\.front)?\.json"),
}
"""For each command: the file that shows a run, how that opens, and the names of the others."""


def unrecorded_run(folder: Path, command: str, recorded: Container[str]) -> set[str]:
    """Its files, going by their names. Any of them may have been edited since."""
    report, opening, others = _RUNS[command]
    if report in recorded or not opens_with(folder / report, opening):
        return set()
    names = (
        p.relative_to(folder).as_posix() for p in (*folder.glob("*"), *folder.glob("stages/*"))
    )
    return {report, *(n for n in names if re.fullmatch(others, n) and n not in recorded)}
