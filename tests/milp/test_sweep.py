"""The arc model and the sweep, against known fronts and against brute force."""

import random
import re
from dataclasses import replace

import pytest

from bss import InputError, Limits, Parameters, Rules, SolverError, Stage, Station, Truck
from bss.front import covers
from bss.solver import Clock
from milp import cbc, network
from milp.equations import strong_program
from milp.goal import Goal
from milp.optimum import Optimiser
from milp.relaxation import linear_relaxation
from milp.sweep import solve_milp, sweep
from milp.textbook import textbook_program
from tests.sampling import cases, first
from tests.support import (
    SMALL_STAGES,
    STOP_STAGES,
    WIDE_STAGES,
    assert_same_points,
    brute_force,
    edge_stages,
    known_stage,
    line_stage,
    random_stage,
    wide_stage,
)
from validate import check_front, check_plan

QUICK = ["small-02", "small-12", "small-15"]
QUICK += [f"wide-{number:02}" for number in (7, 9, 15, 18, 21)]


def proven(stage):
    front = solve_milp(stage)
    assert (front.solver, front.complete, front.timed_out) == ("milp", True, False)
    assert check_front(stage, front).passed
    return front


def tied_stage(seed, nudges_m, **prices):
    """Whole minutes everywhere, so that plans tie and meet limits exactly, but for the nudges."""
    rng, stage = random.Random(seed), random_stage(seed, stations=4)
    places = range(len(stage.distances_m))
    return replace(
        stage,
        period_min=rng.choice([5, 6, 8]),
        distances_m=[
            [0 if a == b else 420 * rng.randint(0, 4) + rng.choice(nudges_m) for b in places]
            for a in places
        ],
        stations=[
            replace(s, demand=rng.choice([-4, -2, 2, 4]), expected_min=rng.choice([0, 2, 3, 45]))
            for s in stage.stations
        ],
        trucks=[replace(truck, range_m=rng.choice([35_000, 2_100])) for truck in stage.trucks],
        parameters=replace(stage.parameters, handling_min_per_bike=rng.choice([0, 0.5]), **prices),
    )


def spokes(metres, demands, **changes):
    """One truck, and stations too far apart for it to serve two. A metre costs 1."""
    size = len(metres) + 1
    distances = [[0, *metres]]
    distances += [[0 if i == j else 900 for j in range(size)] for i in range(1, size)]
    stations = [Station(f"s{i}", i, demand, 0, 50, 99) for i, demand in enumerate(demands, 1)]
    prices = Parameters(1, 0, fixed_cost=40, travel_cost_per_min=1)
    return replace(
        Stage("spokes", 15, stations, [Truck("1", 50, 50)], distances, prices), **changes
    )


@pytest.mark.parametrize(
    "name",
    cases(
        [*QUICK, *STOP_STAGES, "nanjing-6", "nanjing-28-all"],
        [
            *sorted({*SMALL_STAGES, *WIDE_STAGES} - set(QUICK)),
            "nanjing-8",
            "nanjing-10",
            "nanjing-14",
        ],
    ),
)
def test_known_fronts(name):
    stage, known = known_stage(name)
    assert_same_points(proven(stage).points, known.points)


@pytest.mark.parametrize("name", edge_stages())
def test_edge_stages(name):
    stage = edge_stages()[name]
    assert_same_points(proven(stage).points, brute_force(stage))


@pytest.mark.parametrize("seed", first(2, range(200)))
def test_random_stages_match_brute_force(seed):
    stage = random_stage(seed, stations=4 + seed % 2)
    assert_same_points(proven(stage).points, brute_force(stage))


@pytest.mark.parametrize("seed", first(2, range(60)))
@pytest.mark.parametrize(
    ("nudges_m", "prices"),
    [
        ([0], {}),
        ([0, 0, 1e-3, 2.3e-3, 5.1e-3], {"travel_cost_per_min": 1}),
        ([0, 0, 2e-7, 1.3e-6, 1e-4], {"travel_cost_per_min": 0, "profit_per_bike": 0.01}),
    ],
    ids=["ties", "near-ties", "limits-missed-by-a-hair"],
)
def test_ties_and_tolerances_match_brute_force(seed, nudges_m, prices):
    stage = tied_stage(seed, nudges_m, **prices)
    assert_same_points(proven(stage).points, brute_force(stage))


