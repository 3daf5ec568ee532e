"""The whole model: every equation, each formulation's size and bounds, and the optimum."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, get_args

from bss import Plan, Stage
from bss.front import OBJECTIVE_TOLERANCE
from milp.catalogue import ENTRIES, NUMBERS, ROW_NAMES, Equation, equation
from milp.cbc import Status
from milp.conflict import Conflict, smallest_conflict
from milp.export import objective_rows
from milp.goal import Goal
from milp.model import Formulation, Model
from milp.program import Program, place
from milp.relaxation import linear_relaxation
from milp.typeset import UNBROKEN, sentence, symbols_in
from validate.explain.question import NoModelError, Question, listed
from validate.explain.walk import figure, limit_text, routes_text
from validate.render.blocks import Block, Bullets, Heading, Paragraph, Table
from validate.text import counted

if TYPE_CHECKING:  # `milp` must be the one to load PuLP
    from pulp import LpConstraint

SAMPLE_ROWS = 3
SAMPLE_TERMS = 4
MOST_WORTHS = 8
MOST_IDS = 30

_SIGNS = {-1: "<=", 0: "=", 1: ">="}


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
    yield from _equations(question, shown, list(NUMBERS), in_full=False)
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
    yield from _stage_blocks(question.stage, program, form)
    entries = {number: equation(number, question.stage) for number in numbers}
    lines = {number: _lines(entry, form, in_full=in_full) for number, entry in entries.items()}
    texts = (text for of_one in lines.values() for text in of_one.values())
    formulas = (formula for text in texts for formula in text.split("$")[1::2])
    symbols = symbols_in(formulas, () if not form else get_args(Formulation) if in_full else [form])
    yield Heading("Notation")
    yield Bullets([sentence(f"${symbol}$: {meaning}") for symbol, meaning in symbols.items()])
    for number, entry in entries.items():
        yield Heading(f"({number}) {entry.title}")
        yield Bullets([f"{heading}: {sentence(text)}" for heading, text in lines[number].items()])
        if program:
            yield from _rows(number, program, in_full=in_full)


def _stage_blocks(
    stage: Stage, program: Program | None, formulation: Formulation | None
) -> list[Block]:
    """The stage's numbers, and the names that the rows give them, if a formulation has any."""
    rules, parameters = stage.rules, stage.parameters
    fleet = {t.id: k for k, trucks in enumerate(program.fleets if program else ()) for t in trucks}
    has_worth = any(station.worth != (1,) for station in stage.stations)
    stations = [
        (
            *(place(i), s.id, f"{s.demand:+}", s.bikes, s.docks, limit_text(s.expected_min)),
            *([_worth_text(s.worth)] if has_worth else []),
        )
        for i, s in enumerate(stage.stations)
    ]
    trucks = [
        (
            f"k{fleet[t.id] + 1}" if program else "-",
            *(t.id, t.capacity, t.load, t.start, f"{t.ready_min:g}", limit_text(t.range_m / 1000)),
        )
        for t in stage.trucks
    ]
    period = f"a period of {stage.period_min:g} min"
    speed = f"v = {parameters.speed_m_per_min:g} m/min"
    driving = speed if stage.travel_min is None else "Times from travel_min"
    headings = ("name", "station", "demand", "bikes", "docks", "expected min")
    keys = {
        "max_stops": rules.max_stops > 1 and limit_text(rules.max_stops),
        "reload": rules.reload and "true",
        "objective": stage.objective == "total" and "total",
    }
    others = "".join(f", {key} = {value}" for key, value in keys.items() if value)
    parking = f", stop_min = {parameters.stop_min:g} min" if parameters.stop_min else ""
    blocks: list[Block] = [
        Heading(f"Stage {stage.name}"),
        Paragraph(
            f"{counted(len(stations), 'station')}, {counted(len(trucks), 'truck')}, "
            f"{period if math.isfinite(stage.period_min) else 'no period'}. Rules: visit = "
            f"{rules.visit}, deadline = {rules.deadline}, home = {rules.home}, amounts = "
            f"{rules.amounts}{others}. {driving}{parking}, "
            f"t_s = {parameters.handling_min_per_bike:.4g} min, "
            f"Δ = {parameters.tardiness_min:g} min."
        ),
        Table((*headings, "worth") if has_worth else headings, stations),
        Table(("name", "truck", "capacity", "load", "start", "ready min", "range km"), trucks),
    ]
    if formulation is None:
        return blocks
    names = (
        f"The rows are the {formulation} model's. {_arc_name(stage, formulation)} A route "
        f"runs from start to end, and b2 is a stop's second bike. {sentence(ROW_NAMES)}"
    )
    return [*blocks, Paragraph(names)]


