"""Any program as a solver, and every way in which it can go wrong."""

import shutil
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import pytest

from bss import InputError, write_stage
from bss.example import example_scenario
from bss.generator import generate_stage
from tests.commands import IDLE, bss, document, program
from tests.support import ROOT, line_stage
from validate import gap_report
from validate.solving import process

STAGE = line_stage()


def run_of(command, **settings):
    report = gap_report(STAGE, commands={"mine": command}, **settings)
    (solver,) = report.stages[0].solvers
    return solver.runs[0]


def test_placeholders_are_filled_and_no_shell_sees_the_words(tmp_path, monkeypatch):
    scratch = tmp_path / "a {seed} $folder"
    scratch.mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(scratch))
    code = """
assert sys.argv[3:] == ["--seed=7", "30", "$HOME; * {other}"], sys.argv
print("chatter")
first = json.load(open(sys.argv[1]))["stations"][0]["id"]
json.dump({"1": [first]}, open(sys.argv[2], "w"))
"""
    words = ("{stage}", "{front}", "--seed={seed}", "{time_limit}", "$HOME; * {other}")
    run = run_of(program(code, *words), seed=7, time_limit_s=30.0)
    assert run.failure is None
    assert run.plans[0].routes[0].stops[0].station == "a"


def test_with_no_placeholder_it_reads_the_stage_and_prints_its_answer():
    run = run_of(program("print(json.dumps([[json.load(sys.stdin)['stations'][1]['id']]]))"))
    assert run.plans[0].routes[0].stops[0].station == "b"


def test_a_program_faces_each_stage_of_a_scenario():
    scenario = replace(example_scenario(), window=3, horizon_min=30)
    report = gap_report(scenario, commands={"idle": IDLE}, follow="idle")
    assert (report.passed, len(report.stages), report.horizon.satisfaction) == (True, 2, 0)


def test_a_program_sees_the_stage_as_set(tmp_path):
    write_stage(STAGE, tmp_path / "line.json")
    free = program("assert json.load(sys.stdin)['rules']['amounts'] == 'free'; print({})")
    flags = ["--command", f"mine={free}", "--reference", "moead", "--out", tmp_path / "out"]
    assert bss("gap", tmp_path, "--set", "rules.amounts=free", *flags).exit_code == 0
    assert document(tmp_path / "out/stage-1.json")["rules"]["amounts"] == "free"


@pytest.mark.parametrize(
    ("code", "words", "cause"),
    [
        ("print('{}'); sys.exit(7)", (), "ended with code 7"),
        ("os.abort()", (), "SIGABRT" if sys.platform != "win32" else "code"),
        ("print('best: 42')", (), "its output is not a plan: line 1"),
        ("print('[[\"nowhere\"]]')", (), "no station 'nowhere'"),
        ("sys.stdout.buffer.write(b'\\xff\\xfe\\xfd')", (), "not a plan"),
        ("print('{}')", ("{front}",), "wrote nothing to {front}"),
        ("while True: print('x' * 999); time.sleep(1e-4)", (), "printed more than"),
    ],
)
def test_a_failure_shows_the_end_of_standard_error(code, words, cause, monkeypatch):
    monkeypatch.setattr(process, "MOST_OUTPUT_BYTES", 200_000)
    noise = "print('first words', 'x\\n' * 9999, 'last words', file=sys.stderr, flush=True)\n"
    failure = run_of(program(noise + code, *words)).failure
    assert cause in failure
    assert failure.endswith("last words") and "first words" not in failure


def is_running(process_id):
    try:
        return Path(f"/proc/{process_id}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


@pytest.mark.skipif(sys.platform != "linux", reason="looks in /proc")
@pytest.mark.parametrize("ending", ["time.sleep(600)", "print('{}')"])
def test_no_child_outlives_the_run_even_in_a_session_of_its_own(ending, tmp_path, monkeypatch):
    monkeypatch.setattr(process, "START_UP_S", 2)
    code = f"""
import subprocess
children = [subprocess.Popen(["sleep", "600"], start_new_session=apart) for apart in (0, 1)]
open(sys.argv[1], "w").write(" ".join(str(child.pid) for child in children))
{ending}
"""
    run = run_of(program(code, str(tmp_path / "ids")), time_limit_s=0.1)
    assert ("timed out" in (run.failure or "")) == ("sleep" in ending)
    deadline = time.monotonic() + 30
    while any(map(is_running, (tmp_path / "ids").read_text().split())):
        assert time.monotonic() < deadline


@pytest.mark.skipif(sys.platform != "linux", reason="looks in /proc")
def test_a_killed_run_leaves_no_program_behind_and_frees_its_folder(tmp_path):
    code = """
import subprocess
children = [subprocess.Popen(["sleep", "600"], start_new_session=apart) for apart in (0, 1)]
open(sys.argv[1], "w").write(f"{os.getpid()} {children[0].pid} {children[1].pid}\\n")
time.sleep(600)
"""
    ids, stage = tmp_path / "ids", tmp_path / "line.json"
    write_stage(STAGE, stage)
    words = ["gap", stage, "--out", tmp_path / "out", "--command"]
    command = [sys.executable, "-m", "validate.cli", *words, f"mine={program(code, str(ids))}"]
    with subprocess.Popen(command, cwd=ROOT) as first:
        try:
            while not (ids.exists() and ids.read_text().endswith("\n")):
                assert first.poll() is None
                time.sleep(0.05)
            with pytest.raises(InputError, match="out is in use by another run"):
                bss(*words, f"idle={IDLE}")
        finally:
            first.kill()
    deadline = time.monotonic() + 30
    while any(map(is_running, ids.read_text().split())):
        assert time.monotonic() < deadline
    assert bss(*words, f"idle={IDLE}").exit_code == 0


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        (f"{IDLE} {{time_limit}}", "needs --time-limit"),
        (f"{IDLE} {{stag}}", "did you mean {stage}"),
        (f"{IDLE} 'open", "no closing quotation"),
        ("./nowhere {stage}", "there is no program './nowhere'"),
        ("", "needs a name and a program"),
    ],
)
def test_a_command_that_cannot_work_is_bad_usage(command, cause):
    with pytest.raises(InputError, match=cause):
        run_of(command)


def test_a_program_cannot_prove_and_is_held_to_its_claim():
    claim = program("print(json.dumps({'complete': True, 'plans': [{'routes': {}}]}))")
    assert gap_report(STAGE, commands={"mine": claim}).exit_code == 3


@pytest.mark.skipif(not shutil.which("node"), reason="needs Node.js")
def test_the_javascript_example_is_feasible_and_earns_something():
    command = f"node '{ROOT / 'examples/urgent_first.js'}' {{stage}} {{front}}"
    report = gap_report([generate_stage(seed, 6, 2) for seed in (1, 2)], commands={"js": command})
    assert report.passed
    assert all(stage.solver("js").indicator("hypervolume_gap") < 1 for stage in report.stages)
