"""One stage: run everyone, check every plan, settle the reference, and measure against it."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice

from bss import Front, InputError, Limits, Scenario, SolverError, Stage
from bss.front import pareto_plans
from bss.horizon.stage_setup import obstacles_to_revisits
from validate.checker import check_front
from validate.findings import FrontCheck, PlanCheck
from validate.gap.claims import Rival, false_claim, least_total, rivals_of
from validate.gap.intervals import (
    cost_gap_interval,
    hypervolume_gap_interval,
    satisfaction_gap_interval,
    total_gap_interval,
)
from validate.gap.provenance import digest
from validate.gap.report import (
    Outcome,
    Reference,
    Run,
    Severity,
    SolverReport,
    StageReport,
    indicators_of,
)
from validate.indicators import is_below, measure
from validate.solving.configured import ConfiguredSolver
from validate.text import counted

MOST_FAULTS_SHOWN = 5


@dataclass(frozen=True)
class Panel:
    """Who faces each stage. `second_opinion` is the other exact method, if one was asked for."""

    reference: ConfiguredSolver
    solvers: tuple[ConfiguredSolver, ...]
    seeds: tuple[int, ...]
    limits: Limits
    reference_limit_s: float | None
    second_opinion: ConfiguredSolver | None = None
    second_limit_s: float | None = None

    def entries(self, number: int) -> list[tuple[ConfiguredSolver, Limits, bool]]:
        """Each run that stage `number` takes, and whether it is the reference's.

        The solvers go first, so that a slip in their usage shows before a long proof.
        """

        def limits(configured: ConfiguredSolver, seed: int, limit_s: float | None) -> Limits:
            place = f"stage {number}, {configured.name}"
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

    def seeds_of(self, solver: ConfiguredSolver) -> tuple[int, ...]:
        return self.seeds if solver.is_seeded else self.seeds[:1]


def judge(
    stage: Stage, number: int, panel: Panel, runs: Iterator[Run] | None = None
) -> StageReport:
    """The stage's report, before any gate. It takes one of `runs` for each of the panel's entries.

    Without them, the runs are made here and now.
    """
    if runs is None:
        runs = (
            attempt(configured, stage, limits) for configured, limits, _ in panel.entries(number)
        )
    solvers = [
        SolverReport(solver.name, tuple(islice(runs, len(panel.seeds_of(solver)))))
        for solver in panel.solvers
    ]
    own = SolverReport(panel.reference.name, (next(runs),))
    if panel.second_opinion:
        solvers.append(SolverReport(panel.second_opinion.name, (next(runs),)))

    everyone = [own, *solvers]
    rivals = [
        rival
        for report in everyone
        for run in report.runs
        if run.front and run.check
        for rival in rivals_of(report.name, run.front, run.check)
    ]
    reference = _settle(stage, own, rivals)
    outcomes = [each for report in everyone for each in _outcomes(stage, report, rivals, reference)]
    if not reference.proven and not reference.plans:
        message = "no solver found a plan, and none proved that there is none"
        outcomes.append(Outcome(own.name, "reference", Severity.SOLVER_FAILED, message))
    if panel.second_opinion:
        outcomes.append(_agreement(stage, reference, solvers[-1]))
        if outcomes[-1].passed:
            reference = replace(reference, confirmed_by=solvers[-1].name)
    measured = tuple(
        replace(report, runs=tuple(_measured(run, stage, reference, rivals) for run in report.runs))
        for report in solvers
    )
    return StageReport(number, stage, digest(stage), reference, measured, tuple(outcomes))


def attempt(solver: ConfiguredSolver, stage: Stage, limits: Limits) -> Run:
    """Run a solver and check its plans. Only bad usage raises."""
    limits.report("solving")
    try:
        front = solver.solve(stage, limits)
    except SolverError as error:
        return Run(limits.seed, failure=str(error))
    return checked(solver, stage, limits.seed, front)


def checked(solver: ConfiguredSolver, stage: Stage, seed: int, front: Front) -> Run:
    """The run that gave this front, wherever and whenever it did."""
    try:
        check = check_front(stage, front)
    except InputError as error:
        return Run(seed, failure=f"its plans are not for this stage: {error}")
    feasible = rivals_of(solver.name, front, check)
    plans = pareto_plans(plan for _, plan, _ in feasible)
    best, total = least_total(feasible) if stage.objective == "total" else (None, None)
    front = replace(front, solver=solver.name) if solver.is_labelled else front
    proves = solver.proves and check.passed
    is_proof = proves and (front.complete or (front.optimal and total is not None))
    return Run(
        seed, None, front, check, plans, proves=proves, is_proof=is_proof, best=best, total=total
    )


def with_advice_for(scenario: Scenario, run: Run) -> Run:
    """The checker names the keys that allow revisits in a stage, and a scenario has others."""
    if run.check is None:
        return run

    def translated(plan: PlanCheck) -> PlanCheck:
        keys = ("rules.max_stops=", "rules.reload=")
        settings = [each for each in plan.settings_for_revisits if each.startswith(keys)]
        settings += obstacles_to_revisits(scenario).values() if settings else ()
        return replace(plan, settings_for_revisits=tuple(settings))

    return replace(run, check=FrontCheck(tuple(map(translated, run.check.plans))))


def _settle(stage: Stage, prover: SolverReport, rivals: Sequence[Rival]) -> Reference:
    """The reference: what its own run proves, or else the best of everyone's plans."""
    (own,) = prover.runs
    trusted = own.front if own.proves and not _false_claim(stage, own, rivals) else None
    proven = trusted is not None and own.is_proof
    if stage.objective == "total":
        best, total = (own.best, own.total) if proven else least_total(rivals)
        floor = total if proven else lower_bound(stage, trusted, total)
        plans = () if best is None else (best,)
        return Reference(
            prover.name, own, proven, plans, objective="total", total=total, lower_bound=floor
        )
    if proven:
        return Reference(prover.name, own, True, own.plans)
    known = pareto_plans(plan for _, plan, _ in rivals)
    return Reference(prover.name, own, False, known, trusted.bound if trusted else None)


