"""What a demand rule is given, and what it gives back."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bss.horizon.flows import Outlook
from bss.scenario import Demand, entry
from bss.stage import PLAIN_WORTH, TIME_TOLERANCE_MIN, Deadline, Truck

# Where handling takes no time, driving still limits what a truck gets done.
_QUICKEST_HANDLING_MIN = 0.05


@dataclass(frozen=True)
class Need:
    """Bikes to deliver (+) or pick up (-), and by when. A positive rate drains the station.

    A buffer needs nothing itself: it takes or gives bikes so that a truck can go on working.
    `worth` is a `Station`'s.
    """

    rate_per_min: float
    demand: int
    expected_min: float
    is_buffer: bool = False
    worth: tuple[float, ...] = PLAIN_WORTH

    @property
    def total_worth(self) -> float:
        """Of all the bikes asked for."""
        return sum(entry(self.worth, bike) for bike in range(abs(self.demand)))


@dataclass(frozen=True)
class Situation:
    """The stations and the fleet at a stage's start.

    `arrivals_min[truck, station]` is when that truck would have parked if it drove straight there.
    `period_min` is how long the stage's plan may take.
    """

    outlooks: tuple[Outlook, ...]
    settings: Demand
    trucks: tuple[Truck, ...]
    arrivals_min: NDArray[np.float64]
    period_min: float
    handling_min_per_bike: float
    deadline: Deadline
    max_stops: float = 1
    looks_ahead: bool = False

    def most_bikes_handled(self) -> float:
        """By the whole fleet in this period, if it never had to drive."""
        per_bike = max(self.handling_min_per_bike, _QUICKEST_HANDLING_MIN)
        return len(self.trucks) * self.period_min / per_bike

    def most_bikes_at_a_stop(self) -> NDArray[np.float64]:
        """For each station. A truck never moves less than it is asked, so more would bar a stop."""
        time_left = self.period_min + TIME_TOLERANCE_MIN - self.arrivals_min
        bikes = (time_left >= 0) * np.array([truck.capacity for truck in self.trucks])[:, None]
        if self.deadline == "finish" and self.handling_min_per_bike:
            bikes = np.minimum(bikes, time_left // self.handling_min_per_bike)
        return bikes.max(axis=0, initial=0).astype(float)
