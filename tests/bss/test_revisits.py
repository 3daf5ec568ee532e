"""Stop times, one objective and revisits: in the types, files, evaluation and checker."""

import math
import random
from dataclasses import replace

import pytest

from bss import (
    Front,
    InputError,
    Rules,
    Truck,
    evaluate,
    is_feasible,
    read_front,
    read_scenario,
    read_stage,
    write_front,
    write_stage,
)
from bss.files.front import front_document
from bss.files.scenario import write_scenario
from bss.files.stage import stage_document
from tests.support import (
    DATA,
    REVISIT_STAGES,
    STOP_STAGES,
    assert_same_points,
    brute_force,
    known_stage,
    line_stage,
    revisit_stage,
    stage_path,
)
from validate import check_front, check_plan, gap_report
from validate.gap.provenance import digest
from validate.solving.answers import as_front


def small_trucks(**rules):
    """The line, never late, with two empty trucks for 3 bikes."""
    stations = [replace(station, expected_min=None) for station in line_stage().stations]
    return line_stage(
        period_min=None,
        stations=[replace(stations[0], worth=(4, 3, 2, 1)), *stations[1:]],
        trucks=(Truck("1", 3, 0), Truck("2", 3, 0)),
        rules=Rules(**{"amounts": "free"} | rules),
    )


def test_parking_is_part_of_each_leg_to_a_stop():
    stage = line_stage(rules=Rules(home="charged"))
    stage = replace(stage, parameters=replace(stage.parameters, stop_min=2))
    plan = evaluate(stage, {"1": ["a", "b"]})
    assert [stop.arrival_min for stop in plan.routes[0].stops] == [3, 7.5]
    assert plan.cost == 10 + (3 + 3 + 2) + 2 * 0.5 * 9
    assert check_plan(stage, plan).passed


def test_worth_counts_through_a_stations_total_and_reloads_earn_nothing():
    stage = small_trucks(max_stops=2, reload=True)
    plan = evaluate(stage, {"1": [(None, -2), ("a", 2)], "2": [("b", -1), ("a", 1)]})
    check = check_plan(stage, plan)
    assert (plan.cost, plan.satisfaction) == (20 + 4 + 6, 4 + 3 + 1 + 2)
    assert check.passed
    assert check.total == stage.total(*plan.point) == 30 + (10 + 6 + 5) - 10


@pytest.mark.parametrize(
    ("rules", "route", "equation"),
    [
        ({"max_stops": 2}, [("b", -1), ("b", -1), ("b", -1)], "(11)-(12)"),
        ({"max_stops": 2}, [(None, -1), ("a", 1)], "(11)-(12)"),
        ({"reload": True}, [(None, -1), (None, -1), ("a", 2)], "(11)-(12)"),
        ({"reload": True}, [(None, 0), ("b", -1)], "(4)"),
        ({"reload": True}, [(None, -4), ("a", 4)], "(5)-(6)"),
        ({"max_stops": 2}, [("b", -3), ("a", 3), ("b", -3), ("a", 3)], "(4)"),
        ({"max_stops": 2}, [("b", -3), ("a", 3), ("a", -1)], "(4)"),
        ({"max_stops": 2, "amounts": "full"}, [("b", -2), ("b", -1)], "(4)"),
        ({"max_stops": 2, "visit": "all"}, [("a", 0), ("b", -1), ("c", 0), ("a", 1)], "(4)"),
    ],
)
def test_each_rule_of_revisits_is_checked(rules, route, equation):
    stage = small_trucks(**rules)
    check = check_plan(stage, evaluate(stage, {"1": route}))
    assert [each.equation for each in check.equations if not each.passed] == [equation]
    assert not is_feasible(stage, {"1": route})


@pytest.mark.parametrize("seed", range(40))
def test_the_checker_and_the_evaluation_agree_on_any_plan(seed):
    stage, rng = revisit_stage(seed), random.Random(seed)

    def stop():
        station = rng.choice([*stage.stations, None])
        sign = rng.choice([-1, 1]) if station is None else 1 if station.demand > 0 else -1
        return station and station.id, sign * rng.choice([0, 1, 1, 1, 2])

    for _ in range(40):
        routes = {t.id: [stop() for _ in range(rng.randint(0, 3))] for t in stage.trucks}
        plan = evaluate(stage, routes)
        check = check_plan(stage, plan)
        assert check.feasible == check.passed == is_feasible(stage, routes)
        assert check.total == pytest.approx(stage.total(*plan.point))


@pytest.mark.parametrize("name", STOP_STAGES + REVISIT_STAGES)
def test_known_fronts_pass_the_checker_and_equal_the_brute_force(name):
    stage, front = known_stage(name)
    assert check_front(stage, front).passed
    if stage.rules.revisits:
        assert_same_points(brute_force(stage), front.points)


