"""A plan, stop by stop and bike by bike, in the checker's arithmetic."""

import math
from collections.abc import Iterator, Sequence
from itertools import groupby

from bss import Plan, Route, Stage, Station
from bss.front import stop_place
from bss.stage import DEPOT
from validate.checker import CheckedStop, check_plan, driving_min, rule_at_a_stop, timetable_of
from validate.findings import FrontCheck
from validate.render.blocks import Block, Bullets, Heading, Paragraph, Table
from validate.render.plans import route_text
from validate.text import counted

MOST_BIKE_ROWS = 40


def figure(value: float) -> str:
    """A cost or a satisfaction, so that a solver's noise cannot tip the last digit.

    >>> figure(0.0625), figure(0.06250001), figure(-1e-9)
    ('0.062', '0.062', '0.000')
    """
    return f"{round(value, 5):z.3f}"


def limit_text(value: float, spec: str = "g") -> str:
    """A limit or an expected time, which may be absent.

    >>> limit_text(2.5), limit_text(math.inf)
    ('2.5', 'none')
    """
    return format(value, spec) if math.isfinite(value) else "none"


def routes_text(routes: Sequence[Route]) -> list[str]:
    """A line for each route, with the bikes delivered (+) or picked up (-)."""
    return [route_text(route) for route in routes if route.stops] or ["no truck moves"]


def walk_through(stage: Stage, plan: Plan, title: str) -> Iterator[Block]:
    tours = timetable_of(stage, plan).tours
    yield Heading(title)
    if not tours:
        yield Paragraph("No truck has a stop.")
    for stops in tours:
        yield from _tour(stage, stops)
    verdict = check_plan(stage, plan)
    yield Heading("Totals", 3)
    totals = [
        f"(1) cost = {_cost_sum(stage, tours)} = {figure(verdict.cost)}",
        f"(2) satisfaction = {figure(verdict.satisfaction)}",
    ]
    if stage.objective == "total":
        totals += [
            f"shortage = what all demands would earn, {figure(stage.full_satisfaction)}, less the "
            f"satisfaction = {figure(verdict.shortage)}",
            f"total = cost + shortage = {figure(verdict.total)}",
        ]
    yield Bullets(totals)
    if verdict.passed:
        yield Paragraph("The plan meets every constraint.")
        return
    yield Paragraph(f"The plan is {'misreported' if verdict.feasible else 'infeasible'}:")
    yield Bullets([f"{c.equation} {fault}" for c in verdict.equations for fault in c.violations])
    if advice := FrontCheck((verdict,)).advice:
        yield Paragraph(f"{advice}.")


def _tour(stage: Stage, stops: Sequence[CheckedStop]) -> Iterator[Block]:
    truck, last = stops[0].truck, stops[-1]
    shares = [_shares(stage, stop) for stop in stops]
    profit = stage.parameters.profit_per_bike
    choice = ", by the plan's choice" if truck.load == "free" else ""
    yield Heading(
        f"Truck {truck.id} sets off at minute {truck.ready_min:g} with "
        f"{counted(stops[0].load_before, 'bike')}{choice}, and holds {truck.capacity}.",
        3,
    )
    if stop_min := stage.parameters.stop_min:
        yield Paragraph(f"It has arrived once it has parked, which takes {stop_min:g} min a stop.")
    yield Table(
        ("station", "arrives (9)", "load (6)", "amount (4)", "leaves (10)", "load (5)", "earns"),
        [
            (
                *(stop_place(stop.stated), f"{stop.arrival_min:.2f}", stop.load_before),
                *(_amount(stage, stop), f"{stop.departure_min:.2f}", stop.load_after),
                figure(profit * math.fsum(earned)),
            )
            for stop, earned in zip(stops, shares, strict=True)
        ],
    )
    has_worth = any(stop.station.worth != (1,) for stop in stops if stop.station)
    each = f"each earns (30){' × worth' if has_worth else ''}"
    yield Table(
        ("station", "expected", "bike", "moved at", each),
        [
            row
            for stop, earned in zip(stops, shares, strict=True)
            if stop.station
            for row in _bike_rows(stage, stop, stop.station, earned)
        ],
    )
    home_m = stage.metres(last.location, DEPOT)
    back_min = last.departure_min + driving_min(stage, last.location, DEPOT)
    if stage.rules.home == "timed":
        timing = f"is back at minute {back_min:.2f}"
    elif stage.rules.deadline == "finish":
        timing = f"ends its work at minute {last.departure_min:.2f}"
    else:
        timing = f"reaches its last stop at minute {last.arrival_min:.2f}"
    km = (math.fsum(stop.leg_m for stop in stops) + home_m) / 1000
    period = f" of {stage.period_min:g}" if math.isfinite(stage.period_min) else ", with no limit"
    reach = (
        f" of its {truck.range_m / 1000:g}" if math.isfinite(truck.range_m) else ", with no limit"
    )
    yield Paragraph(f"(3) It {timing}{period}. (15) With the way back it needs {km:.2f} km{reach}.")


