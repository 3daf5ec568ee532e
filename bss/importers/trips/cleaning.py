"""Which trips count: by default, those that Section IV of the paper keeps."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bss.errors import require_number
from bss.importers.zones import Seconds

NOWHERE = -1
FASTEST_M_PER_S = 30.0

Indices = NDArray[np.int32]
Metres = NDArray[np.float64]


@dataclass(frozen=True)
class TripBatch:
    """Trips as columns. What is not known is NaN, and a missing station is `NOWHERE`.

    `step_s` is the step to which the times are rounded, or 0.
    """

    start: Seconds
    end: Seconds
    duration_s: NDArray[np.float32]
    step_s: int
    origin: Indices
    destination: Indices
    ridden_m: NDArray[np.float32]
    straight_m: NDArray[np.float32]
    is_ragged: NDArray[np.bool_]
    fingerprint: NDArray[np.uint64]

    def distances(self, between_stations_m: Metres) -> tuple[Metres, NDArray[np.bool_]]:
        """Each trip's length: as ridden, or else straight. And where the odometer has failed."""
        # A station's listed position is steadier than a bike's own fix.
        straight = np.where(np.isnan(between_stations_m), self.straight_m, between_stations_m)
        has_failed = (
            (self.ridden_m < straight / 2)
            | ((self.ridden_m <= 0) & np.isnan(straight))
            | (self.ridden_m > FASTEST_M_PER_S * np.maximum(self.duration_s, self.step_s))
        )
        return np.where(has_failed | np.isnan(self.ridden_m), straight, self.ridden_m), has_failed


@dataclass(frozen=True)
class Cleaning:
    """Which trips `read_trips` keeps. The defaults are the paper's.

    Parameters
    ----------
    min_duration_s, max_duration_s
        The bounds on a trip's duration, in seconds.
    min_distance_m, max_distance_m
        The bounds on its distance in metres: as ridden if the file has that, else in a straight
        line. A minimum of 0 keeps round trips.
    drop_repeats
        Whether a row that repeats an earlier one is dropped. Otherwise it is only reported.

    Examples
    --------
    >>> from bss.importers import read_trips
    >>> files = "examples/town/trips.csv", "examples/town/stations.csv"
    >>> read_trips(*files, cleaning=Cleaning(min_distance_m=0)).account.figures()["trips_kept"]
    194
    """

    min_duration_s: float = 30.0
    max_duration_s: float = 7200.0
    min_distance_m: float = 100.0
    max_distance_m: float = 5000.0
    drop_repeats: bool = False

    def __post_init__(self) -> None:
        require_number("the least duration", self.min_duration_s)
        require_number("the greatest duration", self.max_duration_s, least=self.min_duration_s)
        require_number("the least distance", self.min_distance_m)
        require_number("the greatest distance", self.max_distance_m, least=self.min_distance_m)

    def faults(self, trips: TripBatch, distance: Metres) -> dict[str, NDArray[np.bool_]]:
        """The trips that break each rule. A trip whose distance is not known breaks none on it."""
        has_no_station = (trips.origin == NOWHERE) & (trips.destination == NOWHERE)
        return {
            "malformed": trips.is_ragged,
            "incomplete": has_no_station | np.isnan(trips.start + trips.end + trips.duration_s),
            "too_brief": trips.duration_s < self.min_duration_s,
            "too_long": trips.duration_s > self.max_duration_s,
            "too_near": distance < self.min_distance_m,
            "too_far": distance > self.max_distance_m,
        }

    def reasons(self) -> dict[str, str]:
        """Every reason for dropping a trip, in words."""
        return {
            "repeated": "listed before",
            "malformed": "with more cells than the header",
            "incomplete": "incomplete",
            "too_brief": f"under {self.min_duration_s:,g} s",
            "too_long": f"over {self.max_duration_s:,g} s",
            "too_near": f"under {self.min_distance_m:,g} m",
            "too_far": f"over {self.max_distance_m:,g} m",
            "unmatched": "at no listed station",
        }
