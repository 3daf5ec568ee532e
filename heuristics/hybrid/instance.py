"""A stage's arrays, and what the search works out from them once."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bss.arrays import Floats, StageArrays, stage_arrays
from bss.stage import Stage
from bss.stops import work_min
from heuristics.loading import has_choice
from heuristics.ranges import without_slack_ranges

NEIGHBOURS = 128


@dataclass(frozen=True)
class Instance:
    """The nodes are those of `arrays`: the stations, then the trucks' starts, then the depot."""

    arrays: StageArrays
    minutes_to: Floats  # the transpose, so that either way is read along a row
    neighbours: NDArray[np.int32]  # by node, nearest first
    tags: NDArray[np.int64]  # random; those of a route's stations add up to a hash of their set
    most_stops: int  # in one route
    has_choice: tuple[bool, ...]  # by truck: whether an order of stops leaves its amounts open
    is_total: bool  # whether only the plan of least total is wanted

    @property
    def station_count(self) -> int:
        return len(self.arrays.stations)

    @property
    def truck_count(self) -> int:
        return len(self.arrays.trucks)

    @property
    def depot(self) -> int:
        return self.station_count + self.truck_count


def instance_of(stage: Stage) -> Instance:
    arrays = stage_arrays(stage)
    if not stage.rules.revisits:
        arrays = without_slack_ranges(arrays)
    minutes = arrays.minutes
    there_and_back = (minutes + minutes.T)[:-1, :-1]
    np.fill_diagonal(there_and_back, -1)  # a node comes first among its own neighbours
    nearest = np.argsort(there_and_back, axis=1, kind="stable")[:, :NEIGHBOURS]
    symmetric = np.array_equal(minutes, minutes.T)
    return Instance(
        arrays,
        minutes_to=minutes if symmetric else np.ascontiguousarray(minutes.T),
        neighbours=np.ascontiguousarray(nearest, dtype=np.int32),
        tags=np.random.default_rng(0).integers(2**62, size=len(stage.stations)),
        most_stops=_most_stops(arrays),
        has_choice=tuple(has_choice(stage, truck) for truck in stage.trucks),
        is_total=stage.objective == "total",
    )


def _most_stops(arrays: StageArrays) -> int:
    """No route is longer: each stop takes its shortest way in and, if it must, one bike's work."""
    count, terms = len(arrays.stations), arrays.terms
    ways_in = arrays.minutes[:, :count].copy()
    np.fill_diagonal(ways_in, np.inf)
    work = 0 if terms.visit_all else work_min(terms, 1)
    finished = np.cumsum(np.sort(ways_in.min(axis=0)) + work)
    in_time = np.searchsorted(finished, terms.latest_arrival_min * (1 + 1e-9), side="right")
    return min(count, int(in_time) + 1)
