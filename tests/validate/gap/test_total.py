"""One objective: the total gap, its proofs and bounds, its gates, and where reports show it."""

import json
from dataclasses import replace

import pytest

from bss import Front, InputError, Rules, Truck, evaluate, write_front, write_stage
from bss.example import example_scenario
from tests.commands import call_bss, document, rows
from tests.support import line_stage
from validate import Gates, assert_gap, gap_report, plot_fronts, write_report
from validate.render.summary import gap_text, reference_text

# A bike is worth 10, so the demands would earn 150. Serving b, c, a in order costs 10 + 5 + 15,
# and earns all of that. Serving b and c costs 10 + 3 + 11, and is 40 short.
STAGE = line_stage(
    objective="total",
    parameters=replace(line_stage().parameters, profit_per_bike=10, tardiness_min=1),
    stations=[replace(station, expected_min=None) for station in line_stage().stations],
    trucks=[Truck("1", 10, 3)],
)
BEST, FAIR, IDLE = (evaluate(STAGE, {"1": list(stops)}) for stops in ("bca", "bc", ""))
TOO_GOOD = evaluate(STAGE, {"1": [("a", 4), ("b", -6), ("c", 5)]})  # it has only 3 bikes for a


def front(*plans, name="mine", **claims):
    return Front(STAGE.name, name, claims.pop("complete", False), plans, **claims)


def messages(report):
    return " | ".join(outcome.message for _, outcome in report.problems)


@pytest.fixture
def provers_give(monkeypatch):
    def install(exact, milp=None):
        def function_of(name):
            return lambda *_, **__: milp if name == "milp" else exact

        monkeypatch.setattr("validate.solving.builtin.function_of", function_of)

    return install


def test_the_gap_is_that_of_the_least_feasible_total(tmp_path):
    report = gap_report(STAGE, [front(IDLE, FAIR, TOO_GOOD)])
    (stage,) = report.stages
    assert (stage.reference.proven, stage.reference.total, len(stage.reference.plans)) == (
        True,
        30,
        1,
    )
    assert stage.solver("mine").indicator("total_gap") == pytest.approx(64 / 30 - 1)
    write_report(report, tmp_path)
    figures = document(tmp_path / "report.json")["stages"][0]["solvers"][0]["worst"]
    assert {name for name, value in figures.items() if value is not None} == {"total", "total_gap"}


def test_the_checkers_total_counts_and_not_the_stated_one():
    report = gap_report(STAGE, [front(replace(FAIR, cost=0, satisfaction=150))])
    assert (report.exit_code, report.stages[0].solvers[0].total()) == (1, 64)


def test_max_gap_gates_it():
    assert assert_gap(STAGE, front(IDLE, BEST), max_gap=0).passed
    with pytest.raises(AssertionError, match=r"(?s)total gap: 113.33% misses.*total\s+30.0000"):
        assert_gap(STAGE, front(FAIR), max_gap=1)


@pytest.mark.parametrize("gate", ["max_satisfaction_gap", "max_cost_gap", "min_exact"])
def test_a_gate_for_fronts_is_refused_before_the_work(gate):
    for problem in (STAGE, [line_stage(), STAGE]):
        with pytest.raises(InputError, match=r"has the objective total.*--max-gap"):
            gap_report(problem, [lambda stage: 1 / 0], gates=Gates(**{gate: 0.1}))


def test_against_a_total_of_zero_only_a_match_has_a_gap():
    prices = replace(STAGE.parameters, fixed_cost=0, work_cost_per_min=0, travel_cost_per_min=0)
    free = replace(STAGE, parameters=prices)
    for stops, gap in (("bca", 0), ("bc", None)):
        report = gap_report(free, [lambda _, s=stops: {"1": list(s)}], gates=Gates(1))
        assert report.stages[0].solvers[0].indicator("total_gap") == gap
        assert report.passed == (gap == 0)
    assert "total of 0" in messages(report)


def test_an_unfinished_proof_gives_an_interval_whose_bad_end_is_gated(provers_give, tmp_path):
    provers_give(front(FAIR, lower_bound=24.0, timed_out=True))
    report = gap_report(STAGE, [front(BEST)], gates=Gates(0.24))
    (stage,) = report.stages
    assert (stage.reference.proven, stage.reference.total) == (False, 30)
    assert gap_text(stage.solvers[0], "total_gap", "worst") == "0.00% to 25.00%"
    assert "the bound allows up to 25.00%" in messages(report)
    assert gap_report(STAGE, [front(BEST)], gates=Gates(0.25)).passed
    assert gap_report(STAGE, [front(BEST)], gates=Gates(0.1, allow_unproven=True)).passed
    assert not gap_report(STAGE, [front(IDLE)], gates=Gates(1, allow_unproven=True)).passed
    write_report(report, tmp_path)
    (row,) = rows(tmp_path / "summary.csv")
    columns = "total", "best_known", "lower_bound", "total_gap", "total_gap_at_most"
    assert [float(row[name]) for name in columns] == [30, 30, 24, 0, 0.25]
    assert document(tmp_path / "stage-1.best-known.front.json")["lower_bound"] == 24


