"""Unkind surroundings: closed and narrow streams, failed writes, little memory, and no CBC."""

import os
import re
import shutil
import signal
import subprocess
import sys
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import Mock

import pytest

from bss import InputError, Limits, SolverError
from bss.example import example_scenario
from bss.files.scenario import write_scenario
from tests.cities import street
from tests.commands import IDLE, bss, document, program
from tests.support import ROOT, line_stage, stage_path
from validate import gap_report, write_report
from validate.gap import judge
from validate.gap.report import Severity
from validate.planning import plan_horizon, write_plan
from validate.render import markdown
from validate.running import workers
from validate.running.job import perform
from validate.running.runner import Runner
from validate.solving.command import parse_command
from validate.solving.configured import configured_solver

STAGE = stage_path("small-02")
FRONT = STAGE.with_suffix(".front.json")
CITY = street((0, 10, 9, 0), (10, 10, 0, 9))
on_posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX")


def run(*arguments, before="", environment=(), **settings):
    code = f"{before}\nfrom validate.cli.app import main; main()"
    settings = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | settings
    words = [sys.executable, "-c", code, *map(str, arguments)]
    return subprocess.run(words, cwd=ROOT, env=os.environ | dict(environment), **settings)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@on_posix
@pytest.mark.parametrize("closed", [(1,), (0, 1, 2)])
def test_closed_streams_change_no_verdict(closed, tmp_path):
    greedy = f"{ROOT / 'examples/greedy.py'}:solve"
    flags = ["--solver", greedy, "--reference", FRONT, "--out", tmp_path]
    result = run("gap", STAGE, *flags, preexec_fn=lambda: [os.close(number) for number in closed])
    assert (result.returncode, result.stderr) == (0, b"")


@on_posix
def test_help_for_a_reader_that_has_left_is_no_verdict():
    reading, writing = os.pipe()
    os.close(reading)
    assert run("--help", stdout=writing).returncode == 2
    os.close(writing)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["study", "--help"], b"(lambda)"),
        (["explain", STAGE, "--equation", 1], b"omega_d sum[i,j]"),
    ],
)
def test_symbols_are_spelt_out_in_cp1252(arguments, words):
    result = run(*arguments, environment={"PYTHONIOENCODING": "cp1252"})
    assert (result.returncode, words in result.stdout, b"\\u" in result.stdout) == (0, True, False)


@pytest.mark.parametrize(
    ("error", "code", "words"),
    [("MemoryError", 2, b"out of memory"), ("KeyError", 4, b"a bug"), ("EOFError", 4, b"a bug")],
)
def test_an_uncaught_error_is_never_a_verdict(error, code, words):
    before = (
        f"def fail(*_): raise {error}\n"
        "import validate.cli.check; validate.cli.check.check_front = fail"
    )
    result = run("check", STAGE, FRONT, before=before)
    assert (result.returncode, words in result.stderr) == (code, True)
    assert (b"Traceback" in result.stderr) == (code == 4)


@pytest.fixture
def full_disk(monkeypatch):
    """After a call, the disk is full at the first file of that name."""

    def fill(name):
        replace_file = Path.replace

        def failing(path, target):
            if Path(target).name == name:
                raise OSError(28, "No space left on device")
            return replace_file(path, target)

        monkeypatch.setattr(Path, "replace", failing)

    return fill


@pytest.mark.parametrize("name", ["stage-1.json", "stage-1.idle.front.json", "report.html"])
def test_a_failed_write_leaves_no_earlier_report(tmp_path, full_disk, name):
    assert bss("gap", STAGE, "--solver", "exact", "--out", tmp_path).exit_code == 0
    full_disk(name)
    with pytest.raises(InputError, match=f"{name}: cannot write it"):
        bss("gap", STAGE, "--command", f"idle={IDLE}", "--out", tmp_path)
    assert not [file for file in contents(tmp_path) if file.startswith(("report", "junit", "sum"))]


def test_a_report_clears_the_last_ones_stages_and_nothing_else(tmp_path):
    write_report(gap_report([line_stage(), line_stage()], []), tmp_path)
    (tmp_path / "stage-2.mine.front.json").touch()
    write_report(gap_report(line_stage(), []), tmp_path)
    assert [path.name for path in tmp_path.glob("stage-2*")] == ["stage-2.mine.front.json"]


def test_a_failed_write_leaves_the_earlier_plan_whole(tmp_path, full_disk):
    write_plan(plan_horizon(CITY, "exact"), tmp_path)
    before = contents(tmp_path)
    full_disk("stage-2.json")
    with pytest.raises(InputError, match="No space"):
        write_plan(plan_horizon(CITY, lambda stage: {}), tmp_path)
    assert contents(tmp_path) == before


def test_a_failed_write_leaves_the_earlier_study_whole(tmp_path, full_disk, monkeypatch):
    monkeypatch.setattr("validate.cli.study.pool_of", lambda *_: nullcontext())
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    words = ["study", "algorithms", write_scenario(CITY, tmp_path), "--solver", "exact"]
    bss(*words, "--out", tmp_path / "out")
    before = (tmp_path / "out/runs.csv").read_bytes()
    full_disk("report.md")
    with pytest.raises(InputError, match="No space"):
        bss(*words, "--set", "fleet.load=0", "--out", tmp_path / "out")
    assert (tmp_path / "out/runs.csv").read_bytes() == before


