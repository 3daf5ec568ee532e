"""Stages that give a gate nothing to measure, and inputs that consist of nothing else."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from bss import Stage
from bss.evaluation import Amounts, Places, drive
from validate.indicators import best_satisfaction

if TYPE_CHECKING:
    from validate.gap.report import StageReport

_ADVICE = "look at the fleet's load, the units of the parameters, and the window"
NOTHING_EARNS = f"stations ask for bikes, but no plan of any stage earns anything; {_ADVICE}"
NOTHING_TO_DO = "no stage of the set has a station at which a bike could be moved"
NOTHING_FEASIBLE = f"no stage of the set has a feasible plan that earns anything; {_ADVICE}"


def is_quiet(stage: "StageReport") -> bool:
    """Whether it is certain that no plan earns anything."""
    reference = stage.reference
    if best_satisfaction(reference.points) > 0:
        return False
    if reference.objective == "total" and reference.plans:
        # The least total may be that of staying at home, though there is something to earn.
        return not _first_stop_can_earn(stage.stage)
    return (
        reference.proven
        or (reference.bound is not None and best_satisfaction(reference.bound) <= 0)
        or not (stage.stage.trucks and _asks_for_bikes(stage.stage))
    )


def _asks_for_bikes(stage: Stage) -> bool:
    return any(station.movable for station in stage.stations)


def _first_stop_can_earn(stage: Stage) -> bool:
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


@dataclass
class Evidence:
    """What the stages so far have given the gates to measure."""

    is_measured: bool = False
    is_helpless: bool = False
    is_infeasible: bool = False

    def add(self, stage: "StageReport") -> None:
        if self.is_measured or not stage.score.is_void:
            self.is_measured = True
        elif not stage.reference.plans:
            self.is_infeasible = True
        elif _asks_for_bikes(stage.stage):
            self.is_helpless = True

    def lack(self, is_set: bool) -> str | None:
        """Why no gate can pass. A city may have a quiet hour, but a set is there to measure."""
        if self.is_measured:
            return None
        if self.is_helpless:
            return NOTHING_EARNS
        if not is_set:
            return None
        return NOTHING_FEASIBLE if self.is_infeasible else NOTHING_TO_DO
