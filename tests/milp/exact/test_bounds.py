"""Pricing, cuts and branching: each bound against the true value, which enumeration gives.

Where a relaxation is exact, the two must be equal, so that an error either way shows.
"""

import itertools
import math
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pytest

from bss.evaluation import drive
from bss.solver import Clock
from milp.exact import branching, completion, ng_sets, pricing
from milp.exact import routes as tables
from milp.exact.budget import Budget
from milp.exact.completion import CompletionTable
from milp.exact.cuts import Cut, Cuts, never_forgetting, renewed
from milp.exact.deepening import ZoneGroup
from milp.exact.dual_bounds import DualBounds, certify
from milp.exact.incumbents import Incumbents
from milp.exact.kernels.labels import NO_CUTS, DualPrices
from milp.exact.priced_routes import PricedRoutes
from milp.exact.pricing import Pricing, is_reversible
from milp.exact.problem import Problem
from tests.exact_support import (
    awkward_stage,
    every_route,
    long_route_stage,
    orienteering_stage,
    padded,
    uncovered,
)

NEAR = 1e-9


def ample():
    return Budget(Clock(), math.inf, 1e9)


@dataclass
class Case:
    """A problem and all its routes, as `drive` has them."""

    problem: Problem
    columns: list
    costs: np.ndarray
    satisfactions: np.ndarray

    def values(self, prices, cuts=(), cut_prices=()):
        paid = [
            prices.stations[list(stops)].sum()
            + sum(price * pairs(cut, stops) for cut, price in zip(cuts, cut_prices, strict=True))
            for _, stops, _ in self.columns
        ]
        return prices.satisfaction * self.satisfactions - prices.cost * self.costs - paid

    def best(self, values):
        best = np.full(len(self.problem.classes), -np.inf)
        np.maximum.at(best, [column.truck_class for column in self.columns], values)
        return best

    def arcs(self, column):
        start = self.problem.classes[column.truck_class].node
        return list(
            itertools.pairwise([start, *column.stops, len(self.problem.arrays.minutes) - 1])
        )

    def keeps_to(self, branch, column):
        return all(branch.before_min[arc] < np.inf for arc in self.arcs(column))

    def plans(self, trucks):
        """The rows of each plan of so many routes."""
        sets = [sum(1 << stop for stop in column.stops) for column in self.columns]
        classes, problem = [column.truck_class for column in self.columns], self.problem
        plans = [((), 0)]
        for _ in range(trucks):
            plans = [
                ((*rows, row), served | sets[row])
                for rows, served in plans
                for row in range(rows[-1] + 1 if rows else 0, len(sets))
                if not served & sets[row]
                and sum(classes[r] == classes[row] for r in rows) < problem.fleet[classes[row]]
            ]
        needed = (1 << problem.stations) - 1 if problem.terms.visit_all else 0
        return [list(rows) for rows, served in plans if served & needed == needed]


