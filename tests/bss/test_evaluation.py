import random

import pytest

from bss import InputError, Rules, evaluate, is_feasible
from bss.evaluation import station_ids
from bss.stops import satisfied_bikes
from tests.support import SMALL_STAGES, assert_same_points, brute_force, known_stage, line_stage


def test_a_route_worked_by_hand():
    plan = evaluate(line_stage(), {"1": ["a", "b", "c"]})
    stops = plan.routes[0].stops
    assert [stop.bikes for stop in stops] == [3, -6, 5]
    assert [stop.arrival_min for stop in stops] == [1, 3.5, 7.5]
    assert plan.cost == 10 + 3 * 1 + 14 * 0.5 * 2
    assert plan.satisfaction == pytest.approx(3 + 6 + 0.8 + 0.7 + 0.6 + 0.5 + 0.4)


def test_the_way_home_is_charged_and_timed_by_rule():
    routes = {"1": ["a", "b", "c"]}
    assert evaluate(line_stage(rules=Rules(home="charged")), routes).cost == 30
    assert is_feasible(line_stage(period_min=12, rules=Rules(home="charged")), routes)
    assert not is_feasible(line_stage(period_min=12, rules=Rules(home="timed")), routes)


def test_closed_form_satisfaction_equals_the_sum_over_bikes():
    rng = random.Random(0)
    for _ in range(3000):
        count, arrival, expected = rng.randint(0, 40), rng.randint(0, 20), rng.randint(0, 20)
        handling, tardiness = rng.choice([0, 1 / 6, 0.5, 1, 7]), rng.choice([0.1, 2, 5])
        by_bike = sum(
            min(1, max(0, (expected + tardiness - arrival - bike * handling) / tardiness))
            for bike in range(1, count + 1)
        )
        closed = satisfied_bikes(count, arrival, expected, handling, tardiness)
        assert closed == pytest.approx(by_bike, abs=1e-9)


def test_an_unknown_id_is_named():
    with pytest.raises(InputError, match="no station 'z'"):
        evaluate(line_stage(), {"1": ["z"]})


@pytest.mark.parametrize("route", ["ab", {"stops": "ab"}, None])
def test_stops_that_are_not_a_list_are_refused(route):
    with pytest.raises(InputError, match="truck '1': the stops must be a list"):
        evaluate(line_stage(), {"1": route})


@pytest.mark.parametrize("name", SMALL_STAGES)
def test_known_plans_evaluate_to_their_values(name):
    stage, front = known_stage(name)
    assert all(is_feasible(stage, station_ids(plan)) for plan in front.plans)
    assert_same_points([evaluate(stage, station_ids(p)).point for p in front.plans], front.points)


@pytest.mark.parametrize("name", ["small-01", "small-02", "small-05", "small-11", "small-15"])
def test_the_brute_force_of_these_tests_gives_the_known_front(name):
    stage, front = known_stage(name)
    assert_same_points(brute_force(stage), front.points)
