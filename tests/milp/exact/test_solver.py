"""The solver `exact` from outside: its fronts, its bounds, and its limits."""

import csv
import random
import tracemalloc
from dataclasses import replace
from functools import cache

import pytest

from bss import (
    Front,
    InputError,
    Limits,
    Parameters,
    Plan,
    Route,
    Rules,
    SolverError,
    Station,
    Stop,
    Truck,
    evaluate,
    read_stage,
)
from bss.front import pareto_points
from heuristics.hybrid.solver import solve_hybrid
from milp.exact import master, proof, solver
from milp.exact.budget import SECOND
from milp.exact.solver import solve_exact
from milp.sweep import solve_milp
from tests.exact_support import PATHS, awkward_stage, padded, take_path, uncovered
from tests.sampling import cases, first
from tests.support import (
    SMALL_STAGES,
    WIDE_STAGES,
    assert_same_points,
    badly_scaled_stage,
    brute_force,
    edge_stages,
    known_stage,
    line_stage,
    random_stage,
    shared,
    stage_path,
)
from validate.checker import check_front
from validate.indicators import cost_ceiling, hypervolume

NANJING_STAGES = [
    *(f"nanjing-{size}" for size in (6, 8, 10, 14, 28, 56)),
    *(f"nanjing-28-{kind}" for kind in ("all", "arrive", "empty", "half", "p20", "timed")),
    *(f"nanjing-{size}-free" for size in (8, 14, 28)),
]


@cache
def solved_awkward_stage(seed, stations=5):
    """Every other one has the keys beyond the paper, and a station less."""
    stage = awkward_stage(seed, stations - seed % 2, wide=seed % 2)
    return stage, brute_force(stage)


@cache
def solved_badly_scaled_stage(seed):
    stage = badly_scaled_stage(seed)
    return stage, brute_force(stage)


def assert_proves(stage, points, **options):
    front = solve_exact(stage, **options)
    assert (front.complete, front.bound, front.timed_out) == (True, None, False)
    assert check_front(stage, front).passed
    assert_same_points(front.points, points)


def assert_honest(stage, front, true_points):
    assert check_front(stage, front).passed
    if front.complete:
        assert_same_points(front.points, true_points)
    else:
        assert not uncovered(true_points, by=front.bound)


def published(name):
    with shared("published/values.csv").open() as file:
        row = next(row for row in csv.DictReader(file) if row["stage"] == name)
    stage = read_stage(shared(f"published/{name}.json"))
    return stage, float(row["cost"] or "inf"), float(row["satisfaction"])


def test_a_front_worked_by_hand():
    # The truck costs 10, a leg 1 and a bike 1. It sets out with 3 bikes, so a gets its 4 only if
    # b comes first. The plans are: none; a; b; a then b; b then a.
    stage = line_stage(stations=line_stage().stations[:2], trucks=(Truck("1", 10, load=3),))
    front = solve_exact(stage)
    assert_same_points(front.points, [(0, 0), (14, 3), (18, 6), (21, 9), (23, 10)])
    assert (front.solver, front.stage) == ("exact", "line")


@pytest.mark.parametrize("name", SMALL_STAGES + WIDE_STAGES + NANJING_STAGES)
def test_known_fronts(name):
    stage, known = known_stage(name)
    assert_proves(stage, known.points)


@pytest.mark.parametrize("path", ["priced", "labelled"])
@pytest.mark.parametrize("name", ["nanjing-28-arrive", "nanjing-28-half", "nanjing-28-timed"])
def test_known_fronts_by_the_paths_for_hard_stages(name, path, monkeypatch):
    take_path(monkeypatch, path)
    stage, known = known_stage(name)
    assert_proves(stage, known.points)


@pytest.mark.parametrize("path", ["usual", "labelled"])
@pytest.mark.parametrize("name", edge_stages())
def test_edge_stages(name, path, monkeypatch):
    take_path(monkeypatch, path)
    stage = edge_stages()[name]
    assert_proves(stage, brute_force(stage))


@pytest.mark.parametrize("half", first(1, range(2)))
@pytest.mark.parametrize("path", PATHS)
def test_agrees_with_brute_force(path, half, monkeypatch):
    take_path(monkeypatch, path)
    count = {"usual": 60, "priced": 60, "narrow": 4}.get(path, 12)
    for seed in range(half * count, (half + 1) * count):
        assert_proves(*solved_awkward_stage(seed))


