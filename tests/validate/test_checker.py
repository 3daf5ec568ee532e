import math
import random
from dataclasses import replace

import pytest

from bss import (
    InputError,
    Parameters,
    Plan,
    Route,
    Rules,
    Station,
    Stop,
    Truck,
    evaluate,
    is_feasible,
)
from tests.support import SMALL_STAGES, known_stage, line_stage, random_stage
from validate import check_front, check_plan, checker

ROUTE = {"1": ["a", "b", "c"]}


def failed(stage, plan):
    return {check.equation for check in check_plan(stage, plan).equations if not check.passed}


def equation(stage, plan, number):
    return next(check for check in check_plan(stage, plan).equations if check.equation == number)


def with_stops(plan, stops):
    return replace(plan, routes=(replace(plan.routes[0], stops=tuple(stops)), *plan.routes[1:]))


def random_routes(stage, rng):
    routes = {truck.id: [] for truck in stage.trucks}
    count = len(stage.stations) if stage.rules.visit == "all" else rng.randint(0, 4)
    for station in rng.sample(stage.stations, count):
        routes[rng.choice(stage.trucks).id].append(station.id)
    return routes


def test_slacks_worked_by_hand():
    stage = line_stage(trucks=(Truck("1", 10, 3, range_m=1000),))
    check = check_plan(stage, evaluate(stage, ROUTE))
    slacks = {each.equation: each.smallest_slack for each in check.equations}
    assert check.passed
    assert (check.cost, check.satisfaction) == (27, pytest.approx(12))
    assert (slacks["(3)"], slacks["(5)-(6)"], slacks["(7)-(8)"], slacks["(15)"]) == (5, 0, 3, 400)


def test_a_violation_names_truck_station_value_and_limit():
    stage = line_stage(period_min=9)
    (violation,) = equation(stage, evaluate(stage, ROUTE), "(3)").violations
    assert (violation.truck, violation.station, violation.value, violation.limit) == (
        "1",
        "c",
        10,
        9,
    )


@pytest.mark.parametrize(
    ("rules", "period", "passes"),
    [
        (Rules(), 10, True),
        (Rules(), 10 - 1e-8, False),
        (Rules(deadline="arrive"), 7.5, True),
        (Rules(deadline="arrive"), 7.4, False),
        (Rules(home="charged"), 10, True),
        (Rules(deadline="arrive", home="timed"), 13, True),
        (Rules(deadline="arrive", home="timed"), 12.9, False),
    ],
)
def test_the_deadline_under_each_rule(rules, period, passes):
    stage = line_stage(rules=rules, period_min=period)
    assert failed(stage, evaluate(stage, ROUTE)) == (set() if passes else {"(3)"})


def test_range_counts_the_way_back_but_not_for_an_idle_truck():
    stage = line_stage(trucks=(Truck("1", 10, 3, range_m=599), Truck("2", 10, 3, 3, range_m=0)))
    assert failed(stage, evaluate(stage, ROUTE)) == {"(15)"}
    assert failed(stage, evaluate(stage, {})) == set()


def test_a_stop_that_moves_nothing_is_allowed_only_under_visit_all():
    routes = {"1": ["a", "c", "b"]}
    assert failed(line_stage(), evaluate(line_stage(), routes)) == {"(4)"}
    everything = line_stage(rules=Rules(visit="all"))
    assert failed(everything, evaluate(everything, routes)) == set()
    assert failed(everything, evaluate(everything, {"1": ["a"]})) == {"(11)-(12)"}


@pytest.mark.parametrize(
    ("stop", "broken"),
    [
        (Stop("a", 4), "(5)-(6)"),
        (Stop("b", -8), "(5)-(6)"),
        (Stop("b", 2), "(7)-(8)"),
        (Stop("a", -2), "(7)-(8)"),
    ],
)
def test_impossible_amounts(stop, broken):
    assert {"(4)", broken} <= failed(line_stage(), Plan(0, 0, (Route("1", (stop,)),)))


