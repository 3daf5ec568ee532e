"""Branch and cut over arcs, on its own and under every key, against brute force."""

import math
import random
from contextlib import suppress
from functools import cache
from itertools import combinations, product

import numpy as np
import pytest
from scipy.optimize import linprog

from bss.importers import read_benchmark
from bss.solver import Clock
from milp.exact.arcs import relaxation, simplex
from milp.exact.arcs.graph import AGAIN, COST, MISSED, SATISFACTION, SHORT, TOTAL, Graph
from milp.exact.arcs.rounding import arc_loads, rounded_cut
from milp.exact.arcs.rows import limits, station_rows
from milp.exact.arcs.search import ArcSearch
from milp.exact.arcs.separation import _connectivity_cut, _load_cut
from milp.exact.arcs.walks import Walks
from milp.exact.budget import SECOND, Budget, BudgetSpentError
from milp.exact.incumbents import Incumbents
from milp.exact.problem import Problem
from tests.exact_support import awkward_stage, every_route, long_route_stage, twisted_revisit_stage
from tests.sampling import first
from tests.support import assert_same_points, brute_force, shared

KINDS = {
    "long": lambda seed: long_route_stage(seed, stations=4),
    "wide": lambda seed: awkward_stage(seed, stations=3, wide=True),
    "revisits": twisted_revisit_stage,
}
SEEDS = first(1, [range(16), range(16, 80), range(80, 200)])


@cache
def solved(kind, seed):
    stage = KINDS[kind](seed)
    return Problem(stage), brute_force(stage)


def budget(work=60 * SECOND):
    return Budget(Clock(), work, 1e9)


def searched(problem, weights, floor=-math.inf, work=60 * SECOND):
    incumbents = Incumbents(problem)
    search = ArcSearch(Graph(problem), budget(work), incumbents, weights, floor)
    with suppress(BudgetSpentError):
        search.run()
    return search, incumbents


def questions(kind, seeds):
    """For each stage some weights and a floor, with the true least value."""
    for seed in seeds:
        (problem, points), rng = solved(kind, seed), random.Random(seed)
        floor = rng.choice(points)[1] - 1e-7 if points else 0.0
        for weights, least in (TOTAL, -math.inf), (SATISFACTION, -math.inf), (COST, floor):
            values = [weights[1] * cost - weights[0] * s for cost, s in points if s >= least]
            yield problem, weights, least, min(values, default=math.inf)


@pytest.mark.parametrize("seeds", SEEDS, ids=str)
@pytest.mark.parametrize("kind", KINDS)
def test_arcs_alone_find_and_prove_the_least_value(kind, seeds):
    for problem, weights, floor, value in questions(kind, seeds):
        search, incumbents = searched(problem, weights, floor)
        found = incumbents.least_value(*weights, floor)
        assert (found, search.bound) == pytest.approx([value] * 2, abs=2e-6), problem.stage.name
        incumbents.front()  # raises unless the plans are feasible, with these figures


@pytest.mark.parametrize("kind", KINDS)
def test_the_bound_holds_wherever_the_search_is_cut(kind):
    rng, cut = random.Random(0), 0
    for problem, weights, floor, value in questions(kind, range(16)):
        search, _ = searched(problem, weights, floor, work=10 ** rng.uniform(6, 7.6))
        assert search.bound <= value + 1e-9
        cut += not search.finished
    assert cut > 10


@pytest.mark.parametrize("kind", KINDS)
def test_wrong_or_missing_duals_cannot_spoil_the_bound(kind, monkeypatch):
    rng, honest = np.random.default_rng(0), relaxation.optimise

    def sloppy(tableau, cutoff, pivots):
        is_done, work = honest(tableau, cutoff, pivots)
        duals = tableau.entries[simplex.COST]
        duals += duals * rng.uniform(-0.2, 0.2, len(duals)) + rng.normal(0, 0.05, len(duals))
        return is_done and rng.random() < 0.8, work

    monkeypatch.setattr(relaxation, "optimise", sloppy)
    for problem, weights, floor, value in questions(kind, range(12)):
        assert searched(problem, weights, floor, work=0.05 * SECOND)[0].bound <= value + 1e-9


def walked(problem):
    incumbents = Incumbents(problem)
    Walks(Graph(problem), budget()).offer(incumbents)
    return incumbents


@pytest.mark.parametrize("seeds", SEEDS, ids=str)
@pytest.mark.parametrize("kind", ["wide", "revisits"])
def test_walking_along_any_edges_gives_the_front(kind, seeds):
    for problem, points in (solved(kind, seed) for seed in seeds):
        assert_same_points([plan.point for plan in walked(problem).front()], points)


def table_of(graph, columns):
    table, depot, stations = graph.table(), graph.depot, graph.problem.stations
    moved = np.zeros(depot, int)
    for _, stops, bikes in columns:
        np.add.at(table, ([depot, *stops], [*stops, depot]), 1)
        np.add.at(moved, list(stops), np.abs(bikes))
    visits = table[:depot].sum(axis=1)
    np.fill_diagonal(table[:depot], visits == 0)
    table[AGAIN, :depot] = (visits - 1).clip(min=0)
    table[SHORT, :depot] = np.abs(graph.amounts - moved) * (visits > 0)
    for station in np.flatnonzero((visits * graph.has_curve)[:stations] * graph.earnings):
        table[MISSED, station] = 1 - graph.earned(station, moved[station]) / graph.earnings[station]
    return table


