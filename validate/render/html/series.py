"""Which fronts a stage's chart shows, and which of their plans the reader can pick."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from bss.front import Plan, Point
from bss.stage import Objective
from validate.checker import check_plan
from validate.findings import PlanCheck
from validate.gap.report import Run, SolverReport, StageReport
from validate.render.blocks import evenly
from validate.render.pens import solver_pen

FEWEST_PLANS = 30
MOST_FAULTY_PLANS = 20
STOPS_PER_PLAN = 10
"""What a plan adds to the page besides its routes, as a number of stops."""


@dataclass(frozen=True)
class ShownPlan:
    """A plan to pick, and its `number` among the `Series.total`."""

    number: int
    plan: Plan
    check: PlanCheck

    @property
    def point(self) -> Point:
        """Where it truly lies, whatever it states."""
        return (self.check.cost, self.check.satisfaction)


@dataclass(frozen=True)
class Series:
    """One run's plans by rising cost, and the `front` of those that are feasible.

    Pen 0 is the reference's. A solver's first series leads: it stands for the solver in the chart.
    """

    name: str
    pen: int
    front: tuple[Point, ...]
    choices: tuple[ShownPlan, ...]
    total: int
    leads: bool = True


def stage_series(stage: StageReport, most_stops: int) -> list[Series]:
    """The reference, then every solver with a plan, thinned to about `most_stops` in all."""
    everyone = [_reference_series(stage)]
    for pen, solver in solver_pens(stage):
        for index, (name, run) in enumerate(_telling_runs(stage, solver)):
            assert run.front is not None and run.check is not None
            choices = _choices(run.front.plans, run.check.plans)
            everyone.append(Series(name, pen, run.points, choices, len(choices), index == 0))
    shown = [series for series in everyone if series.choices]
    return [_thinned(series, most_stops // len(shown), stage.stage.objective) for series in shown]


def solver_pens(stage: StageReport) -> list[tuple[int, SolverReport]]:
    """Each solver with its pen. A reference that proved nothing is one more solver."""
    solvers, reference = list(stage.solvers), stage.reference
    if not reference.proven:
        solvers.append(SolverReport(f"{reference.solver} (reference run)", (reference.run,)))
    return [(solver_pen(index), solver) for index, solver in enumerate(solvers)]


def _reference_series(stage: StageReport) -> Series:
    reference = stage.reference
    runs = [reference.run, *(run for solver in stage.solvers for run in solver.runs)]
    # The reference's plans share their routes with a run's, whose checks are already made.
    checked = {
        id(plan.routes): check
        for run in runs
        if run.front is not None and run.check is not None
        for plan, check in zip(run.front.plans, run.check.plans, strict=True)
        if check.passed
    }
    checks = [checked.get(id(p.routes)) or check_plan(stage.stage, p) for p in reference.plans]
    name = reference.title if reference.proven else "best known, not proven"
    return Series(name, 0, reference.points, _choices(reference.plans, checks), len(checks))


def _telling_runs(stage: StageReport, solver: SolverReport) -> Iterator[tuple[str, Run]]:
    """Of many seeds: the middle one, the worst, and the first with a fault."""
    runs = [run for run in solver.answered if run.front and run.front.plans]
    if len(solver.runs) == 1 or not runs:
        yield from ((solver.name, run) for run in runs)
        return
    ranks = {run.seed: run.rank(stage.score.main_gap) for run in stage.score.runs_of(solver.name)}
    ranked = sorted(runs, key=lambda run: ranks[run.seed])
    roles = [("middle", ranked[(len(ranked) - 1) // 2])]
    if len(runs) == len(solver.runs):  # otherwise the worst seed is one with nothing to draw
        roles.append(("worst", ranked[-1]))
    roles += [("faulty", run) for run in runs if run.check and not run.check.passed][:1]
    seeds = set()
    for role, run in roles:
        if run.seed not in seeds:
            seeds.add(run.seed)
            yield f"{solver.name}, {role} seed ({run.seed})", run


def _choices(plans: Sequence[Plan], checks: Sequence[PlanCheck]) -> tuple[ShownPlan, ...]:
    """Numbered as in the front's file, which is how the verdict names a faulty plan."""
    numbered = (
        ShownPlan(n, *pair) for n, pair in enumerate(zip(plans, checks, strict=True), start=1)
    )
    return tuple(sorted(numbered, key=lambda choice: choice.point))


def _thinned(series: Series, most_stops: int, objective: Objective) -> Series:
    kept = list(series.choices)
    while len(kept) > FEWEST_PLANS and _weight(kept) > most_stops:
        kept = evenly(series.choices, max(FEWEST_PLANS, len(kept) * 3 // 4))
    faulty = [choice for choice in series.choices if not choice.check.passed]
    best = min(series.choices, key=lambda choice: (not choice.check.feasible, choice.check.total))
    kept += [best] * (objective == "total")
    numbers = {choice.number for choice in (*kept, *faulty[:MOST_FAULTY_PLANS])}
    return replace(series, choices=tuple(c for c in series.choices if c.number in numbers))


def _weight(choices: Sequence[ShownPlan]) -> int:
    routes = {route for choice in choices for route in choice.plan.routes}
    return STOPS_PER_PLAN * len(choices) + sum(len(route.stops) for route in routes)
