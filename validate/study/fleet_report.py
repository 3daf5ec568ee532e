"""The report on a study of fleets, from which an operator picks one."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from operator import le
from statistics import fmean

from validate.render.blocks import Block, Bullets, Heading, Paragraph, Table
from validate.render.summary import misfit_blocks
from validate.study.fleet import FleetStudy
from validate.study.sections import Part, Picture, provenance, some_of
from validate.text import counted, percent

_READING = (
    "Each row is the whole horizon, planned under the demand rule expected-loss with --choose "
    "rider-value. A row is efficient unless another is better in trucks, riders lost or cost, and "
    "worse in none. Cost counts a truck only in the stages in which it works, so add what owning "
    "one costs. One day is a small sample: repeat the study on others."
)


@dataclass(frozen=True)
class Offer:
    """A fleet size and a rider value, with the means over their runs."""

    trucks: int
    rider_value: float
    lost: float
    cost: float
    distance_m: float


def offers(study: FleetStudy) -> list[Offer]:
    found = []
    for key, group in groupby(study.days, key=lambda day: (day.trucks, day.rider_value)):
        runs = [(day.ledger.lost, day.cost, day.distance_m) for day in group]
        found.append(Offer(*key, *map(fmean, zip(*runs, strict=True))))
    return found


def title(study: FleetStudy) -> str:
    return f"Study of fleets: {study.design.scenarios[0].name}"


def summary(study: FleetStudy, notes: Sequence[str]) -> list[Block]:
    solver, untouched = study.design.solver, study.without_trucks
    requests = untouched.served_rentals + untouched.served_returns + untouched.lost
    verdict = "Every plan passed the checker."
    if study.problems:
        verdict = f"FAILED: {counted(len(study.problems), 'problem')}. Only feasible plans count."
    return [
        Heading(title(study), level=1),
        Paragraph(
            f"With no trucks, {untouched.lost} of {requests} rentals and returns are lost. "
            f"Solver: {solver.name} ({counted(len(solver.seeds), 'run')})."
        ),
        Paragraph(verdict, strong=True),
        *misfit_blocks(study.design.misfits),
        Bullets([*some_of(list(study.problems)), *notes]),
        _offers_table(offers(study), untouched.lost),
        Paragraph(_READING),
    ]


def details(study: FleetStudy) -> list[Part]:
    design = study.design
    caption = "Riders lost against cost: a line for each fleet, with the rider value at each mark."
    inputs = {f"fleet.trucks = {each.fleet.trucks[0]}": each for each in design.scenarios}
    return [Picture("fleet.svg", caption), provenance(inputs, [design.solver])]


def _offers_table(rows: Sequence[Offer], lost_anyway: int) -> Table:
    points = {(row.trucks, row.cost, row.lost) for row in rows} | {(0, 0.0, lost_anyway)}

    def cells(row: Offer) -> tuple[object, ...]:
        saved = lost_anyway - row.lost
        own = row.trucks, row.cost, row.lost
        is_beaten = any(all(map(le, rival, own)) for rival in points - {own})
        return (
            *(row.trucks, f"{row.rider_value:g}", f"{round(row.lost, 1):g}"),
            percent(saved / lost_anyway if lost_anyway else None, decimals=1),
            *(f"{row.cost:.0f}", f"{row.distance_m / 1000:.0f}"),
            f"{row.cost / saved:.2f}" if saved > 0 else "-",
            "no" if is_beaten else "yes",
        )

    outcome = ("lost", "reduction", "cost", "km", "cost a rider saved", "efficient")
    return Table(("trucks", "rider value", *outcome), list(map(cells, rows)))


def tidy_table(study: FleetStudy) -> Table:
    """fleet.csv. Its first row is that of no trucks."""
    untouched = study.without_trucks
    rows = [
        (
            *(day.trucks, day.rider_value, day.seed),
            *(day.ledger.lost_rentals, day.ledger.lost_returns, day.cost, day.distance_m),
        )
        for day in study.days
    ]
    headers = ("trucks", "rider_value", "seed", "lost_rentals", "lost_returns", "cost")
    first = (0, None, None, untouched.lost_rentals, untouched.lost_returns, 0.0, 0.0)
    return Table((*headers, "distance_m"), [first, *rows])