@pytest.mark.parametrize("seeds", SEEDS, ids=str)
@pytest.mark.parametrize("kind", ["wide", "revisits"])
def test_each_plan_of_a_front_is_a_table_that_meets_every_row_and_cut(kind, seeds):
    for problem, _ in (solved(kind, seed) for seed in seeds):
        graph, incumbents = Graph(problem), walked(problem)
        rows = [*limits(graph)[0], *station_rows(graph)]
        for number in range(1, 2**graph.depot):
            nodes = (number >> np.arange(graph.depot) & 1).astype(bool)
            rows += [_connectivity_cut(graph, nodes, anchor) for anchor in np.flatnonzero(nodes)]
            divisors = range(1, graph.capacity + 1)
            rows += [_load_cut(graph, nodes, way, each) for way in (-1, 1) for each in divisors]
        plans = zip(incumbents.costs, incumbents.satisfactions, incumbents.items, strict=True)
        for cost, earned, columns in list(plans)[::-3]:
            table = table_of(graph, columns)
            assert (table <= graph.most).all()
            assert graph.cost.constant + (graph.cost.weights * table).sum() <= cost + 1e-9
            hoped = graph.satisfaction.constant + (graph.satisfaction.weights * table).sum()
            assert hoped >= earned - 1e-9
            for row in rows:
                inside = np.append(np.frombuffer(row.members, bool), False)
                exits = table[:AGAIN][inside][:, ~inside].sum()
                assert row.sign * exits + table.ravel()[row.cells] @ row.weights >= row.least


def test_every_plan_with_full_amounts_meets_every_rounded_cut():
    tight = 0
    for problem in (Problem(long_route_stage(seed, stations=4)) for seed in range(0, 36, 3)):
        graph = Graph(problem)
        routes = [column for column, _, _ in every_route(problem, 0)]
        plans = [[one] for one in routes] + [
            [one, two] for one, two in combinations(routes, 2) if not {*one.stops} & {*two.stops}
        ]
        tables = np.array([table_of(graph, plan).ravel() for plan in plans]).reshape(-1, 40)
        for loads, number in product(arc_loads(graph), range(1, 16)):
            inside = (number >> np.arange(5) & 1).astype(bool)
            for shift, divisor in combinations(range(graph.capacity + 1), 2):
                row = rounded_cut(loads, inside, divisor, shift, np.ones((8, 5), bool))
                slack = tables[:, row.cells] @ row.weights - row.least
                assert (slack >= 0).all()
                tight += (slack < 1e-6).any()
    assert tight > 1000


def test_rounded_cuts_raise_the_root_bound(monkeypatch):
    problem = Problem(read_benchmark(shared("field/brp/38Guadalajara11.txt")))
    rounded = searched(problem, COST)[0]._root.bound
    monkeypatch.setattr("milp.exact.arcs.search.arc_loads", lambda graph: [])
    assert searched(problem, COST)[0]._root.bound < rounded - 10


@pytest.mark.parametrize("seed", range(20))
def test_the_simplex_method_agrees_with_highs_as_rows_and_columns_come_in(seed):
    rng = np.random.default_rng(seed)
    entries, costs = rng.integers(-1, 3, (8, 12)) * 1.0, rng.integers(-2, 5, 12) * 1.0
    entries[:, 0], least = 9, rng.integers(0, 9, 8)  # the first column alone meets every row
    tableau = simplex.Tableau.empty()

    def table(rows, columns):
        padded = np.pad(np.vstack([entries, costs]), [(0, 1), (0, 1)])
        rows = [8 if name < -99 else ~name if name < 0 else 9 for name in rows]
        return padded[np.ix_(rows, [name if name >= 0 else 12 for name in columns])]

    for columns, rows in (np.arange(6), ~np.arange(4)), (np.arange(6, 12), ~np.arange(4, 8)):
        parts = [table(side["name"], columns) for side in tableau[1:]]
        tableau = tableau.with_columns(simplex.variables(columns, 0, 2), *parts)
        parts = [table(rows, side["name"]) for side in tableau[1:]]
        new, kept = simplex.variables(rows, least[~rows], np.inf), np.ones(len(tableau.basic), bool)
        tableau = tableau.with_rows(new, *parts, kept)
        simplex.settle(tableau)
        assert simplex.optimise(tableau, np.inf, 200)[0]
    expected = linprog(costs, -entries, -least, bounds=(0, 2)).fun
    assert tableau.basic["value"][simplex.COST] == pytest.approx(expected, abs=1e-9)


def test_one_failed_solve_does_not_cost_the_root_its_cuts(monkeypatch):
    problem = Problem(read_benchmark(shared("field/brp/32Roma18.txt")))
    calls, honest = [], relaxation.Relaxation.solve

    def stumbling(*arguments):
        calls.append(len(calls))
        return None if calls[-1] == 4 else honest(*arguments)

    monkeypatch.setattr(relaxation.Relaxation, "solve", stumbling)
    search, incumbents = searched(problem, COST)
    assert search._root.bound > 0.97 * incumbents.costs[0]
