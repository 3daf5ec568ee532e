"""What a study compares: scenarios that differ in one key, solvers, and seeds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib.util import find_spec

from bss import InputError, Limits, Scenario
from bss.errors import require_count
from validate.solving.configured import ConfiguredSolver, configured_solvers, with_distinct_names
from validate.text import INSTALL_HINT

STUDIES = ("algorithms", "load", "window", "period", "sweep", "fleet")
KEYS = {"load": "fleet.load", "window": "window", "period": "period_min"}
ALGORITHMS = ("pb-moead", "moead", "nsga2", "ortools", "hybrid")
MOST_RUNS = 10_000


@dataclass(frozen=True)
class Setting:
    """The scenario under one value of the study's key. With no key, the label is empty."""

    label: str
    scenario: Scenario
    misfits: tuple[str, ...] = ()


@dataclass(frozen=True)
class StudiedSolver:
    """A solver, and how it is run."""

    solver: ConfiguredSolver
    seeds: tuple[int, ...]
    time_limit_s: float | None

    @property
    def name(self) -> str:
        return self.solver.name


@dataclass(frozen=True)
class Design:
    """Every solver, the reference among them, runs under every setting."""

    name: str
    key: str | None
    settings: tuple[Setting, ...]
    solvers: tuple[StudiedSolver, ...]
    reference: StudiedSolver
    notes: tuple[str, ...] = ()

    @property
    def misfits(self) -> list[str]:
        """What does not fit in the scenario, and under which settings if not under all."""
        lines = []
        for misfit in dict.fromkeys(m for setting in self.settings for m in setting.misfits):
            labels = [setting.label for setting in self.settings if misfit in setting.misfits]
            is_general = len(labels) == len(self.settings)
            lines.append(
                misfit if is_general else f"with {self.key} = {', '.join(labels)}, {misfit}"
            )
        return lines

    def shares_stage(self, number: int) -> bool:
        """Whether everyone solves this stage of the reference's horizon, so that fronts compare.

        Stage 1 comes free, as it depends on no plan.
        """
        return number == 1 or self.name == "algorithms"


def paper_values(name: str, scenario: Scenario) -> dict[str, object]:
    """The values that the paper tries, by label. Its loads are empty, half full and full."""
    if name == "window":
        return {label: label for label in ("all", "1/2", "1/3", "1/4")}
    if name == "period":
        return {str(minutes): minutes for minutes in (15, 30, 45)}
    loads = [[bikes * halves // 2 for bikes in scenario.fleet.capacity] for halves in (0, 1, 2)]
    return {str(load[0] if len(set(load)) == 1 else load): load for load in loads}


def studied_solver(
    solver: ConfiguredSolver, runs: int, seed: int, time_limit_s: float | None
) -> StudiedSolver:
    """A solver that takes no seed runs once."""
    require_count("--runs", runs, least=1, most=MOST_RUNS)
    for end in (seed, seed + runs - 1):
        Limits(end, time_limit_s)
    seeds = range(seed, seed + (runs if solver.is_seeded else 1))
    return StudiedSolver(solver, tuple(seeds), time_limit_s)


def design_study(
    name: str,
    key: str | None,
    settings: Sequence[Setting],
    solvers: Sequence[str] = (),
    *,
    reference: str = "exact",
    options: Mapping[str, object] | None = None,
    runs: int = 20,
    seed: int = 0,
    time_limit_s: float | None = None,
    reference_time_limit_s: float | None = None,
) -> Design:
    """A checked design. The arguments are those of `bss study`."""
    defaults = ALGORITHMS if name == "algorithms" else ALGORITHMS[:1]
    choices = list(dict.fromkeys([*(solvers or defaults), reference]))
    notes = []
    if "nsga2" in choices and find_spec("pymoo") is None:
        if "nsga2" in (*solvers, reference):
            raise InputError(f"nsga2 needs pymoo; {INSTALL_HINT}")
        choices.remove("nsga2")
        notes.append(f"nsga2 is left out, as it needs pymoo; {INSTALL_HINT}")

    def studied(choice: str, solver: ConfiguredSolver) -> StudiedSolver:
        has_own_limit = choice == reference and reference_time_limit_s is not None
        limit_s = reference_time_limit_s if has_own_limit else time_limit_s
        return studied_solver(solver, runs, seed, limit_s)

    all_studied = tuple(
        map(studied, choices, with_distinct_names(configured_solvers(choices, options)))
    )
    return Design(
        name, key, tuple(settings), all_studied, all_studied[choices.index(reference)], tuple(notes)
    )
