"""From the state of the city to one stage's problem."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from bss.errors import InputError
from bss.geometry import Position, great_circle_matrix
from bss.horizon.choice import LEAST_TOTAL, Choice
from bss.horizon.demand import RULES, round_up
from bss.horizon.flows import TIME_DECIMALS, Outlook, outlooks
from bss.horizon.needs import Need, Situation
from bss.horizon.priority import criteria, priority, rank_order, window_size
from bss.scenario import Scenario, Window, entry
from bss.stage import DEPOT, Parameters, Rules, Stage, Station, Truck


@dataclass(frozen=True)
class Candidate:
    """A station with demand: one row of the paper's Table 2. `place` is as in `StageSetup`."""

    place: int
    outlook: Outlook
    need: Need
    truck_distance_m: float
    priority: float


@dataclass(frozen=True)
class StageSetup:
    """A stage, and how it came about.

    `ranking` holds every candidate by falling priority; the stage's stations are the first of them.
    `places` maps the stage's locations to the city's: 0 is the depot, then the scenario's sites.
    If the stage looks ahead, the next one starts after `replan_min`, and plans the rest again.
    """

    number: int
    start_min: float
    stage: Stage
    ranking: tuple[Candidate, ...]
    places: tuple[int, ...]
    replan_min: float | None = None


def stage_count(scenario: Scenario) -> int:
    return max(1, round_up(scenario.horizon_min / scenario.step_min))


def stage_start(scenario: Scenario, number: int) -> float:
    """Minutes from the horizon's start to that of stage `number`, counted from 1."""
    return round((number - 1) * scenario.step_min, TIME_DECIMALS)


def service_window(scenario: Scenario) -> Window:
    """The scenario's window, or else its demand rule's."""
    return RULES[scenario.demand.rule].window if scenario.window is None else scenario.window


def default_choice(scenario: Scenario) -> Choice:
    """Which plan of a front to carry out, unless the user says."""
    return LEAST_TOTAL if scenario.objective == "total" else RULES[scenario.demand.rule].choice


def stage_rules(scenario: Scenario, number: int) -> Rules:
    """The rules of stage `number`. Raises `InputError` if the scenario cannot have its revisits."""
    rules = Rules(
        visit=scenario.visit,
        deadline=scenario.deadline,
        home=scenario.home or ("charged" if number == stage_count(scenario) else "none"),
        amounts=scenario.amounts or RULES[scenario.demand.rule].amounts,
        max_stops=scenario.max_stops,
        reload=scenario.reload,
    )
    if rules.revisits and (obstacles := obstacles_to_revisits(scenario)):
        raise InputError(
            f"scenario {scenario.name!r}: revisits (max_stops above 1, or reload) need free or "
            f"full amounts, and stations that are never late, but {', and '.join(obstacles)}; "
            f"add {' '.join(f'--set {setting}' for setting in obstacles.values())}"
        )
    return rules


def stage_parameters(scenario: Scenario) -> Parameters:
    """The scenario's, but for those that its demand rule sets when it looks ahead."""
    own = RULES[scenario.demand.rule].parameters_ahead if scenario.looks_ahead else {}
    return replace(scenario.parameters, **own)


def obstacles_to_revisits(scenario: Scenario) -> dict[str, str]:
    """What keeps the scenario's stages from allowing revisits, each with the key that lifts it."""
    name, obstacles = scenario.demand.rule, {}
    if RULES[name].is_timed:
        cause = f"the demand rule {name} gives expected times"
        name = "expected-loss" if scenario.observed or scenario.forecast else "snapshot"
        obstacles[cause] = f"demand.rule={name}"
    if (scenario.amounts or RULES[name].amounts) == "fixed":
        obstacles["the amounts are fixed"] = "rules.amounts=free"
    return obstacles


def position(scenario: Scenario, place: int) -> Position:
    return scenario.depot if place == DEPOT else scenario.sites[place - 1].position


def distances(
    scenario: Scenario, origins: Sequence[int], destinations: Sequence[int]
) -> NDArray[np.float64]:
    """Metres between places of the city."""
    if scenario.distances_m is not None:
        return scenario.distances_m[np.ix_(origins, destinations)]
    return great_circle_matrix(
        [position(scenario, place) for place in origins],
        [position(scenario, place) for place in destinations],
    )


def driving_min(
    scenario: Scenario, origins: Sequence[int], destinations: Sequence[int]
) -> NDArray[np.float64]:
    """Minutes between places of the city."""
    if scenario.travel_min is not None:
        return scenario.travel_min[np.ix_(origins, destinations)]
    return distances(scenario, origins, destinations) / scenario.parameters.speed_m_per_min


