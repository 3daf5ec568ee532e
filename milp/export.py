"""A program as an LP or MPS file that people and other solvers can read."""

import json
import math
from collections.abc import Iterator

import pulp

from milp.cbc import scratch_folder
from milp.program import Program, place

OPENING = rb"[\\*] Stage [^\n]* A row's name begins with its equation"
"""A pattern for how every exported file opens."""


def objective_rows(program: Program) -> dict[str, pulp.LpConstraint]:
    """The objectives as rows that define a variable each, so that both show in one file."""
    new = pulp.LpProblem().add_variable
    return {
        "eq01_cost": new("cost") == program.cost,
        "eq02_satisfaction": new("satisfaction") == program.satisfaction,
    }


def exported(program: Program, suffix: str, budget: float = math.inf) -> str:
    """The text of a `.lp` or `.mps` file: the stage's objective within a budget."""
    rows = objective_rows(program)
    named = {variable.name: variable for row in rows.values() for variable in row}
    if math.isfinite(budget):
        rows["epsilon_budget"] = named["cost"] <= budget
    objective, name = -named["satisfaction"], "minus_satisfaction"
    if program.stage.objective == "total":
        # As a variable, since neither format has a place for a constant that all solvers read.
        shortage = pulp.LpProblem().add_variable("shortage")
        rows["total_shortage"] = shortage == program.stage.full_satisfaction - named["satisfaction"]
        objective, name = named["cost"] + shortage, "total"
    problem = program.problem(objective, rows)
    problem.objective.name = name
    write, comment = (problem.writeLP, "\\") if suffix == ".lp" else (problem.writeMPS, "*")
    with scratch_folder() as folder:
        path = folder / f"model{suffix}"
        write(str(path))
        return "".join(f"{comment} {line}\n" for line in _legend(program)) + path.read_text()


def _legend(program: Program) -> Iterator[str]:
    def quoted(text: str) -> str:
        """One short ASCII line, whatever the id holds."""
        return json.dumps(text)[:120]

    yield f"Stage {quoted(program.stage.name)}. A row's name begins with its equation's number."
    for index, station in enumerate(program.stage.stations):
        yield f"{place(index)} is station {quoted(station.id)}"
    for fleet, trucks in enumerate(program.fleets, start=1):
        for truck in trucks:
            yield f"k{fleet} has truck {quoted(truck.id)}"
