"""A plan in pictures: its routes on a map, and what each truck does minute by minute."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from bss import Plan, Stage
from bss.stage import DEPOT, Matrix
from validate.checker import CheckedStop, driving_min
from validate.plots.canvas import (
    FAINT,
    GREY,
    LONGEST_ID,
    axes_or_new,
    key_beside,
    label,
    stop_label,
    tours_of,
    truck_colour,
)
from validate.render.html import Layout, stage_layout
from validate.render.pens import TRUCK_COLOURS

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D
    from matplotlib.transforms import Bbox

MOST_LABELS = 25

_MARKS: dict[int, dict[str, Any]] = {
    1: {"label": "wants bikes", "marker": "o"},
    -1: {"label": "has too many", "marker": "o", "markerfacecolor": "white"},
    0: {"label": "no demand", "marker": "x"},
}
# The outlines of report.html's map: a house and a van.
_DEPOT = [(-8, -7), (-8, 2), (0, 9), (8, 2), (8, -7), (-8, -7)]
_START = [(-11, -6), (-11, 7), (3, 7), (3, 3), (8, 3), (11, -1), (11, -6), (-11, -6)]

MOST_ROWS_LABELLED = 12
MOST_STOPS_LABELLED = 12
MOST_TRUCKS_NAMED = 30

_BARS: dict[str, dict[str, Any]] = {
    "driving": {"height": 0.06, "linewidth": 0},
    "parking": {"height": 0.18, "facecolor": FAINT, "linewidth": 0},
    "delivering": {"height": 0.34},
    "picking up": {"height": 0.34, "facecolor": "white"},
    "reloading": {"height": 0.34, "facecolor": "white", "hatch": "...."},
    "late": {"height": 0.34, "fill": False, "hatch": "////", "linewidth": 0, "edgecolor": "black"},
}


def plot_routes(stage: Stage, plan: Plan | None = None, *, ax: "Axes | None" = None) -> "Axes":
    """Draw a map of the depot, the stations and a plan's routes.

    Parameters
    ----------
    stage
        Without coordinates, its places are laid out so as to suggest their distances.
    plan
        Feasible or not. Its stops are labelled with the bikes delivered (+) or picked up (-),
        where there is room; a place with several stops lists their amounts in order of time.
        Without a plan, stations are labelled with their demand.
    ax
        The matplotlib axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes. A dotted leg is a drive back to the depot.

    Examples
    --------
    >>> import bss
    >>> stage = bss.example_stage()
    >>> ax = plot_routes(stage, bss.evaluate(stage, {"1": ["B", "A"]}))
    >>> [text.get_text() for text in ax.texts]
    ['placed by their distances', 'B -4', 'A +2', 'C', 'D']
    """
    tours = [] if plan is None else tours_of(stage, plan)
    is_crowded = len(stage.stations) > MOST_LABELS
    ax = axes_or_new(ax, height=5.5 if is_crowded else 3.2)
    layout = stage_layout(stage)
    spots = np.array(layout.spots) * (1, -layout.aspect)  # north up, at one scale both ways
    size = 3 if len(stage.stations) > 100 else 5 if is_crowded else 8
    key = ax.plot(*spots[DEPOT], "k", ls="", marker=_DEPOT, markersize=10, label="depot", zorder=4)
    colour = FAINT if is_crowded and tours else GREY
    for sign, mark in _MARKS.items():
        if places := [s.location for s in stage.stations if np.sign(s.demand) == sign]:
            key += ax.plot(*spots[places].T, ls="", color=colour, markersize=size, **mark)
    if any(tour[0].truck.start != DEPOT for tour in tours):
        key += ax.plot(
            [], [], "k", ls="", marker=_START, ms=11, mfc="none", label="a truck's start"
        )
    routes = [_draw_route(ax, stage, tour, spots, size) for tour in tours]
    _frame(ax, layout, spots)
    key_beside(ax, key + routes * (len(routes) <= len(TRUCK_COLOURS)))
    stops = [stop for tour in tours for stop in tour]
    _write(ax, _labels(stage, stops, with_demand=plan is None), spots)
    return ax


def _draw_route(
    ax: "Axes", stage: Stage, tour: Sequence[CheckedStop], spots: Matrix, size: float
) -> "Line2D":
    truck, colour = tour[0].truck, truck_colour(stage, tour[0])
    path = spots[[truck.start, *(stop.location for stop in tour)]]
    name = label(f"truck {truck.id}", LONGEST_ID + 6)
    (line,) = ax.plot(*path.T, color=colour, linewidth=1 + size / 8, label=name)
    for stop, spot in zip(tour, path[1:], strict=True):
        if stop.station is not None:
            mark: dict[str, Any] = {**_MARKS[np.sign(stop.station.demand)], "label": None}
            ax.plot(*spot, color=colour, markersize=size, **mark)
    if truck.start != DEPOT:
        ax.plot(*path[0], marker=_START, color=colour, markersize=size + 7, mfc="none")
    if stage.rules.home != "none":
        ax.plot(*np.array([path[-1], spots[DEPOT]]).T, ":", color=colour, linewidth=1, zorder=1.5)
    legs = np.diff(path, axis=0)
    lengths = np.hypot(*legs.T)
    if (has_room := lengths > 3).any():
        # Arrowheads without shafts, of one size on the page. Past the middle of each leg, they do
        # not cover those of a leg that is driven the other way.
        ax.quiver(
            *(path[:-1] + 0.6 * legs)[has_room].T,
            *(legs[has_room] / lengths[has_room, None]).T,
            color=colour,
            angles="xy",
            pivot="middle",
            units="inches",
            scale=55 / size,
            width=size / 275,
            headwidth=4,
            headlength=5,
            headaxislength=4.5,
            minshaft=1,
        )
    return line


def _labels(
    stage: Stage, all_stops: Sequence[CheckedStop], *, with_demand: bool
) -> dict[int, list[str]]:
    """By location: the stops, and then the other stations, as long as they are few."""
    labels: dict[int, list[str]] = defaultdict(list)
    served: dict[str | None, list[CheckedStop]] = defaultdict(list)
    for stop in all_stops:
        served[stop.stated.station].append(stop)
    for stops in served.values() if len(all_stops) <= MOST_LABELS else ():
        first, *later = sorted(stops, key=lambda stop: stop.arrival_min)
        amounts = (f"{stop.stated.bikes:+}" for stop in later)
        labels[first.location].append(" ".join([stop_label(first), *amounts]))
    for station in stage.stations if len(stage.stations) <= MOST_LABELS else ():
        if station.id not in served:
            demand = f" {station.demand:+}" if with_demand else ""
            labels[station.location].append(label(station.id, LONGEST_ID) + demand)
    return labels


def _write(ax: "Axes", labels: Mapping[int, list[str]], spots: Matrix) -> None:
    """Each label goes above or below its place, and is left out if both are taken."""
    if len(labels) > 1:
        ax.figure.canvas.figure.draw_without_rendering()  # settles the size of the axes
    taken: list[Bbox] = []
    for location, texts in labels.items():
        outwards = 1 if spots[location, 1] >= spots[:, 1].mean() else -1
        for side in outwards, -outwards:
            text = ax.annotate(
                ", ".join(texts),
                tuple(spots[location]),
                (0, 6 * side),
                textcoords="offset points",
                ha="center",
                va="bottom" if side > 0 else "top",
                fontsize="medium" if len(spots) <= 10 else "x-small",
                bbox={"facecolor": "white", "edgecolor": "none", "alpha": 0.7, "pad": 0.3},
            )
            if not (box := text.get_window_extent()).count_overlaps(taken):
                taken.append(box)
                break
            text.remove()


def _frame(ax: "Axes", layout: Layout, spots: Matrix) -> None:
    """No axes, but a scale bar, or else a warning that there is no true scale."""
    bottom, top = spots[:, 1].min() - 13, spots[:, 1].max() + 7
    width, caption = layout.scale_bar if layout.geographic else (0, "placed by their distances")
    left = min(spots[:, 0].min(), 30)
    ax.plot([left, left + width], [bottom + 1] * 2, color=GREY)
    ax.text(left, bottom + 2, caption, color=GREY, fontsize="small")
    ax.set(xlim=(left - 7, 107 - left), ylim=(bottom, top), aspect="equal")
    ax.set_axis_off()


def plot_timeline(stage: Stage, plan: Plan, *, ax: "Axes | None" = None) -> "Axes":
    """Draw a row for each truck that is used: when it drives, parks and moves bikes.

    Parameters
    ----------
    stage
        The stage that the plan is for.
    plan
        Feasible or not. Its stops are labelled with the bikes delivered (+) or picked up (-),
        unless there are too many to read.
    ax
        The matplotlib axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes. Work after a station's expected time is hatched, and a dashed line ends the
        period.

    Examples
    --------
    >>> import bss
    >>> stage = bss.example_stage()
    >>> ax = plot_timeline(stage, bss.evaluate(stage, {"1": ["B", "A"]}))
    >>> [text.get_text() for text in ax.texts]
    ['B -4', 'A +2']
    """
    tours = tours_of(stage, plan)
    ax = axes_or_new(ax, height=min(1.2 + 0.65 * max(len(tours), 1), 8))
    bars = defaultdict(list)
    for row, tour in enumerate(tours):
        for kind, start, end in _spells(stage, tour):
            bars[kind].append((row, end - start, start, truck_colour(stage, tour[0])))
        if len(tours) <= MOST_ROWS_LABELLED and len(tour) <= MOST_STOPS_LABELLED:
            _name_stops(ax, row, tour)
    from matplotlib.lines import Line2D
    from matplotlib.patches import Rectangle

    key: list[Any] = []
    for kind, style in _BARS.items():
        if bars[kind]:
            rows, minutes, starts, colours = zip(*bars[kind], strict=True)
            drawn = ax.barh(rows, minutes, style["height"], left=starts, label=kind)
            for bar, colour in zip(drawn, colours, strict=True):
                bar.set(**_coloured(style, colour))
            is_line = kind == "driving"
            sample = Rectangle((0, 0), 1, label=kind, **_coloured(style, colours[0]))
            key.append(Line2D([], [], color=colours[0], label=kind) if is_line else sample)
    if stage.period_min < math.inf:
        key.append(ax.axvline(stage.period_min, color="black", ls="--", lw=1, label="period ends"))
    if not tours:
        ax.text(0.5, 0.5, "no stops", color=GREY, ha="center", transform=ax.transAxes)
    named = range(0, len(tours), 1 + len(tours) // MOST_TRUCKS_NAMED)
    ax.set_yticks(named, [label(tours[row][0].truck.id, LONGEST_ID) for row in named])
    ax.use_sticky_edges = False  # or the last bar would end at the frame
    ax.set_xlim(left=0)
    ax.set(xlabel="minute", ylabel="truck", ylim=(max(len(tours), 1) - 0.4, -0.6))
    key_beside(ax, key)
    return ax


def _coloured(style: dict[str, Any], colour: str) -> dict[str, Any]:
    """As in report.html: a delivery is solid and a pickup hollow, in the truck's colour."""
    return {"facecolor": colour, "edgecolor": colour} | style


