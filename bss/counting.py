"""Stages that simple counting proves infeasible, before any search."""

from bss.stage import Stage


def why_unservable(stage: Stage) -> str | None:
    """Why the fleet plainly cannot serve every station, if it must."""
    rules, trucks = stage.rules, stage.trucks
    if rules.visit != "all" or not stage.stations:
        return None
    if not trucks:
        return "there is no truck"
    if rules.amounts != "full":
        return None
    capacity = max(truck.capacity for truck in trucks)
    for station in stage.stations:
        if abs(station.movable) / rules.max_stops > capacity:
            return (
                f"station {station.id!r} needs {abs(station.movable)} bikes moved, "
                f"and no truck holds more than {capacity}"
            )
    if rules.reload:
        return None
    net = sum(station.movable for station in stage.stations)
    bikes = sum(truck.loads[1] for truck in trucks)
    room = sum(truck.capacity - truck.loads[0] for truck in trucks)
    if net > bikes:
        return f"the stations need {net} more bikes than they give, and the trucks bring {bikes}"
    if -net > room:
        return f"the stations give {-net} more bikes than they need, and the trucks can take {room}"
    return None
