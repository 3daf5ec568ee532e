"""report.json, `bss-report/1`. Every timing in it is under a key named `seconds`."""

import math
from dataclasses import asdict
from typing import Any, get_args

from bss.files.front import plan_document
from bss.files.stage import rules_document
from bss.horizon.replay import Ledger
from bss.horizon.rolling import HorizonRun
from validate.findings import FrontCheck
from validate.gap.baseline import REPORT_FORMAT
from validate.gap.overview import Standing, standings
from validate.gap.ranking import Statistic
from validate.gap.report import (
    INDICATORS,
    Outcome,
    Reference,
    Report,
    Run,
    SolverReport,
    StageReport,
)
from validate.render.overview import copy_notes, paired_tests
from validate.render.summary import verdict

Document = dict[str, Any]


def gap_document(report: Report) -> Document:
    """All but the `stages`, which are written one by one."""
    return {
        "format": REPORT_FORMAT,
        "name": report.name,
        "verdict": verdict(report),
        "passed": report.passed,
        "finished": report.finished,
        "exit_code": report.exit_code,
        "notes": [*report.notes, *(copy_notes(report.scores) if report.is_set else ())],
        "warnings": list(report.misfits),
        "input_sha256": report.digest,
        "versions": dict(report.versions),
        "settings": dict(report.settings),
        "summary": {
            "stages": report.done,
            "proven": sum(stage.proven for stage in report.scores),
            "solvers": [_standing(standing) for standing in standings(report.scores)],
            "paired_tests": [asdict(test) for test in paired_tests(report)],
        },
        "horizon": report.horizon and _horizon(report.horizon, report.without_trucks),
    }


def check_document(check: FrontCheck) -> Document:
    """A front's verdict by equation. Each violation names its plan, counted from 1."""
    return {
        "feasible": check.feasible,
        "passed": check.passed,
        "equations": [
            {
                "equation": equation.equation,
                "meaning": equation.meaning,
                "passed": equation.passed,
                "smallest_slack": _finite(equation.smallest_slack),
                "violations": [
                    {"plan": number} | {k: _finite(v) for k, v in asdict(violation).items()}
                    for number, plan in enumerate(check.plans, start=1)
                    for violation in plan.equations[index].violations
                ],
            }
            for index, equation in enumerate(check.equations)
        ],
    }


def _finite(value: object) -> object:
    """JSON has no infinity, so that is null."""
    if isinstance(value, tuple):
        return list(map(_finite, value))
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _standing(standing: Standing) -> Document:
    figures = {
        name: spread and {key: _finite(value) for key, value in asdict(spread).items()}
        for name, spread in standing.figures.items()
    }
    counts = {"runs": standing.runs, "feasible_share": standing.feasible_share}
    return {"name": standing.solver, **counts, **figures}


def stage_entry(stage: StageReport) -> Document:
    return {
        "number": stage.number,
        "name": stage.stage.name,
        "sha256": stage.digest,
        "start_min": stage.start_min,
        "stations": len(stage.stage.stations),
        "trucks": len(stage.stage.trucks),
        "objective": stage.stage.objective,
        "rules": rules_document(stage.stage.rules),
        "reference": _reference(stage.reference),
        "solvers": [_solver(solver) for solver in stage.solvers],
        "outcomes": [_outcome(outcome) for outcome in stage.outcomes],
    }


def _reference(reference: Reference) -> Document:
    return {
        "solver": reference.solver,
        "status": "proven" if reference.proven else "best known",
        "proven": reference.proven,
        "cached": reference.run.is_cached,
        "confirmed_by": reference.confirmed_by,
        "points": reference.points,
        "bound": reference.bound,
        "total": reference.total,
        "lower_bound": reference.lower_bound,
        "plans": [plan_document(plan) for plan in reference.plans],
        "run": _run(reference.run),
    }


def _solver(solver: SolverReport) -> Document:
    over_seeds = {
        how: {name: solver.indicator(name, how) for name in INDICATORS}
        | {
            f"{name}_interval": _finite(solver.interval(name, how))
            for name in ("hypervolume_gap", "satisfaction_gap", "cost_gap", "total_gap")
        }
        | {"total": solver.total(how)}
        for how in get_args(Statistic)
    }
    return {"name": solver.name, **over_seeds, "runs": [_run(run) for run in solver.runs]}


def _run(run: Run) -> Document:
    document: Document = {"seed": run.seed, "failure": run.failure, "points": run.points}
    if run.front is not None and run.check is not None:
        document |= {"seconds": run.seconds, "timed_out": run.front.timed_out, "total": run.total}
        document |= check_document(run.check) | ({"kept": True} if run.is_kept else {})
    if run.indicators is not None:
        document["indicators"] = {name: getattr(run.indicators, name) for name in INDICATORS} | {
            f"{name}_interval": _finite(interval)
            for name, interval in (run.intervals or {}).items()
        }
    return document


def _outcome(outcome: Outcome) -> Document:
    return {
        "solver": outcome.solver,
        "check": outcome.check,
        "passed": outcome.passed,
        "message": outcome.message,
        "better_plan": outcome.better_plan and plan_document(outcome.better_plan),
    }


def _horizon(horizon: HorizonRun, without_trucks: Ledger | None) -> Document:
    counted = without_trucks and horizon.ledger
    return {
        "cost": horizon.cost,
        "satisfaction": horizon.satisfaction,
        "distance_m": horizon.distance_m,
        "lost_rentals": counted and counted.lost_rentals,
        "lost_returns": counted and counted.lost_returns,
        "without_trucks": without_trucks
        and {
            "lost_rentals": without_trucks.lost_rentals,
            "lost_returns": without_trucks.lost_returns,
        },
        "ledger": asdict(horizon.ledger),
        "stages": [
            {
                "number": run.setup.number,
                "idle": run.idle,
                "plan": plan_document(run.plan),
                "only_planned": {
                    trip.truck.id: [asdict(stop.stated) for stop in stops]
                    for trip, stops in zip(run.trips, run.deferred, strict=True)
                    if stops
                },
                "executed_bikes": {
                    jobs[0].truck: [job.executed for job in jobs] for jobs in run.jobs if jobs
                },
            }
            for run in horizon.stages
        ],
    }
