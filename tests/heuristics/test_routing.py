"""The OR-Tools baseline."""

import math
from dataclasses import replace

import numpy as np
import pytest

from bss import InputError, Limits, Parameters, Rules, Station, Truck
from heuristics.loading import drive_loaded
from heuristics.routing import solve_ortools
from heuristics.routing.model import OrToolsModel
from heuristics.routing.nodes import Node, nodes_of
from heuristics.routing.roads import Roads
from tests.sampling import first
from tests.support import (
    assert_same_points,
    brute_force,
    edge_stages,
    known_stage,
    line_stage,
    random_stage,
    wide_stage,
)
from validate import check_front
from validate.indicators import measure


def every_amount(stage):
    fewest = 0 if stage.rules.visit == "all" else 1
    return [
        Node(number, int(math.copysign(count, station.movable)))
        for number, station in enumerate(stage.stations)
        for count in range(fewest, min(abs(station.movable), stage.trucks[0].capacity) + 1)
        if stage.rules.amounts != "full" or count == abs(station.movable)
    ]


def model_of(stage, nodes, budget=math.inf):
    return OrToolsModel(Roads(stage), range(len(stage.trucks)), nodes, budget)


@pytest.mark.parametrize("name", edge_stages())
def test_edge_stages_give_their_true_front(name):
    stage = edge_stages()[name]
    front = solve_ortools(stage, sweeps=3)
    assert_same_points(front.points, brute_force(stage))
    assert not front.complete


@pytest.mark.parametrize("count", first(1, [8, 20]))
def test_plans_pass_the_checker_and_most_small_fronts_are_within_one_percent(count):
    close = 0
    for seed in range(count):
        stage = random_stage(seed)
        front, reference = solve_ortools(stage, sweeps=3), brute_force(stage)
        assert check_front(stage, front).passed, seed
        assert bool(front.plans) == bool(reference), seed
        close += (measure(front.points, reference).hypervolume_gap or 0) <= 0.01
    assert close >= 0.75 * count


def test_a_stop_that_only_pays_later_is_found():
    # The empty truck earns nothing at b, which is long overdue, but needs its bikes for a.
    a, b, _ = line_stage().stations
    stage = line_stage(
        stations=(a, replace(b, expected_min=0)),
        trucks=(Truck("1", 10, 0),),
        parameters=Parameters(100, tardiness_min=1),
    )
    assert solve_ortools(stage).plans[-1].satisfaction == 4


@pytest.mark.parametrize("seed", first(20, range(60)))
def test_the_model_admits_a_route_just_when_the_rules_and_the_budget_do(seed):
    stage = (wide_stage if seed % 2 else random_stage)(seed, stations=5, trucks=1)
    nodes, rng = every_amount(stage), np.random.default_rng(seed)
    for _ in range(8):
        stations = [stage.stations[index] for index in rng.permutation(5)[: rng.integers(1, 5)]]
        trip = drive_loaded(
            stage, stage.trucks[0], stations, rng.integers(1, 9, len(stations)).tolist()
        )
        stops = nodes_of(Roads(stage), trip)
        if not (set(stops) <= set(nodes) and trip.cost):
            continue
        route = [nodes.index(stop) for stop in stops]
        for budget, admitted in (trip.cost, trip.feasible), (trip.cost * 0.9999, False):
            start = model_of(stage, nodes, budget).search([route], math.inf)[:1]
            assert (start == [(tuple(route),)]) == admitted


@pytest.mark.parametrize(("station", "bikes"), [(0, 2), (0, 4), (1, -5)])
def test_the_model_does_not_choose_fixed_amounts(station, bikes):
    # The truck has 3 bikes and 7 spaces, so it must deliver 3 at a, or pick up 6 at b.
    stage = line_stage(trucks=(Truck("1", 10, 3),))
    model = model_of(stage, [Node(station, bikes)])
    assert model.search([[0]], math.inf) == [((),)]


def test_lateness_puts_the_urgent_station_first():
    stage = line_stage(
        stations=(Station("near", 1, 8, 0, 9, 60), Station("urgent", 3, 4, 0, 9, 5)),
        trucks=(Truck("1", 20, 20),),
    )
    model = model_of(stage, [Node(0, 8), Node(1, 4)])
    assert model.search([[0, 1]], math.inf)[-1] == ((1, 0),)


