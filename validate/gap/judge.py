"""One stage: run everyone, check every plan, settle the reference, and measure against it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice

from bss import Front, InputError, Limits, Plan, SolverError, Stage
from bss.front import covers, pareto_plans
from validate.checker import check_front
from validate.gap.intervals import (
    cost_gap_interval,
    hypervolume_gap_interval,
    satisfaction_gap_interval,
)
from validate.gap.provenance import digest
from validate.gap.report import Outcome, Reference, Run, Severity, SolverReport, StageReport
from validate.indicators import measure
from validate.solving.entrant import Entrant
from validate.text import counted

MOST_FAULTS_SHOWN = 5


@dataclass(frozen=True)
class Panel:
    """Who faces each stage. `second_opinion` is the other exact method, if one was asked for."""

    reference: Entrant
    solvers: tuple[Entrant, ...]
    seeds: tuple[int, ...]
    limits: Limits
    reference_limit_s: float | None
    second_opinion: Entrant | None = None
    second_limit_s: float | None = None

    def entries(self, number: int) -> list[tuple[Entrant, Limits, bool]]:
        """Each run that stage `number` takes, and whether it is the reference's.

        The solvers go first, so that a slip in their usage shows before a long proof.
        """

        def limits(entrant: Entrant, seed: int, limit_s: float | None) -> Limits:
            place = f"stage {number}, {entrant.name}"
            return Limits(seed, limit_s, lambda message: self.limits.report(f"{place}: {message}"))

        entries = [
            (solver, limits(solver, seed, self.limits.time_limit_s), False)
            for solver in self.solvers
            for seed in self.seeds_of(solver)
        ]
        first, second = self.seeds[0], self.second_opinion
        entries.append(
            (self.reference, limits(self.reference, first, self.reference_limit_s), True)
        )
        if second:
            entries.append((second, limits(second, first, self.second_limit_s), False))
        return entries

    def seeds_of(self, solver: Entrant) -> tuple[int, ...]:
        return self.seeds if solver.is_seeded else self.seeds[:1]


def judge(
    stage: Stage, number: int, panel: Panel, runs: Iterator[Run] | None = None
) -> StageReport:
    """The stage's report, before any gate. It takes one of `runs` for each of the panel's entries.

    Without them, the runs are made here and now.
    """
    if runs is None:
        runs = (attempt(entrant, stage, limits) for entrant, limits, _ in panel.entries(number))
    solvers = [
        SolverReport(solver.name, tuple(islice(runs, len(panel.seeds_of(solver)))))
        for solver in panel.solvers
    ]
    own = SolverReport(panel.reference.name, (next(runs),))
    if panel.second_opinion:
        solvers.append(SolverReport(panel.second_opinion.name, (next(runs),)))

    everyone = [own, *solvers]
    reference = _settle(everyone)
    outcomes = [
        outcome for report in everyone for outcome in _outcomes(report, everyone, reference)
    ]
    if not reference.proven and not reference.plans:
        message = "no solver found a plan, and none proved that there is none"
        outcomes.append(Outcome(own.name, "reference", Severity.SOLVER_FAILED, message))
    if panel.second_opinion:
        outcomes.append(_agreement(reference, solvers[-1]))
        if outcomes[-1].passed:
            reference = replace(reference, confirmed_by=solvers[-1].name)
    measured = tuple(
        replace(report, runs=tuple(_measured(run, stage, reference) for run in report.runs))
        for report in solvers
    )
    return StageReport(number, stage, digest(stage), reference, measured, tuple(outcomes))


def attempt(entrant: Entrant, stage: Stage, limits: Limits) -> Run:
    """Run a solver and check its plans. Only bad usage raises."""
    limits.report("solving")
    try:
        front = entrant.solve(stage, limits)
    except SolverError as error:
        return Run(limits.seed, failure=str(error))
    return checked(entrant, stage, limits.seed, front)


def checked(entrant: Entrant, stage: Stage, seed: int, front: Front) -> Run:
    """The run that gave this front, wherever and whenever it did."""
    try:
        check = check_front(stage, front)
    except InputError as error:
        return Run(seed, failure=f"its plans are not for this stage: {error}")
    feasible = (
        Plan(verdict.cost, verdict.satisfaction, plan.routes)
        for plan, verdict in zip(front.plans, check.plans, strict=True)
        if verdict.feasible
    )
    front = replace(front, solver=entrant.name) if entrant.is_labelled else front
    proves = entrant.proves and check.passed
    return Run(seed, None, front, check, pareto_plans(feasible), proves=proves)


def _settle(everyone: Sequence[SolverReport]) -> Reference:
    """The reference, whose own run comes first among `everyone`."""
    name, own = everyone[0].name, everyone[0].runs[0]
    trusted = own.front if own.proves and not _refutation(own, everyone) else None
    if trusted and trusted.complete:
        return Reference(name, own, True, own.plans)
    known = pareto_plans(plan for report in everyone for run in report.runs for plan in run.plans)
    return Reference(name, own, False, known, trusted.bound if trusted else None)


def _refutation(claim: Run, everyone: Sequence[SolverReport]) -> tuple[str, Plan] | None:
    """A feasible plan, and whose it is, that a complete front or a bound says cannot exist."""
    if claim.front is None:
        return None
    limit = claim.front.bound
    if claim.front.complete and claim.check:  # all its points, or the tolerance would count twice
        limit = tuple((plan.cost, plan.satisfaction) for plan in claim.check.plans if plan.feasible)
    if limit is None:
        return None
    runs = ((r.name, run) for r in everyone for run in r.runs if run.points != limit)
    plans = ((name, plan) for name, run in runs for plan in reversed(run.plans))
    return next((p for p in plans if not any(covers(point, p[1].point) for point in limit)), None)


def _outcomes(
    report: SolverReport, everyone: Sequence[SolverReport], reference: Reference
) -> Iterator[Outcome]:
    is_infeasible = reference.proven and not reference.plans
    for run in report.runs:
        seed = f" (seed {run.seed})" if len(report.runs) > 1 else ""
        if run.front is None or run.check is None:
            yield Outcome(
                report.name, f"runs{seed}", Severity.SOLVER_FAILED, f"failed: {run.failure}"
            )
            continue
        if not run.front.plans and (reference.plans or (run.front.timed_out and not is_infeasible)):
            missing = "ran out of time with no plan" if run.front.timed_out else "gave no plan"
            message = missing + (", though there is a feasible one" if reference.plans else "")
            yield Outcome(report.name, f"runs{seed}", Severity.SOLVER_FAILED, message)
        severity = Severity.FINE if run.check.passed else Severity.CHECK_FAILED
        yield Outcome(report.name, f"feasibility{seed}", severity, _feasibility(run))
        # Plans that fail the checker are reason enough to distrust the claim that comes with them.
        if run.check.feasible and (refutation := _refutation(run, everyone)):
            claim = "front is complete" if run.front.complete else "bound covers every plan"
            message = (
                f"FALSE PROOF: it says that its {claim}, "
                f"but {refutation[0]} has a feasible plan that beats it"
            )
            yield Outcome(
                report.name, f"proof{seed}", Severity.SOLVER_FAILED, message, refutation[1]
            )


def _feasibility(run: Run) -> str:
    assert run.check is not None
    plans, faults = run.check.plans, run.check.faults
    if not faults:
        return f"{counted(len(plans), 'plan')} checked, no violation"
    hidden = len(faults) - MOST_FAULTS_SHOWN
    kind = "misreported" if run.check.feasible else "infeasible or misreported"
    return (
        f"{sum(not plan.passed for plan in plans)} of {counted(len(plans), 'plan')} {kind}: "
        + "; ".join(faults[:MOST_FAULTS_SHOWN])
        + (f"; and {hidden} more" if hidden > 0 else "")
        + (f". {run.check.advice}" if run.check.advice else "")
    )


def _agreement(reference: Reference, second: SolverReport) -> Outcome:
    run = second.runs[0]
    if not (reference.proven and run.front and run.front.complete):
        message = "not confirmed: both methods must finish their proof; try a smaller window"
        return Outcome(second.name, "cross-check", Severity.CHECK_FAILED, message)
    match = measure(run.points, reference.points)
    if match.exact_points == match.reference_points == len(run.points):
        message = f"agrees with {reference.solver} on all {counted(len(run.points), 'point')}"
        return Outcome(second.name, "cross-check", Severity.FINE, message)
    message = f"its proven front differs from that of {reference.solver}"
    return Outcome(second.name, "cross-check", Severity.SOLVER_FAILED, message)


def _measured(run: Run, stage: Stage, reference: Reference) -> Run:
    if run.failure is not None:
        return run
    intervals = None
    if reference.bound is not None:
        fronts = (run.points, reference.points, reference.bound)
        intervals = {
            "hypervolume_gap": hypervolume_gap_interval(stage, *fronts),
            "satisfaction_gap": satisfaction_gap_interval(*fronts),
            "cost_gap": cost_gap_interval(*fronts),
        }
    return replace(run, indicators=measure(run.points, reference.points), intervals=intervals)
