"""Each promise that a proof rests on, against enumeration, at random prices."""

import itertools
import math

import numpy as np
import pytest

from bss import Truck
from bss.solver import Clock
from milp.exact import routes as tables
from milp.exact.budget import Budget, BudgetSpentError
from milp.exact.dual_bounds import DualBounds, certify
from milp.exact.enumeration import Enumeration
from milp.exact.incumbents import Incumbents
from milp.exact.kernels.labels import DualPrices
from milp.exact.packing import Packing, class_tops
from milp.exact.priced_routes import PricedRoutes
from milp.exact.pricing import Pricing, is_reversible
from milp.exact.problem import Problem
from tests.exact_support import awkward_stage, every_route, long_route_stage, take_path, uncovered
from tests.support import line_stage


def ample():
    return Budget(Clock(), math.inf, 1e9)


def list_routes(problem, budget, most):
    return Enumeration(problem, budget, most).routes()


@pytest.fixture(scope="module")
def cases():
    """Problems, each with all its routes as (column, cost, satisfaction)."""
    stages = [awkward_stage(seed) for seed in range(200, 235)]
    stages += [long_route_stage(seed) for seed in range(200, 240)]
    stages += [awkward_stage(seed, 3 + (seed % 3 == 0), wide=True) for seed in range(200, 260)]
    return [
        (problem, [route for c in range(len(problem.classes)) for route in every_route(problem, c)])
        for problem in map(Problem, stages)
    ]


def random_prices(problem, rng):
    share = rng.choice([0, 0.1, rng.random(), 1])
    stations = rng.uniform(-1 if problem.terms.visit_all else 0, 1, problem.stations)
    weights = float(1 - share) / problem.stop_satisfaction, float(share) / problem.stop_cost
    return DualPrices(*weights, stations * rng.choice([0, 0.3, 1]))


def value(prices, column, cost, satisfaction):
    paid = prices.stations[list(column.stops)].sum()
    return prices.satisfaction * satisfaction - prices.cost * cost - paid


def assert_matched(routes, by):
    """Each route has its equal or better in the table, with the same class and stations."""
    points = {}
    for row in range(len(by.cost)):
        truck_class, stops, _ = tables.column(by, row)
        points.setdefault((truck_class, frozenset(stops)), []).append(
            (by.cost[row], by.satisfaction[row])
        )
    for (truck_class, stops, _), *point in routes:
        assert not uncovered([point], by=points[truck_class, frozenset(stops)])


def every_plan(problem, table, trucks):
    """The point of each plan that so many of the table's routes make."""
    columns = [tables.column(table, row) for row in range(len(table.cost))]

    def grow(rows, served):
        if len(rows) == trucks:
            if len(served) == problem.stations or not problem.terms.visit_all:
                yield problem.idle_cost + table.cost[rows].sum(), table.satisfaction[rows].sum()
            return
        for row in range(rows[-1] + 1 if rows else 0, len(columns)):
            truck_class, stops, _ = columns[row]
            used = sum(columns[other][0] == truck_class for other in rows)
            if served.isdisjoint(stops) and used < problem.fleet[truck_class]:
                yield from grow([*rows, row], served | set(stops))

    return list(grow([], set()))


def test_the_cases_reach_every_kind_of_pricing(cases):
    bounding = [problem.by_range() or problem for problem, _ in cases]
    assert sum(each is not problem for each, (problem, _) in zip(bounding, cases, strict=True)) > 5
    assert sum(map(is_reversible, bounding)) > 5
    assert sum(Pricing.suits(each, 1e8) for each in bounding) > 50


def test_the_list_matches_every_route_and_holds_only_feasible_ones(cases):
    listed = 0
    for problem, routes in cases:
        table = list_routes(problem, ample(), most=10_000)
        assert_matched(routes, by=table)
        true_points = {column: point for column, *point in routes}
        for row in range(len(table.cost)):
            point = table.cost[row], table.satisfaction[row]
            assert point == pytest.approx(true_points[tables.column(table, row)], abs=1e-7)
        listed += len(table.cost)
    assert listed < sum(len(routes) for _, routes in cases) / 2


def test_a_list_that_does_not_fit_is_not_passed_off_as_complete():
    problem = Problem(line_stage())
    count = len(list_routes(problem, ample(), most=100).cost)
    assert all(list_routes(problem, ample(), most) is None for most in range(1, count))


