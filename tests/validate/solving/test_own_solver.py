"""Anyone's solver: the forms of an answer, and every way of going wrong."""

import json
import time

import numpy as np
import pytest

from bss import InputError, SolverError, evaluate, write_stage
from tests.support import ROOT, line_stage, run_bss
from validate import assert_gap, gap_report, solve
from validate.solving import process
from validate.solving.configured import configured_solvers

STAGE = line_stage()
PLAN = evaluate(STAGE, {"2": ["a", "b"]})


@pytest.mark.parametrize(
    "answer",
    [
        {"2": ["a", "b"]},
        {2: ("a", "b"), 1: []},
        {"2": np.array(["a", "b"])},
        {STAGE.trucks[1]: STAGE.stations[:2]},
        [[], ["a", "b"]],
        [[[], ["a", "b"]]],
        [{"2": ["a", {"station": "b", "bikes": -6, "note": "mine"}]}],
        {"routes": [{"truck": "2", "stops": ["a", "b"]}]},
        {"plans": [{"cost": PLAN.cost, "routes": {"2": ["a", "b"]}}]},
        PLAN,
        iter([PLAN]),
    ],
)
def test_amounts_and_objectives_are_derived_from_any_form(answer):
    (plan,) = solve(STAGE, lambda stage: answer).plans
    assert plan.point == PLAN.point
    assert [stop.bikes for stop in plan.routes[0].stops] == [3, -6]


@pytest.mark.parametrize(
    "answer",
    [
        None,
        42,
        "a",
        ["a"],
        {"1": "ab"},
        {"1": ["z"]},
        {"9": []},
        [[], [], []],
        {"1": {"a"}},
        object(),
    ],
)
def test_nonsense_is_a_failure(answer):
    with pytest.raises(SolverError, match="not a plan"):
        solve(STAGE, lambda stage: answer)


def test_a_function_that_hangs_is_abandoned(monkeypatch):
    monkeypatch.setattr(process, "START_UP_S", 0)
    with pytest.raises(SolverError, match="timed out"):
        solve(STAGE, lambda stage: time.sleep(3), time_limit_s=0.05)


SOLVERS = """
import os, time

def fine(stage, limits):
    print("chatter")
    return {"1": ["a"]}

def raises(stage):
    return 1 / 0

def dies(stage):
    os._exit(7)

def hangs(stage):
    time.sleep(600)
"""


def test_failing_solvers_are_reported_and_the_others_still_run(tmp_path):
    (tmp_path / "heuristics2.py").write_text(SOLVERS)
    (tmp_path / "broken.py").write_text("def (:")
    write_stage(STAGE, tmp_path / "stage.json")
    names = ["heuristics2.py:raises", "heuristics2:dies", "broken.py:f", "heuristics2:fine"]
    flags = [word for name in names for word in ("--solver", name)]
    result = run_bss("gap", "stage.json", *flags, "--out", "out", cwd=tmp_path)
    assert result.returncode == 3
    assert "chatter" not in result.stdout
    solvers = json.loads((tmp_path / "out/report.json").read_text())["stages"][0]["solvers"]
    raises, dies, broken, fine = (solver["runs"][0] for solver in solvers)
    assert "ZeroDivisionError" in raises["failure"]
    assert "code 7" in dies["failure"]
    assert "SyntaxError" in broken["failure"]
    assert fine["passed"]


def test_a_process_that_hangs_is_killed(tmp_path, monkeypatch):
    monkeypatch.setattr(process, "START_UP_S", 0.5)
    (tmp_path / "mine.py").write_text(SOLVERS)
    report = gap_report(STAGE, [f"{tmp_path / 'mine.py'}:hangs"], time_limit_s=0.5)
    assert report.exit_code == 3
    assert "timed out" in report.stages[0].solvers[0].runs[0].failure


