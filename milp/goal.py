"""One ε-constraint problem, and how it is put to CBC."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal, TypeVar

import pulp

from bss.front import Plan, Point
from bss.stage import Stage
from milp.program import Program, total
from milp.scaling import unit_for
from milp.similar import may_cost_less, may_earn_more

LARGEST_SHARP = 250.0
"""CBC takes 1 - 1e-9 for 1, so only with numbers up to this can it tell a limit to 1e-6."""

STEPS = [pulp.LpProblem().add_variable(f"step_{n}", cat=pulp.LpBinary) for n in range(16)]
"""Each is 1 if a plan keeps within one more of a goal's lower budgets."""

Figure = TypeVar("Figure", float, pulp.LpAffineExpression)


@dataclass(frozen=True)
class Goal:
    """The best plan in one objective, among those within a budget and above a floor.

    A total counts the shortage from `full_satisfaction`. `steps` are falling budgets, each with a
    bonus to the satisfaction of the plans that keep within it.
    """

    objective: Literal["cost", "satisfaction", "total"]
    budget: float = math.inf
    floor: float = -math.inf
    full_satisfaction: float = 0.0
    steps: tuple[Point, ...] = ()

    @classmethod
    def of(cls, stage: Stage, budget: float = math.inf) -> "Goal":
        """What the stage's objective asks for first: the least total, or the most satisfaction."""
        if stage.objective == "total":
            return cls("total", budget, full_satisfaction=stage.full_satisfaction)
        return cls("satisfaction", budget)

    @property
    def budgets(self) -> list[float]:
        return [self.budget, *(budget for budget, _ in self.steps)]

    def bonus(self, cost: float) -> float:
        return math.fsum(bonus for budget, bonus in self.steps if cost <= budget)

    def loss(self, plan: Plan) -> float:
        return self._loss(plan.cost, plan.satisfaction + self.bonus(plan.cost))

    def _loss(self, cost: Figure, satisfaction: Figure) -> Figure:
        if self.objective == "total":
            return cost + (self.full_satisfaction - satisfaction)
        return cost if self.objective == "cost" else -satisfaction

    def excess(self, plan: Plan) -> float:
        """By how much a plan misses the limits; at most 0 if it meets them."""
        return max(plan.cost - self.budget, self.floor - plan.satisfaction)

    def widened(self, program: Program) -> "Goal":
        """Limits that CBC can tell apart from the plans just outside these.

        If it takes such a plan for feasible at first and not on checking, it drops that whole
        branch of its search. It is safe to let those plans in, and cut them off one by one.
        """
        cost, _ = _affordable(program.cost, self.budget)
        blur = _blur(program, cost, self.budget)
        is_whole = math.isfinite(self.budget) and all(
            price == int(price) for price in (cost.constant, *cost.values())
        )

        def wider(budget: float) -> float:
            return blur + (math.floor(budget) + 0.5 if is_whole else budget)  # keep off whole costs

        floor = self.floor - _blur(program, program.satisfaction, self.floor)
        steps = tuple((wider(budget), bonus) for budget, bonus in self.steps)
        return replace(self, budget=wider(self.budget), floor=floor, steps=steps)

    def posed(
        self, program: Program, *, relaxed: bool = False
    ) -> tuple[pulp.LpAffineExpression, dict[str, pulp.LpConstraint]]:
        """What to minimise, and the rows that hold the ε-constraints."""
        steps = STEPS[: len(self.steps)]
        rows = {f"epsilon_{lower.name}": lower <= upper for upper, lower in pairwise(steps)}
        saved = total(zip(steps, (a - b for a, b in pairwise(self.budgets)), strict=True))
        bonus = total(zip(steps, (bonus for _, bonus in self.steps), strict=True))
        cost, too_dear = _affordable(program.cost, math.inf if relaxed else self.budget)
        if too_dear:
            rows["epsilon_too_dear"] = total((variable, 1) for variable in too_dear) <= 0
        if math.isfinite(self.budget):
            rows["epsilon_budget"] = cost + saved <= self.budget
        if math.isfinite(self.floor):
            rows["epsilon_floor"] = program.satisfaction >= self.floor
        return self._loss(cost, program.satisfaction + bonus), rows

    def problem(self, program: Program) -> pulp.LpProblem:
        """The program with this objective and the ε-constraints."""
        return program.problem(*self.posed(program))

    def beating(self, program: Program, plan: Plan, number: int) -> list[pulp.LpConstraint]:
        """Rows that hold for every plan with a lower loss. `number` names a variable of theirs."""
        if self.objective == "cost":
            return [may_cost_less(program, plan).unless(0)]
        earns_more = may_earn_more(program, plan)
        if self.objective == "total":
            saves = pulp.LpProblem().add_variable(f"saves_{number}", cat=pulp.LpBinary)
            return [earns_more.unless(saves), may_cost_less(program, plan).unless(1 - saves)]
        passed = sum(plan.cost <= budget for budget, _ in self.steps)
        return [earns_more.unless(STEPS[passed] if passed < len(self.steps) else 0)]

    def second_question(self) -> tuple["Goal", float]:
        """Another way to ask whether any plan meets the limits.

        One does if the optimum of the goal returned is at most the number returned.
        """
        if self.steps:
            return replace(self, objective="cost"), math.inf
        if math.isfinite(self.budget):
            return Goal("cost", floor=self.floor), self.budget
        if math.isfinite(self.floor):
            return Goal("satisfaction"), -self.floor
        return Goal("cost" if self.objective == "satisfaction" else "satisfaction"), math.inf


def _affordable(
    cost: pulp.LpAffineExpression, budget: float
) -> tuple[pulp.LpAffineExpression, list[pulp.LpVariable]]:
    """The cost less the huge terms that the budget rules out by far, and their variables."""
    if math.isinf(budget) or max(cost.values(), default=0) <= LARGEST_SHARP:
        return cost, []
    least = cost.constant
    for variable, price in cost.items():
        end = variable.lowBound if price >= 0 else variable.upBound
        least += -math.inf if end is None else price * end
    most_price = LARGEST_SHARP + 2 * max(budget - least, 0)
    too_dear = {
        variable: price
        for variable, price in cost.items()
        if price > most_price and variable.cat == pulp.LpInteger and variable.lowBound == 0
    }
    rest = total(term for term in cost.items() if term[0] not in too_dear)
    return rest + cost.constant, list(too_dear)


def _blur(program: Program, objective: pulp.LpAffineExpression, limit: float) -> float:
    """A margin well beyond what CBC's tolerances can hide in a limit, or 0 if none is needed."""
    weights = (abs(w) * unit_for(program.sizes.get(v.name, 1)) for v, w in objective.items())
    size = max([abs(limit), *weights])
    return 1e-7 * math.sqrt(2) * size if LARGEST_SHARP < size < math.inf else 0.0
