"""A study's figures, as SVG."""

import io
import math
import statistics
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import groupby
from typing import Any

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from bss.front import Plan
from validate.gap.report import StageReport
from validate.plots.canvas import label, pen, setting_pen
from validate.plots.fronts import draw_fronts, plot_fronts
from validate.study.comparisons import COST, FIRST_STAGE, SATISFACTION, UNMET, Measure, gap_measure
from validate.study.fleet_report import Offer
from validate.study.price import one_stop_each
from validate.study.results import Study, pooled
from validate.text import counted

MOST_STAGES_DRAWN = 8
UPPER_END = 0.85

_STYLE: Any = {
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": 10,
    "font.size": 9,
    "grid.color": "#e8e8e8",
    "legend.frameon": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "bss",  # the same study gives the same file
    "text.parse_math": False,
}


def draw(study: Study) -> dict[str, bytes]:
    """The figures by file name."""
    if study.design.key is None:
        drawers = {"fronts": _stage_fronts, "price": _prices, "runs": _runs}
    else:
        drawers = {"totals": _totals, "fronts": _first_fronts, "runs": _runs}
    if study.has_one_objective:  # there are no fronts to draw
        drawers = {name: each for name, each in drawers.items() if name in ("totals", "runs")}
    with _style():
        return {f"{name}.svg": _svg(drawer(study)) for name, drawer in drawers.items()}


def draw_fleets(offers: Sequence[Offer], lost_anyway: int) -> dict[str, bytes]:
    """Riders lost against cost. The scale opens up the low end, where the fleets differ."""
    with _style():
        figure, (panel,) = _panels([""], "cost", "riders lost, on a square-root scale")
        figure.set_size_inches(7, 4.5)
        panel.plot(0, lost_anyway, label="no trucks", **pen(0, color="black", fillstyle="full"))
        for index, (trucks, group) in enumerate(groupby(offers, key=lambda offer: offer.trucks)):
            line, style = list(group), setting_pen(index, ls="-", linewidth=1, clip_on=False)
            costs, losses = [offer.cost for offer in line], [offer.lost for offer in line]
            panel.plot(costs, losses, label=counted(trucks, "truck"), **style)
            # Of rider values that give the same day, the least is named.
            values = {(offer.cost, offer.lost): offer.rider_value for offer in reversed(line)}
            for spot, value in values.items():
                note: dict[str, Any] = {"textcoords": "offset points", "color": style["color"]}
                panel.annotate(f"{value:g}", spot, (5, 4), **note)
        panel.set_yscale("function", functions=(_root, _square))
        panel.set_ylim(bottom=0)
        panel.set_yticks(_root_ticks(panel.get_ylim()[1]))
        _legend(figure, [panel])
        return {"fleet.svg": _svg(figure)}


def _root_ticks(top: float) -> list[int]:
    """Round numbers up to `top` that leave room for their labels on a square-root scale.

    >>> _root_ticks(340)
    [0, 2, 10, 20, 50, 100, 200, 300]
    """
    ticks = [0]
    for tick in (digit * 10**power for power in range(9) for digit in (1, 2, 3, 5)):
        if tick <= top and math.sqrt(tick) - math.sqrt(ticks[-1]) >= math.sqrt(top) / 15:
            ticks.append(tick)
    return ticks


def _root(values: Any) -> Any:
    return np.sign(values) * np.sqrt(np.abs(values))


def _square(values: Any) -> Any:
    return values * np.abs(values)


@contextmanager
def _style() -> Iterator[None]:
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        # Text stays text, so the viewer's fonts count and not ours.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def _svg(figure: Figure) -> bytes:
    image = io.BytesIO()
    figure.savefig(image, format="svg", metadata={"Date": None, "Creator": None})
    return image.getvalue()


def _panels(titles: Sequence[str], x: str = "", y: str = "") -> tuple[Figure, list[Axes]]:
    columns = 3 if len(titles) == 3 else min(len(titles), 2)
    rows = math.ceil(len(titles) / columns)
    figure = Figure(figsize=(9 if columns > 1 else 6, 3.1 * rows + 0.4), layout="constrained")
    panels = [
        figure.add_subplot(rows, columns, number, title=label(title), xlabel=x, ylabel=y)
        for number, title in enumerate(titles, start=1)
    ]
    return figure, panels


def _legend(figure: Figure, panels: Sequence[Axes], title: str | None = None) -> None:
    """One legend for the figure, in place of its panels' own."""
    entries: dict[str, Artist] = {}
    for panel in panels:
        for handle, name in zip(*panel.get_legend_handles_labels(), strict=True):
            entries.setdefault(name, handle)
        if legend := panel.get_legend():
            legend.remove()
    figure.legend(
        list(entries.values()),
        list(entries),
        loc="outside upper center",
        ncols=min(len(entries), 7),
        title=title and label(title),
    )


