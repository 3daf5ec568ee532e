"""What each truck of a plan does, minute by minute."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

from bss import Plan, Stage
from bss.stage import DEPOT
from validate.checker import CheckedStop, driving_min
from validate.plots.canvas import (
    COLOURS,
    FAINT,
    GREY,
    LONGEST_ID,
    axes_or_new,
    key_beside,
    label,
    stop_label,
    tours_of,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_ROWS_LABELLED = 12
MOST_STOPS_LABELLED = 12
MOST_TRUCKS_NAMED = 30

_BARS: dict[str, dict[str, Any]] = {
    "driving": {"height": 0.06, "color": GREY},
    "parking": {"height": 0.18, "color": FAINT},
    "delivering": {"height": 0.34, "color": COLOURS[0], "edgecolor": COLOURS[0]},
    "picking up": {"height": 0.34, "color": COLOURS[4], "edgecolor": COLOURS[4]},
    "reloading": {"height": 0.34, "color": COLOURS[2], "edgecolor": COLOURS[2]},
    "late": {"height": 0.34, "fill": False, "hatch": "////", "linewidth": 0},
}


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
            bars[kind].append((row, end - start, start))
        if len(tours) <= MOST_ROWS_LABELLED and len(tour) <= MOST_STOPS_LABELLED:
            _name_stops(ax, row, tour)
    key: list[Any] = []
    for kind, style in _BARS.items():
        if bars[kind]:
            rows, minutes, starts = zip(*bars[kind], strict=True)
            key.append(ax.barh(rows, minutes, left=starts, label=kind, **style))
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
