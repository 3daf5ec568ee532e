"""Which keys, if any, would allow an infeasible plan. This is advice, and changes no verdict."""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace

from bss import Plan, Stage
from validate.findings import PlanCheck

Checker = Callable[[Stage, Plan], PlanCheck]


def with_remedies(check: PlanCheck, stage: Stage, plan: Plan, checker: Checker) -> PlanCheck:
    """The check of an infeasible plan, with what `FrontCheck.advice` is made from."""
    return replace(
        check,
        needs_free_amounts=_needs_free_amounts(check, stage, plan),
        settings_for_revisits=_settings_for_revisits(stage, plan, checker),
    )


def _needs_free_amounts(check: PlanCheck, stage: Stage, plan: Plan) -> bool:
    """Free amounts cure nothing else: no idle stop, and no amount beyond the demand."""
    failed = [each for each in check.equations if each.is_constraint and not each.passed]
    if [each.equation for each in failed] != ["(4)"]:
        return False
    for station, amounts in _amounts_by_station(plan).items():
        movable = stage.station_by_id[station].movable
        if any(bikes * movable < 0 for bikes in amounts) or abs(sum(amounts)) > abs(movable):
            return False
    return all(row.relation == "=" for row in failed[0].violations)


def _settings_for_revisits(stage: Stage, plan: Plan, checker: Checker) -> tuple[str, ...]:
    """The keys that allow the plan's second stops and reloads, if it is then feasible."""
    rules = stage.rules
    stops = max([rules.max_stops, *map(len, _amounts_by_station(plan).values())])
    reloads = rules.reload or any(s.station is None for route in plan.routes for s in route.stops)
    settings = [f"rules.max_stops={stops}"] if stops != rules.max_stops else []
    settings += ["rules.reload=true"] if reloads != rules.reload else []
    if not settings:
        return ()
    if rules.amounts == "fixed":
        rules = replace(rules, amounts="free")
    allowing = replace(
        stage,
        rules=replace(rules, max_stops=stops, reload=reloads),
        stations=tuple(replace(station, expected_min=math.inf) for station in stage.stations),
    )
    return (*settings, *stage.settings_for_revisits) if checker(allowing, plan).feasible else ()


def _amounts_by_station(plan: Plan) -> dict[str, list[int]]:
    amounts = defaultdict(list)
    for route in plan.routes:
        for stop in route.stops:
            if stop.station is not None:
                amounts[stop.station].append(stop.bikes)
    return amounts
