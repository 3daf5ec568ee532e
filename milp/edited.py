"""The optimum of a model that is no longer the stage's.

Evaluating a plan would judge it by equations that were dropped, and overlook those that were
added. So here CBC's solution is the answer, with the amounts and times that the model believes.
"""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property

import pulp

from bss.errors import InputError
from bss.evaluation import evaluate
from bss.front import Plan, Route, Stop, tolerance
from bss.solver import Clock
from milp import cbc
from milp.goal import Goal
from milp.program import Program, paths_and_loops
from milp.scaling import Scaled

SEARCHING = f"{cbc.EXACT} -cuts off -strong 0"
"""The big-M model needs CBC's heuristics to find a plan."""

MOST_BLUR = 1e-3
"""The share of an objective's smallest weight, or of 1, that a proof may fail to tell apart."""

BLURRED = "in an objective"


@dataclass(frozen=True)
class Solution:
    """A model's best plan, or None. `proven` says that the search for it came to its end.

    `loops` are rounds of stations that count as served, though no truck drives to them.
    `doubt` is the reason, if the size of the numbers kept it from being proven.
    """

    plan: Plan | None
    proven: bool
    loops: tuple[Route, ...] = ()
    values: Mapping[str, float] = field(default_factory=dict)
    doubt: str | None = None


class EditedOptimiser:
    """Takes the place of `milp.optimum.Optimiser` in the sweep."""

    def __init__(self, program: Program, clock: Clock) -> None:
        self.program, self.clock = program, clock
        self.solutions: list[Solution] = []
        self.doubt: str | None = None
        self._integers = {v.name for v in program.variables() if v.isInteger()}
        self._last: Plan | None = None

    @cached_property
    def _scaled(self) -> Scaled:
        return Scaled(self.program, self.clock, widen=False)

    @property
    def plans(self) -> dict[int, Plan]:
        return {n: found.plan for n, found in enumerate(self.solutions) if found.plan}

    def below(self, cost: float) -> float:
        """A budget that CBC can tell from this cost, with no cut to help it."""
        return cost - max(1e-5, 1e-7 * abs(cost))

    def best(self, goal: Goal) -> Plan | None:
        """The optimum, or None if there is no solution. May raise `TimeoutError`."""
        question = goal.posed(self.program)
        for settings in (SEARCHING, cbc.SETTINGS[1]):  # "infeasible" needs a second opinion
            answer = self._scaled.minimise(*question, self.clock, settings=settings)
            if self._scaled.is_too_wide:  # the ε-constraints count too
                self._distrust("within one row")
            if is_blurred(answer.resolution, question[0]):
                self._distrust(BLURRED)
            if answer.objective is not None:
                self.solutions.append(self._read(answer, goal))
            if answer.status is cbc.Status.STOPPED:
                raise TimeoutError
            if answer.objective is not None:
                return self.solutions[-1].plan
        return None

    def lexicographic(self, budget: float = math.inf) -> Plan | None:
        """The most satisfaction within a budget, and then the least cost for it."""
        most = self.best(Goal("satisfaction", budget))
        if most is None:
            return None
        aim = self.program.satisfaction
        slack = 5 * tolerance(most.satisfaction) + 1e-8 * abs(most.satisfaction - aim.constant)
        if is_blurred(slack, aim):
            self._distrust(BLURRED)
        plan = self.best(Goal("cost", budget, most.satisfaction - slack))
        if plan is None or plan.satisfaction < most.satisfaction - 3 * slack:
            self._distrust("CBC lost a plan that it had found")
            plan = most
        elif not self.doubt:
            # The second solve need only reach its floor, so the first says what the plan earns.
            plan = replace(plan, satisfaction=most.satisfaction)
            self.solutions[-1] = replace(self.solutions[-1], plan=plan)
        self._require_progress(plan)
        return plan

    def look_ahead(self, budget: float) -> None:
        """Nothing: only CBC can say which plans this model has."""

    def best_known(self, goal: Goal) -> Plan | None:
        """The best of the plans seen so far. Each met the limits that it was found under."""
        return min(self.plans.values(), key=lambda plan: (goal.loss(plan), plan.cost), default=None)

    def _distrust(self, symptom: str) -> None:
        self.doubt = self.doubt or self.program.too_wide(symptom)

    def _require_progress(self, plan: Plan) -> None:
        last, self._last = self._last, plan
        if (
            last
            and plan.cost > self.below(self.below(last.cost))
            and _visits(plan) == _visits(last)
        ):
            raise InputError(
                "in this model the same routes trade cost for satisfaction without steps, so its "
                "front has no end; ask for a sample, as in front(points=10)"
            )

    def _read(self, answer: cbc.Answer, goal: Goal) -> Solution:
        program, values = self.program, answer.values
        assert answer.objective is not None
        if any(1e-4 < values.get(x.name, 0) < 1 - 1e-4 for xs in program.legs.values() for x in xs):
            raise InputError("fractions of a truck drive in this model; use its relaxation()")
        routes, loops = _routes(program, values)
        # Beside a huge weight, the noise in a whole number would be a large error.
        values = {n: round(v) if n in self._integers else v for n, v in values.items()}
        cost, satisfaction = value_of(program.cost, values), value_of(program.satisfaction, values)
        # The file of values has eight digits, and the objective has more.
        if goal.objective == "cost" and not self.doubt:
            cost = answer.objective
        elif goal.objective == "satisfaction" and not self.doubt:
            satisfaction = -answer.objective
        with suppress(InputError):  # a truck may have two routes
            true = evaluate(program.stage, routes)
            cost = true.cost if _agree(true.cost, cost) else cost
            if _agree(true.satisfaction, satisfaction):
                satisfaction = true.satisfaction
        return Solution(Plan(cost, satisfaction, tuple(routes)), False, tuple(loops), values)


def is_blurred(error: float, objective: pulp.LpAffineExpression) -> bool:
    """Whether an error of this size could hide a real difference in the objective."""
    return error > MOST_BLUR * max(1, min(filter(None, map(abs, objective.values())), default=1))


def value_of(expression: pulp.LpAffineExpression, values: Mapping[str, float]) -> float:
    terms = (weight * values.get(variable.name, 0) for variable, weight in expression.items())
    return expression.constant + sum(terms)


def _agree(value: float, other: float) -> bool:
    """Whether two figures differ by no more than CBC's noise."""
    return abs(value - other) <= 8e-6 + 5e-8 * abs(value)


def _visits(plan: Plan) -> list[tuple[str, str | None, int]]:
    return [
        (route.truck, stop.station, stop.bikes) for route in plan.routes for stop in route.stops
    ]


def _routes(program: Program, values: Mapping[str, float]) -> tuple[list[Route], list[Route]]:
    """A solution's routes and its loops."""
    unknowns, chosen = program.unknowns, program.chosen(values)
    assert unknowns is not None

    def route(k: int, number: int, stations: list[int]) -> Route:
        truck = program.fleets[k][min(number, len(program.fleets[k]) - 1)]
        calls = [[value_of(part, values) for part in unknowns.at_call(k, i)] for i in stations]
        stops = tuple(
            Stop(program.stage.stations[i].id, round(bikes), arrival_min)
            for i, (bikes, arrival_min, _) in zip(stations, calls, strict=True)
        )
        return Route(truck.id, stops, round(calls[0][2]) if truck.load == "free" else None)

    routes, loops = [], []
    for k in range(len(program.fleets)):
        paths, rounds = paths_and_loops(chosen, k)
        routes += [route(k, number, path) for number, path in enumerate(paths)]
        loops += [replace(route(k, 0, stations), load=None) for stations in rounds]
    return routes, loops
