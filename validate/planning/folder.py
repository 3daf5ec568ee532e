"""The files of a plan, among them plan.json, `bss-plan/1`."""

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from bss import Front, write_front, write_stage
from bss.dispatch.geojson import routes_geojson
from bss.dispatch.itinerary import clock, deferred_legs, leg_document
from bss.dispatch.sheet import dispatch_sheet
from bss.files.disk import FilePath, write_file, write_json
from bss.files.front import plan_document
from bss.horizon.rolling import StageRun
from bss.horizon.stage_setup import stage_count
from validate.gap.provenance import digest, versions
from validate.planning.page import plan_page
from validate.planning.report import Decision, PlanReport
from validate.render.results import results_in

PLAN_FORMAT = "bss-plan/1"

Document = dict[str, Any]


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
        write_json(draft / "plan.json", _report_document(report, files))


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


def _report_document(report: PlanReport, files: Sequence[str]) -> Document:
    horizon, untouched, measures = report.horizon, report.without_trucks, report.measures
    scenario = report.scenario
    return {
        "format": PLAN_FORMAT,
        "scenario": report.scenario.name,
        "objective": report.scenario.objective,
        "lookahead_min": min(scenario.plan_min, scenario.horizon_min),
        "status": report.status,
        "failure": report.failure,
        "warnings": [*report.warnings, *report.misfits],
        "cost": horizon.cost,
        "satisfaction": horizon.satisfaction,
        "distance_m": horizon.distance_m,
        "flows": report.flows,
        "lost_rentals": measures and measures.lost_rentals,
        "lost_returns": measures and measures.lost_returns,
        "without_trucks": {
            "lost_rentals": untouched and untouched.lost_rentals,
            "lost_returns": untouched and untouched.lost_returns,
        },
        "measures": measures and asdict(measures),
        "ledger": asdict(horizon.ledger) | {"balances": horizon.ledger.balances},
        "stage_count": stage_count(report.scenario),
        "stages": [
            _stage(report, decision, run)
            for decision, run in zip(report.decisions, horizon.stages, strict=True)
        ],
        "trucks": [
            {"id": truck, "legs": [leg_document(report.scenario, leg) for leg in legs]}
            for truck, legs in report.itineraries.items()
        ],
        "settings": dict(report.settings),
        "scenario_sha256": digest(report.scenario),
        "versions": versions(),
        "files": list(files),
    }


def _stage(report: PlanReport, decision: Decision, run: StageRun) -> Document:
    setup, front, check = run.setup, decision.run.front, decision.run.check
    assert front is not None and check is not None
    return {
        "number": setup.number,
        "start": clock(report.scenario, setup.start_min),
        "start_min": setup.start_min,
        "stations_with_demand": len(setup.ranking),
        "stations_in_window": len(setup.stage.stations),
        "front": {
            "points": len(decision.run.plans),
            "proven": decision.proven,
            "passed_check": check.passed,
            "timed_out": front.timed_out,
        },
        "choice": str(decision.choice),
        "marginal_price": decision.marginal_price,
        "idle": run.idle,
        "remarks": list(decision.remarks),
        "cost": run.cost,
        "satisfaction": run.plan.satisfaction,
        "total": run.total if setup.stage.objective == "total" else None,
        "distance_m": run.distance_m,
        "retired_trucks": [retirement.truck.id for retirement in run.retirements],
        "plan": plan_document(run.plan),
        "only_planned": [
            {"truck": truck} | leg_document(report.scenario, leg)
            for truck, legs in deferred_legs(report.scenario, run).items()
            for leg in legs
        ],
    }
