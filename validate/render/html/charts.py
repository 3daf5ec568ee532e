"""The charts, in percent of their size: a stage's fronts, a set's gaps, and a history's trend."""

import math
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from markupsafe import Markup

from bss.front import OBJECTIVE_TOLERANCE, Point, pareto_points
from bss.text import amount_text
from validate.gap.overview import gap_kind, gaps_by_stage, solver_names
from validate.gap.report import Report, StageReport
from validate.render.blocks import evenly
from validate.render.html.axes import Axis
from validate.render.html.frame import render
from validate.render.html.series import Series, solver_pens
from validate.render.overview import comparable_history, mean_gap
from validate.render.pens import solver_pen

MOST_SEEDS_DRAWN = 30
MOST_STEPS_OF_A_SEED = 150
LOWEST_BAR = 0.08

MOST_MARKS = 30
MOST_RUNS_DRAWN = 200

Points = Sequence[tuple[float, float]]


@dataclass(frozen=True)
class Chart:
    """`bound` is only ever the reference's, and `seeds` holds a pen and a front for each.

    Plans with one total lie on a line. `levels` has their satisfaction less their cost, for the
    reference's total and then for a lower bound, if that is another.
    """

    across: Axis
    up: Axis
    bound: tuple[Point, ...]
    seeds: tuple[tuple[int, Sequence[Point]], ...]
    levels: tuple[float, ...] = ()

    def level_line(self, *levels: float) -> str:
        """An SVG path across the chart at one level, or around the band between two."""
        ends = (self.across.low, self.across.high)
        points = [(x, x + levels[0]) for x in ends]
        points += [(x, x + level) for level in levels[1:] for x in reversed(ends)]
        return "M" + "L".join(f"{x:g} {y:g}" for x, y in map(self.spot, points))

    def spot(self, point: Point) -> tuple[float, float]:
        return self.across.percent(point[0]), round(100 - self.up.percent(point[1]), 2)

    def staircase(self, front: Sequence[Point]) -> str:
        """An SVG path along the most that a front earns for each budget. It ends at the right.

        >>> Chart(Axis(0, 10), Axis(0, 10), (), ()).staircase([(1, 2), (5, 6)])
        'M10 100V80H50V40H100'
        """
        steps = [f"{x:g}V{y:g}H" for x, y in map(self.spot, front)]
        return "M" + "".join(steps).replace("V", " 100V", 1) + "100" if steps else ""


def stage_chart(stage: StageReport, series: Sequence[Series]) -> Chart:
    reference = stage.reference
    bound = pareto_points([*reference.bound, *reference.points]) if reference.bound else ()
    seeds = tuple(
        (pen, evenly(run.points, MOST_STEPS_OF_A_SEED))
        for pen, solver in solver_pens(stage)
        if len(solver.runs) > 1 and reference.objective == "front"
        for run in solver.answered[:MOST_SEEDS_DRAWN]
    )
    points = [*bound, *(point for _, front in seeds for point in front)]
    for each in series:
        points += [*each.front, *(choice.point for choice in each.choices)]
    levels = stage.levels
    # Each line is to be seen, and so is its slope, even if all plans are one point.
    for cost, _ in reference.points[:1] if levels else ():
        points += [(x, x + level) for level in levels for x in (0.9 * cost, cost)]
    return Chart(
        across=Axis.around((cost for cost, _ in points), margin=0.04),
        up=Axis.around([0.0, *(earned for _, earned in points)], margin=0.05),
        bound=bound,
        seeds=seeds,
        levels=levels,
    )


def shortfalls(reference: Sequence[Point], front: Sequence[Point]) -> list[float | None]:
    """How much less a front earns for the cost of each reference point; None if it has no plan.

    >>> shortfalls([(1, 2), (5, 6), (9, 8)], [(5, 6), (10, 8)])
    [None, 0.0, 2]
    """
    missed: list[float | None] = []
    for cost, earned in reference:
        count = bisect_right(front, cost + OBJECTIVE_TOLERANCE, key=lambda point: point[0])
        if count:
            gap = earned - front[count - 1][1]
            missed.append(gap if gap > OBJECTIVE_TOLERANCE else 0.0)
        else:
            missed.append(None)
    return missed


@dataclass(frozen=True)
class Strip:
    """A solver's shortfalls as bars: a path in a box one unit wide for each point, and one high."""

    series: Series
    bars: str
    caption: str