def pairs(cut, stops):
    """A route's entry in a cut, from the definition."""
    stretches = itertools.groupby(stops, cut.memory.__contains__)
    return sum(sum(stop in cut.members for stop in stretch) // 2 for _, stretch in stretches)


def case_of(stage):
    problem = Problem(stage)
    routes = [route for c in range(len(problem.classes)) for route in every_route(problem, c)]
    columns, costs, satisfactions = zip(*routes, strict=True) if routes else ((), (), ())
    return Case(problem, list(columns), np.array(costs), np.array(satisfactions))


@cache
def reversible_cases():
    cases = [case_of(orienteering_stage(seed, 5 + (seed % 4 == 0))) for seed in range(28)]
    return [case for case in cases if case.columns and is_reversible(case.problem)]


@cache
def other_cases():
    stages = [awkward_stage(seed, 5 - seed % 2, wide=seed % 2) for seed in range(300, 330)]
    stages += [long_route_stage(seed, 4) for seed in range(300, 315)]
    return [case for case in map(case_of, stages) if case.columns]


def draw(problem, rng, with_cuts=True):
    """Random prices; and some cuts, in bits all over the word, with their prices."""
    share = rng.choice([0, 0.1, rng.random()])
    weights = float(1 - share) / problem.stop_satisfaction, float(share) / problem.stop_cost
    stations = rng.uniform(-0.5 * problem.terms.visit_all, 1, problem.stations)
    cuts, cut_prices = [], np.zeros(64 * with_cuts)
    for _ in cut_prices:
        order = rng.permutation(problem.stations).tolist()
        cuts.append(Cut(frozenset(order[:3]), frozenset(order[: rng.integers(3, len(order) + 1)])))
    priced = rng.permutation(len(cuts))[:5]
    cut_prices[priced] = rng.uniform(0, 0.5, len(priced))
    stations *= rng.choice([0.1, 0.4, 1])
    prices = DualPrices(*weights, stations, Cuts(problem, cuts).priced(cut_prices))
    return prices, [cuts[bit] for bit in priced], cut_prices[priced]


def new_pricing(problem):
    return Pricing(problem, ample(), 1e8, ng_sets.NgSets(problem))


def best_values(problem, prices):
    return new_pricing(problem).priced(prices, dict.fromkeys(range(len(problem.classes))))[0]


def test_routes_are_measured_and_pay_for_cuts_as_defined():
    rng = np.random.default_rng(0)
    for case in reversible_cases()[::3] + other_cases()[::2]:
        prices, cuts, cut_prices = draw(case.problem, rng)
        table = tables.from_columns(case.problem, case.columns)
        values = tables.valued(case.problem, table, prices)[0]
        np.testing.assert_allclose(values, case.values(prices, cuts, cut_prices), atol=NEAR)
        for _, stops, _ in case.columns[::20]:
            entries = Cuts(case.problem, cuts).pairs(stops)
            assert [entries[bit] for bit in range(5)] == [pairs(cut, stops) for cut in cuts]


@pytest.mark.parametrize("remembered", [1, 2, 3, 8])
def test_pricing_finds_the_best_value_or_more_if_routes_forget(remembered, monkeypatch):
    monkeypatch.setattr(ng_sets, "FIRST_SIZE", remembered)
    rng = np.random.default_rng(remembered)
    for case in 3 * reversible_cases() + other_cases():
        problem = case.problem
        if not Pricing.suits(problem, 1e8) or (remembered < 8 and problem.way_in_min.min() < 0.01):
            continue  # a cycle that takes no time never ends
        prices, *cuts = draw(problem, rng, with_cuts=rng.random() < 0.7)
        found, true = best_values(problem, prices), case.best(case.values(prices, *cuts))
        assert (found >= true - NEAR).all()
        assert remembered < 8 or (found <= true + NEAR).all()


@pytest.mark.parametrize("remembered", [3, 5, 8])
def test_the_halves_may_meet_anywhere_and_on_any_number_of_words(remembered, monkeypatch):
    """Too large to enumerate. But dominance that ignored something would not be symmetric."""
    monkeypatch.setattr(ng_sets, "FIRST_SIZE", remembered)
    rng = np.random.default_rng(remembered)
    for seed in range(24):
        stage = orienteering_stage(seed, 70 if seed % 6 == 0 else 14)
        problem = Problem(replace(stage, period_min=5) if seed % 6 == 0 else stage)
        if is_reversible(problem) and problem.way_in_min.min() > 0.01:
            prices, search, values = draw(problem, rng)[0], new_pricing(problem), []
            branches = []
            for share in 0, 0.3, 0.6, 1:
                search._middle_min = share * problem.stage.period_min
                best, columns = search.priced(prices, {0: None})
                table = tables.from_columns(problem, columns)
                values += [best[0], tables.valued(problem, table, prices)[1][0]]
                floors = np.full(len(problem.classes), best[0] - 0.3)
                branches.append(search.narrowed(prices, floors).before_min)
            assert values == pytest.approx([values[0]] * 8, abs=NEAR)
            np.testing.assert_allclose(branches, branches[:1] * 4, atol=NEAR)


def stops_of(case, prices, values, rows):
    """For each stop of some routes: its call, the metres so far, the next stop, the gain to come.

    A stop pays for no cut, so the gain is the least that it could be said to be.
    """
    problem = case.problem
    for row in rows:
        truck_class, stops, bikes = column = case.columns[row]
        truck = problem.classes[truck_class].truck
        load = problem.trip(column).load if truck.load == "free" else None
        for count in range(1, len(stops) + 1):
            places = [problem.stage.stations[stop] for stop in stops[:count]]
            trip = drive(problem.stage, truck, places, bikes[:count], load)
            cost = problem.added_cost(truck_class, trip)
            cost -= problem.terms.cost_per_home_min * trip.home_min
            so_far = prices.satisfaction * trip.satisfaction - prices.cost * cost
            so_far -= prices.stations[list(stops[:count])].sum()
            yield column, count, trip.stops[-1], values[row] - so_far


def slack(table, column, count, call, gain):
    layer = int(min(call.departure_min / table.layer_min, len(table.best) - 1))
    state = layer, column.stops[count - 1], call.load // table.cell_bikes
    is_best = table.successor[state] == (*column.stops, -1)[count]
    return (table.best if is_best else table.second)[state] - gain


@pytest.mark.parametrize(("layers", "cells"), [(3, 2), (40, 256), (300, 256)])
def test_the_recursion_bounds_what_each_route_gains_after_each_stop(layers, cells, monkeypatch):
    monkeypatch.setattr(completion, "_MOST_CELLS", cells)
    rng, tight = np.random.default_rng(layers), 0
    for case in other_cases():
        problem = case.problem
        prices = draw(problem, rng, with_cuts=False)[0]
        values = case.values(prices)
        by_class = [
            CompletionTable(problem, ample(), group.truck.capacity, layers, 1e8).fill(prices)
            for group in problem.classes
        ]
        # The best routes come nearest to their bounds.
        rows = {*np.argsort(values)[-40:], *rng.choice(len(values), 20)}
        for column, count, *rest in stops_of(case, prices, values, rows):
            spare = slack(by_class[column.truck_class], column, count, *rest)
            assert spare >= -NEAR
            tight += spare < NEAR and count < len(column.stops)
    assert tight > 40


@pytest.mark.parametrize("remembered", [2, 8])
def test_labels_from_the_end_bound_what_routes_above_the_floor_gain(remembered, monkeypatch):
    monkeypatch.setattr(ng_sets, "FIRST_SIZE", remembered)
    monkeypatch.setattr(pricing, "_BOUND_LAYERS", 50)
    rng, tight = np.random.default_rng(remembered), 0
    for case in 2 * reversible_cases():
        problem = case.problem
        if problem.way_in_min.min() > 0.01:
            prices = draw(problem, rng, with_cuts=False)[0]
            values = case.values(prices)
            floors, rows = some_floors(case, values, rng)
            table = new_pricing(problem).completions(prices, floors)
            for column, count, *rest in stops_of(case, prices, values, rows):
                spare = slack(table, column, count, *rest)
                assert spare >= -NEAR
                tight += spare < NEAR and count < len(column.stops)
    assert tight > 100


def some_floors(case, values, rng):
    """By class, just under the value of some good route; and the routes above theirs."""
    good = np.sort(values)[-30:]
    floors = rng.choice(good, len(case.problem.classes)) - 1e-7
    classes = [column.truck_class for column in case.columns]
    return floors, np.flatnonzero(values > floors[classes])


@pytest.mark.parametrize("remembered", [2, 8])
def test_narrowing_keeps_just_the_arcs_and_times_of_routes_above_the_floor(remembered, monkeypatch):
    monkeypatch.setattr(ng_sets, "FIRST_SIZE", remembered)
    rng = np.random.default_rng(remembered)
    for case in 3 * reversible_cases():
        problem = case.problem
        if problem.way_in_min.min() < 0.01 and remembered < 8:
            continue
        prices, *cuts = draw(problem, rng)
        floors, rows = some_floors(case, case.values(prices, *cuts), rng)
        branch = new_pricing(problem).narrowed(prices, floors)
        earliest_min = np.full(branch.before_min.shape, np.inf)
        for column in (case.columns[row] for row in rows):
            times_min = [problem.classes[column.truck_class].truck.ready_min]
            times_min += [call.departure_min for call in problem.trip(column).stops]
            for arc, time_min in zip(case.arcs(column), times_min, strict=True):
                earliest_min[arc] = min(earliest_min[arc], time_min)
        assert (branch.before_min <= earliest_min + NEAR).all()
        assert remembered < 8 or (branch.before_min >= earliest_min - NEAR).all()

        # At any other prices, what is left still bounds those routes.
        prices, *cuts = draw(problem, rng)
        values = np.full(len(case.columns), -np.inf)
        values[rows] = case.values(prices, *cuts)[rows]
        assert (best_values(problem.within(branch), prices) >= case.best(values) - NEAR).all()


def test_each_route_of_a_branch_is_listed_if_it_is_above_the_floor_with_cuts():
    rng = np.random.default_rng(0)
    for case in 2 * reversible_cases() + other_cases():
        problem = case.problem
        closed = np.where(rng.random(problem.arrays.minutes.shape) < 0.15, np.inf, 0)
        branch = problem.branch._replace(before_min=closed, after_min=closed)
        prices, cuts, cut_prices = draw(problem, rng)
        inside = np.array([case.keeps_to(branch, column) for column in case.columns])
        source = PricedRoutes(problem, ample()).within(problem.within(branch))
        values = np.where(inside, case.values(prices, cuts, cut_prices), -np.inf)
        assert (source.best_values(prices, 0) >= case.best(values) - NEAR).all()

        whole = [cut._replace(memory=frozenset(range(problem.stations))) for cut in cuts]
        values = np.where(inside, case.values(prices, whole, cut_prices), -np.inf)
        floors, rows = some_floors(case, values.clip(min=-1e3), rng)
        table, _ = source.above(prices, floors, 1e9)
        listed = tables.valued(problem, table, never_forgetting(prices))[0]
        assert (listed > floors[table.truck_class]).all()
        found = [tables.column(table, row) for row in range(len(listed))]
        for row in rows[inside[rows]]:
            truck_class, stops, _ = case.columns[row]
            alike = [c[0] == truck_class and set(c.stops) == set(stops) for c in found]
            points = np.column_stack([table.cost, table.satisfaction])[np.array(alike, bool)]
            assert not uncovered([(case.costs[row], case.satisfactions[row])], by=points)


def small(cases):
    return [case for case in cases if len(case.columns) < 150]


def test_no_plan_is_above_a_dual_bound_with_cuts_and_some_reach_it():
    rng, reached = np.random.default_rng(0), 0
    for case in small(reversible_cases()):
        problem = case.problem
        for trucks in range(1, problem.most_trucks + 1):
            plans = case.plans(trucks)
            for _ in range(6 if plans else 0):
                prices, *cuts = draw(problem, rng)
                prices = prices._replace(stations=prices.stations * rng.choice([0, 1]))
                bound = certify(problem, prices, case.best(case.values(prices, *cuts))).bound
                heights = prices.satisfaction * case.satisfactions - prices.cost * case.costs
                highest = max(heights[rows].sum() for rows in plans)
                spare = bound[trucks] - highest + prices.cost * problem.idle_cost
                assert spare >= 0
                reached += spare < NEAR
    assert reached


def test_cuts_are_broken_by_the_mix_that_they_come_from():
    problem = Problem(padded(orienteering_stage(0), 4))
    columns = [tables.Column(0, stops, ()) for stops in [(0, 5, 1), (1, 2), (2, 6, 7, 0), (8, 9)]]
    cuts = renewed(problem, [], NO_CUTS, dict.fromkeys(columns, 0.5))
    assert cuts == [Cut(frozenset({0, 1, 2}), frozenset({0, 1, 2, 5, 6, 7}))]
    assert not renewed(problem, [], NO_CUTS, {columns[0]: 1.0, columns[3]: 1.0})


def test_each_plan_is_in_one_of_the_branches_and_each_branch_is_smaller():
    rng, kinds = np.random.default_rng(0), set()
    for case in small(reversible_cases() + other_cases()):
        problem, plans = case.problem, case.plans(1) + case.plans(2)
        while plans:
            rows = [*plans[rng.integers(len(plans))], *plans[rng.integers(len(plans))]]
            share = rng.choice([0.05, 0.5])
            ways = branching.splits(problem, {case.columns[row]: share for row in rows})
            if not ways:
                break
            parts, shares = ways[rng.integers(len(ways))], []
            for part in parts:
                inside = [case.keeps_to(part, column) for column in case.columns]
                required = set(np.flatnonzero(part.required))
                shares.append(
                    [
                        rows
                        for rows in plans
                        if all(inside[row] for row in rows)
                        and required <= {s for row in rows for s in case.columns[row].stops}
                    ]
                )
                assert not all(map(np.array_equal, part, problem.branch))
            assert sorted(itertools.chain(*shares)) == sorted(plans)
            kinds.add(len(parts))
            pick = rng.integers(len(parts))
            problem, plans = problem.within(parts[pick]), shares[pick]
    assert kinds == {2, 3}


@pytest.mark.parametrize("search_share", [0.01, 1])
def test_at_each_step_an_incumbent_matches_every_plan_above_the_level(search_share, monkeypatch):
    monkeypatch.setattr(branching, "SEARCH_SHARE", search_share)
    monkeypatch.setattr(ng_sets, "FIRST_SIZE", 3)
    rng, finished = np.random.default_rng(0), 0
    for case in small(reversible_cases() + other_cases()[::2]):
        problem, trucks = case.problem, min(int(rng.integers(1, 3)), case.problem.most_trucks)
        points = [
            (problem.idle_cost + case.costs[rows].sum(), case.satisfactions[rows].sum())
            for rows in case.plans(trucks)
        ]
        if not points:
            continue
        # The zone just holds a plan that no other matches, so any error loses that plan.
        least = rng.choice(points)[1]
        cost, earned = min((p for p in points if p[1] >= least), key=lambda p: (p[0], -p[1]))
        incumbents, bounds, line = Incumbents(problem), DualBounds(problem), rng.integers(4)
        group = ZoneGroup(trucks, line, np.inf, cost + 1e-5, earned - 1e-5)
        source = PricedRoutes(problem, budget := ample())
        tree = branching.Tree(problem, budget, incumbents, bounds, source, group)
        heights = bounds.heights(*np.array(points).T)[line]
        for _ in range(8):
            goes_on = tree.step()
            above = itertools.compress(points, heights > bounds.levels[line, trucks] + NEAR)
            known = np.column_stack([incumbents.costs, incumbents.satisfactions])
            assert not uncovered(above, by=known)
            if not goes_on:
                assert not uncovered([(cost, earned)], by=known)
                finished += 1
                break
    assert finished > 10
