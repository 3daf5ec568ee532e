"""report.html: the verdict, then a section for each stage."""

import math
import weakref
from collections.abc import Iterator, Mapping, Sequence

from markupsafe import Markup

from bss.stage import Station
from validate.findings import SLACK_NOTE
from validate.gap.overview import gap_kind
from validate.gap.report import MOST_STAGES_IN_FULL, Report, SolverReport, StageReport, most_telling
from validate.render.blocks import Block, Bullets, Details, Heading, Paragraph, Table
from validate.render.html.axes import Axis
from validate.render.html.charts import (
    distribution_chart,
    shortfall_strips,
    stage_chart,
    trend_chart,
)
from validate.render.html.explorer import Data, explorer_data, station_name
from validate.render.html.frame import blocks_html, page, render
from validate.render.html.maps import MapRoute, MapStation, MapStop, route_map, stage_layout
from validate.render.html.series import stage_series
from validate.render.overview import (
    comparison_blocks,
    history_blocks,
    set_summary_blocks,
    stages_table,
    totals_blocks,
)
from validate.render.pens import truck_pens
from validate.render.summary import (
    gap_text,
    horizon_blocks,
    misfit_blocks,
    problem_lines,
    provenance_blocks,
    stage_gap_blocks,
    verdict,
)
from validate.text import counted, printable

MOST_STOPS = 100_000
"""Over all stages. A stop takes about 30 bytes."""
MOST_PROBLEMS = 500
MOST_PROBLEMS_UNFOLDED = 5
MOST_STAGES_UNFOLDED = 40
MOST_TOTALS_LISTED = 200

# The page is written again after every stage, so each section is kept while its stage lives.
_sections: dict[tuple[int, int, tuple[int, ...]], Markup] = {}

MOST_ROWS_BEYOND_WINDOW = 100
_HEADERS = ("station", "priority", "demand", "expected minute", "bikes", "docks")
_SIGNS = "Positive demand asks for delivery, negative for pickup."


def report_page(report: Report) -> str:
    title = f"Gap report: {report.name}"
    stages = most_telling(report.stages) if report.is_set else report.stages
    most_stops = MOST_STOPS // max(1, MOST_STAGES_IN_FULL if report.is_set else report.stage_count)
    pens = truck_pens(truck.id for stage in stages for truck in stage.stage.trucks)
    return page(
        title,
        blocks_html([Heading(title, level=1)]),
        _verdict(report),
        blocks_html(map(Paragraph, report.notes)),
        *(_summary(report) if report.is_set else ()),
        blocks_html(history_blocks(report)),
        trend_chart(report),
        *([_stage_list(report, stages)] if report.is_set else ()),
        *(_kept_section(stage, most_stops, pens) for stage in stages),
        blocks_html([*horizon_blocks(report), Heading("This run"), *provenance_blocks(report)]),
        styles=["report.css"],
        scripts=["report.js"],
    )


def _verdict(report: Report) -> Markup:
    problems = problem_lines(report, MOST_PROBLEMS)
    first, rest = problems[:MOST_PROBLEMS_UNFOLDED], problems[MOST_PROBLEMS_UNFOLDED:]
    folded = Details(f"{len(report.problems) - len(first)} more", [Bullets(rest)])
    is_sound = all(stage.proven for stage in report.scores) and not report.misfits
    word, _, reason = verdict(report).partition(" ")
    return render(
        "verdict.html",
        tone="bad" if not report.passed else "good" if is_sound else "doubt",
        word=word,
        reason=reason,
        problems=blocks_html([*misfit_blocks(report.misfits), Bullets(first), folded]),
        stages=report.stages if len(report.stages) > 1 and not report.is_set else (),
        worst_gap=_worst_gap,
        gap_kind=gap_kind(report.scores),
    )


def _worst_gap(stage: StageReport, solver: SolverReport) -> str:
    score = stage.score
    return score.fault_of(solver.name) or gap_text(solver, score.main_gap, "worst")


def _summary(report: Report) -> list[Markup]:
    tables = blocks_html(set_summary_blocks(report)), blocks_html(comparison_blocks(report))
    totals = blocks_html(totals_blocks(report, MOST_TOTALS_LISTED))
    return [tables[0], totals, distribution_chart(report), tables[1]]


def _stage_list(report: Report, shown: Sequence[StageReport]) -> Markup:
    """Every stage of a set. Those that are shown in full have a link."""
    table, numbers = stages_table(report.scores), {stage.number for stage in shown}
    link = Markup('<a href="#stage-{}">{}</a>')
    rows = [
        (number, link.format(number, printable(str(name))) if number in numbers else name, *rest)
        for number, name, *rest in table.rows
    ]
    text = f"Each solver's {gap_kind(report.scores)} gap, as the mean over its seeds."
    listing: Block = Table(table.headers, rows)
    if len(shown) < len(rows):
        text += (
            f" The {len(shown)} worst stages follow in full. To see another, give its files to "
            "`bss gap stage-N.json --front stage-N.SOLVER.front.json`."
        )
    if len(rows) > MOST_STAGES_UNFOLDED:
        listing = Details(f"All {len(rows)} stages", [listing])
    return blocks_html([Heading("Stages"), Paragraph(text), listing])


