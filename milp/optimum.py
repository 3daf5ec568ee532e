"""One ε-constraint problem, with CBC's answer checked rather than believed.

CBC works to tolerances, so its plan may break a limit by a hair, or be worth less than it claims.
Every plan is therefore evaluated. One that fails is cut off, with all that can be no better, and
CBC is asked again. So are plans that tie more closely than CBC can see. "Infeasible" must be
confirmed by a second question, and an answer that a plan already seen refutes is asked for again
with other settings.
"""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise

import pulp

from bss.counting import why_unservable
from bss.errors import SolverError
from bss.evaluation import evaluate, is_feasible
from bss.front import Plan, covers, pareto_plans, tolerance
from bss.solver import Clock
from milp import cbc
from milp.goal import STEPS, Goal
from milp.program import Leg, PlanParts, Program
from milp.scaling import Scaled
from milp.similar import Neighbours, may_cost_less, may_earn_more

PRECISION = 0.5
"""The share of the tolerance by which a plan may miss CBC's optimum and count as that optimum."""

NEARBY = 1e-3
"""A plan that misses a limit by less than this is cut off before it can confuse CBC."""

LP_NOISE = 1e-5
"""The share by which a linear program's optimum is lowered, to allow for CBC's tolerances."""

MOST_CUTS = 60
"""For one goal on a badly scaled program. Cuts alone would go through its plans one by one."""

MOST_ROUTINGS = 4
"""A stretch of the front that CBC proves at once has at most so many sets of routes.
Neighbours guess other amounts well and other routes badly, and a wrong guess wastes a search."""


