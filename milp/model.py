"""The arc model as an object to look at, edit and solve."""

import math
import warnings
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from functools import partial
from typing import Literal

import pulp

from bss.errors import InputError, SolverError, require_choice, require_number, suggestion
from bss.evaluation import evaluate
from bss.front import Front, Plan
from bss.solver import DEFAULT_LIMITS, Clock, Limits
from bss.stage import Stage
from bss.text import clipped
from milp import typeset
from milp.edited import BLURRED, EditedOptimiser, Solution, is_blurred
from milp.equations import strong_program
from milp.expressions import Part, Problem, Quantity, Snapshot, guard, variables_in
from milp.goal import Goal
from milp.lookup import Lookups
from milp.network import refusal
from milp.optimum import Optimiser
from milp.program import Program, equation_of
from milp.relaxation import INTEGRALITY, constraints_to_drop, linear_relaxation, loosened
from milp.sweep import swept_front
from milp.textbook import textbook_program

Formulation = Literal["strong", "textbook"]
FORMULATIONS: Mapping[str, Callable[[Stage, Clock], Program]] = {
    "strong": strong_program,
    "textbook": textbook_program,
}

USE_TEXTBOOK = 'use build_model(stage, formulation="textbook")'

_PARTS = (
    *("cost", "satisfaction", "total", "problem", "stage", "formulation", "dropped"),
    *("served", "amount", "arrival", "used", "load", "x"),
)

BUDGET_MARGIN = 1e-9
"""So that rounding does not put a plan over a budget that it meets exactly."""


def build_model(stage: Stage, formulation: Formulation = "strong") -> "Model":
    """The paper's mixed-integer program for a stage, to look at, edit and solve.

    Parameters
    ----------
    stage
        The stage to model.
    formulation
        `"strong"` is what the `milp` solver solves. `"textbook"` stays close to the printed
        equations, with big-M rows: it is far slower, but any constraint can be dropped from it.

    Returns
    -------
    Model
        With the PuLP problem, and its variables by station and truck id.

    Raises
    ------
    InputError
        If the stage allows revisits, which `solve_exact` takes.

    Examples
    --------
    >>> from bss import example_stage
    >>> build_model(example_stage(), formulation="textbook")
    <Model of 'four-stations': textbook, 101 variables, 194 rows>
    """
    return Model(stage, formulation)


