"""The three solvers. numba and pymoo are imported only when one of them runs."""

from importlib.util import find_spec

from bss.errors import InputError
from bss.front import Front
from bss.solver import DEFAULT_LIMITS, Limits
from bss.stage import Stage
from heuristics.evolution.settings import Settings


def solve_pb_moead(
    stage: Stage,
    limits: Limits = DEFAULT_LIMITS,
    *,
    population: int = Settings.population,
    generations: int = Settings.generations,
    crossover_rate: float = Settings.crossover_rate,
    mutation_rate: float | None = None,
    neighbours: int = Settings.neighbours,
    neighbour_mating: float = Settings.neighbour_mating,
    local_search_tries: int = Settings.local_search_tries,
    shortest_path: bool = True,
    priority_repair: bool = True,
    roulette: bool = True,
    record_convergence: bool = False,
) -> Front:
    """The paper's PB-MOEA/D: MOEA/D with priority-based local search.

    Algorithms 2 and 3, with Table 3's settings as defaults. `mutation_rate` is per gene, and
    1 / stations unless given. A time limit can only shorten the run.
    """
    settings = Settings(
        population=population,
        generations=generations,
        crossover_rate=crossover_rate,
        mutation_rate=mutation_rate,
        neighbours=neighbours,
        neighbour_mating=neighbour_mating,
        local_search_tries=local_search_tries,
        shortest_path=shortest_path,
        priority_repair=priority_repair,
        roulette=roulette,
        record_convergence=record_convergence,
    )
    from heuristics.evolution import moead, run

    return run.run("pb-moead", moead.search, stage, limits, settings)


def solve_moead(
    stage: Stage,
    limits: Limits = DEFAULT_LIMITS,
    *,
    population: int = Settings.population,
    generations: int = Settings.generations,
    crossover_rate: float = Settings.crossover_rate,
    mutation_rate: float | None = None,
    neighbours: int = Settings.neighbours,
    neighbour_mating: float = Settings.neighbour_mating,
    record_convergence: bool = False,
) -> Front:
    """PB-MOEA/D without its local searches."""
    settings = Settings(
        population=population,
        generations=generations,
        crossover_rate=crossover_rate,
        mutation_rate=mutation_rate,
        neighbours=neighbours,
        neighbour_mating=neighbour_mating,
        local_search_tries=0,
        record_convergence=record_convergence,
    )
    from heuristics.evolution import moead, run

    return run.run("moead", moead.search, stage, limits, settings)


def solve_nsga2(
    stage: Stage,
    limits: Limits = DEFAULT_LIMITS,
    *,
    population: int = Settings.population,
    generations: int = Settings.generations,
    crossover_rate: float = Settings.crossover_rate,
    mutation_rate: float | None = None,
    record_convergence: bool = False,
) -> Front:
    """pymoo's NSGA-II with PB-MOEA/D's encoding, operators and decoder."""
    settings = Settings(
        population=population,
        generations=generations,
        crossover_rate=crossover_rate,
        mutation_rate=mutation_rate,
        record_convergence=record_convergence,
    )
    if find_spec("pymoo") is None:
        raise InputError("nsga2 needs pymoo; install it with: pip install 'bss-rebalance[study]'")
    from heuristics.evolution import nsga2, run

    return run.run("nsga2", nsga2.search, stage, limits, settings)