@pytest.mark.parametrize(
    ("spec", "cause"),
    [
        ("pb-mohead", "did you mean 'pb-moead'"),
        ("nowhere.py:solve", "no file nowhere.py"),
        ("no.where:solve", "no module"),
        (f"{ROOT / 'examples/greedy.py'}:solv", "did you mean 'solve'"),
    ],
)
def test_a_solver_that_does_not_exist_is_bad_usage(spec, cause):
    with pytest.raises(InputError, match=cause):
        solve(STAGE, spec)


def test_the_greedy_example_is_feasible_and_within_its_gate():
    greedy = f"{ROOT / 'examples/greedy.py'}:solve"
    report = assert_gap(ROOT / "tests/data/stages/small-04.json", greedy, max_gap=0.25)
    assert 0 < report.stages[0].solvers[0].indicator("hypervolume_gap") < 0.25


TUNABLE = """
from __future__ import annotations

def solve(stage, limits, stops=1, *, rate: float | None = None, loud=False, tag=None):
    assert rate is None or (rate, loud, tag) == (2.0, True, 7) and isinstance(rate, float)
    return {"1": ["a", "b", "c"][:stops]}
"""


def stops_by_solver(report):
    return {s.name: len(s.runs[0].plans[-1].routes[0].stops) for s in report.stages[0].solvers}


def test_one_function_enters_twice_with_the_options_that_it_declares(tmp_path):
    (tmp_path / "mine.py").write_text(TUNABLE)
    spec = f"{tmp_path / 'mine.py'}:solve"
    options = {"long.stops": "3", "stops": "2", "rate": "2", "loud": "yes", "tag": "7"}
    report = gap_report(STAGE, [f"short={spec}", f"long={spec}"], options=options)
    assert stops_by_solver(report) == {"short": 2, "long": 3}
    assert report.stages[0].solver("long").runs[0].front.solver == "long"


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"stop": "2"}, "did you mean 'stops'"), ({"stops": "2.5"}, "takes a whole number")],
)
def test_a_functions_options_are_checked_as_a_built_in_solvers_are(options, cause):
    def mine(stage, stops=1):
        return {"1": ["a", "b", "c"][:stops]}

    assert len(solve(STAGE, mine, stops="2").plans[0].routes[0].stops) == 2
    with pytest.raises(InputError, match=cause):
        gap_report(STAGE, [mine], options=options)


def test_an_option_goes_by_label_then_by_solver_then_to_all():
    options = {"a.generations": "1", "moead.generations": "2", "generations": "3"}
    group = configured_solvers(["a=moead", "b=moead", "c=pb-moead"], options)
    assert [member.options["generations"] for member in group] == [1, 2, 3]


def test_a_path_with_an_equals_sign_is_no_label(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "rate=2").mkdir()
    for file in ("rate=2/mine.py", "a=b.py", "b.py"):
        (tmp_path / file).touch()
    group = configured_solvers(
        ["rate=2/mine.py:f", "x=rate=2/mine.py:f", "a=b.py:f", "a=b:f", "c=b.py:f"]
    )
    assert [member.name for member in group] == ["mine.py:f", "x", "a=b.py:f", "a=b:f", "c"]


def test_a_label_neither_lends_nor_takes_the_power_to_prove():
    assert gap_report(STAGE, [], reference="truth=exact").stages[0].reference.proven
    assert not gap_report(STAGE, [], reference="exact=moead").stages[0].reference.proven
    with pytest.raises(InputError, match="two solvers are named 'exact'"):
        gap_report(STAGE, ["exact=moead"])


def test_a_file_that_does_not_load_fails_only_its_own_runs_though_others_have_options(tmp_path):
    (tmp_path / "broken.py").write_text("def (:")
    solvers = [f"{tmp_path / 'broken.py'}:f", "moead"]
    report = gap_report(STAGE, solvers, options={"generations": 1})
    assert [len(solver.answered) for solver in report.stages[0].solvers] == [0, 1]
    with pytest.raises(SolverError, match="SyntaxError"):
        gap_report(STAGE, solvers, options={"mine": 1})