class Model:
    """A stage as a PuLP problem. Make one with `build_model`.

    Every edit counts or is refused, whether by `add` and `drop`, by a bound such as
    `served["A"].upBound = 0`, or directly on `problem` and its variables.
    The plans of an edited model have the amounts, times and objectives that it believes, and
    `validate.check_plan` shows which of the stage's equations they break.

    Attributes
    ----------
    problem
        The `pulp.LpProblem`. It maximises `satisfaction`, or minimises `total` if that is the
        stage's objective. A row's name begins with its equation, as in `eq04_amount_s3`. Given
        another objective, the model pursues that in place of satisfaction.
    served, amount, arrival
        By station id: 1 if it is served; the bikes delivered (+) or picked up (-); the minute of
        arrival. All are 0 at a station that is not served.
    used, load
        By truck id: 1 if it has a stop; the bikes that it starts with, if it has one.
    x
        `x[truck, origin, destination]` is 1 if that truck drives that leg, and
        `x[origin, destination]` if any does. None is a route's start or end. Trucks that are alike
        share their variables in the strong model, so only the textbook model tells them apart.

    Examples
    --------
    >>> from bss import example_stage
    >>> model = build_model(example_stage())
    >>> model.cost += 5 * model.served["B"]
    >>> model.solve().cost, model.arrival["B"].value()
    (27.0, 7.0)
    """

    def __init__(
        self,
        stage: Stage,
        formulation: Formulation = "strong",
        *,
        dropped: Collection[int] = (),
        clock: Clock | None = None,
    ) -> None:
        require_choice("formulation", formulation, FORMULATIONS)
        if reason := refusal(stage):
            raise InputError(reason)
        self.stage, self.formulation = stage, formulation
        self.problem = Problem("rebalancing")
        self.dropped: tuple[int, ...] = ()
        self._build(self._stage_without(dropped), clock or Clock())
        self._take_out(dropped)

    @property
    def cost(self) -> pulp.LpAffineExpression:
        """The objective (1), as a PuLP expression. Like `satisfaction`, it may be replaced."""
        return self._cost

    @cost.setter
    def cost(self, expression: pulp.LpAffineExpression) -> None:
        self._cost = Quantity(expression).bounded_in(self.problem, "cost")
        if not self._has_own_objective():
            self._set_objective()

    @property
    def satisfaction(self) -> pulp.LpAffineExpression:
        """The objective (2). Replacing it sets the objective of `problem` too."""
        return self._satisfaction

    @satisfaction.setter
    def satisfaction(self, expression: pulp.LpAffineExpression) -> None:
        self._satisfaction = Quantity(expression).bounded_in(self.problem, "satisfaction")
        self._set_objective()

    @property
    def total(self) -> pulp.LpAffineExpression:
        """`cost` plus shortage: what all demands would earn on time, less `satisfaction`."""
        total = self.cost + (self.stage.full_satisfaction - self.satisfaction)
        return total.bounded_in(self.problem, "total")

    @total.setter
    def total(self, _: pulp.LpAffineExpression) -> None:
        raise InputError("the total follows from model.cost and model.satisfaction; change those")

    def __setattr__(self, name: str, value: object) -> None:
        if name in ("objective", "sense", "constraints"):
            raise InputError(f"a model has no {name}, so nothing would read it; see model.problem")
        # Only a warning, since programs may keep things of their own on a model.
        if name not in _PARTS and not name.startswith("_"):
            hint = suggestion(name, _PARTS)
            warnings.warn(f"a model has no {name} to set, so it is not read; {hint}", stacklevel=2)
        super().__setattr__(name, value)

    def add(self, constraint: pulp.LpConstraint, name: str | None = None) -> None:
        """Add a constraint.

        Parameters
        ----------
        constraint
            Any PuLP constraint, such as `model.amount["A"] >= 2`. It may use variables of your own,
            made with `model.problem.add_variable`.
        name
            The row's name in `problem`.

        Examples
        --------
        >>> from bss import example_stage
        >>> model = build_model(example_stage())
        >>> model.add(model.served["C"] == 0)
        >>> model.solve()
        <Plan: cost 21, satisfaction 8; truck 1: D +4, B -4>
        """
        if not isinstance(constraint, pulp.LpConstraint):
            raise InputError(
                f"add takes a PuLP constraint, as in model.served[id] == 1, not {constraint!r:.60}"
            )
        try:
            self.problem.addConstraint(constraint, name)
        except pulp.PulpError as error:
            raise InputError(f"cannot add this constraint: {error}") from None

    def drop(self, *numbers: int) -> None:
        """Take out some of the paper's constraints.

        Parameters
        ----------
        numbers
            From 3 to 15, or 30. (11) and (12) go together, and without (13) only `relaxation` is
            left to solve. The strong model builds the constraints into its arcs. It can drop only
            (3), (13), (15) and, under `visit = all`, (11), and does so by building its variables
            anew, so drop before any other edit.

        Examples
        --------
        >>> from bss import example_stage
        >>> model = build_model(example_stage())
        >>> model.drop(3)
        >>> model.solve().point
        (26.0, 11.625)
        """
        dropped = constraints_to_drop([*self.dropped, *numbers])
        if self.formulation == "strong" and {*dropped} - {*self.dropped, INTEGRALITY}:
            looser = self._stage_without(dropped)
            if self._is_edited():
                raise InputError(
                    "the strong model drops an equation by building its arcs anew, which would "
                    f"lose your edits; drop before you edit, or {USE_TEXTBOOK}"
                )
            self._build(looser, Clock())
        self._take_out(dropped)

    def solve(self, budget: float = math.inf, limits: Limits = DEFAULT_LIMITS) -> Plan | None:
        """The most satisfying plan within a budget, at its least cost.

        If the stage's objective is `"total"`, it is the plan with the least total.

        Parameters
        ----------
        budget
            The most that the plan may cost.
        limits
            With a time limit, a search that does not finish raises `SolverError`.

        Returns
        -------
        Plan or None
            It comes with a warning if the numbers span too much for CBC to prove it the best.
            None if the model has no solution. Otherwise the variables hold the solution's values,
            as in `model.arrival["A"].value()`.

        Examples
        --------
        >>> from bss import example_stage
        >>> build_model(example_stage()).solve(budget=17)
        <Plan: cost 14, satisfaction 4; truck 1: D +4>
        """
        solution = self.attempt(budget, Clock(limits.time_limit_s))
        if not (solution.proven or (solution.doubt and solution.plan)):
            raise SolverError(f"stage {self.stage.name!r}: the model's optimum was not proven")
        self._assign(solution.values if solution.plan else None)
        return solution.plan

    def relaxation(self, budget: float = math.inf) -> float | None:
        """The optimum of the linear program in which integer variables may be fractions.

        Parameters
        ----------
        budget
            The most that the solution may cost.

        Returns
        -------
        float or None
            A bound on every plan's satisfaction, or on its total if that is the objective. None if
            even this has no solution. The variables then hold the fractional values.

        Examples
        --------
        >>> from bss import example_stage
        >>> round(build_model(example_stage()).relaxation(budget=18), 3)
        7.943
        """
        goal, program, is_edited = (
            self._goal(_checked_budget(budget)),
            self.program(),
            self._is_edited(),
        )
        answer = linear_relaxation(program, goal, Clock(), widen=not is_edited)
        if is_edited and is_blurred(answer.resolution, goal.posed(program)[0]):
            warnings.warn(f"this may be no bound, as {program.too_wide(BLURRED)}", stacklevel=2)
        self._assign(None if answer.objective is None else answer.values)
        if answer.objective is None:
            return None
        return 0.0 + answer.objective * (1 if self.problem.sense == pulp.LpMinimize else -1)

    def front(self, limits: Limits = DEFAULT_LIMITS, *, points: int | None = None) -> Front:
        """The model's Pareto front, by the ε-constraint sweep, whatever the stage's objective.

        Parameters
        ----------
        limits
            The time limit, and where to report progress.
        points
            If given, a sample of at most that many points, spread over the costs.

        Returns
        -------
        Front
            As from `solve_milp`. That of an edited model proves nothing about the stage, so it is
            never `complete` and has no `bound`.

        Examples
        --------
        >>> from bss import example_stage
        >>> model = build_model(example_stage())
        >>> model.add(model.served["A"] == 1)
        >>> model.front().points
        ((16.0, 2.0), (18.0, 6.0), (22.0, 9.625))
        """
        is_edited = self._is_edited()
        front = swept_front(self.stage, partial(self._optimiser, is_edited), limits, points)
        if not self.dropped and not is_edited:
            return front
        plans = tuple(map(self._reported, front.plans))
        return replace(front, plans=plans, complete=False, bound=None, doubt="the model was edited")

    def attempt(self, budget: float, clock: Clock) -> Solution:
        """As `solve`, but a search that does not finish gives the best that it has.

        :meta private:
        """
        goal = self._goal(_checked_budget(budget) + BUDGET_MARGIN)
        try:
            optimiser = self._optimiser(self._is_edited(), clock)
        except TimeoutError:
            return Solution(None, proven=False)
        try:
            is_total = goal.objective == "total"
            plan = optimiser.best(goal) if is_total else optimiser.lexicographic(goal.budget)
            proven = True
        except TimeoutError:
            plan, proven = optimiser.best_known(goal), False
        if doubt := optimiser.doubt:
            warnings.warn(f"nothing is proven, as {doubt}", stacklevel=3)
            proven = False
        if plan is None:
            return Solution(None, proven, doubt=doubt)
        if isinstance(optimiser, Optimiser):
            return Solution(plan, proven, values=optimiser.values_of(plan), doubt=doubt)
        found = next(found for found in optimiser.solutions if found.plan is plan)
        return replace(found, plan=self._reported(plan), proven=proven, doubt=doubt)

    def program(self) -> Program:
        """The problem as it stands. Its rows are copies, since solving renames them.

        :meta private:
        """
        if self.problem.sos1 or self.problem.sos2:
            raise InputError("special ordered sets are not passed to CBC; write them with binaries")
        if self.problem.sense not in (pulp.LpMinimize, pulp.LpMaximize):
            raise InputError("the problem's sense must be pulp.LpMinimize or pulp.LpMaximize")
        rows = {name: row.copy() for name, row in self._rows().items()}
        cost, aim = pulp.LpAffineExpression(self.cost), self._aim()
        names = set()
        for variable in variables_in([cost, aim, *rows.values()]):
            if variable.name in names:
                raise InputError(
                    f"two variables are named {variable.name!r}; one may be from another model, "
                    "or from before the strong model dropped an equation"
                )
            names.add(variable.name)
            if variable.cat not in (pulp.LpContinuous, pulp.LpInteger):
                raise InputError(
                    f"PuLP would take {variable.name!r}, of the kind {variable.cat!r}, to be "
                    "continuous; make it with cat=pulp.LpBinary or cat=pulp.LpInteger"
                )
        return replace(self._built, cost=cost, satisfaction=aim, rows=rows)

    def __repr__(self) -> str:
        return f"<Model of {clipped(self.stage.name)!r}: {self._summary()}>"

    def _repr_latex_(self) -> str:
        return typeset.as_latex(self._lines())

    def _repr_html_(self) -> str:
        return typeset.as_html(repr(self)[1:-1], self._lines(), self.stage, self.formulation)

    def _stage_without(self, dropped: Collection[int]) -> Stage:
        """The stage to build on, so that these equations can be left out."""
        for number in dropped if self.formulation == "strong" else ():
            if not loosened_for(self.stage, "strong", [number]):
                raise InputError(
                    f"the strong model builds ({number}) into its arcs, and cannot drop it; "
                    f"{USE_TEXTBOOK}"
                )
        return loosened_for(self.stage, self.formulation, dropped) or self.stage

    def _build(self, stage: Stage, clock: Clock) -> None:
        self._built = program = FORMULATIONS[self.formulation](stage, clock)
        self._cost = Quantity(program.cost).bounded_in(self.problem, "cost")
        self.satisfaction = program.satisfaction
        for name, row in program.rows.items():
            row.name = name
        self.problem.refill(program.rows.values())
        names = Lookups(program, self.problem)
        self.served, self.amount, self.arrival = names.served, names.amount, names.arrival
        self.used, self.load, self.x = names.used, names.load, names.x
        self._as_built = Snapshot(self._parts())
        guard(variables_in(self._parts().values()))

    def _take_out(self, numbers: Collection[int]) -> None:
        """Remove the rows of equations that the stage, as built, still has."""
        self.dropped = tuple(sorted(numbers))
        if self.formulation == "textbook":
            rows = self._rows().items()
            self.problem.refill(row for name, row in rows if equation_of(name) not in numbers)
        if INTEGRALITY in numbers:
            was_edited = self._is_edited()
            for variable in self.program().variables():
                variable.cat = pulp.LpContinuous
            self._as_built = self._as_built if was_edited else Snapshot(self._parts())

    def _rows(self) -> dict[str, pulp.LpConstraint]:
        """The rows that `problem` has now. One that is not ours is named by its place."""
        ours = {id(row): name for name, row in self._built.rows.items()}
        rows = enumerate(self.problem.constraints())
        return {ours.get(id(row), f"added_{place}"): row for place, row in rows}

    def _aim(self) -> pulp.LpAffineExpression:
        """What is traded against cost: satisfaction, unless the problem has another objective."""
        if not self._has_own_objective():
            return pulp.LpAffineExpression(self.satisfaction)
        objective = pulp.LpAffineExpression(self.problem.objective)
        return -objective if self.problem.sense == pulp.LpMinimize else objective

    def _parts(self) -> dict[str, Part]:
        parts = {"cost": self.cost, "satisfaction": self.satisfaction, **self._rows()}
        return parts | {"aim": self._aim()} if self._has_own_objective() else parts

    def _goal(self, budget: float) -> Goal:
        return (
            Goal("satisfaction", budget)
            if self._has_own_objective()
            else Goal.of(self.stage, budget)
        )

    def _is_edited(self) -> bool:
        """Whether the problem differs from the one that was built, for whichever stage."""
        return not self._as_built.matches(self._parts())

    def _optimiser(self, is_edited: bool, clock: Clock) -> Optimiser | EditedOptimiser:
        if INTEGRALITY in self.dropped:
            raise InputError("without (13) the model has no plans; use its relaxation()")
        program = self.program()
        if not is_edited:
            return Optimiser(program, clock, go_on=True)
        if self.formulation == "strong" and self._built.rows.keys() - program.rows.keys():
            warnings.warn(
                "rows were taken out of the strong model, but its arcs still keep to their "
                f"equations; call drop(), or {USE_TEXTBOOK}",
                stacklevel=3,
            )
        return EditedOptimiser(program, clock)

    def _has_own_objective(self) -> bool:
        objective = {"objective": pulp.LpAffineExpression(self.problem.objective)}
        return self.problem.sense != self._sense or bool(self._objective.changed_parts(objective))

    def _set_objective(self) -> None:
        is_total = self.stage.objective == "total"
        self.problem.objective = pulp.LpAffineExpression(
            self.total if is_total else self.satisfaction
        )
        self.problem.sense = self._sense = pulp.LpMinimize if is_total else pulp.LpMaximize
        self._objective = Snapshot({"objective": self.problem.objective})

    def _reported(self, plan: Plan) -> Plan:
        """Under another objective the model says nothing of satisfaction, so ask the routes."""
        if not self._has_own_objective():
            return plan
        earned = (evaluate(self.stage, [route]).satisfaction for route in plan.routes)
        return replace(plan, satisfaction=math.fsum(earned))

    def _assign(self, values: Mapping[str, float] | None) -> None:
        for variable in variables_in(self._parts().values()):
            variable.varValue = None if values is None else values.get(variable.name, 0.0)

    def _summary(self) -> str:
        rows = self._rows()
        words = [self.formulation, f"{len(variables_in(rows.values()))} variables"]
        words += [f"{len(rows)} rows", *(f"without ({number})" for number in self.dropped)]
        if added := len(rows.keys() - self._built.rows.keys()):
            words.append(f"{added} added")
        elif not self.dropped and self._is_edited():
            words.append("edited")
        return ", ".join(words)

    def _lines(self) -> list[typeset.Line]:
        parts = self._parts()
        changed = self._as_built.changed_parts(parts)
        is_integer = INTEGRALITY not in self.dropped
        return typeset.lines(
            self._built.stage,
            self.formulation,
            [name for name in parts if name not in changed],
            is_integer=is_integer,
            changed=changed,
            variables=self._as_built.changed_variables(parts) if is_integer else [],
        )


def loosened_for(stage: Stage, formulation: str, dropped: Collection[int]) -> Stage | None:
    """The stage on which the strong model does without some equations, if there is one."""
    return loosened(stage, set(dropped) - {INTEGRALITY}) if formulation == "strong" else None


def _checked_budget(budget: float) -> float:
    if budget != math.inf:
        require_number("budget", budget, least=-math.inf, most=math.inf)
    return budget
