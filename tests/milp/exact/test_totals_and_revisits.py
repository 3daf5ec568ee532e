"""`exact` with stop times, one objective and revisits."""

import csv
import random
from dataclasses import replace

import pytest

from bss import Front, Rules, Truck, evaluate, read_stage
from bss.counting import why_unservable
from milp.exact import solver
from milp.exact.budget import SECOND
from milp.exact.solver import solve_exact
from tests.exact_support import awkward_stage, take_path, twisted_revisit_stage, uncovered
from tests.sampling import first
from tests.support import (
    REVISIT_STAGES,
    SMALL_STAGES,
    STOP_STAGES,
    WIDE_STAGES,
    assert_same_points,
    brute_force,
    known_stage,
    line_stage,
    shared,
)
from validate import check_front
from validate.indicators import proven_end

OUTSIDE_ANCHORS = (1397, 1401)
"""Here a program's first solution skips a node more than once, which no cut may build on."""
MIXED_WITH_THE_STAND_IN = (213, 278)


def assert_least_total(stage, points):
    stage = replace(stage, objective="total")
    front = solve_exact(stage)
    if not points:
        assert (front.complete, front.optimal, front.plans) == (True, False, ())
        return
    (check,) = check_front(stage, front).plans
    assert (check.passed, front.optimal, front.complete) == (True, True, False), stage.name
    least = min(stage.total(*point) for point in points)
    assert (check.total, front.lower_bound) == pytest.approx([least] * 2, abs=3e-6)


@pytest.mark.parametrize("name", STOP_STAGES + REVISIT_STAGES)
def test_known_fronts_are_proven(name):
    stage, known = known_stage(name)
    front = solve_exact(stage)
    assert front.complete and check_front(stage, front).passed
    assert_same_points(front.points, known.points)


@pytest.mark.parametrize("path", first(2, ["usual", "labelled", "arcs", "priced", "narrow"]))
def test_the_least_total_is_that_of_the_known_front(path, monkeypatch):
    take_path(monkeypatch, path)
    for name in (SMALL_STAGES + WIDE_STAGES + STOP_STAGES + REVISIT_STAGES)[
        :: 1 + 2 * (path != "usual")
    ]:
        stage, known = known_stage(name)
        assert_least_total(stage, known.points)


@pytest.mark.parametrize("seeds", first(1, [range(10), range(10, 100)]), ids=str)
@pytest.mark.parametrize("path", ["usual", "labelled", "forward"])
def test_the_least_total_is_that_of_brute_force(path, seeds, monkeypatch):
    take_path(monkeypatch, path)
    for seed in seeds:
        stage = awkward_stage(seed, stations=3 + seed % 2, wide=not seed % 2)
        stage = replace(stage, parameters=replace(stage.parameters, profit_per_bike=4))
        assert_least_total(stage, brute_force(stage))


@pytest.mark.parametrize(
    "seeds",
    first(3, [range(200, 206), OUTSIDE_ANCHORS, MIXED_WITH_THE_STAND_IN, range(206, 280)]),
    ids=str,
)
@pytest.mark.parametrize("path", ["usual", "arcs"])
def test_revisits_agree_with_brute_force(path, seeds, monkeypatch):
    take_path(monkeypatch, path)
    for stage in map(twisted_revisit_stage, seeds):
        front, points = solve_exact(stage), brute_force(stage)
        assert front.complete and check_front(stage, front).passed
        assert_same_points(front.points, points)
        assert_least_total(stage, points)


def test_aiming_at_the_best_proves_that_end_with_revisits(monkeypatch):
    take_path(monkeypatch, "arcs")
    stage, known = known_stage("again-22")
    front = solve_exact(stage, aim="best")
    assert_same_points(front.points[-1:], known.points[-1:])
    assert proven_end(front.points, front.bound or front.points) == "plan"


