"""The commands as a user runs them: output, files and exit codes."""

import csv
import json
import os
import signal
import subprocess
import sys
import time
from dataclasses import replace

import pytest

from bss import Rules, write_stage
from bss.example import example_scenario, table_2
from bss.files.scenario_writer import write_scenario
from tests.commands import call_bss
from tests.support import ROOT, line_stage, run_bss, shared, stage_path
from validate.cli.gap_run import run_and_write

STAGE = stage_path("small-02")
FRONT = STAGE.with_suffix(".front.json")


def test_check_passes_a_true_front_and_fails_a_tampered_one(tmp_path):
    assert call_bss("check", STAGE, FRONT).returncode == 0
    front = json.loads(FRONT.read_text())
    front["plans"][1]["routes"][0]["stops"][0]["bikes"] = 3
    (tmp_path / "front.json").write_text(json.dumps(front))
    result = run_bss("check", STAGE, tmp_path / "front.json")
    assert result.returncode == 1
    assert "plan 2, (4): truck 1, station s2, bikes delivered: 3, but should be 4" in result.stdout
    as_json = call_bss("check", STAGE, tmp_path / "front.json", "--format", "json")
    assert json.loads(as_json.stdout)["feasible"] is False


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["check", STAGE, stage_path("small-00").with_suffix(".front.json")], "has no"),
        (["check", "scenario.toml", FRONT], "not a scenario"),
        (["check", FRONT, STAGE], "expected 'bss-stage/1'"),
        (["gap", "missing.toml", "--out", "out"], "missing.toml: cannot read"),
        (["gap", STAGE, "--out", STAGE], "cannot write"),
        (["gap", STAGE, "--out", "out", "--max-gap", "5"], "0.01 or 1%"),
        (["gap", STAGE, "--out", "out", "--window", "3"], "not a stage"),
        (["gap", STAGE, "--out", "out", "--option", "generatons=3"], "did you mean 'generations'"),
        (["gap", STAGE, "--out", "out", "--baseline", FRONT], "expected 'bss-report/1'"),
        (["solve", STAGE, "--out", "f.json", "--time-limit", "0"], "above 0"),
    ],
)
def test_bad_usage_gets_one_message_and_exit_code_2(arguments, cause, tmp_path):
    result = call_bss(*arguments, cwd=tmp_path)
    assert result.returncode == 2
    assert cause in result.stderr
    assert len(result.stderr.splitlines()) == 1


def test_an_infeasible_stage_is_fine_only_when_proven(tmp_path):
    write_stage(line_stage(rules=Rules(visit="all"), period_min=2), tmp_path / "stage.json")
    proven = call_bss("solve", "stage.json", "--solver", "milp", "--out", "f.json", cwd=tmp_path)
    assert (proven.returncode, "proven infeasible" in proven.stdout) == (0, True)
    searched = call_bss(
        "solve", "stage.json", "--solver", "ortools", "--out", "f.json", cwd=tmp_path
    )
    assert searched.returncode == 3


def test_stations_names_its_columns_as_table_2_does(tmp_path):
    result = call_bss("stations", write_scenario(example_scenario(), tmp_path), "--format", "csv")
    rows = list(csv.DictReader(result.stdout.splitlines()))
    assert list(rows[0]) == list(table_2()[0])
    assert [row["demand"] for row in rows[:28]] == [row["demand"] for row in table_2()[:28]]


