"""Neighbours, stretches of the front, and the rows that rule out whole families of plans."""

import random
from dataclasses import replace
from itertools import pairwise

import pytest

from bss import Parameters, Rules, SolverError, Truck, evaluate
from bss.solver import Clock
from milp import cbc, solve_exact, solve_milp
from milp.equations import strong_program
from milp.goal import Goal
from milp.similar import Neighbours, may_cost_less, may_earn_more
from milp.textbook import textbook_program
from tests.milp.test_scaling import assert_covered
from tests.milp.test_sweep import proven, spokes
from tests.sampling import cases, first
from tests.support import assert_same_points, brute_force, known_stage, line_stage, wide_stage

FREE = Rules(amounts="free")


def with_free_amounts(stage):
    return replace(stage, rules=replace(stage.rules, amounts="free"))


def with_prices(stage, **prices):
    return replace(stage, parameters=replace(stage.parameters, **prices))


@pytest.fixture
def questions(monkeypatch):
    """Grows by one each time that CBC runs."""
    asked, minimise = [], cbc.minimise
    monkeypatch.setattr(cbc, "minimise", lambda *a, **k: asked.append(a) or minimise(*a, **k))
    return asked


def most_satisfaction(program, budget, condition):
    objective, rows = Goal("satisfaction", budget + 1e-5).posed(program)
    problem = program.problem(objective, rows | {"cut": condition.unless(0)})
    loss = cbc.minimise(problem, Clock()).objective
    return None if loss is None else -loss


@pytest.mark.parametrize("seed", first(5, range(100)))
@pytest.mark.parametrize("build", [strong_program, textbook_program])
def test_a_family_cut_keeps_the_points_on_either_side(build, seed):
    stage = wide_stage(seed, stations=3)
    program, plans = build(stage, Clock()), solve_exact(stage).plans
    for lower, upper in list(pairwise(plans))[-2:]:
        above = most_satisfaction(program, upper.cost, may_earn_more(program, lower))
        assert above == pytest.approx(upper.satisfaction, abs=1e-5)
        cheaper = may_cost_less(program, upper, by=upper.cost - lower.cost)
        below = most_satisfaction(program, upper.cost, cheaper)
        assert below >= lower.satisfaction - 1e-5


def test_one_cut_rules_out_every_way_to_share_the_same_bikes():
    stage = line_stage(trucks=[Truck("1", 10, 9)], rules=FREE)
    stage = replace(stage, stations=stage.stations[::2])
    program, plan = strong_program(stage, Clock()), evaluate(stage, {"1": [("a", 2), ("c", 4)]})
    assert plan.satisfaction == 6
    assert most_satisfaction(program, plan.cost, may_cost_less(program, plan)) == pytest.approx(5)
    assert most_satisfaction(program, plan.cost, may_earn_more(program, plan)) is None


def test_neighbours_move_a_pickup_and_its_delivery_together():
    stage = line_stage(trucks=[Truck("1", 10, 0)], rules=FREE)
    plan = evaluate(stage, {"1": [("b", -2), ("a", 2)]})
    neighbours = Neighbours(stage, Clock())
    found = [[stop.bikes for stop in p.routes[0].stops] for p in neighbours.unseen_around([plan])]
    assert found[0] == [-2] and found[-1] == [-3, 3]
    assert not neighbours.unseen_around([plan])


@pytest.mark.parametrize("profit", [1, 1e4, 1e9])
@pytest.mark.parametrize("name", cases(["nanjing-6"], ["nanjing-8", "nanjing-8-free"]))
def test_a_front_takes_no_more_questions_than_it_has_points(name, profit, questions):
    stage, known = known_stage(name)
    front = proven(with_prices(stage, profit_per_bike=profit))
    assert_same_points([(cost, earned / profit) for cost, earned in front.points], known.points)
    assert len(questions) <= len(known.points)


@pytest.mark.parametrize("seed", first(4, range(300, 500)))
def test_free_amounts_match_brute_force(seed):
    stage = with_free_amounts(wide_stage(seed))
    assert_same_points(proven(stage).points, brute_force(stage))


@pytest.mark.filterwarnings("ignore:.*milp proves nothing")
@pytest.mark.parametrize("seed", first(4, range(200)))
def test_large_profits_match_brute_force(seed):
    rng = random.Random(seed)
    prices = {"profit_per_bike": 10.0 ** rng.randint(4, 10), "tardiness_min": rng.choice([5, 1e8])}
    stage = with_prices(wide_stage(seed), **prices)
    front = solve_milp(stage)
    assert_covered(brute_force(stage), front.points if front.complete else front.bound)


def test_a_gain_too_small_for_cbc_to_see_is_still_found():
    """The second bike at s2 is moved a hair before it would earn nothing."""
    stage = with_prices(spokes([1, 2], [1, 2]), profit_per_bike=1e9, tardiness_min=1)
    stage = with_prices(stage, handling_min_per_bike=1)
    late = replace(stage.stations[1], expected_min=3 + 2e-11)
    front = proven(replace(stage, stations=[stage.stations[0], late]))
    assert [earned for _, earned in front.points] == pytest.approx([0, 1e9, 1e9 + 0.02], abs=1e-3)


def test_a_stretch_that_cbc_gets_wrong_is_proven_point_by_point(monkeypatch):
    stage, minimise = line_stage(trucks=[Truck("1", 10, 3)], rules=FREE), cbc.minimise

    def unreliable(problem, *arguments, **keywords):
        if any(variable.name == "step_0" for variable in problem.objective):
            return cbc.Answer(cbc.Status.INFEASIBLE)
        return minimise(problem, *arguments, **keywords)

    monkeypatch.setattr(cbc, "minimise", unreliable)
    assert_same_points(proven(stage).points, brute_force(stage))


def many_bikes(times):
    stations = [
        replace(s, demand=s.demand * times, bikes=s.bikes * times, docks=10 * times)
        for s in line_stage().stations
    ]
    trucks, prices = [Truck("1", 10 * times, 3 * times)], Parameters(100, 1e-3 / times)
    return line_stage(
        stations=stations, trucks=trucks, parameters=prices, rules=FREE, objective="total"
    )


def test_the_least_total_with_hundreds_of_free_bikes():
    front = solve_milp(many_bikes(100))
    assert front.optimal and front.plans[0].satisfaction == 1500


def test_too_many_free_bikes_are_refused():
    with pytest.raises(SolverError, match="too large for the arc model"):
        solve_milp(many_bikes(10_000))