def set_up_stage(
    scenario: Scenario,
    number: int,
    stock: dict[str, int],
    trucks: Sequence[Truck],
    served: Collection[str],
) -> StageSetup:
    """Stage `number`, for trucks whose `start` is a place of the city."""
    start_min, rules = stage_start(scenario, number), stage_rules(scenario, number)
    situation = _situation(scenario, start_min, stock, trucks)
    needs = RULES[scenario.demand.rule].needs(situation)
    if rules.revisits:  # a rule that is not timed can do without its expected times
        needs = [replace(need, expected_min=math.inf) for need in needs]
    ranking = _ranking(scenario, situation, needs, served)
    chosen = ranking[: window_size(service_window(scenario), len(ranking))]
    places = list(dict.fromkeys([DEPOT, *(c.place for c in chosen), *(t.start for t in trucks)]))
    stage = Stage(
        name=f"{scenario.name}, stage {number}",
        period_min=math.inf if scenario.period_min == math.inf else situation.period_min,
        stations=tuple(
            Station(
                id=candidate.outlook.station,
                location=location,
                demand=candidate.need.demand,
                bikes=candidate.outlook.bikes,
                docks=candidate.outlook.docks,
                expected_min=candidate.need.expected_min,
                priority=candidate.priority,
                name=scenario.sites[candidate.place - 1].name,
                worth=_product(scenario.sites[candidate.place - 1].worth, candidate.need.worth),
            )
            for location, candidate in enumerate(chosen, start=1)
        ),
        trucks=tuple(replace(truck, start=places.index(truck.start)) for truck in trucks),
        distances_m=distances(scenario, places, places),
        parameters=stage_parameters(scenario),
        rules=rules,
        coordinates=tuple(position(scenario, place) for place in places),
        travel_min=None if scenario.travel_min is None else driving_min(scenario, places, places),
        objective=scenario.objective,
    )
    looks_ahead = scenario.looks_ahead and number < stage_count(scenario)
    replan_min = scenario.step_min if looks_ahead else None
    return StageSetup(number, start_min, stage, ranking, tuple(places), replan_min)


def _product(first: tuple[float, ...], second: tuple[float, ...]) -> tuple[float, ...]:
    """Of two worth lists, each of which extends by its last entry."""
    bikes = range(max(len(first), len(second)))
    return tuple(entry(first, bike) * entry(second, bike) for bike in bikes)


def _situation(
    scenario: Scenario, start_min: float, stock: dict[str, int], trucks: Sequence[Truck]
) -> Situation:
    city, minutes_left = outlooks(scenario, stock, start_min), scenario.horizon_min - start_min
    arrivals_min = np.zeros((len(trucks), len(city)))
    if arrivals_min.size:
        minutes = driving_min(scenario, [truck.start for truck in trucks], range(1, len(city) + 1))
        ready_min = np.array([[truck.ready_min] for truck in trucks])
        arrivals_min = ready_min + (minutes + scenario.parameters.stop_min)
    return Situation(
        outlooks=tuple(city),
        settings=scenario.demand,
        trucks=tuple(trucks),
        arrivals_min=arrivals_min,
        period_min=min(scenario.plan_min, minutes_left),
        handling_min_per_bike=scenario.parameters.handling_min_per_bike,
        deadline=scenario.deadline,
        max_stops=scenario.max_stops,
        looks_ahead=scenario.looks_ahead,
    )


def _ranking(
    scenario: Scenario, situation: Situation, all_needs: Sequence[Need], served: Collection[str]
) -> tuple[Candidate, ...]:
    rule = RULES[scenario.demand.rule]
    city = zip(situation.outlooks, all_needs, strict=True)
    rows = [
        (place, outlook, need)
        for place, (outlook, need) in enumerate(city, start=1)
        if need.demand and (rule.serves_again or outlook.station not in served)
    ]
    if not rows:
        return ()
    places, asking, needs = zip(*rows, strict=True)
    starts = [truck.start for truck in situation.trucks] or [DEPOT]
    nearest = distances(scenario, starts, places).min(axis=0).tolist()
    due_min = [min(need.expected_min, scenario.horizon_min) for need in needs]
    shares = criteria([need.demand for need in needs], due_min, nearest)
    order = rank_order([outlook.station for outlook in asking], shares)
    order.sort(key=lambda row: needs[row].is_buffer)
    if rule.counts_riders:
        order.sort(key=lambda row: -needs[row].total_worth)
    return tuple(
        Candidate(*rows[row], nearest[row], priority(rank, len(rows)))
        for rank, row in enumerate(order, start=1)
    )
