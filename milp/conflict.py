"""Why a stage has no feasible plan.

The empty plan meets everything but (11) under `visit = all`, and one truck with no limit on time
or range can serve every station, unless it must serve each in full. So a conflict is (11) with some
of (3), (15) and, under `amounts = full`, (4).
"""

import math
from dataclasses import dataclass, replace
from itertools import combinations

from bss.solver import Clock
from bss.stage import Stage
from milp import cbc
from milp.equations import strong_program
from milp.goal import Goal
from milp.network import TooLargeError
from milp.optimum import DoubtError, Optimiser
from milp.program import Program, place, total
from milp.relaxation import loosened
from milp.scaling import Scaled


@dataclass(frozen=True)
class Conflict:
    """Equations that cannot all hold. `smallest` is false if that could not be proven.

    Under those equations, no plan serves even one of `out_of_reach`, nor all of `too_many`.
    """

    equations: tuple[int, ...]
    smallest: bool
    out_of_reach: tuple[str, ...] = ()
    too_many: tuple[str, ...] = ()


def smallest_conflict(stage: Stage, time_limit_s: float) -> Conflict:
    """The conflict of a stage that is known to be infeasible. The limit is for each solve."""
    if not stage.trucks:
        return Conflict((11,), smallest=True)
    limits = _limits(stage)
    unsettled = math.inf  # the size of the smallest set that time ran out on
    for kept in (kept for size in (1, 2, 3) for kept in combinations(limits, size)):
        looser, clock = loosened(stage, {3, 15} - set(kept)), Clock(time_limit_s)
        assert looser is not None
        if 4 in limits and 4 not in kept:
            looser = replace(looser, rules=replace(looser.rules, amounts="free"))
        try:
            program = strong_program(looser, clock)
            if kept == limits or not _has_a_plan(program, clock):
                found = Conflict(tuple(sorted((11, *kept))), smallest=len(kept) <= unsettled)
                return _with_stations(found, program, Clock(time_limit_s))
        except (TimeoutError, TooLargeError, DoubtError):
            unsettled = min(unsettled, len(kept))
    return Conflict(tuple(sorted((11, *limits))), smallest=len(limits) == 1)


def _limits(stage: Stage) -> tuple[int, ...]:
    """The equations that can keep a station from being served."""
    binds = {
        3: math.isfinite(stage.period_min),
        4: stage.rules.amounts == "full",
        15: any(math.isfinite(truck.range_m) for truck in stage.trucks),
    }
    return tuple(number for number, can_bind in binds.items() if can_bind)


def _has_a_plan(program: Program, clock: Clock) -> bool:
    optimiser = Optimiser(program, clock)
    try:
        return optimiser.best(Goal("cost")) is not None
    except (TimeoutError, DoubtError):
        if optimiser.plans:
            return True
        raise


def _with_stations(conflict: Conflict, program: Program, clock: Clock) -> Conflict:
    """Let off one station after another, as long as the rest still cannot all be served."""
    ids = [station.id for station in program.stage.stations]
    reached = {leg.head for leg in program.legs}
    if out_of_reach := tuple(name for i, name in enumerate(ids) if i not in reached):
        return replace(conflict, out_of_reach=out_of_reach)
    needed = []
    for i, name in enumerate(ids):
        rows = dict(program.rows)
        del rows[f"eq11_leave_once_{place(i)}_required"]
        fewer = replace(program, rows=rows)
        scaled = Scaled(fewer)
        answers = (
            scaled.minimise(objective, {}, clock, settings=settings)
            for objective, settings in zip((total([]), fewer.cost), cbc.SETTINGS, strict=False)
        )
        if all(answer.status is cbc.Status.INFEASIBLE for answer in answers):
            program = fewer
        else:
            needed.append(name)
    return replace(conflict, too_many=tuple(needed))
