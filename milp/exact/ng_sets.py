"""What a relaxed route remembers: the ng-routes of Baldacci, Mingozzi and Roberti."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from milp.exact.kernels.packing import RouteTable
from milp.exact.problem import Column, Problem
from milp.exact.routes import station_sets

FIRST_SIZE = 8
_CYCLES_A_COLUMN = 2


class NgSets:
    """For each station, the earlier stops that a route still remembers when it leaves there.

    A route may return to a stop that it has forgotten. That adds routes which are not feasible,
    but makes far more labels alike, so that they can dominate each other.
    """

    def __init__(self, problem: Problem) -> None:
        self._words = problem.words
        self._members = np.eye(problem.stations, dtype=bool)
        nearest = problem.network.nearest[: problem.stations, :FIRST_SIZE]
        np.put_along_axis(self._members, nearest, True, axis=1)
        self.sets = station_sets(self._members, self._words)

    def forbid_cycles(self, columns: Iterable[Column]) -> bool:
        """Have the stations of each column's shortest cycles remember where those began.

        Says whether anything changed. Long cycles would make the sets large for little gain.
        """
        before = np.count_nonzero(self._members)
        for _, stops, _ in columns:
            cycles = [
                stops[position : stops.index(station, position + 1)]
                for position, station in enumerate(stops)
                if station in stops[position + 1 :]
            ]
            for cycle in sorted(cycles, key=len)[:_CYCLES_A_COLUMN]:
                self._members[list(cycle), cycle[0]] = True
        self.sets = station_sets(self._members, self._words)
        return bool(np.count_nonzero(self._members) > before)

    def allow(self, routes: RouteTable) -> NDArray[np.bool_]:
        """Which routes come back only to stations that they have forgotten."""
        allowed = np.ones(len(routes.cost), dtype=bool)
        memory = np.zeros_like(routes.served)
        for stop in range(routes.stops.shape[1]):
            rows = np.flatnonzero(routes.length > stop)
            stations = routes.stops[rows, stop]
            words, bits = stations >> 6, np.uint64(1) << (stations & 63).astype(np.uint64)
            allowed[rows] &= memory[rows, words] & bits == 0
            memory[rows] &= self.sets[stations]
            memory[rows, words] |= bits
        return allowed
