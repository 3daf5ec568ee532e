"""Studies on real processes: local workers and a Dask cluster, with Ctrl-C and deaths midway."""

import csv
import json
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import nullcontext
from dataclasses import replace
from unittest.mock import patch

import pytest

from bss import InputError, Limits
from bss.example import example_scenario
from bss.files.scenario import write_scenario
from tests.commands import call_bss, program
from tests.support import ROOT, line_stage
from validate.running import cluster
from validate.running.job import perform
from validate.running.runner import Runner
from validate.running.workers import WorkersError
from validate.solving.command import parse_command
from validate.solving.configured import configured_solver

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="uses POSIX signals")

PATIENCE_S = 300
ENVIRONMENT = os.environ | {"PYTHONPATH": str(ROOT)}
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
# Dask, as on a machine where this package is not installed.
BARE_DASK = """
import runpy, sys
sys.modules["validate"] = sys.modules["bss"] = None
runpy.run_module("dask", run_name="__main__")
"""

# While the file `trap` exists, the first job with seed 1 says where it runs, and then hangs.
SOLVER = """
import os, pathlib, time

def solve(stage, limits):
    folder, worker = pathlib.Path(__file__).parent, os.getppid()
    if limits.seed == 1 and (folder / "trap").exists():
        (folder / "trap").write_text(f"{worker} {os.getpid()}")
        (folder / "trap").rename(folder / "caught")
        while os.getppid() == worker:
            time.sleep(0.05)
    return {"1": [stage.stations[limits.seed].id]}
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("a study")
    write_scenario(replace(example_scenario(), window=6, horizon_min=15), folder)
    (folder / "mine.py").write_text(SOLVER)
    return folder


def arguments(out, *flags):
    solvers = ["--solver", "mine.py:solve", "--reference", "moead", "--option", "generations=1"]
    return ["study", "algorithms", "scenario.toml", "--runs", "2", *solvers, "--out", out, *flags]


def results(out):
    """Every CSV file's rows, but for the timings."""
    return {
        file.name: [row | {"cpu_s": ""} for row in csv.DictReader(file.read_text().splitlines())]
        for file in out.glob("*.csv")
    }


@pytest.fixture(scope="module")
def undisturbed(folder):
    with patch("validate.cli.study.pool_of", lambda *_: nullcontext()):
        assert call_bss(*arguments("undisturbed"), cwd=folder).returncode == 0
    found = results(folder / "undisturbed")
    assert len(found["runs.csv"]) == 4
    return found


@pytest.fixture
def start(folder):
    """Starts a Python module, and ends it after the test."""
    started = []

    def popen(module, *words, cwd=folder, output=subprocess.DEVNULL):
        command = [sys.executable, "-m", module, *map(str, words)]
        streams = {"stdout": output, "stderr": output, "text": True}
        started.append(subprocess.Popen(command, cwd=cwd, env=ENVIRONMENT, **streams))
        return started[-1]

    yield popen
    for process in started:
        process.kill()
        process.communicate()


def wait_until(condition, process):
    deadline = time.monotonic() + PATIENCE_S
    while not condition():
        assert process.poll() is None, process.communicate()
        assert time.monotonic() < deadline
        time.sleep(0.05)


def trapped_study(start, folder, *words):
    """A study that is stuck midway, the worker that it is stuck in, and the solver's process."""
    (folder / "caught").unlink(missing_ok=True)
    (folder / "trap").touch()
    study = start("validate.cli", *words, output=subprocess.PIPE)
    wait_until((folder / "caught").exists, study)
    return study, *map(int, (folder / "caught").read_text().split())


def start_scheduler(start, tmp_path, module="dask"):
    pytest.importorskip("distributed")
    contact = tmp_path / "scheduler.json"
    flags = ["--port", 0, "--scheduler-file", contact, *LOOPBACK]
    scheduler = start(module, "scheduler", *flags, cwd=tmp_path)
    wait_until(lambda: contact.exists() and contact.read_text().strip().endswith("}"), scheduler)
    return scheduler, json.loads(contact.read_text())["address"]


def test_a_cluster_that_loses_a_worker_gives_the_same_results(folder, start, undisturbed, tmp_path):
    scheduler, address = start_scheduler(start, tmp_path)
    flags = [*LOOPBACK, "--nthreads", 1, "--no-nanny", "--local-directory", tmp_path]
    crew = {
        w.pid: w for w in (start("dask", "worker", address, *flags, cwd=tmp_path) for _ in "ab")
    }

    study, busy, _ = trapped_study(start, folder, *arguments("cluster", "--scheduler", address))
    crew[busy].kill()

    _, errors = study.communicate(timeout=PATIENCE_S)
    assert study.returncode == 0, errors
    assert results(folder / "cluster") == undisturbed
    assert scheduler.poll() is None  # it is not ours to close