def _stage_panels(study: Study) -> tuple[Figure, list[tuple[Axes, StageReport]]]:
    stages = study.results[0].stages[:MOST_STAGES_DRAWN]
    titles = [
        f"Stage {s.number}, {'proven' if s.reference.proven else 'best known'}" for s in stages
    ]
    figure, panels = _panels(titles)
    return figure, list(zip(panels, stages, strict=True))


def _working(plans: Sequence[Plan], share: float = 0.0) -> list[Plan]:
    """A front's plans with that share of its best satisfaction, and with a stop.

    Doing nothing is on every front, and would leave most of a panel empty.
    """
    return [p for p in plans if p.routes and p.satisfaction >= share * plans[-1].satisfaction]


def _stage_fronts(study: Study) -> Figure:
    figure, panels = _stage_panels(study)
    reference = study.design.reference
    solvers = [s for s in study.solvers if s != reference.name or not reference.solver.proves]
    for panel, stage in panels:
        fronts = {solver: _working(pooled(stage.solver(solver))) for solver in solvers}
        plot_fronts(fronts, reference=_working(stage.reference.plans), ax=panel)
    _legend(figure, figure.axes)
    return figure


def _prices(study: Study) -> Figure:
    figure, panels = _stage_panels(study)
    for panel, stage in panels:
        front, all_out = stage.reference.plans, one_stop_each(stage.stage)
        ends = {"most satisfaction": front[-1:], "one stop a truck": (all_out,) if all_out else ()}
        draw_fronts(ends, front, panel, setting_pen)
    _legend(figure, figure.axes)
    return figure


def _totals(study: Study) -> Figure:
    figure, panels = _panels(study.solvers, "cost", "satisfaction")
    for panel, solver in zip(panels, study.solvers, strict=True):
        for index, result in enumerate(study.results):
            totals = (measure.sample(result, solver) for measure in (COST, SATISFACTION))
            panel.plot(*totals, label=label(result.label), **setting_pen(index))
    for panel in panels[1:]:
        panel.sharex(panels[0])
        panel.sharey(panels[0])
    panels[0].autoscale()
    _legend(figure, panels, study.design.key)
    return figure


def _first_fronts(study: Study) -> Figure:
    """For each solver the whole of stage 1's fronts, and beside it their upper ends."""
    views = [(solver, share) for solver in study.solvers for share in (0.0, UPPER_END)]
    titles = [f"{s}, from {share:.0%} of each best" if share else s for s, share in views]
    figure, panels = _panels(titles)
    for panel, (solver, share) in zip(panels, views, strict=True):
        fronts = {
            r.label: _working(pooled(r.stages[0].solver(solver)), share) for r in study.results
        }
        draw_fronts(fronts, None, panel, setting_pen).set_ylabel("stage 1 satisfaction")
    _legend(figure, panels, study.design.key)
    return figure


def _runs(study: Study) -> Figure:
    """A mark for each run and a bar at the mean, by solver or else by setting."""
    key, first = study.design.key, study.results[0]
    wanted = (SATISFACTION, gap_measure(study) if key is None else FIRST_STAGE, UNMET)
    measures = [measure for measure in wanted if measure.sample(first, study.solvers[0])]
    figure, panels = _panels([measure.name for measure in measures], label(key or ""))
    for panel, measure in zip(panels, measures, strict=True):
        _strips(panel, study, measure)
    if key is not None:
        _legend(figure, panels)
    return figure


def _strips(panel: Axes, study: Study, measure: Measure) -> None:
    by_solver = study.design.key is None
    width = 0.8 if by_solver else 0.8 / len(study.solvers)
    for place, result in enumerate(study.results):
        for index, solver in enumerate(study.solvers):
            values = measure.sample(result, solver)
            left = index - 0.4 if by_solver else place - 0.4 + index * width
            spots = [
                left + width * (0.2 + 0.6 * (i + 0.5) / len(values)) for i in range(len(values))
            ]
            panel.plot(spots, values, label=label(solver), **pen(index, markersize=4))
            if values and math.inf not in values:
                panel.hlines(statistics.mean(values), left, left + width, "black", linewidth=1)
    names = study.solvers if by_solver else [result.label for result in study.results]
    tilt: dict[str, Any] = {"rotation": 30, "ha": "right"} if sum(map(len, names)) > 24 else {}
    panel.set_xticks(range(len(names)), [label(name) for name in names], **tilt)
    panel.grid(False, axis="x")
    if measure.is_fraction:
        panel.yaxis.set_major_formatter(PercentFormatter(1))
