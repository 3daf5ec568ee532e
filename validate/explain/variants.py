"""How the equations read in a stage that goes beyond the paper."""

import math
from collections.abc import Iterator
from dataclasses import replace

from bss import Stage
from validate.explain.catalogue import EQUATIONS, Equation

_AMOUNT_AS_INDEX = (
    "Each arc carries a known amount l, so amount[i] = Σ l x[arc] over the arcs into i. "
    "(6) keeps it within the load."
)


def equations_of(stage: Stage) -> dict[int, Equation]:
    """The catalogue, with what this stage's keys change in it."""
    equations = dict(EQUATIONS)
    for number, texts in _rewritten(stage):
        equations[number] = replace(equations[number], **texts)
    for number, part, sentence in _added(stage):
        text = f"{getattr(equations[number], part)} {sentence}"
        equations[number] = replace(equations[number], **{part: text})
    return equations


def _rewritten(stage: Stage) -> Iterator[tuple[int, dict[str, str]]]:
    rule = stage.rules.amounts
    if rule == "fixed":
        return
    if rule == "free":
        meaning = "the plan chooses the amount, and the minimum is only the most that it may move"
        textbook = "moved ≤ limit, for each of the three limits."
    else:
        meaning = (
            "a stop moves all that the demand and the station allow, so a truck whose load does "
            "not allow that cannot stop there"
        )
        textbook = (
            "moved ≤ limit, for each of the three limits. For the demand and the station also "
            "moved ≥ limit - M (1 - binds[limit]), where exactly one binds is 1 if the truck calls."
        )
    meaning = (
        f"Under amounts = {rule}, {meaning}. A stop moves at least one bike unless visit = all."
    )
    yield 4, {"meaning": meaning, "strong": _AMOUNT_AS_INDEX, "textbook": textbook}
    yield 5, {"strong": "Σ_j load[i,j] = Σ_j load[j,i] - amount[i]."}
    flow = (
        "load[i,j] stands for the product x q-. The rows named fits keep it between the least and "
        "the most that the work at j allows, and at 0 on a link that is not driven. The others "
        "make the truck that leaves the one that came."
    )
    yield 6, {"strong": flow}
    binaries = "One binary for each fleet of identical trucks, leg and amount at the leg's end."
    yield 13, {"strong": binaries}


def _added(stage: Stage) -> Iterator[tuple[int, str, str]]:
    from milp.network import chooses_amounts

    if chooses_amounts(stage):
        yield 4, "textbook", "The rows named choice give each possible amount a binary."
    if any(truck.load == "free" for truck in stage.trucks):
        yield 6, "meaning", "A free starting load is the plan's to choose, up to the capacity."
        yield 6, "textbook", "On a first leg, a free load is the whole number load[k]."
        if stage.rules.amounts == "fixed":
            yield 6, "strong", "A truck whose load is free has first arcs for every q."
    if stage.travel_min is not None:
        for number in (1, 3, 9):
            yield number, "meaning", "Here travel_min[i,j] takes the place of dis[i,j] / v."
    if math.isinf(stage.period_min):
        yield 3, "meaning", "This stage has no period, so nothing is too late."
        yield 3, "strong", "With no period, latest comes from the longest possible route."
    if any(math.isinf(truck.range_m) for truck in stage.trucks):
        yield 15, "meaning", "A truck with no range limit has no row."
    if any(math.isinf(station.expected_min) for station in stage.stations):
        yield 30, "meaning", "A station with no expected time is never late, and has no row."
    if any(station.worth != (1,) for station in stage.stations):
        yield 31, "meaning", "It counts times the ρ-th entry of the station's worth."
        for part in ("strong", "textbook"):
            yield 31, part, "Each bike's term is multiplied by its worth."
