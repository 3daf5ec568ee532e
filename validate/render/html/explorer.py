"""Every plan that the reader can pick, as plain data that the templates and report.js draw.

All the arithmetic and wording is here. Times and loads are the checker's, so they follow the
amounts that a plan states, feasible or not.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from bss.front import OBJECTIVE_TOLERANCE, Plan, covers, tolerance
from bss.stage import DEPOT, Stage, Station
from bss.text import amount_text
from validate.checker import CheckedStop, driving_min, stop_satisfaction, timetable_of
from validate.findings import FrontCheck
from validate.gap.report import Reference, StageReport
from validate.render.html.charts import Chart
from validate.render.html.maps import Layout, label_seats
from validate.render.html.series import Series, ShownPlan
from validate.render.plans import equations_table, verdict_word
from validate.text import counted, printable, total_parts_text, total_text

Data = dict[str, Any]

MOST_FAULTS = 8
LONGEST_TIMELINE = 2
"""In periods. What lies beyond is cut off, so that one stray stop does not squash the rest."""


def station_name(station: Station) -> str:
    return printable(f"{station.id} {station.name}".rstrip())


def explorer_data(
    report: StageReport,
    series: Sequence[Series],
    chart: Chart,
    layout: Layout,
    pens: Mapping[str, int],
) -> Data:
    """Plans share most of their routes and checks, so they hold indexes into `trips` and `rows`."""
    stage = report.stage
    places: dict[str | None, tuple[str, int]] = {
        **{station.id: (station_name(station), station.location) for station in stage.stations},
        None: ("reload at the depot", DEPOT),
    }
    place_index = {key: index for index, key in enumerate(places)}
    locations = [location for _, location in places.values()]
    trips: list[Data] = []
    trip_index: dict[object, int] = {}

    def trips_of(plan: Plan) -> Iterator[int]:
        routes = (route for route in plan.routes if route.stops)
        for route, tour in zip(routes, timetable_of(stage, plan).tours, strict=True):
            # What a stop earns depends on the bikes that other trucks brought before it.
            key = route, tuple(checked.bikes_before for checked in tour)
            if key not in trip_index:
                trip_index[key] = len(trips)
                trips.append(_trip(stage, tour, place_index))
            yield trip_index[key]

    plan_trips = {c.plan: list(trips_of(c.plan)) for each in series for c in each.choices}
    rows: dict[tuple[object, ...], int] = {}
    period_min = stage.period_min
    if period_min == math.inf:  # the timelines then end with the longest route
        period_min = max([1.0, *(trip["end"] for trip in trips)])

    def plan_data(owner: Series, choice: ShownPlan) -> Data:
        check = FrontCheck((choice.check,))
        own_trips = plan_trips[choice.plan]
        last_min = max([period_min, *(trips[index]["end"] for index in own_trips)])
        cost, satisfaction = choice.point
        figures = f"cost {cost:.2f}, satisfaction {satisfaction:.2f}"
        if stage.objective == "total":
            figures = f"total {total_parts_text(choice.check.total, cost, report.reference.total)}"
        paths = [[locations[stop[0]] for stop in trips[index]["stops"]] for index in own_trips]
        seats = label_seats(layout, paths)
        return {
            "spot": chart.spot(choice.point),
            "title": f"Plan {choice.number} of {owner.total}: {figures}",
            "passed": check.passed,
            "standing": _standing(stage, choice, report.reference),
            "faults": _faults(choice),
            "trips": own_trips,
            **({"seats": seats} if any(map(any, seats)) else {}),
            "idle": _idle_text(stage, choice.plan),
            "span": min(last_min, LONGEST_TIMELINE * period_min),
            "rows": [rows.setdefault(tuple(r), len(rows)) for r in equations_table(check).rows],
        }

    plans = [[plan_data(each, choice) for choice in each.choices] for each in series]
    return {
        "series": [
            {"name": printable(each.name), "plans": own} | _opening(stage, each)
            for each, own in zip(series, plans, strict=True)
        ],
        "spots": layout.spots,
        "stations": list(places.values()),
        "trucks": [
            {
                "name": printable(f"truck {truck.id}"),
                "idle": printable(f"truck {truck.id}, idle"),
                "pen": pens[truck.id],
                "start": truck.start,
                "ready": round(truck.ready_min, 2),
                "capacity": truck.capacity,
            }
            for truck in stage.trucks
        ],
        "period": period_min,
        "goesHome": stage.rules.home != "none",
        "trips": trips,
        "rows": list(rows),
    }


def _opening(stage: Stage, series: Series) -> Data:
    """Under one objective, a solver opens at the plan that it is measured by."""
    keys = [(not choice.check.feasible, choice.check.total) for choice in series.choices]
    return {"best": keys.index(min(keys))} if stage.objective == "total" else {}


def _trip(stage: Stage, tour: Sequence[CheckedStop], place_index: dict[str | None, int]) -> Data:
    """A stop is: station, bikes, arrival, departure, load on leaving, satisfaction."""
    stops, stop_min = [], stage.parameters.stop_min
    for checked in tour:
        earned = stop_satisfaction(stage, checked)
        times = round(checked.arrival_min, 2), round(checked.departure_min, 2)
        station = place_index[checked.stated.station]
        stops.append((station, checked.stated.bikes, *times, checked.load_after, round(earned, 2)))
    last = tour[-1]
    end = last.location if stage.rules.home == "none" else DEPOT
    home_m = stage.metres(last.location, end)
    kilometres = (sum(checked.leg_m for checked in tour) + home_m) / 1000
    return {
        "truck": stage.trucks.index(last.truck),
        "summary": f"{counted(len(stops), 'stop')}, {kilometres:.1f} km, "
        f"load {tour[0].load_before} → {last.load_after}",
        "load": tour[0].load_before,
        "stops": stops,
        "parking": [(round(stop[2] - stop_min, 2), stop[2]) for stop in stops if stop_min],
        "end": round(last.departure_min + driving_min(stage, last.location, end), 2),
    }


def _idle_text(stage: Stage, plan: Plan) -> str:
    used = {route.truck for route in plan.routes if route.stops}
    idle = [truck.id for truck in stage.trucks if truck.id not in used]
    if not used:
        return "No truck makes a stop."
    return printable(f"No stops for truck {', '.join(idle)}.") if idle else ""


def _standing(stage: Stage, choice: ShownPlan, reference: Reference) -> str:
    """Whether the plan holds, and how it compares with the reference."""
    if not choice.check.passed:
        word = verdict_word(FrontCheck((choice.check,)))
        return f"{word}. It is drawn at the cost and satisfaction that the checker finds."
    if stage.objective == "total":
        best = "proven least" if reference.proven else "best known (not proven)"
        totals = (stage.total(*point) for point in reference.points)
        excess = choice.check.total - min(totals, default=math.inf)
        if excess <= tolerance(choice.check.total):
            return f"Feasible, and its total is the {best}."
        amount = amount_text(excess) if excess < 0.01 else total_text(excess, reference.total)
        return f"Feasible. Its total is {amount} above the {best}."
    front = "proven front" if reference.proven else "best known front (not proven)"
    better = [point for point in reference.points if covers(point, choice.point)]
    if not better or covers(choice.point, better[-1]):
        return f"Feasible, and on the {front}."
    saved, gained = choice.point[0] - better[-1][0], better[-1][1] - choice.point[1]
    if gained <= OBJECTIVE_TOLERANCE:
        return f"Feasible. The {front} earns as much for {amount_text(saved)} less."
    return f"Feasible. The {front} earns {amount_text(gained)} more at no more cost."


def _faults(choice: ShownPlan) -> list[str]:
    faults = [(e.equation, row) for e in choice.check.equations for row in e.violations]
    lines = [printable(f"{equation}: {row}") for equation, row in faults[:MOST_FAULTS]]
    return lines + [f"and {len(faults) - MOST_FAULTS} more"] * (len(faults) > MOST_FAULTS)
