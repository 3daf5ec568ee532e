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
    for number, texts in (*_rewritten(stage), *_with_revisits(stage)):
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


def _with_revisits(stage: Stage) -> Iterator[tuple[int, dict[str, str]]]:
    """Only meanings, since the arc model cannot state revisits."""
    rules = stage.rules
    if rules.max_stops == 1:
        return
    in_all = "at most" if rules.amounts == "free" else "exactly"
    limit = f"up to {rules.max_stops}" if math.isfinite(rules.max_stops) else "any number of"
    meanings = {
        4: "The plan chooses each stop's amount, within the truck's load and room. Under amounts = "
        f"{rules.amounts}, the stops at a station that is served add up to {in_all} what its "
        "demand and stock allow, all in one direction. A stop moves at least one bike, unless it "
        "is a station's only stop under visit = all.",
        7: "A truck finds the stock that the stage began with, and what earlier stops made of it.",
        11: f"Here a station may have {limit} stops, by all trucks together (max_stops). Under "
        "visit = all it has at least one.",
        12: "The twin of (11).",
        13: "A truck may drive a leg more than once, so x would have to count.",
    }
    for number, meaning in meanings.items():
        yield number, {"meaning": meaning}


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
    if stop_min := stage.parameters.stop_min:
        parking = f"Here each leg to a stop takes {stop_min:g} min more, to park (stop_min)"
        yield 1, "meaning", f"{parking}, paid as driving is. The way back has no parking."
        yield 3, "meaning", f"{parking}."
        yield 9, "meaning", f"{parking}, and a truck has arrived once it has parked."
        yield 9, "strong", "drive[arc] includes the parking."
        yield 9, "textbook", "The parking is added to the drive."
    if stage.objective == "total":
        whole = f"{stage.full_satisfaction:g}"
        yield 1, "meaning", "Under objective = total it is minimised together with (2)."
        aim = (
            f"Under objective = total, all the demands would earn {whole} on time, and the one "
            f"objective is min F1 + ({whole} - F2): cost and shortage. So g is the price of a "
            "bike short."
        )
        yield 2, "meaning", aim
    if stage.rules.reload:
        reload = (
            "A truck may also stop at the depot, to load or unload any number of bikes (reload). "
            "That takes time and costs as any stop does, earns nothing, and never follows another "
            "reload."
        )
        yield 5, "meaning", reload
        yield 14, "meaning", "A reload counts as a stop."
    if math.isinf(stage.period_min):
        yield 3, "meaning", "This stage has no period, so nothing is too late."
        yield 3, "strong", "With no period, latest comes from the longest possible route."
    if any(math.isinf(truck.range_m) for truck in stage.trucks):
        yield 15, "meaning", "A truck with no range limit has no row."
    if any(math.isinf(station.expected_min) for station in stage.stations):
        yield 30, "meaning", "A station with no expected time is never late, and has no row."
    if any(station.worth != (1,) for station in stage.stations):
        yield 31, "meaning", "It counts times the ρ-th entry of the station's worth."
        if stage.rules.max_stops > 1:
            yield 31, "meaning", "For that, ρ counts on through all the stops at the station."
        for part in ("strong", "textbook"):
            yield 31, part, "Each bike's term is multiplied by its worth."
