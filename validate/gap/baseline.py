"""Regressions: a solver against what it achieved in an earlier report."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any

from pydantic import BaseModel, Field

from bss.files.disk import FilePath, located, read_json
from bss.files.schema import parse, require_format
from bss.front import Point, covers, pareto_points
from validate.gap.gates import GATE_TOLERANCE, GATED, Gates, gate_outcome, unmeasured, unsettled
from validate.gap.ranking import Rank, RunScore, badness, deciding_rank
from validate.gap.report import Outcome, Severity, SolverReport, StageReport
from validate.indicators import (
    Indicators,
    best_satisfaction,
    cost_ceiling,
    measure,
    measure_total,
)
from validate.text import counted, percent

REPORT_FORMAT = "bss-report/1"
BASELINE_FORMAT = "bss-baseline/1"
"""The few keys of a report that a comparison reads."""

Fronts = Sequence[Sequence[Point]]


class _RunSchema(BaseModel):
    failure: str | None = None
    feasible: bool = True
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
    """An earlier report's points for each feasible seed, by stage hash and solver."""

    fronts: dict[tuple[str, str], list[list[Point]]]

    def not_covered(self, digests: Collection[str], solvers: Collection[str]) -> Iterator[str]:
        """What it holds that a run of these stages and solvers leaves untested, in words."""
        stages = {digest for digest, _ in self.fronts}
        if gone := len(stages.difference(digests)):
            yield (
                f"{gone} of the baseline's {counted(len(stages), 'stage')} "
                f"{'was' if gone == 1 else 'were'} not run, so no gate covers "
                f"{'it' if gone == 1 else 'them'}"
            )
        if absent := dict.fromkeys(name for _, name in self.fronts if name not in solvers):
            yield f"the baseline also has {', '.join(absent)}, which did not run"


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
                if run.failure is None and run.feasible
            ]
            for stage in report.stages
            for solver in stage.solvers
        }
    )


def baseline_entry(stage: StageReport) -> dict[str, Any]:
    """A stage as a compact baseline holds it."""
    solvers = [
        {
            "name": solver.name,
            "runs": [{"points": r.points} for r in solver.runs if r.check and r.check.feasible],
        }
        for solver in stage.solvers
    ]
    return {"name": stage.score.name, "sha256": stage.digest, "solvers": solvers}


def compare(
    baseline: Baseline, gates: Gates, stage: StageReport, solver: SolverReport
) -> Iterator[Outcome]:
    """Then and now are measured against one front, so a better reference is no regression."""
    earlier = baseline.fronts.get((stage.digest, solver.name), [])
    common = pareto_points([*stage.reference.points, *(p for front in earlier for p in front)])
    # Anything beats a seed that has no plan, so it would switch the gate off.
    earlier = [front for front in earlier if front or not common]
    if not earlier:
        knows_stage = any(digest == stage.digest for digest, _ in baseline.fronts)
        lacks = (
            "no feasible run of this solver"
            if knows_stage
            else "no such stage, so the input differs"
        )
        message = f"the baseline has {lacks}; write a new baseline"
        yield Outcome(solver.name, "baseline", Severity.CHECK_FAILED, message, is_gate=True)
        return
    if not solver.answered:
        return
    now = [list(run.points) for run in solver.runs]
    old = [RunScore(solver.name, 0, None, None, each) for each in _measured(stage, earlier, common)]
    new = [
        replace(run, indicators=found)
        for run, found in zip(
            stage.score.runs_of(solver.name), _measured(stage, now, common), strict=True
        )
    ]
    for indicator in _indicators(stage, now, common):
        if all(run.counted(indicator) is None for run in (*old, *new)):
            continue
        before, after = (
            deciding_rank((run.rank(indicator) for run in runs), gates.on) for runs in (old, new)
        )
        if indicator == "cost_gap" and stage.reference.main_gap != indicator:
            # On a front of many plans, to fall short is for the other indicators to weigh.
            after = after._replace(shortfall=min(after.shortfall, before.shortfall))
        passed, text = _verdict(indicator, before, after, gates.tolerance)
        if passed and not _is_settled(stage, gates, earlier, now, after.less(before)):
            text += f" against an unproven {stage.reference.objective}"
            passed, text = unsettled(gates, stage, text)
        yield gate_outcome(stage, solver, indicator, f"baseline: {GATED[indicator]}", passed, text)
        if after.is_faulty:
            return


def _measured(stage: StageReport, fronts: Fronts, common: Sequence[Point]) -> list[Indicators]:
    problem = stage.stage
    if problem.objective == "front":
        return [measure(front, common) for front in fronts]
    least, *totals = (
        min((problem.total(*point) for point in front), default=None) for front in (common, *fronts)
    )
    return [measure_total(problem, total, least) for total in totals]


def _indicators(stage: StageReport, now: Fronts, common: Sequence[Point]) -> list[str]:
    """The cost gap counts where hypervolume is blind: to one plan, and past its reference point."""
    if stage.stage.objective == "total":
        return ["total_gap"]
    is_blind = stage.reference.main_gap == "cost_gap" or any(
        front[-1][0] >= cost_ceiling(common) for front in now if front
    )
    return ["hypervolume_gap", "satisfaction_gap", "exact_share", *["cost_gap"] * is_blind]


def _verdict(indicator: str, before: Rank, after: Rank, tolerance: float) -> tuple[bool, str]:
    """A run may lose `tolerance` of its gap, but may not fall into a worse class of the order."""
    was, now = (_figure(indicator, rank) for rank in (before, after))
    text, change = f"from {was} to {now}", after.less(before)
    if after.is_faulty:
        return False, unmeasured(indicator, after) or text
    if change.shortfall < 0:
        return True, text
    if after.shortfall and not before.shortfall:
        return False, f"it was {was}, and now {unmeasured(indicator, after)}"
    if change.gap <= tolerance + GATE_TOLERANCE:
        return True, text
    return False, (
        f"{text}, a regression of {100 * change.gap:.3g} percentage points "
        f"where {100 * tolerance:g} is tolerated"
    )


def _figure(indicator: str, rank: Rank) -> str:
    if rank.is_faulty:
        return "no feasible plan"
    if not rank.shortfall:
        return percent(badness(indicator, rank.gap))
    if indicator == "total_gap":
        return f"a total of {rank.gap:.10g} against 0"
    return f"short of the best at {1 + rank.gap:.2%} of its cost"


def _is_settled(
    stage: StageReport, gates: Gates, earlier: Fronts, now: Fronts, change: Rank
) -> bool:
    """Whether a gate that holds against the best known would hold against the truth."""
    reference = stage.reference
    if reference.proven:
        return True
    if reference.total and reference.lower_bound:
        # The change is a share of the least total, which may be as small as the bound.
        at_most = change.gap * reference.total / reference.lower_bound
        if at_most <= gates.tolerance + GATE_TOLERANCE:
            return True
    if not any(map(best_satisfaction, (reference.points, *earlier))):
        return False
    if reference.objective == "total":
        return change <= Rank()
    # A solver that still matches all it found before has not regressed, whatever the true front.
    return len(earlier) == len(now) and all(map(_covers_all, now, earlier))


def _covers_all(points: Sequence[Point], others: Sequence[Point]) -> bool:
    return all(any(covers(point, other) for point in points) for other in others)