@pytest.mark.parametrize("path", ["labelled", "coarse", "forward", "narrow"])
def test_no_route_is_worth_more_than_the_best_value(path, cases, monkeypatch):
    take_path(monkeypatch, path)
    rng = np.random.default_rng(0)
    exact = 0
    for problem, routes in cases:
        prices = random_prices(problem, rng)
        best = PricedRoutes(problem, ample()).best_values(prices, effort=0)
        true_best = np.full(len(best), -np.inf)
        for route in routes:
            truck_class = route[0].truck_class
            true_best[truck_class] = max(true_best[truck_class], value(prices, *route))
        assert (best >= true_best - 1e-9).all()
        exact += np.allclose(best, true_best)
    assert exact == len(cases) or path != "labelled"  # five stations are all neighbours


@pytest.mark.parametrize("path", ["labelled", "coarse", "narrow"])
def test_every_route_above_what_was_missed_is_matched(path, cases, monkeypatch):
    take_path(monkeypatch, path)
    rng = np.random.default_rng(1)
    for problem, routes in cases:
        prices = random_prices(problem, rng)
        values = [value(prices, *route) for route in routes]
        floors = np.full(len(problem.classes), rng.choice(values or [0.0]) - 1e-6)
        table, missed = PricedRoutes(problem, ample()).above(prices, floors, effort=2e7)
        assert (missed == floors).all() or path == "narrow"
        due = [r for r, worth in zip(routes, values, strict=True) if worth > missed[r[0][0]] + 1e-9]
        assert_matched(due, by=table)


def test_a_plan_falls_short_of_the_ceiling_by_exactly_its_losses():
    # Three unlike trucks, whose best routes are worth 5, 3 and 2; the prices add up to 3.
    trucks = [Truck(str(load), 10, load) for load in (1, 2, 3)]
    problem = Problem(line_stage(trucks=trucks))
    prices = DualPrices(1.0, 0.0, np.array([1.0, 2.0, 0.0]))
    certificate = certify(problem, prices, np.array([5.0, 3.0, 2.0]))
    assert certificate.bound[1:] == pytest.approx([3 + 5, 3 + 8, 3 + 10])
    tops, idle = class_tops(problem, certificate, trucks=2)
    # The third truck's best route has a slack of 1, and leaving the first at home loses 2 more.
    assert (tops.tolist(), idle.tolist()) == ([5, 3, 3], [2, 0, 0])


def test_the_evident_certificates_hold_for_every_route(cases):
    for problem, routes in cases:
        for certificate, route in itertools.product(DualBounds(problem).certificates, routes[::3]):
            assert (
                value(certificate.prices, *route) <= certificate.best[route[0].truck_class] + 1e-9
            )


def test_packing_finds_every_plan_above_its_level_and_none_is_above_the_ceiling(cases):
    rng = np.random.default_rng(2)
    checked = 0
    for problem, _ in cases:
        table = list_routes(problem, ample(), most=10_000)
        for trucks in range(1, min(problem.most_trucks, 3) + 1):
            points = every_plan(problem, table, trucks)
            for _ in range(4 if points else 0):
                prices = random_prices(problem, rng)
                certificate = certify(problem, prices, tables.valued(problem, table, prices)[1])
                heights = np.array(points) @ [-prices.cost, prices.satisfaction]
                assert heights.max() <= certificate.bound[trucks]

                target = np.sort(heights)[-int(len(points) ** rng.random())] - 1e-9
                incumbents = Incumbents(problem)
                depth = certificate.bound[trucks] - target
                packing = Packing(problem, certificate, trucks, table, depth)
                level = packing.search(incumbents, ample(), target, np.inf if prices.cost else 0, 0)
                due = [
                    point for point, height in zip(points, heights, strict=True) if height >= level
                ]
                assert not uncovered(
                    due, by=list(zip(incumbents.costs, incumbents.satisfactions, strict=True))
                )
                checked += len(due)
    assert checked > 1000


def test_satisfaction_has_a_unit_only_if_no_bike_can_be_late(cases):
    with_unit = [(problem, routes) for problem, routes in cases if problem.satisfaction_unit]
    assert with_unit
    for problem, routes in with_unit:
        units = np.array([route[-1] for route in routes]) / problem.satisfaction_unit
        np.testing.assert_allclose(units, units.round(), rtol=0, atol=1e-9)
    assert Problem(line_stage()).satisfaction_unit == 0


def test_a_portion_ends_its_block_but_only_the_whole_budget_ends_the_search():
    budget = Budget(Clock(), work=10, memory_bytes=1)
    with budget.portion(3):
        budget.spend(4)
        pytest.fail("the portion is spent")
    with pytest.raises(BudgetSpentError), budget.portion(100):
        budget.spend(7)
    assert not budget.cut_by_clock
