"""Regressions: a solver against what it achieved in an earlier report."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import BaseModel, Field

from bss.files.disk import FilePath, located, read_json
from bss.files.schema import parse, require_format
from bss.front import Point, covers, pareto_points
from validate.gap.gates import GATE_TOLERANCE, GATED, Gates, excess, gate_outcome, unsettled
from validate.gap.report import Outcome, Severity, SolverReport, StageReport, summarised
from validate.indicators import best_satisfaction, measure
from validate.text import percent

REPORT_FORMAT = "bss-report/1"
BASELINE_FORMAT = "bss-baseline/1"
"""The few keys of a report that a comparison reads."""


class _RunSchema(BaseModel):
    failure: str | None = None
    points: list[Annotated[list[float], Field(min_length=2, max_length=2)]]


class _SolverSchema(BaseModel):
    name: str
    runs: list[_RunSchema]


class _StageSchema(BaseModel):
    sha256: str
    solvers: list[_SolverSchema]


class _ReportSchema(BaseModel):
    stages: list[_StageSchema]


@dataclass(frozen=True)
class Baseline:
    """An earlier report's points for each seed, by stage hash and solver."""

    fronts: dict[tuple[str, str], list[list[Point]]]


def read_baseline(path: FilePath) -> Baseline:
    document = read_json(path)
    with located(path):
        require_format(document, REPORT_FORMAT, BASELINE_FORMAT)
        report = parse(_ReportSchema, document)
    return Baseline(
        {
            (stage.sha256, solver.name): [
                [(cost, satisfaction) for cost, satisfaction in run.points]
                for run in solver.runs
                if run.failure is None
            ]
            for stage in report.stages
            for solver in stage.solvers
        }
    )


def baseline_entry(stage: StageReport) -> dict[str, Any]:
    """A stage as a compact baseline holds it."""
    solvers = [
        {"name": solver.name, "runs": [{"points": run.points} for run in solver.answered]}
        for solver in stage.solvers
    ]
    return {"name": stage.score.name, "sha256": stage.digest, "solvers": solvers}


def compare(
    baseline: Baseline, gates: Gates, stage: StageReport, solver: SolverReport
) -> Iterator[Outcome]:
    """Then and now are measured against one front, so a better reference is no regression."""
    earlier = baseline.fronts.get((stage.digest, solver.name))
    if not earlier:
        knows_stage = any(digest == stage.digest for digest, _ in baseline.fronts)
        lacks = "no run of this solver" if knows_stage else "no such stage, so the input differs"
        message = f"the baseline has {lacks}; write a new baseline"
        yield Outcome(solver.name, "baseline", Severity.CHECK_FAILED, message, is_gate=True)
        return
    now = [list(run.points) for run in solver.answered]
    if not now:
        return
    reference = stage.reference
    common = pareto_points([*reference.points, *(point for front in earlier for point in front)])
    # A solver that still matches all it found before has not regressed, whatever the true front.
    keeps_up = len(earlier) == len(now) and all(map(_covers_all, now, earlier))
    scores = [[measure(front, common) for front in fronts] for fronts in (earlier, now)]
    for indicator, label in GATED.items():
        if indicator == "cost_gap" and reference.main_gap != indicator:
            continue
        before, after = (
            summarised([score.ranked(indicator) for score in seeds], indicator, gates.on)
            for seeds in scores
        )
        if before is None or after is None or math.inf in (before, after):
            continue
        worse_by = excess(indicator, after, before)
        passed = worse_by <= gates.tolerance + GATE_TOLERANCE
        text = f"from {percent(before)} to {percent(after)}"
        if not passed:
            text += (
                f", a regression of {100 * worse_by:.3g} percentage points "
                f"where {100 * gates.tolerance:g} is tolerated"
            )
        elif not (reference.proven or (keeps_up and best_satisfaction(common) > 0)):
            passed, text = unsettled(gates, stage, f"{text} against an unproven front")
        yield gate_outcome(solver, reference, indicator, f"baseline: {label}", passed, text)


def _covers_all(points: list[Point], others: list[Point]) -> bool:
    return all(any(covers(point, other) for point in points) for other in others)
