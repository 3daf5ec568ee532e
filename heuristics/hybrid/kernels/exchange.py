"""Pareto local search over whole routes: give one truck any other route from the pool."""

import numpy as np
from numpy.typing import NDArray

from bss.archive import TIE, KernelArchive, admit
from bss.arrays import Records, StageArrays
from bss.compiled import compiled, inlined
from heuristics.hybrid.kernels.routes import COUNT, NODE, UNSERVED, Draft, Tour, load_plan, totals


@compiled
def exchange_routes(
    arrays: StageArrays,
    draft: Draft,
    archive: KernelArchive,
    tours: NDArray[np.int32],
    routes: Records,
    starts: NDArray[np.intp],
    visits: NDArray[np.int32],
    first_of_kind: NDArray[np.intp],
) -> None:
    """Offer every plan that differs from one of `tours` in a single route.

    The routes come by kind and then by cost, so one walk up the archive tells which of them would
    make a new point. Only those few are checked for stations that another truck serves.
    """
    for index in range(len(tours)):
        tour = tours[index]
        load_plan(arrays, draft, tour)
        cost, satisfaction, _ = totals(draft)
        offset = 0
        for truck in range(len(arrays.trucks)):
            current, vehicle = draft.routes[truck], arrays.trucks[truck]
            other_cost = cost - current.cost + vehicle.idle_cost
            other_satisfaction = satisfaction - current.satisfaction
            step = 0
            for row in range(first_of_kind[vehicle.kind], first_of_kind[vehicle.kind + 1]):
                route = routes[row]
                new_cost = other_cost + route.cost
                new_satisfaction = other_satisfaction + route.satisfaction
                while step + 1 < archive.size[0] and archive.points[step + 1].cost <= new_cost:
                    step += 1
                rival = archive.points[step]
                if rival.cost <= new_cost and rival.satisfaction >= new_satisfaction - TIE:
                    continue
                if arrays.terms.visit_all and route.length != current.length:
                    continue
                position, end = starts[row], starts[row] + route.length
                available = UNSERVED, truck
                while position < end and draft.truck_of[visits[position, NODE]] in available:
                    position += 1
                if position < end:
                    continue
                place = admit(archive, new_cost, new_satisfaction, TIE)
                if place >= 0:
                    stops = visits[starts[row] : end]
                    _splice(tour, offset + 1, current.length, stops, archive.items[place])
                    step = 0
            offset += 1 + current.length


@inlined
def _splice(tour: Tour, first: int, count: int, stops: NDArray[np.int32], spliced: Tour) -> None:
    """Copy a tour with `stops` in place of `count` of its rows."""
    for index in range(len(spliced)):
        rows, source = tour, index
        if index >= first + len(stops):
            source = min(index - len(stops) + count, len(tour) - 1)  # the last row is the depot
        elif index >= first:
            rows, source = stops, index - first
        spliced[index, NODE], spliced[index, COUNT] = rows[source, NODE], rows[source, COUNT]
