import pytest

from bss import InputError, Plan
from bss.horizon.choice import marginal_price, parse_choice

# The line between the ends has slope 1/2; (20, 30) is 20 above it, and (50, 44) is 19 above.
POINTS = [(0, 0), (10, 22), (20, 30), (50, 44), (100, 50)]
PLANS = [Plan(*point) for point in [(60, 40), *reversed(POINTS)]]


@pytest.mark.parametrize(
    ("text", "point"),
    [
        ("most-satisfaction", (100, 50)),
        ("least-cost=30", (20, 30)),
        ("least-cost=30.1", (50, 44)),
        ("least-cost=0", (0, 0)),
        ("least-cost=88%", (50, 44)),
        ("least-cost=100%", (100, 50)),
        ("budget=50", (50, 44)),
        ("budget=49.9", (20, 30)),
        ("net-profit", (10, 22)),
        ("rider-value=0.4", (0, 0)),
        ("rider-value=2", (20, 30)),
        ("rider-value=3", (50, 44)),
        ("rider-value=9", (100, 50)),
        ("knee", (20, 30)),
    ],
)
def test_each_choice_picks_its_plan(text, point):
    choice = parse_choice(text)
    assert choice.pick(PLANS) == (Plan(*point), None)
    assert str(choice) == text


@pytest.mark.parametrize(
    ("text", "points", "point", "words"),
    [
        ("least-cost=51", POINTS, (100, 50), "earns 51"),
        ("budget=5", POINTS[1:], (10, 22), "costs 5 or less"),
        ("knee", [(0, 0), (40, 1), (80, 50)], (80, 50), "no knee"),
        ("knee", [(0, 0), (1, 1), (2, 2)], (2, 2), "no knee"),
        ("knee", [(0, 0), (40, 1)], (40, 1), "no knee"),
    ],
)
def test_with_no_plan_that_qualifies_the_nearest_is_taken_with_a_remark(text, points, point, words):
    plan, remark = parse_choice(text).pick([Plan(*each) for each in points])
    assert plan.point == point
    assert words in remark


def test_the_marginal_price_is_that_of_the_best_step_up():
    assert marginal_price(PLANS, Plan(20, 30)) == 30 / 14
    assert marginal_price([Plan(0, 0), Plan(40, 1), Plan(50, 10)], Plan(0, 0)) == 5
    assert marginal_price(PLANS, Plan(100, 50)) is None


def test_of_equal_net_profits_the_cheapest_wins():
    assert parse_choice("net-profit").pick([Plan(0, 0), Plan(5, 8), Plan(9, 12)])[0].cost == 5


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("kne", "did you mean 'knee'"),
        ("budget", "budget=COST"),
        ("budget=", "budget=COST"),
        ("budget=lots", "budget=COST"),
        ("budget=50%", "budget=COST"),
        ("budget=-1", "at least 0"),
        ("budget=nan", "finite"),
        ("least-cost=101%", "at most 100"),
        ("knee=3", "is written knee"),
    ],
)
def test_a_bad_choice_is_explained(text, words):
    with pytest.raises(InputError, match=words):
        parse_choice(text)
