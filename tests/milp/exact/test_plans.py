"""Labelling whole plans: its table and its pruning against every route, and then as a solver."""

import math
import random
from dataclasses import replace
from functools import cache
from itertools import combinations

import numpy as np
import pytest

from bss import read_stage
from bss.solver import Clock
from milp.exact import methods, proof, solver
from milp.exact.budget import SECOND, Budget, OutOfRoomError
from milp.exact.dual_bounds import DualBounds
from milp.exact.incumbents import Incumbents
from milp.exact.plans.kernels import LINES, Lines
from milp.exact.plans.labelling import PlanLabelling
from milp.exact.plans.table import Detail, Table
from milp.exact.problem import Problem
from milp.exact.solver import solve_exact
from tests.exact_support import awkward_stage, every_route, long_route_stage, take_path, uncovered
from tests.sampling import first
from tests.support import ROOT, assert_same_points, brute_force, known_stage, line_stage

SEEDS = first(1, [range(24), range(24, 120)])


@cache
def stage_of(seed):
    """With up to three trucks, of one small capacity."""
    make = long_route_stage if seed % 4 == 3 else awkward_stage
    stage = make(seed, 4, wide=True) if seed % 4 == 1 else make(seed, 4)
    if (capacity := stage.trucks[0].capacity) > 64:
        return stage_of(seed + 1000)
    trucks = [
        replace(t, capacity=capacity, load=t.load if t.load == "free" else min(t.load, capacity))
        for t in stage.trucks[:3]
    ]
    return replace(stage, trucks=trucks)


@cache
def routes_of(seed):
    problem = Problem(stage_of(seed))
    return problem, [r for each in range(len(problem.classes)) for r in every_route(problem, each)]


def budget(memory_bytes=1e9):
    return Budget(Clock(), math.inf, memory_bytes)


def filled(problem, seed, detail=None):
    """A table at random prices, from none at all to about a stop's worth."""
    rng = np.random.default_rng(seed)
    shares, least = rng.permutation(np.linspace(0, 1, LINES)), -problem.terms.visit_all
    prices = rng.uniform(least, 1, (problem.stations, LINES)) * np.linspace(0, 1, LINES)
    lines = Lines((1 - shares) / problem.stop_satisfaction, shares / problem.stop_cost, prices)
    detail = detail or Detail(rng.choice([0.02, 1 / 6, 0.9, 1e5]), int(rng.integers(4)))
    bounding = problem.by_range() or problem
    horizon_min = min(bounding.terms.latest_arrival_min, bounding.longest_route_min)
    table = Table(bounding, budget(), detail._replace(layer_min=max(detail[0], horizon_min / 2000)))
    return table, table.fill(lines)


def true_best(problem, routes, lines):
    best = np.full((len(problem.classes), LINES), -np.inf)
    for (truck_class, stops, _), cost, earned in routes:
        value = lines.satisfaction * earned - lines.cost * cost - lines.stations[list(stops)].sum(0)
        best[truck_class] = np.maximum(best[truck_class], value)
    return best


@pytest.mark.parametrize("seeds", SEEDS, ids=str)
def test_no_route_is_worth_more_than_the_table_says(seeds):
    for seed in seeds:
        problem, routes = routes_of(seed)
        for trial in range(3):
            table, best = filled(problem, 3 * seed + trial)
            assert (best >= true_best(problem, routes, table.lines)).all(), seed


def test_with_all_its_memory_and_no_limits_the_table_is_exact():
    for seed in range(12):
        stage = stage_of(seed)
        stations = [replace(station, expected_min=None) for station in stage.stations]
        trucks = [replace(truck, range_m=math.inf) for truck in stage.trucks]
        problem = Problem(replace(stage, stations=stations, trucks=trucks, period_min=None))
        routes = [r for each in range(len(problem.classes)) for r in every_route(problem, each)]
        table, best = filled(problem, seed, Detail(1e5, 3))
        assert best - table.rounding == pytest.approx(
            true_best(problem, routes, table.lines), abs=1e-5
        )


def front_by_fleet(problem, routes, trucks):
    """The best points of the plans with just so many routes."""
    by_set = {}
    for column, cost, earned in routes:
        key = column.truck_class, frozenset(column.stops)
        by_set.setdefault(key, []).append((cost, earned))
    found = []
    for keys in combinations(by_set, trucks):
        served = [station for _, stations in keys for station in stations]
        used = np.bincount([key[0] for key in keys], minlength=len(problem.fleet))
        least = problem.stations * problem.terms.visit_all
        if len(set(served)) == len(served) >= least and (used <= problem.fleet).all():
            points = [(problem.idle_cost, 0.0)]
            for key in keys:
                points = best_of([(c + d, s + t) for c, s in points for d, t in by_set[key]])
            found += points
    return best_of(found)


