"""The separator encoding (32), and the stage in the form that compiled code reads.

A sequence is a permutation of genes. Genes below the number of stations are stations. Then come
the separators, which the paper writes as -1 and which split the sequence into one part a truck.
The last genes are end marks: a truck stops when it meets one.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bss.compiled import compiled
from bss.stage import DEPOT, RANGE_TOLERANCE_M, TIME_TOLERANCE_MIN, Stage

Genes = NDArray[np.int32]
"""One sequence, or one a row."""

_STATION = np.dtype(
    [
        ("location", np.uint64),
        ("movable", np.int64),
        ("expected_min", np.float64),
        ("priority", np.float64),
        ("home_m", np.float64),
        ("least_home_m", np.float64),
    ],
    align=True,
)
_TRUCK = np.dtype(
    [
        ("start", np.uint64),
        ("capacity", np.int64),
        ("load", np.int64),
        ("ready_min", np.float64),
        ("range_m", np.float64),
        ("home_m", np.float64),
    ],
    align=True,
)


class Problem(NamedTuple):
    """A stage as arrays and numbers. The limits include their tolerances."""

    stations: np.ndarray
    trucks: np.ndarray
    distances_m: NDArray[np.float64]
    first_end_mark: int
    length: int
    latest_min: float
    speed_m_per_min: float
    handling_min: float
    tardiness_min: float
    fixed_cost: float
    cost_per_bike: float
    cost_per_m: float
    profit_per_bike: float
    visit_all: bool
    must_finish: bool
    home_charged: bool
    home_timed: bool


def encode(stage: Stage) -> Problem:
    """The problem that the kernels search."""
    parameters, rules = stage.parameters, stage.rules
    home = stage.distances_m[:, DEPOT]
    stations = [
        (s.location, s.movable, s.expected_min, s.priority, home[s.location], least_home)
        for s, least_home in zip(stage.stations, _least_home_m(stage), strict=True)
    ]
    trucks = [
        (t.start, t.capacity, t.load, t.ready_min, t.range_m + RANGE_TOLERANCE_M, home[t.start])
        for t in stage.trucks
    ]
    first_end_mark = len(stations) + max(len(trucks) - 1, 0)
    end_marks = 0 if rules.visit == "all" else len(trucks)
    return Problem(
        stations=np.array(stations, dtype=_STATION),
        trucks=np.array(trucks, dtype=_TRUCK),
        distances_m=stage.distances_m,
        first_end_mark=first_end_mark,
        length=first_end_mark + end_marks,
        latest_min=float(stage.period_min + TIME_TOLERANCE_MIN),
        speed_m_per_min=float(parameters.speed_m_per_min),
        handling_min=float(parameters.handling_min_per_bike),
        tardiness_min=float(parameters.tardiness_min),
        fixed_cost=float(parameters.fixed_cost),
        cost_per_bike=float(parameters.work_cost_per_min * parameters.handling_min_per_bike),
        cost_per_m=float(parameters.travel_cost_per_min / parameters.speed_m_per_min),
        profit_per_bike=float(parameters.profit_per_bike),
        visit_all=rules.visit == "all",
        must_finish=rules.deadline == "finish",
        home_charged=rules.home != "none",
        home_timed=rules.home == "timed",
    )


def _least_home_m(stage: Stage) -> NDArray[np.float64]:
    """Each station's shortest way home, which may pass other stations: Bellman-Ford."""
    locations = [station.location for station in stage.stations]
    between = stage.distances_m[np.ix_(locations, locations)]
    least = stage.distances_m[locations, DEPOT]
    while ((shorter := (between + least).min(axis=1, initial=np.inf)) < least).any():
        least = shorter
    return least


def random_sequences(problem: Problem, count: int, rng: np.random.Generator) -> Genes:
    """The first population: random permutations, one a row."""
    genes = np.arange(problem.length, dtype=np.int32)
    return np.ascontiguousarray(rng.permuted(np.tile(genes, (count, 1)), axis=1))


@compiled
def copy_genes(source: Genes, target: Genes) -> None:
    """A loop, because numba's slice assignment is slow to compile and to run."""
    for position in range(len(source)):
        target[position] = source[position]
