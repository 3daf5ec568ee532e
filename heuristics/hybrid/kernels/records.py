"""What a search leaves behind: the plans that nothing beats, and the routes that it has seen."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bss.archive import TIE, KernelArchive, admit
from bss.arrays import Records
from bss.compiled import inlined
from heuristics.hybrid.instance import Instance
from heuristics.hybrid.kernels.routes import COUNT, NODE, Draft, save_plan, totals

SEEN_ROUTE = np.dtype(
    [("key", "i8"), ("kind", "i4"), ("length", "i4"), ("cost", "f8"), ("satisfaction", "f8")]
)
"""`key` stands for the truck's kind and the set of stations. `cost` is on top of idling."""


class SeenRoutes(NamedTuple):
    """Routes with their stops, row by row. A row of length 0 is empty."""

    routes: Records
    visits: NDArray[np.int32]  # as in a tour
    tags: NDArray[np.int64]


def new_seen_routes(instance: Instance, rows: int) -> SeenRoutes:
    """An empty table."""
    visits = np.empty((rows, instance.most_stops, 2), np.int32)
    return SeenRoutes(np.zeros(rows, SEEN_ROUTE), visits, instance.tags)


@inlined
def offer_plan(draft: Draft, archive: KernelArchive, required_stops: int) -> float:
    """Keep the draft, whose routes must be feasible, if nothing covers it. Returns its cost."""
    cost, satisfaction, served = totals(draft)
    draft.work[0] += 30 + len(draft.routes)
    if served >= required_stops:
        row = admit(archive, cost, satisfaction, TIE)
        if row >= 0:
            save_plan(draft, archive.items[row])
    return cost


@inlined
def note_routes(trucks: Records, draft: Draft, table: SeenRoutes) -> None:
    """Hash the draft's changed routes into the table. On a collision the later route stays."""
    for truck in range(len(draft.routes)):
        route, vehicle = draft.routes[truck], trucks[truck]
        if not route.changed or route.length == 0:
            continue
        key = vehicle.kind
        for position in range(1, route.length + 1):
            key += table.tags[draft.stops[truck, position].node]
        # Orders that earn differently may both be worth keeping.
        row = (key + int(route.satisfaction * 61 + 0.37)) % len(table.routes)
        seen, cost = table.routes[row], route.cost - vehicle.idle_cost
        if seen.key == key and seen.cost <= cost + TIE:
            continue
        seen.key, seen.kind, seen.length = key, vehicle.kind, route.length
        seen.cost, seen.satisfaction = cost, route.satisfaction
        for position in range(route.length):
            stop = draft.stops[truck, position + 1]
            table.visits[row, position, NODE] = stop.node
            table.visits[row, position, COUNT] = abs(stop.bikes)