def lower_bound(stage: Stage, trusted: Front | None, best_known: float | None) -> float | None:
    """The best that a prover vouches for. A bound on the front is one on the total too."""
    if trusted is None:
        return None
    bounds = [] if trusted.lower_bound is None else [trusted.lower_bound]
    if trusted.bound:
        bounds.append(min(stage.total(*point) for point in trusted.bound))
    if not bounds:
        return None
    return min(max(0.0, *bounds), math.inf if best_known is None else best_known)


def _false_claim(stage: Stage, run: Run, rivals: Sequence[Rival]) -> tuple[str, Rival] | None:
    """Plans that fail the checker are reason enough to distrust the claim that comes with them."""
    if run.front is None or run.check is None or not run.check.feasible:
        return None
    return false_claim(stage, run.front, run.check, rivals)


def _outcomes(
    stage: Stage, report: SolverReport, rivals: Sequence[Rival], reference: Reference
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
        if refuted := _false_claim(stage, run, rivals):
            claim, (name, plan, total) = refuted
            message = (
                f"FALSE PROOF: it says that {claim}, but {name} has a feasible plan that beats it"
            )
            message += f", with a total of {total:.10g}" * (stage.objective == "total")
            yield Outcome(report.name, f"proof{seed}", Severity.SOLVER_FAILED, message, plan)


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


def _agreement(stage: Stage, reference: Reference, second: SolverReport) -> Outcome:
    run = second.runs[0]
    if not (reference.proven and run.is_proof):
        message = "not confirmed: both methods must finish their proof; try a smaller window"
        if run.failure or reference.run.failure:
            message = f"not confirmed: {second.name if run.failure else reference.solver} failed"
        return Outcome(second.name, "cross-check", Severity.CHECK_FAILED, message)
    if run.total is not None and reference.total is not None:
        agrees = not is_below(stage, *sorted((run.total, reference.total)))
        subject, extent = "total", "the least total"
    else:
        match = measure(run.points, reference.points)
        agrees = match.exact_points == match.reference_points == len(run.points)
        subject, extent = "front", f"all {counted(len(run.points), 'point')}"
    if agrees:
        message = f"agrees with {reference.solver} on {extent}"
        return Outcome(second.name, "cross-check", Severity.FINE, message)
    message = f"its proven {subject} differs from that of {reference.solver}"
    return Outcome(second.name, "cross-check", Severity.SOLVER_FAILED, message)


def _measured(run: Run, stage: Stage, reference: Reference, rivals: Sequence[Rival]) -> Run:
    if run.failure is not None:
        return run
    if run.proves and _false_claim(stage, run, rivals):
        run = replace(run, proves=False, is_proof=False)  # or its claim would go into a file
    intervals = None
    if reference.bound is not None:
        fronts = (run.points, reference.points, reference.bound)
        intervals = {
            "hypervolume_gap": hypervolume_gap_interval(stage, *fronts),
            "satisfaction_gap": satisfaction_gap_interval(*fronts),
            "cost_gap": cost_gap_interval(*fronts),
        }
    known, bound = reference.total, reference.lower_bound or 0.0  # no total is negative
    if not (reference.proven or run.total is None or known is None):
        intervals = {"total_gap": total_gap_interval(stage, run.total, known, bound)}
    return replace(run, indicators=indicators_of(run, stage, reference), intervals=intervals)
