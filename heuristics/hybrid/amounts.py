"""New plans from known orders of stops, with other amounts and starting loads."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from heuristics.hybrid.elite import Elite, routes_of
from heuristics.hybrid.instance import Instance
from heuristics.hybrid.kernels.amounts import best_amounts
from heuristics.hybrid.kernels.records import SEEN_ROUTE
from heuristics.hybrid.kernels.routes import NODE
from heuristics.hybrid.pool import Indices, Pool
from heuristics.hybrid.recombination import exchange
from heuristics.hybrid.runs import JobResult

MOST_STATES = 2_000_000
"""An order with more keeps the amounts that annealing gave it."""

WORK_PER_ORDER, WORK_PER_STATE = 30_000, 4

Order = tuple[int, tuple[int, ...]]
"""A kind of truck, and the stations that it visits."""


def orders_to_optimise(
    instance: Instance,
    known: Elite,
    pool: Pool,
    done: set[Order],
    work: float,
    random: np.random.Generator,
) -> list[Order]:
    """Orders not yet `done`, for so much work: those of the front's plans, then the pool's."""
    kinds = instance.arrays.trucks["kind"]
    most = 1 + int(work / WORK_PER_ORDER)
    tours = known.tours[random.permutation(len(known))[:most]]
    routes = [pair for tour in tours for pair in zip(kinds, routes_of(instance, tour), strict=True)]
    rows = random.permutation(len(pool))[: 2 * most]
    routes += [(pool.routes["kind"][row], pool.visits_of(row)) for row in rows]
    orders: list[Order] = []
    for kind, visits in routes:
        order = int(kind), tuple(visits[:, NODE].tolist())
        if work <= 0:
            break
        if len(visits) and order not in done and instance.has_choice[kind]:
            done.add(order)
            if (states := np.prod(_table_shape(instance, order), dtype=float)) <= MOST_STATES:
                orders.append(order)
                work -= WORK_PER_ORDER + WORK_PER_STATE * states
    return orders


def optimise_amounts(
    instance: Instance,
    known: Elite,
    orders: list[Order],
    rows: Indices,
    stopped: Callable[[], bool],
) -> JobResult:
    """Each order's best routes, and what they add to the `known` front in one of its `rows`."""
    pools = [best_routes(instance, order) for order in orders if not stopped()]
    pool = Pool.joined([Pool.empty(), *pools])
    pool = pool.undominated(len(pool))
    return JobResult(exchange(instance, known, pool, rows, stopped).plans, pool, len(orders))


def best_routes(instance: Instance, order: Order) -> Pool:
    """For each cost, the amounts that earn most."""
    kind, stations = order[0], np.array(order[1], np.int32)
    shape = _table_shape(instance, order)
    points, counts = np.empty((shape[1], 2)), np.empty((shape[1], len(stations)), np.int32)
    tables = np.full(shape, -np.inf), np.empty(shape, np.int32)
    found = best_amounts(instance.arrays, kind, stations, *tables, points, counts)

    routes = np.zeros(found, SEEN_ROUTE)
    routes["kind"], routes["length"] = kind, len(stations)
    routes["key"] = np.append(instance.tags[stations], kind).sum()
    routes["cost"] = points[:found, 0] - instance.arrays.trucks["idle_cost"][kind]
    routes["satisfaction"] = points[:found, 1]
    return Pool(routes, np.column_stack([np.tile(stations, found), counts[:found].ravel()]))


def _table_shape(instance: Instance, order: Order) -> tuple[int, int, int]:
    """How many values the stops made, the bikes moved and the load can take."""
    kind, stations = order
    capacity = int(instance.arrays.trucks["capacity"][kind])
    movable: NDArray[np.int64] = instance.arrays.stations["movable"][list(stations)]
    return len(stations) + 1, int(np.abs(movable).clip(max=capacity).sum()) + 1, capacity + 1
