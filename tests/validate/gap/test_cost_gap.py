"""The gap in cost at the best satisfaction: its value, its gate, and where reports show it."""

import csv
import json
from dataclasses import replace

import pytest

from bss import Front, Parameters, Rules, Station, Truck, evaluate, write_stage
from milp import solve_exact
from tests.commands import call_bss
from tests.support import line_stage
from validate import Gates, check_plan, gap_report, write_report
from validate.gap.intervals import cost_gap_interval
from validate.indicators import measure
from validate.render.summary import bound_text

# Serving a, b, c in order and driving home takes 6 minutes; a, c, b does too; b, a, c takes 8.
STATIC = line_stage(
    period_min=None,
    stations=[replace(station, expected_min=None) for station in line_stage().stations],
    trucks=[Truck("1", 10, "free")],
    parameters=Parameters(100, 0, 5, 0, 0, 1),
    rules=Rules("all", home="charged", amounts="full"),
)


def detour(stage):
    return {"1": ["b", "a", "c"]}


def test_the_cost_gap_by_hand():
    reference = [(0, 0), (10, 4), (20, 9)]
    assert measure([(5, 1), (25, 9)], reference).cost_gap == 0.25
    assert measure([(20, 9)], reference).cost_gap == 0
    assert measure([(10, 4)], reference).cost_gap is None
    assert measure([], reference).cost_gap is None
    assert measure([(0, 3)], [(0, 3)]).cost_gap is None


@pytest.mark.parametrize(("limit", "passes"), [(0.34, True), (0.33, False)])
def test_the_gate(limit, passes):
    report = gap_report(STATIC, [detour], gates=Gates(max_cost_gap=limit))
    assert report.stages[0].solver("detour").indicator("cost_gap") == pytest.approx(8 / 6 - 1)
    assert report.passed == passes


@pytest.mark.parametrize(("on", "passes"), [("worst", False), ("median", True)])
def test_a_seed_that_falls_short_of_the_best_counts_as_the_worst(on, passes):
    def unlucky(stage, limits):
        return solve_exact(stage).plans[: -1 if limits.seed == 0 else None]

    report = gap_report(line_stage(), [unlucky], seeds=3, gates=Gates(max_cost_gap=0.5, on=on))
    assert report.passed == passes
    assert passes or "no plan reaches" in report.problems[0][1].message


def test_a_bound_gives_an_interval_only_once_the_best_satisfaction_is_proven():
    assert cost_gap_interval([(12, 5)], known=[(10, 5)], bound=[(8, 5)]) == (0.2, 0.5)
    assert cost_gap_interval([(12, 5)], known=[(10, 5)], bound=[(8, 6)]) is None
    assert cost_gap_interval([(12, 4)], known=[(10, 5)], bound=[(8, 5)]) is None


def test_an_unproven_cost_passes_no_gate_unasked():
    weak = Front("line", "weak", False, (evaluate(STATIC, detour(STATIC)),))
    assert not gap_report(STATIC, [detour], reference=weak, gates=Gates(max_cost_gap=0)).passed


def test_reports_say_which_end_is_proven():
    assert "no plan earns more than 6.00" in bound_text([(10, 5)], [(8, 6)])
    assert "is proven; by the bound, it costs at least 8.00" in bound_text([(10, 5)], [(8, 5)])
    assert "and so is its least cost" in bound_text([(10, 5)], [(3, 4), (10, 5)])


def test_it_takes_the_place_of_hypervolume_where_the_reference_is_one_plan(tmp_path):
    write_report(gap_report([STATIC, replace(STATIC, name="twin")], [detour]), tmp_path)
    for name in ("report.md", "report.html", "summary.tex"):
        text = (tmp_path / name).read_text(encoding="utf-8")
        assert "33.33" in text and "hypervolume gap" not in text
    with (tmp_path / "summary.csv").open(encoding="utf-8-sig") as file:
        assert float(next(csv.DictReader(file))["cost_gap"]) == pytest.approx(1 / 3)


def test_the_flag(tmp_path):
    write_stage(STATIC, tmp_path / "stage.json")
    (tmp_path / "plan.json").write_text(json.dumps(detour(STATIC)))
    flags = "--front", "plan.json", "--max-cost-gap", "5%", "--out", "out"
    result = call_bss("gap", "stage.json", *flags, cwd=tmp_path)
    assert result.returncode == 1
    assert "cost gap: 33.33% misses the limit of 5%" in " ".join(result.stdout.split())


def test_large_totals_may_differ_by_their_rounding():
    stage = line_stage(parameters=Parameters(100, fixed_cost=9e11, profit_per_bike=7e11))
    plan = evaluate(stage, {"1": ["a"]})
    assert check_plan(stage, replace(plan, cost=plan.cost + 0.01)).passed
    assert not check_plan(stage, replace(plan, cost=plan.cost + 10)).passed


def test_points_a_tolerance_apart_do_not_refute_their_own_proof():
    stations = [Station(str(bit), 0, 2**bit, 0, 99, None) for bit in range(5)]
    for price in (3e-7, 4.5e-7, 8e-7):
        prices = Parameters(100, 1, 5, 0, work_cost_per_min=price)
        stage = line_stage(
            period_min=None, stations=stations, trucks=[Truck("1", 31, 31)], parameters=prices
        )
        plans = [{"1": [s.id for s in stations if n >> int(s.id) & 1]} for n in range(32)]
        singles = [
            Front("line", f"one-{n}", False, (evaluate(stage, plans[n]),)) for n in range(32)
        ]
        report = gap_report(stage, singles)
        assert report.passed and report.stages[0].reference.proven
