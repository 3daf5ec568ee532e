"""From an order of stops to its amounts and its starting load."""

from collections.abc import Sequence

from bss.evaluation import Trip, drive
from bss.stage import Stage, Station, Truck
from bss.stops import allowed_counts, loads_after


def has_choice(stage: Stage, truck: Truck) -> bool:
    """Whether the order of this truck's stops leaves its amounts open."""
    return stage.rules.amounts == "free" or (stage.rules.amounts, truck.load) == ("fixed", "free")


def drive_loaded(
    stage: Stage, truck: Truck, stations: Sequence[Station], quotas: Sequence[int]
) -> Trip:
    """The trip on which each stop in turn moves as near to its quota of bikes as the rules allow.

    A free starting load is left open until the amounts settle it. The trip may be infeasible.
    """
    if not has_choice(stage, truck) and truck.load != "free":
        return drive(stage, truck, stations)
    terms, (low, high) = stage.terms, truck.loads
    amounts = []
    for station, quota in zip(stations, quotas, strict=True):
        movable = station.movable
        fewest, most = allowed_counts(terms, movable, low, high, truck.capacity)
        count = min(max(quota, fewest), most)
        amounts.append(count if movable > 0 else -count)
        low, high = loads_after(terms, movable, amounts[-1], low, high, truck.capacity)
    return drive(stage, truck, stations, amounts)
