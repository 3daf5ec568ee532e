"""The hybrid solver where a station may have several stops, and a truck may reload."""

import csv
import math
from dataclasses import replace

import pytest

from bss import Limits, Parameters, Rules, Station, Truck, read_stage
from bss.front import covers
from bss.solver import Clock
from heuristics.hybrid import solve_hybrid
from tests.sampling import cases, first
from tests.support import (
    REVISIT_STAGES,
    assert_same_points,
    brute_force,
    edge_stages,
    known_stage,
    line_stage,
    random_stage,
    revisit_stage,
    shared,
)
from validate import check_front


def checked(stage, limits=None, **options):
    front = solve_hybrid(stage, limits or Limits(), record_convergence=True, **options)
    assert check_front(stage, front).faults == ()
    if front.convergence:  # a plan that the search misjudged would be left out of the result
        assert_same_points(front.convergence[-1].points, front.points)
    return front


def never_late(stage, **rules):
    stations = [replace(station, expected_min=None) for station in stage.stations]
    return replace(stage, stations=stations, rules=replace(stage.rules, **rules))


def assert_finds_least_total(stage, points, **options):
    stage = replace(stage, objective="total")
    found = [stage.total(*point) for point in checked(stage, **options).points]
    assert found == pytest.approx(sorted(stage.total(*point) for point in points)[:1])


@pytest.mark.parametrize("name", REVISIT_STAGES)
def test_finds_every_point_of_a_known_front(name):
    stage, known = known_stage(name)
    assert_same_points(checked(stage, effort=0.3).points, known.points)
    assert_finds_least_total(stage, known.points, effort=0.05)


@pytest.mark.parametrize("seed", cases([0, 1, 2, 3, 27, 58, 111], range(4, 27)))
def test_matches_brute_force(seed):
    """In 27, 58 and 111, bikes once flowed into a station that can move none."""
    stage = revisit_stage(seed)
    expected = brute_force(stage)
    assert_same_points(checked(stage, Limits(seed), effort=0.3).points, expected)
    assert_finds_least_total(stage, expected, effort=0.1)


@pytest.mark.parametrize("name", edge_stages())
def test_degenerate_stages(name):
    once = never_late(edge_stages()[name], amounts="free")
    found = checked(never_late(once, max_stops=2, reload=True), effort=0.02).points
    best = checked(once, effort=0.02).points[-1:]
    assert all(any(covers(point, other) for point in found) for other in best)


@pytest.mark.parametrize("seed", first(6, range(60)))
def test_judges_plans_rightly_while_it_changes_only_some_trucks(seed):
    """A route that overran was once set aside among the others, and its fault forgotten."""
    stage = revisit_stage(seed, stations=14, trucks=1)
    fleet = [replace(stage.trucks[0], id=str(n), start=n, capacity=n + 2, load=n) for n in range(6)]
    checked(replace(stage, trucks=fleet, objective=["front", "total"][seed % 2]), effort=0.05)


def test_shuttles_between_the_depot_and_a_station():
    stage = line_stage(
        stations=[Station("a", 1, demand=100, bikes=0, docks=100, expected_min=None)],
        trucks=[Truck("1", capacity=3, load=0, range_m=None)],
        period_min=None,
        parameters=Parameters(100, 0, fixed_cost=0, travel_cost_per_min=1, stop_min=2),
        rules=Rules("all", home="charged", amounts="full", max_stops=None, reload=True),
    )
    assert checked(stage, effort=0.1).points == ((34 * (2 + 2 * 2), 100),)


def test_serves_all_of_a_stage_that_needs_a_hundred_stops_in_little_time():
    stage = known_stage("nanjing-28")[0]
    stage = replace(
        never_late(stage, visit="all", home="timed", amounts="full", max_stops=None, reload=True),
        period_min=200,
        trucks=[Truck(str(number), 10, 10, range_m=None) for number in range(3)],
    )
    assert len(checked(stage, effort=0.03).plans) == 1


def test_a_seed_repeats_on_any_number_of_threads():
    stage = replace(random_stage(5, stations=20, trucks=5), period_min=30, rules=Rules())
    stage = never_late(stage, amounts="free", max_stops=3, reload=True)
    one, three, other = (
        checked(stage, Limits(seed), effort=0.02, threads=threads)
        for seed, threads in ((7, 1), (7, 3), (8, 1))
    )
    assert (one.plans, one.convergence) == (three.plans, three.convergence)
    assert one.convergence != other.convergence


def test_both_searches_share_one_time_limit(monkeypatch):
    """On a clock that only the rounds advance, so that a busy machine changes nothing."""
    rounds = []
    monkeypatch.setattr(Clock, "elapsed_s", property(lambda _: len(rounds) / 10))
    stage, known = known_stage("again-04")
    front = checked(stage, Limits(time_limit_s=3, progress=rounds.append))
    assert front.timed_out
    assert front.seconds == pytest.approx(3, abs=0.11)
    assert_same_points(front.points, known.points)


@pytest.mark.parametrize(
    "name", cases(["liu-17A-once", "liu-17A-split"], ["liu-19A-split", "liu-20A-split"])
)
def test_reaches_proven_totals(name):
    with shared("field/liu/values.csv").open(newline="") as file:
        proven = next(row for row in csv.DictReader(file) if row["instance"] == name)
    stage = read_stage(shared(f"field/liu/{name}.json"))
    (point,) = checked(stage, effort=0.2).points
    assert math.isclose(stage.total(*point), float(proven["total"]), abs_tol=1e-5)