def test_an_open_sheet_is_named_before_solving_and_costs_no_plan_after(tmp_path, monkeypatch):
    sheet, report = tmp_path / "out" / "truck-1.csv", plan_horizon(CITY, "exact")
    write_plan(report, sheet.parent)
    open_file, replace_file = Path.open, Path.replace

    def unless_locked(path):
        if path == sheet:
            raise PermissionError(13, "Permission denied")
        return path

    monkeypatch.setattr(Path, "open", lambda p, *a, **k: open_file(unless_locked(p), *a, **k))
    monkeypatch.setattr(Path, "replace", lambda p, to: replace_file(p, unless_locked(to)))
    monkeypatch.setattr("validate.cli.plan.plan_horizon", None)
    with pytest.raises(InputError, match=r"truck-1\.csv.*open in Excel"):
        bss("plan", write_scenario(CITY, tmp_path), "--out", sheet.parent)
    with pytest.warns(UserWarning, match=r"the new one is truck-1\.new\.csv"):
        write_plan(report, sheet.parent)
    assert sheet.with_name("truck-1.new.csv").exists() and sheet.with_name("plan.json").exists()


@pytest.mark.parametrize(("most", "stages"), [(9_000, 4), (5_500, 1), (300, 0)])
def test_the_whole_of_report_md_fits_a_job_summary(most, stages, monkeypatch):
    report = gap_report(replace(example_scenario(), window=5), ["exact"])
    assert len(markdown.report_markdown(report).encode()) > most
    monkeypatch.setattr(markdown, "MOST_BYTES", most)
    text = markdown.report_markdown(report)
    assert len(text.encode()) <= most
    assert "PASSED" in text and "would not fit" in text
    assert text.count("## Stage") >= stages


def test_the_demo_finishes_without_cbc(monkeypatch):
    def cannot_start(*_):
        raise SolverError("cannot start CBC: Exec format error")

    monkeypatch.setattr("milp.cbc._run", cannot_start)
    monkeypatch.setattr("validate.cli.demo.DEFAULT_SOLVERS", [])
    monkeypatch.setattr("validate.cli.demo.example_scenario", lambda: small_example)
    small_example = replace(example_scenario(), window=3, horizon_min=15)
    result = bss("demo")
    assert (result.exit_code, "skipped" in result.stdout) == (0, True)


@pytest.mark.parametrize(("disagrees", "word"), [(False, "PASSED"), (True, "FAILED")])
def test_the_demo_has_one_screen_and_one_verdict_which_covers_milp(monkeypatch, disagrees, word):
    def second_opinion(stage, reference, other):
        agreement = agree(stage, reference, other)
        return replace(agreement, severity=Severity.SOLVER_FAILED) if disagrees else agreement

    agree = judge._agreement
    monkeypatch.setattr(judge, "_agreement", second_opinion)
    monkeypatch.setattr("validate.render.blocks.TEXT_WIDTH", 80)
    monkeypatch.setattr("validate.cli.demo.DEFAULT_SOLVERS", ["pb-moead"])
    result = bss("demo")
    assert re.findall("PASSED|FAILED", result.stdout) == [word]
    assert result.exit_code == 3 * disagrees
    assert disagrees or len(result.stdout.splitlines()) <= 24


@on_posix
def test_the_demos_files_fail_with_it_when_cbc_crashes(monkeypatch, tmp_path):
    small_example = replace(example_scenario(), window=3, horizon_min=30)
    monkeypatch.setattr("milp.cbc.find_cbc", lambda: shutil.which("false"))
    monkeypatch.setattr("validate.cli.demo.DEFAULT_SOLVERS", [])
    monkeypatch.setattr("validate.cli.demo.example_scenario", lambda: small_example)
    result = bss("demo", "--out", tmp_path)
    assert result.exit_code == 3
    pages = [(tmp_path / name).read_text(encoding="utf-8") for name in ("report.md", "report.html")]
    for text in " ".join(result.stdout.split()), *pages:
        assert "PASSED" not in text and "2 problems. The reference is proven on all 2 st" in text
        assert "small-window/report.html" in text and "code 1, and printed nothing." in text
    report = document(tmp_path / "report.json")
    assert not report["passed"] and "small-window" in str(report["stages"][0])
    assert 'failures="1" errors="1"' in (tmp_path / "junit.xml").read_text(encoding="utf-8")


def test_where_childrens_cpu_time_is_unknown_a_solver_keeps_its_own_clock(monkeypatch):
    monkeypatch.setattr(os, "times", lambda: os.times_result((0, 0, 0, 0, 0)))
    slow = parse_command("slow", program("time.sleep(0.3); print({})"), None)
    job = Runner(counts_cpu=True).job(configured_solver(slow), line_stage(), Limits())
    assert perform(job).front.seconds >= 0.3


def test_windows_gets_no_more_workers_than_it_can_wait_for(monkeypatch):
    monkeypatch.setattr(workers, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(workers, "ProcessPoolExecutor", pool := Mock())
    with workers.local_workers(128):
        assert pool.call_args.args[0] == 61


@on_posix
def test_a_worker_unwinds_only_during_a_job(monkeypatch):
    monkeypatch.setattr(workers, "perform", lambda job: signal.getsignal(signal.SIGTERM))
    assert callable(workers._perform_or_leave(None))
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL
