"""Anyone's solver: the forms of an answer, and every way of going wrong."""

import json
import time

import numpy as np
import pytest

from bss import InputError, SolverError, evaluate, write_stage
from tests.support import ROOT, line_stage, run_bss
from validate import assert_gap, gap_report, solve
from validate.solving import foreign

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
    monkeypatch.setattr(foreign, "START_UP_S", 0)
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
    monkeypatch.setattr(foreign, "START_UP_S", 0.5)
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
