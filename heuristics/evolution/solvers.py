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

    Algorithms 2 and 3, with Table 3's settings as defaults.

    Parameters
    ----------
    stage
        The stage to solve.
    limits
        The seed, and a time limit that can only shorten the run.
    population
        The number of sequences kept, and of subproblems.
    generations
        Each makes `population` children.
    crossover_rate
        The chance that a child is recombined, and not a copy of one parent.
    mutation_rate
        The chance, at each position, that an inversion starts there; by default 1 / stations.
    neighbours
        The number of subproblems in a neighbourhood.
    neighbour_mating
        The chance that the parents come from the neighbourhood, and not from everyone.
    local_search_tries
        The moves tried on each child. Those that are switched on take turns.
    shortest_path, priority_repair, roulette
        Switch each move on or off.
    record_convergence
        Whether to keep the front after each generation in `Front.convergence`.

    Returns
    -------
    Front
        Feasible plans by rising cost. It is never `complete`: under `visit = all`, an empty front
        means only that no plan was found.

    Examples
    --------
    >>> from bss import Stage, Station, Truck
    >>> from heuristics import solve_pb_moead
    >>> stations = [Station("a", 1, demand=4, bikes=0, docks=9, expected_min=30)]
    >>> stage = Stage("one", 15, stations, [Truck("1", 10, load=10)], [[0, 420], [420, 0]])
    >>> [plan.satisfaction for plan in solve_pb_moead(stage, generations=5).plans]
    [0.0, 4.0]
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
    """PB-MOEA/D without its local searches.

    Parameters
    ----------
    stage
        The stage to solve.
    limits
        The seed, and a time limit that can only shorten the run.
    population, generations, crossover_rate, mutation_rate, record_convergence
        As for `solve_pb_moead`.
    neighbours, neighbour_mating
        The size of a neighbourhood, and the chance that the parents come from it.

    Returns
    -------
    Front
        Feasible plans by rising cost. It is never `complete`: under `visit = all`, an empty front
        means only that no plan was found.

    Examples
    --------
    >>> from bss import Stage, Station, Truck
    >>> from heuristics import solve_moead
    >>> stations = [Station("a", 1, demand=4, bikes=0, docks=9, expected_min=30)]
    >>> stage = Stage("one", 15, stations, [Truck("1", 10, load=10)], [[0, 420], [420, 0]])
    >>> [plan.satisfaction for plan in solve_moead(stage, generations=5).plans]
    [0.0, 4.0]
    """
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
    """pymoo's NSGA-II with PB-MOEA/D's encoding, operators and decoder.

    It needs pymoo, which the extra `study` installs.

    Parameters
    ----------
    stage
        The stage to solve.
    limits
        The seed, and a time limit that can only shorten the run.
    population, generations, crossover_rate, mutation_rate, record_convergence
        As for `solve_pb_moead`.

    Returns
    -------
    Front
        Feasible plans by rising cost. It is never `complete`: under `visit = all`, an empty front
        means only that no plan was found.

    Examples
    --------
    >>> from bss import Stage, Station, Truck
    >>> from heuristics import solve_nsga2
    >>> stations = [Station("a", 1, demand=4, bikes=0, docks=9, expected_min=30)]
    >>> stage = Stage("one", 15, stations, [Truck("1", 10, load=10)], [[0, 420], [420, 0]])
    >>> [plan.satisfaction for plan in solve_nsga2(stage, generations=5).plans]
    [0.0, 4.0]
    """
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