@pytest.mark.slow
@pytest.mark.parametrize("path", PATHS)
def test_agrees_with_brute_force_on_many_larger_stages(path, monkeypatch):
    take_path(monkeypatch, path)
    for seed in range(1000, 1100):
        assert_proves(*solved_awkward_stage(seed, stations=6))


@pytest.mark.parametrize("path", ["usual", "priced", "labelled"])
def test_badly_scaled_stages_get_no_false_proof_or_bound(path, monkeypatch):
    take_path(monkeypatch, path)
    monkeypatch.setattr(solver, "UNTIMED_WORK", SECOND)
    for seed in range(15 if path == "labelled" else 40):
        stage, points = solved_badly_scaled_stage(seed)
        front = solve_exact(stage)
        assert check_front(stage, front).passed
        assert not uncovered(points, by=front.bound or front.points)
        assert front.complete or path == "labelled"


def test_the_tolerance_does_not_add_up_along_a_front():
    # 31 bikes, each of which costs a little less than the tolerance.
    stations = [Station(str(bit), 0, 2**bit, 0, 99, None) for bit in range(5)]
    prices = Parameters(100, 1, 5, 0, work_cost_per_min=8e-7)
    stage = line_stage(
        period_min=None, stations=stations, trucks=[Truck("1", 31, 31)], parameters=prices
    )
    front = solve_exact(stage)
    assert front.complete
    true_points = [(8e-7 * bikes, bikes) for bikes in range(32)]
    assert not uncovered(true_points, by=front.points)
    assert not uncovered(true_points, by=pareto_points(true_points))


@pytest.mark.parametrize("seed", first(2, range(6)))
def test_agrees_with_the_arc_model(seed):
    stage = random_stage(seed, stations=4)
    arcs = solve_milp(stage)
    assert arcs.complete
    assert_same_points(arcs.points, brute_force(stage))
    assert_proves(stage, arcs.points)


@pytest.mark.parametrize("path", ["usual", "priced", "labelled"])
def test_stations_beyond_the_first_64(path, monkeypatch):
    take_path(monkeypatch, path)
    stage, known = known_stage("small-00")
    assert stage.rules.visit == "optional"
    assert_proves(padded(stage, 90), known.points)


def test_a_route_may_pass_a_station_from_which_it_could_not_drive_home():
    a, b, _ = line_stage().stations
    stage = line_stage(
        stations=(a, b),
        trucks=(Truck("1", 10, 3, range_m=300),),
        distances_m=[[0, 100, 9000], [9000, 0, 100], [100, 9000, 0]],
    )
    assert_proves(stage, [(0, 0), (21, 9)])


def test_neither_the_fuller_nor_the_emptier_truck_dominates():
    # With 3 of 6 on board, "give, take" leaves 4 bikes and "take, give" leaves 2; after "hub" the
    # two routes differ in nothing else. The best last stop then depends on the load.
    def stage_with(last_demand):
        stations = [("give", 4, 1), ("take", -4, 1), ("hub", -1, 2), ("last", last_demand, 3)]
        far = 10_000
        return line_stage(
            period_min=3,
            stations=[Station(name, place, demand, 9, 18, 60) for name, demand, place in stations],
            trucks=(Truck("1", 6, 3),),
            distances_m=[
                [0, 100, far, far],
                [far, 0, 100, far],
                [far, far, 0, 100],
                [far] * 3 + [0],
            ],
            parameters=Parameters(100, handling_min_per_bike=0),
        )

    for last_demand, start, satisfaction in (6, "give", 13), (-6, "take", 11):
        best = solve_exact(stage_with(last_demand)).plans[-1]
        assert (best.routes[0].stops[0].station, best.satisfaction) == (start, satisfaction)


def test_an_earlier_and_cheaper_route_does_not_dominate_one_with_more_range_left():
    # "take, give, hub" moves 9 bikes and "give, take, hub" 15, but only the latter reaches "last".
    stations = [("give", 6, 1), ("take", -6, 2), ("hub", 6, 3), ("last", 1, 4)]
    far = 10_000
    stage = line_stage(
        stations=[Station(name, place, demand, 9, 18, 60) for name, demand, place in stations],
        trucks=(Truck("1", 6, 3, range_m=420),),
        distances_m=[
            [0, 100, 150, far, far],
            [far, 0, 100, 100, far],
            [far, 100, 0, 100, far],
            [0, far, far, 0, 100],
            [0, far, far, far, 0],
        ],
        parameters=Parameters(100, 0.5, 5, 10, 2, 1, profit_per_bike=0),
        rules=Rules(visit="all"),
    )
    assert_proves(stage, [(10 + 4 + 15, 0)])


