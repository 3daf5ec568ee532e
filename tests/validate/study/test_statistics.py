"""The tests of significance and the price of satisfaction, against values worked by hand."""

import math
import random
from itertools import combinations, permutations, product

import pytest
from scipy.stats import rankdata

from bss import Plan
from bss.evaluation import evaluate, is_feasible
from tests.support import edge_stages, random_stage
from validate import significance
from validate.significance import compare, signed_rank_test
from validate.study.price import cheapest_earning, cheapest_reaching, one_stop_each


def test_the_t_test_is_welchs():
    # One side is constant, so t = 3 / (1 / √3) with 2 degrees of freedom, which has a closed form.
    t = 3 * math.sqrt(3)
    assert compare([4, 5, 6], [2, 2, 2, 2]).t_test_p == pytest.approx(1 - t / math.sqrt(2 + t * t))


@pytest.mark.parametrize("lower", [[1, 2, 3, 4, 5], [1, 1, 2, 2, 2]])
def test_the_rank_test_is_exact_for_few_runs_even_with_ties(lower):
    # Of the 252 ways to split ten runs in halves, two are this far apart.
    apart = compare([6, 7, 8, 9, 10], lower)
    assert (apart.rank_test_p, apart.a12) == (pytest.approx(2 / 252), 1)
    assert apart.is_significant
    assert not compare([6, 7, 8, 9], lower[:4]).is_significant


@pytest.mark.parametrize("seed", range(20))
def test_both_rank_tests_agree_with_counting_every_case(seed):
    rng = random.Random(seed)
    values = [0, *rng.choices(range(1, rng.randint(2, 9)), k=10)]
    rng.shuffle(values)
    ranks, count = list(rankdata(values)), rng.randint(2, 9)

    def two_sided(sums):
        seen = sum(ranks[:count])
        tails = sum(each <= seen for each in sums), sum(each >= seen for each in sums)
        return pytest.approx(min(1, 2 * min(tails) / len(sums)))

    splits = list(map(sum, combinations(ranks, count)))
    signs = list(map(sum, product(*((0, rank) for rank in ranks))))
    assert compare(values[:count], values[count:]).rank_test_p == two_sided(splits)
    assert signed_rank_test(values[:count], values[count:])[0] == two_sided(signs)


def test_the_rank_test_is_exact_for_many_runs_too():
    # With only two values the test is Fisher's. A normal approximation gives about half its p.
    p = compare([1] * 7 + [0] * 13, [0] * 20).rank_test_p
    assert p == pytest.approx(2 * math.comb(20, 7) / math.comb(40, 7))


def test_where_counting_would_take_too_long_the_p_errs_upwards(monkeypatch):
    def both(first, second):
        significance._signed_rank_tail.cache_clear()
        return compare(first, second).rank_test_p, signed_rank_test(first, second)[0]

    samples = [3, 4, 6, 6, 7, 8, 9, 9, 9, 11, 12, 13], [1, 2, 2, 5]
    exact = both(*samples)
    monkeypatch.setattr(significance, "_MOST_STEPS", 0)
    for p, bound in zip(exact, both(*samples), strict=True):
        assert p < bound < p + 0.004
    significance._signed_rank_tail.cache_clear()


def test_the_effect_size_counts_ties_half():
    assert compare([1, 3], [1, 2]).a12 == (0.5 + 0 + 1 + 1) / 4


def test_degenerate_samples_get_words():
    alone = compare([1.0], [2.0, 3.0])
    assert (alone.t_test_p, alone.rank_test_p, alone.second_mean) == (None, None, 2.5)
    assert "one run" in alone.remark
    noise = compare([0.1 + 0.2] * 20, [0.3] * 20)
    assert noise.remark == "every run gave the same value" and not noise.is_significant
    constant = compare([2.0] * 20, [1.0] * 20)
    assert constant.t_test_p is None and constant.is_significant
    assert "neither side varies" in constant.remark


def test_places_along_a_front():
    front = [Plan(0, 0), Plan(41, 2), Plan(43, 5), Plan(90, 10)]
    assert cheapest_earning(front).cost == 41
    assert cheapest_earning(front[:1]) is None
    assert [cheapest_reaching(front, share).cost for share in (0.5, 0.51, 1)] == [43, 90, 90]


def test_one_stop_each_is_the_cheapest_such_plan():
    found = 0
    for stage in [*map(random_stage, range(40)), *edge_stages().values()]:
        choices = (
            {truck.id: [stop.id] for truck, stop in zip(stage.trucks, stops, strict=True)}
            for stops in permutations(stage.stations, len(stage.trucks))
        )
        costs = [evaluate(stage, c).cost for c in choices if c and is_feasible(stage, c)]
        plan = one_stop_each(stage)
        assert (plan and plan.cost) == (pytest.approx(min(costs)) if costs else None), stage.name
        found += plan is not None
    assert found > 20
