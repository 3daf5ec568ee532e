"""The hybrid solver's parts, each against a slow and plain twin."""

import itertools
import random
from dataclasses import replace

import numpy as np
import pytest

from bss import Rules, Truck, evaluate
from bss.evaluation import drive
from bss.front import pareto_points
from heuristics.hybrid.amounts import best_routes
from heuristics.hybrid.elite import Elite, routes_of, tour_of
from heuristics.hybrid.instance import instance_of
from heuristics.hybrid.kernels.insertion import NOWHERE, Criteria, best_insertion
from heuristics.hybrid.kernels.records import SEEN_ROUTE
from heuristics.hybrid.kernels.routes import UNLIMITED, load_plan, new_draft
from heuristics.hybrid.plans import plans_of
from heuristics.hybrid.pool import Pool
from heuristics.hybrid.recombination import PackingRun, recombine
from heuristics.hybrid.runs import anneal_batch
from heuristics.hybrid.strategy import Strategy
from heuristics.loading import drive_loaded
from tests.support import assert_same_points, feasible_trips, line_stage, random_stage, wide_stage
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


def plan_with(stage, routes):
    """From each truck's rows of (station, bikes moved)."""
    stops = {
        stage.trucks[truck].id: [
            (stage.stations[i].id, count * np.sign(stage.stations[i].movable))
            for i, count in visits
        ]
        for truck, visits in routes
    }
    return evaluate(stage, stops)


def any_stage(seed, trucks):
    stage = (wide_stage if seed % 2 else random_stage)(seed, stations=9, trucks=trucks)
    return replace(stage, period_min=25)


def random_walk(stage, seed):
    """What a run finds when it is too hot to refuse any step."""
    instance = instance_of(stage)
    start = Elite.at_start(instance)
    batch = Strategy(instance, start, np.random.default_rng(seed)).top_runs(work=3e5)
    batch.runs["hot"] = batch.runs["cold"] = 1e9
    return instance, anneal_batch(instance, start, batch, lambda: False)


@pytest.mark.parametrize("seed", range(40))
def test_the_compiled_evaluation_equals_the_checker(seed):
    stage = any_stage(seed, trucks=3)
    instance, result = random_walk(stage, seed)
    for point, tour in zip(result.plans.points, result.plans.tours, strict=True):
        plan = plan_with(stage, enumerate(routes_of(instance, tour)))
        assert check_plan(stage, replace(plan, cost=point[0], satisfaction=point[1])).passed

    first_stops = (drive(stage, truck, [s]) for truck in stage.trucks for s in stage.stations)
    assert len(result.routes) > 0 or not any(trip.feasible for trip in first_stops)
    idle_cost = evaluate(stage, {}).cost
    for row, route in enumerate(result.routes.routes[:40]):
        plan = plan_with(stage, [(route["kind"], result.routes.visits_of(row))])
        plan = replace(plan, cost=idle_cost + route["cost"], satisfaction=route["satisfaction"])
        served = [stage.station_by_id[stop.station] for stop in plan.routes[0].stops]
        assert check_plan(replace(stage, stations=served), plan).passed


