"""The hybrid solver as a user sees it."""

import csv
import os
import random
import subprocess
import sys
import threading
from dataclasses import replace

import numpy as np
import pytest

from bss import InputError, Limits, Parameters, Rules, Stage, Station, Truck, read_stage
from bss.front import covers
from bss.solver import Clock
from heuristics.hybrid import solve_hybrid
from tests.sampling import cases, first
from tests.support import (
    ROOT,
    SMALL_STAGES,
    STOP_STAGES,
    WIDE_STAGES,
    assert_same_points,
    brute_force,
    edge_stages,
    known_stage,
    line_stage,
    random_stage,
    shared,
    stage_path,
    wide_stage,
)
from validate import check_front
from validate.indicators import measure


def checked(stage, limits=None, **options):
    front = solve_hybrid(stage, limits or Limits(), **options)
    assert check_front(stage, front).faults == ()
    assert (front.solver, front.stage, front.complete) == ("hybrid", stage.name, False)
    return front


@pytest.mark.parametrize(
    "name",
    [
        *first(4, SMALL_STAGES),
        *first(6, WIDE_STAGES),
        *STOP_STAGES,
        *cases(["nanjing-28", "nanjing-28-all"], ["nanjing-28-p20"]),
    ],
)
def test_finds_every_point_of_a_known_front(name):
    stage, known = known_stage(name)
    assert_same_points(checked(stage).points, known.points)


@pytest.mark.parametrize("name", edge_stages())
def test_degenerate_stages(name):
    stage = edge_stages()[name]
    assert_same_points(checked(stage, effort=0.1).points, brute_force(stage))


@pytest.mark.parametrize("seed", first(6, range(20)))
def test_matches_brute_force_under_any_rules(seed):
    stage = random_stage(seed, stations=5, trucks=1 + seed % 3)
    assert_same_points(checked(stage, Limits(seed), effort=0.5).points, brute_force(stage))


@pytest.mark.parametrize("seed", first(9, range(200)))
def test_matches_brute_force_over_amounts_and_loads(seed):
    stage = wide_stage(seed, trucks=1 + seed % 3)
    assert_same_points(checked(stage, Limits(seed), effort=0.5).points, brute_force(stage))


@pytest.mark.parametrize(
    "name", [*first(4, SMALL_STAGES), *first(6, WIDE_STAGES), *first(2, STOP_STAGES), "nanjing-28"]
)
def test_returns_just_the_plan_of_least_total(name):
    stage, known = known_stage(name)
    # At the stage's own profit, the best is often to do nothing.
    stage = replace(
        stage,
        parameters=replace(stage.parameters, profit_per_bike=5 * stage.parameters.profit_per_bike),
        objective="total",
    )
    least = sorted(stage.total(cost, 5 * earned) for cost, earned in known.points)[:1]
    front = checked(stage, effort=0.3)
    assert [stage.total(*point) for point in front.points] == pytest.approx(least)
    assert not front.optimal


def test_comes_within_a_thousandth_under_free_amounts():
    stage, known = known_stage("nanjing-28-free")
    assert measure(checked(stage).points, known.points).hypervolume_gap <= 0.001


def test_reloads_just_what_it_needs_at_a_station_that_earns_nothing():
    a, _, c = line_stage().stations
    depot = Station("depot", 0, demand=-10, bikes=10, docks=10, expected_min=None, worth=[0])
    stage = line_stage(
        stations=(a, replace(c, expected_min=None), depot),
        trucks=(Truck("1", capacity=10, load=0),),
        rules=Rules(amounts="free"),
    )
    (route,) = checked(stage).plans[-1].routes
    assert [stop.bikes for stop in route.stops] == [-9, 4, 5]


def test_free_amounts_too_large_to_tabulate_are_cut_to_fit_the_period():
    stage = line_stage(
        stations=[Station("a", 1, demand=50_000, bikes=0, docks=50_000, expected_min=None)],
        trucks=[Truck("1", 50_000, "free")],
        parameters=Parameters(100, handling_min_per_bike=0.001),
        rules=Rules(amounts="free"),
    )
    assert checked(stage, effort=0.1).points[-1][1] == 14_000


