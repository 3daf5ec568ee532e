"""One ε-constraint problem, with CBC's answer checked rather than believed.

CBC works to tolerances, so its plan may break a limit by a hair, or be worth less than it claims.
Every plan is therefore evaluated. One that fails is cut off, alone, and CBC is asked again. An
answer that a plan already seen refutes is asked for again with other settings.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import pulp

from bss.errors import SolverError
from bss.evaluation import evaluate, is_feasible
from bss.front import OBJECTIVE_TOLERANCE, Plan
from bss.solver import Clock
from milp import cbc
from milp.program import Choices, Program

PRECISION = OBJECTIVE_TOLERANCE / 2
"""How far a plan's value may be from CBC's optimum for it to count as that optimum."""

NEARBY = 1e-3
"""A plan that misses a limit by less than this is cut off before it can confuse CBC."""

LARGEST_SHARP = 250.0
"""CBC takes 1 - 1e-9 for 1, so only with numbers up to this can it tell a limit to 1e-6."""


@dataclass(frozen=True)
class Goal:
    """The best plan in one objective, among those within a budget and above a floor."""

    objective: Literal["cost", "satisfaction"]
    budget: float = math.inf
    floor: float = -math.inf

    def loss(self, plan: Plan) -> float:
        return plan.cost if self.objective == "cost" else -plan.satisfaction

    def excess(self, plan: Plan) -> float:
        """By how much a plan misses the limits; at most 0 if it meets them."""
        return max(plan.cost - self.budget, self.floor - plan.satisfaction)

    def widened(self, program: Program) -> "Goal":
        """Limits that CBC can tell apart from the plans just outside these.

        If it takes such a plan for feasible at first and not on checking, it drops that whole
        branch of its search. It is safe to let those plans in, and cut them off one by one.
        """
        budget, cost = self.budget + _blur(program.cost, self.budget), program.cost
        if math.isfinite(budget) and all(c == int(c) for c in (cost.constant, *cost.values())):
            budget += math.floor(self.budget) + 0.5 - self.budget  # whole costs: keep off them
        floor = self.floor - _blur(program.satisfaction, self.floor)
        return replace(self, budget=budget, floor=floor)

    def problem(self, program: Program, cut_off: Sequence[Choices] = ()) -> pulp.LpProblem:
        """The program with this objective, the ε-constraints, and some plans ruled out."""
        rows = {f"cut_{number}": program.excluding(legs) for number, legs in enumerate(cut_off)}
        if math.isfinite(self.budget):
            rows["epsilon_budget"] = program.cost <= self.budget
        if math.isfinite(self.floor):
            rows["epsilon_floor"] = program.satisfaction >= self.floor
        objective = program.cost if self.objective == "cost" else -program.satisfaction
        return program.problem(objective, rows)


class Optimiser:
    """Answers goals on one program, and remembers every feasible plan that it meets."""

    def __init__(self, program: Program, clock: Clock) -> None:
        self.program = program
        self.clock = clock
        self.plans: dict[Choices, Plan] = {}
        self._infeasible: list[Choices] = []
        self._proofs: list[tuple[Goal, float]] = []
        self._examine(frozenset())

    def best(self, goal: Goal) -> Plan | None:
        """The proven optimum, or None if there is provably no plan. May raise `TimeoutError`."""
        if not self.program.legs:
            return self.best_known(goal)
        for settings in cbc.SETTINGS:
            try:
                return self._prove(goal, settings)
            except cbc.CbcError as error:
                failure = error
        raise SolverError(f"stage {self.program.stage.name!r}: {failure}")

    def lexicographic(self, budget: float = math.inf) -> Plan | None:
        """The most satisfaction within a budget, and then the least cost for it: a Pareto point."""
        plan = self.best(Goal("satisfaction", budget))
        if plan is None:
            return None
        floor = plan.satisfaction - OBJECTIVE_TOLERANCE
        return self.best(Goal("cost", plan.cost + NEARBY, floor))

    def _prove(self, goal: Goal, settings: str) -> Plan | None:
        asked = goal.widened(self.program)
        cut_off = [
            legs
            for legs, plan in self.plans.items()
            if goal.excess(plan) > 0 and asked.excess(plan) < NEARBY
        ]
        cut_off += self._infeasible
        while True:
            problem, branch_first = asked.problem(self.program, cut_off), self.program.branch_first
            answer = cbc.minimise(problem, self.clock, settings=settings, branch_first=branch_first)
            legs = self.program.chosen(answer.values)
            if answer.objective is not None:
                self._examine(legs)
            if answer.status is cbc.Status.STOPPED:
                raise TimeoutError
            claimed = math.inf if answer.objective is None else answer.objective
            for known, plan in self.plans.items():
                if known not in cut_off and _refutes(plan, goal, claimed):
                    raise cbc.CbcError("CBC's optimum is worse than a plan that it found before")
            best = self.best_known(goal)
            if answer.objective is None or (best and goal.loss(best) <= claimed + PRECISION):
                self._proofs.append((goal, goal.loss(best) if best else math.inf))
                return best
            if legs in cut_off:
                raise cbc.CbcError("CBC returned a plan that had been cut off")
            cut_off.append(legs)

    def _examine(self, legs: Choices) -> None:
        stage, routes = self.program.stage, self.program.routes(legs)
        if routes is None or not is_feasible(stage, routes):
            if legs:
                self._infeasible.append(legs)
            return
        self.plans[legs] = plan = evaluate(stage, routes)
        if any(_refutes(plan, goal, loss) for goal, loss in self._proofs):
            raise SolverError(f"stage {stage.name!r}: CBC found a plan that beats its own optimum")

    def best_known(self, goal: Goal) -> Plan | None:
        """The best of the plans seen so far, proven or not."""
        allowed = (plan for plan in self.plans.values() if goal.excess(plan) <= 0)
        return min(allowed, key=lambda plan: (goal.loss(plan), plan.cost), default=None)


def _blur(objective: pulp.LpAffineExpression, limit: float) -> float:
    """A margin well beyond what CBC's tolerances can hide in a limit, or 0 if none is needed."""
    size = max([abs(limit), *map(abs, objective.values())])
    return 1e-7 * math.sqrt(2) * size if LARGEST_SHARP < size < math.inf else 0.0


def _refutes(plan: Plan, goal: Goal, least_loss: float) -> bool:
    """Whether a plan meets the goal's limits and is better than its supposed optimum."""
    rounding = OBJECTIVE_TOLERANCE + 1e-11 * abs(goal.loss(plan))
    return goal.excess(plan) <= 0 and goal.loss(plan) < least_loss - rounding
