"""The equations, with their rows in one stage's numbers."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from bss import Stage
from milp.export import objective_rows
from milp.model import Formulation
from milp.network import knows_loads
from milp.program import Program, place
from validate.explain.catalogue import UNBROKEN, Equation, limit_text
from validate.render.blocks import Block, Bullets, Heading, Paragraph, Table
from validate.text import counted

if TYPE_CHECKING:  # `milp` must be the one to load PuLP
    from pulp import LpConstraint

SAMPLE_ROWS = 3
SAMPLE_TERMS = 4
MOST_WORTHS = 8

_SIGNS = {-1: "<=", 0: "=", 1: ">="}


def stage_blocks(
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
        "runs from start to end, and b2 is a stop's second bike."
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
    index, how = ("q5", "with 5 bikes") if knows_loads(stage) else ("n5", "and moves 5 bikes there")
    return f"x_k1_s2_s3_{index} is 1 if a truck of fleet k1 drives from s2 to s3 {how}."


def equation_blocks(
    number: int,
    equation: Equation,
    program: Program | None,
    formulation: Formulation | None,
    *,
    in_full: bool,
) -> list[Block]:
    """One equation, with all its rows or with a sample."""
    forms = {"strong": equation.strong, "textbook": equation.textbook}
    lines = [f"As printed: {equation.printed}", f"Meaning: {equation.meaning}"]
    if formulation:
        lines.append(f"Linear form: {forms.pop(formulation)}")
    if formulation and in_full:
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


def rows_of(program: Program, number: int) -> list[tuple[str, "LpConstraint"]]:
    rows = objective_rows(program) if number <= 2 else program.rows
    prefixes = (f"eq{number:02}_", *(["continuity_"] if number == 12 else []))
    return [(name, row) for name, row in rows.items() if name.startswith(prefixes)]


def row_text(row: "LpConstraint", most_terms: int | None = None) -> str:
    """A row with each term on the side where it is positive.

    >>> import pulp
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