def test_the_terminal_shows_control_characters_as_text(tmp_path):
    write_stage(line_stage(name="\x1b[2J"), tmp_path / "stage.json")
    result = call_bss("solve", "stage.json", "--solver", "milp", "--out", "f.json", cwd=tmp_path)
    assert "\\x1b[2J" in result.stdout


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
def test_an_interruption_keeps_the_stages_done_and_ends_the_solver(tmp_path):
    scenario = write_scenario(replace(example_scenario(), window=2), tmp_path)
    (tmp_path / "mine.py").write_text(
        "import os, pathlib, time\n"
        "def solve(stage):\n"
        "    if stage.name.endswith('2'):\n"
        "        pathlib.Path('writing').write_text(str(os.getpid()))\n"
        "        os.rename('writing', 'pid')\n"
        "        time.sleep(600)\n"
        "    return {}\n"
    )
    flags = ["--solver", "mine:solve", "--reference", "milp", "--out", "out"]
    command = [sys.executable, "-m", "validate.cli", "gap", scenario, *flags]
    with subprocess.Popen(command, cwd=tmp_path, env=os.environ | {"PYTHONPATH": str(ROOT)}) as run:
        while not (tmp_path / "pid").exists() and run.poll() is None:
            time.sleep(0.05)
        run.send_signal(signal.SIGTERM)
    report = json.loads((tmp_path / "out" / "report.json").read_text())
    assert (run.returncode, len(report["stages"]), report["passed"]) == (130, 1, False)
    assert (tmp_path / "out" / "stage-1.milp.front.json").exists()
    with pytest.raises(ProcessLookupError):
        os.kill(int((tmp_path / "pid").read_text()), 0)


@pytest.mark.slow
def test_the_main_job_on_nanjing_against_the_arc_milp(tmp_path):
    flags = ["--window", 8, "--solver", "pb-moead", "--solver", "ortools", "--reference", "milp"]
    result = run_bss("gap", shared("data/nanjing/scenario.toml"), *flags, "--out", tmp_path)
    assert result.returncode == 0
    assert result.stdout.count("Reference: proven by milp") == 4
    for number in range(1, 5):
        for solver in ("milp", "pb-moead", "ortools"):
            front = tmp_path / f"stage-{number}.{solver}.front.json"
            assert call_bss("check", tmp_path / f"stage-{number}.json", front).returncode == 0


@pytest.mark.parametrize(
    "arguments",
    [
        ["gap", STAGE, "--front", "stage-1.mine.front.json", "--out", "."],
        ["gap", STAGE, "--baseline", "report.json", "--out", "."],
        ["gap", "stage-2.json", "--out", "."],
        ["solve", STAGE, "--out", "stage-2.json"],
        ["solve", STAGE, "--out", "mine.py"],
    ],
)
def test_no_input_is_replaced_by_a_result(arguments, tmp_path):
    files = {"stage-1.mine.front.json": FRONT.read_text(), "stage-2.json": STAGE.read_text()}
    files |= {"report.json": "{}", "mine.py": "# my work"}
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    result = call_bss(*arguments, cwd=tmp_path)
    assert (result.returncode, "--out" in result.stderr) == (2, True)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == files


def test_edits_to_a_scenario_survive_writing_it_again(tmp_path):
    path = write_scenario(example_scenario(), tmp_path)
    path.write_text("# my depot")
    with pytest.warns(UserWarning, match=r"scenario\.toml\.bak"):
        write_scenario(example_scenario(), tmp_path)
    assert [copy.read_text() for copy in tmp_path.glob("*.bak*")] == ["# my depot"]


def test_a_claim_of_proof_by_a_users_solver_is_not_stored(tmp_path):
    (tmp_path / "mine.py").write_text(
        "def solve(stage):\n    return {'complete': True, 'plans': [{'routes': {}}]}"
    )
    call_bss("solve", STAGE, "--solver", "mine:solve", "--out", "f.json", cwd=tmp_path)
    assert json.loads((tmp_path / "f.json").read_text())["complete"] is False


def test_a_reader_that_leaves_early_does_not_change_the_exit_code():
    command = [sys.executable, "-m", "validate.cli", "check", STAGE, FRONT]
    with subprocess.Popen(command, stdout=subprocess.PIPE, cwd=ROOT) as run:
        run.stdout.close()
    assert run.returncode == 0


def test_an_interruption_in_the_first_stage_withdraws_an_earlier_verdict(tmp_path):
    run_and_write(line_stage(), [], tmp_path)

    def interrupted(stage):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run_and_write(line_stage(), [interrupted], tmp_path)
    assert "UNFINISHED" in (tmp_path / "report.md").read_text()
