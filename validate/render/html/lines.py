"""Charts with a line for each solver: the gaps over a set, and their trend over a history."""

import math
from collections.abc import Mapping, Sequence

from markupsafe import Markup

from validate.gap.overview import gap_kind, gaps_by_stage, solver_names
from validate.gap.report import Report
from validate.render.blocks import evenly
from validate.render.html.axes import Axis
from validate.render.html.frame import render
from validate.render.overview import comparable_history, mean_gap
from validate.render.pens import solver_pen

MOST_MARKS = 30
MOST_RUNS_DRAWN = 200

Points = Sequence[tuple[float, float]]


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
