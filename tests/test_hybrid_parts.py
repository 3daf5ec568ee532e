"""The hybrid solver's parts, each against a slow and plain twin."""

import itertools
import random
from dataclasses import replace

import numpy as np
import pytest

from bss import Rules, Truck, evaluate
from bss.evaluation import drive
from bss.front import pareto_points
from heuristics.hybrid.aims import Aims
from heuristics.hybrid.archive import Archive, non_dominated, routes_of, tour_of
from heuristics.hybrid.kernels.finds import SEEN_ROUTE, admit, new_staircase
from heuristics.hybrid.kernels.insertion import NOWHERE, Prices, best_insertion
from heuristics.hybrid.kernels.problem import problem_of
from heuristics.hybrid.kernels.routes import load_plan, new_draft
from heuristics.hybrid.plans import plans_of
from heuristics.hybrid.pool import Pool
from heuristics.hybrid.recombination import Packing, recombine
from heuristics.hybrid.runs import carry_out
from tests.support import assert_same_points, line_stage, random_stage
from validate import check_plan


def interpreted(arrays):
    """The same memory, with fields as attributes, so that inner functions run as plain Python."""
    return arrays._replace(
        **{
            name: value.view(np.recarray)
            for name, value in arrays._asdict().items()
            if isinstance(value, np.ndarray) and value.dtype.names
        }
    )


def plan_of(stage, routes):
    ids = {stage.trucks[truck].id: [stage.stations[i].id for i in stops] for truck, stops in routes}
    return evaluate(stage, ids)


def random_walk(stage, seed):
    """What a run finds when it is too hot to refuse any step."""
    problem = problem_of(stage)
    start = Archive.at_start(problem)
    batch = Aims(problem, start, np.random.default_rng(seed)).top_runs(work=3e5)
    batch.runs["hot"] = batch.runs["cold"] = 1e9
    return problem, carry_out(problem, start, batch, lambda: False)


@pytest.mark.parametrize("seed", range(30))
def test_the_compiled_evaluation_equals_the_checker(seed):
    stage = replace(random_stage(seed, stations=9, trucks=3), period_min=25)
    problem, finds = random_walk(stage, seed)
    for point, tour in zip(finds.plans.points, finds.plans.tours, strict=True):
        plan = plan_of(stage, enumerate(routes_of(problem, tour)))
        assert check_plan(stage, replace(plan, cost=point[0], satisfaction=point[1])).passed

    assert len(finds.routes) > 0
    idle_cost = evaluate(stage, {}).cost
    for row, route in enumerate(finds.routes.routes[:40]):
        plan = plan_of(stage, [(route["kind"], finds.routes.stations_of(row))])
        plan = replace(plan, cost=idle_cost + route["cost"], satisfaction=route["satisfaction"])
        served = [stage.station_by_id[stop.station] for stop in plan.routes[0].stops]
        assert check_plan(replace(stage, stations=served), plan).passed


@pytest.mark.parametrize("seed", range(30))
def test_the_best_insertion_is_the_best_of_all_positions(seed):
    stage = replace(random_stage(seed, stations=9, trucks=1), period_min=25)
    problem, finds = random_walk(stage, seed)
    problem, truck = interpreted(problem), stage.trucks[0]
    draft = interpreted(new_draft(problem))
    prices = Prices(weight=0.3, rebate=0, minute=0.1, visit=1e9, blinks=0)
    for row in range(min(len(finds.routes), 6)):
        route = finds.routes.stations_of(row).tolist()
        load_plan(problem, draft, tour_of(problem, {0: route}))
        now = drive(stage, truck, [stage.stations[i] for i in route])
        for station in set(range(9)) - set(route):
            scores = []
            for after in range(len(route) + 1):
                order = [*route[:after], station, *route[after:]]
                trip = drive(stage, truck, [stage.stations[i] for i in order])
                if trip.feasible:
                    gain, cost = trip.satisfaction - now.satisfaction, trip.cost - now.cost
                    delay = trip.calls[-1].departure_min - now.calls[-1].departure_min
                    scores.append(gain - 0.3 * cost - 0.1 * delay)
            after, score, _, _ = best_insertion(problem, draft, 0, station, prices, np.inf)
            assert (after != NOWHERE) == bool(scores)
            assert score == pytest.approx(max(scores, default=-np.inf))