class DoubtError(SolverError):
    """The numbers span too much for an optimum to be proven. The message is the reason."""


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
        self._scaled = Scaled(replace(program, branch_first=[STEPS, *program.branch_first]), clock)
        self._neighbours = Neighbours(program.stage, clock)
        self._looks_ahead = True
        self._blurred: set[str] = set()  # the objectives in which CBC cannot see the tolerance
        self._misjudged: list[PlanParts] = []  # infeasible, or worse than the model says
        self._proofs: list[tuple[Goal, float]] = []  # no plan for the goal has a lower loss
        self._examine(frozenset())

    def best(self, goal: Goal) -> Plan | None:
        """The proven optimum, or None if there is provably no plan. May raise `TimeoutError`."""
        has_choices = self.program.choices and not why_unservable(self.program.stage)
        if has_choices and not self._is_proven(goal):
            for attempt in range(len(cbc.SETTINGS)):
                try:
                    if not self._prove(goal, attempt):
                        self._distrust("CBC cannot tell the best plans apart")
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
        first = Goal("satisfaction", budget)
        plan = self.best(first) if budget >= 0 else None
        if plan is None:
            return None
        # Counted from the plan and not from the proven bound, two tolerances could add up.
        most = -self._least_loss(first)
        floor = (most if most < math.inf else plan.satisfaction) - tolerance(plan.satisfaction)
        second = Goal("cost", _just_above(plan.cost), floor)
        plan = self.best_known(second) or plan
        if -self._least_loss(Goal("satisfaction", self.below(plan.cost))) < floor:
            return plan  # every cheaper plan is already proven to earn less
        return self.best(second)

    def look_ahead(self, budget: float) -> None:
        """Prove the next stretch of the front at once, so that `lexicographic` need not ask CBC.

        Each known point gets a bonus that makes it tie with the first. If no plan beats that tie,
        none beats any of them. One that does joins the known front, and CBC is asked again.
        """
        if math.isinf(budget):
            top = self.best(Goal("satisfaction"))
            budget = _just_above(top.cost) if top else 0.0
        last = None
        while self._looks_ahead and not self.doubt:
            stretch = self._known_stretch(budget)
            steps = tuple(
                (self.below(upper.cost), upper.satisfaction - lower.satisfaction)
                for upper, lower in pairwise(stretch)
            )
            goal = Goal("satisfaction", budget, steps=steps)
            first_two = (Goal("satisfaction", each) for each in goal.budgets[:2])
            if not steps or goal == last or all(map(self._is_proven, first_two)):
                return
            last, self._looks_ahead = goal, False  # what fails here may still work point by point
            with suppress(cbc.CbcError):
                self._looks_ahead = self._prove(goal, attempt=0)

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

    def _least_loss(self, goal: Goal) -> float:
        """What earlier proofs say of the most satisfaction within a budget, as a loss."""
        implied = (
            loss + proven.bonus(goal.budget)
            for proven, loss in self._proofs
            if proven.objective == goal.objective == "satisfaction"
            and proven.budget >= goal.budget
            and proven.floor <= goal.floor
        )
        return -math.inf if self.doubt else max(implied, default=-math.inf)

    def _is_reached(self, goal: Goal, least_loss: float) -> bool:
        """Whether a known plan comes close enough to a bound to count as the optimum."""
        best = self.best_known(goal)
        if best is None:
            return least_loss == math.inf
        return goal.loss(best) <= least_loss + PRECISION * tolerance(goal.loss(best))

    def _is_proven(self, goal: Goal) -> bool:
        return self._is_reached(goal, self._least_loss(goal))

    def _known_stretch(self, budget: float) -> list[Plan]:
        """The known front from a budget downwards, once no neighbour of it adds a point."""
        while True:
            front = pareto_plans(self.plans.values())
            within = sum(plan.cost <= budget for plan in front)
            stretch, routings = [], set()
            for plan in front[:within][::-1][: len(STEPS) + 1]:
                routings.add(frozenset(p for p in self.program.parts(plan) if isinstance(p, Leg)))
                if len(routings) <= MOST_ROUTINGS:
                    stretch.append(plan)
            found = self._neighbours.unseen_around([*front[within : within + 1], *stretch])
            found = [p for p in found if not any(covers(old.point, p.point) for old in front)]
            if not found:
                return stretch
            for plan in found:
                self._remember(self.program.parts(plan), plan)

    def _prove(self, goal: Goal, attempt: int) -> bool:
        """Cut off plans until the best one known is as good as any that CBC has left.

        False if that takes too many cuts.
        """
        asked = goal.widened(self.program)
        met: list[PlanParts] = []
        most_cuts = MOST_CUTS // (4 if self.doubt else 1)
        while len(met) < most_cuts or not self._is_badly_scaled:
            cuts, witness = self._cuts(goal, asked, met), self._witness(goal, met)
            cutoff = math.inf if attempt else witness + NEARBY + LP_NOISE * abs(witness)
            answer = self._ask(asked, cuts, attempt, cutoff)
            if answer.objective is not None:
                least = answer.objective - answer.resolution
                _hold_against(witness, least)
                least = answer.objective if self.doubt else least  # ties no longer matter
            else:
                _hold_against(witness, math.inf)
                second, enough = asked.second_question()
                answer = self._ask(second, cuts, attempt + 1)
                # If the two disagree, the second's plan is cut off and the first is asked again.
                disagree = answer.objective is not None and answer.objective <= enough
                least = -math.inf if disagree else math.inf
                _hold_against(self._witness(goal, met), math.inf)
            if self._is_reached(goal, least):
                best = self.best_known(goal)
                self._proofs.append((goal, min(goal.loss(best), least) if best else least))
                return True
            chosen = self.program.chosen(answer.values)
            if chosen in met or chosen in self._misjudged:
                raise cbc.CbcError("CBC returned a plan that had been cut off")
            met.append(chosen)
            plan = self.plans.get(chosen)
            if plan is None or goal.loss(plan) - 2 * answer.resolution > least > -math.inf:
                self._misjudged.append(chosen)
        return False

    def _cuts(self, goal: Goal, asked: Goal, met: Sequence[PlanParts]) -> list[pulp.LpConstraint]:
        """Rows that rule out no plan which meets the goal and beats all that are known.

        They are for the plans `met` in this proof, and those that just miss one of its limits.
        """
        program = self.program
        singles = dict.fromkeys([*self._misjudged, *met])
        cuts = [program.differences(chosen, program.choices) >= 1 for chosen in singles]
        for budget, wider, applies in zip(goal.budgets, asked.budgets, [1, *STEPS], strict=False):
            cuts += [
                may_cost_less(program, plan, by=plan.cost - budget).unless(1 - applies)
                for plan in self.plans.values()
                if budget < plan.cost < wider + NEARBY
            ]
        cuts += [
            may_earn_more(program, plan).unless(0)
            for plan in self.plans.values()
            if asked.floor - NEARBY < plan.satisfaction < goal.floor
        ]
        for number, plan in enumerate(self._beaten(goal, met)):
            cuts += goal.beating(program, plan, number)
        return cuts

    def _beaten(self, goal: Goal, met: Sequence[PlanParts]) -> list[Plan]:
        """The plans that the cuts ask CBC to beat: the best too, if it cannot see that they tie."""
        allowed = {key: plan for key, plan in self.plans.items() if goal.excess(plan) <= 0}
        least = min(map(goal.loss, allowed.values()), default=0)
        tied = least + tolerance(least) if goal.objective in self._blurred else -math.inf
        return [plan for key, plan in allowed.items() if key in met or goal.loss(plan) <= tied]

    def _witness(self, goal: Goal, met: Sequence[PlanParts]) -> float:
        """The least loss of a known plan that no cut rules out. CBC must reach or beat it."""
        bar = min(map(goal.loss, self._beaten(goal, met)), default=math.inf)
        cut_off = {*self._misjudged, *met}
        left = (p for key, p in self.plans.items() if goal.excess(p) <= 0 and key not in cut_off)
        loss = min(map(goal.loss, left), default=math.inf)
        return loss if loss + tolerance(loss) < bar else math.inf

    def _ask(
        self, goal: Goal, cuts: Sequence[pulp.LpConstraint], attempt: int, cutoff: float = math.inf
    ) -> cbc.Answer:
        settings = cbc.SETTINGS[attempt % len(cbc.SETTINGS)]
        objective, rows = goal.posed(self.program)
        rows |= {f"cut_{number}": cut for number, cut in enumerate(cuts)}
        answer = self._scaled.minimise(
            objective, rows, self.clock, settings=settings, cutoff=cutoff
        )
        if answer.objective is not None:
            if answer.resolution > PRECISION * tolerance(answer.objective):
                self._blurred.add(goal.objective)
            chosen = self.program.chosen(answer.values)
            self._values.setdefault(chosen, answer.values)
            self._examine(chosen)
        if answer.status is cbc.Status.STOPPED:
            raise TimeoutError
        return answer

    def _examine(self, chosen: PlanParts) -> None:
        stage, routes = self.program.stage, self.program.routes(chosen)
        if routes is not None and is_feasible(stage, routes):
            self._remember(chosen, evaluate(stage, routes))

    def _remember(self, chosen: PlanParts, plan: Plan) -> None:
        self.plans[chosen] = plan
        if not self.doubt and any(_refutes(plan, goal, loss) for goal, loss in self._proofs):
            self._distrust("a plan was found that beats CBC's optimum")

    @property
    def _is_badly_scaled(self) -> bool:
        return self._scaled.changed or bool(self._blurred)

    def _distrust(self, symptom: str) -> None:
        """Extreme numbers explain a failed proof. Without them, it is an error."""
        if not self._is_badly_scaled:
            raise SolverError(f"stage {self.program.stage.name!r}: {symptom}")
        self.doubt = self.doubt or self.program.too_wide(symptom)


def _just_above(cost: float) -> float:
    return cost + max(NEARBY, tolerance(cost))


def _hold_against(witness: float, least_loss: float) -> None:
    if witness < math.inf and witness < least_loss - tolerance(witness):
        raise cbc.CbcError("CBC's optimum is worse than a plan that it found before")


def _refutes(plan: Plan, goal: Goal, least_loss: float) -> bool:
    """Whether a plan meets the goal's limits and is better than its supposed optimum."""
    return goal.excess(plan) <= 0 and goal.loss(plan) < least_loss - tolerance(goal.loss(plan))
