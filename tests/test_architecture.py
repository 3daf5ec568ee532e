"""Which package may import which, and what a light command may load."""

import ast
import os
import shutil
import subprocess
import sys
from graphlib import CycleError, TopologicalSorter

import pytest

from tests.support import ROOT, stage_path

MAY_IMPORT = {
    "bss": {"bss"},
    "milp": {"bss", "milp"},
    "heuristics": {"bss", "heuristics"},
    "validate": {"bss", "milp", "heuristics", "validate"},
}


def imports_of(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def python(code, *arguments, **environment):
    command = [sys.executable, "-c", code, *map(str, arguments)]
    return subprocess.run(
        command, capture_output=True, text=True, cwd=ROOT, env=os.environ | environment
    )


@pytest.mark.parametrize("package", MAY_IMPORT)
def test_imports_point_one_way(package):
    forbidden = {*MAY_IMPORT, "tests", "benchmarks"} - MAY_IMPORT[package]
    for path in (ROOT / package).rglob("*.py"):
        assert not {name.partition(".")[0] for name in imports_of(path)} & forbidden, path


def import_cycle(root):
    """Modules that import each other in a ring, if only in a function or for their types."""
    modules = {
        ".".join(path.relative_to(root).with_suffix("").parts).removesuffix(".__init__"): path
        for package in MAY_IMPORT
        for path in (root / package).rglob("*.py")
    }
    graph = {
        module: {name if name in modules else name.rpartition(".")[0] for name in imports_of(path)}
        for module, path in modules.items()
    }
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        return set(error.args[1])
    return None


def test_there_is_no_import_cycle():
    assert import_cycle(ROOT) is None


def test_a_cycle_is_found_though_it_hides_in_a_function(tmp_path):
    (tmp_path / "bss").mkdir()
    (tmp_path / "bss" / "__init__.py").write_text("from bss import first")
    (tmp_path / "bss" / "first.py").write_text("import bss.second")
    (tmp_path / "bss" / "second.py").write_text("def late():\n    from bss import Stage")
    assert import_cycle(tmp_path) == {"bss", "bss.first", "bss.second"}


def test_the_checker_takes_only_types_from_the_rest_of_the_project():
    types = {"Front", "InputError", "Plan", "Route", "Stage", "Station", "Stop", "Truck"}
    no_arithmetic = ("validate.findings.", "validate.remedies.")
    for name in imports_of(ROOT / "validate" / "checker.py"):
        if name.partition(".")[0] in MAY_IMPORT and not name.startswith(no_arithmetic):
            assert name.removeprefix("bss.") in types
    assert "movable" not in (ROOT / "validate" / "checker.py").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "arguments",
    [
        ["--help"],
        ["check", stage_path("small-02"), stage_path("small-02").with_suffix(".front.json")],
    ],
)
def test_light_commands_load_no_heavy_library(arguments):
    result = python(
        "import atexit, sys; from validate.cli.app import main\n"
        "atexit.register(lambda: print(*sys.modules, file=sys.stderr)); main()",
        *arguments,
    )
    assert result.returncode == 0
    heavy = {"numba", "ortools", "pulp", "scipy", "polars", "matplotlib", "pymoo", "dask"}
    assert not heavy & set(result.stderr.split())


KERNEL_CALL = (
    "from bss.compiled import compiled; from bss.stops import bikes_moved\n"
    "print(compiled(bikes_moved)(8, 5, 20))"
)


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    """The run that fills a cache, and that cache."""
    cache = tmp_path_factory.mktemp("cache")
    return python(KERNEL_CALL, NUMBA_CACHE_DIR=str(cache)), cache


def test_compiling_is_announced_once_and_then_cached(first_run):
    first, cache = first_run
    second = python(KERNEL_CALL, NUMBA_CACHE_DIR=str(cache))
    assert (first.stdout, second.stdout, second.stderr) == ("5\n", "5\n", "")
    assert first.stderr.count("Compiling") == 1


def test_kernels_run_where_no_cache_can_be_written(tmp_path):
    (tmp_path / "file").touch()
    assert python(KERNEL_CALL, NUMBA_CACHE_DIR=str(tmp_path / "file" / "cache")).stdout == "5\n"


@pytest.mark.parametrize("damage", ["empty index", "cut short", "one bit"])
def test_a_damaged_cache_means_compiling_again(damage, first_run, tmp_path):
    shutil.copytree(first_run[1], tmp_path, dirs_exist_ok=True)
    (file,) = tmp_path.rglob("*.nbi" if damage == "empty index" else "*.nbc")
    content = bytearray(file.read_bytes())
    content[len(content) // 2] ^= 1
    damaged = {"empty index": b"", "cut short": content[:100]}.get(damage, content)
    file.write_bytes(damaged)
    # A second kernel of the same function has only the disk to load from.
    reload = "\nk = compiled(bikes_moved); print(k(8, 5, 20), len(k.stats.cache_hits))"
    again = python(KERNEL_CALL + reload, NUMBA_CACHE_DIR=str(tmp_path))
    assert (again.stdout, "Compiling" in again.stderr) == ("5\n5 1\n", True)
    assert file.read_bytes() != damaged


def test_a_full_disk_means_running_without_the_cache(tmp_path):
    pytest.importorskip("resource")
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))\n"
    assert python(limit + KERNEL_CALL, NUMBA_CACHE_DIR=str(tmp_path)).stdout == "5\n"
