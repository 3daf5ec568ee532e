"""What all the heuristics promise, under every rule."""

from dataclasses import replace
from functools import partial

import pytest

from bss import Parameters, Rules, SolverError, Station, Truck
from bss.evaluation import is_feasible
from bss.front import covers
from heuristics import solve_hybrid, solve_moead, solve_nsga2, solve_ortools, solve_pb_moead
from tests.sampling import first
from tests.support import badly_scaled_stage, brute_force, line_stage, revisit_stage, wide_stage
from validate import check_front

PAPER_SOLVERS = [
    partial(solve, population=30, generations=6)
    for solve in (solve_pb_moead, solve_moead, solve_nsga2)
]
SOLVERS = [partial(solve_hybrid, effort=0.05), partial(solve_ortools, sweeps=1), *PAPER_SOLVERS]


def name_of(solve):
    return solve.func.__name__


@pytest.mark.parametrize("make", [wide_stage, badly_scaled_stage])
@pytest.mark.parametrize("seed", first(7, range(100)))
def test_plans_pass_the_checker_and_one_is_found_where_one_exists(make, seed):
    stage = make(seed)
    if seed % 3 == 0:
        stage = replace(stage, rules=replace(stage.rules, visit="all"))
    expected = brute_force(stage)
    for solve in SOLVERS:
        front = solve(stage)
        assert check_front(stage, front).faults == (), name_of(solve)
        assert bool(front.plans) == bool(expected), name_of(solve)


@pytest.mark.parametrize("solve", PAPER_SOLVERS, ids=name_of)
@pytest.mark.parametrize("load", [3, "free"])
def test_the_papers_algorithms_keep_equation_4_under_free_amounts(solve, load):
    stage = line_stage(trucks=[Truck("1", 10, load)])
    front = solve(replace(stage, rules=Rules(amounts="free")))
    assert len(front.plans) > 2
    assert all(is_feasible(stage, plan.routes) for plan in front.plans)


@pytest.mark.parametrize("solve", SOLVERS, ids=name_of)
def test_all_are_visited_when_there_is_time_only_to_drive(solve):
    stage = line_stage(trucks=[Truck("1", 10, 3)], period_min=3, rules=Rules("all", amounts="free"))
    assert solve(stage).points == ((13, 0),)


@pytest.mark.parametrize("solve", SOLVERS, ids=name_of)
def test_the_tolerance_does_not_add_up_along_the_front(solve):
    """Each bike costs 0.8 of the tolerance, and the stations' amounts give every total."""
    stage = line_stage(
        stations=[Station(str(n), 0, n, 0, 9, expected_min=None) for n in (1, 2, 4)],
        trucks=[Truck("1", 7, 7)],
        parameters=Parameters(100, 1, fixed_cost=0, work_cost_per_min=8e-7),
    )
    found = solve(stage).points
    assert all(any(covers(point, (8e-7 * n, n)) for point in found) for n in range(8))


@pytest.mark.parametrize("seed", first(4, range(60)))
def test_one_stop_solvers_keep_to_one_stop_where_revisits_are_allowed(seed):
    stage = revisit_stage(seed)
    stage = replace(stage, rules=replace(stage.rules, visit="optional"))
    once = replace(stage, rules=replace(stage.rules, max_stops=1, reload=False))
    for solve in SOLVERS[1:]:
        front = solve(stage)
        assert check_front(stage, front).faults == (), name_of(solve)
        assert front.plans == solve(once).plans, name_of(solve)


@pytest.mark.parametrize("solve", SOLVERS[1:], ids=name_of)
@pytest.mark.parametrize(
    ("demands", "keys", "reason"),
    [
        ([-6, 3, 3], {"max_stops": 2}, "station '1' needs 6 bikes moved, and no truck holds more"),
        ([3, 3, -1], {"reload": True}, "need 5 more bikes than they give, and the trucks bring 4"),
        ([-3, -3], {"reload": True}, "give 6 more bikes than they need, and the trucks can take 4"),
    ],
)
def test_they_refuse_a_stage_that_needs_revisits(solve, demands, keys, reason):
    stations = [Station(str(at), at, n, 9, 20, None) for at, n in enumerate(demands, 1)]
    rules = Rules("all", amounts="full")
    once = line_stage(stations=stations, trucks=[Truck("1", 4, "free")], rules=rules)
    with pytest.raises(SolverError, match=f"stops once.*{reason}.*use hybrid or exact"):
        solve(replace(once, rules=replace(rules, **keys)))
    assert solve(once).plans == ()


@pytest.mark.parametrize("solve", SOLVERS, ids=name_of)
def test_parking_is_part_of_the_cost_that_a_search_sees(solve):
    """Without it, two small stops near the depot would hide one large stop further on."""
    demands = {"a": (1, 2), "b": (1, 2), "c": (2, 4)}
    stage = line_stage(
        stations=[Station(name, at, n, 0, 9, None) for name, (at, n) in demands.items()],
        trucks=[Truck("1", 4, 4)],
        parameters=Parameters(100, 0, fixed_cost=0, travel_cost_per_min=1, stop_min=3),
    )
    assert solve(stage).points == ((0, 0), (4, 2), (5, 4))