@pytest.mark.parametrize("bound", [None, 0.0, -5.0])
def test_without_a_positive_bound_no_gate_passes_unasked(provers_give, tmp_path, bound):
    provers_give(front(BEST, lower_bound=bound))
    report = gap_report([STAGE], [lambda stage: BEST], gates=Gates(1))
    assert "--allow-unproven" in messages(report)
    write_report(report, tmp_path)
    assert gap_text(report.stages[0].solvers[0], "total_gap", "worst") == "0.00% or more"
    assert "0.00% or more" in (tmp_path / "report.md").read_text(encoding="utf-8")


def test_a_whole_front_or_its_bound_serves_too(provers_give):
    provers_give(front(IDLE, FAIR, BEST, complete=True))
    assert gap_report(STAGE, []).stages[0].reference.proven
    provers_give(front(FAIR, bound=((0, 0), (10, 120), (28, 150))))
    assert gap_report(STAGE, []).stages[0].reference.lower_bound == 28


@pytest.mark.parametrize("claim", [{"optimal": True}, {"lower_bound": 30.001}])
def test_a_plan_below_a_claim_is_a_false_proof(provers_give, claim, tmp_path):
    users = gap_report(STAGE, [front(FAIR, **claim)])
    provers_give(front(FAIR, **claim))
    ours = gap_report(STAGE, [front(BEST), "exact"])
    for report in (users, ours):
        assert report.exit_code == 3
        assert "FALSE PROOF" in messages(report) and "a total of 30" in messages(report)
    reference = ours.stages[0].reference
    assert (reference.proven, reference.total, reference.lower_bound) == (False, 30, None)
    write_report(ours, tmp_path)
    for file in tmp_path.glob("*.front.json"):
        assert not {"optimal", "lower_bound"} & set(document(file))


def test_a_users_true_claim_is_neither_trusted_nor_stored(tmp_path):
    claim = front(BEST, optimal=True, lower_bound=30.0000005)
    report = gap_report(STAGE, [replace(claim, solver="other")], reference=claim)
    assert report.passed and "NOT proven" in reference_text(report.stages[0].reference)
    assert report.stages[0].reference.lower_bound is None
    write_report(report, tmp_path)
    for file in tmp_path.glob("*.front.json"):
        assert not {"optimal", "lower_bound"} & set(document(file))


def test_a_least_total_proves_no_front(provers_give):
    provers_give(front(BEST, optimal=True, lower_bound=30.0))
    assert not gap_report(replace(STAGE, objective="front"), []).stages[0].reference.proven


def test_a_cross_check_compares_totals(provers_give):
    assert gap_report(STAGE, [], cross_check=True).stages[0].reference.confirmed_by == "milp"
    provers_give(front(BEST, optimal=True), milp=front(FAIR, optimal=True))
    assert "its proven total differs" in messages(gap_report(STAGE, [], cross_check=True))
    provers_give(front(BEST, optimal=True), milp=front(BEST, lower_bound=20.0))
    assert "not confirmed" in messages(gap_report(STAGE, [], cross_check=True))


def test_a_prover_that_refuses_a_stage_says_why():
    split = replace(STAGE, rules=Rules(amounts="free", max_stops=2))
    report = gap_report(split, [front(BEST)], reference="milp")
    assert report.exit_code == 3 and "exact" in messages(report)
    assert "as milp failed" in reference_text(report.stages[0].reference)


def test_a_proven_total_serves_any_later_run_and_a_bound_does_not(provers_give, tmp_path):
    def reference(limit_s):
        report = gap_report(STAGE, [], cache=tmp_path, reference_time_limit_s=limit_s)
        found = report.stages[0].reference
        return found.run.is_cached, found.proven, found.lower_bound

    provers_give(front(BEST, lower_bound=24.0))
    assert [reference(1), reference(1)] == [(False, False, 24), (True, False, 24)]
    provers_give(front(BEST, optimal=True, lower_bound=30.0))
    assert [reference(2), reference(3)] == [(False, True, 30), (True, True, 30)]


def test_a_baseline_holds_only_the_total(tmp_path, provers_give):
    def problems(*plans, **gates):
        baseline = tmp_path / "report.baseline.json"
        return messages(gap_report(STAGE, [front(*plans)], baseline=baseline, gates=Gates(**gates)))

    write_report(gap_report(STAGE, [front(IDLE, FAIR, BEST)]), tmp_path)
    assert problems(BEST) == ""
    assert "from 0.00% to 113.33%, a regression" in problems(IDLE, FAIR)
    provers_give(front(FAIR))
    assert problems(BEST) == ""


def test_a_baseline_with_no_proof_is_held_to_the_bound(tmp_path, provers_give):
    stage = replace(
        STAGE,
        distances_m=[
            [0, 100, 200, 300],
            [100, 0, 100, 400],
            [200, 100, 0, 100],
            [300, 200, 100, 0],
        ],
    )
    detour = evaluate(stage, {"1": ["b", "a", "c"]})  # a total of 32
    write_report(gap_report(stage, [front(BEST)]), tmp_path)
    settings = {"baseline": tmp_path / "report.json", "gates": Gates(tolerance=0.1)}
    for bound, passes in ((20.0, True), (19.0, False)):
        provers_give(front(BEST, lower_bound=bound))
        assert gap_report(stage, [front(detour)], **settings).passed == passes


