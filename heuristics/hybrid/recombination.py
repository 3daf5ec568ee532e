"""New plans from the pool's routes, by set packing.

For one weight on cost, each station gets a dual price. A route's reduced cost is how far it falls
short of the best route for its truck at those prices. Good plans are made of routes with small
reduced costs, so a beam search over them finds those plans and their neighbours on the front.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bss.archive import TIE, admitted, non_dominated
from heuristics.hybrid.elite import Elite, tour_of
from heuristics.hybrid.instance import Instance
from heuristics.hybrid.kernels.exchange import exchange_routes
from heuristics.hybrid.kernels.packing import BEAM_ENTRY, Constraints, balance, extend_beam
from heuristics.hybrid.kernels.routes import new_draft
from heuristics.hybrid.pool import Indices, Pool
from heuristics.hybrid.runs import JobResult

PROMISING_ROUTES = 2000
MOST_COLUMNS = 3000
MOST_PAIRS = 10_000_000
"""A level of the beam search tries at most this many routes, and pairs of a choice and a route."""


@dataclass(frozen=True)
class PackingRun:
    """Choose routes for `trucks` to maximise satisfaction - weight × cost."""

    trucks: NDArray[np.int64]
    weight: float
    rebate: float  # on the cost of each truck that is used
    unit: float  # a small difference in value, such as one leg's cost
    width: int


def recombine(
    instance: Instance, known: Elite, pool: Pool, packing: PackingRun, stopped: Callable[[], bool]
) -> JobResult:
    """The packings that add to the `known` front, and the routes that came closest to use."""
    if stopped():
        return JobResult.nothing(known)
    kinds = instance.arrays.trucks["kind"][packing.trucks]
    usable = pool.taken(np.flatnonzero(np.isin(pool.routes["kind"], kinds)))
    pool = Pool.joined([Pool.idle(np.unique(kinds)), usable])
    reduced_costs = _reduced_costs(instance, pool, packing)
    trucks = packing.trucks[np.argsort(kinds, kind="stable")]
    choices = _beam_search(instance, pool, reduced_costs, trucks, packing.width, stopped)
    if instance.arrays.terms.visit_all:
        choices = choices[pool.routes["length"][choices].sum(axis=1) == instance.station_count]
    costs = pool.routes["cost"][choices].sum(axis=1) + instance.arrays.trucks["idle_cost"].sum()
    points = np.column_stack([costs, pool.routes["satisfaction"][choices].sum(axis=1)])
    new = non_dominated(np.concatenate([known.points, points]), TIE) - len(known)
    new = new[new >= 0]
    tours = np.empty((len(new), *known.tours.shape[1:]), np.int32)
    for row, choice in enumerate(choices[new]):
        routes = map(pool.visits_of, choice)
        tours[row] = tour_of(instance, dict(zip(trucks.tolist(), routes, strict=True)))
    promising = np.argsort(reduced_costs, kind="stable")[:PROMISING_ROUTES]
    promising = promising[pool.routes["length"][promising] > 0]
    return JobResult(Elite(points[new], tours), pool.taken(promising), len(points))


def exchange(
    instance: Instance, known: Elite, pool: Pool, rows: Indices, stopped: Callable[[], bool]
) -> JobResult:
    """The plans that add to the `known` front by changing one route in one of its `rows`."""
    if stopped():
        return JobResult.nothing(known)
    pool = Pool.joined([Pool.idle(np.unique(instance.arrays.trucks["kind"])), pool])
    order = np.lexsort((pool.routes["cost"], pool.routes["kind"]))
    routes, starts = pool.routes.take(order), pool.starts[order]
    first_of_kind = np.searchsorted(routes["kind"], np.arange(instance.truck_count + 1))
    draft, archive = new_draft(instance), known.archive()
    for some in np.array_split(rows, 1 + len(rows) // 32):
        if stopped():
            break
        tours = known.tours[some]
        exchange_routes(
            instance.arrays, draft, archive, tours, routes, starts, pool.visits, first_of_kind
        )
    return JobResult(Elite(*admitted(archive)), Pool.empty(), len(rows))


def _reduced_costs(instance: Instance, pool: Pool, packing: PackingRun) -> NDArray[np.float64]:
    """What each route gives up, once its stations are paid for, against its truck's best."""
    kinds, fleet = np.unique(instance.arrays.trucks["kind"][packing.trucks], return_counts=True)
    groups = np.searchsorted(kinds, pool.routes["kind"])
    cost = pool.routes["cost"] - packing.rebate * (pool.routes["length"] > 0)
    values = pool.routes["satisfaction"] - packing.weight * cost
    stations = instance.station_count
    limits = np.concatenate([np.ones(stations), fleet], dtype=np.float64)
    floors = np.full(len(limits), -np.inf)
    floors[:stations] = -np.ptp(values) if instance.arrays.terms.visit_all else 0
    prices = np.zeros(len(limits))

    def reduced_costs() -> NDArray[np.float64]:
        reduced = values - np.bincount(pool.owners, prices[pool.stations], len(pool))
        best = np.full(len(kinds), -np.inf)
        np.maximum.at(best, groups, reduced)
        return best[groups] - reduced

    # The matrix of constraints by routes, row by row.
    rows = np.concatenate([pool.stations, stations + groups])
    order = np.argsort(rows.astype(np.min_scalar_type(len(limits))), kind="stable")
    members = np.concatenate([pool.owners, np.arange(len(pool))])[order]
    starts = np.searchsorted(rows[order], np.arange(len(limits) + 1))

    hottest = max(np.ptp(values) / 20, packing.unit)
    for temperature in np.geomspace(hottest, packing.unit / 10, 6):
        exponents = reduced_costs() / temperature
        live = np.flatnonzero((exponents < 12)[members])  # the other shares are negligible
        constraints = Constraints(np.searchsorted(live, starts), members[live], limits, floors)
        balance(constraints, np.exp(-np.minimum(exponents, 50)), prices, temperature, 10)
    return reduced_costs()


