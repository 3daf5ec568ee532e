"""A program in numbers that CBC can be trusted with.

CBC's tolerances are absolute, and it gives false verdicts on rows that mix huge and tiny numbers.
So variables and rows are brought to a moderate size, and a term that is tiny beside the rest of
its row is left out, with the row widened by all that it could add. Every plan still fits the rows,
so what CBC rules out is truly ruled out; `milp.optimum` cuts off whatever else they now let in.
A program whose numbers are ordinary passes unchanged.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

import pulp

from bss.solver import Clock
from milp import cbc
from milp.program import UNLIMITED, Program

SMALLEST, LARGEST = 1e-3, 1e3
"""A variable or a row of a size outside these is rescaled."""

MODERATE = 16.0

WIDEST_SPAN = 1e6
"""The most by which two coefficients of a row may differ, as a factor."""

SLACK = 1e-7
"""A widened row is widened by this much more, to keep every plan well clear of its edge."""

NamedRows = Mapping[str, pulp.LpConstraint]


def unit_for(size: float) -> float:
    """The unit in which to count a number of this size: a power of 2, which rounds nothing."""
    if SMALLEST <= size <= LARGEST or not 0 < size < math.inf:
        return 1.0
    return 2.0 ** math.ceil(math.log2(size / MODERATE))


class Scaled:
    """Solves a program, with some more rows, in moderate units.

    `changed` says that something had to be rescaled or left out. With `widen` off no term is left
    out, for a caller that has no other way to judge a solution; `is_too_wide` then says that one
    should have been. Making one raises `TimeoutError` when the clock runs out.
    """

    def __init__(self, program: Program, clock: Clock = UNLIMITED, *, widen: bool = True) -> None:
        self._sizes, self._widen = program.sizes, widen
        self._new = pulp.LpProblem().add_variable
        self.is_too_wide = False
        self._units: dict[str, float] = {}
        self._stand_ins: dict[str, pulp.LpVariable] = {}
        for variable in clock.in_time(program.variables(clock)):
            self._rescale(variable)
        self.changed = bool(self._units)
        self._program = replace(program, rows=dict(clock.in_time(self._rows(program.rows))))

    def minimise(
        self,
        objective: pulp.LpAffineExpression,
        extra_rows: NamedRows,
        clock: Clock,
        *,
        settings: str = cbc.SETTINGS[0],
        cutoff: float = math.inf,
        relaxed: bool = False,
    ) -> cbc.Answer:
        """As `cbc.minimise`, with the answer in the program's own units."""
        objective = pulp.LpAffineExpression(self._terms(objective), objective.constant)
        try:
            problem = self._program.problem(objective, dict(self._rows(extra_rows)), clock)
        except TimeoutError:
            return cbc.Answer(cbc.Status.STOPPED)
        branch_first = () if relaxed else self._program.branch_first
        answer = cbc.minimise(
            problem,
            clock,
            settings=settings,
            branch_first=branch_first,
            cutoff=cutoff,
            relaxed=relaxed,
        )
        values = {name: value * self._units.get(name, 1) for name, value in answer.values.items()}
        return replace(answer, values=values)

    def _rescale(self, variable: pulp.LpVariable) -> None:
        if variable.cat == pulp.LpInteger:
            return
        unit = unit_for(max(map(abs, self._range(variable))))
        if unit != 1:
            bounds = (b if b is None else b / unit for b in (variable.lowBound, variable.upBound))
            self._units[variable.name] = unit
            self._stand_ins[variable.name] = self._new(variable.name, *bounds)

    def _range(self, variable: pulp.LpVariable) -> tuple[float, float]:
        size = self._sizes.get(variable.name, math.inf) / self._units.get(variable.name, 1)
        low, high = variable.lowBound, variable.upBound
        return -size if low is None else low, size if high is None else high

    def _terms(
        self, expression: pulp.LpAffineExpression | pulp.LpConstraint
    ) -> list[tuple[pulp.LpVariable, float]]:
        return [
            (self._stand_ins.get(v.name, v), weight * self._units.get(v.name, 1))
            for v, weight in expression.items()
        ]

    def _rows(self, rows: NamedRows) -> Iterator[tuple[str, pulp.LpConstraint]]:
        for name, row in rows.items():
            terms = self._terms(row) if self._units else list(row.items())
            sizes = [abs(weight) for _, weight in terms if weight] or [1.0]
            unit, least = unit_for(max(sizes)), max(sizes) / WIDEST_SPAN if self._widen else 0
            self.is_too_wide |= not self._widen and max(sizes) > WIDEST_SPAN * min(sizes)
            if unit == 1 and min(sizes) >= least and not self._units:
                yield name, row
                continue
            kept, rest = [], []
            for variable, weight in terms:
                ends = sorted(weight / unit * end for end in self._range(variable))
                if 0 < abs(weight) < least and math.isfinite(ends[1] - ends[0]):
                    rest.append(ends)
                else:
                    kept.append((variable, weight / unit))
            self.changed |= unit != 1 or bool(rest)
            side = pulp.LpAffineExpression(kept, row.constant / unit)
            if not rest:
                yield name, pulp.LpConstraint(side, row.sense)
                continue
            low, high = map(math.fsum, zip(*rest, strict=True))
            slack = SLACK * max(sizes) / unit
            if row.sense != pulp.LpConstraintGE:
                yield f"{name}_upper", side + low <= slack
            if row.sense != pulp.LpConstraintLE:
                yield f"{name}_lower", side + high >= -slack