def best_of(points):
    kept = []
    for cost, earned in sorted(points, key=lambda point: (point[0], -point[1])):
        if not kept or earned > kept[-1][1]:
            kept.append((cost, earned))
    return kept


@pytest.mark.parametrize("seeds", SEEDS, ids=str)
def test_a_corner_on_a_plan_is_always_reached(seeds):
    """It leaves no slack, so any bound that is too low on the way loses the plan."""
    tried = 0
    for seed in seeds:
        problem, routes = routes_of(seed)
        table, best = filled(problem, seed)
        for trucks in range(1, problem.most_trucks + 1):
            for cost, earned in front_by_fleet(problem, routes, trucks)[::-1][:6]:
                found, corner = Incumbents(problem), np.array([[cost + 1e-9, earned - 1e-9]])
                PlanLabelling(problem, budget(), table, best, trucks, corner).offer(found)
                assert not uncovered([(cost, earned)], [p.point for p in found.front()]), seed
                tried += 1
    assert tried > 3 * len(seeds)


def test_labels_that_do_not_fit_into_memory_are_refused():
    problem = Problem(line_stage())
    table, best = filled(problem, 0)
    everything = np.array([[problem.most_cost, 0.0]])
    labelling = PlanLabelling(problem, budget(memory_bytes=0), table, best, 1, everything)
    with pytest.raises(OutOfRoomError):
        labelling.offer(Incumbents(problem))


def test_a_corner_that_is_ruled_out_closes_just_what_lies_beyond_it():
    bounds = DualBounds(Problem(line_stage()))
    bounds.levels[:, 1] = np.inf
    bounds.rule_out(1, np.array([[10.0, 3.0], [20.0, 5.0], [15.0, 6.0]]))
    costs, satisfactions = np.array([[10, 3], [10, 2.9], [10.1, 3], [15, 5], [20.1, 9]]).T
    assert bounds.open_zones(costs, satisfactions)[1].tolist() == [False, True, True, False, True]
    bounds.levels[:, 2:] = -np.inf
    assert bounds.most_satisfaction(np.array([9.0, 12.0, 21.0])).tolist() == [3, 5, np.inf]


@pytest.mark.parametrize("seeds", first(1, [range(10), range(10, 80)]), ids=str)
def test_whole_plans_alone_prove_the_front_or_bound_it(seeds, monkeypatch):
    take_path(monkeypatch, "plans")
    monkeypatch.setattr(proof.Proof, "_rounds", lambda _: None)
    for seed in seeds:
        stage, points = stage_of(seed), brute_force(stage_of(seed))
        monkeypatch.setattr(solver, "UNTIMED_WORK", 60 * SECOND)
        front, best = solve_exact(stage), solve_exact(replace(stage, objective="total"))
        assert front.complete
        assert_same_points(front.points, points)
        if points:
            least = min(stage.total(*point) for point in points)
            assert best.optimal and best.lower_bound == pytest.approx(least)
        monkeypatch.setattr(solver, "UNTIMED_WORK", 10 ** random.Random(seed).uniform(7, 8.5))
        cut = solve_exact(stage)
        assert not uncovered(points, by=cut.bound or cut.points)


def test_a_route_of_eighteen_stops_is_proven_without_a_heuristic(monkeypatch):
    monkeypatch.setattr(solver, "UNTIMED_WORK", 10 * SECOND)
    front = solve_exact(
        read_stage(ROOT / "benchmarks/long/n18-k1-p60-q20-never-optional-none.json")
    )
    assert front.complete and len(front.plans) == 63


def test_routes_that_only_lacked_the_time_are_enumerated_before_whole_plans(monkeypatch):
    tries, enumerate_routes = [], proof.Proof._enumerate

    def first_cut_short(self, work, time_share):
        tries.append(enumerate_routes(self, work if tries else 5e5, time_share))
        return tries[-1]

    monkeypatch.setattr(methods, "WHOLE_PLAN_ROUTE", 0)
    monkeypatch.setattr(proof.Proof, "_enumerate", first_cut_short)
    monkeypatch.setattr(PlanLabelling, "offer", lambda *_: pytest.fail("not needed"))
    assert solve_exact(known_stage("small-00")[0]).complete and tries == [False, True]
