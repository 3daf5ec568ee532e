"""Many small stages against the exact optimum, and the worst failure shrunk to a minimal stage."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from itertools import product
from typing import get_args

import numpy as np

from bss import Limits, Plan, Rules, Stage
from bss.errors import REFUSAL
from bss.generator import CHARACTERS, generate_stage
from bss.stage import (
    DEFAULT_RANGE_M,
    DEPOT,
    PLAIN_WORTH,
    AmountRule,
    Deadline,
    Home,
    VisitRule,
    without_revisits,
)
from validate.gap.gates import GATE_TOLERANCE, most_missed
from validate.gap.job import PROOF_LIMITS_S
from validate.gap.judge import Panel, judge
from validate.gap.report import Run, Severity, StageReport
from validate.solving.configured import ConfiguredSolver, configured_solver
from validate.solving.process import HUNG
from validate.text import percent

NEVER_LATE_MIN = 60.0


class Fault(IntEnum):
    """What went wrong on a stage, from the mildest to the gravest."""

    NONE = 0
    GAP = 1
    BAD_PLAN = 2
    FAILURE = 3


@dataclass(frozen=True)
class StressTrial:
    """A solver on one stage. `missed` is the plan of the reference that it misses most.

    If the solver `refused` a stage's revisits, the trial is of that stage without them.
    """

    report: StageReport
    fault: Fault
    gap: float
    description: str
    missed: Plan | None
    refused: bool = False

    @property
    def stage(self) -> Stage:
        return self.report.stage

    @property
    def run(self) -> Run:
        return self.report.solvers[0].runs[0]

    @property
    def has_hung(self) -> bool:
        return (self.run.failure or "").startswith(HUNG)

    @property
    def gave_no_plan(self) -> bool:
        return self.run.front is not None and not self.run.front.plans

    @property
    def revisits(self) -> bool:
        """Whether one of the solver's plans has a reload, or a second stop at a station."""
        for plan in self.run.front.plans if self.run.front else ():
            stations = [stop.station for route in plan.routes for stop in route.stops]
            if None in stations or len(set(stations)) < len(stations):
                return True
        return False

    @property
    def breaks_visit_rule(self) -> bool:
        equations = self.run.check.equations if self.run.check else ()
        return any(each.equation == "(11)-(12)" and not each.passed for each in equations)


def gap_name(stage: Stage) -> str:
    return "total gap" if stage.objective == "total" else "hypervolume gap"


def stress_stages(
    seed: int,
    count: int,
    stations: int,
    trucks: int,
    characters: Sequence[str],
    visit: VisitRule,
    amounts: AmountRule = "fixed",
) -> Iterator[Stage]:
    """Stages that take turns through the deadline and home rules, and through the characters."""
    rules = [
        Rules(visit, deadline, home, amounts)
        for home, deadline in product(*map(get_args, (Home, Deadline)))
    ]
    for index in range(count):
        turn = index + index // len(rules)  # so that each character meets each rule
        character = list(characters)
        if not set(characters) & set(CHARACTERS):
            character.append(CHARACTERS[turn % len(CHARACTERS)])
        yield generate_stage(seed + index, stations, trucks, character, rules[index % len(rules)])


def tester(
    solver: ConfiguredSolver, limits: Limits, max_gap: float
) -> Callable[[Stage], StressTrial]:
    """A function that tries the solver on a stage. With a `max_gap` of 0, any miss is a fault."""
    panel = Panel(
        configured_solver("exact"), (solver,), (limits.seed,), limits, PROOF_LIMITS_S["exact"]
    )

    def trial(stage: Stage) -> StressTrial:
        report = judge(stage, 1, panel)
        run = report.solvers[0].runs[0]
        if stage.rules.revisits and REFUSAL in (run.failure or ""):
            return replace(trial(without_revisits(stage)), refused=True)
        missed = most_missed(run.points, report.reference.plans)
        gap = run.indicators.hypervolume_gap if run.indicators else None
        if stage.objective == "total":
            gap = run.indicators.total_gap if run.indicators else None
            missed = None if gap == 0 else missed  # another plan with that total is as good
        gap = float(missed is not None) if gap is None else gap
        worst = max(report.outcomes, key=lambda outcome: outcome.severity)
        if not worst.passed:
            fault = Fault.FAILURE if worst.severity is Severity.SOLVER_FAILED else Fault.BAD_PLAN
            return StressTrial(report, fault, gap, f"{worst.solver}: {worst.message}", missed)
        is_short = missed is not None and (max_gap == 0 or gap > max_gap + GATE_TOLERANCE)
        fault = Fault.GAP if is_short else Fault.NONE
        return StressTrial(report, fault, gap, f"{gap_name(stage)} {percent(gap)}", missed)

    return trial


