"""The gap report from Python: references, false proofs, gates and baselines."""

import json
from dataclasses import replace
from xml.etree import ElementTree

import pytest
import typer

from bss import Front, InputError, Rules, evaluate
from bss.example import example_scenario
from tests.support import DATA, known_stage, line_stage, stage_path
from validate import Gates, assert_gap, gap_report, write_report
from validate.cli.solve import solve as solve_command
from validate.render.summary import gap_text, reference_text, verdict

STAGE, TRUTH = known_stage("small-00")


def perfect(stage):
    return TRUTH.plans


def topless(stage):
    return TRUTH.plans[:-1]


def idle(stage):
    return {}


def messages(report):
    return " | ".join(outcome.message for _, outcome in report.problems)


@pytest.fixture
def exact_gives(monkeypatch):
    """Stand in for `exact`, to see what the report makes of a weak or a wrong answer."""

    def install(front):
        def solve_exact(stage, limits, heuristic):
            return front

        monkeypatch.setattr("validate.solving.builtin.function_of", lambda name: solve_exact)

    return install


def test_gaps_against_a_proven_front():
    report = gap_report(STAGE, [perfect, topless, idle])
    stage = report.stages[0]
    assert report.passed
    assert "proven by exact" in reference_text(stage.reference)
    assert [s.indicator("exact_points") for s in stage.solvers] == [18, 17, 1]
    assert [stage.solver(n).indicator("hypervolume_gap") for n in ("perfect", "idle")] == [0, 1]


def test_an_infeasible_plan_fails_and_earns_nothing():
    report = gap_report(line_stage(period_min=9), [lambda stage: {"1": ["a", "b", "c"]}])
    assert report.exit_code == 1
    assert "(3): truck 1, station c" in messages(report)
    assert report.stages[0].solvers[0].indicator("hypervolume_gap") == 1


def test_a_boast_is_misreported_and_does_not_refute_the_proof():
    report = gap_report(STAGE, [lambda stage: replace(TRUTH.plans[-1], satisfaction=99)])
    assert (report.exit_code, report.stages[0].reference.proven) == (1, True)
    assert report.stages[0].solvers[0].indicator("satisfaction_gap") == 0


@pytest.mark.parametrize(
    "claim",
    [
        replace(TRUTH, plans=TRUTH.plans[:5] + TRUTH.plans[6:]),
        replace(TRUTH, plans=()),
        replace(TRUTH, complete=False, plans=TRUTH.plans[:3], bound=TRUTH.points[:-1]),
    ],
)
def test_a_plan_that_beats_a_proof_is_a_loud_error(claim, exact_gives):
    exact_gives(claim)
    report = gap_report(STAGE, [perfect])
    reference = report.stages[0].reference
    assert report.exit_code == 3
    assert "FALSE PROOF" in messages(report)
    assert (reference.proven, reference.bound, len(reference.plans)) == (False, None, 18)


def test_a_proof_with_an_infeasible_plan_is_no_proof(exact_gives):
    twice = evaluate(STAGE, {"1": ["s1", "s1"]})
    exact_gives(replace(TRUTH, plans=(*TRUTH.plans, twice)))
    report = gap_report(STAGE, [perfect])
    assert not report.passed
    assert not report.stages[0].reference.proven


def test_only_our_exact_methods_can_prove():
    report = gap_report(STAGE, [topless], reference=TRUTH)
    assert report.passed
    assert "NOT proven" in reference_text(report.stages[0].reference)
    assert gap_report(STAGE, [replace(TRUTH, plans=TRUTH.plans[:-1])]).exit_code == 3


def test_a_proven_infeasible_stage_is_a_fine_answer_that_passes_gates():
    stage = line_stage(rules=Rules(visit="all"), period_min=2)
    report = gap_report(stage, [lambda stage: []], gates=Gates(0, 0, 1))
    assert report.passed
    assert "infeasible" in reference_text(report.stages[0].reference)
    assert gap_report(stage, [], reference=lambda stage: []).exit_code == 3


def test_giving_no_plan_fails_where_there_is_one():
    report = gap_report(STAGE, [lambda stage: []])
    assert (report.exit_code, "gave no plan" in messages(report)) == (3, True)


def test_without_volume_a_gate_asks_for_matching_plans():
    stages = [line_stage(period_min=0.5), STAGE]

    def wise(stage):
        return TRUTH.plans if stage is STAGE else {}

    assert gap_report(stages, [wise], gates=Gates(max_gap=0)).passed
    assert not gap_report(stages[0], [lambda stage: []], gates=Gates(max_gap=1)).passed


