"""What checks and reports show of themselves."""

from dataclasses import replace

import milp
from bss import Front, evaluate, example_stage
from bss.example import example_scenario
from tests.displays import AWKWARD, SPELT_OUT, awkward_stage, card_rows, card_text
from tests.support import line_stage
from validate import check_front, check_plan, gap_report

FOUR = example_stage()
GOOD, LATE = (evaluate(FOUR, {"1": list(route)}) for route in ("CBA", "CBD"))
OVERSTATED = replace(GOOD, satisfaction=10)


def idle(stage):
    return [{}]


def test_a_plans_check_gives_its_verdict_with_the_true_figures():
    assert [repr(check_plan(FOUR, plan)) for plan in (GOOD, LATE, OVERSTATED)] == [
        "<Check of a plan: feasible; cost 22, satisfaction 9.625>",
        "<Check of a plan: infeasible, failing (3); cost 26, satisfaction 11.625>",
        "<Check of a plan: misreported, failing (2); cost 22, satisfaction 9.625>",
    ]
    check = check_plan(FOUR, LATE)
    assert "station D, end of work (min): 16, but may be at most 12" in card_text(check)
    assert ["(3)", "within the period, minutes", "FAIL", "-4", "1"] in card_rows(check)


def test_a_fronts_check_counts_its_faults_and_lists_a_few():
    check = check_front(FOUR, Front("four", "mine", False, (GOOD, OVERSTATED, *[LATE] * 99)))
    assert repr(check) == "<Check of 101 plans: 99 infeasible, 1 misreported, failing (2), (3)>"
    assert "plan 2, (2)" in card_text(check) and "And 95 more." in card_text(check)
    assert card_text(check_front(FOUR, Front("four", "mine", True, ()))) == (
        "Check of 0 plans: no fault"
    )


def test_a_report_of_one_stage_shows_its_gaps():
    report = gap_report(FOUR, [Front("four-stations", "mine", False, (GOOD,))], reference="milp")
    for thing in report, report.stages[0]:
        assert card_rows(thing)[1][:4] == ["mine", "yes", "68.12%", "1 of 6"]
        assert "proven by milp" in card_text(thing) and repr(thing).endswith("passed>")
    (stage,) = report.stages
    parts = stage, stage.reference, stage.solvers[0], stage.solvers[0].runs[0]
    assert all(len(repr(part)) < 600 for part in parts)


def test_a_failed_report_says_why_and_users_text_stays_text():
    stage = awkward_stage()
    plan = replace(evaluate(stage, {AWKWARD: [AWKWARD, AWKWARD]}), cost=0)
    report = gap_report(stage, [Front(AWKWARD, "mine", False, (plan,))], reference="milp")
    assert "failed" in repr(report) and "failed" in repr(report.stages[0])
    for thing in report, report.stages[0], check_plan(stage, plan):
        assert f"truck {SPELT_OUT}, station {SPELT_OUT}" in card_text(thing)
    assert f"s1 is {SPELT_OUT}" in card_text(milp.build_model(stage))


def test_a_set_shows_a_summary_and_a_row_for_each_stage_even_before_it_is_done():
    so_far = []
    report = gap_report([FOUR, line_stage()], [idle], reference="milp", on_stage=so_far.append)
    assert card_rows(report)[-1] == ["2", "line", "pass", "proven", "100.00%"]
    assert repr(so_far[0]).endswith("2 stages, 0 done>") and "UNFINISHED" in card_text(so_far[0])


def test_a_scenario_shows_its_horizon():
    city = replace(example_scenario(), window=2, horizon_min=15)
    assert "Lost rentals" in card_text(gap_report(city, [idle], reference="milp"))