def test_the_advice_names_the_keys_that_allow_a_second_stop():
    twice, thrice = ({"1": [("b", -1)] * count} for count in (2, 3))
    plans = [twice, thrice, {"1": [(None, 1)]}, {"1": [("b", -4), ("b", -4)]}]
    stage = line_stage()
    front = Front("line", "mine", False, tuple(evaluate(stage, routes) for routes in plans))
    assert check_front(stage, front).advice == (
        "3 plans fail only by coming back to a station and reloading; if plans may do so, add "
        "--set rules.max_stops=3 --set rules.reload=true --set rules.amounts=free "
        "--set stations.expected_min=none"
    )


@pytest.mark.parametrize("route", [["b", ("b", -1)], [None]])
def test_no_amount_of_a_revisit_is_derived(route):
    with pytest.raises(InputError, match="must state its bikes"):
        evaluate(small_trucks(max_stops=2, reload=True), {"1": route})


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"parameters.stop_min": -1}, "stop_min must be at least 0"),
        ({"rules.max_stops": 0}, "max_stops must be at least 1"),
        ({"rules.max_stops": 1.5}, "max_stops must be a whole number"),
        ({"rules.max_stops": "many"}, 'max_stops must be a whole number or "none"'),
        ({"rules.reload": "yes"}, "rules.reload"),
        ({"objective": "sum"}, "'front' or 'total'"),
        ({"rules.reload": True}, "--set rules.amounts=free --set stations.expected_min=none"),
    ],
)
def test_bad_values_are_named(keys, message):
    with pytest.raises(InputError, match=message):
        read_stage(stage_path("small-00"), keys)


NEW_KEYS = [
    {"parameters.stop_min": 2},
    {"objective": "total"},
    {"rules.max_stops": "none"},
    {"rules.reload": True},
]


@pytest.mark.parametrize("keys", NEW_KEYS)
def test_only_a_new_key_makes_a_stage_version_3(keys, tmp_path):
    write_stage(small_trucks(), tmp_path / "old.json")
    old, new = (read_stage(tmp_path / "old.json", each) for each in (None, keys))
    write_stage(new, tmp_path / "new.json")
    assert [stage_document(each)["format"] for each in (old, new)] == ["bss-stage/2", "bss-stage/3"]
    assert digest(old) != digest(new) == digest(read_stage(tmp_path / "new.json"))


@pytest.mark.parametrize("keys", NEW_KEYS)
def test_a_scenario_keeps_its_new_keys(keys, tmp_path):
    scenario = read_scenario(DATA / "formats" / "scenario-1", keys)
    path = write_scenario(scenario, tmp_path)
    assert "bss-scenario/3" in path.read_text(encoding="utf-8")
    assert digest(read_scenario(path)) == digest(scenario)


def test_a_front_keeps_its_reloads_and_its_proof(tmp_path):
    stage = small_trucks(reload=True, max_stops=None)
    plans = (evaluate(stage, {"1": [(None, -3), ("a", 3)]}),)
    front = Front("line", "mine", False, plans, optimal=True, lower_bound=4.5)
    write_front(front, tmp_path / "front.json")
    assert read_front(tmp_path / "front.json", stage) == front
    assert front_document(front)["format"] == "bss-front/3"
    assert stage.rules.max_stops == math.inf


def test_a_second_stop_with_no_amount_is_not_feasible():
    assert not is_feasible(small_trucks(max_stops=2), {"1": ["b", "a", "b"]})


ROUTES = {"1": [["b", -3], ["a", 3]]}  # costs 10 + 3 + 6, and earns 3 + 9 of 21


@pytest.mark.parametrize(
    ("answer", "fault"),
    [
        ((ROUTES, 28), None),
        ({"routes": ROUTES, "total": 28, "shortage": 9, "cost": 19}, None),
        ((ROUTES, 27), "stated total: 27"),
        (ROUTES | {"total": 1}, "stated total: 1"),
        ({"routes": ROUTES, "shortage": 0, "satisfaction": 12}, "stated satisfaction: 21"),
        ({"routes": ROUTES, "cost": 28}, "this is its total"),
    ],
)
def test_a_stated_total_or_shortage_is_checked(answer, fault, tmp_path):
    stage = replace(small_trucks(), objective="total")
    write_front(as_front(answer, stage, "mine"), tmp_path / "front.json")
    faults = check_front(stage, read_front(tmp_path / "front.json", stage)).faults
    assert [fault in each for each in faults] == [True] * bool(fault)


def test_a_lone_plans_claims_are_tested():
    stage = replace(small_trucks(), objective="total")
    report = gap_report(stage, [lambda _: {"routes": ROUTES, "optimal": True}])
    assert any("FALSE PROOF" in each.message for each in report.stages[0].outcomes)


def test_a_cross_check_of_revisits_is_refused_before_any_solving():
    with pytest.raises(InputError, match="drop --cross-check"):
        gap_report(small_trucks(reload=True), [], cross_check=True)
