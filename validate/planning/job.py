"""Planning a horizon: solve each stage, check its plans, choose one, and carry it out."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from bss import InputError, Limits, Plan, Scenario, SolverError, evaluate, is_feasible
from bss.consistency import misfits
from bss.horizon.choice import LEAST_TOTAL, Choice, parse_choice
from bss.horizon.flows import as_forecast
from bss.horizon.replay import has_observed_flows, without_trucks
from bss.horizon.rolling import StageRun, execute, unroll
from bss.horizon.stage_setup import (
    StageSetup,
    default_choice,
    service_window,
    stage_count,
)
from validate.gap.job import PROOF_LIMITS_S
from validate.gap.judge import MOST_FAULTS_SHOWN, attempt, with_advice_for
from validate.gap.report import Run, Severity
from validate.planning.idle import idle_remarks
from validate.planning.report import MOST_STAGES_LISTED, Decision, Ending, Flows, PlanReport
from validate.solving.configured import (
    ConfiguredSolver,
    SolverChoice,
    configured_solvers,
    with_settings,
)

DEFAULT_SOLVER = "hybrid"
DAY_EFFORT = 0.03


def plan_horizon(
    scenario: Scenario,
    solver: SolverChoice = DEFAULT_SOLVER,
    *,
    choose: str | Sequence[str] = (),
    seed: int = 0,
    time_limit_s: float | None = None,
    options: Mapping[str, object] | None = None,
    progress: Callable[[str], None] | None = None,
) -> PlanReport:
    """Plan every stage of a scenario. The arguments are those of `bss plan`.

    A solver's failure or Ctrl-C ends it early and raises nothing: see the report's `status`.
    """
    count = stage_count(scenario)
    choices = _choices(choose, default_choice(scenario), count)
    configured = suited_to(scenario, *configured_solvers([solver], options))
    limits = stage_limits(configured, Limits(seed, time_limit_s, progress))
    flows = _flows(scenario)
    city = as_forecast(scenario) if flows == "forecast" else scenario
    decisions: list[Decision] = []

    def decide(setup: StageSetup) -> Plan | None:
        place = f"stage {setup.number} of {count}, {configured.name}"
        own = replace(limits, progress=lambda message: limits.report(f"{place}: {message}"))
        run = attempt(configured, setup.stage, own)
        run = with_advice_for(scenario, run)
        decisions.append(decision_on(setup, configured.name, run, choices[setup.number - 1]))
        return decisions[-1].plan

    runs: list[StageRun] = []
    status: Ending = "finished"
    failure = None
    try:
        for run in unroll(city, decide):
            runs.append(run)
    except KeyboardInterrupt:
        status = "interrupted"
    except (SolverError, InputError) as error:
        # A solver may refuse a later stage, as too large, say; the earlier ones are still good.
        if isinstance(error, InputError) and not runs:
            raise
        status, failure = "failed", str(error)
    settings = {
        "solver": configured.name,
        "options": dict(configured.options),
        "seed": seed,
        "time_limit_s": limits.time_limit_s,
        "demand_rule": scenario.demand.rule,
        "window": service_window(scenario),
    }
    untouched = without_trucks(scenario) if flows == "observed" and len(runs) == count else None
    done = tuple(decisions[: len(runs)])
    return PlanReport(
        scenario,
        settings,
        flows,
        done,
        execute(city, runs),
        untouched,
        status,
        failure,
        misfits(scenario),
    )


def suited_to(scenario: Scenario, solver: ConfiguredSolver) -> ConfiguredSolver:
    """Over a long horizon that looks ahead, `hybrid` searches briefly unless it is told otherwise.

    There are many stages, and most of each plan is soon made again.
    """
    is_day = scenario.looks_ahead and stage_count(scenario) > MOST_STAGES_LISTED
    if not is_day or solver.spec != DEFAULT_SOLVER:
        return solver
    brief = with_settings(DEFAULT_SOLVER, {"effort": DAY_EFFORT, **solver.options})
    return replace(brief, name=solver.name, is_labelled=solver.is_labelled)


def stage_limits(solver: ConfiguredSolver, limits: Limits) -> Limits:
    """A solver that proves gets a time limit, lest one hard stage hold up the whole plan."""
    if limits.time_limit_s is None and solver.proves:
        return replace(limits, time_limit_s=PROOF_LIMITS_S[str(solver.spec)])
    return limits


def _choices(choose: str | Sequence[str], default: Choice, count: int) -> list[Choice]:
    """A choice for each stage; the last one given holds for the rest."""
    texts = [choose] if isinstance(choose, str) else choose
    choices = [parse_choice(text) for text in texts] or [default]
    if len(choices) > count:
        raise InputError(f"there are {len(choices)} choices, one a stage, but {count} stages")
    return choices + choices[-1:] * (count - len(choices))


def _flows(scenario: Scenario) -> Flows:
    if has_observed_flows(scenario):
        return "observed"
    coming = (f for f in scenario.forecast if f.end_min > 0 and f.start_min < scenario.horizon_min)
    return "forecast" if any(coming) else "none"


def decision_on(setup: StageSetup, name: str, run: Run, choice: Choice) -> Decision:
    """The choice among the checked plans of the solver `name`. Raises if the solver failed."""
    stage = setup.stage
    if run.front is None or run.check is None:
        raise SolverError(f"stage {setup.number}: {name} failed: {run.failure}")
    proven = run.is_proof
    plan, remarks, severity = None, [], Severity.FINE
    if not run.check.passed:
        severity = Severity.CHECK_FAILED
        faults = "; ".join(run.check.faults[:MOST_FAULTS_SHOWN])
        remarks.append(f"{name} gave infeasible or misreported plans ({faults})")
        remarks += [run.check.advice] if run.check.advice else []
    if run.plans:
        # Staying put is on offer even if the solver did not think of it.
        standstill = [evaluate(stage, {})] if is_feasible(stage, {}) else []
        picked, remark = choice.pick([*run.plans, *standstill])
        plan = evaluate(stage, picked.routes)
        remarks += [remark] if remark else []
        if stage.objective == "total" and choice != LEAST_TOTAL:
            remarks.append(
                f"under objective = total a solver need offer only its best plan, so {choice} may "
                "have had no other to take; for the whole front, add --set objective=front"
            )
        remarks += idle_remarks(stage, run.plans, setup.replan_min is not None)
        if not plan.routes and any(each.routes for each in run.plans):
            remarks.append(f"the trucks stand idle: {choice} prefers that to every plan found")
    elif proven:
        remarks.append("it is proven that no plan is feasible, so the trucks idle")
    else:
        severity = severity or Severity.SOLVER_FAILED
        cause = "ran out of time with no plan" if run.front.timed_out else "found no feasible plan"
        remarks.append(f"{name} {cause}, so the trucks idle; there may yet be one")
    return Decision(setup, run, proven, choice, plan, tuple(remarks), severity)
