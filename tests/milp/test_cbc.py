"""The CBC adapter: what it reads, and that no process outlives it."""

import os
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from itertools import pairwise
from pathlib import Path

import pulp
import pytest

from bss import Limits, Rules, SolverError
from bss.generator import generate_stage
from bss.solver import Clock
from milp import cbc
from milp.goal import Goal
from milp.sweep import solve_milp
from milp.textbook import textbook_program
from tests.support import ROOT, assert_same_points, brute_force, known_stage, line_stage

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="finds processes in /proc")


def hard_problem():
    """CBC needs many minutes for this."""
    return Goal("satisfaction").problem(textbook_program(known_stage("small-09")[0], Clock()))


def working_in(folder):
    """The ids of live processes whose working folder is inside `folder`."""
    found = []
    for link in Path("/proc").glob("[0-9]*/cwd"):
        with suppress(OSError):
            if link.readlink().is_relative_to(folder):
                found.append(link.parent.name)
    return found


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.mark.parametrize(
    ("verdict", "status", "objective"),
    [
        ("Optimal - objective value -3.50000000", "optimal", -3.5),
        ("Stopped on time - objective value -3.50000000", "stopped", -3.5),
        (
            "Stopped on time (no integer solution - continuous used) - objective value 2",
            "stopped",
            None,
        ),
        ("Infeasible - objective value 0.00000000", "infeasible", None),
        ("Integer infeasible - objective value 1.00000000", "infeasible", None),
    ],
)
def test_verdicts(verdict, status, objective):
    answer = cbc.read_solution(f"{verdict}\n**  0 X0000000  0.5  0\n", ["x"])
    assert (answer.status.value, answer.objective) == (status, objective)
    assert answer.values == ({} if objective is None else {"x": 0.5})


@pytest.mark.parametrize("text", ["", "Unbounded - objective value 0", "Optimal - value 1\n 0 X00"])
def test_anything_else_is_an_error(text):
    with pytest.raises(SolverError):
        cbc.read_solution(text, ["x"])


def test_a_temporary_folder_with_a_space(tmp_path, monkeypatch):
    folder = tmp_path / "my -files é"
    folder.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    assert_same_points(solve_milp(line_stage()).points, brute_force(line_stage()))
    assert not list(folder.iterdir())


def test_a_missing_temporary_folder_is_a_solver_error(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "gone"))
    with pytest.raises(SolverError, match="temporary folder"):
        solve_milp(line_stage())


def test_a_missing_cbc_is_a_solver_error(tmp_path, monkeypatch):
    monkeypatch.setattr(cbc, "find_cbc", lambda: str(tmp_path / "cbc"))
    with pytest.raises(SolverError, match="cannot start CBC"):
        solve_milp(line_stage())


@pytest.fixture
def foreign_cbc(tmp_path, monkeypatch):
    """PuLP's CBC is for another processor, and the PATH has a broken one. Gives the true one."""
    working = cbc.find_cbc()
    for name, text in ("shipped", "\xcf\xfa\xed\xfe"), ("cbc", "#!/bin/sh\nexit 127\n"):
        (tmp_path / name).write_text(text, encoding="latin-1")
        (tmp_path / name).chmod(0o755)
    monkeypatch.setattr(pulp.PULP_CBC_CMD, "pulp_cbc_path", str(tmp_path / "shipped"))
    monkeypatch.setenv("PATH", str(tmp_path))
    cbc.find_cbc.cache_clear()
    yield Path(working)
    cbc.find_cbc.cache_clear()


@linux_only
def test_a_cbc_that_cannot_start_gives_way_to_one_on_the_path(foreign_cbc, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{foreign_cbc.parent}")
    assert_same_points(solve_milp(line_stage()).points, brute_force(line_stage()))


@linux_only
def test_if_no_cbc_starts_the_error_says_how_to_get_one(foreign_cbc):
    with pytest.raises(SolverError, match=r"^cannot start CBC.*format error.*127.*brew install"):
        solve_milp(line_stage())


def test_or_tools_is_loaded_before_pulp_can_load_highspy(tmp_path):
    (tmp_path / "highspy.py").write_text(
        "import sys\nprint('ortools.linear_solver.pywraplp' in sys.modules)\nraise ImportError"
    )
    for module in "milp.cbc", "validate.explain.overview":
        command = [sys.executable, "-c", f"import {module}"]
        environment = os.environ | {"PYTHONPATH": f"{ROOT}{os.pathsep}{tmp_path}"}
        said = subprocess.run(command, env=environment, capture_output=True, text=True).stdout
        assert set(said.split()) == {"True"}


@linux_only
@pytest.mark.parametrize("obeys", [True, False])
def test_a_time_limit_ends_cbc_whether_or_not_it_obeys(obeys, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    settings = cbc.SETTINGS[0] + ("" if obeys else " -solve")  # starts before it reads its limit
    assert cbc.minimise(hard_problem(), Clock(0.4), settings=settings).status is cbc.Status.STOPPED
    assert not working_in(tmp_path) and not list(tmp_path.iterdir())


@linux_only
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_no_cbc_outlives_its_parent(name, tmp_path):
    code = (
        "import signal; from tests.milp.test_cbc import Clock, cbc, hard_problem\n"
        "for s in signal.SIGINT, signal.SIGTERM: signal.signal(s, signal.default_int_handler)\n"
        "cbc.minimise(hard_problem(), Clock(120))"
    )
    environment = os.environ | {"TMPDIR": str(tmp_path)}
    with subprocess.Popen(
        [sys.executable, "-c", code], cwd=ROOT, env=environment, stderr=subprocess.DEVNULL
    ) as parent:
        try:
            wait_until(lambda: working_in(tmp_path))
            parent.send_signal(getattr(signal, name))
            assert parent.wait(timeout=60) != 0
        finally:
            parent.kill()
    wait_until(lambda: not working_in(tmp_path))
    assert name == "SIGKILL" or not list(tmp_path.iterdir())


@pytest.mark.parametrize("relaxed", [False, True])
def test_the_models_file_is_the_one_that_pulp_would_write(relaxed, tmp_path):
    problem, ours, theirs = hard_problem(), tmp_path / "ours", tmp_path / "theirs"
    rows = problem.constraints()
    columns = cbc.write_mps(ours, problem.objective, rows, Clock(), relaxed=relaxed)
    expected, *_ = problem.writeMPS(str(theirs), rename=True, mip=not relaxed)
    assert [column.name for column in columns] == [column.name for column in expected]
    assert ours.read_text().splitlines() == theirs.read_text().splitlines()[1:]


def test_no_step_before_cbc_works_for_long_without_looking_at_the_clock(monkeypatch):
    """Work is counted in calls of Python functions, so that the test is not timed."""
    calls, looks = [0], [0]

    def count(frame, event, argument):
        calls[0] += event == "call"

    monkeypatch.setattr(Clock, "expired", property(lambda clock: looks.append(calls[0])))
    monkeypatch.setattr(cbc, "_run", lambda *_: False)
    stage = generate_stage(0, 40, 1, ["no-limits"], Rules(amounts="full"))
    solve_milp(line_stage())  # for its imports
    looks[:] = [0]
    sys.setprofile(count)
    try:
        assert solve_milp(stage, Limits(time_limit_s=600)).timed_out
    finally:
        sys.setprofile(None)
    assert max(b - a for a, b in pairwise([*looks, calls[0]])) < 0.03 * calls[0]