def shortfall_strips(series: Sequence[Series]) -> list[Strip]:
    """Steep fronts hide small gaps, so these spread the reference's points evenly, on one scale."""
    if not series or series[0].pen != 0:
        return []
    points = [choice.point for choice in series[0].choices]
    solvers = [each for each in series[1:] if each.leads and each.front]
    rows = [shortfalls(points, each.front) for each in solvers]
    scale = max((gap for row in rows for gap in row if gap), default=1.0)
    strips = []
    for each, row in zip(solvers, rows, strict=True):
        heights = [1.0 if gap is None else gap and max(gap / scale, LOWEST_BAR) for gap in row]
        bars = "".join(f"M{n}.1 1v-{h:.2f}h.8V1" for n, h in enumerate(heights) if h)
        whole_row = shortfalls(series[0].front, each.front)  # the bars may be only a sample
        largest = max(filter(None, whole_row), default=0.0)
        captions = [f"earns up to {amount_text(largest)} less"] if largest else []
        captions += ["no plan as cheap as the first"] if None in whole_row else []
        strips.append(Strip(each, bars, "; ".join(captions) or "no shortfall"))
    return strips


def distribution_chart(report: Report) -> Markup:
    """The empirical distribution function of each solver's gap."""
    gaps = {name: gaps_by_stage(report.scores, name) for name in solver_names(report.scores)}
    lines = {name: _distribution(own) for name, own in gaps.items()}
    lines = {name: line for name, line in lines.items() if line}
    if not lines:
        return Markup()
    is_proven = all(stage.proven for stage in report.scores)
    unproven = "" if is_proven else " Where there is no proof, the gap is to the best known."
    return _chart(
        lines,
        Axis.around([0.0, *(line[-1][0] for line in lines.values())], margin=0.03),
        Axis(-3, 103),
        titles=(f"{gap_kind(report.scores)} gap, %", "stages within that gap, %"),
        caption="The share of the stages on which a solver's mean gap is at most this much. "
        f"Up and to the left is better.{unproven}",
        is_stepped=True,
    )


def _distribution(gaps: Sequence[float]) -> Points:
    """Each finite gap, and the share of all the stages within it; both in percent.

    >>> _distribution([0.5, 0.0, 0.0, 0.25])
    [(0.0, 50.0), (25.0, 75.0), (50.0, 100.0)]
    """
    within = {100 * gap: 100 * n / len(gaps) for n, gap in enumerate(sorted(gaps), start=1)}
    return [(gap, share) for gap, share in within.items() if gap < math.inf]


def trend_chart(report: Report) -> Markup:
    runs = list(enumerate(comparable_history(report), start=1))[-MOST_RUNS_DRAWN:]
    gaps = {
        name: [(n, 100 * gap) for n, entry in runs if (gap := mean_gap(entry, name)) is not None]
        for name in (runs[-1][1].solvers if runs else ())
    }
    if not any(gaps.values()):
        return Markup()
    # A line that skipped an infinite gap would hide the worst run, so that goes above all others.
    values = [gap for line in gaps.values() for _, gap in line]
    top = 1.25 * max((gap for gap in values if gap < math.inf), default=0.0) or 100.0
    lines = {name: [(n, min(gap, top)) for n, gap in line] for name, line in gaps.items() if line}
    infinite = " A mark at the very top stands for an infinite gap." * (math.inf in values)
    return _chart(
        lines,
        # Room for at least five runs keeps the ticks on whole numbers.
        Axis.around([runs[0][0], max(runs[-1][0], 5)], margin=0.03),
        Axis.around([0.0, *(gap for line in lines.values() for _, gap in line)], margin=0.05),
        titles=("run, oldest first", f"mean {gap_kind(report.scores)} gap, %"),
        caption=f"The trend of each solver's gap over the history. Lower is better.{infinite}",
        is_stepped=False,
    )


def _chart(
    lines: Mapping[str, Points],
    across: Axis,
    up: Axis,
    *,
    titles: tuple[str, str],
    caption: str,
    is_stepped: bool,
) -> Markup:
    drawn = []
    for index, (name, points) in enumerate(lines.items()):
        spots = [(across.percent(x), round(100 - up.percent(y), 2)) for x, y in points]
        if is_stepped:
            steps = "".join(f"H{x:g}V{y:g}" for x, y in spots)
            path = f"M{spots[0][0]:g} {100 - up.percent(0):g}{steps}H100"
        else:
            path = "M" + "L".join(f"{x:g} {y:g}" for x, y in spots)
        marks = evenly(spots, MOST_MARKS)
        drawn.append({"name": name, "pen": solver_pen(index), "path": path, "marks": marks})
    return render("lines.html", lines=drawn, across=across, up=up, titles=titles, caption=caption)