def _spells(stage: Stage, tour: Sequence[CheckedStop]) -> Iterator[tuple[str, float, float]]:
    """Each of a truck's bars: its kind, and the minutes at which it starts and ends."""
    last = tour[-1]
    way_home = 0 if stage.rules.home == "none" else driving_min(stage, last.location, DEPOT)
    yield "driving", last.truck.ready_min, last.departure_min + way_home
    for stop in tour:
        if stop_min := stage.parameters.stop_min:
            yield "parking", stop.arrival_min - stop_min, stop.arrival_min
        if stop.station is None:
            yield "reloading", stop.arrival_min, stop.departure_min
            continue
        kind = "delivering" if stop.stated.bikes >= 0 else "picking up"
        yield kind, stop.arrival_min, stop.departure_min
        if stop.departure_min > stop.station.expected_min:
            yield "late", max(stop.arrival_min, stop.station.expected_min), stop.departure_min


def _name_stops(ax: "Axes", row: int, tour: Sequence[CheckedStop]) -> None:
    """Above the bars, and where stops are many, every other one below."""
    is_busy = len(tour) > 4
    for number, stop in enumerate(tour):
        is_below = is_busy and number % 2
        ax.text(
            (stop.arrival_min + stop.departure_min) / 2,
            row + (0.2 if is_below else -0.2),
            stop_label(stop),
            ha="center",
            va="top" if is_below else "bottom",
            fontsize="x-small" if is_busy else "small",
        )