@pytest.mark.parametrize("seed", range(40))
def test_the_best_insertion_is_the_best_of_all_positions(seed):
    stage = any_stage(seed, trucks=1)
    instance, result = random_walk(stage, seed)
    arrays, truck = interpreted(instance.arrays), stage.trucks[0]
    draft = interpreted(new_draft(instance))
    criteria = Criteria(weight=0.3, rebate=0, minute=0.1, visit=1e9, blinks=0, yielding=False)

    def trip_of(visits):
        stations = [stage.stations[station] for station, _ in visits]
        return drive_loaded(stage, truck, stations, [quota for _, quota in visits])

    for row in range(min(len(result.routes), 6)):
        load_plan(arrays, draft, tour_of(instance, {0: result.routes.visits_of(row)}))
        route = draft.stops[0, 1 : draft.routes[0].length + 1][["node", "quota"]].tolist()
        now = trip_of(route)

        def score_of(after, station, quota, route=route, now=now):
            trip = trip_of([*route[:after], (station, quota), *route[after:]])
            gain, cost = trip.satisfaction - now.satisfaction, trip.cost - now.cost
            delay = trip.stops[-1].departure_min - now.stops[-1].departure_min
            return gain - 0.3 * cost - 0.1 * delay if trip.feasible else -np.inf

        for station in set(range(9)) - {node for node, _ in route}:
            minutes_in = instance.minutes_to[station]
            after, count, score, _, _ = best_insertion(
                arrays, minutes_in, draft, 0, station, criteria, np.inf
            )
            found = -np.inf if after == NOWHERE else score_of(after, station, count)
            assert score == pytest.approx(found)
            if stage.rules.amounts != "free":  # where it also chooses the amount
                places = range(len(route) + 1)
                assert score == pytest.approx(
                    max(score_of(at, station, UNLIMITED) for at in places)
                )


@pytest.mark.parametrize("seed", range(40))
def test_best_routes_finds_the_front_of_an_order_over_all_amounts_and_loads(seed):
    stage = wide_stage(seed, trucks=1)
    instance, idle_cost = instance_of(stage), evaluate(stage, {}).cost
    for order in (0,), (1, 0), (2, 0, 3), (3, 2, 1, 0):
        trips = feasible_trips(stage, stage.trucks[0], [stage.stations[i] for i in order])
        pool = best_routes(instance, (0, order))
        points = np.column_stack([pool.routes["cost"] + idle_cost, pool.routes["satisfaction"]])
        plans = [plan_with(stage, [(0, pool.visits_of(row))]) for row in range(len(pool))]
        assert_same_points(points.tolist(), [plan.point for plan in plans])
        expected = pareto_points((trip.cost, trip.satisfaction) for trip in trips)
        assert_same_points(pareto_points(plan.point for plan in plans), expected)


def test_thinning_keeps_the_ends_and_the_knee():
    points = np.array([[0, 0], [1, 0.1], [2, 9], [8, 9.1], [9, 9.2], [10, 10]])
    thinned = Elite(points, np.arange(6)[:, np.newaxis]).thinned(3)
    assert thinned.tours.ravel().tolist() == [0, 2, 5]


def pool_of(*routes):
    """Routes as (stations, cost, satisfaction), all for the first kind of truck."""
    rows = [(sum(2**i for i in stops), 0, len(stops), *point) for stops, *point in routes]
    stations = [(station, 1) for stops, *_ in routes for station in stops]
    return Pool(np.array(rows, SEEN_ROUTE), np.array(stations, np.int32))


def test_the_pool_keeps_each_order_that_is_cheaper_or_earns_more():
    pool = pool_of(
        ([0, 1, 2], 5, 7), ([2, 1, 0], 6, 7), ([1, 0, 2], 6, 8), ([0], 9, 1), ([0, 1, 2], 5, 7)
    ).undominated(10)
    kept = [pool.visits_of(row)[:, 0].tolist() for row in range(len(pool))]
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
    instance = instance_of(stage)
    start = Elite.at_start(instance)
    packing = PackingRun(np.arange(3), weight=0.5, rebate=0.0, unit=1.0, width=5000)
    result = recombine(instance, start, pool_of(*routes), packing, lambda: False)
    assert_same_points(start.merged(result.plans).points, pareto_points(expected))


def test_a_tour_that_breaks_a_rule_is_never_returned():
    stage = line_stage(period_min=3)  # time to deliver 3 bikes at a, and no more
    instance = instance_of(line_stage())
    tours = np.array([tour_of(instance, {0: route}) for route in ([(0, 3)], [(0, 3), (1, 6)])])
    elite = Elite(np.array([[1.0, 1.0], [2.0, 2.0]]), tours)
    assert [plan.satisfaction for plan in plans_of(stage, instance, elite, lambda: False)] == [3]
