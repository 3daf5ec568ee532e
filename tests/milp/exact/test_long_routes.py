"""Long routes: published instances, pricing in buckets, enumeration, and aiming at one end."""

import csv
from dataclasses import replace
from functools import cache

import pytest

from bss import Front, InputError, Limits, read_stage
from bss.front import covers
from bss.importers import read_benchmark
from milp.exact import proof, solver
from milp.exact.budget import SECOND
from milp.exact.solver import solve_exact
from tests.exact_support import long_route_stage, take_path, uncovered
from tests.sampling import first
from tests.support import assert_same_points, brute_force, known_stage, line_stage, shared
from validate import check_front
from validate.indicators import proven_end


def stage_of(seed):
    return long_route_stage(seed, stations=4 + (seed % 4 != 2))


@cache
def solved(seed):
    return stage_of(seed), brute_force(stage_of(seed))


def published(folder, name):
    with shared(f"field/{folder}/values.csv").open() as file:
        row = next(row for row in csv.DictReader(file) if row["instance"] == name)
    value = float(row["cost" if folder == "brp" else "satisfaction"])
    return read_benchmark(shared(f"field/{folder}/{name}.txt")), value


@pytest.mark.parametrize("seeds", first(1, [range(24), range(24, 45)]), ids=str)
@pytest.mark.parametrize("path", ["arcs", "labelled", "forward"])
def test_whole_fronts_agree_with_brute_force(path, seeds, monkeypatch):
    take_path(monkeypatch, path)
    for seed in seeds:
        stage, points = solved(seed)
        front = solve_exact(stage)
        assert front.complete and check_front(stage, front).passed
        assert_same_points(front.points, points)


@pytest.mark.parametrize("count", first(1, [2, 5]))
@pytest.mark.parametrize("path", ["usual", "arcs", "labelled", "branching"])
def test_aiming_at_the_best_proves_that_end_and_bounds_the_rest(path, count, monkeypatch):
    take_path(monkeypatch, path)
    known = [known_stage(f"{kind}-0{n}") for kind in ("small", "wide") for n in range(count)]
    for stage, points in [*map(solved, range(8 * count)), *((s, f.points) for s, f in known)]:
        front = solve_exact(stage, aim="best")
        assert_same_points(front.points[-1:], points[-1:])
        assert not uncovered(points, by=front.bound or front.points)
        assert front.complete or proven_end(front.points, front.bound) == "plan"


def test_aiming_at_the_best_leaves_the_rest_unproven():
    front = solve_exact(read_stage(shared("stages/nanjing-28-p30.json")), aim="best")
    assert not front.complete and not front.timed_out
    assert front.points[-1][1] == pytest.approx(260)


def test_an_unknown_aim_is_refused():
    with pytest.raises(InputError, match="unknown aim 'worst'"):
        solve_exact(line_stage(), aim="worst")


def test_enumeration_is_tried_again_as_the_effort_grows(monkeypatch):
    stage, known = known_stage("small-00")
    tries, list_routes = [], proof.Proof._enumerate

    def spy(self, work, time_share):
        tries.append(list_routes(self, work, time_share))
        return tries[-1]

    monkeypatch.setattr(proof.Proof, "_enumerate", spy)
    monkeypatch.setattr(proof, "ENUMERATION_WORK", 5e5)
    assert_same_points(solve_exact(stage).points, known.points)
    assert tries == [False, True]


@pytest.mark.parametrize(
    "name",
    [
        *("3Bari10", "20BuenosAires20", "32Roma18", "38Guadalajara11"),
        pytest.param("43Denver20", marks=pytest.mark.slow),
    ],
)
def test_static_rebalancing_is_proven_at_its_published_cost(name):
    stage, cost = published("brp", name)
    front = solve_exact(stage)
    assert front.complete and check_front(stage, front).passed
    assert [plan.cost for plan in front.plans] == [cost]


def test_fractional_costs_are_proven_too():
    stage, cost = published("brp", "32Roma18")
    front = solve_exact(replace(stage, distances_m=stage.distances_m / 7))
    assert front.complete
    assert front.plans[0].cost == pytest.approx(cost / 7)


@pytest.mark.parametrize(
    ("folder", "name"),
    [
        ("brp", "41Dublin11"),
        ("top", "p4.2.m"),
        pytest.param("brp", "52Torino20", marks=pytest.mark.slow),
    ],
)
def test_no_bound_contradicts_a_published_optimum(folder, name, monkeypatch):
    monkeypatch.setattr(solver, "UNTIMED_WORK", 1.2 * SECOND)
    stage, value = published(folder, name)
    bound = solve_exact(stage, Limits(), aim="best").bound
    if folder == "brp":
        assert 0.9 * value < bound[0][0] <= value
    else:
        assert value <= bound[-1][1] < 1.05 * value


def test_orienteering_is_proven_at_its_published_score():
    stage, score = published("top", "p4.3.f")
    front = solve_exact(stage, aim="best")
    assert covers(front.points[-1], (front.bound or front.points)[-1])
    assert front.points[-1][1] == score


def test_a_long_branch_and_cut_asks_the_heuristic_again_with_another_seed(monkeypatch):
    seeds = []

    def heuristic(stage, limits):
        seeds.append(limits.seed)
        return Front(stage.name, "none", False, ())

    monkeypatch.setattr(solver, "UNTIMED_WORK", 0.8 * SECOND)
    solve_exact(published("brp", "41Dublin11")[0], Limits(seed=6), heuristic=heuristic)
    assert seeds == [6, 7]