def _kept_section(stage: StageReport, most_stops: int, pens: Mapping[str, int]) -> Markup:
    key = (id(stage), most_stops, tuple(pens[truck.id] for truck in stage.stage.trucks))
    if key not in _sections:
        _sections[key] = _section(stage, most_stops, pens)
        weakref.finalize(stage, _sections.pop, key)
    return _sections[key]


def _section(stage: StageReport, most_stops: int, pens: Mapping[str, int]) -> Markup:
    series = stage_series(stage, most_stops)
    chart, layout = stage_chart(stage, series), stage_layout(stage.stage)
    data = explorer_data(stage, series, chart, layout, pens)
    # The dearest plan of the reference is its most satisfying.
    plan = data["series"][0]["plans"][-1] if series else None
    stations = [
        MapStation(s.location, f"{station_name(s)}: demand {s.demand:+d}", s.demand)
        for s in stage.stage.stations
    ]
    trips = [data["trips"][index] for index in plan["trips"]] if plan else []
    routes = list(_map_routes(data, trips)) if plan else []
    blocks = stage_gap_blocks(stage)
    folded = [block for block in blocks if isinstance(block, Details)]
    return render(
        "stage.html",
        stage=stage,
        opening=blocks_html(block for block in blocks if not isinstance(block, Details)),
        closing=blocks_html([*_priority_blocks(stage), *folded]),
        series=series,
        chart=chart,
        strips=shortfall_strips(series) if stage.stage.objective == "front" else [],
        data=data,
        plan=plan,
        trips=trips,
        slack_note=SLACK_NOTE,
        map=route_map(layout, stations, routes, f"Route map of stage {stage.number}"),
        minutes=Axis(0, data["period"]),
        has_period=math.isfinite(stage.stage.period_min),
    )


def _map_routes(data: Data, trips: list[Data]) -> Iterator[MapRoute]:
    used = {trip["truck"] for trip in trips}
    idle = [{"truck": n, "stops": []} for n in range(len(data["trucks"])) if n not in used]
    for trip in trips + idle:
        truck = data["trucks"][trip["truck"]]
        stops = []
        for number, (station, bikes, *_) in enumerate(trip["stops"], start=1):
            name, location = data["stations"][station]
            stops.append(MapStop(location, str(number), f"{name}: {bikes:+d}, {truck['name']}"))
        title = truck["name" if stops else "idle"]
        yield MapRoute(title, truck["pen"], stops, truck["start"], data["goesHome"])


def _priority_blocks(stage: StageReport) -> list[Block]:
    """The whole ranking of a scenario's stage, or else the stations of a lone stage."""
    if stage.ranking:
        return [Details("Priority table", _ranking_blocks(stage))]
    stations = sorted(stage.stage.stations, key=lambda station: -station.priority)
    if not stations:
        return []
    words = Paragraph(f"The stations by the priorities that the stage gives them. {_SIGNS}")
    return [Details("Priority table", [words, Table(_HEADERS, [*map(_cells, stations)])])]


def _ranking_blocks(stage: StageReport) -> list[Block]:
    window = stage.stage.station_by_id
    shown = stage.ranking[: len(window) + MOST_ROWS_BEYOND_WINDOW]
    rows = []
    for rank, candidate in enumerate(shown, start=1):
        outlook, need = candidate.outlook, candidate.need
        station = window.get(outlook.station) or Station(
            outlook.station,
            candidate.place,
            need.demand,
            outlook.bikes,
            outlook.docks,
            need.expected_min,
            candidate.priority,
        )
        rate, kilometres = f"{need.rate_per_min:z.2f}", f"{candidate.truck_distance_m / 1000:.2f}"
        in_window = "yes" if station.id in window else "no"
        rows.append((rank, *_cells(station), rate, kilometres, in_window))
    words = (
        f"Of {counted(len(stage.ranking), 'station')} with demand, "
        f"the service window takes the first {len(window)}. {_SIGNS}"
    )
    if len(shown) < len(stage.ranking):
        words += f" The last {len(stage.ranking) - len(shown)} are not listed."
    headers = ("rank", *_HEADERS, "rate a min", "nearest truck, km", "in window")
    return [Paragraph(words), Table(headers, rows)]


def _cells(station: Station) -> tuple[object, ...]:
    return (
        station_name(station),
        f"{station.priority:.4f}",
        f"{station.demand:+d}",
        "never late" if station.expected_min == math.inf else f"{station.expected_min:.2f}",
        station.bikes,
        station.docks,
    )
