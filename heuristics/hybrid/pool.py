"""The pool of routes that the search has seen."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from bss.archive import TIE
from bss.arrays import Records
from heuristics.hybrid.kernels.records import SEEN_ROUTE, SeenRoutes
from heuristics.hybrid.kernels.routes import NODE

Indices = NDArray[np.intp]


@dataclass(frozen=True)
class Pool:
    """Routes, and all their rows of (station, bikes moved) laid end to end."""

    routes: Records
    visits: NDArray[np.int32]

    def __len__(self) -> int:
        return len(self.routes)

    @classmethod
    def empty(cls) -> "Pool":
        """A pool with no routes."""
        return cls.idle(np.zeros(0, np.int64))

    @classmethod
    def of_table(cls, table: SeenRoutes) -> "Pool":
        """The rows of a kernel's table that are filled."""
        sizes = table.routes["length"]
        filled = np.arange(table.visits.shape[1]) < sizes[:, np.newaxis]
        return cls(table.routes[sizes > 0], table.visits.reshape(-1, 2).compress(filled.ravel(), 0))

    @classmethod
    def idle(cls, kinds: NDArray[np.int64]) -> "Pool":
        """The route with no stops, for each kind of truck."""
        routes = np.zeros(len(kinds), SEEN_ROUTE)
        routes["kind"] = kinds
        return cls(routes, np.zeros((0, 2), np.int32))

    @classmethod
    def joined(cls, pools: Sequence["Pool"]) -> "Pool":
        """One pool after another."""
        routes = np.concatenate([pool.routes for pool in pools])
        return cls(routes, np.concatenate([pool.visits for pool in pools]))

    @cached_property
    def stations(self) -> NDArray[np.int32]:
        return np.ascontiguousarray(self.visits[:, NODE])

    @cached_property
    def starts(self) -> Indices:
        """Where each route begins in `visits`."""
        return np.cumsum(self.routes["length"], dtype=np.intp) - self.routes["length"]

    @cached_property
    def owners(self) -> Indices:
        """The route that each entry of `visits` belongs to."""
        return np.repeat(np.arange(len(self)), self.routes["length"])

    def visits_of(self, row: int) -> NDArray[np.int32]:
        """One route's stops, in order."""
        return self.visits[self.starts[row] :][: self.routes["length"][row]]

    def taken(self, rows: Indices) -> "Pool":
        """The given routes, in the given order."""
        routes = self.routes.take(rows)
        sizes = routes["length"]
        shifts = self.starts[rows] - (np.cumsum(sizes) - sizes)
        return Pool(routes, self.visits.take(np.repeat(shifts, sizes) + np.arange(sizes.sum()), 0))

    def undominated(self, size: int) -> "Pool":
        """The first `size` routes that no other order of their stations beats or repeats."""
        order = np.lexsort((self.routes["cost"], self.routes["key"]))
        keys, satisfaction = self.routes["key"][order], self.routes["satisfaction"][order]
        # Lift each set of stations above the one before, so that one running maximum serves all.
        sets = np.cumsum(np.diff(keys, prepend=0) != 0)
        _, levels = np.unique(np.round(satisfaction / TIE), return_inverse=True)
        best_so_far = np.maximum.accumulate(sets * len(self) + levels)
        return self.taken(np.sort(order[np.diff(best_so_far, prepend=-1) > 0])[:size])

    def bit_sets(self, station_count: int) -> NDArray[np.uint64]:
        """Each route's stations as a row of bits."""
        served = np.zeros((len(self), -(-station_count // 64) * 64), np.bool_)
        served[self.owners, self.stations] = True
        return np.packbits(served, axis=1).view(np.uint64)
