"""The geometry of a stage's chart: cost across, satisfaction up, all in percent."""

from collections.abc import Sequence
from dataclasses import dataclass

from bss.front import Point, pareto_points
from validate.gap.report import StageReport
from validate.render.html.axes import Axis
from validate.render.html.series import Series, evenly, solver_pens

MOST_SEEDS_DRAWN = 30
MOST_STEPS_OF_A_SEED = 150


@dataclass(frozen=True)
class Chart:
    """`bound` is only ever the reference's, and `seeds` holds a pen and a front for each."""

    across: Axis
    up: Axis
    bound: tuple[Point, ...]
    seeds: tuple[tuple[int, Sequence[Point]], ...]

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
        if len(solver.runs) > 1
        for run in solver.answered[:MOST_SEEDS_DRAWN]
    )
    points = [*bound, *(point for _, front in seeds for point in front)]
    for each in series:
        points += [*each.front, *(choice.point for choice in each.choices)]
    return Chart(
        across=Axis.around((cost for cost, _ in points), margin=0.04),
        up=Axis.around([0.0, *(earned for _, earned in points)], margin=0.05),
        bound=bound,
        seeds=seeds,
    )
