"""plan.html: the summary, and each truck's routes by stage as in the paper's Figure 10."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import chain, groupby

from markupsafe import Markup

from bss import Scenario
from bss.dispatch.itinerary import DispatchLeg, clock
from bss.geometry import Position
from bss.horizon.stage_setup import stage_start
from bss.scenario import Site
from validate.planning.report import PlanReport
from validate.planning.summary import ledger_blocks, overview_blocks, riders_blocks
from validate.render.blocks import Heading, Paragraph, Table
from validate.render.html import (
    MapRoute,
    MapStation,
    MapStop,
    blocks_html,
    geographic_layout,
    page,
    route_map,
)
from validate.render.pens import truck_pens
from validate.text import counted

_KEY = (
    "Here a stop bears its truck's number. On each truck's own map below, stops are numbered in "
    "order and each stage has its own dash. Bikes are delivered (+) or picked up (-), and the load "
    "is the planned one after the stop."
)
_SIDE_BY_SIDE = Markup('<div class="sheet-and-map">{}{}</div>')
_FOLDED = Markup("<details><summary>{}</summary>{}</details>")

STAGES_IN_A_FOLD = 6
"""As many as a map has dashes."""


def plan_page(report: PlanReport) -> str:
    title = f"Plan for {report.scenario.name}"
    parts = [blocks_html([Heading(title, 1), *overview_blocks(report), *riders_blocks(report)])]
    if everyone := [leg for legs in report.itineraries.values() for leg in legs]:
        parts.append(blocks_html([Heading("All trucks"), Paragraph(_KEY)]))
        parts += _views(report, everyone, partial(_city_map, report))
    for truck, legs in report.itineraries.items():
        parts.append(blocks_html([Heading(f"Truck {truck}"), Paragraph(_day_text(truck, legs))]))
        parts += _views(report, legs, partial(_map_and_sheet, report)) if legs else []
    return page(title, *parts, blocks_html(ledger_blocks(report)), styles=["plan.css"])


def _views(
    report: PlanReport, legs: Sequence[DispatchLeg], view: Callable[[Sequence[DispatchLeg]], Markup]
) -> list[Markup]:
    """One view of all the legs; or, for a long horizon, a folded one for every few stages."""
    if not report.is_long:
        return [view(legs)]
    folds, scenario = [], report.scenario
    for first in range(1, len(report.decisions) + 1, STAGES_IN_A_FOLD):
        after = first + STAGES_IN_A_FOLD
        if part := [leg for leg in legs if first <= leg.stage < after]:
            minutes = (min(stage_start(scenario, n), scenario.horizon_min) for n in (first, after))
            hours = "-".join(clock(scenario, minute, seconds=False) for minute in minutes)
            folds.append(_FOLDED.format(f"{hours}: {_work_text(part)}", view(part)))
    return folds


def _day_text(truck: str, legs: Sequence[DispatchLeg]) -> str:
    if not legs:
        return "It stays at the depot."
    return f"{_work_text(legs)}. Its dispatch sheet is truck-{truck}.csv."


def _work_text(legs: Sequence[DispatchLeg]) -> str:
    stops = counted(sum(leg.is_stop for leg in legs), "stop")
    return f"{stops} over {sum(leg.distance_m for leg in legs) / 1000:.2f} km"


def _city_map(report: PlanReport, legs: Sequence[DispatchLeg]) -> Markup:
    """A pen for each truck, over every station, marked by its first need in the legs' stages."""
    scenario, numbers = report.scenario, [leg.stage for leg in legs]
    demands = {
        candidate.place: candidate.need.demand * any(candidate.need.worth)
        for run in reversed(report.horizon.stages[min(numbers) - 1 : max(numbers)])
        for candidate in run.setup.ranking
    }
    stations = [
        MapStation(place, _label(site), demands.get(place, 0))
        for place, site in enumerate(scenario.sites, start=1)
    ]
    positions = [scenario.depot, *(site.position for site in scenario.sites)]
    routes, pens = [], truck_pens(report.itineraries)
    for truck, pen in pens.items():
        for tour in _tours([leg for leg in legs if leg.truck == truck]):
            stops = [
                MapStop(positions.index(leg.destination), truck, _note(scenario, leg))
                for leg in tour
                if leg.is_stop
            ]
            start = positions.index(tour[0].origin)
            routes.append(MapRoute("", pen, stops, start, goes_home=not tour[-1].is_stop))
    ahead = [
        _only_planned(scenario, rest, pens[rest[0].truck], positions)
        for rest in _deferred_after(report, legs)
    ]
    description = "The routes of all trucks among all stations"
    return route_map(geographic_layout(positions), stations, routes, description, ahead)


