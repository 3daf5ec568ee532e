"""What a pipeline keeps from run to run: the cache of references, and the history."""

import json
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest

from bss import InputError, evaluate, write_stage
from tests.commands import bss, document
from tests.support import DATA, ROOT, line_stage
from validate import gap_report, solve, write_report
from validate.gap.history import add_to_history
from validate.running import runner
from validate.running.runner import Store

STAGE = line_stage()


def idle(stage):
    return {}


def reference(cache, stage=STAGE, **settings):
    return gap_report(stage, [idle], cache=cache, **settings).stages[0].reference


def test_a_stage_is_proven_once_and_the_report_says_so(tmp_path, monkeypatch):
    first = reference(tmp_path / "cache")
    monkeypatch.setattr("validate.solving.builtin.function_of", None)
    renamed = replace(STAGE, name="renamed")
    report = gap_report(renamed, [idle], cache=tmp_path / "cache", seed=4, time_limit_s=9)
    again = report.stages[0].reference
    assert (first.run.is_cached, again.proven, again.plans) == (False, True, first.plans)
    write_report(report, tmp_path)
    assert document(tmp_path / "report.json")["stages"][0]["reference"]["cached"]
    assert "proven by exact, from the cache" in (tmp_path / "report.md").read_text(encoding="utf-8")


def test_another_stage_prover_or_version_is_a_miss(tmp_path, monkeypatch):
    reference(tmp_path)
    assert not reference(tmp_path, replace(STAGE, period_min=15 + 1e-9)).run.is_cached
    assert not reference(tmp_path, reference="moead").run.is_cached
    monkeypatch.setattr(runner, "fingerprint", lambda solver: "edited")
    assert not reference(tmp_path).run.is_cached


def test_the_key_follows_the_stage_as_set(tmp_path):
    write_stage(STAGE, tmp_path / "line.json")
    flags = ["--solver", "exact", "--cache", tmp_path / "cache", "--out", tmp_path / "out"]
    changes = ([], ["--set", "fleet.load=9"], ["--set", "fleet.load=3"])
    outputs = [bss("gap", tmp_path / "line.json", *flags, *change).stdout for change in changes]
    assert ["from the cache" in output for output in outputs] == [False, False, True]


@pytest.mark.parametrize(
    "damage",
    [
        lambda entry: "",
        lambda entry: "[]",
        lambda entry: json.dumps(entry)[:-9],
        lambda entry: json.dumps(entry | {"plans": entry["plans"][:-1]}),
    ],
)
def test_a_damaged_entry_is_a_miss_and_is_mended(tmp_path, damage):
    first = reference(tmp_path)
    (entry,) = tmp_path.iterdir()
    entry.write_text(damage(document(entry)))
    again = reference(tmp_path)
    assert (again.run.is_cached, again.plans) == (False, first.plans)
    assert reference(tmp_path).run.is_cached


def test_a_cached_plan_is_checked_again(tmp_path):
    front = reference(tmp_path).run.front
    twice = evaluate(STAGE, {"1": ["a", "a"]})
    Store(tmp_path).put(next(tmp_path.iterdir()).stem, replace(front, plans=(*front.plans, twice)))
    again = reference(tmp_path)
    assert (again.run.is_cached, again.proven) == (False, True)


def test_an_unfinished_proof_serves_only_the_same_time_limit(tmp_path, monkeypatch):
    cut_short = replace(solve(STAGE), complete=False, timed_out=True)
    with monkeypatch.context() as patch:
        patch.setattr("validate.solving.builtin.function_of", lambda _: lambda *_, **__: cut_short)
        reference(tmp_path, reference_time_limit_s=1)
    same = reference(tmp_path, reference_time_limit_s=1)
    assert (same.run.is_cached, same.proven) == (True, False)
    assert reference(tmp_path, reference_time_limit_s=50).proven


def test_a_cache_that_cannot_be_written_costs_only_a_warning(tmp_path):
    (tmp_path / "file").touch()
    with pytest.warns(UserWarning, match="cannot add to this cache"):
        assert reference(tmp_path / "file").proven


@pytest.mark.skipif(not shutil.which("git"), reason="needs git")
def test_each_run_adds_a_line_and_the_page_plots_those_on_its_input(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("GIT_CEILING_DIRECTORIES", str(tmp_path.parent))
    history = tmp_path / "history.jsonl"
    gap_report(line_stage(period_min=9), [idle], history=history)
    gap_report(STAGE, [idle], history=history)
    git = ["git", "-c", "user.name=a", "-c", "user.email=a@example.org"]
    subprocess.run([*git, "init", "-q"], check=True)
    subprocess.run([*git, "commit", "-q", "--allow-empty", "-m", "a"], check=True)
    write_report(gap_report(STAGE, [idle], history=history), tmp_path)
    lines = [json.loads(line) for line in history.read_text().splitlines()]
    head = subprocess.check_output([*git, "rev-parse", "HEAD"], text=True).strip()
    assert [line["commit"] for line in lines] == [None, None, head]
    assert lines[2]["solvers"]["idle"]["hypervolume_gap"] == {"mean": 1, "worst": 1}
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "2 runs on this input, and 1 on other" in page and "run, oldest first" in page


def test_runs_at_once_lose_no_line_even_after_a_torn_one(tmp_path):
    history, report = tmp_path / "history.jsonl", gap_report(STAGE, [idle])
    history.write_text('{"format": "bss-hi')
    with pytest.warns(UserWarning, match="passed over 1 line"), ThreadPoolExecutor(8) as pool:
        seen = list(pool.map(lambda _: len(add_to_history(history, report)), range(24)))
    assert sorted(seen) == list(range(1, 25))


def test_another_file_is_not_taken_for_a_history(tmp_path):
    write_stage(STAGE, tmp_path / "stage.json")
    with pytest.raises(InputError, match="not a history"):
        gap_report(STAGE, [idle], history=tmp_path / "stage.json")


def test_stored_histories_and_compact_baselines_still_serve(tmp_path):
    samples = DATA / "formats"
    history = shutil.copy(samples / "history-1.jsonl", tmp_path)
    flags = [
        "--baseline",
        samples / "baseline-1.json",
        "--history",
        history,
        "--out",
        tmp_path / "o",
    ]
    result = bss("gap", samples / "stage-1.json", "--front", samples / "front-1.json", *flags)
    assert (result.exit_code, "baseline: hypervolume gap" in result.stdout) == (0, True)
    assert "2 runs on this input" in (tmp_path / "o/report.md").read_text(encoding="utf-8")


def test_the_documented_workflow_saves_its_cache_when_a_gate_fails():
    yaml = pytest.importorskip("yaml")
    page = (ROOT / "docs/ci.md").read_text(encoding="utf-8")
    steps = yaml.safe_load(page.split("```yaml")[1].split("```")[0])["jobs"]["gap"]["steps"]
    restore, save = (step for step in steps if "actions/cache" in step.get("uses", ""))
    assert "/restore@" in restore["uses"] and "run_attempt" in restore["with"]["key"]
    assert (save, save["if"], "/save@" in save["uses"]) == (steps[-1], "always()", True)
    assert save["with"]["path"] == restore["with"]["path"]