def test_both_archives_keep_just_the_non_dominated_points():
    rng = random.Random(0)
    costs = [rng.randint(0, 60) for _ in range(400)]
    points = [(cost, cost + rng.randint(0, 12)) for cost in costs]
    staircase = interpreted(new_staircase(np.zeros((0, 2)), room=70, tour_length=2))
    for point in points:
        if (row := admit(staircase, *point)) >= 0:
            staircase.tours[row] = point
    archive = Archive.of_new_points(staircase)
    assert_same_points(archive.points, pareto_points(points))
    assert_same_points(archive.tours, pareto_points(points))
    assert_same_points(np.array(points)[non_dominated(np.array(points))], pareto_points(points))


def test_a_full_staircase_still_takes_a_new_best():
    staircase = interpreted(new_staircase(np.zeros((0, 2)), room=3, tour_length=1))
    for level in range(5):
        admit(staircase, level, level)
    assert Archive.of_new_points(staircase).points.tolist() == [[0, 0], [1, 1], [4, 4]]


def test_thinning_keeps_the_ends_and_the_knee():
    points = np.array([[0, 0], [1, 0.1], [2, 9], [8, 9.1], [9, 9.2], [10, 10]])
    thinned = Archive(points, np.arange(6)[:, np.newaxis]).thinned(3)
    assert thinned.tours.ravel().tolist() == [0, 2, 5]


def pool_of(*routes):
    """Routes as (stations, cost, satisfaction), all for the first kind of truck."""
    rows = [(sum(2**i for i in stops), 0, len(stops), *point) for stops, *point in routes]
    stations = [station for stops, *_ in routes for station in stops]
    return Pool(np.array(rows, SEEN_ROUTE), np.array(stations, np.int32))


def test_the_pool_keeps_each_order_that_is_cheaper_or_earns_more():
    pool = pool_of(
        ([0, 1, 2], 5, 7), ([2, 1, 0], 6, 7), ([1, 0, 2], 6, 8), ([0], 9, 1), ([0, 1, 2], 5, 7)
    ).sifted(10)
    kept = [pool.stations_of(row).tolist() for row in range(len(pool))]
    assert kept == [[0, 1, 2], [1, 0, 2], [0]]


@pytest.mark.parametrize("visit", ["optional", "all"])
def test_packing_finds_every_non_dominated_choice_of_disjoint_routes(visit):
    rng = random.Random(1)
    stage = replace(
        random_stage(0, stations=7),
        period_min=100,
        trucks=[Truck(name, 10, 5) for name in "abc"],
        rules=Rules(visit=visit),
    )
    routes = [
        (rng.sample(range(7), rng.randint(1, 3)), rng.uniform(1, 9), rng.uniform(1, 9))
        for _ in range(30)
    ]
    expected = []
    for count in range(4):
        for choice in itertools.combinations(routes, count):
            served = [station for stops, *_ in choice for station in stops]
            if len(served) == len(set(served)) and (visit == "optional" or len(served) == 7):
                expected.append((sum(r[1] for r in choice), sum(r[2] for r in choice)))
    assert expected
    problem = problem_of(stage)
    start = Archive.at_start(problem)
    packing = Packing(np.arange(3), weight=0.5, rebate=0.0, unit=1.0, width=5000)
    finds = recombine(problem, start, pool_of(*routes), packing, lambda: False)
    assert_same_points(start.merged(finds.plans).points, pareto_points(expected))


def test_a_tour_that_breaks_a_rule_is_never_returned():
    stage = line_stage(period_min=3)  # time to deliver 3 bikes at a, and no more
    problem = problem_of(line_stage())
    tours = np.array([tour_of(problem, {0: route}) for route in ([0], [0, 1])])
    archive = Archive(np.array([[1.0, 1.0], [2.0, 2.0]]), tours)
    assert [plan.satisfaction for plan in plans_of(stage, problem, archive, lambda: False)] == [3]
