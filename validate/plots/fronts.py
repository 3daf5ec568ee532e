"""Plans by cost and satisfaction."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from bss import Front, InputError, Plan
from bss.front import Point, pareto_points
from validate.gap.report import Report, StageReport
from validate.plots.canvas import GREY, axes_or_new, label, pen

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Plans = Front | Iterable[Plan]
Fronts = StageReport | Report | Plans | Iterable[Front] | Mapping[str, Plans]


@dataclass(frozen=True)
class _Series:
    name: str
    points: tuple[Point, ...]
    bound: tuple[Point, ...] | None = None
    levels: tuple[float, ...] = ()  # as in `StageReport`


def plot_fronts(
    fronts: Fronts, *, reference: Plans | None = None, ax: "Axes | None" = None
) -> "Axes":
    """Draw plans by cost and satisfaction, with a staircase through each series' best.

    Parameters
    ----------
    fronts
        A front, or a list of fronts, or a list of plans, or a dictionary of fronts or lists of
        plans by their labels. Or a stage's report, such as `report.stages[0]`, for its reference
        and the feasible plans of each solver's runs.
    reference
        A front or some plans to draw in black behind the others, in place of a report's own.
    ax
        The matplotlib axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes. A front's bound, if it has one, is a dashed staircase. A report on a total has a
        line through all points with the reference's total, and a dashed one at its lower bound.

    Examples
    --------
    >>> import bss, milp
    >>> stage = bss.example_stage()
    >>> mine = [bss.evaluate(stage, {"1": [station]}) for station in "ABCD"]
    >>> ax = plot_fronts({"one stop": mine}, reference=milp.solve_milp(stage))
    >>> [text.get_text() for text in ax.get_legend().get_texts()]
    ['reference (milp)', 'one stop']
    """
    return draw_fronts(fronts, reference, ax, pen)


def draw_fronts(
    fronts: Fronts, reference: Plans | None, ax: "Axes | None", pen: Callable[..., dict[str, Any]]
) -> "Axes":
    """`plot_fronts`, with any `pen` for the series."""
    backdrop, series = _read(fronts)
    if reference is not None:
        solver = f" ({reference.solver})" if isinstance(reference, Front) else ""
        backdrop = _series(f"reference{solver}", reference)
    ax = axes_or_new(ax)
    if backdrop:
        _draw(ax, backdrop, pen(0, color="black", marker=".", fillstyle="full"), linewidth=1.0)
    is_crowded = sum(len(each.points) for each in series) > 30
    for index, each in enumerate(series):
        _draw(ax, each, pen(index, markersize=4 if is_crowded else 7), linewidth=0.6)
    ax.set(xlabel="cost", ylabel="satisfaction")
    if not any(each and each.points for each in (backdrop, *series)):
        ax.text(0.5, 0.5, "no plans", color=GREY, ha="center", transform=ax.transAxes)
    if backdrop or series:
        ax.legend(loc="upper left", frameon=False, fontsize="small")
    return ax


def _draw(ax: "Axes", series: _Series, style: dict[str, Any], linewidth: float) -> None:
    ax.plot(*_columns(series.points), label=label(series.name), **style)
    best = _columns(pareto_points(series.points))
    ax.step(*best, where="post", color=style["color"], linewidth=linewidth)
    lines = (style["color"], "-", "the same total"), (GREY, "--", "bound on the total")
    for level, (color, dash, name) in zip(series.levels, lines, strict=False):
        cost = series.points[0][0]
        ax.axline((cost, cost + level), slope=1, color=color, ls=dash, lw=linewidth, label=name)
    if series.bound:
        # The last step holds for every greater cost.
        last = max(cost for cost, _ in (*series.points, *series.bound)), series.bound[-1][1]
        bound = _columns([*series.bound, last])
        ax.step(*bound, "--", where="post", color=GREY, label=f"bound on {label(series.name)}")


def _columns(points: Iterable[Point]) -> tuple[list[float], list[float]]:
    pairs = list(points)
    return [cost for cost, _ in pairs], [satisfaction for _, satisfaction in pairs]


def _read(fronts: Fronts) -> tuple[_Series | None, list[_Series]]:
    """The reference, if there is one, and the other series."""
    if isinstance(fronts, Report):
        if len(fronts.stages) != 1:
            raise InputError(
                f"this report has {len(fronts.stages)} stages; plot one, such as report.stages[0]"
            )
        fronts = fronts.stages[0]
    if isinstance(fronts, StageReport):
        return _of_report(fronts)
    if isinstance(fronts, Mapping):
        return None, [_series(name, plans) for name, plans in fronts.items()]
    items: list[Any] = list(fronts) if isinstance(fronts, Iterable) else [fronts]
    if all(isinstance(item, Front) for item in items):
        return None, [_series(front.solver, front) for front in items]
    return None, [_series("plans", items)]


def _of_report(stage: StageReport) -> tuple[_Series, list[_Series]]:
    reference = stage.reference
    solvers = [
        _Series(
            solver.name + f", {len(solver.runs)} seeds" * (len(solver.runs) > 1),
            tuple(dict.fromkeys(point for run in solver.runs for point in run.points)),
        )
        for solver in stage.solvers
    ]
    return _Series(reference.title, reference.points, reference.bound, stage.levels), solvers


def _series(name: str, plans: Plans) -> _Series:
    if isinstance(plans, Front):
        return _Series(name, plans.points, plans.bound)
    items = list(plans) if isinstance(plans, Iterable) else [plans]
    for item in items:
        if not isinstance(item, Plan):
            raise InputError(f"expected fronts, plans or a stage's report, not {item!r:.80}")
    return _Series(name, tuple(plan.point for plan in items))
