"""The files of a plan."""

import re
from contextlib import suppress
from pathlib import Path

from bss import Front, InputError, write_front, write_stage
from bss.dispatch.geojson import routes_geojson
from bss.dispatch.sheet import dispatch_sheet
from bss.files.disk import FilePath, read_json, write_file, write_json
from validate.planning.document import PLAN_FORMAT, report_document
from validate.planning.page import plan_page
from validate.planning.report import Decision, PlanReport
from validate.render.staging import replacing

_NUMBERED_FILE = re.compile(r"truck-\d+\.csv|(stages/)?stage-\d+(\.front|\.chosen\.front)?\.json")


def write_plan(report: PlanReport, folder: FilePath) -> None:
    """Write plan.json, plan.html, routes.geojson, the dispatch sheets, the stages and fronts."""
    # A driver must not be handed a sheet that an earlier run with more trucks left behind.
    earlier = _earlier_files(Path(folder))
    with replacing(Path(folder), ("plan.html", "plan.json"), earlier) as draft:
        files = ["plan.html", "routes.geojson"]
        write_file(draft / "plan.html", plan_page(report))
        routes = routes_geojson(report.scenario, report.itineraries)
        write_json(draft / "routes.geojson", routes, indent=None)
        for truck, legs in report.itineraries.items():
            files.append(f"truck-{truck}.csv")
            write_file(draft / files[-1], dispatch_sheet(report.scenario, legs))
        for decision in report.decisions:
            files += _write_stage_files(decision, draft, "stages/" * report.is_long)
        write_json(draft / "plan.json", report_document(report, files))
    if any(name.startswith("stages/") for name in earlier):
        with suppress(OSError):
            Path(folder, "stages").rmdir()  # if nothing is left in it


def _write_stage_files(decision: Decision, folder: Path, prefix: str) -> list[str]:
    stage, front = decision.briefing.stage, decision.run.stored_front
    chosen = Front(stage.name, front.solver, False, (decision.plan,) if decision.plan else ())
    names = [
        f"{prefix}stage-{decision.briefing.number}{kind}.json"
        for kind in ("", ".front", ".chosen.front")
    ]
    write_stage(stage, folder / names[0])
    write_front(front, folder / names[1])
    write_front(chosen, folder / names[2])
    return names


def _earlier_files(folder: Path) -> set[str]:
    """The sheets, stages and fronts that a plan.json in the folder lists as its own."""
    with suppress(InputError, KeyError, TypeError):
        document = read_json(folder / "plan.json")
        if document["format"] == PLAN_FORMAT:
            return set(filter(_NUMBERED_FILE.fullmatch, document["files"]))
    return set()