def test_every_file_of_a_set_leads_with_totals(tmp_path):
    stages = [STAGE, replace(STAGE, name="short", period_min=9)]
    report = gap_report(stages, [lambda stage: FAIR], history=tmp_path / "gaps.jsonl")
    write_report(report, tmp_path)
    texts = [(tmp_path / n).read_text("utf-8") for n in ("report.md", "report.html", "summary.tex")]
    for text in (*texts, report._repr_html_(), report.stages[0]._repr_html_()):
        assert all(figure in text for figure in ("64.0000", "30.0000", "113.33"))
        assert "hypervolume" not in text and "satisfaction gap" not in text
    (gaps,) = document(tmp_path / "gaps.jsonl")["solvers"].values()
    assert gaps["main_gap"] == gaps["total_gap"] and gaps["hypervolume_gap"] is None
    assert gaps["total_gap"]["worst"] == pytest.approx(64 / 30 - 1)


def test_a_set_of_both_objectives_has_a_summary_for_each(tmp_path):
    report = gap_report([STAGE, line_stage(name="both")], [lambda stage: {}], gates=Gates(0.5))
    assert [outcome.check for _, outcome in report.problems] == ["total gap", "hypervolume gap"]
    write_report(report, tmp_path)
    text = (tmp_path / "report.md").read_text(encoding="utf-8")
    assert "1 stage with a total" in text and "1 stage with a front" in text
    (standing,) = document(tmp_path / "report.json")["summary"]["solvers"]
    assert (standing["total_gap"]["mean"], standing["hypervolume_gap"]["mean"]) == (4, 1)


def test_the_horizon_follows_the_least_total():
    city = replace(example_scenario(), window=4, horizon_min=30, objective="total")
    for follow in (None, "moead"):
        report = gap_report(city, ["moead"], follow=follow, options={"generations": 3})
        assert report.horizon.satisfaction == 0  # no stop is worth a truck's fixed cost
        assert any(plan.routes for plan in report.stages[0].solvers[0].runs[0].plans)


def test_the_plot_has_the_lines_of_the_total_and_its_bound(provers_give):
    pytest.importorskip("matplotlib")
    provers_give(front(BEST, lower_bound=24.0))
    lines = {line.get_label(): line for line in plot_fronts(gap_report(STAGE, [])).lines}
    assert lines["the same total"].get_xy1() == (30, 150)
    assert lines["bound on the total"].get_xy1() == (30, 156)


def said(folder, *words):
    write_stage(STAGE, folder / "stage.json")
    result = call_bss(*words, cwd=folder)
    return result.returncode, " ".join((result.stdout + result.stderr).split())


@pytest.mark.parametrize(
    ("answer", "code", "text"),
    [
        (front(BEST, optimal=True), 0, "total 30.0000 (cost 30.0000 + shortage 0.0000)"),
        (front(BEST, optimal=True), 0, "The total is proven optimal"),
        (front(FAIR, lower_bound=16.0), 0, "below 16.0000. So the gap is 0.00% to 300.00%"),
        (front(FAIR), 0, "not proven optimal. There is no lower bound"),
        (front(BEST, lower_bound=31.0), 3, "FALSE PROOF"),
    ],
)
def test_solve(provers_give, tmp_path, answer, code, text):
    provers_give(answer)
    found, output = said(tmp_path, "solve", "stage.json", "--out", "front.json")
    assert (found, text in output) == (code, True), output
    stored = document(tmp_path / "front.json").get("lower_bound")
    assert stored == (None if code else answer.lower_bound)


@pytest.mark.parametrize(
    ("answer", "code", "text"),
    [
        (front(IDLE, FAIR), 0, "is 64.0000 (cost 24.0000 + shortage 40.0000). Whether that is"),
        (front(FAIR, optimal=True, lower_bound=64.0), 0, "says that it is optimal and that no"),
        (front(FAIR, lower_bound=65.0), 1, "FALSE PROOF: it says that no total is below 65"),
    ],
)
def test_check(tmp_path, answer, code, text):
    write_front(answer, tmp_path / "front.json")
    found, output = said(tmp_path, "check", "stage.json", "front.json")
    assert (found, text in output) == (code, True), output
    result = json.loads(said(tmp_path, "check", "stage.json", "front.json", "--format", "json")[1])
    assert (result["passed"], result["total"]) == (not code, 64)


def test_the_claims_of_a_users_own_process_are_tested(tmp_path):
    (tmp_path / "mine.py").write_text(
        "import bss\n"
        "def solve(stage):\n"
        "    return bss.Front(stage.name, 'mine', False, (bss.evaluate(stage, {}),), optimal=True)"
    )
    code, output = said(tmp_path, "gap", "stage.json", "--solver", "mine.py:solve", "--out", "out")
    assert (code, "FALSE PROOF: it says that its total of 150 is optimal" in output) == (3, True)
