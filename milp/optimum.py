"""One ε-constraint problem, with CBC's answer checked rather than believed.

CBC works to tolerances, so its plan may break a limit by a hair, or be worth less than it claims.
Every plan is therefore evaluated. One that fails is cut off, alone, and CBC is asked again. So are
plans that tie more closely than CBC can see. "Infeasible" must be confirmed by a second question,
and an answer that a plan already seen refutes is asked for again with other settings.
"""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Literal, TypeVar

import pulp

from bss.counting import why_unservable
from bss.errors import SolverError
from bss.evaluation import evaluate, is_feasible
from bss.front import Plan, tolerance
from bss.solver import Clock
from bss.stage import Stage
from milp import cbc
from milp.program import PlanParts, Program, total
from milp.scaling import Scaled, unit_for

PRECISION = 0.5
"""The share of the tolerance by which a plan may miss CBC's optimum and count as that optimum."""

NEARBY = 1e-3
"""A plan that misses a limit by less than this is cut off before it can confuse CBC."""

LARGEST_SHARP = 250.0
"""CBC takes 1 - 1e-9 for 1, so only with numbers up to this can it tell a limit to 1e-6."""

LP_NOISE = 1e-5
"""The share by which a linear program's optimum is lowered, to allow for CBC's tolerances."""

MOST_CUTS = 60
"""For one goal on a badly scaled program. Cuts alone would go through its plans one by one."""

Figure = TypeVar("Figure", float, pulp.LpAffineExpression)


class DoubtError(SolverError):
    """The numbers span too much for an optimum to be proven. The message is the reason."""


@dataclass(frozen=True)
class Goal:
    """The best plan in one objective, among those within a budget and above a floor.

    A total counts the shortage from `full_satisfaction`.
    """

    objective: Literal["cost", "satisfaction", "total"]
    budget: float = math.inf
    floor: float = -math.inf
    full_satisfaction: float = 0.0

    @classmethod
    def of(cls, stage: Stage, budget: float = math.inf) -> "Goal":
        """What the stage's objective asks for first: the least total, or the most satisfaction."""
        if stage.objective == "total":
            return cls("total", budget, full_satisfaction=stage.full_satisfaction)
        return cls("satisfaction", budget)

    def loss(self, plan: Plan) -> float:
        return self._loss(plan.cost, plan.satisfaction)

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
        budget = self.budget + _blur(program, cost, self.budget)
        if math.isfinite(budget) and all(c == int(c) for c in (cost.constant, *cost.values())):
            budget += math.floor(self.budget) + 0.5 - self.budget  # whole costs: keep off them
        floor = self.floor - _blur(program, program.satisfaction, self.floor)
        return replace(self, budget=budget, floor=floor)

    def posed(
        self, program: Program, cut_off: Sequence[PlanParts] = (), *, relaxed: bool = False
    ) -> tuple[pulp.LpAffineExpression, dict[str, pulp.LpConstraint]]:
        """What to minimise, and the rows that hold the ε-constraints and rule out some plans."""
        rows = {f"cut_{number}": program.excluding(plan) for number, plan in enumerate(cut_off)}
        cost, too_dear = _affordable(program.cost, math.inf if relaxed else self.budget)
        if too_dear:
            rows["epsilon_too_dear"] = total((variable, 1) for variable in too_dear) <= 0
        if math.isfinite(self.budget):
            rows["epsilon_budget"] = cost <= self.budget
        if math.isfinite(self.floor):
            rows["epsilon_floor"] = program.satisfaction >= self.floor
        return self._loss(cost, program.satisfaction), rows

    def problem(self, program: Program, cut_off: Sequence[PlanParts] = ()) -> pulp.LpProblem:
        """The program with this objective, the ε-constraints, and some plans ruled out."""
        return program.problem(*self.posed(program, cut_off))

    def second_question(self) -> tuple["Goal", float]:
        """Another way to ask whether any plan meets the limits.

        One does if the optimum of the goal returned is at most the number returned.
        """
        if math.isfinite(self.budget):
            return Goal("cost", floor=self.floor), self.budget
        if math.isfinite(self.floor):
            return Goal("satisfaction"), -self.floor
        return Goal("cost" if self.objective == "satisfaction" else "satisfaction"), math.inf


