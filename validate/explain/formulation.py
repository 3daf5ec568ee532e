"""The equations, with their rows in one stage's numbers."""

from collections.abc import Sequence

import pulp

from bss import Stage
from milp.export import objective_rows
from milp.program import Program, place
from validate.explain.catalogue import EQUATIONS, UNBROKEN
from validate.explain.question import Formulation
from validate.render.blocks import Block, Bullets, Heading, Paragraph, Table
from validate.text import counted

SAMPLE_ROWS = 3
SAMPLE_TERMS = 4

_SIGNS = {pulp.LpConstraintLE: "<=", pulp.LpConstraintEQ: "=", pulp.LpConstraintGE: ">="}
_ARC_NAMES = {
    "strong": "x_k1_s2_s3_q5 is 1 if a truck of fleet k1 drives from s2 to s3 with 5 bikes.",
    "textbook": "x_k1_s2_s3 is 1 if truck k1 drives from s2 to s3.",
}


def stage_blocks(stage: Stage, program: Program | None, formulation: Formulation) -> list[Block]:
    """The stage's numbers, and the names that the rows give them."""
    rules, parameters = stage.rules, stage.parameters
    fleet = {t.id: k for k, trucks in enumerate(program.fleets if program else ()) for t in trucks}
    stations = [
        (place(i), s.id, f"{s.demand:+}", s.bikes, s.docks, f"{s.expected_min:g}")
        for i, s in enumerate(stage.stations)
    ]
    trucks = [
        (
            f"k{fleet[t.id] + 1}" if program else "-",
            *(t.id, t.capacity, t.load, t.start, f"{t.ready_min:g}", f"{t.range_m / 1000:g}"),
        )
        for t in stage.trucks
    ]
    return [
        Heading(f"Stage {stage.name}"),
        Paragraph(
            f"{counted(len(stations), 'station')}, {counted(len(trucks), 'truck')}, a period of "
            f"{stage.period_min:g} min. Rules: visit = {rules.visit}, deadline = {rules.deadline}, "
            f"home = {rules.home}. v = {parameters.speed_m_per_min:g} m/min, t_s = "
            f"{parameters.handling_min_per_bike:.4g} min, Δ = {parameters.tardiness_min:g} min."
        ),
        Table(("name", "station", "demand", "bikes", "docks", "expected min"), stations),
        Table(("name", "truck", "capacity", "load", "start", "ready min", "range km"), trucks),
        Paragraph(
            f"The rows are the {formulation} model's. {_ARC_NAMES[formulation]} A route runs from "
            "start to end, and b2 is a stop's second bike."
        ),
    ]


def equation_blocks(
    number: int, program: Program | None, formulation: Formulation, *, in_full: bool
) -> list[Block]:
    """One equation, with all its rows or with a sample."""
    equation = EQUATIONS[number]
    forms = {"strong": equation.strong, "textbook": equation.textbook}
    lines = [f"As printed: {equation.printed}", f"Meaning: {equation.meaning}"]
    lines.append(f"Linear form: {forms.pop(formulation)}")
    if in_full:
        lines += [f"In the {name} model: {form}" for name, form in forms.items()]
    blocks: list[Block] = [Heading(f"({number}) {equation.title}"), Bullets(lines)]
    if program is None:
        return blocks
    if number == 13:
        noun = "binary arc"
        rows = [f"{x.name} in {{0, 1}}" for binaries in program.legs.values() for x in binaries]
    else:
        noun, terms = "row", None if in_full else SAMPLE_TERMS
        rows = [f"{name}: {row_text(row, terms)}" for name, row in rows_of(program, number)]
    if not rows:
        return [*blocks, Paragraph("It needs no row in this stage.")]
    shown = rows if in_full else rows[:SAMPLE_ROWS]
    more = "" if len(shown) == len(rows) else f"; --equation {number} shows them all"
    return [*blocks, Paragraph(f"{counted(len(rows), noun)} in this stage{more}:"), Bullets(shown)]


def rows_of(program: Program, number: int) -> list[tuple[str, pulp.LpConstraint]]:
    rows = objective_rows(program) if number <= 2 else program.rows
    prefixes = (f"eq{number:02}_", *(["continuity_"] if number == 12 else []))
    return [(name, row) for name, row in rows.items() if name.startswith(prefixes)]


def row_text(row: pulp.LpConstraint, most_terms: int | None = None) -> str:
    """A row with each term on the side where it is positive.

    >>> a, b = (pulp.LpProblem().add_variable(name) for name in "ab")
    >>> row_text(a - b + 2.5 <= 0)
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
