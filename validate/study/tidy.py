"""A study's CSV files: one observation a row, one variable a column, and blank if undefined."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, fields
from itertools import pairwise, permutations

from validate.gap.report import Run, SolverReport, StageReport
from validate.indicators import set_coverage
from validate.planning.measures import Measures
from validate.render.blocks import Table
from validate.significance import TwoSampleTest
from validate.study.comparisons import Comparison
from validate.study.price import cheapest_earning
from validate.study.results import Study, pooled

Row = tuple[object, ...]

_RIDERS = [field.name for field in fields(Measures) if field.name != "distance_m"]
_GAPS = ("hypervolume_gap", "satisfaction_gap", "exact_points", "reference_points")
_TOTALS = ("total", "best_known", "lower_bound", "total_gap")


def tidy_tables(study: Study, tests: Sequence[Comparison]) -> dict[str, Table]:
    """The tables by file name."""
    who = ("setting", "solver", "seed")
    totals = ("satisfaction", "cost", "distance_m", "cpu_s")
    ends = ("best_satisfaction", "cost_of_best", "least_earning_cost", "cpu_s")
    outcome = [field.name for field in fields(TwoSampleTest)]
    tables = {
        "runs.csv": ((*who, *totals, *_RIDERS), _runs(study)),
        "stages.csv": ((*who, "stage", "stations", *totals, "idle", "timed_out"), _stages(study)),
        "gaps.csv": ((*who, "stage", "reference_proven", *ends, *_GAPS, *_TOTALS), _gaps(study)),
        "fronts.csv": ((*who, "stage", "cost", "satisfaction"), _fronts(study)),
        "coverage.csv": (("setting", "stage", "solver", "over", "coverage"), _coverage(study)),
        "price.csv": (
            ("setting", "stage", "proven", "cost", "satisfaction", "marginal_price"),
            _prices(study),
        ),
        "tests.csv": (("measure", "solver", "first", "second", *outcome), map(_test, tests)),
    }
    return {name: Table(header, list(rows)) for name, (header, rows) in tables.items()}


def coverage(stage: StageReport, solver: str, over: str) -> float | None:
    """(39) between two solvers' pooled fronts."""
    fronts = ([plan.point for plan in pooled(stage.solver(name))] for name in (solver, over))
    return set_coverage(*fronts)


def _runs(study: Study) -> Iterator[Row]:
    for result in study.results:
        for trial in result.trials:
            horizon = trial.horizon
            totals = (horizon.satisfaction, horizon.cost, horizon.distance_m, trial.cpu_s)
            riders = (getattr(trial.riders, name, None) for name in _RIDERS)
            yield (result.label, trial.solver, trial.seed, *totals, *riders)


def _stages(study: Study) -> Iterator[Row]:
    for result in study.results:
        for trial in result.trials:
            for stage, run in zip(trial.horizon.stages, trial.stages, strict=True):
                yield (
                    *(result.label, trial.solver, trial.seed),
                    *(stage.setup.number, len(stage.setup.stage.stations)),
                    *(stage.plan.satisfaction, stage.cost, stage.distance_m, run.seconds),
                    *(stage.idle, bool(run.front and run.front.timed_out)),
                )


def _shared_runs(study: Study) -> Iterator[tuple[str, StageReport, SolverReport, Run]]:
    for result in study.results:
        for stage in result.stages:
            for solver in stage.solvers:
                yield from ((result.label, stage, solver, run) for run in solver.runs)


def _gaps(study: Study) -> Iterator[Row]:
    for label, stage, solver, run in _shared_runs(study):
        cost, satisfaction = run.points[-1] if run.plans else (None, None)
        cheapest = cheapest_earning(run.plans)
        yield (
            *(label, solver.name, run.seed, stage.number, stage.reference.proven),
            *(satisfaction, cost, cheapest.cost if cheapest else None, run.seconds),
            *(getattr(run.indicators, name) for name in _GAPS),
            *(run.total, stage.reference.total, stage.reference.lower_bound),
            run.indicators and run.indicators.total_gap,
        )


def _fronts(study: Study) -> Iterator[Row]:
    for label, stage, solver, run in _shared_runs(study):
        yield from ((label, solver.name, run.seed, stage.number, *point) for point in run.points)


def _coverage(study: Study) -> Iterator[Row]:
    for label, stage in _stages_with_fronts(study):
        for pair in permutations((solver.name for solver in stage.solvers), 2):
            yield (label, stage.number, *pair, coverage(stage, *pair))


def _stages_with_fronts(study: Study) -> Iterator[tuple[str, StageReport]]:
    for result in study.results:
        yield from ((result.label, s) for s in result.stages if s.stage.objective == "front")


def _prices(study: Study) -> Iterator[Row]:
    for label, stage in _stages_with_fronts(study):
        points = stage.reference.points
        steps = ((b[0] - a[0]) / (b[1] - a[1]) for a, b in pairwise(points))
        for point, price in zip(points, (None, *steps), strict=False):
            yield (label, stage.number, stage.reference.proven, *point, price)


def _test(test: Comparison) -> Row:
    return (
        test.measure.name,
        test.solver,
        test.first,
        test.second,
        *asdict(test.result).values(),
    )
