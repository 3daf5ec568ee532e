"""The hybrid solver's search for the cheapest plan that visits every station."""

import csv
from dataclasses import replace

import numpy as np
import pytest

from bss import Limits, Parameters, Rules, Stage, Station, Truck, read_stage
from bss.importers.benchmarks import read_benchmark
from heuristics import solve_hybrid, solve_ortools
from heuristics.hybrid.elite import Elite
from heuristics.hybrid.giant_tour import arc_costs_of, search_giant_tours
from heuristics.hybrid.instance import instance_of
from heuristics.hybrid.plans import plans_of
from heuristics.hybrid.strategy import Strategy
from tests.sampling import cases, first
from tests.support import ROOT, assert_same_points, brute_force, shared, wide_stage
from validate import check_front, check_plan


def toured(stage, seed):
    """The points and the plans that giant tours find alone, in two batches."""
    instance, random = instance_of(stage), np.random.default_rng(seed)
    elite, arcs = Elite.at_start(instance), arc_costs_of(instance.arrays)
    for _ in range(2):
        runs = Strategy(instance, elite, random).giant_tour_runs(work=5e6)
        elite = elite.merged(search_giant_tours(instance, arcs, elite, runs, lambda: False).plans)
    return elite.points, plans_of(stage, instance, elite, lambda: False)


@pytest.mark.parametrize("seed", first(12, range(30)))
def test_giant_tours_alone_find_the_least_cost_under_any_rules(seed):
    stage = wide_stage(seed, trucks=1 + seed % 3)
    # A giant tour does not weigh handling.
    prices = replace(stage.parameters, work_cost_per_min=0)
    stage = replace(stage, parameters=prices, rules=replace(stage.rules, visit="all"))
    points, plans = toured(stage, seed)
    assert_same_points(points.tolist(), [plan.point for plan in plans])
    assert all(check_plan(stage, plan).passed for plan in plans)
    least = [cost for cost, _ in brute_force(stage)[:1]]
    assert points[:1, 0].tolist() == pytest.approx(least)


def circle(stations):
    """Round a circle, each station fills the truck or empties it. One lap is the best plan."""
    spots = np.exp(2j * np.pi * np.arange(stations + 1) / (stations + 1))
    return Stage(
        "circle",
        period_min=None,
        stations=[Station(str(at), at, 5 * (-1) ** at, 5, 10, None) for at in range(1, len(spots))],
        trucks=[Truck(str(number), 5, "free", range_m=None) for number in range(stations)],
        distances_m=abs(spots - spots[:, np.newaxis]),
        parameters=Parameters(1, 0, 5, fixed_cost=0, work_cost_per_min=0, travel_cost_per_min=1),
        rules=Rules(visit="all", home="charged", amounts="full"),
    )


def test_a_route_is_found_that_no_single_stop_can_join_or_leave():
    stage = circle(30)
    lap = 31 * stage.distances_m[0, 1]
    assert_same_points(solve_hybrid(stage, effort=0.1).points, [(lap, 150)])


def test_a_seed_repeats_on_any_number_of_threads():
    one, three = (
        solve_hybrid(circle(40), effort=0.002, threads=threads, record_convergence=True)
        for threads in (1, 3)
    )
    assert (one.plans, one.convergence) == (three.plans, three.convergence)


def test_one_truck_is_found_to_suffice_with_seconds_to_spare():
    stage = read_stage(ROOT / "benchmarks/long/n24-k2-p30-q20-late-all-none.json")
    front = solve_hybrid(stage)
    assert check_front(stage, front).passed
    assert len(front.plans[0].routes) == 1


def static_instance(name):
    with shared("field/brp/values.csv").open(newline="") as file:
        cost = next(float(row["cost"]) for row in csv.DictReader(file) if row["instance"] == name)
    return read_benchmark(shared(f"field/brp/{name}.txt")), cost


@pytest.mark.parametrize("name", cases(["20BuenosAires20"], ["41Dublin11", "44Denver10"]))
def test_reaches_the_proven_cost_of_a_static_instance(name):
    stage, cost = static_instance(name)
    front = solve_hybrid(stage, Limits(seed=1))
    assert check_front(stage, front).passed
    assert [plan.cost for plan in front.plans] == [cost]


def test_ortools_comes_close_although_most_trucks_are_idle():
    stage, cost = static_instance("29Brescia11")
    front = solve_ortools(stage, sweeps=2)
    assert check_front(stage, front).passed
    assert cost <= front.plans[0].cost <= 1.05 * cost
