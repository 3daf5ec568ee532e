"""The notebooks run in a kernel, with their solutions, and their prose agrees with their code."""

import ast
import re
import shutil
import tomllib
from importlib import import_module

import nbformat
import pytest
from nbclient import NotebookClient

from tests.commands import call_bss
from tests.support import ROOT
from validate import course

NOTEBOOKS = sorted((ROOT / "docs" / "notebooks").glob("*.md"))

HELPERS = """
from bss.evaluation import drive_all
from validate.indicators import cost_ceiling, hypervolume

def row(*cells):
    return "| " + " | ".join(c if isinstance(c, str) else f"{c:g}" for c in cells) + " |"

def name_of(plan):
    return "".join(stop.station for route in plan.routes for stop in route.stops) or "none"

def area(plans):
    ceiling = cost_ceiling([plan.point for plan in proven])
    ends = [plan.cost for plan in plans[2:]] + [ceiling]
    terms = (f"{p.satisfaction:g} × {end - p.cost:g}" for p, end in zip(plans[1:], ends))
    return f"{' + '.join(terms)} = {hypervolume([p.point for p in plans], ceiling):g}"

def indicators(report):
    return report.stages[0].solvers[0].runs[0].indicators
"""

# Each is evaluated as an f-string after the notebook's last cell, and must stand in its prose.
CLAIMS = {
    "1-model": [
        "holds {stage.trucks[0].capacity} bikes and leaves the depot with {stage.trucks[0].load}",
        "It has {stage.period_min} minutes",
        "wants {(s := stage.stations[0]).demand} {row(s.expected_min, stage.driving_min[0, 1])}",
        "{-(s := stage.stations[1]).demand} too many "
        "{row(s.expected_min, *stage.driving_min[2, :2])}",
        "wants {(s := stage.stations[2]).demand} {row(s.expected_min, *stage.driving_min[3, :3])}",
        "wants {(s := stage.stations[3]).demand} {row(s.expected_min, *stage.driving_min[4, :4])}",
        "{stage.parameters.fixed_cost} for using the truck",
        "falls to 0 over {stage.parameters.tardiness_min} minutes",
        "= {plan.cost:g} and earns {plan.satisfaction:g}",
        "{row('C', (stops := drive_all(stage, plan.routes)[0].stops)[0].arrival_min, 4)} delivers "
        "{stops[0].bikes} {row(stops[0].departure_min)} 1 + 1 + "
        "{bss.evaluate(stage, {'1': [('C', 3)]}).satisfaction - 2} + "
        "{stops[0].satisfaction - bss.evaluate(stage, {'1': [('C', 3)]}).satisfaction} |",
        "{row('B', stops[1].arrival_min, stops[0].load)} picks up {-stops[1].bikes} "
        "{row(stops[1].departure_min, stops[1].satisfaction)}",
        "{row('A', stops[2].arrival_min, stops[1].load)} delivers {stops[2].bikes} "
        "{row(stops[2].departure_min, stops[2].satisfaction)}",
        "That leaves {len(plans)} plans, and "
        "{sum(p.satisfaction > plan.satisfaction for p in plans.values()) or 'none'} earns more",
        "rises to {overtime.satisfaction:g}",
        "the work at {(v := check_plan(stage, overtime).equations[2].violations[0]).station} "
        "ends at minute {v.value:g}",
        "the truck serves {dict(legs)[None]}, while {dict(legs)['C']} and {dict(legs)['B']} form",
    ],
    "2-formulations": [
        "the best plan earns {optimum:g}. The strong bound is {bounds['strong']:.3f}",
        "The textbook bound is {bounds['textbook']:g}",
        "is {sum(abs(station.demand) for station in stage.stations)}, which is every bike",
        "C gets {(gets := lambda *r: bss.evaluate(stage, {'1': r}).routes[0].stops[-1].bikes)('C')}"
        " bikes straight from the depot, {gets('A', 'C')} after A, or {gets('B', 'C')} after B",
    ],
    "3-sweep": [
        "Of the {len(plans)} plans",
        "{len(by_hand)} are on it",
        "{row('Route', *map(name_of, front.plans))}",
        "{row('Cost', *(cost for cost, _ in by_hand))}",
        "{row('Satisfaction', *(plan.satisfaction for plan in front.plans))}",
        "other {['three', 'four'][len(front.plans) - len(weighted) - 3]} Pareto points",
        "That finds {len(weighted)} points of the {len(front.plans)}",
        "B, at a cost of {bss.evaluate(stage, {'1': ['B']}).cost:g}, although "
        "{name_of(within := model.solve(17))} earns as much for {within.cost:g}",
    ],
    "4-heuristic": [
        "that is {proven[-1].cost:g} + {cost_ceiling([p.point for p in proven]) - 22:g}",
        "starts with {name_of(greedy(stage)[1])}, which is near, and from there only "
        "{name_of(greedy(stage)[-1])[1:]} is possible",
        "a hypervolume of {area(proven)}",
        "have {area(greedy(stage))}, which is {indicators(report).hypervolume_gap:.2%} less",
        "has {(free := indicators(free_report)).reference_points} points. (4) reaches "
        "{free.exact_points} of them, for a gap of {free.hypervolume_gap:.2%}",
        "falls from {proven[-1].satisfaction:g} to {best['under (4)'].satisfaction:g}",
        "still earns {best['free amounts'].satisfaction:g}",
    ],
}


@pytest.fixture(params=NOTEBOOKS, ids=lambda path: path.stem)
def path(request):
    return request.param


def solved(path):
    return nbformat.reads(course.notebook(path.stem, {}, solved=True), as_version=4)


