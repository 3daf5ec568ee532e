"""The study of fleets: a horizon's lost riders and cost, for each fleet size and rider value."""

import math
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import count, product

from bss import InputError, Limits, Plan, Scenario, SolverError
from bss.horizon.choice import Choice
from bss.horizon.replay import Ledger, has_observed_flows, without_trucks
from bss.horizon.rolling import roll
from bss.horizon.stage_setup import StageSetup, stage_count
from validate.gap.report import Severity
from validate.planning.job import decision_on, stage_limits, suited_to
from validate.running.runner import Runner
from validate.running.threads import side_by_side
from validate.study.design import StudiedSolver

RULE = "expected-loss"
RIDER_VALUES = (10.0, 25.0, 50.0, 100.0)


@dataclass(frozen=True)
class FleetDesign:
    """The scenario under each fleet size, to be planned at each rider value."""

    scenarios: tuple[Scenario, ...]
    choices: tuple[Choice, ...]
    solver: StudiedSolver
    misfits: tuple[str, ...]


@dataclass(frozen=True)
class FleetDay:
    """One planned horizon. `problems` are the solver's, in words."""

    trucks: int
    rider_value: float
    seed: int
    ledger: Ledger
    cost: float
    distance_m: float
    problems: dict[str, Severity]


@dataclass(frozen=True)
class FleetStudy:
    design: FleetDesign
    without_trucks: Ledger
    days: tuple[FleetDay, ...]

    @property
    def problems(self) -> dict[str, Severity]:
        return {text: severity for day in self.days for text, severity in day.problems.items()}

    @property
    def exit_code(self) -> int:
        return int(max(self.problems.values(), default=Severity.FINE))


def design_fleets(
    scenario: Scenario,
    sizes: Sequence[int],
    rider_values: Sequence[float],
    solver: StudiedSolver,
    misfits: Sequence[str] = (),
) -> FleetDesign:
    """A checked design. With no `sizes`: the scenario's fleet, and half as many less and more."""
    if not has_observed_flows(scenario):
        raise InputError(
            "the study fleet counts lost riders, but the scenario has no observed flows within "
            "its horizon; import a day that is in the trip history"
        )
    if scenario.objective == "total":
        raise InputError(
            "the study fleet picks a plan from each front by a rider's value, but the objective "
            "total gives one plan; add --set objective=front"
        )
    present = max(1, scenario.fleet.trucks[0])
    half = math.ceil(present / 2)
    scenarios = (
        replace(scenario, fleet=replace(scenario.fleet, trucks=(size,)))
        for size in sorted(set(sizes or (half, present, present + half)))
    )
    choices = (Choice("rider-value", value) for value in sorted(set(rider_values or RIDER_VALUES)))
    solver = replace(solver, solver=suited_to(scenario, solver.solver))
    return FleetDesign(tuple(scenarios), tuple(choices), solver, tuple(misfits))


def run_fleets(
    design: FleetDesign, runner: Runner, progress: Callable[[str], None] | None = None
) -> FleetStudy:
    """Plan every horizon as `bss plan` would."""
    say = progress or (lambda message: None)
    solver, done = design.solver, count(1)
    calls = list(product(design.scenarios, design.choices, solver.seeds))
    total = len(calls) * stage_count(design.scenarios[0])

    def day(scenario: Scenario, choice: Choice, seed: int) -> FleetDay:
        trucks = scenario.fleet.trucks[0]
        problems: dict[str, Severity] = {}
        place = f"fleet.trucks = {trucks}, {choice}, seed {seed}"
        limits = stage_limits(solver.solver, Limits(seed, solver.time_limit_s))

        def decide(setup: StageSetup) -> Plan | None:
            run = runner.run(solver.solver, setup.stage, limits)
            decision = decision_on(setup, solver.name, run, choice)
            if decision.severity is not Severity.FINE:
                text = f"{place}, stage {setup.number}: {decision.remarks[0]}"
                problems[text] = decision.severity
            say(f"{next(done)} of {total} stages done, {len(runner.reused)} from earlier runs")
            return decision.plan

        try:
            horizon = roll(scenario, decide)
        except SolverError as error:
            raise SolverError(f"{place}, {error}") from None
        totals = horizon.ledger, horizon.cost, horizon.distance_m
        return FleetDay(trucks, choice.amount or 0.0, seed, *totals, problems)

    say(f"0 of {total} stages done")
    # A city's day holds hundreds of megabytes while it is planned, so only a few are under way.
    days = tuple(side_by_side(day, calls, at_once=2 * (os.cpu_count() or 1)))
    runner.forget(ours_too=False)
    return FleetStudy(design, without_trucks(design.scenarios[0]), days)
