"""A study's figures, as SVG. Only this module needs matplotlib."""

import io
import math
import statistics
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from bss.front import Plan
from validate.gap.report import StageReport
from validate.study.contrasts import COST, FIRST_STAGE, GAP, SATISFACTION, UNMET, Measure
from validate.study.price import one_stop_each
from validate.study.results import Study, pooled
from validate.text import printable

MOST_STAGES_DRAWN = 8
UPPER_END = 0.85

# Okabe and Ito's colours, each with a shape of its own for those who cannot tell them apart.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#777777")
_SHAPES = "os^Dv<>P"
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
    with _style():
        return {f"{name}.svg": _svg(drawer(study)) for name, drawer in drawers.items()}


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
        figure.add_subplot(rows, columns, number, title=printable(title), xlabel=x, ylabel=y)
        for number, title in enumerate(titles, start=1)
    ]
    return figure, panels


def _pen(index: int, **changes: Any) -> dict[str, Any]:
    colour, shape = _COLOURS[index % len(_COLOURS)], _SHAPES[index % len(_SHAPES)]
    pen = {"color": colour, "marker": shape, "markersize": 5, "fillstyle": "none", "ls": ""}
    return pen | changes


def _legend(figure: Figure, panel: Axes, labels: Sequence[str], title: str | None = None) -> None:
    """Name the panel's first lines."""
    figure.legend(
        panel.lines[: len(labels)],
        [printable(label) for label in labels],
        loc="outside upper center",
        ncols=min(len(labels), 6),
        title=title and printable(title),
    )


def _plot(panel: Axes, plans: Sequence[Plan], **style: Any) -> None:
    panel.plot([plan.cost for plan in plans], [plan.satisfaction for plan in plans], **style)


def _staircase(panel: Axes, plans: Sequence[Plan], colour: str = "black") -> None:
    _plot(panel, plans, color=colour, linewidth=0.9, drawstyle="steps-post")


def _stage_panels(study: Study) -> tuple[Figure, list[tuple[Axes, StageReport]]]:
    stages = study.results[0].stages[:MOST_STAGES_DRAWN]
    titles = [
        f"Stage {s.number}, {'proven' if s.reference.proven else 'best known'}" for s in stages
    ]
    figure, panels = _panels(titles, "cost", "satisfaction")
    return figure, list(zip(panels, stages, strict=True))


def _stage_fronts(study: Study) -> Figure:
    figure, panels = _stage_panels(study)
    reference = study.design.reference
    solvers = [s for s in study.solvers if s != reference.name or not reference.entrant.proves]
    for panel, stage in panels:
        # Doing nothing is on every front, and would leave most of the panel empty.
        _staircase(panel, [plan for plan in stage.reference.plans if plan.routes])
        for index, solver in enumerate(solvers):
            _plot(panel, [p for p in pooled(stage.solver(solver)) if p.routes], **_pen(index))
    _legend(figure, panels[0][0], ["reference", *solvers])
    return figure


def _prices(study: Study) -> Figure:
    figure, panels = _stage_panels(study)
    for panel, stage in panels:
        front, all_out = stage.reference.plans, one_stop_each(stage.stage)
        _staircase(panel, front)
        _plot(panel, front[-1:], **_pen(0, fillstyle="full"))
        _plot(panel, [all_out] if all_out else [], **_pen(1, fillstyle="full"))
    _legend(figure, panels[0][0], ["reference front", "most satisfaction", "one stop a truck"])
    return figure


def _totals(study: Study) -> Figure:
    figure, panels = _panels(study.solvers, "cost", "satisfaction")
    for panel, solver in zip(panels, study.solvers, strict=True):
        for index, result in enumerate(study.results):
            totals = (measure.sample(result, solver) for measure in (COST, SATISFACTION))
            panel.plot(*totals, **_pen(index))
    for panel in panels[1:]:
        panel.sharex(panels[0])
        panel.sharey(panels[0])
    panels[0].autoscale()
    _legend(figure, panels[0], [result.label for result in study.results], study.design.key)
    return figure


def _first_fronts(study: Study) -> Figure:
    """For each solver the whole of stage 1's fronts, and beside it their upper ends."""
    views = [(solver, share) for solver in study.solvers for share in (0.0, UPPER_END)]
    titles = [f"{s}, from {share:.0%} of each best" if share else s for s, share in views]
    figure, panels = _panels(titles, "cost", "stage 1 satisfaction")
    for panel, (solver, share) in zip(panels, views, strict=True):
        for index, result in enumerate(study.results):
            front = pooled(result.stages[0].solver(solver))
            plans = [
                p for p in front if p.routes and p.satisfaction >= share * front[-1].satisfaction
            ]
            _plot(panel, plans, **_pen(index, ls="-", linewidth=0.6, drawstyle="steps-post"))
    _legend(figure, panels[0], [result.label for result in study.results], study.design.key)
    return figure


def _runs(study: Study) -> Figure:
    """A mark for each run and a bar at the mean, by solver or else by setting."""
    key, first = study.design.key, study.results[0]
    wanted = (SATISFACTION, GAP if key is None else FIRST_STAGE, UNMET)
    measures = [measure for measure in wanted if measure.sample(first, study.solvers[0])]
    figure, panels = _panels([measure.name for measure in measures], printable(key or ""))
    for panel, measure in zip(panels, measures, strict=True):
        _strips(panel, study, measure)
    if key is not None:
        _legend(figure, panels[0], study.solvers)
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
            panel.plot(spots, values, **_pen(index, markersize=4))
            if values:
                panel.hlines(statistics.mean(values), left, left + width, "black", linewidth=1)
    names = study.solvers if by_solver else [result.label for result in study.results]
    tilt: dict[str, Any] = {"rotation": 30, "ha": "right"} if sum(map(len, names)) > 24 else {}
    panel.set_xticks(range(len(names)), [printable(name) for name in names], **tilt)
    panel.grid(False, axis="x")
    if measure.is_fraction:
        panel.yaxis.set_major_formatter(PercentFormatter(1))
