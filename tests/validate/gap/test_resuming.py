"""What an interrupted set reuses, and solvers that change while a set runs."""

import shlex
import sys
from dataclasses import replace
from pathlib import Path

import pytest

from bss import InputError, Limits, write_stage
from bss.generator import generate_stage
from tests.commands import call_bss, document, program
from tests.support import line_stage
from validate.running.job import perform
from validate.running.runner import Runner
from validate.solving.configured import configured_solver

PYTHON = f"{shlex.quote(sys.executable)} -S"
SAVES_ITSELF = "open('prog.py', 'w').write({!r})\nprint({{}})"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")
    for seed in range(2):
        write_stage(replace(generate_stage(seed, 3, 1), name=f"town {seed}"), f"set/{seed}.json")


def gap(*flags):
    return call_bss("gap", "set", *flags, "--out", "out")


def interrupted(*flags, stages=1):
    """A set that is stopped once the runs of so many stages are done."""

    def interrupt(self, stage, misfits):
        if stage.number == stages:
            raise KeyboardInterrupt

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("validate.gap.job._Tally.add", interrupt)
        assert "the same command resumes; add --resume" in gap(*flags).stderr


def kept_runs():
    stages = document(Path("out/report.json"))["stages"]
    return [run.get("kept", False) for s in stages for run in s["solvers"][0]["runs"]]


def test_a_users_run_is_reused_only_when_asked_and_the_report_says_which_were():
    flags = ["--command", f"mine={program('print(open(chr(65)).read())')}"]
    Path("A").write_text("{}")
    interrupted(*flags)
    asked = gap(*flags, "--resume")
    assert "before: 1 run of exact, on town 0; 1 run of mine, on town 0." in " ".join(
        asked.stdout.split()
    )
    assert "taken to be unchanged" in Path("out/report.md").read_text() and kept_runs() == [1, 0]
    interrupted(*flags)
    Path("A").write_text("no answer")  # a file that nothing names
    plain = gap(*flags)
    assert (plain.returncode, kept_runs(), "--resume reuses them" in plain.stderr) == (3, [0, 0], 1)
    assert "Resumed: 1 of the runs" in plain.stdout and not Path("out/kept").exists()


@pytest.mark.parametrize("asked", [[], ["--resume"]])
def test_a_module_that_has_changed_voids_the_run_wherever_it_lies(asked):
    Path("lib").mkdir()
    Path("lib/search.py").write_text("ANSWER = {}")
    Path("mine.py").write_text(
        "def solve(stage):\n    from lib.search import ANSWER\n    return ANSWER"
    )
    interrupted("--solver", "mine.py:solve")
    Path("lib/search.py").write_text("ANSWER = 1 / 0")
    assert (gap("--solver", "mine.py:solve", *asked).returncode, kept_runs()) == (3, [0, 0])


@pytest.mark.parametrize(
    ("flags", "code"),
    [
        (["--command", f"mine={PYTHON} prog.py"], SAVES_ITSELF.format("raise SystemExit(1)")),
        (["--solver", "prog.py:solve"], f"{SAVES_ITSELF.format('1 / 0')}\nsolve = lambda _: {{}}"),
    ],
)
def test_a_script_that_was_saved_during_its_run_voids_that_run(flags, code):
    Path("prog.py").write_text(code)
    interrupted(*flags)
    assert (gap(*flags, "--resume").returncode, kept_runs()) == (3, [0, 0])


@pytest.mark.parametrize("mode", ["a", "w"])
def test_a_log_is_no_input(mode):
    code = f"print(json.load(sys.stdin)['name'], file=open('log', '{mode}')); print({{}})"
    flags = ["--command", f"mine={program(code, '--log=log')}"]
    interrupted(*flags, stages=2)
    assert "changed" not in gap(*flags, "--resume").stdout.replace("unchanged", "")
    assert kept_runs() == [1, 1] and "changed" not in gap(*flags).stdout


@pytest.mark.parametrize("jobs", [[], ["--jobs", "1"]])
def test_a_program_that_is_rebuilt_midway_gets_a_warning(jobs):
    Path("prog.py").write_text(SAVES_ITSELF.format("print({})"))
    result = gap("--command", f"mine={PYTHON} prog.py", *jobs)
    for text in (result.stdout, Path("out/report.md").read_text()):
        assert "Warning: prog.py changed between the runs of mine" in text


@pytest.mark.parametrize("saved", ["plot.py", "helper.py"])
def test_saving_a_file_stops_no_set_and_matters_only_if_the_solver_loads_it(saved):
    Path("helper.py").write_text("")
    Path("mine.py").write_text(f"""
import helper
def solve(stage):
    if stage.name == "town 0":
        open("{saved}", "w").write("x = 1")
    return {{}}
""")
    runner = Runner(perform)
    for name in ("town 0", "town 1"):
        assert not runner.run(
            configured_solver("mine.py:solve"), line_stage(name=name), Limits()
        ).failure
    assert ["helper.py changed" in note for note in runner.notes()] == [True] * (saved != "plot.py")


def test_a_worker_with_its_own_copy_of_a_users_module_is_refused():
    def elsewhere(job):
        answer = perform(job)
        return replace(answer, modules=dict.fromkeys(answer.modules, "another"))

    Path("mine.py").write_text("def solve(stage): return {}")
    with pytest.raises(InputError, match=r"a worker has another .*mine\.py"):
        Runner(elsewhere).run(configured_solver("mine.py:solve"), line_stage(), Limits())
