"""A set of stages: what it takes in, its summary and tables, and resuming."""

import re
import shutil
import statistics
import subprocess
from dataclasses import replace
from xml.etree import ElementTree

import pytest

from bss import InputError, write_stage
from bss.generator import generate_stage
from tests.commands import IDLE, bss, call_bss, document, program, rows
from tests.html_reports import HOSTILE
from tests.support import line_stage
from validate import gap_report, solve, write_report
from validate.gap.report import INDICATORS, MOST_STAGES_IN_FULL
from validate.render.overview import set_summary_blocks

STAGES = [replace(generate_stage(seed, 4, 1), name=f"town {seed}") for seed in range(12)]
# It visits the first station, if the seed is odd.
FIRST = program("""
stage, seed = json.load(sys.stdin), int(sys.argv[1])
print(json.dumps([{}, {"1": [stage["stations"][0]["id"]]}][: 1 + seed % 2]))
""", "{seed}")  # fmt: skip


def idle(stage):
    return {}


def perfect(stage):
    return solve(stage).plans


@pytest.fixture
def folder(tmp_path):
    for index, stage in enumerate(STAGES[:3]):
        write_stage(stage, tmp_path / "set" / f"{'cab'[index]}.json")
    return tmp_path / "set"


def test_a_folder_gives_its_stages_by_name_and_passes_over_fronts_and_reports(folder, tmp_path):
    write_report(gap_report(line_stage(), [idle]), tmp_path / "old")
    for name in ("report.json", "report.baseline.json", "stage-1.exact.front.json"):
        shutil.copy(tmp_path / "old" / name, folder)
    for name, text in {"mine.json": '{"1": ["a"]}', "more.json": "[{}]", "notes.txt": ""}.items():
        (folder / name).write_text(text)
    for given in (folder, sorted(folder.glob("*.json"))):
        report = gap_report(given, [idle])
        assert [stage.label for stage in report.stages] == ["town 1", "town 2", "town 0"]
        answers = f"{folder / 'mine.json'}, {folder / 'more.json'}"
        assert report.notes == (f"Warning: passed over {answers}: taken for answers, not stages.",)


@pytest.mark.parametrize("name", ["d.json.txt", "d.jsn", "d", ".d.json", "more/d.json"])
def test_a_stage_that_a_folder_does_not_give_is_named(folder, tmp_path, name):
    write_stage(STAGES[3], folder / name)
    write_stage(STAGES[3], folder / "a.json.bak")
    write_report(gap_report(line_stage(), []), folder / "earlier")
    result = bss("gap", folder, "--solver", "exact", "--out", tmp_path / "out")
    for text in (result.stderr, *document(tmp_path / "out/report.json")["notes"]):
        assert f"passed over {folder / name}: only the .json files directly in" in text
    assert document(tmp_path / "out/report.json")["notes"]


@pytest.mark.parametrize(
    "text",
    [
        *("", "{}", '{"stations": [], "trucks": []}', '{"format": "bss-stage/9"}', '{"a": 1'),
        '{"Stations": [{"id": "a"}], "trucks": [{"id": "1"}], "distances_m": [[0]]}',
        '{"sites": [{"id": "a", "demand": 4}], "vehicles": []}',
        '[{"format": "bss-stage/1", "stations": []}]',
        '{"stage": {"stations": []}}',
        '{"format": "bss-stag/1", "Stations": []}',
        '{"routes": [], "stations": [], "trucks": []}',
    ],
)
def test_every_bad_stage_is_named_before_any_work(folder, tmp_path, text):
    for name in ("y.json", "z.json"):
        (folder / name).write_text(text)
    with pytest.raises(InputError, match=r"(?s)2 stages are bad.*y\.json.*z\.json"):
        bss("gap", folder, "--command", f"idle={IDLE}", "--out", tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("set --out set", "another --out"),
        ("set/a.json set/b.json --out set/../set", "holds the set itself"),
        ("set --out out --front set/a.json", "not a scenario or a set"),
        ("set/a.json scenario.toml --out out", "a set holds stages"),
        ("set/a.json set/missing.json --out out", "missing.json: cannot read"),
        (". --out out", "no stage file"),
        ("set --out out --command ./prog", "NAME=COMMAND"),
        ("set --out out --jobs 0", "at least 1"),
    ],
)
def test_bad_usage_of_a_set(folder, monkeypatch, words, cause):
    monkeypatch.chdir(folder.parent)
    with pytest.raises(InputError, match=cause):
        bss("gap", *words.split())


def test_stages_of_one_name_are_told_apart(tmp_path):
    for file in ("a/x.json", "a/y.json", "b/y.json"):
        write_stage(line_stage(), tmp_path / file)
    report = gap_report([tmp_path / "a", tmp_path / "b"], [])
    assert [stage.label for stage in report.stages] == ["x", "y #2", "y #3"]


