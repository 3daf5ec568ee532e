"""Runs a search against its limits, and turns its archive into a front."""

from collections.abc import Callable, Iterator

from bss.evaluation import evaluate, is_feasible
from bss.front import Front, pareto_plans
from bss.solver import Clock, Limits
from bss.stage import Stage
from heuristics.evolution.archive import Archive, checkpoint, size_of
from heuristics.evolution.decoder import routes_of
from heuristics.evolution.encoding import Problem, encode
from heuristics.evolution.settings import Settings

Search = Callable[[Problem, Settings, int], Iterator[Archive]]


def run(name: str, search: Search, stage: Stage, limits: Limits, settings: Settings) -> Front:
    clock = Clock(limits.time_limit_s)
    problem = encode(stage)
    convergence = []
    for generation, archive in enumerate(search(problem, settings, limits.seed)):
        if settings.record_convergence:
            convergence.append(checkpoint(archive))
        limits.report(f"generation {generation} of {settings.generations}")
        if generation == settings.generations or clock.expired:
            break
    found = [routes_of(stage, problem, genes) for genes in archive.sequences[: size_of(archive)]]
    plans = pareto_plans(
        evaluate(stage, routes) for routes in [{}, *found] if is_feasible(stage, routes)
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
