"""Why a stage has no feasible plan.

The empty plan meets everything but (11) under `visit = all`, and one truck with no limit on time
or range can serve every station. So a conflict is (11) with (3), with (15), or with both.
"""

from dataclasses import dataclass, replace

from bss.solver import Clock
from bss.stage import Stage
from milp import cbc
from milp.equations import strong_program
from milp.network import TooLargeError
from milp.optimum import Goal, Optimiser
from milp.program import Program, place, total
from milp.relaxation import loosened


@dataclass(frozen=True)
class Conflict:
    """Equations that cannot all hold. `smallest` is false if time ran out before that was known.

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
    settled = True
    for equations, dropped in (((3, 11), [15]), ((11, 15), [3]), ((3, 11, 15), [])):
        looser, clock = loosened(stage, dropped), Clock(time_limit_s)
        assert looser is not None
        try:
            program = strong_program(looser, clock)
            if not dropped or not _has_a_plan(program, clock):
                found = Conflict(equations, smallest=settled or len(equations) == 2)
                return _with_stations(found, program, Clock(time_limit_s))
        except (TimeoutError, TooLargeError):
            settled = False
    return Conflict((3, 11, 15), smallest=False)


def _has_a_plan(program: Program, clock: Clock) -> bool:
    optimiser = Optimiser(program, clock)
    try:
        return optimiser.best(Goal("cost")) is not None
    except TimeoutError:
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
        problem = fewer.problem(total([]), {})
        answer = cbc.minimise(problem, clock, branch_first=program.branch_first)
        if answer.status is cbc.Status.INFEASIBLE:
            program = fewer
        else:
            needed.append(name)
    return replace(conflict, too_many=tuple(needed))
