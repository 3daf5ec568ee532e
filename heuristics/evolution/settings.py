"""Table 3's settings, checked."""

from dataclasses import dataclass

from bss.errors import InputError, require_count, require_number

SHORTEST_PATH, PRIORITY_REPAIR, ROULETTE = range(3)


@dataclass(frozen=True)
class Settings:
    """The defaults are the paper's. docs/heuristics.md gives each one's meaning."""

    population: int = 100
    generations: int = 250
    crossover_rate: float = 0.5
    mutation_rate: float | None = None
    neighbours: int = 25
    neighbour_mating: float = 0.7
    local_search_tries: int = 10
    shortest_path: bool = True
    priority_repair: bool = True
    roulette: bool = True
    record_convergence: bool = False

    def __post_init__(self) -> None:
        require_count("population", self.population, least=2, most=10_000)
        require_count("generations", self.generations, most=10**9)
        require_number("crossover_rate", self.crossover_rate, most=1)
        if self.mutation_rate is not None:
            require_number("mutation_rate", self.mutation_rate, most=1)
        require_count("neighbours", self.neighbours, least=2)
        require_number("neighbour_mating", self.neighbour_mating, most=1)
        require_count("local_search_tries", self.local_search_tries, most=1_000)
        for name in ("shortest_path", "priority_repair", "roulette", "record_convergence"):
            if not isinstance(getattr(self, name), bool):
                raise InputError(f"{name} must be true or false, not {getattr(self, name)!r}")

    def mutation_rate_for(self, stations: int) -> float:
        return 1 / max(stations, 1) if self.mutation_rate is None else float(self.mutation_rate)

    @property
    def tries(self) -> tuple[int, ...]:
        """The moves made on each child: those switched on take turns."""
        switches = {
            SHORTEST_PATH: self.shortest_path,
            PRIORITY_REPAIR: self.priority_repair,
            ROULETTE: self.roulette,
        }
        moves = tuple(move for move, is_on in switches.items() if is_on)
        return (moves * self.local_search_tries)[: self.local_search_tries]