class Optimiser:
    """Answers goals on one program, and remembers every feasible plan that it meets.

    Where a proof fails for the size of the numbers, `doubt` gets the reason. From then on `best`
    raises `DoubtError`, or, if `go_on` is set, gives the best plan that it can find.
    """

    def __init__(self, program: Program, clock: Clock, *, go_on: bool = False) -> None:
        self.program = program
        self.clock = clock
        self.plans: dict[PlanParts, Plan] = {}
        self.doubt: str | None = None
        self._go_on = go_on
        self._values: dict[PlanParts, Mapping[str, float]] = {}
        self._scaled = Scaled(program, clock)
        self._is_blurred = False
        self._cut_off: list[PlanParts] = []
        self._proofs: list[tuple[Goal, float]] = []  # no plan for the goal has a lower loss
        self._examine(frozenset())

    def best(self, goal: Goal) -> Plan | None:
        """The proven optimum, or None if there is provably no plan. May raise `TimeoutError`."""
        if self.program.choices and not why_unservable(self.program.stage):
            for attempt in range(len(cbc.SETTINGS)):
                try:
                    self._prove(goal, attempt)
                    break
                except cbc.CbcError as error:
                    failure = error
            else:
                self._distrust(str(failure))
        if self.doubt and not self._go_on:
            raise DoubtError(self.doubt)
        return self.best_known(goal)

    def lexicographic(self, budget: float = math.inf) -> Plan | None:
        """The most satisfaction within a budget, and then the least cost for it: a Pareto point."""
        plan = self.best(Goal("satisfaction", budget)) if budget >= 0 else None
        if plan is None:
            return None
        # Counted from the plan and not from the proven bound, two tolerances could add up.
        most = -self._proofs[-1][1] if self._proofs and not self.doubt else plan.satisfaction
        floor = most - tolerance(plan.satisfaction)
        return self.best(Goal("cost", plan.cost + max(NEARBY, tolerance(plan.cost)), floor))

    def relaxed_loss(self, goal: Goal) -> float:
        """A loss that no plan is below, from the linear relaxation; -inf if that is in doubt."""
        if not self.program.choices:
            return -math.inf
        question = goal.posed(self.program, relaxed=True)
        with suppress(cbc.CbcError):
            answer = self._scaled.minimise(*question, self.clock, relaxed=True)
            is_solved = answer.status is cbc.Status.OPTIMAL and not self._is_badly_scaled
            if is_solved and answer.objective is not None:
                return answer.objective - answer.resolution - LP_NOISE * (1 + abs(answer.objective))
        return -math.inf

    def best_known(self, goal: Goal) -> Plan | None:
        """The best of the plans seen so far, proven or not."""
        allowed = (plan for plan in self.plans.values() if goal.excess(plan) <= 0)
        return min(allowed, key=lambda plan: (goal.loss(plan), plan.cost), default=None)

    def below(self, cost: float) -> float:
        """The sweep's next budget: lower by the tolerance, so that it passes over no point."""
        return cost - tolerance(cost)

    def values_of(self, plan: Plan) -> Mapping[str, float]:
        """The variables that are not 0 in the solution that gave one of `plans`."""
        return next((v for key, v in self._values.items() if self.plans.get(key) is plan), {})

    def _prove(self, goal: Goal, attempt: int) -> None:
        """Cut off plans until the best one known is as good as any that CBC has left."""
        asked = goal.widened(self.program)
        cut_off = self._cut_off + [
            chosen
            for chosen, plan in self.plans.items()
            if goal.excess(plan) > 0 and asked.excess(plan) < NEARBY and chosen not in self._cut_off
        ]
        most_cuts = len(cut_off) + MOST_CUTS // (4 if self.doubt else 1)
        while len(cut_off) < most_cuts or not self._is_badly_scaled:
            answer = self._ask(asked, cut_off, attempt)
            if answer.objective is not None:
                least = answer.objective - answer.resolution
                self._hold_against_known(goal, least, cut_off)
                least = answer.objective if self.doubt else least  # ties no longer matter
            else:
                second, enough = asked.second_question()
                answer = self._ask(second, cut_off, attempt + 1)
                self._hold_against_known(goal, math.inf, cut_off)
                # If the two disagree over a plan that does not truly meet the goal, cut it off.
                disagree = answer.objective is not None and answer.objective <= enough
                least = -math.inf if disagree else math.inf
            best = self.best_known(goal)
            loss = goal.loss(best) if best else math.inf
            if least == math.inf or (best and loss <= least + PRECISION * tolerance(loss)):
                self._proofs.append((goal, min(loss, least)))
                return
            chosen = self.program.chosen(answer.values)
            if chosen in cut_off:
                raise cbc.CbcError("CBC returned a plan that had been cut off")
            cut_off.append(chosen)
            if chosen not in self._cut_off:
                self._cut_off.append(chosen)
        self._distrust("CBC cannot tell the best plans apart")

    def _hold_against_known(self, goal: Goal, least: float, cut_off: Sequence[PlanParts]) -> None:
        for chosen, plan in self.plans.items():
            if _refutes(plan, goal, least) and chosen not in cut_off:
                raise cbc.CbcError("CBC's optimum is worse than a plan that it found before")

    def _ask(self, goal: Goal, cut_off: Sequence[PlanParts], attempt: int) -> cbc.Answer:
        settings = cbc.SETTINGS[attempt % len(cbc.SETTINGS)]
        objective, rows = goal.posed(self.program, cut_off)
        cutoff = math.inf if attempt else self._cutoff(goal, cut_off)
        answer = self._scaled.minimise(
            objective, rows, self.clock, settings=settings, cutoff=cutoff
        )
        if answer.objective is not None:
            self._is_blurred |= answer.resolution > PRECISION * tolerance(answer.objective)
            chosen = self.program.chosen(answer.values)
            self._values.setdefault(chosen, answer.values)
            self._examine(chosen)
        if answer.status is cbc.Status.STOPPED:
            raise TimeoutError
        return answer

    def _cutoff(self, goal: Goal, cut_off: Sequence[PlanParts]) -> float:
        """Just above the best plan known, which CBC must then find again or beat."""
        left = (plan for chosen, plan in self.plans.items() if chosen not in cut_off)
        loss = min((goal.loss(plan) for plan in left if goal.excess(plan) <= 0), default=math.inf)
        return loss + NEARBY + LP_NOISE * abs(loss)

    def _examine(self, chosen: PlanParts) -> None:
        stage, routes = self.program.stage, self.program.routes(chosen)
        if routes is None or not is_feasible(stage, routes):
            return
        self.plans[chosen] = plan = evaluate(stage, routes)
        if not self.doubt and any(_refutes(plan, goal, loss) for goal, loss in self._proofs):
            self._distrust("CBC found a plan that beats its own optimum")

    @property
    def _is_badly_scaled(self) -> bool:
        return self._scaled.changed or self._is_blurred

    def _distrust(self, symptom: str) -> None:
        """Extreme numbers explain a failed proof. Without them, it is an error."""
        if not self._is_badly_scaled:
            raise SolverError(f"stage {self.program.stage.name!r}: {symptom}")
        self.doubt = self.doubt or self.program.too_wide(symptom)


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


def _refutes(plan: Plan, goal: Goal, least_loss: float) -> bool:
    """Whether a plan meets the goal's limits and is better than its supposed optimum."""
    return goal.excess(plan) <= 0 and goal.loss(plan) < least_loss - tolerance(goal.loss(plan))
