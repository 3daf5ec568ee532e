"""Branch and cut over arcs, on its own and under every key, against brute force."""

import math
import random
from contextlib import suppress
from functools import cache

import numpy as np
import pytest

from bss.importers import read_benchmark
from bss.solver import Clock
from milp.exact.arcs import relaxation
from milp.exact.arcs.graph import AGAIN, COST, MISSED, SATISFACTION, SHORT, TOTAL, Graph
from milp.exact.arcs.rows import limits, station_rows
from milp.exact.arcs.search import ArcSearch
from milp.exact.arcs.separation import _connectivity_cut, _load_cut
from milp.exact.arcs.walks import Walks
from milp.exact.budget import SECOND, Budget, BudgetSpentError
from milp.exact.incumbents import Incumbents
from milp.exact.problem import Problem
from tests.exact_support import awkward_stage, long_route_stage, twisted_revisit_stage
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
        search, _ = searched(problem, weights, floor, work=10 ** rng.uniform(5.7, 7.3))
        assert search.bound <= value + 1e-9
        cut += not search.finished
    assert cut > 10


@pytest.mark.parametrize("kind", KINDS)
def test_wrong_or_missing_duals_cannot_spoil_the_bound(kind, monkeypatch):
    rng, honest = random.Random(0), relaxation.solved

    def sloppy(*arguments):
        answer = honest(*arguments)
        if answer is None or rng.random() < 0.2:
            return None
        answer.dual_value[:] = [
            d * rng.uniform(0.8, 1.2) + rng.gauss(0, 5) for d in answer.dual_value
        ]
        return answer

    monkeypatch.setattr(relaxation, "solved", sloppy)
    for problem, weights, floor, value in questions(kind, range(12)):
        assert searched(problem, weights, floor, work=0.02 * SECOND)[0].bound <= value + 1e-9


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


def test_one_failed_solve_does_not_cost_the_root_its_cuts(monkeypatch):
    problem = Problem(read_benchmark(shared("field/brp/32Roma18.txt")))
    calls, honest = [], relaxation.solved

    def stumbling(*arguments):
        calls.append(len(calls))
        return None if calls[-1] == 4 else honest(*arguments)

    monkeypatch.setattr(relaxation, "solved", stumbling)
    search, incumbents = searched(problem, COST)
    assert search._root.bound > 0.97 * incumbents.costs[0]