def _amount(stage: Stage, stop: CheckedStop) -> str:
    """The amount beside its limits: the demand, the truck unless `amounts = full`, the station.

    The demand and the station's stock are what the earlier stops there have left.
    """
    station, bikes, rule = stop.station, stop.stated.bikes, rule_at_a_stop(stage)
    if station is None:
        return f"{bikes:+}, {'unloaded' if bikes > 0 else 'loaded'}"
    demand, stock = station.demand - stop.bikes_before, station.bikes + stop.bikes_before
    if station.demand > 0:
        limits = [demand, stop.load_before, max(0, station.docks - stock)]
    else:
        limits = [-demand, stop.truck.capacity - stop.load_before, stock]
    if rule == "full":
        del limits[1]
    sign = 1 if station.demand > 0 else -1
    if rule == "free":
        relation = "within" if 0 <= sign * bikes <= min(limits) else "is not within"
    else:
        relation = "=" if bikes == sign * min(limits) else "is not"
    return f"{bikes:+} {relation} {'' if sign > 0 else '-'}min{tuple(limits)}"


def _moved_at(stage: Stage, stop: CheckedStop, bike: int) -> float:
    return stop.arrival_min + bike * stage.parameters.handling_min_per_bike


def _shares(stage: Stage, stop: CheckedStop) -> list[float]:
    """(30) for each bike of a stop, times its worth. A reload earns nothing."""
    if stop.station is None:
        return []
    tardiness, worth = stage.parameters.tardiness_min, stop.station.worth
    accepted = stop.station.expected_min + tardiness
    return [
        min(1.0, max(0.0, (accepted - _moved_at(stage, stop, bike)) / tardiness))
        * worth[min(abs(stop.bikes_before) + bike, len(worth)) - 1]
        for bike in range(1, abs(stop.stated.bikes) + 1)
    ]


def _bike_rows(
    stage: Stage, stop: CheckedStop, station: Station, shares: list[float]
) -> list[Sequence[str]]:
    """Bikes that earn the same share a row. They are numbered on from the station's last stop."""
    rows: list[Sequence[str]] = []
    first = 1
    for share, run in groupby(shares):
        last = first + len(list(run)) - 1
        ends = dict.fromkeys((first, last))
        bikes = " to ".join(str(abs(stop.bikes_before) + bike) for bike in ends)
        times = " to ".join(f"{_moved_at(stage, stop, bike):.2f}" for bike in ends)
        earns = f"{stage.parameters.profit_per_bike * share:.3f}"
        expected = limit_text(station.expected_min, ".2f")
        rows.append((station.id, expected, bikes, times, earns))
        first = last + 1
    if len(rows) > MOST_BIKE_ROWS:
        rows[MOST_BIKE_ROWS // 2 : -MOST_BIKE_ROWS // 2] = [("", "", "...", "...", "")]
    return rows


def _cost_sum(stage: Stage, tours: Sequence[Sequence[CheckedStop]]) -> str:
    prices = stage.parameters
    minutes = [stop.leg_min - prices.stop_min for stops in tours for stop in stops]
    parking = f"{len(minutes)} × {prices.stop_min:g} min parking"
    if stage.rules.home != "none":
        ends = {truck.id: truck.start for truck in stage.trucks}
        ends |= {stops[-1].truck.id: stops[-1].location for stops in tours}
        minutes += [driving_min(stage, end, DEPOT) for end in ends.values()]
    bikes = sum(abs(stop.stated.bikes) for stops in tours for stop in stops)
    driving = f"{math.fsum(minutes):.2f} min driving"
    travel = f"({driving} + {parking})" if prices.stop_min else driving
    return (
        f"{prices.travel_cost_per_min:g} × {travel} + "
        f"{prices.fixed_cost:g} × {counted(len(tours), 'truck')} + "
        f"{prices.work_cost_per_min:g} × {bikes * prices.handling_min_per_bike:.2f} min handling"
    )