def test_the_last_workers_death_is_told_and_ends_the_wait(folder, start, tmp_path, monkeypatch):
    _, address = start_scheduler(start, tmp_path)
    flags = [*LOOPBACK, "--nthreads", 1, "--no-nanny", "--local-directory", tmp_path]
    worker = start("dask", "worker", address, *flags, cwd=tmp_path)
    monkeypatch.setattr(cluster, "LOOK_EVERY_S", 0.05)
    monkeypatch.setattr(cluster, "REPLACEMENT_S", 0.2)
    fatal = parse_command("mine", program(f"os.kill({worker.pid}, 9); time.sleep(600)"), None)
    told = []
    with (
        cluster.cluster_workers(address, told.append) as pool,
        pytest.raises(WorkersError, match="has lost all of its workers"),
    ):
        Runner(pool).run(configured_solver(fatal), line_stage(), Limits())
    assert f"the last worker at {address} has gone" in told[-1]


def test_a_worker_without_the_package_is_named_whenever_it_joins(folder, start, tmp_path):
    _, address = start_scheduler(start, tmp_path)
    (tmp_path / "bare_dask.py").write_text(BARE_DASK)
    words = arguments("bare", "--scheduler", address)
    waiting = start("validate.cli", *words, output=subprocess.PIPE)
    assert "no workers yet" in waiting.stderr.readline()
    start("bare_dask", "worker", address, *LOOPBACK, "--nthreads", 1, "--no-nanny", cwd=tmp_path)
    _, errors = waiting.communicate(timeout=PATIENCE_S)
    assert (waiting.returncode, "missing on the worker at tcp://127.0.0.1:" in errors) == (2, True)
    with pytest.raises(InputError, match="missing on the worker"):
        cluster.cluster_workers(address, print).__enter__()


def test_a_scheduler_without_the_package_is_named(start, tmp_path):
    (tmp_path / "bare_dask.py").write_text(BARE_DASK)
    _, address = start_scheduler(start, tmp_path, "bare_dask")
    with pytest.raises(InputError, match=f"missing on the scheduler at {address}"):
        cluster.cluster_workers(address, print).__enter__()


@pytest.mark.parametrize("asked", ["", "5"])
def test_a_solver_gets_the_commands_folder_and_hash_seed_not_the_workers(
    asked, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONHASHSEED", asked)
    code = "open('seed', 'w').write(os.environ['PYTHONHASHSEED']); print({})"
    job = Runner().job(
        configured_solver(parse_command("mine", program(code), None)), line_stage(), Limits()
    )
    monkeypatch.chdir(ROOT)
    monkeypatch.setenv("PYTHONHASHSEED", "6640")  # as Dask's nanny does
    perform(job)
    assert (tmp_path / "seed").read_text() == (asked or "0")


def test_an_interrupted_study_ends_its_processes_and_resumes(folder, start, undisturbed):
    words = arguments("interrupted", "--jobs", "2")
    study, *children = trapped_study(start, folder, *words)
    # Jobs start in any order, so let the second worker finish the three that do not hang.
    kept = folder / "interrupted" / "kept"
    wait_until(lambda: len(list(kept.glob("*.json"))) == 3, study)
    study.send_signal(signal.SIGTERM)
    _, errors = study.communicate(timeout=PATIENCE_S)
    assert study.returncode == 130
    assert "the same command resumes" in errors and "Traceback" not in errors
    for child in children:
        with pytest.raises(ProcessLookupError):
            os.kill(child, 0)

    assert "1 stage solved, 3 kept from before" in call_bss(*words, "--resume", cwd=folder).stdout
    assert "runs were kept from before" in (folder / "interrupted/report.md").read_text()
    assert results(folder / "interrupted") == undisturbed
    assert {json.loads(file.read_text())["solver"] for file in kept.glob("*.json")} == {"moead"}


@pytest.mark.slow
def test_a_local_worker_that_dies_is_one_clear_error(folder, start):
    study, busy, _ = trapped_study(start, folder, *arguments("killed", "--jobs", "1"))
    os.kill(busy, signal.SIGKILL)
    _, errors = study.communicate(timeout=PATIENCE_S)
    assert study.returncode == 3
    assert "a worker process died" in errors and "Traceback" not in errors


def test_a_scheduler_that_does_not_answer_is_bad_input(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "CONNECT_S", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(InputError, match="cannot reach a Dask scheduler"):
            cluster.cluster_workers(address, print).__enter__()
