"""The nodes of a routing model: a station with an amount, which is how (4) is expressed.

A node for every station and amount would be far too many. So each search gets the nodes of the
routes that it starts from, the stations near them, and the partial amounts that they could meet.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bss.evaluation import Trip
from bss.stage import TIME_TOLERANCE_MIN, Stage, Station
from bss.stops import bikes_moved, satisfied_bikes

_SLACK_MIN = 2 * TIME_TOLERANCE_MIN  # so that float noise never prunes a tight plan
_FEWEST_NEW, _MOST_NEW = 8, 24  # stations; the number varies, to reach other local optima
_PARTIAL_AMOUNTS = 16


class Node(NamedTuple):
    """A stop that moves `bikes`, delivered (+) or picked up (-)."""

    station: Station
    bikes: int


def earliest_arrivals(stage: Stage) -> NDArray[np.float64]:
    """By truck and location, a time before which the truck cannot be there: Bellman-Ford."""
    locations = np.unique([station.location for station in stage.stations]).astype(int)
    minutes = stage.distances_m / stage.parameters.speed_m_per_min
    arrivals = np.empty((len(stage.trucks), len(minutes)))
    for number, truck in enumerate(stage.trucks):
        earliest, changed = truck.ready_min + minutes[truck.start], locations
        while (changed := changed[earliest[changed] <= stage.period_min + _SLACK_MIN]).size:
            through = (earliest[changed, None] + minutes[changed]).min(axis=0)
            changed = locations[through[locations] < earliest[locations]]
            earliest = np.minimum(earliest, through)
        arrivals[number] = earliest
    return arrivals


def earnings(stage: Stage, node: Node, arrival_min: float) -> float:
    """The bikes that a node satisfies."""
    parameters = stage.parameters
    return satisfied_bikes(
        abs(node.bikes),
        arrival_min,
        node.station.expected_min,
        parameters.handling_min_per_bike,
        parameters.tardiness_min,
    )


def lateness(stage: Stage, node: Node, earliest_min: float) -> tuple[float, float]:
    """(30), (31) as the library can price them: from when a stop loses, and how much a minute.

    The true loss is a curve that levels off. This is its chord over the minutes where it is steep.
    """
    tardiness = stage.parameters.tardiness_min
    half_work = stage.parameters.handling_min_per_bike * abs(node.bikes) / 2
    middle_bike_due = node.station.expected_min - half_work
    late_from = max(earliest_min, middle_bike_due)
    if late_from >= stage.period_min:
        return late_from, 0.0
    span = max(min(middle_bike_due + tardiness, stage.period_min) - late_from, tardiness / 2)
    loss = earnings(stage, node, earliest_min) - earnings(stage, node, late_from + span)
    return late_from, max(loss, 0.0) / span


def choose_nodes(
    stage: Stage,
    trips: Sequence[Trip],
    stations: Sequence[Station],
    earliest: NDArray[np.float64],
    rng: np.random.Generator,
) -> list[Node]:
    """Nodes at `stations`, with all the stops of `trips`, in random order.

    `earliest` goes by location.
    """
    planned: dict[str, set[int]] = {station.id: set() for station in stations}
    for trip in trips:
        for call in trip.calls:
            planned[call.station.id].add(call.bikes)
    # A truck meets a partial amount when it runs out of bikes or of space.
    loads = {
        (load, trip.truck.capacity)
        for trip in trips
        for load in (trip.truck.load, *(call.load for call in trip.calls))
    }
    largest = max(trip.truck.capacity for trip in trips)
    # One load that no route has yet lets a search find a route that differs from its start.
    loads |= {(int(rng.integers(largest + 1)), largest)}
    if stage.rules.visit == "all":
        loads |= {(0, 0)}  # a truck that can move nothing must still call
    fewest = 0 if stage.rules.visit == "all" else 1
    handling = stage.parameters.handling_min_per_bike if stage.rules.deadline == "finish" else 0

    nodes: list[Node] = []
    partial: list[Node] = []
    for station in stations:
        movable = station.movable
        spare_min = stage.period_min + _SLACK_MIN - float(earliest[station.location])
        for bikes in sorted({movable, *(bikes_moved(movable, *load) for load in loads)}):
            if bikes in planned[station.id]:
                nodes.append(Node(station, bikes))
            elif fewest <= abs(bikes) <= largest and handling * abs(bikes) <= spare_min:
                (nodes if bikes == movable else partial).append(Node(station, bikes))
    nodes += [partial[index] for index in rng.permutation(len(partial))[:_PARTIAL_AMOUNTS]]
    return [nodes[index] for index in rng.permutation(len(nodes))]


def promising_stations(
    stage: Stage,
    trips: Sequence[Trip],
    unserved: Sequence[Station],
    earliest: NDArray[np.float64],
    rng: np.random.Generator,
) -> list[Station]:
    """The unserved stations in reach; if they are many, a draw that favours rich and near ones."""
    latest = stage.period_min + _SLACK_MIN
    stations = [station for station in unserved if earliest[station.location] <= latest]
    count = int(rng.integers(_FEWEST_NEW, _MOST_NEW + 1))
    if len(stations) <= count:
        return stations
    on_route = [trip.truck.start for trip in trips]
    on_route += [call.station.location for trip in trips for call in trip.calls]
    away_m = stage.distances_m[np.ix_(on_route, [s.location for s in stations])].min(axis=0)
    worth = [1 + earnings(stage, Node(s, s.movable), earliest[s.location]) for s in stations]
    appeal = worth / (away_m + away_m.mean() / 10 + 1e-9) ** 2
    order = np.argsort(rng.exponential(size=len(stations)) / appeal)
    return [stations[index] for index in order[:count]]
