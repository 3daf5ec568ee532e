"""The nodes of a routing model: a station with an amount, which is how amounts are expressed.

A node for every station and amount would be far too many. So each search gets the nodes of the
routes that it starts from, the stations near them, and the partial amounts that they could meet.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from bss import stops
from bss.arrays import Floats, StageArrays
from bss.evaluation import Trip
from bss.stage import TIME_TOLERANCE_MIN
from heuristics.routing.roads import Roads

_FEWEST_NEW, _MOST_NEW = 8, 24  # stations; the number varies, to reach other local optima
_PARTIAL_AMOUNTS = 16

TripsByTruck = Mapping[int, Trip]
"""By the truck's number."""


class Node(NamedTuple):
    """A stop that moves `bikes`, delivered (+) or picked up (-)."""

    station: int
    bikes: int


def nodes_of(roads: Roads, trip: Trip) -> list[Node]:
    return list(map(Node, roads.stations_of(trip), (stop.bikes for stop in trip.stops)))


def node_earnings(arrays: StageArrays, node: Node, arrival_min: float) -> float:
    """(2) for a node."""
    expected_min = arrays.stations["expected_min"].item(node.station)
    worth = arrays.worth[node.station].tolist()
    return stops.earnings(arrays.terms, worth, expected_min, abs(node.bikes), arrival_min)


def lateness(arrays: StageArrays, node: Node, earliest_min: float) -> tuple[float, float]:
    """(30), (31) as the library can price them: from when a stop loses, and how much a minute.

    The true loss is a curve that levels off. This is its chord over the minutes where it is steep.
    """
    terms = arrays.terms
    tardiness, period_min = terms.tardiness_min, terms.latest_arrival_min
    half_work = stops.work_min(terms, abs(node.bikes)) / 2
    middle_bike_due = arrays.stations["expected_min"].item(node.station) - half_work
    late_from = max(earliest_min, middle_bike_due)
    if late_from >= period_min - TIME_TOLERANCE_MIN:
        return late_from, 0.0
    span = max(min(middle_bike_due + tardiness, period_min) - late_from, tardiness / 2)
    loss = node_earnings(arrays, node, earliest_min) - node_earnings(arrays, node, late_from + span)
    return late_from, max(loss, 0.0) / span


def choose_nodes(
    roads: Roads,
    trips: Sequence[Trip],
    stations: Sequence[int],
    earliest: Floats,
    rng: np.random.Generator,
) -> list[Node]:
    """Nodes at `stations`, with all the stops of `trips`, in random order."""
    terms = roads.arrays.terms
    planned: dict[int, set[int]] = {station: set() for station in stations}
    for trip in trips:
        for node in nodes_of(roads, trip):
            planned[node.station].add(node.bikes)
    # A truck meets a partial amount when it runs out of bikes or of space.
    loads = {
        (load, trip.truck.capacity)
        for trip in trips
        for load in (*trip.truck.loads, *(stop.load for stop in trip.stops))
    }
    largest = max(trip.truck.capacity for trip in trips)
    # One load that no route has yet lets a search find a route that differs from its start.
    loads |= {(int(rng.integers(largest + 1)), largest)}
    if terms.visit_all:
        loads |= {(0, 0)}  # a truck that can move nothing must still call
    fewest = 0 if terms.visit_all else 1

    nodes: list[Node] = []
    partial: list[Node] = []
    for station in stations:
        movable = roads.arrays.stations["movable"].item(station)
        amounts = {movable}
        if terms.amounts != stops.FULL:
            amounts |= {stops.bikes_moved(movable, *load) for load in loads}
        if terms.amounts == stops.FREE and movable:
            amounts.add(int(rng.integers(1, abs(movable) + 1)) * (1 if movable > 0 else -1))
        for bikes in sorted(amounts | planned[station]):
            node = Node(station, bikes)
            if bikes in planned[station]:
                nodes.append(node)
            elif fewest <= abs(bikes) <= largest and _in_time(
                terms, earliest.item(station), abs(bikes)
            ):
                (nodes if bikes == movable else partial).append(node)
    nodes += [partial[index] for index in rng.permutation(len(partial))[:_PARTIAL_AMOUNTS]]
    return [nodes[index] for index in rng.permutation(len(nodes))]


def _in_time(terms: stops.Terms, earliest_min: float, count: int) -> bool:
    """Whether a stop may fit the period. The slack keeps float noise from pruning a tight plan."""
    times = stops.stop_times(terms, earliest_min, 0.0, count)
    return stops.spare_min(terms, *times, home_min=0.0) >= -TIME_TOLERANCE_MIN


def promising_stations(
    roads: Roads,
    trips: TripsByTruck,
    unserved: Sequence[int],
    earliest: Floats,
    rng: np.random.Generator,
) -> list[int]:
    """The unserved stations in reach; if they are many, a draw that favours rich and near ones."""
    arrays = roads.arrays
    stations = [
        station for station in unserved if _in_time(arrays.terms, earliest.item(station), 0)
    ]
    count = int(rng.integers(_FEWEST_NEW, _MOST_NEW + 1))
    if len(stations) <= count:
        return stations
    on_route = [roads.start_of(truck) for truck in trips]
    on_route += [station for trip in trips.values() for station in roads.stations_of(trip)]
    away = roads.capped_minutes[np.ix_(on_route, stations)].min(axis=0)
    movable = arrays.stations["movable"].tolist()
    earned = np.array(
        [node_earnings(arrays, Node(s, movable[s]), earliest.item(s)) for s in stations]
    )
    appeal = (earned + (arrays.terms.profit or 1)) / (away + away.mean() / 10 + 1e-9) ** 2
    order = np.argsort(rng.exponential(size=len(stations)) / appeal)
    return [stations[index] for index in order[:count]]