def test_takes_a_stop_from_which_only_another_leads_home():
    distances = np.array([[0, 100, 9000], [9000, 0, 100], [100, 9000, 0]])
    a, b, _ = line_stage().stations
    stage = line_stage(stations=(a, b), distances_m=distances, rules=Rules(home="timed"))
    (idle, both) = checked(stage).plans
    assert idle.routes == ()
    assert [stop.station for stop in both.routes[0].stops] == ["a", "b"]


def test_takes_a_pickup_that_earns_nothing_but_feeds_a_delivery():
    _, b, c = line_stage().stations
    stage = line_stage(
        stations=(replace(b, expected_min=0), replace(c, expected_min=30)),
        trucks=(Truck("1", capacity=10, load=0),),
        parameters=Parameters(100, 0.5, tardiness_min=1),
    )
    assert checked(stage).points[-1][1] == 5


def test_amounts_in_the_thousands():
    stage = random_stage(3)
    stage = replace(
        stage,
        stations=[
            replace(s, demand=997 * s.demand, bikes=997 * s.bikes, docks=997 * s.docks)
            for s in stage.stations
        ],
        trucks=[replace(t, capacity=997 * t.capacity, load=997 * t.load) for t in stage.trucks],
        parameters=Parameters(handling_min_per_bike=1 / 3000),
        rules=Rules(),
    )
    assert_same_points(checked(stage).points, brute_force(stage))


def test_visits_all_when_the_trucks_have_no_time_to_spare():
    """Four spokes of six stations. Each truck has just the time for one spoke, driven outwards."""
    spots = [0] + [1j**spoke * 100 * step for spoke in range(4) for step in range(1, 7)]
    stage = Stage(
        "spokes",
        period_min=12,
        stations=[Station(str(at), at, 1, 0, 5, expected_min=30) for at in range(1, 25)],
        trucks=[Truck(str(number), 10, 10) for number in range(4)],
        distances_m=[[abs(a - b) for b in spots] for a in spots],
        parameters=Parameters(100, 1, 5, 10, 0, 1),
        rules=Rules(visit="all"),
    )
    assert_same_points(checked(stage, effort=0.2).points, [(64, 24)])
    assert checked(replace(stage, period_min=11.9), effort=0.05).plans == ()


def test_finds_the_cheap_end_when_all_must_be_visited():
    from milp.exact.solver import solve_exact

    stage = replace(random_stage(2191, stations=10, trucks=3), period_min=25)
    assert stage.rules.visit == "all"
    assert_same_points(checked(stage).points, solve_exact(stage).points)


def test_a_seed_repeats_on_any_number_of_threads():
    stage = replace(random_stage(5, stations=40, trucks=4), period_min=30, rules=Rules())
    one, three, other = (
        solve_hybrid(stage, Limits(seed), effort=0.02, threads=threads, record_convergence=True)
        for seed, threads in ((7, 1), (7, 3), (8, 1))
    )
    assert (one.plans, one.convergence) == (three.plans, three.convergence)
    assert one.convergence != other.convergence
    assert not one.timed_out


def test_convergence_never_loses_ground_and_ends_at_the_front():
    stage, _ = known_stage("small-00")
    assert solve_hybrid(stage, effort=0.01).convergence == ()
    front = solve_hybrid(stage, effort=0.01, record_convergence=True)
    for earlier, later in zip(front.convergence, front.convergence[1:], strict=False):
        assert earlier.evaluations < later.evaluations
        assert all(any(covers(new, old) for new in later.points) for old in earlier.points)
    assert_same_points(front.convergence[-1].points, front.points)


