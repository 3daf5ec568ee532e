"""The whole model: every equation, each formulation's size and bounds, and the optimum."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import get_args

from bss import Plan
from bss.front import OBJECTIVE_TOLERANCE
from milp.cbc import Status
from milp.conflict import Conflict, smallest_conflict
from milp.model import Formulation, Model
from milp.optimum import Goal
from milp.program import Program
from milp.relaxation import linear_relaxation
from validate.explain.catalogue import EQUATIONS, NOTATION, figure, listed
from validate.explain.formulation import equation_blocks, stage_blocks
from validate.explain.question import NoModelError, Question
from validate.explain.variants import equations_of
from validate.explain.walk import routes_text
from validate.render.blocks import Block, Bullets, Heading, Paragraph, Table
from validate.text import counted

MOST_IDS = 30


def chosen_equations(question: Question, numbers: list[int]) -> Iterator[Block]:
    """Some equations, with all their rows."""
    models, notes = _built(question, [question.formulation])
    yield from _equations(question, models.get(question.formulation), numbers, in_full=True)
    yield from notes


def overview(question: Question) -> Iterator[Block]:
    """Blocks come as they are ready, so the equations show while CBC works."""
    models, notes = _built(question, get_args(Formulation))
    programs = {name: model.program() for name, model in models.items()}
    shown = models.get(question.formulation)
    yield from _equations(question, shown, list(EQUATIONS), in_full=False)
    yield Heading("Size, bounds and optimum")
    yield from notes
    if sizes := [(name, *_size(program)) for name, program in programs.items()]:
        yield Table(("model", "variables", "of them integer", "rows", "non-zeros"), sizes)
    if "strong" not in programs:
        yield Paragraph("Nothing was solved. `bss solve --solver exact` handles such stages.")
        return
    solution = question.optimum(models["strong"])
    plan, proven = solution.plan, solution.proven
    if plan is None and proven:
        yield from _no_plan(question, models["strong"])
        return
    yield _bounds(question, programs, plan, proven)
    yield Paragraph(
        "An LP bound lets every integer variable be fractional. The nearer it is to the optimum, "
        "the less CBC has to search."
    )
    if not proven:
        yield Paragraph(
            f"NOT PROVEN: {question.time_limit_s:g} s of search did not settle the optimum"
            f"{'' if plan else ', nor whether there is a plan'}. Raise --time-limit, or try "
            "`bss solve --solver exact`."
        )
    if plan:
        figures = f", with cost {figure(plan.cost)} and satisfaction {figure(plan.satisfaction)}"
        parts = figures * question.has_total
        yield Paragraph(f"{'An optimal plan' if proven else 'The best plan found'}{parts}:")
        yield Bullets(routes_text(plan.routes))


def _built(
    question: Question, names: Iterable[Formulation]
) -> tuple[dict[str, Model], list[Block]]:
    models: dict[str, Model] = {}
    notes: list[Block] = []
    for name in names:
        try:
            models[name] = question.model(name)
        except NoModelError as error:
            notes.append(Paragraph(str(error)))
    return models, notes[: 1 if question.stage.rules.revisits else None]


def _equations(
    question: Question, model: Model | None, numbers: list[int], *, in_full: bool
) -> Iterator[Block]:
    program = model.program() if model else None
    form = None if question.stage.rules.revisits else question.formulation
    yield from stage_blocks(question.stage, program, form)
    yield Paragraph(NOTATION)
    equations = equations_of(question.stage)
    for number in numbers:
        yield from equation_blocks(number, equations[number], program, form, in_full=in_full)


def _size(program: Program) -> tuple[int, int, int, int]:
    variables = program.variables()
    integers = sum(variable.isInteger() for variable in variables)
    non_zeros = sum(bool(weight) for row in program.rows.values() for weight in row.values())
    return len(variables), integers, len(program.rows), non_zeros


def _bounds(
    question: Question, programs: dict[str, Program], plan: Plan | None, proven: bool
) -> Table:
    def row(title: str, goal: Goal, value: float | None) -> list[str]:
        cells = [title, "-" if value is None else figure(value)]
        for program in programs.values():
            answer = linear_relaxation(program, goal, question.clock())
            if answer.status is Status.OPTIMAL and answer.objective is not None:
                cells.append(figure(abs(answer.objective)))
            else:
                cells.append("out of time" if answer.status is Status.STOPPED else "infeasible")
        return cells

    rows = [row(question.aim, question.goal, abs(question.goal.loss(plan)) if plan else None)]
    if plan and not question.has_total:
        goal = Goal("cost", floor=plan.satisfaction - OBJECTIVE_TOLERANCE)
        rows.append(row("least cost for that satisfaction", goal, plan.cost))
    bounds = [f"LP bound, {name}" for name in programs]
    return Table(("goal", "optimum" if proven else "best found", *bounds), rows)


def _no_plan(question: Question, model: Model) -> Iterator[Block]:
    if math.isfinite(question.budget):
        solution = replace(question, budget=math.inf).optimum(model)
        if solution.plan or not solution.proven:
            yield Paragraph(f"There is provably no plan{question.within_budget}.")
            return
    yield Heading("This stage is proven infeasible")
    yield from conflict_blocks(smallest_conflict(question.stage, question.time_limit_s))


def conflict_blocks(conflict: Conflict) -> Iterator[Block]:
    limits = tuple(number for number in conflict.equations if number != 11)
    if not limits:
        yield Paragraph("A smallest conflicting set: (11) alone, since there is no truck.")
        return
    kind = "A smallest conflicting set" if conflict.smallest else "A conflicting set"
    doubt = "" if conflict.smallest else " A smaller set could not be ruled out in time."
    within = " and ".join(f"the {EQUATIONS[n].title.lower()}" for n in limits if n != 4)
    how = f"{' in full' if 4 in limits else ''}{f' within {within}' if within else ''}"
    yield Paragraph(
        f"{kind}: {listed(limits)} against (11). Under visit = all, (11) asks for every station, "
        f"and no plan serves them all{how}. The other equations only say how loads "
        f"and times follow from a route.{doubt}"
    )
    if stations := conflict.out_of_reach:
        yield Paragraph(f"No route can serve {_named(stations)}.")
    if stations := conflict.too_many:
        yield Paragraph(f"Even if the rest may be left out, no plan serves {_named(stations)}.")
    way_out = "--set rules.amounts=free" if limits[0] == 4 else f"--drop {limits[0]}"
    yield Paragraph(f"{way_out} or --drop 11 shows the best plan without one of them.")


def _named(ids: tuple[str, ...]) -> str:
    more = ", ..." if len(ids) > MOST_IDS else ""
    these = "this" if len(ids) == 1 else "these"
    return f"{these} {counted(len(ids), 'station')}: {', '.join(ids[:MOST_IDS])}{more}"