def _worth_text(worth: Sequence[float]) -> str:
    entries = [f"{entry:g}" for entry in worth]
    if len(entries) > MOST_WORTHS:
        entries[MOST_WORTHS - 2 : -1] = ["..."]
    return ", ".join(entries)


def _arc_name(stage: Stage, formulation: Formulation) -> str:
    if formulation == "textbook":
        return "x_k1_s2_s3 is 1 if truck k1 drives from s2 to s3."
    indices = {"fixed": ("_q5", " with 5 bikes"), "full": ("_n5", " and moves 5 bikes there")}
    index, how = indices.get(stage.rules.amounts, ("", ""))
    return f"x_k1_s2_s3{index} is 1 if a truck of fleet k1 drives from s2 to s3{how}."


def _lines(entry: Equation, formulation: Formulation | None, *, in_full: bool) -> dict[str, str]:
    """What is said of an equation, by heading. Formulas stand between dollars."""
    lines = {"As printed": f"${entry.printed}$"}
    if formulation is None:
        return lines | {"Meaning": entry.meaning}
    lines |= {"As solved": f"${entry.formula}$", "Meaning": entry.meaning}
    others = [name for name in entry.linear if in_full and name != formulation]
    for name in formulation, *others:
        form = entry.linear[name]
        rows = "\n".join(form.rows.values())
        text = "as solved." if rows == entry.formula else f"${rows}$." * bool(rows)
        heading = "Linear form" if name == formulation else f"In the {name} model"
        lines[heading] = f"{text} {form.how}".strip()
    return lines


def _rows(number: int, program: Program, *, in_full: bool) -> list[Block]:
    """All of an equation's rows, or a sample."""
    if number == 13:
        noun = "binary arc"
        rows = [f"{x.name} in {{0, 1}}" for binaries in program.legs.values() for x in binaries]
    else:
        noun, terms = "row", None if in_full else SAMPLE_TERMS
        rows = [f"{name}: {_row_text(row, terms)}" for name, row in _rows_of(program, number)]
    if not rows:
        return [Paragraph("It needs no row in this stage.")]
    shown = rows if in_full else rows[:SAMPLE_ROWS]
    more = "" if len(shown) == len(rows) else f"; --equation {number} shows them all"
    return [Paragraph(f"{counted(len(rows), noun)} in this stage{more}:"), Bullets(shown)]


def _rows_of(program: Program, number: int) -> list[tuple[str, "LpConstraint"]]:
    rows = objective_rows(program) if number <= 2 else program.rows
    prefixes = (f"eq{number:02}_", *(["continuity_"] if number == 12 else []))
    return [(name, row) for name, row in rows.items() if name.startswith(prefixes)]


def _row_text(row: "LpConstraint", most_terms: int | None = None) -> str:
    """A row with each term on the side where it is positive.

    >>> import pulp
    >>> a, b = (pulp.LpProblem().add_variable(name) for name in "ab")
    >>> _row_text(a - b + 2.5 <= 0)
    'a + 2.5 <= b'
    """
    terms = [(weight, variable.name) for variable, weight in row.items()] + [(row.constant, "")]
    left = _side([term for term in terms if term[0] > 0], most_terms)
    right = _side([(-weight, name) for weight, name in terms if weight < 0], most_terms)
    return f"{left} {_SIGNS[row.sense]} {right}"


def _side(terms: Sequence[tuple[float, str]], most_terms: int | None) -> str:
    # Four decimals hide the margin by which the model's limits are too generous.
    words = [
        name if name and weight == 1 else f"{round(weight, 4) or weight:.10g} {name}".strip()
        for weight, name in terms
    ]
    if most_terms and len(words) > most_terms:
        words[most_terms - 2 : -1] = [f"({len(words) - most_terms + 1} more)"]
    return " + ".join(word.replace(" ", UNBROKEN) for word in words) or "0"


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
    within = " and ".join(f"the {ENTRIES[str(n)]['title'].lower()}" for n in limits if n != 4)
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
