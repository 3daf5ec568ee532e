"""Solving without some constraints, and holding the answer against the whole model."""

from collections.abc import Iterator
from dataclasses import replace

from bss import Limits, Plan
from bss.evaluation import is_feasible
from bss.horizon.choice import best_plan
from milp.catalogue import equation
from milp.cbc import Status
from milp.edited import Solution
from milp.model import loosened_for
from milp.program import Program
from milp.relaxation import INTEGRALITY, linear_relaxation
from milp.typeset import sentence
from validate.checker import check_plan
from validate.explain.question import NoModelError, Question, listed
from validate.explain.walk import figure, routes_text
from validate.render.blocks import Block, Bullets, Heading, Paragraph, Table
from validate.solving.builtin import function_of
from validate.text import counted

MOST_LINES = 12
FEW_STATIONS = 4


def dropping(question: Question, dropped: tuple[int, ...]) -> Iterator[Block]:
    """The best plan without some equations, beside the best with them."""
    yield Heading(f"Stage {question.stage.name} without {listed(dropped)}")
    equations = {number: equation(number, question.stage) for number in dropped}
    yield Bullets([f"({n}) {e.title}. {sentence(e.meaning)}" for n, e in equations.items()])
    if 11 in dropped:
        yield Paragraph(
            "(11) and (12) go together. A station has as many legs in as out, so either one "
            "implies the other, and to drop only one would change nothing."
        )
    is_strong = question.formulation_without(dropped) == "strong"
    if is_strong and 11 in dropped:
        yield Paragraph(
            "Stations may now be left out, as under visit = optional. With --formulation textbook, "
            "several trucks may also serve the same one."
        )
    elif not is_strong and question.formulation == "strong":
        yield Paragraph("The strong model cannot do without that, so this uses the textbook model.")
    if INTEGRALITY in dropped:
        yield from _fractions(question, question.model_without(dropped).program())
        return
    yield from _comparison(question, dropped)


def _comparison(question: Question, dropped: tuple[int, ...]) -> Iterator[Block]:
    stage, is_strong = question.stage, question.formulation_without(dropped) == "strong"
    whole, claim = _optimum(question, ()), _optimum(question, dropped)
    rows = [
        _row(question, "with every constraint", whole),
        _row(question, f"without {listed(dropped)}", claim),
    ]
    most_satisfying = f"The most satisfying plan{question.within_budget}, at its least cost:"
    yield Paragraph(f"The plan of {question.aim}:" if question.has_total else most_satisfying)
    yield Table(("model", "cost", "satisfaction", *["total"] * question.has_total, "status"), rows)
    if not (whole.proven and claim.proven):
        yield Paragraph(f"Each solve had {question.time_limit_s:g} s; --time-limit gives it more.")
    if claim.plan:
        yield Bullets(routes_text(claim.plan.routes))
        yield from _what_goes_wrong(question, claim.plan, claim)
    if not is_strong and not claim.proven and len(stage.stations) > FEW_STATIONS:
        few = replace(stage, stations=stage.stations[:FEW_STATIONS], trucks=stage.trucks[:2])
        yield Paragraph(
            f"The textbook model is slow at this size, so here is the same question for the first "
            f"{FEW_STATIONS} stations and {counted(len(few.trucks), 'truck')}."
        )
        yield from _comparison(replace(question, stage=few), dropped)


def _optimum(question: Question, dropped: tuple[int, ...]) -> Solution:
    """The optimum, or else a good plan: an unfinished search may have nothing worth showing."""
    formulation = question.formulation_without(dropped) if dropped else "strong"
    try:
        solution = question.optimum(question.model(formulation, dropped))
    except NoModelError:
        solution = Solution(None, proven=False)
    stage = loosened_for(question.stage, formulation, dropped)
    if solution.proven or stage is None:
        return solution
    found = function_of("hybrid")(stage, Limits(time_limit_s=question.time_limit_s / 2)).plans
    plans = [
        candidate
        for candidate in (solution.plan, *found)
        if candidate and candidate.cost <= question.budget and is_feasible(stage, candidate.routes)
    ]
    best = best_plan(stage, plans)
    return Solution(best, proven=False)


def _row(question: Question, title: str, solution: Solution) -> tuple[str, ...]:
    if (plan := solution.plan) is None:
        status = "proven infeasible" if solution.proven else "no plan found, not proven"
        return (title, *"-" * (2 + question.has_total), status)
    figures = [*plan.point, *[question.goal.loss(plan)] * question.has_total]
    status = "optimal" if solution.proven else "best found, not proven"
    return (title, *map(figure, figures), status)


def _what_goes_wrong(question: Question, plan: Plan, claim: Solution) -> Iterator[Block]:
    verdict = check_plan(question.stage, plan)
    loops = routes_text(claim.loops) if claim.loops else []
    faults = [f"a loop that no truck drives to, counted for {line}" for line in loops]
    faults += [
        f"{check.equation} {violation}"
        for check in verdict.equations
        if check.equation not in ("(1)", "(2)")
        for violation in check.violations
    ]
    if len(faults) > MOST_LINES:
        faults[MOST_LINES:] = [f"and {len(faults) - MOST_LINES} more"]
    for name, claimed, true in (
        ("(1) the model counts a cost", plan.cost, verdict.cost),
        ("(2) the model counts a satisfaction", plan.satisfaction, verdict.satisfaction),
    ):
        # CBC reports eight digits.
        if abs(claimed - true) > 1e-4 + 1e-6 * abs(true):
            faults.append(f"{name} of {figure(claimed)}, but these routes give {figure(true)}")
    if faults:
        yield Paragraph("What goes wrong:")
        yield Bullets(faults)
    else:
        yield Paragraph(
            "Nothing goes wrong: this plan meets the whole model all the same. Another --budget "
            "or stage may show why the constraint is there."
        )


def _fractions(question: Question, program: Program) -> Iterator[Block]:
    answer = linear_relaxation(program, question.goal, question.clock())
    if answer.status is not Status.OPTIMAL or answer.objective is None:
        stopped = answer.status is Status.STOPPED
        yield Paragraph(f"The linear program {'ran out of time' if stopped else 'is infeasible'}.")
        return
    objective = question.goal.objective
    yield Paragraph(
        f"The linear program reaches a {objective} of {figure(abs(answer.objective))}"
        f"{question.within_budget}. No true plan does better."
    )
    ids = [station.id for station in program.stage.stations]
    rows = [
        (
            ", ".join(truck.id for truck in program.fleets[leg.fleet]),
            "(start)" if leg.tail is None else ids[leg.tail],
            "(end)" if leg.head is None else ids[leg.head],
            f"{share:.3f}",
        )
        for leg, binaries in program.legs.items()
        for x in binaries
        if 1e-6 < (share := answer.values.get(x.name, 0)) < 1 - 1e-6
    ]
    if rows:
        yield Paragraph("What goes wrong: fractions of a truck drive these arcs.")
        yield Table(("truck", "from", "to", "x"), rows)
    else:
        yield Paragraph("Every arc happens to be whole. A tighter --budget may split them.")