def test_a_cost_that_is_no_number_is_misreported():
    assert failed(line_stage(), Plan(math.nan, math.inf)) == {"(1)", "(2)"}


@pytest.mark.parametrize("route", [Route("9", (Stop("a", 3),)), Route("1", (Stop("z", 3),))])
def test_unknown_ids_are_bad_input(route):
    with pytest.raises(InputError, match="has no"):
        check_plan(line_stage(), Plan(0, 0, (route,)))


@pytest.mark.parametrize("name", SMALL_STAGES)
def test_known_fronts_pass(name):
    assert check_front(*known_stage(name)).faults == ()


def test_the_checker_agrees_with_the_evaluation_on_random_routes():
    verdicts = []
    for seed in range(1500):
        stage = random_stage(seed)
        routes = random_routes(stage, random.Random(seed))
        check = check_plan(stage, evaluate(stage, routes))
        assert check.passed == check.feasible == is_feasible(stage, routes)
        verdicts.append(check.passed)
    assert 300 < sum(verdicts) < 1200


def tamperings(stage, plan):
    """The equation that must fail, and the stage and plan on which it must."""
    first, *rest = plan.routes[0].stops
    yield "(1)", stage, replace(plan, cost=plan.cost - 1e-4)
    yield "(2)", stage, replace(plan, satisfaction=plan.satisfaction + 1e-4)
    if first.arrival_min > 0:
        yield "(3)", replace(stage, period_min=0.99 * first.arrival_min), plan
        drained = tuple(replace(truck, range_m=0) for truck in stage.trucks)
        if stage.distances_m[stage.station_by_id[first.station].location, 0]:
            yield "(15)", replace(stage, trucks=drained), plan
    for bikes in (first.bikes - 1, first.bikes + 1):
        yield "(4)", stage, with_stops(plan, [replace(first, bikes=bikes), *rest])
    yield "(5)-(6)", stage, with_stops(plan, [replace(first, bikes=21), *rest])
    yield "(7)-(8)", stage, with_stops(plan, [replace(first, bikes=-15), *rest])
    early = replace(first, arrival_min=first.arrival_min - 0.1)
    yield "(9)-(10)", stage, with_stops(plan, [early, *rest])
    yield "(11)-(12)", stage, with_stops(plan, [first, *rest, first])
    if rest:
        halves = tuple(replace(plan.routes[0], stops=s) for s in ((first,), tuple(rest)))
        yield "(13)-(14)", stage, replace(plan, routes=halves + plan.routes[1:])


def test_each_kind_of_tampering_is_caught_under_its_equation():
    caught = set()
    for seed in range(400):
        stage = random_stage(seed)
        routes = random_routes(stage, random.Random(seed))
        plan = evaluate(stage, routes)
        if plan.routes and is_feasible(stage, routes):
            for number, changed_stage, changed_plan in tamperings(stage, plan):
                assert number in failed(changed_stage, changed_plan), (seed, number)
                caught.add(number)
    assert len(caught) == 10


@pytest.mark.parametrize("expected_min", [None, 0, 3.3, 7])
def test_the_work_does_not_grow_with_the_bikes_moved(expected_min, monkeypatch):
    """The checker once went bike by bike, and load by load."""
    station = Station("a", 1, 900_000, 0, 10**6, expected_min=expected_min, worth=[3, 0, 2])
    stage = line_stage(
        stations=[station],
        trucks=[Truck("1", 10**6, "free")],
        parameters=Parameters(100, handling_min_per_bike=1e-5, tardiness_min=2),
    )
    plan, calls = evaluate(stage, {"1": ["a"]}), []
    monkeypatch.setattr(checker, "min", lambda *a, **k: calls.append(a) or min(*a, **k), False)
    assert check_plan(stage, replace(plan, routes=(replace(plan.routes[0], load=None),))).passed
    assert 0 < len(calls) < 1000