def _beam_search(
    instance: Instance,
    pool: Pool,
    reduced_costs: NDArray[np.float64],
    trucks: NDArray[np.int64],
    width: int,
    stopped: Callable[[], bool],
) -> Indices:
    """Rows of disjoint routes, one for each truck. Like trucks must stand side by side."""
    kinds = instance.arrays.trucks["kind"][trucks]
    choices, sums = np.zeros((1, 0), np.intp), np.zeros(1)
    served = Pool.idle(kinds[:1]).bit_sets(instance.station_count)
    for level, kind in enumerate(kinds):
        if stopped():
            return np.zeros((0, len(trucks)), np.intp)
        if level == 0 or kind != kinds[level - 1]:
            routes = np.flatnonzero(pool.routes["kind"] == kind)
            routes = routes[np.argsort(reduced_costs[routes], kind="stable")]
            in_reach = np.arange(len(routes)) < min(MOST_COLUMNS, MOST_PAIRS // width)
            # Without the idle route, a crowded fleet might find no packing at all.
            routes = routes[in_reach | (pool.routes["length"][routes] == 0)]
            sets = pool.taken(routes).bit_sets(instance.station_count)
            columns = np.zeros(len(sums), np.int64)
        beam = np.zeros(width, BEAM_ENTRY)
        beam["rank"] = np.inf
        trucks_left = np.count_nonzero(kinds[level:] == kind)
        extend_beam(beam, sums, served, columns, reduced_costs[routes], sets, int(trucks_left))
        beam = beam.take(np.argsort(beam["rank"], kind="stable")[: np.isfinite(beam["rank"]).sum()])
        parents, columns = beam["parent"], beam["column"].astype(np.int64)
        choices = np.column_stack([choices[parents], routes[columns]])
        sums = sums[parents] + reduced_costs[routes[columns]]
        served = served[parents] | sets[columns]
    return choices
