"""pb-moead, moead and nsga2, as users call them."""

import statistics
import sys
from dataclasses import replace

import pytest

from bss import InputError, Limits, Rules
from heuristics.evolution import solve_moead, solve_nsga2, solve_pb_moead
from tests.sampling import first
from tests.support import (
    SMALL_STAGES,
    assert_same_points,
    brute_force,
    edge_stages,
    known_stage,
    line_stage,
    random_stage,
)
from validate import check_front
from validate.indicators import hypervolume, measure

every_solver = pytest.mark.parametrize("solve", [solve_pb_moead, solve_moead, solve_nsga2])


def busy_stage(visit="optional"):
    return replace(random_stage(0, stations=20, trucks=3), rules=Rules(visit), period_min=20)


@every_solver
@pytest.mark.parametrize("name", edge_stages())
def test_edge_stages_give_their_true_front(solve, name):
    stage = edge_stages()[name]
    front = solve(stage, generations=10)
    assert_same_points(front.points, brute_force(stage))
    assert not front.complete


@every_solver
@pytest.mark.parametrize("seed", range(20))
def test_plans_pass_the_checker(solve, seed):
    stage = random_stage(seed, stations=7, trucks=1 + seed % 3)
    front = solve(stage, population=20, generations=10)
    assert check_front(stage, front).passed
    assert front.plans or stage.rules.visit == "all"


@pytest.mark.parametrize("name", first(6, SMALL_STAGES))
def test_pb_moead_comes_close_on_small_stages(name):
    stage, reference = known_stage(name)
    front = solve_pb_moead(stage)
    assert bool(front.plans) == bool(reference.plans)
    assert (measure(front.points, reference.points).hypervolume_gap or 0) <= 0.01


@pytest.mark.parametrize("variant", first(1, ["", "-arrive", "-empty", "-half", "-p20", "-timed"]))
def test_pb_moead_is_within_one_percent_on_nanjing(variant):
    stage, reference = known_stage(f"nanjing-28{variant}")
    fronts = [solve_pb_moead(stage, Limits(seed)) for seed in range(3)]
    gaps = [measure(front.points, reference.points).hypervolume_gap for front in fronts]
    assert statistics.median(gaps) <= 0.01


@every_solver
def test_a_seed_repeats_and_another_differs(solve):
    one, again, other = (solve(busy_stage(), Limits(seed), generations=5) for seed in (1, 1, 2))
    assert one.plans == again.plans != other.plans


def test_moead_is_pb_moead_without_local_search():
    stage = busy_stage()
    plain = solve_moead(stage, generations=20).plans
    switched_off = {"shortest_path": False, "priority_repair": False, "roulette": False}
    assert solve_pb_moead(stage, generations=20, **switched_off).plans == plain
    assert solve_pb_moead(stage, generations=20, local_search_tries=0).plans == plain


@pytest.mark.parametrize(
    "option",
    [
        {"population": 2},
        {"population": 400},
        {"crossover_rate": 1},
        {"mutation_rate": 0},
        {"neighbours": 5},
        {"neighbour_mating": 0},
        {"local_search_tries": 1000},
        {"shortest_path": False},
        {"priority_repair": False},
        {"roulette": False},
    ],
    ids=str,
)
def test_every_option_changes_the_run(option):
    default, changed = (
        solve_pb_moead(busy_stage(), generations=3, record_convergence=True, **options)
        for options in ({}, option)
    )
    assert len(changed.convergence) == 4
    assert changed.convergence != default.convergence


@pytest.mark.parametrize("solve", [solve_moead, solve_nsga2])
def test_convergence_has_a_checkpoint_for_each_generation(solve):
    front = solve(busy_stage(), population=30, generations=8, record_convergence=True)
    assert [point.evaluations for point in front.convergence] == list(range(30, 300, 30))
    volumes = [hypervolume(point.points, 1000) for point in front.convergence]
    assert volumes == sorted(volumes)
    assert volumes[0] < volumes[-1]
    assert_same_points(front.convergence[-1].points, front.points)
    assert solve(busy_stage(), generations=1).convergence == ()


@every_solver
def test_visit_all_is_steered_to_feasible_plans(solve):
    stage = busy_stage("all")
    stage = replace(
        stage, period_min=24, trucks=[replace(truck, range_m=35_000) for truck in stage.trucks]
    )
    assert solve(stage, generations=0).plans == ()
    front = solve(stage, generations=80)
    assert front.plans
    assert check_front(stage, front).passed


@every_solver
def test_a_time_limit_ends_the_run_with_the_plans_so_far(solve):
    front = solve(busy_stage(), Limits(time_limit_s=0.05), generations=10**9)
    assert front.timed_out
    assert len(front.plans) > 1
    assert not solve(line_stage(), Limits(time_limit_s=600), generations=2).timed_out


@pytest.mark.parametrize(
    "option",
    [
        {"population": 1},
        {"generations": -1},
        {"crossover_rate": 1.5},
        {"mutation_rate": float("nan")},
        {"neighbours": 1},
        {"neighbour_mating": -0.1},
        {"local_search_tries": 2.5},
        {"roulette": "no"},
    ],
    ids=str,
)
def test_a_bad_option_is_named(option):
    with pytest.raises(InputError, match=next(iter(option))):
        solve_pb_moead(line_stage(), **option)


def test_nsga2_without_pymoo_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "pymoo", None)
    with pytest.raises(InputError, match=r"bss-rebalance\[study\]"):
        solve_nsga2(line_stage())