@pytest.mark.parametrize("path", ["usual", "arcs", "labelled"])
def test_bounds_hold_wherever_the_search_is_cut(path, monkeypatch):
    take_path(monkeypatch, path)
    rng, cut = random.Random(path), 0
    for name in STOP_STAGES + REVISIT_STAGES:
        monkeypatch.setattr(solver, "UNTIMED_WORK", 10 ** rng.uniform(4, 8))
        stage, known = known_stage(name)
        front = solve_exact(stage)
        assert not uncovered(known.points, by=front.points if front.complete else front.bound)
        front = solve_exact(stage := replace(stage, objective="total"))
        if known.plans:
            least = min(stage.total(*point) for point in known.points)
            assert not front.complete and 0 <= front.lower_bound <= least + 2e-6
            assert not front.optimal or stage.total(*front.points[0]) < least + 2e-6
            cut += not front.optimal
    assert cut > 5


def test_a_heuristics_revisits_are_evaluated_again(monkeypatch):
    take_path(monkeypatch, "arcs")
    stage, known = known_stage("again-22")
    greedy = evaluate(stage, {"1": [("s1", 2), ("s2", -1), ("s1", 1), ("s4", -2), ("s1", 1)]})
    plans = [replace(plan, cost=0.0) for plan in (*known.plans, greedy)]
    front = solve_exact(stage, heuristic=lambda *_: Front("", "", False, tuple(plans)))
    assert_same_points(front.points, known.points)


@pytest.mark.parametrize(
    ("trucks", "rules", "is_hopeless"),
    [
        ([(10, 3)], {}, False),
        ([(10, 2)], {}, True),  # the stations gain 3 bikes
        ([(10, 2)], {"reload": True}, False),
        ([(10, 2)], {"amounts": "free"}, False),
        ([(5, "free")], {}, True),  # one station has 6 too many
        ([(5, "free")], {"max_stops": 2}, False),
        ([], {"amounts": "free"}, True),
    ],
)
def test_counting_finds_a_fleet_too_small(trucks, rules, is_hopeless):
    stage = line_stage(
        period_min=None,
        stations=[replace(station, expected_min=None) for station in line_stage().stations],
        trucks=[Truck(str(number), *truck) for number, truck in enumerate(trucks)],
        rules=Rules(**{"visit": "all", "amounts": "full"} | rules),
    )
    assert bool(why_unservable(stage)) == is_hopeless == (not brute_force(stage))


def liu_values():
    with shared("field/liu/values.csv").open() as file:
        return {row["instance"]: row for row in csv.DictReader(file)}


@pytest.mark.parametrize("name", ["liu-17A-once", "liu-17A-split", "liu-17C-split"])
def test_citi_bike_cases_are_proven_at_their_known_totals(name):
    front = solve_exact(read_stage(shared(f"field/liu/{name}.json")))
    assert front.optimal
    assert front.lower_bound == pytest.approx(float(liu_values()[name]["total"]), abs=1e-6)


@pytest.mark.parametrize("step", first(1, [11, 1]))
def test_no_bound_is_above_a_known_total_and_no_plan_below_a_known_bound(step, monkeypatch):
    monkeypatch.setattr(solver, "UNTIMED_WORK", 0.4 * SECOND)
    for name, row in list(liu_values().items())[::-step]:
        stage = read_stage(shared(f"field/liu/{name}.json"))
        front = solve_exact(stage)
        (check,) = check_front(stage, front).plans
        assert check.passed and check.total >= float(row["bound"]) - 1e-6
        assert 0.8 * float(row["bound"]) < front.lower_bound <= float(row["total"]) + 1e-6


@pytest.mark.parametrize("max_stops", [1, 2])
def test_huge_free_amounts_end_with_the_work_allowed(max_stops, monkeypatch):
    """All their labels are rivals, and comparing each pair in one call would take hours."""
    monkeypatch.setattr(solver, "UNTIMED_WORK", 0.2 * SECOND)
    huge = {"demand": 500_000, "docks": 1_000_000, "expected_min": None}
    stage = line_stage(
        period_min=None,
        stations=[replace(station, **huge) for station in line_stage().stations],
        trucks=[Truck("1", 1_000_000, "free")],
        rules=Rules(amounts="free", max_stops=max_stops),
    )
    front = solve_exact(stage)
    assert not front.complete and front.bound[-1][1] >= 1_000_000
