"""The files of a plan."""

from pathlib import Path

from bss import Front, write_front, write_stage
from bss.dispatch.geojson import routes_geojson
from bss.dispatch.sheet import dispatch_sheet
from bss.files.disk import FilePath, write_file, write_json
from validate.planning.document import report_document
from validate.planning.page import plan_page
from validate.planning.report import Decision, PlanReport
from validate.render.results import results_in


def write_plan(report: PlanReport, folder: FilePath, *, all_stages: bool = False) -> None:
    """Write plan.json, plan.html, routes.geojson, the dispatch sheets, the stages and fronts.

    The stages and fronts of a city's long horizon are written only with `all_stages`.
    """
    # A driver must not be handed a sheet that an earlier run with more trucks left behind.
    with (
        results_in(Path(folder), "plan") as results,
        results.writing(("plan.html", "plan.json"), anew=True) as draft,
    ):
        files = ["plan.html", "routes.geojson"]
        write_file(draft / "plan.html", plan_page(report))
        routes = routes_geojson(report.scenario, report.itineraries, report.deferred)
        write_json(draft / "routes.geojson", routes, indent=None)
        for truck, legs in report.itineraries.items():
            files.append(f"truck-{truck}.csv")
            write_file(draft / files[-1], dispatch_sheet(report.scenario, legs))
        for decision in report.decisions if all_stages or not report.has_bulky_stages else ():
            files += _write_stage_files(decision, draft, "stages/" * report.is_long)
        write_json(draft / "plan.json", report_document(report, files))


def _write_stage_files(decision: Decision, folder: Path, prefix: str) -> list[str]:
    stage, front = decision.setup.stage, decision.run.stored_front
    chosen = Front(stage.name, front.solver, False, (decision.plan,) if decision.plan else ())
    names = [
        f"{prefix}stage-{decision.setup.number}{kind}.json"
        for kind in ("", ".front", ".chosen.front")
    ]
    write_stage(stage, folder / names[0])
    write_front(front, folder / names[1])
    write_front(chosen, folder / names[2])
    return names
