"""The keys beyond the paper: their meaning, their files, and the checker's view of them."""

import json
import math
import random
from dataclasses import replace

import numpy as np
import pytest

from bss import (
    Front,
    InputError,
    Plan,
    Route,
    Rules,
    Stage,
    Stop,
    Truck,
    evaluate,
    is_feasible,
    read_front,
    read_stage,
    write_front,
    write_stage,
)
from bss.files.stage import stage_document
from tests.support import (
    ROOT,
    WIDE_STAGES,
    assert_same_points,
    brute_force,
    known_stage,
    line_stage,
    wide_stage,
)
from validate import check_front, check_plan
from validate.solving.answers import as_front

FOUR_STATIONS = ROOT / "examples" / "four-stations.json"
A, B, C = line_stage().stations
FREE_TRUCK = (Truck("1", 10, "free"),)


def amounts_of(plan):
    return [stop.bikes for route in plan.routes for stop in route.stops]


def test_each_amount_rule_by_hand():
    fixed, free, full = (line_stage(rules=Rules(amounts=r)) for r in ("fixed", "free", "full"))
    assert [amounts_of(evaluate(s, {"1": ["a"]})) for s in (fixed, free, full)] == [[3], [3], [4]]
    assert [is_feasible(s, {"1": ["a"]}) for s in (fixed, free, full)] == [True, True, False]
    assert [is_feasible(s, {"1": [("a", 2)]}) for s in (fixed, free, full)] == [False, True, False]
    assert is_feasible(full, {"1": ["b", "a"]})
    assert not any(is_feasible(free, {"1": [("a", bikes)]}) for bikes in (-1, 0, 4))
    # A minute's drive, and two bikes at half a minute and 2 a minute.
    assert evaluate(free, {"1": [("a", 2)]}).point == (10 + 1 + 2, 2)


def test_worth_by_hand():
    # At c from minute 3, bikes move at 3.5 ... 5.5. Expected at 4, they count 1, 1, .9, .8, .7.
    stage = line_stage(stations=(replace(C, expected_min=4, worth=[3, 0, 2]),), trucks=FREE_TRUCK)
    plan = evaluate(stage, {"1": ["c"]})
    assert plan.satisfaction == pytest.approx(3 + 0 + 2 * (0.9 + 0.8 + 0.7))
    assert check_plan(stage, plan).passed


def test_travel_minutes_set_time_and_cost_but_not_range():
    minutes = [[0, 2, 9, 9], [7, 0, 9, 9], [9, 9, 0, 9], [9, 9, 9, 0]]
    stage = line_stage(travel_min=minutes, rules=Rules(home="timed"))
    plan = evaluate(stage, {"1": ["a"]})
    assert plan.cost == 10 + (2 + 7) + 3
    assert plan.routes[0].stops[0].arrival_min == 2
    assert not is_feasible(replace(stage, period_min=10), {"1": ["a"]})
    for range_m in (199, 200):
        short = replace(stage, trucks=(Truck("1", 10, 3, range_m=range_m),))
        assert (
            check_plan(short, plan).feasible == is_feasible(short, plan.routes) == (range_m == 200)
        )


@pytest.mark.parametrize(
    ("rule", "stops", "load", "amounts"),
    [
        ("fixed", ["a", "c"], 9, [4, 5]),
        ("fixed", ["b", "a", "c"], 3, [-6, 4, 5]),
        ("fixed", [("a", 2)], 2, [2]),
        ("fixed", [("b", -2)], 8, [-2]),
        ("free", [("b", -2)], 0, [-2]),
        ("free", [("a", 1), "c"], 6, [1, 5]),
        ("fixed", [("a", 2), "c"], 10, [2, 5]),  # no load allows it
        ("full", [("a", 2)], 10, [2]),
    ],
)
def test_a_missing_load_is_the_least_that_will_do(rule, stops, load, amounts):
    stage = line_stage(trucks=FREE_TRUCK, rules=Rules(amounts=rule))
    plan = evaluate(stage, {"1": stops})
    assert (plan.routes[0].load, amounts_of(plan)) == (load, amounts)


@pytest.mark.parametrize("seed", range(60))
def test_the_checker_and_the_evaluation_agree_on_any_amounts_and_loads(seed):
    stage, rng = wide_stage(seed), random.Random(seed)
    for _ in range(40):
        truck = rng.choice(stage.trucks)
        count = len(stage.stations) if stage.rules.visit == "all" else rng.randint(1, 3)
        stops = [
            (s.id, rng.choice([None, None, s.movable, rng.randint(-3, 3)]))
            for s in rng.sample(stage.stations, count)
        ]
        load = rng.choice([None, rng.randint(-1, 6)]) if truck.load == "free" else None
        plan = evaluate(stage, {truck.id: {"load": load, "stops": stops}})
        unstated = replace(plan, routes=(replace(plan.routes[0], load=None),))
        for each in (plan, unstated):
            check = check_plan(stage, each)
            assert check.feasible == is_feasible(stage, each.routes)
            assert (check.cost, check.satisfaction) == pytest.approx(plan.point)


@pytest.mark.parametrize("name", WIDE_STAGES)
def test_known_fronts_pass_the_checker_and_survive_their_files(name, tmp_path):
    stage, front = known_stage(name)
    assert check_front(stage, front).passed
    write_stage(stage, tmp_path / "stage.json")
    write_front(front, tmp_path / "front.json")
    again = read_stage(tmp_path / "stage.json")
    assert stage_document(again) == stage_document(stage)
    assert (again.stations, again.trucks, again.rules) == (
        stage.stations,
        stage.trucks,
        stage.rules,
    )
    assert read_front(tmp_path / "front.json", again).plans == front.plans


