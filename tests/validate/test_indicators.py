import math
import random

import pytest

from bss.front import pareto_points
from tests.support import brute_force, random_stage
from validate.gap.intervals import (
    greatest_exact_share,
    hypervolume_gap_interval,
    least_hypervolume_gap,
    satisfaction_gap_interval,
)
from validate.indicators import measure

REFERENCE = [(0, 0), (4, 6), (10, 10)]


def test_every_indicator_worked_by_hand():
    found = measure([(0, 0), (5, 6), (9, 8)], REFERENCE)
    assert found.hypervolume_gap == pytest.approx(1 - (4 * 6 + 2 * 8) / (6 * 6 + 1 * 10))
    assert (found.exact_points, found.exact_share) == (1, 1 / 3)
    assert found.satisfaction_gap == pytest.approx(0.2)
    assert found.igd_plus == pytest.approx((0 + 0.1 + 0.2) / 3)
    assert found.additive_epsilon == pytest.approx(0.2)
    assert (found.coverage_by_reference, found.coverage_of_reference) == (1 / 3, 0)


def test_a_front_that_matches_within_the_tolerance_scores_zero():
    found = measure([(cost + 4e-7, earned - 4e-7) for cost, earned in REFERENCE], REFERENCE)
    assert (found.hypervolume_gap, found.satisfaction_gap, found.igd_plus) == (0, 0, 0)
    assert (found.exact_points, found.coverage_by_reference) == (3, 0)


def test_a_reference_of_one_point_scales_by_one():
    found = measure([(5.05, 2)], [(5, 3)])
    assert found.hypervolume_gap == pytest.approx(1 - 0.05 * 2 / (0.1 * 3))
    assert found.igd_plus == pytest.approx(math.hypot(0.05, 1))


def test_plans_dearer_than_the_reference_point_add_no_volume():
    assert measure([(12, 10)], REFERENCE).hypervolume_gap == 1


def test_what_would_divide_by_zero_is_none():
    flat, empty = measure([(0, 0)], [(0, 0)]), measure([], [])
    assert (flat.hypervolume_gap, flat.satisfaction_gap, flat.exact_share) == (None, None, 1)
    assert (empty.hypervolume_gap, empty.exact_share, empty.igd_plus) == (None, None, None)
    nothing_found = measure([], REFERENCE)
    assert (nothing_found.hypervolume_gap, nothing_found.coverage_by_reference) == (1, None)


def test_intervals_hold_the_gap_to_the_true_front():
    tried = 0
    for seed in range(60):
        stage, rng = random_stage(seed, stations=4), random.Random(seed)
        truth = brute_force(stage)
        for _ in range(20 if len(truth) > 1 else 0):
            known = pareto_points(rng.sample(truth, rng.randint(1, len(truth))))
            found = rng.sample(known, rng.randint(0, len(known)))
            slack = rng.choice([0, 0.5, 3])
            bound = [(c - rng.uniform(0, slack), s + rng.choice([0, slack])) for c, s in truth]
            true = measure(found, truth)
            low, high = hypervolume_gap_interval(stage, found, known, bound)
            assert low - 1e-9 <= true.hypervolume_gap <= high + 1e-9
            low, high = satisfaction_gap_interval(found, known, bound)
            assert low - 1e-9 <= true.satisfaction_gap <= high + 1e-9
            tried += 1
    assert tried > 500


def test_an_interval_closes_when_the_bound_meets_the_best_known_front():
    found = [(0, 0), (5, 6)]
    gap = measure(found, REFERENCE).hypervolume_gap
    interval = hypervolume_gap_interval(random_stage(0), found, REFERENCE, REFERENCE)
    assert interval == pytest.approx((gap, gap))


def test_what_a_gate_fails_on_holds_for_any_true_front():
    """The known plans are any that the true front covers, so they may end at a higher cost too."""
    rng, overstated = random.Random(0), 0
    for seed in range(40):
        stage = random_stage(seed, stations=4)
        truth = brute_force(stage)
        for _ in range(30 if truth and truth[-1][1] > 0 else 0):
            worse = [
                (c * rng.choice([1, 1, 1.02, 1.3]), s * rng.choice([1, 0.9])) for c, s in truth
            ]
            pool = [*truth, *worse]
            found = pareto_points(rng.sample(pool, rng.randint(0, len(pool))))
            known = pareto_points([*found, *rng.sample(pool, 1 + rng.randrange(len(truth)))])
            true = measure(found, truth)
            assert least_hypervolume_gap(stage, found, known) <= true.hypervolume_gap + 1e-9
            assert greatest_exact_share(found, known) >= true.exact_share - 1e-9
            overstated += (measure(found, known).hypervolume_gap or 0) > true.hypervolume_gap + 1e-6
    assert overstated > 10