@pytest.mark.parametrize("limit", ["finish", "arrive", "timed", "range"])
@pytest.mark.parametrize(("short_by", "served"), [(0, True), (1e-8, False)])
def test_a_tight_plan_is_kept_and_one_a_hair_over_is_not(limit, short_by, served):
    # Thirds and sevenths fall between the integer steps.
    drive_min, work_min = 100 / 7, 3 * (1 / 3)
    period = {
        "finish": drive_min + work_min,
        "arrive": drive_min,
        "timed": 2 * drive_min + work_min,
    }
    stage = line_stage(
        stations=line_stage().stations[:1],
        trucks=(Truck("1", 10, 3, range_m=200 - 1000 * short_by if limit == "range" else 999),),
        period_min=period.get(limit, 99) - short_by,
        parameters=Parameters(7, 1 / 3),
        rules=Rules(
            deadline="arrive" if limit == "arrive" else "finish",
            home="timed" if limit == "timed" else "none",
        ),
    )
    assert solve_ortools(stage, sweeps=1).plans[-1].satisfaction == (3 if served else 0)


def test_huge_amounts_and_closed_roads_do_not_overflow():
    distances = line_stage().distances_m.copy()
    distances[0, 3] = distances[3, 1] = 1e12
    stage = line_stage(
        stations=[
            replace(
                station, demand=station.demand * 10**5, bikes=station.bikes * 10**5, docks=10**6
            )
            for station in line_stage().stations
        ],
        trucks=(Truck("1", 10**6, 300_000),),
        distances_m=distances,
        parameters=Parameters(100, 0, fixed_cost=1e6, profit_per_bike=1e-3),
    )
    assert solve_ortools(stage).points[-1] == pytest.approx(brute_force(stage)[-1])


def one_way_ring(stations, closed):
    """Only the road to the next station is open, and only the last station leads home."""
    legs = np.full((stations + 1, stations + 1), closed)
    np.fill_diagonal(legs, 0)
    legs[np.arange(stations + 1), np.roll(np.arange(stations + 1), -1)] = 1
    return legs


@pytest.mark.parametrize("closed", [1e4, 1e12])
@pytest.mark.parametrize("visit", ["optional", "all"])
@pytest.mark.parametrize("limit", ["range", "timed", "only the cost"])
def test_a_route_is_found_that_is_open_only_as_a_whole(limit, visit, closed):
    ring = one_way_ring(7, closed)
    stage = line_stage(
        period_min=None if limit == "only the cost" else 30,
        stations=[Station(str(at), at, 1, 0, 5, expected_min=None) for at in range(1, 8)],
        trucks=[Truck("1", 9, 9, range_m=50 if limit == "range" else None)],
        distances_m=ring if limit == "range" else ring.clip(max=1),
        travel_min=ring.clip(max=1) if limit == "range" else ring,
        rules=Rules(visit, home="timed" if limit == "timed" else "charged"),
    )
    assert solve_ortools(stage, sweeps=2).points[-1] == (10 + 8 + 7, 7)


@pytest.mark.parametrize("seed", first(7, range(16)))
def test_the_best_satisfaction_is_found_where_half_the_roads_are_closed(seed):
    stage, rng = wide_stage(seed), np.random.default_rng(seed)
    closed = (rng.random(stage.distances_m.shape) < 0.5) & (stage.distances_m > 0)
    name = "distances_m" if stage.travel_min is None else "travel_min"
    stage = replace(stage, **{name: np.where(closed, 10.0 ** (6 + seed % 7), getattr(stage, name))})
    found, expected = solve_ortools(stage, sweeps=3).points, brute_force(stage)
    assert [p[1] for p in found[-1:]] == pytest.approx([p[1] for p in expected[-1:]])


def test_a_fleet_too_large_for_one_search_visits_every_station():
    stage = replace(random_stage(0, stations=40, trucks=9), rules=Rules("all"), period_min=15)
    front = solve_ortools(stage, sweeps=1)
    assert front.plans
    assert check_front(stage, front).passed


def test_the_gap_on_nanjing_is_small():
    stage, reference = known_stage("nanjing-28")
    assert measure(solve_ortools(stage).points, reference.points).hypervolume_gap < 0.03


def test_a_seed_repeats_and_nothing_is_printed(capfd):
    stage = replace(random_stage(0, stations=20, trucks=3), rules=Rules())
    one, again, other = (
        solve_ortools(stage, Limits(seed), sweeps=1, budgets=3) for seed in (1, 1, 2)
    )
    assert one.plans == again.plans != other.plans
    assert not one.timed_out
    assert capfd.readouterr() == ("", "")


def test_a_time_limit_is_used_only_while_it_helps():
    assert solve_ortools(line_stage(), Limits(time_limit_s=1e-6)).timed_out
    assert not solve_ortools(line_stage(), Limits(time_limit_s=600)).timed_out
    assert not solve_ortools(line_stage(), Limits(time_limit_s=600), sweeps=1).timed_out


@pytest.mark.parametrize("option", [{"sweeps": 0}, {"budgets": -1}], ids=str)
def test_a_bad_option_is_named(option):
    with pytest.raises(InputError, match=next(iter(option))):
        solve_ortools(line_stage(), **option)


def test_a_short_stop_time_closes_no_road():
    assert not Roads(line_stage(parameters=Parameters(100, stop_min=0.01))).closed.any()
