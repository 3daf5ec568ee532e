"""Where a descent starts. Adding one stop at a time, it never makes one that only pays later."""

from collections.abc import Sequence

import numpy as np

from bss.evaluation import Trip
from bss.stops import allowed_counts, may_end
from heuristics.loading import has_choice
from heuristics.routing.nodes import Node, TripsByTruck, nodes_of
from heuristics.routing.roads import Roads

_MOST_RANDOM_STOPS = 2
_SHORT_PLAN = 8  # stops; a plan of this size is dropped for a fresh start one time in four
_MOST_WALK_STEPS = 60


def shaken(
    roads: Roads,
    trips: TripsByTruck,
    stations: Sequence[int],
    budget: float,
    rng: np.random.Generator,
) -> list[Trip]:
    """A start off the local optimum: about half of the trips are cut and sent on at random."""
    trucks, starts = list(trips), list(trips.values())
    stops = sum(len(trip.stops) for trip in starts)
    if rng.random() * (stops + _SHORT_PLAN) < _SHORT_PLAN / 2:
        # Starting afresh lets trucks trade places, and costs little when routes are short.
        starts = [roads.trip(truck, ()) for truck in trucks]
    for number in rng.permutation(len(starts)).tolist():
        if rng.random() < 0.5:
            continue
        truck, trip = trucks[number], starts[number]
        route = nodes_of(roads, trip)[: rng.integers(len(trip.stops) + 1)]
        others = starts[:number] + starts[number + 1 :]
        taken = {station for other in others for station in roads.stations_of(other)}
        taken.update(node.station for node in route)
        free = [_some_amount(roads, truck, s, rng) for s in stations if s not in taken]
        free = [free[index] for index in rng.permutation(len(free))]
        added = int(rng.integers(_MOST_RANDOM_STOPS + 1))
        if roads.has_dead_ends and rng.random() < 0.7:
            route = _walk(roads, truck, route, free, int(rng.integers(len(free) + 1)), rng)
        else:
            route += free[:added]
        spare = budget - sum(other.cost for other in others)
        for end in range(len(route), -1, -1):
            starts[number] = roads.trip(truck, tuple(route[:end]))
            if starts[number].feasible and starts[number].cost <= spare:
                break
    return starts


def _some_amount(roads: Roads, truck: int, station: int, rng: np.random.Generator) -> Node:
    """All that the station can take or give or, if the truck has a choice, sometimes less."""
    movable = roads.stage.stations[station].movable
    if has_choice(roads.stage, roads.stage.trucks[truck]) and rng.random() < 0.5:
        return Node(station, int(rng.integers(min(movable, 0), max(movable, 0) + 1)))
    return Node(station, movable)


def _walk(
    roads: Roads,
    truck: int,
    route: list[Node],
    free: list[Node],
    added: int,
    rng: np.random.Generator,
) -> list[Node]:
    """Depth first along open roads, for a route with `added` more stops that gets home.

    It may need more stops than that. Failing both, it is the longest one met that gets home.
    """
    terms, vehicle = roads.arrays.terms, roads.arrays.trucks[truck]
    best, stack = route, [route]
    for _ in range(_MOST_WALK_STEPS):
        if not stack:
            break
        nodes = stack.pop()
        trip, here = roads.trip(truck, tuple(nodes)), roads.start_of(truck)
        if nodes:
            here, stop = nodes[-1].station, trip.stops[-1]
            station, before = roads.arrays.stations[here], stop.load + stop.bikes
            fewest, most = allowed_counts(
                terms, int(station["movable"]), before, before, trip.truck.capacity
            )
            least_m = trip.distance_m + station["least_home_m"]
            times = stop.arrival_min, stop.departure_min, station["least_home_min"]
            if fewest > most or not may_end(terms, *times, least_m, vehicle["range_m"]):
                continue
            if trip.feasible and not (terms.cost_per_home_min and roads.closed[here, -1]):
                best = max(best, nodes, key=len)
                if len(nodes) >= len(route) + added:
                    break
        onward = [
            node for node in free if node not in nodes and not roads.closed[here, node.station]
        ]
        stack += [[*nodes, onward[index]] for index in rng.permutation(len(onward))]
    return best