def test_a_time_limit_replaces_the_work_budget(monkeypatch):
    """On a clock that only the rounds advance, so that a busy machine changes nothing."""
    rounds = []
    monkeypatch.setattr(Clock, "elapsed_s", property(lambda _: len(rounds) / 10))
    front = checked(line_stage(), Limits(time_limit_s=3, progress=rounds.append), effort=1e-3)
    assert front.timed_out
    assert front.seconds == pytest.approx(3, abs=0.11)


def test_with_no_time_at_all_the_plans_are_still_feasible():
    assert checked(line_stage(), Limits(time_limit_s=1e-9)).points[0] == (0, 0)


def test_an_interrupt_leaves_no_thread_behind():
    def interrupt(_):
        raise KeyboardInterrupt

    before = threading.active_count()
    with pytest.raises(KeyboardInterrupt):
        solve_hybrid(line_stage(), Limits(time_limit_s=600, progress=interrupt), threads=2)
    assert threading.active_count() == before


@pytest.mark.parametrize(
    "options", [{"effort": 0}, {"effort": float("nan")}, {"threads": 0}, {"threads": 1.5}]
)
def test_bad_options(options):
    with pytest.raises(InputError, match=next(iter(options))):
        solve_hybrid(line_stage(), **options)


def run_python(code, **environment):
    variables = os.environ | {"PYTHONPATH": str(ROOT)} | environment
    command = [sys.executable, "-c", code]
    return subprocess.run(command, capture_output=True, text=True, env=variables, check=True)


def test_importing_the_solver_loads_no_compiler():
    assert run_python("import sys, heuristics.hybrid; print('numba' in sys.modules)").stdout == (
        "False\n"
    )


SOLVE_SMALL_00 = f"""
import bss, heuristics.hybrid
print(len(heuristics.hybrid.solve_hybrid(bss.read_stage({str(stage_path("small-00"))!r})).plans))
"""


@pytest.mark.slow
def test_the_first_run_says_that_it_compiles_and_the_second_does_not(tmp_path):
    cold, warm = (run_python(SOLVE_SMALL_00, NUMBA_CACHE_DIR=str(tmp_path)) for _ in range(2))
    assert "Compiling" in cold.stderr
    assert (warm.stderr, warm.stdout) == ("", cold.stdout)


@pytest.mark.slow
def test_runs_with_nowhere_to_cache(tmp_path):
    (tmp_path / "file").touch()
    result = run_python(SOLVE_SMALL_00, NUMBA_CACHE_DIR=str(tmp_path / "file" / "cache"))
    assert int(result.stdout) == len(known_stage("small-00")[1].plans)


@pytest.mark.parametrize(
    "name",
    cases(
        ["top-p4.2.a"],
        ["top-p4.3.k", "top-p7.4.j", "cvrp-E-n22-k4", "cvrp-A-n32-k5", "cvrp-E-n51-k5"],
    ),
)
def test_reaches_published_values(name):
    with shared("published/values.csv").open(newline="") as file:
        published = next(row for row in csv.DictReader(file) if row["stage"] == name)
    cost, satisfaction = checked(read_stage(shared(f"published/{name}.json"))).points[-1]
    assert satisfaction == pytest.approx(float(published["satisfaction"]))
    assert not published["cost"] or cost == pytest.approx(float(published["cost"]))


ISOLATED_ROUTES = pytest.mark.xfail(
    reason="far from metric, with timed homes: good routes that are infeasible in part are missed"
)


@pytest.mark.parametrize(
    "seed",
    [
        0,
        *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 20) if seed != 8),
        pytest.param(8, marks=[pytest.mark.slow, ISOLATED_ROUTES]),
    ],
)
def test_matches_the_exact_solver_on_fresh_stages(seed):
    from milp.exact.solver import solve_exact

    stage = random_stage(1000 + seed, stations=random.Random(seed).randint(12, 20), trucks=3)
    stage = replace(stage, period_min=12, rules=replace(stage.rules, visit="optional"))
    exact = solve_exact(stage)
    assert exact.complete
    assert_same_points(checked(stage).points, exact.points)