def run_trials(stages: Iterable[Stage], trial: Callable[[Stage], StressTrial]) -> list[StressTrial]:
    """Try each stage, but stop at a hang: each further one would cost as long."""
    trials = []
    for stage in stages:
        trials.append(trial(stage))
        if trials[-1].has_hung:
            break
    return trials


def held_to_one_stop(
    trials: Sequence[StressTrial], trial: Callable[[Stage], StressTrial]
) -> list[StressTrial] | None:
    """For a solver that never used the revisits on offer: its trials, had there been none.

    A gap, or the lack of a plan, may then be no fault of its own. None for any other solver,
    and for one that lost nothing by it.
    """

    def may_be_excused(each: StressTrial) -> bool:
        is_short = each.fault is Fault.GAP or (each.fault is Fault.FAILURE and each.gave_no_plan)
        return is_short and each.stage.rules.revisits

    if any(t.revisits for t in trials) or not any(t.refused or may_be_excused(t) for t in trials):
        return None
    return [trial(without_revisits(t.stage)) if may_be_excused(t) else t for t in trials]


def shrink(failure: StressTrial, trial: Callable[[Stage], StressTrial]) -> StressTrial:
    """Simplify the stage until no single step keeps the same kind of fault."""
    while not failure.has_hung:
        attempts = map(trial, _simpler_stages(failure.stage))
        smaller = next((t for t in attempts if _has_same_fault(t, failure)), None)
        if smaller is None:
            break
        failure = smaller
    return failure


def _has_same_fault(smaller: StressTrial, failure: StressTrial) -> bool:
    """Not a new one that the step itself has caused, as by forbidding a solver's second stop."""
    return (
        smaller.fault is failure.fault
        and smaller.gave_no_plan == failure.gave_no_plan
        and smaller.breaks_visit_rule <= failure.breaks_visit_rule
        and not smaller.refused
    )


def _simpler_stages(stage: Stage) -> Iterator[Stage]:
    """The objective and the amount rule stay, since they say what the solver is for."""
    stations, trucks = stage.stations, stage.trucks
    for index in range(len(stations) if len(stations) > 1 else 0):
        yield _compacted(replace(stage, stations=stations[:index] + stations[index + 1 :]))
    for index in range(len(trucks) if len(trucks) > 1 else 0):
        yield _compacted(replace(stage, trucks=trucks[:index] + trucks[index + 1 :]))
    for rule in ("visit", "deadline", "home", "max_stops", "reload"):
        plain = replace(stage.rules, **{rule: getattr(Rules, rule)})
        if plain != stage.rules:
            yield replace(stage, rules=plain)
    if stage.rules.max_stops > 2:
        yield replace(stage, rules=replace(stage.rules, max_stops=2))
    if stage.parameters.stop_min:
        yield replace(stage, parameters=replace(stage.parameters, stop_min=0.0))
    at_depot = tuple(
        replace(t, start=DEPOT, ready_min=0.0, range_m=max(t.range_m, DEFAULT_RANGE_M))
        for t in trucks
    )
    if at_depot != trucks:
        yield _compacted(replace(stage, trucks=at_depot))
    patient = [replace(s, expected_min=max(s.expected_min, NEVER_LATE_MIN)) for s in stations]
    for simpler in patient, [replace(station, worth=PLAIN_WORTH) for station in stations]:
        if tuple(simpler) != stations:
            yield replace(stage, stations=tuple(simpler))
    if stage.travel_min is not None:
        yield replace(stage, travel_min=None)
    rounded = stage.distances_m.round(-1)
    if not np.array_equal(rounded, stage.distances_m):
        yield replace(stage, distances_m=rounded)


def _compacted(stage: Stage) -> Stage:
    """The stage without the locations that nothing uses."""
    used = sorted({DEPOT, *(s.location for s in stage.stations), *(t.start for t in stage.trucks)})
    return replace(
        stage,
        stations=tuple(replace(s, location=used.index(s.location)) for s in stage.stations),
        trucks=tuple(replace(truck, start=used.index(truck.start)) for truck in stage.trucks),
        distances_m=stage.distances_m[np.ix_(used, used)],
        coordinates=stage.coordinates and tuple(stage.coordinates[place] for place in used),
        travel_min=None if stage.travel_min is None else stage.travel_min[np.ix_(used, used)],
    )
