"""Nothing that the tool did not write is replaced, and no two runs share a folder."""

import json
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from pathlib import Path

import pytest

from bss import write_stage
from bss.files.folder import held
from bss.files.scenario import write_scenario
from tests.cities import street
from tests.commands import IDLE, call_bss
from tests.support import ROOT, line_stage
from validate import gap_report, write_report
from validate.render.results import results_in

RELEASED = json.loads((ROOT / "tests/data/released-folders.json").read_text())
"""The opening of each file that a command of that version wrote."""
TOWN = ROOT / "examples/town"
FOLDERS = {
    "gap": ["gap", "line.json", "--command", f"idle={IDLE}"],
    "plan": ["plan", "scenario.toml", "--solver", "exact"],
    "study": ["study", "algorithms", "scenario.toml", "--solver", "exact"],
    "stress": ["stress", "--solver", "idle.py:solve", "--count", 1, "--stations", 1],
    "import": ["import", "gbfs", TOWN / "gbfs"],
}
FILES = {
    "out/front.json": ["solve", "line.json", "--out", "out/front.json"],
    "out/stage.json": ["generate", "--out", "out/stage.json"],
    "out/typical-8-seed-0.json": ["generate", "--out", "out"],
    "out/model.lp": ["explain", "line.json", "--export", "out/model.lp"],
    "out/model.mps": ["explain", "line.json", "--export", "out/model.mps"],
}


@pytest.fixture(autouse=True)
def inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("validate.cli.study.pool_of", lambda *_: nullcontext())
    monkeypatch.setattr("validate.study.folder.find_spec", lambda _: None)
    monkeypatch.setattr("validate.cli.stress.shrink", lambda worst, _: worst)
    write_stage(line_stage(), "line.json")
    write_scenario(street((0, 10, 9, 0), (10, 10, 0, 9)), ".")
    Path("idle.py").write_text("def solve(stage): return {}")


def names(pattern="[!.]*"):
    return {path.name for path in Path("out").glob(pattern) if path.is_file()}


@pytest.mark.parametrize("command", [*FOLDERS, *FILES])
def test_a_command_replaces_its_own_files_and_keeps_anyone_elses(command):
    words = FILES.get(command) or [*FOLDERS[command], "--out", "out"]
    for _ in range(2):
        assert call_bss(*words).returncode == 0
    written = names()
    assert written and not names("*.bak*")
    for name in written:
        Path("out", name).write_text("My own text")
    result = call_bss(*words)
    assert (result.returncode, names()) == (0, written | {f"{name}.bak" for name in written})
    assert all(f"kept as {name}.bak" in result.stderr for name in written)
    assert {Path("out", name).read_text() for name in names("*.bak")} == {"My own text"}


@pytest.mark.parametrize("command", [*FOLDERS.values(), ["demo"]], ids=[*FOLDERS, "demo"])
def test_a_folder_that_another_run_holds_is_refused(command):
    hold = held(Path("out"))
    with ThreadPoolExecutor(1) as other:
        other.submit(hold.__enter__).result()
        result = call_bss(*command, "--out", "out")
        other.submit(hold.__exit__, None, None, None).result()
    assert (result.returncode, "out is in use by another run" in result.stderr) == (2, True)
    assert not list(Path("out").iterdir())


@pytest.mark.parametrize("has_report", [False, True])
def test_a_users_files_survive_with_or_without_an_earlier_report(has_report):
    own = {"summary.tex": "My own text", "report.md": "# Gap report: mine", "stage-1.json": "{}"}
    earlier = RELEASED["gap 0.2"] if has_report else {}
    Path("out").mkdir()
    for name, text in (earlier | own | {"summary.tex.bak": "Older"}).items():
        Path("out", name).write_text(text)
    with pytest.warns(UserWarning, match="your own work"):
        write_report(gap_report(line_stage(), []), "out")
    copies = {"summary.tex.bak1", "stage-1.json.bak", "report.md.bak"}
    assert names("*.bak*") == {"summary.tex.bak", *(() if has_report else copies)}
    kept = "earlier.bak/summary.tex" if has_report else "summary.tex.bak1"
    assert Path("out", kept).read_text() == "My own text"


@pytest.mark.parametrize("release", RELEASED)
def test_a_run_without_a_record_is_kept_once_and_together(release):
    Path("out").mkdir()
    for name, text in (RELEASED[release] | {"notes.md": "Mine"}).items():
        Path("out", name).write_text(text)
    with pytest.warns(UserWarning, match=r"kept in earlier\.bak") as warned:
        for text in "new", "newer":
            write(release.split()[0].replace("fleet", "study"), "new", text=text)
    assert (len(warned), names()) == (1, {"new", "notes.md"})
    assert {p.name: p.read_text() for p in Path("out/earlier.bak").iterdir()} == RELEASED[release]


def write(command, *files, text=None):
    with results_in(Path("out"), command) as results, results.writing(anew=True) as draft:
        for name in files:
            (draft / name).write_bytes(f"{text or command}\n".encode())


def test_another_commands_file_is_not_ones_own():
    write("gap", "stage", "shared")
    write("plan", "shared", text="gap")
    write("plan")
    assert names() == {"stage", "shared"}
    with pytest.warns(UserWarning, match=r"kept as stage\.bak"):
        write("plan", "stage")
    assert Path("out/stage.bak").read_text() == "gap\n"


def test_a_run_removes_only_what_the_same_command_wrote_and_nobody_changed():
    write("plan", "sheet", "marked", "checked-out")
    write("gap", "report")
    Path("out/marked").write_text("with the driver's notes")
    Path("out/checked-out").write_bytes(b"plan\r\n")
    Path("outside").write_text("plan\n")
    record = Path("out/.bss-written")
    lines = record.read_text()
    record.write_text(lines + lines.replace('"sheet"', '"../outside"') + '["torn')
    with pytest.warns(UserWarning, match=r"marked\.bak"):
        write("plan", "new")
    assert names() == {"report", "new", "marked.bak"} and Path("outside").exists()