def test_both_exact_methods_confirm_each_other():
    report = gap_report(line_stage(), [], cross_check=True)
    assert report.passed
    assert report.stages[0].reference.confirmed_by == "milp"


@pytest.mark.parametrize("gate", [{"max_gap": 0}, {"max_satisfaction_gap": 0}, {"min_exact": 1}])
def test_a_failed_gate_says_where_and_shows_the_better_plan(gate):
    assert assert_gap(STAGE, perfect, **gate).passed
    with pytest.raises(
        AssertionError, match=r"(?s)Stage 1, topless, .*percentage.*A\s+better\s+plan"
    ):
        assert_gap(STAGE, topless, **gate)
    ((_, outcome),) = gap_report(STAGE, [topless], gates=Gates(**gate)).problems
    assert outcome.better_plan.point == pytest.approx(TRUTH.plans[-1].point)


def test_gates_look_at_the_worst_seed_unless_told_otherwise():
    def unlucky(stage, limits):
        return {} if limits.seed == 2 else TRUTH.plans

    assert not gap_report(STAGE, [unlucky], seeds=3, gates=Gates(0.01)).passed
    assert gap_report(STAGE, [unlucky], seeds=3, gates=Gates(0.01, on="median")).passed


def test_an_unproven_reference_passes_a_gate_only_by_its_bound_or_by_consent(exact_gives):
    bound = tuple((cost, 1.02 * earned) for cost, earned in TRUTH.points)
    exact_gives(Front(STAGE.name, "exact", False, TRUTH.plans, bound=bound))
    report = gap_report(STAGE, [perfect], gates=Gates(max_gap=0.01))
    assert "unproven" in messages(report)
    assert "best known" in verdict(report)
    assert (
        gap_text(report.stages[0].solvers[0], "hypervolume_gap", "worst") == "between 0.0% and 2.0%"
    )
    assert gap_report(STAGE, [perfect], gates=Gates(max_gap=0.02)).passed
    assert gap_report(STAGE, [perfect], gates=Gates(max_gap=0.01, allow_unproven=True)).passed
    assert not gap_report(STAGE, [perfect], gates=Gates(min_exact=0.5)).passed
    assert not gap_report(STAGE, [idle], gates=Gates(max_gap=0.5, allow_unproven=True)).passed


def test_a_baseline_fails_a_regression_beyond_the_tolerance(tmp_path):
    def mine(plans):
        return [Front(STAGE.name, "mine", False, plans)]

    write_report(gap_report(STAGE, mine(TRUTH.plans[:-1])), tmp_path)
    baseline = tmp_path / "report.json"
    assert gap_report(STAGE, mine(TRUTH.plans[:-1]), baseline=baseline).passed
    assert gap_report(STAGE, mine(TRUTH.plans), baseline=baseline).passed
    worse = mine(TRUTH.plans[:-2])
    assert "regression" in messages(gap_report(STAGE, worse, baseline=baseline))
    assert gap_report(STAGE, worse, baseline=baseline, gates=Gates(tolerance=0.2)).passed
    assert "no feasible run" in messages(gap_report(STAGE, [idle], baseline=baseline))
    assert "input differs" in messages(gap_report(line_stage(), [idle], baseline=baseline))


def test_the_horizon_follows_the_reference_unless_told_otherwise():
    scenario = replace(example_scenario(), window=4, horizon_min=30)
    assert gap_report(scenario, [idle]).horizon.satisfaction > 0
    assert gap_report(scenario, [idle], follow="idle").horizon.satisfaction == 0
    with pytest.raises(InputError, match="did you mean 'idle'"):
        gap_report(scenario, [idle], follow="idel")


def without_seconds(value):
    if isinstance(value, dict):
        return {key: without_seconds(item) for key, item in value.items() if key != "seconds"}
    return [without_seconds(item) for item in value] if isinstance(value, list) else value


def test_reports_repeat_apart_from_timings(tmp_path):
    documents = []
    for name in "ab":
        report = gap_report(STAGE, ["pb-moead"], seeds=2, options={"generations": 5})
        write_report(report, tmp_path / name)
        documents.append(without_seconds(json.loads((tmp_path / name / "report.json").read_text())))
    assert documents[0] == documents[1]
    assert documents[0]["settings"]["options"] == {"pb-moead": {"generations": 5}}
    assert documents[0]["input_sha256"] != gap_report(replace(STAGE, period_min=14), []).digest


