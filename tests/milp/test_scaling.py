"""The arc model on huge and tiny numbers: a front that it calls complete must be the true one."""

import random
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pulp
import pytest

from bss import Limits, Parameters, Rules, Truck, read_front, read_stage, write_front
from bss.front import covers
from bss.solver import Clock
from milp import cbc, optimum
from milp.equations import strong_program
from milp.optimum import DoubtError, Optimiser
from milp.program import Program
from milp.scaling import Scaled
from milp.sweep import solve_milp, sweep
from milp.textbook import textbook_program
from tests.milp.test_sweep import proven, spokes
from tests.sampling import cases
from tests.support import DATA, badly_scaled_stage, brute_force, line_stage, random_stage
from validate import check_front

CASES = DATA / "scaling"


def assert_covered(points, by):
    assert [point for point in points if not any(covers(own, point) for own in by)] == []


def extreme_stage(seed):
    """A badly scaled stage that often has no idle plan to refute a false "infeasible"."""
    rng, stage = random.Random(f"extreme {seed}"), badly_scaled_stage(seed, stations=3)
    if rng.random() < 0.5:
        stage = replace(stage, rules=replace(stage.rules, visit="all"))
    huge = 10.0 ** rng.randint(3, 12)
    match rng.choice(["worth", "no limits", "slow roads", "expected", "ready", "none", "none"]):
        case "worth":
            stations = [
                replace(s, worth=rng.choices([0, 1, huge / 1e3, 1 / huge], k=2))
                for s in stage.stations
            ]
            return replace(stage, stations=stations)
        case "no limits":
            trucks = [replace(truck, range_m=None) for truck in stage.trucks]
            return replace(stage, trucks=trucks, period_min=None)
        case "slow roads":
            minutes = stage.driving_min.copy()
            for _ in minutes:
                minutes[tuple(rng.sample(range(len(minutes)), 2))] = huge
            return replace(stage, travel_min=minutes)
        case "expected":
            reach = float(np.median(stage.driving_min))
            stations = [
                replace(s, expected_min=rng.choice([huge, reach, 2 * reach]))
                for s in stage.stations
            ]
            return replace(stage, stations=stations)
        case "ready":
            trucks = [replace(truck, ready_min=huge / 1e3) for truck in stage.trucks]
            return replace(stage, trucks=trucks, period_min=stage.period_min + huge / 1e3)
    return stage


@pytest.mark.parametrize(
    ("name", "points"),
    [
        ("error-no-road-1e12", [(7.796, 9), (8.556, 10)]),
        ("false-infeasible", [(2.6278, 463), (3.6324, 640)]),
        ("false-infeasible-1e8", [(40.1108, 67)]),
        ("false-infeasible-long-legs", [(1595244.48, 0)]),
        ("truncated-front", [(8.833, 23e6), (9.333, 26e6), (10.333, 32e6)]),
    ],
)
def test_stages_that_mislead_an_unscaled_model(name, points):
    front = proven(read_stage(CASES / f"{name}.json"))
    np.testing.assert_allclose(front.points, points, rtol=1e-8, atol=1e-3)


def test_costs_closer_than_the_tolerance_are_all_covered():
    front = proven(read_stage(CASES / "tolerance-chain.json"))
    assert_covered([(8e-7 * bikes, bikes) for bikes in range(32)], front.points)


def test_satisfactions_closer_than_the_tolerance_are_all_covered():
    stage = spokes(range(1, 9), range(1, 9))
    stage = replace(stage, parameters=replace(stage.parameters, profit_per_bike=3e-7))
    assert_covered([(40 + n, 3e-7 * n) for n in range(1, 9)], proven(stage).points)


def test_the_step_of_the_sweep_grows_with_the_cost():
    stage = spokes([10, 10.25, 13], [1, 2, 3])
    stage = replace(stage, parameters=replace(stage.parameters, fixed_cost=1e12))
    assert proven(stage).points == ((0, 0), (1e12 + 10.25, 2), (1e12 + 13, 3))


@pytest.mark.filterwarnings("ignore:.*milp proves nothing")
@pytest.mark.parametrize("seed", cases(range(10, 16), [*range(10), *range(16, 300)]))
def test_a_badly_scaled_front_is_right_or_says_why_it_may_not_be(seed):
    stage = extreme_stage(seed)
    front = solve_milp(stage)
    assert check_front(stage, front).passed and front.complete == (front.doubt is None)
    assert_covered(brute_force(stage), front.points if front.complete else front.bound)


@pytest.mark.parametrize("seed", cases([], range(60)))
def test_the_textbook_model_is_right_or_in_doubt(seed):
    stage = extreme_stage(seed)
    optimiser = Optimiser(textbook_program(stage, Clock()), Clock())
    with suppress(DoubtError):
        assert_covered(brute_force(stage), [plan.point for plan, _ in sweep(optimiser)])


def test_a_proof_that_the_numbers_defeat_is_withheld_with_the_reason(monkeypatch, tmp_path):
    monkeypatch.setattr(optimum, "MOST_CUTS", 4)
    # No bike is late, so every order of the stops ties, and these worths have no common step.
    trucks, prices = [Truck("1", 20, 10)], Parameters(100, 0, profit_per_bike=1e9)
    a, b, c = line_stage().stations
    stations = [replace(a, worth=[1 + 2**-20, 1 - 2**-20, 1]), b, c]
    stage = line_stage(stations=stations, trucks=trucks, parameters=prices)
    with pytest.warns(UserWarning, match=r"span .* to 1e\+09, more than CBC can be trusted"):
        front = solve_milp(stage, Limits(time_limit_s=600))
    assert not front.complete and not front.timed_out and front.bound == ((0, 15e9),)
    assert_covered(brute_force(stage), front.points)
    write_front(front, tmp_path / "front.json")
    assert read_front(tmp_path / "front.json", stage).doubt == front.doubt
    with pytest.raises(DoubtError):
        Optimiser(strong_program(stage, Clock()), Clock()).lexicographic()


@pytest.mark.parametrize("only_with_a_budget", [False, True])
def test_a_false_infeasible_is_caught_where_no_known_plan_refutes_it(
    only_with_a_budget, monkeypatch
):
    stage, minimise = line_stage(rules=Rules(visit="all")), cbc.minimise

    def unreliable(problem, clock, settings, **keywords):
        is_hit = not only_with_a_budget or problem.get_constraint_by_name("epsilon_budget")
        if settings == cbc.SETTINGS[0] and is_hit:
            return cbc.Answer(cbc.Status.INFEASIBLE)
        return minimise(problem, clock, settings=settings, **keywords)

    monkeypatch.setattr(cbc, "minimise", unreliable)
    assert len(brute_force(stage)) > 1
    assert_covered(brute_force(stage), proven(stage).points)


@pytest.mark.parametrize("sign", [1, -1])
def test_leaving_out_a_tiny_term_loses_no_solution(sign):
    new = pulp.LpProblem().add_variable
    x, small = new("x", cat=pulp.LpBinary), new("small", 0, 900)
    rows = {"mixed": 1e9 * x + sign * small == 1e9 + sign * 900}
    scaled = Scaled(Program(line_stage(), [], {}, x + small, x + 0, rows=rows))
    answer = scaled.minimise(-x, {"all": small >= 900}, Clock())
    assert scaled.changed and answer.objective == -1


def test_ordinary_numbers_are_left_alone():
    assert not any(Scaled(strong_program(random_stage(n), Clock())).changed for n in range(10))
