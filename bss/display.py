"""How stages, plans and fronts show themselves: as one line, and as HTML in a notebook."""

import math
from dataclasses import asdict
from typing import TYPE_CHECKING

from bss.notebook_html import card, folded, note, table
from bss.text import clipped, counted

if TYPE_CHECKING:
    from bss.front import Front, Plan, Route, Stop
    from bss.stage import Stage

AT_DEPOT = "[depot]"
_SIGNS = "bikes delivered (+) or picked up (-)"


def objectives(cost: float, satisfaction: float) -> str:
    return f"cost {cost:z.6g}, satisfaction {satisfaction:z.6g}"


def stop_place(stop: "Stop") -> str:
    """Its station's id. The brackets tell a reload from a station that is called depot."""
    return AT_DEPOT if stop.station is None else stop.station


def stage_line(stage: "Stage") -> str:
    period = "no period" if stage.period_min == math.inf else f"{stage.period_min:g} minutes"
    sizes = counted(len(stage.stations), "station"), counted(len(stage.trucks), "truck")
    aim = ", least total" * (stage.objective == "total")
    return f"Stage {clipped(stage.name)!r}: {', '.join(sizes)}, {period}{aim}"


def route_line(route: "Route", most: int = 80) -> str:
    load = "" if route.load is None else f" with {route.load}"
    stops = ", ".join(f"{stop_place(stop)} {stop.bikes:+}" for stop in route.stops[:most])
    return clipped(f"truck {route.truck}{load}: {stops or 'no stops'}", most)


def routes_line(plan: "Plan", most: int = 80) -> str:
    """The stops if they fit, and else how many there are."""
    text = "; ".join(route_line(route, most + 1) for route in plan.routes[:most])
    if len(text) <= most:
        return text or "no stops"
    stops = sum(len(route.stops) for route in plan.routes)
    return f"{counted(len(plan.routes), 'route')}, {counted(stops, 'stop')}"


def front_line(front: "Front") -> str:
    if front.complete:
        status = "complete" if front.plans else "infeasible"
    elif front.optimal:
        status = "least total proven"
    else:
        status = "not proven" + ", timed out" * front.timed_out
    names = f"{clipped(front.stage)!r} by {clipped(front.solver)}"
    return f"Front of {names}: {counted(len(front.plans), 'plan')}, {status}"


def stage_html(stage: "Stage") -> str:
    headers = ["station", "demand", "bikes", "docks", "expected by minute"]
    stations: list[list[object]] = [
        [f"{s.id} {s.name}".rstrip(), s.demand, s.bikes, s.docks, s.expected_min]
        for s in stage.stations
    ]
    if any(station.worth != (1,) for station in stage.stations):
        headers.append("worth")
        for row, station in zip(stations, stage.stations, strict=True):
            row.append(clipped(", ".join(f"{worth:.3g}" for worth in station.worth)))
    trucks = [(t.id, t.capacity, t.load, t.start, t.ready_min, t.range_m) for t in stage.trucks]
    settings = {"objective": stage.objective} | asdict(stage.rules) | asdict(stage.parameters)
    return card(
        stage_line(stage),
        table(headers, stations),
        table(("truck", "capacity", "load", "start", "ready at minute", "range, m"), trucks),
        folded("Rules and parameters", table(("key", "value"), list(settings.items()))),
    )


def plan_html(plan: "Plan") -> str:
    stops = [
        (route.truck, stop_place(stop), stop.arrival_min, stop.bikes)
        for route in plan.routes
        for stop in route.stops
    ]
    loads = [f"truck {r.truck} with {r.load}" for r in plan.routes if r.load is not None]
    return card(
        f"Plan: {objectives(*plan.point)}",
        table(("truck", "station", "arrives at minute", _SIGNS), stops) or note("No stops."),
        note(f"Starting loads: {', '.join(loads)}." if loads else None),
    )


def front_html(front: "Front") -> str:
    plans = [(n, *plan.point, routes_line(plan)) for n, plan in enumerate(front.plans, start=1)]
    most = max((satisfaction for _, satisfaction in front.bound or ()), default=None)
    least = front.lower_bound
    return card(
        front_line(front),
        table(("plan", "cost", "satisfaction", f"stops, with {_SIGNS}"), plans),
        note(None if most is None else f"By its bound, no plan earns more than {most:.6g}."),
        note(None if least is None else f"No plan's total is below {least:z.6g}."),
        note(front.doubt and f"It proves nothing about the stage, as {front.doubt}."),
    )