def cells(notebook, kind):
    return [cell.source for cell in notebook.cells if cell.cell_type == kind]


def test_it_runs_in_any_folder_and_its_prose_is_true(path, tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    notebook = solved(path)
    prose = " ".join(re.sub(r"\(https:.*?\)", "", " ".join(cells(notebook, "markdown"))).split())
    asking = HELPERS + "".join(f'print(f"{claim}")\n' for claim in CLAIMS[path.stem])
    notebook.cells.append(nbformat.v4.new_code_cell(asking))
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()

    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert [output.text for output in outputs if output.get("name") == "stderr"] == []
    assert not any(re.search(r"-0\.0\b", output.get("text", "")) for output in outputs)
    assert any("image/png" in output.get("data", ()) for output in outputs)
    claims = "".join(output.text for output in notebook.cells[-1].outputs).splitlines()
    assert [claim for claim in claims if claim not in prose] == []
    for claim in claims:
        prose = prose.replace(claim, "")
    assert re.findall(r"\d+\.\d+", prose) == [], "add these figures to CLAIMS"


def test_it_imports_only_public_names(path):
    code = "\n".join(cells(solved(path), "code"))
    ours = ("bss", "milp", "heuristics", "validate")
    names = set(re.findall(rf"\b({'|'.join(ours)})\.(\w+)", code))
    for node in ast.walk(ast.parse(code)):
        if isinstance(node, ast.ImportFrom) and node.module in ours:
            names |= {(node.module, alias.name) for alias in node.names}
    assert [name for module, name in names if name not in import_module(module).__all__] == []


@pytest.fixture
def written(tmp_path):
    assert call_bss("notebooks", "--out", tmp_path / "course").returncode == 0
    return tmp_path / "course"


def contents(folder):
    return {file: file.read_bytes() for file in folder.rglob("*") if file.is_file()}


def test_each_exercise_has_a_blank_for_students_and_an_asserted_solution(path, written):
    students, teachers = (
        nbformat.read(folder / f"{path.stem}.ipynb", as_version=4)
        for folder in (written, written / "solutions")
    )
    nbformat.validate(students)
    nbformat.validate(teachers)
    pairs = zip(cells(students, "code"), cells(teachers, "code"), strict=True)
    answers = [(blank, answer) for blank, answer in pairs if blank != answer]
    numbers = re.findall(r"^\*\*(\d)\.", "\n".join(cells(students, "markdown")), re.MULTILINE)
    assert len(numbers) == 3
    for number, (blank, answer) in zip(numbers, answers, strict=True):
        assert blank == "# Your answer\n"
        assert answer.startswith(f"# {number}. ") and "\nassert " in answer
    prose = "".join(cells(students, "markdown"))
    assert not re.search(r"```|\$`|<!--|kernelspec", prose)


@pytest.mark.parametrize("with_solutions", [True, False])
def test_no_link_is_dead(written, with_solutions):
    def prose(file):
        if file.suffix != ".ipynb":
            return file.read_text(encoding="utf-8")
        return "\n".join(cells(nbformat.read(file, as_version=4), "markdown"))

    files = {
        file for file in contents(written) if with_solutions or file.parent.name != "solutions"
    }
    links = [
        (file, *link)
        for file in files
        for link in re.findall(r"\]\((?!https:)([^)#\s]*)#?([^)\s]*)\)", prose(file))
    ]
    assert len(links) > 20
    for file, name, anchor in links:
        target = (file.parent / name).resolve() if name else file
        assert target in files, (file, name)
        headings = re.findall(r"^#+ (.+)", prose(target), re.MULTILINE)
        assert not anchor or anchor in [heading.replace(" ", "-") for heading in headings]


def test_a_second_run_adds_what_is_missing_and_changes_nothing(written):
    (written / "1-model.ipynb").write_bytes(b"my answers \xff")
    (written / "notes.txt").write_text("mine")
    before = contents(written)
    (written / "3-sweep.ipynb").unlink()
    result = call_bss("notebooks", "--out", written)
    assert result.returncode == 0 and contents(written) == before
    assert "1 file written" in result.stdout and "your work: 1-model.ipynb." in result.stdout


def test_a_second_run_says_that_the_solutions_are_back(written):
    assert "written again" not in call_bss("notebooks", "--out", written).stdout
    shutil.rmtree(written / "solutions")
    assert "written again" in call_bss("notebooks", "--out", written).stdout


def test_the_current_folder_is_named_in_full(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert f"written to {tmp_path.resolve()}." in call_bss("notebooks", "--out", "").stdout


def test_the_folder_has_each_example_that_its_pages_run(written):
    commands = re.findall(r"^\$ .*", "\n".join(course.course_files().values()), re.MULTILINE)
    examples = set(re.findall(r"examples/[\w./-]+", " ".join(commands)))
    assert examples and [name for name in examples if not (written / name).exists()] == []


def test_a_file_in_a_folders_place_is_an_error_and_nothing_is_written(tmp_path):
    (tmp_path / "solutions").write_text("mine")
    result = call_bss("notebooks", "--out", tmp_path)
    assert result.returncode == 2 and f"{tmp_path / 'solutions'} is a file" in result.stderr
    assert contents(tmp_path) == {tmp_path / "solutions": b"mine"}


def test_a_wheel_holds_every_page_that_the_course_needs():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    shipped = project["tool"]["hatch"]["build"]["targets"]["wheel"]["force-include"]
    pages = [name.removeprefix("manual/") for name in course.course_files() if name.endswith(".md")]
    expected = {f"docs/{name}": f"validate/manual/{name}" for name in ["notebooks", *pages]}
    assert shipped == expected | {name: f"validate/{name}" for name in course.EXAMPLES}
