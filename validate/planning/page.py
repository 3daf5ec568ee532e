"""plan.html: the summary, and each truck's routes by stage as in the paper's Figure 10."""

from collections.abc import Iterator, Sequence
from itertools import groupby

from markupsafe import Markup

from bss import Scenario
from bss.scenario import Site
from bss.stage import DEPOT
from validate.planning.itinerary import Leg, clock, itineraries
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
from validate.text import counted

_KEY = (
    "Here a stop bears its truck's number. On each truck's own map below, stops are numbered in "
    "order and each stage has its own line. Bikes are delivered (+) or picked up (-), and the load "
    "is the planned one after the stop."
)
_SIDE_BY_SIDE = Markup('<div class="sheet-and-map">{}{}</div>')


def plan_page(report: PlanReport) -> str:
    title, days = f"Plan for {report.scenario.name}", itineraries(report)
    parts = [blocks_html([Heading(title, 1), *overview_blocks(report), *riders_blocks(report)])]
    if any(days.values()):
        parts += [blocks_html([Heading("All trucks"), Paragraph(_KEY)]), _city_map(report, days)]
    for truck, legs in days.items():
        parts += _truck_parts(report.scenario, truck, legs)
    return page(title, *parts, blocks_html(ledger_blocks(report)), styles=["plan.css"])


def _city_map(report: PlanReport, days: dict[str, list[Leg]]) -> Markup:
    """A pen for each truck, over every station, marked by the first demand that it had."""
    scenario = report.scenario
    demands = {
        candidate.place: candidate.need.demand
        for run in reversed(report.horizon.stages)
        for candidate in run.briefing.ranking
    }
    stations = [
        MapStation(place, _label(site), demands.get(place, 0))
        for place, site in enumerate(scenario.sites, start=1)
    ]
    locations = {site.id: place for place, site in enumerate(scenario.sites, start=1)}
    routes = []
    for pen, (truck, legs) in enumerate(days.items()):
        for tour in _tours(legs):
            stops = [
                MapStop(locations[leg.site.id], truck, _note(scenario, leg))
                for leg in tour
                if leg.site
            ]
            routes.append(MapRoute("", pen, stops, goes_home=tour[-1].site is None))
    layout = geographic_layout([scenario.depot, *(site.position for site in scenario.sites)])
    return route_map(layout, stations, routes, "The routes of all trucks among all stations")


def _tours(legs: Sequence[Leg]) -> Iterator[list[Leg]]:
    """A truck's day, cut wherever it is back at the depot."""
    tour: list[Leg] = []
    for leg in legs:
        tour.append(leg)
        if leg.site is None or leg is legs[-1]:
            yield tour
            tour = []


def _truck_parts(scenario: Scenario, truck: str, legs: Sequence[Leg]) -> list[Markup]:
    heading = Heading(f"Truck {truck}")
    if not legs:
        return [blocks_html([heading, Paragraph("It stays at the depot.")])]
    stops = [leg for leg in legs if leg.site]
    text = (
        f"{counted(len(stops), 'stop')} over {sum(leg.distance_m for leg in legs) / 1000:.2f} km. "
        f"Its dispatch sheet is truck-{truck}.csv."
    )
    sheet = blocks_html([_sheet(scenario, legs)])
    return [
        blocks_html([heading, Paragraph(text)]),
        _SIDE_BY_SIDE.format(_truck_map(scenario, truck, legs), sheet),
    ]


def _truck_map(scenario: Scenario, truck: str, legs: Sequence[Leg]) -> Markup:
    """A pen for each stage. A stop's location is its number in the truck's day."""
    routes, start, count = [], DEPOT, 0
    for stage, group in groupby(legs, key=lambda leg: leg.stage):
        part = list(group)
        stops = [
            MapStop(number, str(number), _note(scenario, leg))
            for number, leg in enumerate((leg for leg in part if leg.site), start=count + 1)
        ]
        goes_home = part[-1].site is None
        routes.append(MapRoute(f"stage {stage}", stage - 1, stops, start, goes_home))
        count += len(stops)
        start = DEPOT if goes_home else count
    layout = geographic_layout([scenario.depot, *(leg.destination for leg in legs if leg.site)])
    return route_map(layout, (), routes, f"The route of truck {truck}, stage by stage")


def _sheet(scenario: Scenario, legs: Sequence[Leg]) -> Table:
    rows: list[tuple[object, ...]] = []
    number = 0
    for leg in legs:
        when = (leg.stage, clock(scenario, leg.arrival_min))
        if leg.site is None:
            rows.append(("", *when, "depot", "", "", leg.load))
        else:
            number += 1
            amounts = (f"{leg.planned:+d}", f"{leg.executed:+d}", leg.load)
            rows.append((number, *when, leg.site.name or leg.site.id, *amounts))
    return Table(("stop", "stage", "arrive", "station", "planned", "executed", "load"), rows)


def _label(site: Site) -> str:
    return f"{site.name} ({site.id})" if site.name else site.id


def _note(scenario: Scenario, leg: Leg) -> str:
    assert leg.site is not None
    when = clock(scenario, leg.arrival_min)
    return f"{_label(leg.site)}, {when}: {leg.action} {counted(abs(leg.planned), 'bike')}"