def test_the_brute_force_finds_a_known_front():
    names = sorted(WIDE_STAGES, key=lambda name: len(known_stage(name)[0].stations))
    stage, front = known_stage(names[0])
    assert_same_points(brute_force(stage), front.points)


@pytest.mark.parametrize(
    "change",
    [
        {"rules": Rules(amounts="free")},
        {"trucks": FREE_TRUCK},
        {"trucks": (Truck("1", 10, 3, range_m=None),)},
        {"stations": (replace(A, worth=[2]),)},
        {"stations": (replace(A, expected_min=None),)},
        {"period_min": None},
        {"travel_min": np.zeros((4, 4))},
    ],
)
def test_only_a_new_key_makes_version_2(change):
    plain = stage_document(line_stage(stations=(replace(A, worth=[1, 1]),)))
    assert plain["format"] == "bss-stage/1"
    assert "amounts" not in plain["rules"] and "worth" not in plain["stations"][0]
    document = stage_document(line_stage(**change))
    assert document["format"] == "bss-stage/2"
    json.dumps(document, allow_nan=False)


def test_only_a_load_makes_a_front_version_2(tmp_path):
    for trucks, version in (line_stage().trucks, "bss-front/1"), (FREE_TRUCK, "bss-front/2"):
        plan = evaluate(line_stage(trucks=trucks), {"1": ["a"]})
        write_front(Front("line", "hand", False, (plan,)), tmp_path / "front.json")
        assert json.loads((tmp_path / "front.json").read_text())["format"] == version


def test_overrides_reach_every_truck_and_station():
    keys = {"fleet.load": "free", "fleet.range_m": "none", "stations.worth": [2, 1]}
    stage = read_stage(FOUR_STATIONS, keys | {"period_min": "none", "rules.home": "none"})
    assert {(truck.load, truck.range_m) for truck in stage.trucks} == {("free", math.inf)}
    assert {station.worth for station in stage.stations} == {(2, 1)}
    assert (stage.period_min, stage.rules.home) == (math.inf, "none")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"stations.worth": [1, -2]}, r"worth\[1\] must be at least 0"),
        ({"stations.worth": []}, "one or more numbers"),
        ({"travel_min": [[0, 1], [1, 0]]}, "travel_min has 2 rows, but distances_m has 5"),
        ({"travel_min": [[0, -1], [1, 0]]}, r"travel_min\[0\]\[1\] must be at least 0"),
        ({"fleet.load": "full"}, 'whole number or "free"'),
        ({"fleet.load": 1.5}, "must be a whole number"),
        ({"rules.amounts": "any"}, "rules.amounts: should be 'fixed', 'free' or 'full'"),
        ({"rules.amount": "free"}, "did you mean 'amounts'"),
        ({"name.first": "x"}, "name is not a table"),
    ],
)
def test_a_bad_value_is_explained(keys, message):
    with pytest.raises(InputError, match=f"four-stations.json with .*{message}"):
        read_stage(FOUR_STATIONS, keys)


def test_a_load_needs_a_truck_whose_load_is_free():
    stage = line_stage()
    with pytest.raises(InputError, match=r"starts with 3.*fleet.load=free"):
        as_front({"1": {"load": 3, "stops": ["a"]}}, stage, "hand")
    with pytest.raises(InputError, match="not free"):
        check_plan(stage, Plan(0, 0, (Route("1", (Stop("a", 3),), load=3),)))


def test_a_load_beyond_the_capacity_is_infeasible():
    stage = line_stage(trucks=FREE_TRUCK)
    front = as_front({"1": {"load": 11, "stops": ["a"]}}, stage, "hand")
    assert "starting load: 11, but may be at most 10" in check_front(stage, front).faults[0]


@pytest.mark.parametrize(
    "answer",
    [
        {"1": {"load": 7, "stops": [("a", 2), "b"]}},
        {"routes": {"1": {"load": 7, "stops": [{"station": "a", "bikes": 2}, "b"]}}},
        [Route("1", (Stop("a", 2), Stop("b", -5)), 7)],
        [[Route("1", (Stop("a", 2), Stop("b", -5)), 7)]],
    ],
)
def test_a_solver_may_state_amounts_and_loads(answer):
    stage = line_stage(trucks=FREE_TRUCK, rules=Rules(amounts="free"))
    (plan,) = as_front(answer, stage, "hand").plans
    assert (plan.routes[0].load, amounts_of(plan), plan.point) == (7, [2, -5], (19, 7))


def test_totals_follow_the_plans_own_amounts():
    stage = read_stage(FOUR_STATIONS)
    front = as_front({"routes": {"1": [{"station": "D", "bikes": 2}]}}, stage, "hand")
    check = check_front(stage, front)
    assert [each.equation for each in check.equations if not each.passed] == ["(4)"]
    assert "--set rules.amounts=free" in check.advice


@pytest.mark.parametrize("stops", [[("a", 0)], [("a", -1)], [("a", 2), "a"], ["a"]])
def test_free_amounts_are_advised_only_where_they_would_help(stops):
    stage = line_stage()
    (check,) = check_front(stage, as_front({"1": stops}, stage, "hand")).plans
    assert not check.needs_free_amounts


def test_a_large_stage_is_checked_without_its_matrix():
    positions = tuple((50 + 1e-5 * place, 8.0) for place in range(20_001))
    station = replace(A, location=90)
    stage = Stage("large", 15, (station,), line_stage().trucks, None, coordinates=positions)
    plan = evaluate(stage, {"1": ["a"]})
    assert plan.routes[0].stops[0].arrival_min == pytest.approx(100.08 / 420, rel=1e-4)
    assert check_plan(stage, plan).passed
    assert "distances_m" not in stage_document(stage)
    assert not stage.has_matrix
