"""How stages, plans and fronts show themselves in a notebook."""

from dataclasses import asdict

from bss.front import Front, Plan, objectives_text, routes_line, stop_place
from bss.notebook_html import card, folded, html_of, note, table
from bss.stage import Stage
from bss.text import clipped

_SIGNS = "bikes delivered (+) or picked up (-)"


@html_of.register
def _stage_html(stage: Stage) -> str:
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
        repr(stage)[1:-1],
        table(headers, stations),
        table(("truck", "capacity", "load", "start", "ready at minute", "range, m"), trucks),
        folded("Rules and parameters", table(("key", "value"), list(settings.items()))),
    )


@html_of.register
def _plan_html(plan: Plan) -> str:
    stops = [
        (route.truck, stop_place(stop), stop.arrival_min, stop.bikes)
        for route in plan.routes
        for stop in route.stops
    ]
    loads = [f"truck {r.truck} with {r.load}" for r in plan.routes if r.load is not None]
    return card(
        f"Plan: {objectives_text(*plan.point)}",
        table(("truck", "station", "arrives at minute", _SIGNS), stops) or note("No stops."),
        note(f"Starting loads: {', '.join(loads)}." if loads else None),
    )


@html_of.register
def _front_html(front: Front) -> str:
    plans = [(n, *plan.point, routes_line(plan)) for n, plan in enumerate(front.plans, start=1)]
    most = max((satisfaction for _, satisfaction in front.bound or ()), default=None)
    least = front.lower_bound
    return card(
        repr(front)[1:-1],
        table(("plan", "cost", "satisfaction", f"stops, with {_SIGNS}"), plans),
        note(None if most is None else f"By its bound, no plan earns more than {most:.6g}."),
        note(None if least is None else f"No plan's total is below {least:z.6g}."),
        note(front.doubt and f"It proves nothing about the stage, as {front.doubt}."),
    )
