"""Runs a search against its limits, and turns its external population into a front."""

from collections.abc import Callable, Iterator

from bss.archive import admitted
from bss.evaluation import evaluate, is_feasible, plan_of
from bss.front import Checkpoint, Front, pareto_plans
from bss.solver import Clock, Limits
from bss.stage import Stage
from heuristics.evolution.decoder import trips_of
from heuristics.evolution.encoding import Encoding, encode
from heuristics.evolution.external import ExternalPopulation, checkpoint
from heuristics.evolution.settings import Settings
from heuristics.loading import has_choice
from heuristics.refusal import require_one_stop_can_do

Algorithm = Callable[[Encoding, Settings, int], Iterator[tuple[int, ExternalPopulation]]]


def run(name: str, search: Algorithm, stage: Stage, limits: Limits, settings: Settings) -> Front:
    """Search until the last generation or the time limit; then check and report the plans."""
    require_one_stop_can_do(stage, name)
    clock = Clock(limits.time_limit_s)
    # The empty plan needs no search; under `visit = all` it is seldom feasible.
    idle = [evaluate(stage, {})] if is_feasible(stage, {}) else []

    def front_under(encoding: Encoding) -> Front:
        convergence: list[Checkpoint] = []
        for generation, external in search(encoding, settings, limits.seed):
            is_last = generation == settings.generations or clock.expired
            if settings.record_convergence and (is_last or generation == len(convergence)):
                convergence.append(checkpoint(external, [plan.point for plan in idle]))
            limits.report(f"generation {generation} of {settings.generations}")
            if is_last:
                break
        _, sequences = admitted(external.archive)
        found = (trips_of(stage, encoding, sequence) for sequence in sequences)
        plans = [plan_of(trips) for trips in found if all(trip.feasible for trip in trips)]
        return Front(
            stage=stage.name,
            solver=name,
            complete=False,
            plans=pareto_plans(idle + plans),
            seconds=clock.elapsed_s,
            timed_out=generation < settings.generations,
            convergence=tuple(convergence),
        )

    encoding = encode(stage)
    front = front_under(encoding)
    if not front.plans and any(has_choice(stage, truck) for truck in stage.trucks):
        # With less handling, there may yet be time to visit every station.
        return front_under(encoding._replace(moves_fewest=True))
    return front
