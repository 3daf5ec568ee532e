"""What the benchmarks share: the stages, Markdown tables, and the machine's description."""

import argparse
import json
import multiprocessing
import os
import platform
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from contextlib import suppress
from dataclasses import asdict
from importlib import metadata
from pathlib import Path

import numpy as np
from tabulate import tabulate

from bss import Front, Stage, read_front, read_stage
from validate.indicators import cost_ceiling, hypervolume

ROOT = Path(__file__).resolve().parent.parent
DATA_VARIABLE = "BSS_BENCHMARK_DATA"
"""How `--data` reaches the processes that a benchmark starts."""
SHARED = Path(os.environ.get(DATA_VARIABLE) or ROOT.parent / "shared")

_STAGE_FOLDERS = (
    ROOT / "tests" / "data" / "stages",
    SHARED / "stages",
    SHARED / "published",
    SHARED / "wide",
)


class MissingDataError(Exception):
    """A benchmark needs other people's data, which is not shipped. The runner skips that part."""


def shared(relative: str) -> Path:
    """A path in the data folder."""
    path = SHARED / relative
    if not path.exists():
        raise MissingDataError(f"needs {relative} in the folder that --data names")
    return path


def published_file(name: str) -> Path:
    """A file as its authors named it, anywhere in the data folder."""
    for path in sorted(SHARED.rglob(name)):
        return path
    raise MissingDataError(f"needs {name} somewhere in the folder that --data names")


def stage_path(name: str) -> Path:
    """The file of a stage such as `small-03`, `nanjing-28` or `top-p4.2.a`."""
    for folder in _STAGE_FOLDERS:
        if (path := folder / f"{name}.json").exists():
            return path
    raise MissingDataError(f"needs the stage {name} in the folder that --data names")


def load_stage(name: str) -> Stage:
    """A stage by name."""
    return read_stage(stage_path(name))


def same_points(front: Front, other: Front) -> bool:
    return len(front.points) == len(other.points) and np.allclose(
        front.points, other.points, rtol=0, atol=2e-6
    )


def known_front(name: str) -> Front | None:
    """A stage's complete front, if one is on file."""
    path = stage_path(name).with_suffix(".front.json")
    return read_front(path, load_stage(name)) if path.exists() else None


def unproven_volume(front: Front) -> float:
    """The share of its bound's hypervolume that a front lacks."""
    ceiling = cost_ceiling(front.points)
    most = hypervolume(front.bound or front.points, ceiling)
    return 1 - hypervolume(front.points, ceiling) / most


def add_batch_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--every", type=int, default=1, help="take only every n-th instance")
    parser.add_argument("--jobs", type=int, default=2, help="runs at once, one thread each")
    parser.add_argument("--keep", type=Path, help="a file of finished runs, to resume from")


def batch(
    run: Callable, result_type: type, runs: Sequence[tuple[str, str]], flags: argparse.Namespace
) -> list:
    """The result of each instance and solver, which it names in its fields of those names."""
    keep = flags.keep
    lines = keep.read_text().splitlines() if keep and keep.exists() else []
    done = {(r.instance, r.solver): r for r in (result_type(**json.loads(line)) for line in lines)}
    with ProcessPoolExecutor(flags.jobs, multiprocessing.get_context("spawn")) as pool:
        for future in as_completed([pool.submit(run, *each) for each in runs if each not in done]):
            result = future.result()
            done[result.instance, result.solver] = result
            if keep:
                with keep.open("a") as file:
                    print(json.dumps(asdict(result)), file=file)
    return [done[each] for each in runs]


def print_table(title: str, headers: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table under a heading. Cells are printed as they are given."""
    alignment = ["left"] + ["right"] * (len(headers) - 1)
    table = tabulate(list(rows), headers, "pipe", disable_numparse=True, colalign=alignment)
    print(f"### {title}\n\n{table}\n", flush=True)


def percent(fraction: float | None) -> str:
    """A gap, as the tables show it."""
    return "n/a" if fraction is None else f"{round(100 * fraction, 2) + 0.0:.2f}%"


def machine() -> str:
    """One line on the hardware and the libraries."""
    processor = platform.processor() or platform.machine()
    with suppress(OSError, StopIteration):
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        processor = next(line for line in lines if line.startswith("model name")).split(": ")[1]
    versions = [f"Python {platform.python_version()}"]
    for package in ("numba", "ortools", "pulp", "pymoo", "pyvrp"):
        with suppress(metadata.PackageNotFoundError):
            versions.append(f"{package} {metadata.version(package)}")
    return f"{processor}, {os.cpu_count()} cores, {platform.system()}; {', '.join(versions)}."