@pytest.mark.parametrize(
    ("seed", "price", "profit"), [(1001, 1e3, 1), (1041, 1e5, 1), (1089, 1e5, 1000)]
)
def test_large_prices_lose_no_point(seed, price, profit):
    stage = random_stage(seed, stations=4)
    prices = replace(
        stage.parameters,
        fixed_cost=price * stage.parameters.fixed_cost,
        travel_cost_per_min=price,
        profit_per_bike=profit,
    )
    stage = replace(stage, parameters=prices)
    assert_same_points(proven(stage).points, brute_force(stage))


@pytest.mark.parametrize("seed", first(3, range(200)))
@pytest.mark.parametrize(("build", "stations"), [(strong_program, 4), (textbook_program, 3)])
def test_both_models_match_brute_force_beyond_the_paper(build, stations, seed):
    stage = wide_stage(seed, stations)
    plans = [plan for plan, _ in sweep(Optimiser(build(stage, Clock()), Clock()))][::-1]
    assert_same_points([plan.point for plan in plans], brute_force(stage))
    assert all(check_plan(stage, plan).passed for plan in plans)


@pytest.mark.parametrize("seed", first(8, range(200)))
@pytest.mark.parametrize("build", [strong_program, textbook_program])
def test_the_rows_alone_give_the_optimum_beyond_the_paper(build, seed):
    stage = wide_stage(seed, stations=3)
    program, points = build(stage, Clock()), brute_force(stage)
    for cost, satisfaction in points[len(points) // 2 :][:2]:
        answer = cbc.minimise(Goal("satisfaction", cost + 1e-5).problem(program), Clock())
        assert -answer.objective == pytest.approx(satisfaction, abs=1e-5)


@pytest.mark.parametrize("build", [strong_program, textbook_program])
def test_a_cut_rules_out_one_choice_of_amounts_and_not_the_route(build):
    late = replace(line_stage().stations[0], expected_min=0)
    stage = line_stage(stations=[late], trucks=[Truck("1", 10, 4)], rules=Rules(amounts="free"))
    program = build(stage, Clock())
    program.rows = {
        name: row for name, row in program.rows.items() if not re.search("eq30_l.*[^t]$|best", name)
    }
    found = [plan.point for plan, _ in sweep(Optimiser(program, Clock()))]
    assert len(found) == 5
    assert_same_points(found[::-1], brute_force(stage))


@pytest.mark.parametrize("seed", first(2, range(60)))
def test_the_textbook_model_has_the_same_front(seed):
    stage = random_stage(seed, stations=3)
    optimiser = Optimiser(textbook_program(stage, Clock()), Clock())
    assert_same_points([plan.point for plan, _ in sweep(optimiser)][::-1], brute_force(stage))


@pytest.mark.parametrize("build", [strong_program, textbook_program])
@pytest.mark.parametrize("name", ["empty-truck", "one-place", "overfull"])
def test_the_rows_alone_give_the_optimum(build, name):
    """The sweep's checks would mend a model that is too loose, so ask CBC directly."""
    stage = edge_stages()[name]
    program = build(stage, Clock())
    for cost, satisfaction in brute_force(stage):
        answer = cbc.minimise(Goal("satisfaction", cost + 1e-4).problem(program), Clock())
        assert -answer.objective == pytest.approx(satisfaction, abs=1e-5)


def test_the_strong_relaxation_is_tighter_than_the_textbook_one():
    stage, known = known_stage("small-06")
    strong, weak = (
        -linear_relaxation(build(stage, Clock()), Goal("satisfaction"), Clock()).objective
        for build in (strong_program, textbook_program)
    )
    assert known.plans[-1].satisfaction - 1e-6 <= strong < weak - 1


def test_points_two_millionths_apart_are_all_found():
    front = proven(spokes([10, 10 + 2e-6, 10 + 4e-6], [1, 2, 3]))
    assert [plan.satisfaction for plan in front.plans] == [0, 1, 2, 3]


@pytest.mark.parametrize(("over_min", "served"), [(0, 1), (5e-10, 1), (5e-9, 0), (5e-7, 0)])
def test_the_deadline_holds_to_a_billionth_of_a_minute(over_min, served):
    assert proven(spokes([15 + over_min], [1])).plans[-1].satisfaction == served


@pytest.mark.parametrize(("over_m", "served"), [(5e-7, 1), (5e-6, 0)])
def test_the_range_holds_to_a_millionth_of_a_metre(over_m, served):
    stage = spokes([10 + over_m], [1], trucks=[Truck("1", 5, 5, range_m=910)])
    assert proven(stage).plans[-1].satisfaction == served


def test_a_plan_that_only_the_margin_allows_does_not_make_a_stage_feasible():
    assert proven(spokes([15 + 5e-7], [1], rules=Rules(visit="all"))).plans == ()


@pytest.mark.parametrize("handling_min", [0, 0.002])
def test_thousands_of_bikes(handling_min):
    stations = [
        replace(s, demand=s.demand * 401, bikes=s.bikes * 401, docks=5000, expected_min=expected)
        for s, expected in zip(line_stage().stations, (2, 30, 7), strict=True)
    ]
    stage = line_stage(
        stations=stations, trucks=[Truck("1", 4000, 1300)], parameters=Parameters(100, handling_min)
    )
    assert_same_points(proven(stage).points, brute_force(stage))


@pytest.mark.parametrize("name", ["small-06", "small-14"])
@pytest.mark.parametrize("points", [1, 2, 4])
def test_a_sample_is_on_the_front_and_bounds_the_rest(name, points):
    stage, known = known_stage(name)
    front = solve_milp(stage, points=points)
    assert not front.complete and not front.timed_out
    assert min(points, 3) <= len(front.plans) <= points
    assert front.points[-1] == pytest.approx(known.points[-1])
    assert points == 1 or front.points[0] == pytest.approx(known.points[0])
    assert all(pytest.approx(point, abs=1e-6) in known.points for point in front.points)
    assert all(any(covers(bound, point) for bound in front.bound) for point in known.points)


def test_a_sample_needs_a_point():
    with pytest.raises(InputError, match="points must be at least 1"):
        solve_milp(line_stage(), points=0)


@pytest.mark.parametrize("solves", [0, 1, 4, 5])
@pytest.mark.parametrize("name", ["small-06", "wide-10"])
def test_a_time_limit_gives_the_points_so_far_and_a_bound(name, solves, monkeypatch):
    stage, known = known_stage(name)
    allowed, minimise = iter(range(solves)), cbc.minimise

    def until_time_is_up(*arguments, **keywords):
        if next(allowed, None) is None:
            return cbc.Answer(cbc.Status.STOPPED)
        return minimise(*arguments, **keywords)

    monkeypatch.setattr(cbc, "minimise", until_time_is_up)
    front = solve_milp(stage, Limits(time_limit_s=600))
    assert front.timed_out and not front.complete and check_front(stage, front).passed
    assert front.points[0] == pytest.approx(known.points[0])
    for point in known.points[len(known.points) - solves // 2 :]:
        assert pytest.approx(point) in front.points
    assert all(any(covers(bound, point) for bound in front.bound) for point in known.points)


def test_running_out_of_time_is_not_infeasibility():
    front = solve_milp(known_stage("small-05")[0], Limits(time_limit_s=1e-6))
    assert (front.plans, front.complete, front.timed_out) == ((), False, True)


def test_a_stage_that_is_too_large_says_so(monkeypatch):
    monkeypatch.setattr(network, "MOST_ARCS", 3)
    with pytest.raises(SolverError, match="too large for the arc model"):
        solve_milp(line_stage())
    with pytest.warns(UserWarning, match="too large"):
        front = solve_milp(line_stage(), Limits(time_limit_s=600))
    assert (front.points, front.complete) == (((0, 0),), False)


@pytest.mark.parametrize("wrong", [cbc.SETTINGS[:1], cbc.SETTINGS])
def test_a_false_infeasible_is_asked_again_and_never_believed(wrong, monkeypatch):
    minimise = cbc.minimise

    def unreliable(problem, clock, settings, **keywords):
        if settings in wrong:
            return cbc.Answer(cbc.Status.INFEASIBLE)
        return minimise(problem, clock, settings=settings, **keywords)

    monkeypatch.setattr(cbc, "minimise", unreliable)
    if wrong == cbc.SETTINGS:
        with pytest.raises(SolverError, match="worse than a plan that it found before"):
            solve_milp(line_stage())
    else:
        assert_same_points(proven(line_stage()).points, brute_force(line_stage()))


def test_a_model_that_claims_too_much_is_corrected_by_cuts():
    stage = line_stage(trucks=[Truck("1", 10, 3)])
    program = strong_program(stage, Clock())
    program.rows = {
        name: row for name, row in program.rows.items() if not re.search("slope|at_best", name)
    }
    claim = cbc.minimise(Goal("satisfaction").problem(program), Clock())
    assert -claim.objective > brute_force(stage)[-1][1] + 0.1
    found = [plan.point for plan, _ in sweep(Optimiser(program, Clock()))]
    assert_same_points(found[::-1], brute_force(stage))