def _deferred_after(report: PlanReport, legs: Sequence[DispatchLeg]) -> list[list[DispatchLeg]]:
    """How the plans that these legs began would have gone on."""
    begun = {(leg.truck, leg.stage) for leg in legs}
    return [rest for rest in report.deferred if (rest[0].truck, rest[0].stage) in begun]


def _only_planned(
    scenario: Scenario, legs: Sequence[DispatchLeg], pen: int, positions: Sequence[Position]
) -> MapRoute:
    prefix = f"Only planned, in stage {legs[0].stage}: "
    stops = [
        MapStop(positions.index(leg.destination), "", prefix + _note(scenario, leg)) for leg in legs
    ]
    return MapRoute("", pen, stops, positions.index(legs[0].origin))


def _tours(legs: Sequence[DispatchLeg]) -> Iterator[list[DispatchLeg]]:
    """A truck's day, cut wherever it has driven home."""
    tour: list[DispatchLeg] = []
    for leg in legs:
        tour.append(leg)
        if not leg.is_stop or leg is legs[-1]:
            yield tour
            tour = []


def _map_and_sheet(report: PlanReport, legs: Sequence[DispatchLeg]) -> Markup:
    sheet = blocks_html([_sheet(report.scenario, legs)])
    return _SIDE_BY_SIDE.format(_truck_map(report, legs), sheet)


def _truck_map(report: PlanReport, legs: Sequence[DispatchLeg]) -> Markup:
    """In the truck's colour, with a dash for each stage."""
    scenario, deferred = report.scenario, _deferred_after(report, legs)
    places = [scenario.depot, legs[0].origin, *(leg.destination for leg in chain(legs, *deferred))]
    positions = list(dict.fromkeys(places))
    routes: list[MapRoute] = []
    count, pen = 0, truck_pens(report.itineraries)[legs[0].truck]
    for stage, group in groupby(legs, key=lambda leg: leg.stage):
        part = list(group)
        stops = [
            MapStop(positions.index(leg.destination), str(number), _note(scenario, leg))
            for number, leg in enumerate((leg for leg in part if leg.is_stop), start=count + 1)
        ]
        start, goes_home = positions.index(part[0].origin), not part[-1].is_stop
        name = f"stage {stage}"
        routes.append(MapRoute(name, pen, stops, start, goes_home, stage - 1, bool(routes)))
        count += len(stops)
    description = f"The route of truck {legs[0].truck}, stage by stage"
    ahead = [_only_planned(scenario, rest, pen, positions) for rest in deferred]
    return route_map(geographic_layout(positions), (), routes, description, ahead)


def _sheet(scenario: Scenario, legs: Sequence[DispatchLeg]) -> Table:
    rows: list[tuple[object, ...]] = []
    number = 0
    for leg in legs:
        when = (leg.stage, clock(scenario, leg.set_off_min), clock(scenario, leg.arrival_min))
        if leg.is_stop:
            number += 1
            place = (leg.site.name or leg.site.id) if leg.site else leg.action
            rows.append((number, *when, place, f"{leg.planned:+d}", f"{leg.executed:+d}", leg.load))
        else:
            rows.append(("", *when, "depot", "", "", leg.load))
    arrive = "parked" if scenario.parameters.stop_min else "arrive"
    headers = ("stop", "stage", "set off", arrive, "station", "planned", "executed", "load")
    return Table(headers, rows)


def _label(site: Site) -> str:
    return f"{site.name} ({site.id})" if site.name else site.id


def _note(scenario: Scenario, leg: DispatchLeg) -> str:
    place, when = _label(leg.site) if leg.site else "depot", clock(scenario, leg.arrival_min)
    verb = leg.action.removesuffix(" at depot")
    return f"{place}, {when}: {verb} {counted(abs(leg.planned), 'bike')}"