@pytest.mark.parametrize("path", PATHS)
def test_the_bound_holds_wherever_the_search_is_cut(path, monkeypatch):
    take_path(monkeypatch, path)
    rng = random.Random(path)
    cut = 0
    for seed in range(60):
        stage, points = solved_awkward_stage(seed)
        monkeypatch.setattr(solver, "UNTIMED_WORK", 10 ** rng.uniform(5, 7.7))
        front = solve_exact(stage)
        assert_honest(stage, front, points)
        assert not front.timed_out
        cut += not front.complete
    assert cut >= 20


@pytest.mark.parametrize("memory_gb", [1e-9, 1e-5])
def test_the_bound_holds_when_memory_is_short(memory_gb, monkeypatch):
    monkeypatch.setattr(proof, "MOST_ROUNDS", 2)
    stage, known = known_stage("small-00")
    front = solve_exact(stage, memory_gb=memory_gb)
    assert not front.complete
    assert not front.timed_out
    assert_honest(stage, front, known.points)


def test_the_bound_tightens_and_meets_the_proven_cheap_end(monkeypatch):
    take_path(monkeypatch, "labelled")
    stage, known = known_stage("nanjing-28-p20")
    ceiling = cost_ceiling(known.points)
    excesses = []
    for rounds in 0, 1:
        monkeypatch.setattr(proof, "MOST_ROUNDS", rounds)
        monkeypatch.setattr(proof, "FIRST_EFFORT", 1e5)
        front = solve_exact(stage)
        assert not front.complete
        assert_honest(stage, front, known.points)
        excesses.append(hypervolume(front.bound, ceiling) / hypervolume(known.points, ceiling) - 1)
    assert excesses[1] < min(excesses[0], 0.03)
    assert_same_points(front.bound[:10], known.points[:10])


def test_wrong_duals_cannot_spoil_a_proof(monkeypatch):
    take_path(monkeypatch, "labelled")
    rng, solve = random.Random(0), master.Master.solve

    def sloppy(self):
        solution = solve(self)
        noisy = solution.prices.stations * [rng.uniform(0, 2) for _ in solution.prices.stations]
        return replace(solution, prices=solution.prices._replace(stations=noisy), reach=-1)

    monkeypatch.setattr(master.Master, "solve", sloppy)
    for seed in range(8):
        assert_proves(*solved_awkward_stage(seed))


@pytest.mark.parametrize("visit", ["optional", "all"])
def test_no_time_at_all_gives_a_bound_and_no_claim_of_infeasibility(visit):
    stage = line_stage(rules=Rules(visit=visit))
    front = solve_exact(stage, Limits(time_limit_s=1e-9))
    assert (front.complete, front.timed_out) == (False, True)
    assert front.points == (() if visit == "all" else ((0, 0),))
    assert brute_force(stage)
    assert not uncovered(brute_force(stage), by=front.bound)


def test_a_run_that_is_cut_by_work_repeats(monkeypatch):
    take_path(monkeypatch, "labelled")
    monkeypatch.setattr(solver, "UNTIMED_WORK", 0.1 * SECOND)
    stage, _ = known_stage("nanjing-28-p20")
    one, other = solve_exact(stage), solve_exact(stage)
    assert not one.complete
    assert (one.plans, one.bound) == (other.plans, other.bound)


def test_keeps_to_its_memory(monkeypatch):
    monkeypatch.setattr(solver, "UNTIMED_WORK", 0.7 * SECOND)
    stage = read_stage(stage_path("nanjing-56-p30"))
    solve_exact(line_stage(), memory_gb=1e-9)  # so that loading code is not counted
    tracemalloc.start()
    try:
        front = solve_exact(stage, memory_gb=0.01)
        _, peak_bytes = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak_bytes < 0.01e9
    assert front.bound[-1][1] >= 284


@pytest.mark.parametrize("memory_gb", [0, -1, float("nan"), "2"])
def test_refuses_a_senseless_memory_cap(memory_gb):
    with pytest.raises(InputError, match="memory_gb"):
        solve_exact(line_stage(), memory_gb=memory_gb)


def test_an_easy_stage_does_not_call_the_heuristic():
    stage, known = known_stage("small-00")
    assert_proves(stage, known.points, heuristic=lambda *_: pytest.fail("not needed"))


@pytest.fixture
def heuristic_alone(monkeypatch):
    """Leaves the solver with no plans but the heuristic's."""
    take_path(monkeypatch, "labelled")
    monkeypatch.setattr(proof, "MOST_ROUNDS", 0)


