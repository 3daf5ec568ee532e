"""A stage's roads as the routing searches see them.

Users close a road by giving it a huge length. The rules need no more than that, but a search does:
such a length swamps every average, and a descent cannot cross to a route that avoids it.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from bss.arrays import Floats, shortest_ways, stage_arrays
from bss.evaluation import Trip
from bss.stage import Stage
from heuristics.loading import drive_loaded
from heuristics.ranges import without_slack_ranges

_REMEMBERED_TRIPS = 2000
_JUMP = 20
"""If no leg's length lies between one length and this multiple of it, the longer are closed."""


class Roads:
    """The stage's arrays, with the closed roads marked. Stations and trucks go by number."""

    def __init__(self, stage: Stage) -> None:
        self.stage, self.arrays = stage, without_slack_ranges(stage_arrays(stage))
        self._numbers = {station.id: number for number, station in enumerate(stage.stations)}
        self.trip = lru_cache(_REMEMBERED_TRIPS)(self._trip)  # searches meet the same ones again
        minutes, metres, stations = self.arrays.minutes, self.arrays.metres, self.arrays.stations
        parking = stage.parameters.stop_min * (np.arange(len(minutes)) < len(stations))
        driving = minutes - parking  # or a short stop time would make every real leg look closed
        longest_min = _longest_open(driving)
        self.closed: NDArray[np.bool_] = (driving > longest_min) | (metres > _longest_open(metres))
        self.capped_minutes = np.minimum(minutes, 2 * longest_min + parking)
        # The least way home is zero where nothing limits it.
        direct = np.array([stations["home_min"], stations["home_m"]])
        least = np.array([stations["least_home_min"], stations["least_home_m"]])
        self.has_dead_ends = self.closed.any() or ((least > 0) & (direct > 2 * least)).any()

        count, trucks = len(stations), self.arrays.trucks
        ways = {
            kind: shortest_ways(minutes[count + kind, :count], minutes[:count, :count])
            for kind in set(trucks["kind"].tolist())
        }
        self.earliest = np.array([truck["ready_min"] + ways[truck["kind"]] for truck in trucks])
        """By truck and station, a time before which the truck cannot be there."""

    def _trip(self, truck: int, stops: tuple[tuple[int, int], ...]) -> Trip:
        """The trip that comes as near to these (station, bikes) as the rules allow."""
        stations = [self.stage.stations[station] for station, _ in stops]
        quotas = [abs(bikes) for _, bikes in stops]
        return drive_loaded(self.stage, self.stage.trucks[truck], stations, quotas)

    def stations_of(self, trip: Trip) -> list[int]:
        return [self._numbers[stop.station.id] for stop in trip.stops if stop.station is not None]

    def start_of(self, truck: int) -> int:
        """The row of a truck's start in the matrices."""
        return len(self.stage.stations) + truck


def _longest_open(legs: Floats) -> float:
    """The length at which the first jump begins, among the legs of ordinary length or more."""
    shortest = legs.min(axis=1, where=legs > 0, initial=np.inf)
    lengths = np.unique(legs[legs >= np.quantile(shortest, 0.25, method="lower")])
    jumps = np.flatnonzero(lengths[1:] > _JUMP * lengths[:-1])
    return float(lengths[jumps[0]]) if len(jumps) else np.inf
