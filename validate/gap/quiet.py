"""Whether a stage has anything to earn, as far as that shows without a search."""

from bss import Stage
from bss.evaluation import Amounts, Places, drive


def asks_for_bikes(stage: Stage) -> bool:
    return any(station.movable for station in stage.stations)


def first_stop_can_earn(stage: Stage) -> bool:
    """Whether a truck can earn by one stop, with a reload before it if the rules allow that."""
    for station in (each for each in stage.stations if each.movable):
        bike = 1 if station.movable > 0 else -1
        amounts = {station.movable} if stage.rules.amounts == "full" else {bike, station.movable}
        routes: list[tuple[Places, Amounts]] = [([station], [n]) for n in (None, *amounts)]
        if stage.rules.reload:
            routes += [([None, station], [-n, n]) for n in amounts]
        for truck in stage.trucks:
            trips = (drive(stage, truck, *route) for route in routes)
            if any(trip.feasible and trip.satisfaction > 0 for trip in trips):
                return True
    return False