def test_a_heuristic_gets_the_seed_and_a_share_of_the_time(heuristic_alone):
    stage, given = line_stage(), []
    plan = evaluate(stage, {"1": ["a"], "2": ["b", "c"]})

    def heuristic(stage, limits):
        given.append(limits)
        return Front(stage.name, "mine", False, (plan,))

    front = solve_exact(stage, Limits(seed=7, time_limit_s=1000), heuristic=heuristic)
    assert plan in front.plans
    assert given[0].seed == 7
    assert 10 < given[0].time_limit_s < 400


@pytest.mark.parametrize(
    "routes",
    [
        [("1", "aba")],
        [("1", "a"), ("2", "a")],
        [("1", "a"), ("1", "b")],
        [("1", "ac")],  # nothing is left to deliver at c
        [("3", "a")],
        [("1", "z")],
    ],
)
def test_a_heuristics_infeasible_plans_are_left_out(routes, heuristic_alone):
    def claim(routes):
        stops = [(truck, tuple(Stop(stop, 1) for stop in stops)) for truck, stops in routes]
        return Plan(0.5, 99, tuple(Route(*route) for route in stops))

    lies = Front("line", "liar", True, (claim(routes), claim([("1", "a")])))
    front = solve_exact(line_stage(), heuristic=lambda *_: lies)
    assert not front.complete
    assert_same_points(front.points, [(0, 0), (14, 3)])


def test_a_heuristic_that_fails_does_not_stop_the_proof(monkeypatch):
    take_path(monkeypatch, "labelled")
    monkeypatch.setattr(proof, "QUICK_WORK", 0)
    calls = []

    def heuristic(stage, limits):
        calls.append(stage.name)
        raise SolverError("no plan")

    assert_proves(line_stage(), brute_force(line_stage()), heuristic=heuristic)
    assert calls == ["line"]


def test_a_period_of_30_minutes_is_proven():
    stage = read_stage(stage_path("nanjing-28-p30"))
    front = solve_exact(stage)
    assert front.complete
    assert check_front(stage, front).passed
    # Three loads of 60, and all 40 surplus bikes both picked up and delivered.
    assert front.points[-1][1] == pytest.approx(3 * 60 + 2 * 40)


@pytest.mark.parametrize(
    "name",
    cases(
        ["top-p4.2.a", "top-p4.3.d", "top-p7.2.d", "top-p7.3.h", "cvrp-P-n16-k8"],
        ["top-p4.4.h", "top-p6.2.e", "top-p6.3.j", "cvrp-E-n22-k4", "cvrp-A-n32-k5"],
    ),
)
def test_proven_fronts_end_at_the_published_values(name):
    stage, cost, satisfaction = published(name)
    front = solve_exact(stage)
    assert front.complete
    assert check_front(stage, front).passed
    assert front.points[-1][1] == pytest.approx(satisfaction, abs=1e-6)
    if name.startswith("cvrp"):
        assert front.points[-1][0] == pytest.approx(cost, abs=1e-6)


@pytest.mark.parametrize("seconds", cases([0.25], [10]))
@pytest.mark.parametrize(
    "name",
    [
        *first(2, [f"top-p{n}" for n in ("4.2.j", "6.2.e", "4.3.k", "4.4.h", "6.3.j", "7.4.j")]),
        *first(
            2, ["cvrp-P-n19-k2", "cvrp-A-n32-k5", "cvrp-E-n22-k4", "cvrp-A-n45-k7", "cvrp-E-n51-k5"]
        ),
    ],
)
def test_the_bound_is_never_below_a_published_value(name, seconds, monkeypatch):
    stage, cost, satisfaction = published(name)
    take_path(monkeypatch, "arcs")
    monkeypatch.setattr(solver, "UNTIMED_WORK", seconds * SECOND)
    front = solve_exact(stage)
    assert not uncovered([(cost, satisfaction)], by=front.bound or front.points)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["nanjing-28-p45", "nanjing-56-p30", "paris-100", "paris-300", "paris-900"]
)
def test_no_plan_of_a_strong_heuristic_beats_the_proof_or_the_bound(name, monkeypatch):
    monkeypatch.setattr(solver, "UNTIMED_WORK", 20 * SECOND)
    stage = read_stage(stage_path(name))
    front = solve_exact(stage)
    rival = solve_hybrid(stage, Limits(time_limit_s=10))
    assert check_front(stage, front).passed
    assert not uncovered(rival.points, by=front.bound or front.points)
