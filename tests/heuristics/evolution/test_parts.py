"""The decoder, the operators, the moves and the external population, each on its own."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from bss import Parameters, Rules, Station, Truck
from bss.archive import admitted
from bss.evaluation import plan_of, station_ids
from bss.front import pareto_points
from heuristics.evolution import local_search
from heuristics.evolution.decoder import decode, trips_of
from heuristics.evolution.encoding import encode, random_sequences
from heuristics.evolution.external import checkpoint, empty_external, offer, score_all
from heuristics.evolution.local_search import improve, workspace
from heuristics.evolution.moead import tchebycheff
from heuristics.evolution.settings import PRIORITY_REPAIR, ROULETTE, SHORTEST_PATH, Settings
from heuristics.evolution.variation import edge_recombination, edge_table, inversion
from tests.support import assert_same_points, brute_force, line_stage, random_stage, wide_stage
from validate import check_plan

# The genes of `line_stage`: three stations, a separator, and two end marks.
A, B, C, NEXT, END, END_2 = range(6)


def genes(*values):
    return np.array(values, np.int32)


def decoded(stage, *sequence):
    return station_ids(plan_of(trips_of(stage, encode(stage), genes(*sequence))))


def score_of(encoding, sequence):
    return decode(encoding, sequence, np.empty_like(sequence))


def parts_of(encoding, sequence):
    starts = np.empty(len(encoding.arrays.trucks) + 1, np.int32)
    local_search.find_parts(len(encoding.priorities), sequence, starts)
    return starts


def road(priorities, trucks):
    """Station k stands k + 1 minutes down a road, and wants one bike."""
    size = len(priorities) + 1
    return line_stage(
        period_min=100,
        stations=[Station(str(k), k + 1, 1, 0, 9, 100, rank) for k, rank in enumerate(priorities)],
        trucks=[Truck(str(number), 20, 20) for number in range(trucks)],
        distances_m=[[100 * abs(i - j) for j in range(size)] for i in range(size)],
    )


def test_a_sequence_worked_by_hand():
    # Truck 1 drives 1 min and unloads its 3 bikes. Truck 2 drives 2 min, loads 6 by minute 5, and
    # unloads 5 at c from minute 6: two on time, then 0.9 + 0.8 + 0.7.
    sequence = genes(A, END, NEXT, B, C, END_2)
    cost, satisfaction, missed = score_of(encode(line_stage()), sequence)
    assert (cost, satisfaction, missed) == pytest.approx((20 + 4 + 14, 3 + 6 + 4.4, 0))


def test_end_marks_give_short_routes_and_idle_trucks():
    assert decoded(line_stage(), B, END, A, NEXT, END_2, C) == {"1": ["b"]}


def test_a_station_that_the_rules_forbid_is_passed_over():
    # After a, the truck is empty, so it has nothing for c.
    assert decoded(line_stage(), A, C, B, NEXT, END, END_2) == {"1": ["a", "b"]}


def test_a_stop_that_earns_nothing_stays_only_if_a_later_one_earns():
    a, b, c = line_stage().stations
    stage = line_stage(
        stations=(a, replace(b, expected_min=0), c), parameters=Parameters(100, 0.5, 1)
    )
    assert decoded(stage, A, B, END, C, NEXT, END_2) == {"1": ["a"]}
    assert decoded(stage, B, A, END, C, NEXT, END_2) == {"1": ["b", "a"]}


def test_a_route_may_pass_a_station_from_which_it_could_not_get_home():
    distances = line_stage().distances_m.copy()
    distances[2, 0] = 1e6
    stage = line_stage(distances_m=distances)
    assert decoded(stage, B, A, END, C, NEXT, END_2) == {"1": ["b", "a"]}
    assert decoded(stage, A, B, END, C, NEXT, END_2) == {"1": ["a"]}


@pytest.mark.parametrize("seed", range(90))
def test_the_compiled_evaluation_equals_the_checker(seed):
    stage = (wide_stage if seed % 2 else random_stage)(seed, stations=8, trucks=1 + seed % 3)
    encoding = encode(stage)._replace(moves_fewest=seed % 5 == 0)
    for sequence in random_sequences(encoding, 15, np.random.default_rng(seed)):
        cost, satisfaction, missed = score_of(encoding, sequence)
        check = check_plan(stage, plan_of(trips_of(stage, encoding, sequence)))
        assert (cost, satisfaction) == pytest.approx((check.cost, check.satisfaction), abs=1e-9)
        assert check.feasible == (missed == 0)


@pytest.mark.parametrize("seed", range(40))
def test_every_pareto_point_has_a_sequence(seed):
    stage = random_stage(seed, stations=4)
    encoding = encode(stage)
    sequences = np.array(list(itertools.permutations(range(encoding.length))), np.int32)
    external = empty_external(encoding).ready_for(len(sequences))
    scores = np.empty((len(sequences), 3))
    score_all(encoding, external, sequences, scores, np.empty_like(sequences[0]))
    assert_same_points(checkpoint(external).points, brute_force(stage))


def test_the_external_population_keeps_just_the_non_dominated_points_with_their_sequences():
    points = np.random.default_rng(0).integers(0, 40, (300, 2)).cumsum(axis=1).astype(float)
    external = empty_external(encode(line_stage()))
    for number, (cost, satisfaction) in enumerate(points):
        external = external.ready_for(1)
        offer(external, genes(*[number] * 6), (cost, satisfaction, 0.0))
    kept, sequences = admitted(external.archive)
    assert_same_points(kept, pareto_points(map(tuple, points)))
    assert (points[sequences[:, 0]] == kept).all()


def test_tchebycheff_is_scaled_by_the_ranges_seen():
    external = empty_external(encode(line_stage())).ready_for(3)
    for score in (100.0, 0.0, 0.0), (300.0, 10.0, 0.0), (1.0, 99.0, 2.0):  # the last is infeasible
        offer(external, genes(*range(6)), score)
    # A quarter of the way from the least cost, and 0.6 of the way from the most satisfaction.
    assert tchebycheff(150.0, 4.0, 0.5, external.tally[0]) == pytest.approx(0.5 * 0.6)
    assert tchebycheff(150.0, 4.0, 0.8, external.tally[0]) == pytest.approx(0.8 * 0.25)


@pytest.mark.parametrize("length", [0, 1, 2, 3, 9, 40])
def test_the_operators_keep_permutations_valid(length):
    rng = np.random.default_rng(length)
    child = np.empty(length, np.int32)
    for _ in range(100):
        first, second = (rng.permutation(length).astype(np.int32) for _ in range(2))
        edge_recombination(first, second, child, edge_table(length), rng)
        assert sorted(child) == list(range(length))
        inversion(child, 0.3, rng)
        assert sorted(child) == list(range(length))


def test_edge_recombination_takes_the_neighbour_with_the_fewest_neighbours_left():
    # From 0: 1 has {2}, and 3 has {2, 4}. From 2: 3 has {4}, and 4 has {3, 5}.
    first, second, child = genes(0, 1, 2, 3, 4, 5), genes(3, 0, 1, 2, 4, 5), genes(*[0] * 6)
    edge_recombination(first, second, child, edge_table(6), np.random.default_rng(0))
    assert child.tolist() == [0, 1, 2, 3, 4, 5]
    # From 3: 0 has {1}, 2 has {1, 4}, and 4 has {2, 5}.
    edge_recombination(second, first, child, edge_table(6), np.random.default_rng(0))
    assert child.tolist() == [3, 0, 1, 2, 4, 5]


def test_a_rare_inversion_reverses_one_run():
    rng = np.random.default_rng(0)
    changed = 0
    for _ in range(200):
        sequence = genes(*range(10))
        inversion(sequence, 0.005, rng)
        if (moved := np.flatnonzero(sequence != np.arange(10))).size:
            changed += 1
            run = sequence[moved[0] : moved[-1] + 1]
            assert run.tolist() == list(range(moved[-1], moved[0] - 1, -1))
    assert 3 <= changed <= 20


@pytest.mark.parametrize(
    ("draw", "expected"), [(0.0, [0, 1, 2, 3]), (0.3, [3, 2, 1, 0]), (0.5, [3, 0, 1, 2])]
)
def test_shortest_path_keeps_the_first_stops_and_goes_on_to_the_nearest(draw, expected):
    encoding = encode(road([1] * 4, trucks=1))
    sequence, served_by = genes(3, 0, 2, 1, 4), genes(*[0] * 5)
    decode(encoding, sequence, served_by)
    starts = parts_of(encoding, sequence)
    assert local_search.shortest_path(
        encoding.arrays.minutes, 100.0, sequence, served_by, 0, starts, draw
    )
    assert sequence.tolist() == [*expected, 4]


def test_priority_repair_deals_out_the_extremes_of_the_two_narrowest_routes():
    encoding = encode(road([9, 8.5, 8, 1, 5, 2, 3, 4], trucks=3))
    before = genes(0, 1, 2, 8, 3, 4, 9, 5, 6, 7, 10, 11, 12)
    ranges = [
        local_search.priority_range(encoding.priorities, before, *part)
        for part in [(0, 3), (4, 6), (7, 13)]
    ]
    assert ranges == [1, 4, 2]
    places = set()
    for seed in range(30):
        after, rng = before.copy(), np.random.default_rng(seed)
        assert local_search.priority_repair(
            encoding.priorities, after, parts_of(encoding, after), after.copy(), rng
        )
        first, second, third = np.split(after, parts_of(encoding, after)[1:3])
        assert sorted(first[:-1]) == [0, 2, 5]  # takes priorities 9 and 2
        assert second.tolist() == [3, 4, 9]
        assert sorted(third) == [1, 6, 7, 10, 11, 12]  # takes priorities 8.5 and 3
        places.add(first.tolist().index(5))
    assert places == {0, 1, 2}


@pytest.mark.parametrize(
    ("spin", "expected"),
    [(0.09, [0, 1, 2]), (0.11, [1, 0, 2]), (0.39, [1, 0, 2]), (0.41, [2, 0, 1]), (0.99, [2, 0, 1])],
)
def test_the_roulette_wheel_is_in_proportion_to_priority(spin, expected):
    sequence = genes(0, 1, 2, 3)
    changed = local_search.roulette(
        encode(road([1, 3, 6], trucks=1)).priorities, sequence, 0, 4, spin
    )
    assert (sequence.tolist(), changed) == ([*expected, 3], expected[0] != 0)


@pytest.mark.parametrize("move", [SHORTEST_PATH, PRIORITY_REPAIR, ROULETTE])
def test_local_search_keeps_a_change_only_if_it_dominates(move):
    stage = replace(random_stage(3, stations=12, trucks=3), rules=Rules(), period_min=30)
    encoding, rng = encode(stage), np.random.default_rng(0)
    external = empty_external(encoding).ready_for(1100)
    improved = 0
    for before in random_sequences(encoding, 100, rng):
        child = before.copy()
        score = improve(encoding, external, child, genes(*[move] * 10), workspace(encoding), rng)
        assert sorted(child) == sorted(before)
        assert score == score_of(encoding, child)
        if (child != before).any():
            improved += 1
            assert pareto_points([score_of(encoding, before)[:2], score[:2]]) == (score[:2],)
            assert score != score_of(encoding, before)
    assert improved


def test_the_moves_that_are_on_share_the_tries():
    assert Settings(local_search_tries=4).tries == (
        SHORTEST_PATH,
        PRIORITY_REPAIR,
        ROULETTE,
        SHORTEST_PATH,
    )
    assert Settings(shortest_path=False, priority_repair=False).tries == (ROULETTE,) * 10
    assert Settings(shortest_path=False, priority_repair=False, roulette=False).tries == ()
