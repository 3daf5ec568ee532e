"""Runs a search against its limits, and turns its archive into a front."""

from collections.abc import Callable, Iterator

from bss.evaluation import evaluate, is_feasible
from bss.front import Checkpoint, Front, pareto_plans
from bss.solver import Clock, Limits
from bss.stage import Stage
from heuristics.evolution.archive import Archive, checkpoint, size_of
from heuristics.evolution.decoder import routes_of
from heuristics.evolution.encoding import Problem, encode
from heuristics.evolution.settings import Settings

Search = Callable[[Problem, Settings, int], Iterator[tuple[int, Archive]]]


def run(name: str, search: Search, stage: Stage, limits: Limits, settings: Settings) -> Front:
    """Search until the last generation or the time limit; then check and report the archive."""
    clock = Clock(limits.time_limit_s)
    problem = encode(stage)
    # The empty plan needs no search; under `visit = all` it is seldom feasible.
    idle = [evaluate(stage, {})] if is_feasible(stage, {}) else []
    convergence: list[Checkpoint] = []
    for generation, archive in search(problem, settings, limits.seed):
        is_last = generation == settings.generations or clock.expired
        if settings.record_convergence and (is_last or generation == len(convergence)):
            convergence.append(checkpoint(archive, [plan.point for plan in idle]))
        limits.report(f"generation {generation} of {settings.generations}")
        if is_last:
            break
    found = [routes_of(stage, problem, genes) for genes in archive.sequences[: size_of(archive)]]
    plans = pareto_plans(
        idle + [evaluate(stage, routes) for routes in found if is_feasible(stage, routes)]
    )
    return Front(
        stage=stage.name,
        solver=name,
        complete=False,
        plans=plans,
        seconds=clock.elapsed_s,
        timed_out=generation < settings.generations,
        convergence=tuple(convergence),
    )