def test_names_stay_text_in_markdown_xml_and_file_names(tmp_path):
    hostile = "<b>|*x*\x1b[2J\n]]>&"
    a, b, c = line_stage().stations
    stage = line_stage(name=hostile, stations=(replace(a, id=hostile), b, c))
    twice = Front(hostile, "../" + hostile, False, (evaluate(stage, {"1": [hostile, hostile]}),))
    write_report(gap_report(stage, [twice]), tmp_path / "out")
    markdown = (tmp_path / "out" / "report.md").read_text()
    assert "<b>" not in markdown
    assert "\x1b" not in markdown
    assert r"&lt;b&gt;\|\*x\*" in markdown
    suites = ElementTree.parse(tmp_path / "out" / "junit.xml").getroot()
    assert (suites.get("tests"), suites.get("failures")) == ("2", "1")
    assert "<b>|*x*" in suites.find(".//failure").text
    assert [path.name for path in tmp_path.iterdir()] == ["out"]
    assert len(list((tmp_path / "out").glob("*.front.json"))) == 2


def test_solve_stores_no_proof_whose_plans_fail_the_checker(exact_gives, tmp_path):
    exact_gives(replace(TRUTH, plans=(*TRUTH.plans, evaluate(STAGE, {"1": ["s1", "s1"]}))))
    with pytest.raises(typer.Exit) as ending:
        solve_command(stage_path("small-00"), tmp_path / "front.json")
    assert ending.value.exit_code == 1
    assert json.loads((tmp_path / "front.json").read_text())["complete"] is False


@pytest.mark.parametrize("solver", [idle, perfect])
@pytest.mark.parametrize("gate", [{"max_gap": 0}, {"max_satisfaction_gap": 0}, {"min_exact": 1}])
@pytest.mark.parametrize("bound", [None, ((0, 1000),)])
def test_a_starved_reference_settles_no_gate_even_by_consent(solver, gate, bound, exact_gives):
    exact_gives(Front(STAGE.name, "exact", False, TRUTH.plans[:1], bound=bound, timed_out=True))
    report = gap_report(STAGE, [solver], gates=Gates(**gate, allow_unproven=True))
    assert (report.exit_code, "nothing to measure against" in messages(report)) == (1, True)


def test_a_starved_reference_settles_no_baseline(tmp_path, exact_gives):
    exact_gives(Front(STAGE.name, "exact", False, TRUTH.plans[:1], timed_out=True))
    write_report(gap_report(STAGE, [idle]), tmp_path)
    assert gap_report(STAGE, [idle], baseline=tmp_path / "report.json").exit_code == 1


def test_a_quiet_stage_needs_no_more_from_an_unproven_reference():
    gates = Gates(0, 0, 1, allow_unproven=True)
    assert gap_report(line_stage(stations=()), [idle], reference=idle, gates=gates).passed


def test_a_gate_fails_only_on_what_the_true_gap_must_be():
    def mine(stage):
        return [{}, {"1": ["s2"]}]

    def weak(stage):
        return [{}, {"1": ["s1"]}]

    stage, consent = DATA / "cases" / "gate-overstates.json", Gates(0.05, allow_unproven=True)
    assert gap_report(stage, [mine], gates=Gates(0.05)).passed
    report = gap_report(stage, [mine], reference=weak, gates=consent)
    assert report.passed
    assert report.stages[0].solvers[0].indicator("hypervolume_gap") == pytest.approx(0.5)
    assert "--allow-unproven" in messages(
        gap_report(stage, [mine], reference=weak, gates=Gates(0.05))
    )
    assert "100.00% at best" in messages(gap_report(stage, [idle], reference=weak, gates=consent))


def test_a_compact_baseline_does_what_the_whole_report_does(tmp_path):
    def mine(plans):
        return [Front(STAGE.name, "mine", False, plans)]

    write_report(gap_report(STAGE, mine(TRUTH.plans[:-1])), tmp_path)
    compact, whole = tmp_path / "report.baseline.json", tmp_path / "report.json"
    assert len(compact.read_text().splitlines()) < 10
    for plans in (TRUTH.plans[:-1], TRUTH.plans[:-2]):
        first, second = (gap_report(STAGE, mine(plans), baseline=b) for b in (compact, whole))
        assert first.stages[0].outcomes == second.stages[0].outcomes
    assert "regression" in messages(first)
