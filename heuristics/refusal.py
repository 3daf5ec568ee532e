"""The stages that a solver cannot take if it stops once at a station and never reloads."""

from bss.errors import InputError
from bss.stage import Stage


def why_one_stop_cannot_do(stage: Stage) -> str | None:
    """What calls for the second stops or the reloads that the stage allows, by simple counting."""
    rules, trucks = stage.rules, stage.trucks
    if (rules.visit, rules.amounts) != ("all", "full") or not trucks:
        return None
    capacity = max(truck.capacity for truck in trucks)
    for station in stage.stations:
        if rules.max_stops > 1 and abs(station.movable) > capacity:
            return (
                f"station {station.id!r} needs {abs(station.movable)} bikes moved, "
                f"and no truck holds more than {capacity}"
            )
    net = sum(station.movable for station in stage.stations)
    bikes = sum(truck.loads[1] for truck in trucks)
    room = sum(truck.capacity - truck.loads[0] for truck in trucks)
    if rules.reload and net > bikes:
        return f"the stations need {net} more bikes than they give, and the trucks bring {bikes}"
    if rules.reload and -net > room:
        return f"the stations give {-net} more bikes than they need, and the trucks can take {room}"
    return None


def require_one_stop_can_do(stage: Stage, solver: str) -> None:
    """Refuse a stage on which the solver's empty front would say nothing about its search."""
    if reason := why_one_stop_cannot_do(stage):
        raise InputError(
            f"{solver} stops once at a station and never reloads, so it cannot serve stage "
            f"{stage.name!r}: {reason}; use hybrid or exact"
        )
