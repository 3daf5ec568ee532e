"""Which trips count: by default, those that Section IV of the paper keeps."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bss.errors import require_number
from bss.geometry import EARTH_RADIUS_M
from bss.importers.zones import Seconds

NOWHERE = -1


@dataclass(frozen=True)
class Trips:
    """A batch of trips. What is not known is NaN, and a missing station is `NOWHERE`."""

    start: Seconds
    end: Seconds
    duration_s: NDArray[np.float32]
    origin: NDArray[np.int32]
    destination: NDArray[np.int32]
    ridden_m: NDArray[np.float32]
    straight_m: NDArray[np.float32]
    is_ragged: NDArray[np.bool_]
    fingerprint: NDArray[np.uint64] | None


@dataclass(frozen=True)
class Cleaning:
    """The bounds within which a trip is kept, and whether a trip that is listed again is not."""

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

    def faults(
        self, trips: Trips, between_stations_m: NDArray[np.float32]
    ) -> dict[str, NDArray[np.bool_]]:
        """The trips that break each rule. A trip whose distance is not known breaks none on it."""
        # A station's listed position is steadier than a bike's own fix.
        straight = np.where(np.isnan(between_stations_m), trips.straight_m, between_stations_m)
        distance = np.where(np.isnan(trips.ridden_m), straight, trips.ridden_m)
        has_no_station = (trips.origin == NOWHERE) | (trips.destination == NOWHERE)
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


def metres_between(here: NDArray[np.float64], there: NDArray[np.float64]) -> NDArray[np.float32]:
    """The great-circle distance between each row's two positions."""
    here, there = np.radians(here), np.radians(there)
    sines = np.sin((there - here) / 2) ** 2
    haversine = sines[:, 0] + np.cos(here[:, 0]) * np.cos(there[:, 0]) * sines[:, 1]
    return (2 * EARTH_RADIUS_M * np.arcsin(np.sqrt(np.minimum(haversine, 1)))).astype(np.float32)