def test_the_tables_agree_with_the_report_though_the_page_shows_few_stages(tmp_path):
    for stage in STAGES:
        write_stage(stage, tmp_path / "set" / f"{stage.name}.json")
    out = tmp_path / "out"
    flags = ["--command", f"first={FIRST}", "--solver", "exact", "--seeds", 2, "--out", out]
    result = bss("gap", tmp_path / "set", *flags)
    assert "12 of 12 stages done" in result.stderr
    report, table = document(out / "report.json"), rows(out / "summary.csv")
    runs = [(s, o, run) for s in report["stages"] for o in s["solvers"] for run in o["runs"]]
    assert len(table) == len(runs) == 12 * 3
    for row, (stage, solver, run) in zip(table, runs, strict=True):
        assert list(row.values())[:4] == [
            str(value) for value in (stage["name"], solver["name"], run["seed"], run["feasible"])
        ]
        assert [float(row[name]) if row[name] else None for name in INDICATORS] == [
            run["indicators"][name] for name in INDICATORS
        ]
    gaps = [100 * float(row["hypervolume_gap"]) for row in table if row["solver"] == "first"]
    mean, deviation = statistics.mean(gaps), statistics.stdev(gaps)
    assert rf"${mean:.2f} \pm {deviation:.2f}$" in (out / "summary.tex").read_text()
    assert re.search(rf"first .* {mean:.2f}% +{max(gaps):.2f}%", result.stdout)
    page = (out / "report.html").read_text(encoding="utf-8")
    assert page.count('<section class="stage"') == MOST_STAGES_IN_FULL
    assert page.index("stages within that gap") < page.index('<section class="stage"')
    assert len(ElementTree.parse(out / "junit.xml").getroot()) == 12
    assert not (out / "kept").exists()


def test_a_failed_run_counts_against_its_solver(tmp_path):
    def flaky(stage):
        return perfect(stage) if stage.name != "town 1" else 1 / 0

    report = gap_report(STAGES[:4], [flaky])
    write_report(report, tmp_path)
    (standing,) = document(tmp_path / "report.json")["summary"]["solvers"]
    assert (standing["feasible_share"], standing["hypervolume_gap"]["mean"]) == (0.75, 0.25)
    failed = rows(tmp_path / "summary.csv")[1]
    assert (failed["feasible"], failed["hypervolume_gap"]) == ("False", "")
    assert "Stage 2 (town 1), flaky" in (tmp_path / "report.md").read_text(encoding="utf-8")


def test_the_paired_test_worked_by_hand(tmp_path):
    write_report(gap_report(STAGES[:9], [idle, perfect, "exact"]), tmp_path)
    tests = document(tmp_path / "report.json")["summary"]["paired_tests"]
    assert [(t["wins"], t["ties"], t["losses"], t["winner"]) for t in tests] == [
        (0, 0, 9, "perfect"),
        (0, 0, 9, "exact"),
        (0, 9, 0, None),
    ]
    assert (tests[0]["p"], tests[0]["adjusted_p"]) == pytest.approx((2 / 2**9, 4 / 2**9))


NAMES = [HOSTILE, "=1+1", r"\input{x}$&#%_^~", "[1pt]", "*a--b", "Łódź 南京 🚲", "\n\n", "^^5c"]


@pytest.fixture(scope="module")
def hostile(tmp_path_factory):
    folder = tmp_path_factory.mktemp("hostile")
    stages = [line_stage(name=name) for name in NAMES]
    write_report(gap_report(stages, commands=dict.fromkeys(NAMES[:4], IDLE)), folder)
    return folder


def test_names_stay_text(hostile):
    cells = {row[key] for row in rows(hostile / "summary.csv") for key in ("stage", "solver")}
    assert "'=1+1" in cells and "=1+1" not in cells
    for page in ("report.html", "report.md"):
        assert "<img src=x" not in (hostile / page).read_text(encoding="utf-8")
    ElementTree.parse(hostile / "junit.xml")
    assert document(hostile / "report.json")["stages"][0]["name"] == HOSTILE
    table = (hostile / "summary.tex").read_text(encoding="ascii")
    assert r"\textbackslash{}input\{x\}\$\&\#\%\_" in table


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX")
def test_the_table_compiles_whatever_the_names_hold(hostile):
    body = r"\usepackage{booktabs}\begin{document}\input{summary}\end{document}"
    (hostile / "paper.tex").write_text(r"\documentclass{article}" + body)
    words = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "paper"]
    result = subprocess.run(words, cwd=hostile, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout


def test_processes_give_what_one_does_and_a_crash_stops_no_other_run(folder, tmp_path):
    crash = program("sys.exit('out of ideas')")
    flags = ["--command", f"first={FIRST}", "--command", f"crash={crash}", "--seeds", 2]
    assert bss("gap", folder, *flags, "--out", tmp_path / "one").exit_code == 3
    result = call_bss("gap", folder, *flags, "--jobs", 2, "--out", tmp_path / "two")
    assert (result.returncode, "out of ideas" in result.stderr) == (3, True)
    one, two = (
        [row | {"seconds": ""} for row in rows(tmp_path / name / "summary.csv")]
        for name in ("one", "two")
    )
    assert one == two


@pytest.mark.parametrize(("limit", "warns"), [("1", True), ("1.0", True), ("1%", False)])
def test_a_limit_of_one_gets_a_warning(folder, tmp_path, limit, warns):
    flags = ["--solver", "exact", "--max-gap", limit, "--min-exact", "1"]
    result = bss("gap", folder / "a.json", *flags, "--out", tmp_path / "out")
    assert result.stderr.count("means 100%") == warns


def test_the_summary_counts_the_runs_that_misreport():
    def boastful(stage):
        return [replace(plan, satisfaction=999) for plan in perfect(stage)]

    def summary(*solvers):
        table = set_summary_blocks(gap_report(STAGES[:2], solvers))[1]
        return dict(zip(table.headers, zip(*table.rows, strict=True), strict=True))

    assert summary(idle, boastful)["misreported\nruns"] == ("0 of 2", "2 of 2")
    assert "misreported\nruns" not in summary(idle)
