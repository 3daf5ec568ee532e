"""The model with something taken away: its integrality, or some of its equations."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

import pulp

from bss.front import OBJECTIVE_TOLERANCE, Plan, Route, Stop
from bss.solver import Clock
from bss.stage import Stage
from milp import cbc, textbook
from milp.optimum import Goal
from milp.program import Program, paths_and_loops
from milp.scaling import Scaled

# Nothing is proven from these answers, and the big-M model needs CBC's heuristics to find a plan.
_SEARCHING = "-ratioGap 0 -allowableGap 0 -preprocess off -cuts off -strong 0"


def linear_relaxation(program: Program, goal: Goal, clock: Clock) -> cbc.Answer:
    """The optimum when binaries may take any value from 0 to 1: a bound on the true one."""
    objective, rows = goal.posed(program, relaxed=True)
    return Scaled(program).minimise(objective, rows, clock, relaxed=True)


def loosened(stage: Stage, dropped: Collection[int]) -> Stage | None:
    """A stage in which these equations cannot bind, if there is one."""
    for number in dropped:
        if number == 3:
            stage = replace(stage, period_min=math.inf)
        elif number == 15:
            trucks = tuple(replace(truck, range_m=math.inf) for truck in stage.trucks)
            stage = replace(stage, trucks=trucks)
        elif number not in (11, 12) or stage.rules.visit != "all":
            return None
    if 11 in dropped or 12 in dropped:
        stage = replace(stage, rules=replace(stage.rules, visit="optional"))
    return stage


def without_rows(program: Program, dropped: Collection[int]) -> Program:
    """A program less the rows of some equations."""
    prefixes = tuple(f"eq{number:02}_" for number in dropped)
    rows = {name: row for name, row in program.rows.items() if not name.startswith(prefixes)}
    return replace(program, rows=rows)


@dataclass(frozen=True)
class Claim:
    """A plan with the amounts, times and objectives that an incomplete model believes.

    `loops` are rounds of stations that count as served, though no truck drives to them.
    """

    plan: Plan | None
    proven: bool
    loops: tuple[Route, ...] = ()


def best_claim(model: textbook.Variables, program: Program, budget: float, clock: Clock) -> Claim:
    """The most satisfaction within a budget, then the least cost, as far as `program` can tell."""

    def solve(goal: Goal) -> cbc.Answer:
        problem = goal.problem(program)
        return cbc.minimise(problem, clock, settings=_SEARCHING, branch_first=program.branch_first)

    answer = solve(Goal("satisfaction", budget))
    if answer.objective is None:
        return Claim(None, answer.status is cbc.Status.INFEASIBLE)
    proven = False
    if answer.status is cbc.Status.OPTIMAL:
        cheaper = solve(Goal("cost", budget, -answer.objective - 10 * OBJECTIVE_TOLERANCE))
        proven = cheaper.status is cbc.Status.OPTIMAL
        answer = answer if cheaper.objective is None else cheaper
    routes, loops = _routes(model, program, answer.values)
    cost, satisfaction = (value_of(e, answer.values) for e in (program.cost, program.satisfaction))
    return Claim(Plan(cost, satisfaction, tuple(routes)), proven, tuple(loops))


def value_of(expression: pulp.LpAffineExpression, values: Mapping[str, float]) -> float:
    terms = (weight * values.get(variable.name, 0) for variable, weight in expression.items())
    return expression.constant + sum(terms)


def _routes(
    model: textbook.Variables, program: Program, values: Mapping[str, float]
) -> tuple[list[Route], list[Route]]:
    def stop(call: textbook.Call) -> Stop:
        bikes = call.sign * round(values.get(call.moved.name, 0))
        return Stop(call.station.id, bikes, values.get(call.arrival.name, 0.0))

    routes, loops = [], []
    chosen = program.chosen(values)
    for k, truck in enumerate(model.stage.trucks):
        paths, rounds = paths_and_loops(chosen, k)
        for path in paths:
            calls = [model.calls[k, i] for i in path]
            load = round(values.get(calls[0].load_in.name, 0)) if truck.load == "free" else None
            routes.append(Route(truck.id, tuple(map(stop, calls)), load))
        loops += [Route(truck.id, tuple(stop(model.calls[k, i]) for i in r)) for r in rounds]
    return routes, loops
