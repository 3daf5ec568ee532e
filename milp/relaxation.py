"""The model with something taken away: its integrality, or some of its equations."""

import math
from collections.abc import Collection, Iterable
from dataclasses import replace

from bss.errors import InputError
from bss.solver import Clock
from bss.stage import Stage
from milp import cbc
from milp.goal import Goal
from milp.program import Program
from milp.scaling import Scaled

OBJECTIVES = (1, 2, 31)
CONSTRAINTS = (*range(3, 16), 30)
INTEGRALITY = 13


def linear_relaxation(
    program: Program, goal: Goal, clock: Clock, *, widen: bool = True
) -> cbc.Answer:
    """The optimum when binaries may take any value from 0 to 1: a bound on the true one."""
    objective, rows = goal.posed(program, relaxed=True)
    try:
        return Scaled(program, clock, widen=widen).minimise(objective, rows, clock, relaxed=True)
    except TimeoutError:
        return cbc.Answer(cbc.Status.STOPPED)


def constraints_to_drop(numbers: Iterable[int], taker: str = "drop") -> tuple[int, ...]:
    """These equations, checked and sorted. (11) and (12) go together, as each implies the other."""
    dropped = set()
    for number in numbers:
        if number not in CONSTRAINTS:
            fault = f"({number}) is an objective" if number in OBJECTIVES else f"not {number!r}"
            raise InputError(f"{taker} takes a constraint, 3 to 15 or 30; {fault}")
        dropped |= {11, 12} if number in (11, 12) else {int(number)}
    return tuple(sorted(dropped))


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
