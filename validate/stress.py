"""Many small stages against the exact front, and the worst failure shrunk to a minimal stage."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from itertools import product
from typing import get_args

import numpy as np

from bss import Limits, Plan, Rules, Stage
from bss.generator import CHARACTERS, generate_stage
from bss.stage import DEFAULT_RANGE_M, DEPOT, PLAIN_WORTH, AmountRule, Deadline, Home, VisitRule
from validate.gap.gates import GATE_TOLERANCE, most_missed
from validate.gap.job import PROOF_LIMITS_S
from validate.gap.judge import Panel, judge
from validate.gap.report import Severity, StageReport
from validate.solving.entrant import Entrant, entrant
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
    """A solver on one stage. `missed` is the plan of the exact front that it misses most."""

    report: StageReport
    fault: Fault
    gap: float
    description: str
    missed: Plan | None

    @property
    def stage(self) -> Stage:
        return self.report.stage

    @property
    def has_hung(self) -> bool:
        return (self.report.solvers[0].runs[0].failure or "").startswith(HUNG)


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


def tester(solver: Entrant, limits: Limits, max_gap: float) -> Callable[[Stage], StressTrial]:
    """A function that tries the solver on a stage. With a `max_gap` of 0, any miss is a fault."""
    panel = Panel(entrant("exact"), (solver,), (limits.seed,), limits, PROOF_LIMITS_S["exact"])

    def trial(stage: Stage) -> StressTrial:
        report = judge(stage, 1, panel)
        run = report.solvers[0].runs[0]
        missed = most_missed(run.points, report.reference.plans)
        gap = run.indicators.hypervolume_gap if run.indicators else None
        gap = float(missed is not None) if gap is None else gap
        worst = max(report.outcomes, key=lambda outcome: outcome.severity)
        if not worst.passed:
            fault = Fault.FAILURE if worst.severity is Severity.SOLVER_FAILED else Fault.BAD_PLAN
            return StressTrial(report, fault, gap, f"{worst.solver}: {worst.message}", missed)
        is_short = missed is not None and (max_gap == 0 or gap > max_gap + GATE_TOLERANCE)
        fault = Fault.GAP if is_short else Fault.NONE
        return StressTrial(report, fault, gap, f"hypervolume gap {percent(gap)}", missed)

    return trial


def run_trials(stages: Iterable[Stage], trial: Callable[[Stage], StressTrial]) -> list[StressTrial]:
    """Try each stage, but stop at a hang: each further one would cost as long."""
    trials = []
    for stage in stages:
        trials.append(trial(stage))
        if trials[-1].has_hung:
            break
    return trials


def shrink(failure: StressTrial, trial: Callable[[Stage], StressTrial]) -> StressTrial:
    """Simplify the stage until no single step keeps the same kind of fault."""
    while not failure.has_hung:
        attempts = map(trial, _simpler_stages(failure.stage))
        smaller = next((t for t in attempts if t.fault is failure.fault), None)
        if smaller is None:
            break
        failure = smaller
    return failure


def _simpler_stages(stage: Stage) -> Iterator[Stage]:
    stations, trucks = stage.stations, stage.trucks
    for index in range(len(stations) if len(stations) > 1 else 0):
        yield _compacted(replace(stage, stations=stations[:index] + stations[index + 1 :]))
    for index in range(len(trucks) if len(trucks) > 1 else 0):
        yield _compacted(replace(stage, trucks=trucks[:index] + trucks[index + 1 :]))
    for rule in ("visit", "deadline", "home"):
        plain = replace(stage.rules, **{rule: getattr(Rules, rule)})
        if plain != stage.rules:
            yield replace(stage, rules=plain)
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
