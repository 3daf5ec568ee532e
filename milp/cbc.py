"""The one place that finds CBC, runs it, and reads what it says.

PuLP's own runner is not used: it reports a time-out as optimal, cannot end the process, and fails
in a temporary folder with a space in its name. Nor is its writer, which cannot be interrupted.
"""

import ctypes
import math
import os
import shutil
import signal
import subprocess
import sys
import tempfile
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from enum import Enum
from functools import cache
from itertools import chain
from operator import attrgetter
from pathlib import Path

import pulp
from pulp.mps_lp import writeMPSBoundLines

from bss.errors import SolverError
from bss.solver import Clock

# The defaults accept a solution 1e-5 from the optimum, and binaries 1e-7 from whole. Integer
# preprocessing has its own, fixed tolerances, and has declared feasible models infeasible.
EXACT = "-ratioGap 0 -allowableGap 0 -increment 1e-5 -integerTolerance 1e-9 -preprocess off"
SETTINGS = (
    f"{EXACT} -primalTolerance 1e-9 -cuts off -heuristics off -strong 0",
    f"{EXACT} -primalTolerance 1e-8 -cuts off -heuristics off -presolve off -scaling off",
    f"{EXACT} -cuts off -heuristics off -presolve off",
)
"""The first is the fastest. The others are for a second opinion when an answer is wrong."""

OBJECTIVE_SCALE = 1000.0
"""CBC's tolerances on the objective are absolute, so a larger objective is a more exact one."""

LARGEST_WEIGHT = 1e6
"""But with larger coefficients in the objective, rounding errors would exceed those tolerances."""

RESOLUTION = 5e-5
"""How much better than its optimum, as scaled, a solution may be that CBC passes over."""

ROUNDING = 1e-11
"""Likewise, as a share of the optimum: the model's file holds 13 digits."""

GRACE_S = 1.0
"""How long CBC may overrun its limit, which it checks only now and then, before it is killed."""

START_S = 60.0
"""How long CBC may take to start at all."""

_PR_SET_PDEATHSIG = 1
_WHOLE = (
    "    MARK      'MARKER'                 'INTORG'\n{}"
    "    MARK      'MARKER'                 'INTEND'\n"
)


class Status(Enum):
    OPTIMAL = "optimal"
    INFEASIBLE = "infeasible"
    STOPPED = "stopped"


class CbcError(SolverError):
    """CBC crashed, or said something unexpected."""


@dataclass(frozen=True)
class Answer:
    """`objective` is None without a solution. `values` holds the variables that are not zero.

    The true optimum may be lower than `objective` by `resolution`.
    """

    status: Status
    objective: float | None = None
    values: Mapping[str, float] = field(default_factory=dict)
    resolution: float = field(default=0.0, repr=False)


@cache
def find_cbc() -> str:
    """The CBC that PuLP ships, or else the first on the PATH that starts on this machine."""
    shipped = getattr(getattr(pulp, "PULP_CBC_CMD", None), "pulp_cbc_path", None)
    on_path = (shutil.which("cbc", path=folder) for folder in os.get_exec_path() if folder)
    faults = []
    for found in filter(None, chain([shipped], on_path)):
        path = str(Path(found).resolve())
        if not (fault := _fault_on_starting(path)):
            return path
        faults.append(f"{path}: {fault}")
    raise _cannot_start("; ".join(dict.fromkeys(faults)) or "there is none")


def _fault_on_starting(path: str) -> str | None:
    try:
        trial = subprocess.run(
            [path, "-quit"], stdin=subprocess.DEVNULL, capture_output=True, timeout=START_S
        )
    except OSError as error:
        return error.strerror or str(error)
    except subprocess.TimeoutExpired:
        return "no answer"
    if trial.returncode:
        return f"exit code {trial.returncode}"
    return None if b"cbc" in trial.stdout.lower() else "another program of that name"


def _cannot_start(cause: str) -> SolverError:
    return SolverError(
        f"cannot start CBC ({cause}). Put a `cbc` on the PATH: `brew install cbc` on macOS, "
        "`apt install coinor-cbc` on Debian or Ubuntu, or `conda install -c conda-forge "
        "coin-or-cbc`. The exact solver needs no CBC"
    )


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """A temporary folder for a model's files. A full disk is a `SolverError`."""
    try:
        with tempfile.TemporaryDirectory(prefix="bss-milp-") as name:
            yield Path(name)
    except OSError as error:
        raise SolverError(f"cannot keep the model in a temporary folder: {error}") from None


def minimise(
    problem: pulp.LpProblem,
    clock: Clock,
    *,
    settings: str = SETTINGS[0],
    branch_first: Sequence[Sequence[pulp.LpVariable]] = (),
    cutoff: float = math.inf,
    relaxed: bool = False,
) -> Answer:
    """Solve `problem`, or its linear relaxation, in the time that `clock` has left.

    Only solutions below `cutoff` count.
    """
    if clock.expired:
        return Answer(Status.STOPPED)
    objective = problem.objective
    scale = min(OBJECTIVE_SCALE, LARGEST_WEIGHT / max([1.0, *map(abs, objective.values())]))
    with scratch_folder() as folder:
        try:
            columns = write_mps(
                folder / "model.mps",
                objective * scale,
                problem.constraints(),
                clock,
                relaxed=relaxed,
            )
        except TimeoutError:
            return Answer(Status.STOPPED)
        arguments = ["model.mps", *settings.split()]
        if branch_first:
            (folder / "order.csv").write_text(_priorities(columns, branch_first))
            arguments += ["-priorityIn", "order.csv"]
        if math.isfinite(cutoff):
            arguments += ["-cutoff", repr((cutoff - objective.constant) * scale)]
        if math.isfinite(clock.remaining_s):
            arguments += ["-timeMode", "elapsed", "-seconds", f"{clock.remaining_s + 0.01:.3f}"]
        arguments += ["-initialSolve" if relaxed else "-solve", "-solution", "solution.txt"]
        if clock.expired or not _run(arguments, folder, clock.remaining_s + GRACE_S):
            return Answer(Status.STOPPED)
        answer = read_solution(
            (folder / "solution.txt").read_text(), [column.name for column in columns]
        )
    # A CBC that runs out of time inside a linear program may take that for infeasibility.
    status = Status.STOPPED if clock.expired else answer.status
    if answer.objective is None:
        return Answer(status)
    value = answer.objective / scale
    resolution = RESOLUTION / scale + ROUNDING * abs(value)
    return Answer(status, value + objective.constant, answer.values, resolution)


def write_mps(
    path: Path,
    objective: pulp.LpAffineExpression,
    rows: Sequence[pulp.LpConstraint],
    clock: Clock,
    *,
    relaxed: bool,
) -> list[pulp.LpVariable]:
    """Write the problem with numbers for names, and give its variables in their order."""
    names = [f"C{number:07}" for number in range(len(rows))]
    if not len(objective):  # there must be a column
        objective = 1 * pulp.LpProblem().add_variable("__dummy", 0, 0)
    entries: dict[pulp.LpVariable, list[str]] = defaultdict(list)
    for name, row in clock.in_time(zip([*names, "OBJ"], [*rows, objective], strict=True)):
        for variable, weight in row.items():
            entries[variable].append(f"{name:8}  {weight: .12e}\n")
    columns, bounds = sorted(entries, key=attrgetter("name")), []
    with path.open("w") as file:
        file.write("NAME          MODEL\nROWS\n N  OBJ\n")
        for name, row in clock.in_time(zip(names, rows, strict=True)):
            file.write(f" {'LEG'[row.sense + 1]}  {name}\n")
        file.write("COLUMNS\n")
        for number, variable in clock.in_time(enumerate(columns)):
            lines = "".join(f"    X{number:07}  {entry}" for entry in entries[variable])
            file.write(_WHOLE.format(lines) if variable.isInteger() and not relaxed else lines)
            bounds += writeMPSBoundLines(f"X{number:07}", variable, not relaxed)
        file.write("RHS\n")
        for name, row in clock.in_time(zip(names, rows, strict=True)):
            file.write(f"    RHS       {name}  {0 - row.constant: .12e}\n")
        file.writelines(["BOUNDS\n", *bounds, "ENDATA\n"])
    return columns


def read_solution(text: str, names: Sequence[str]) -> Answer:
    """CBC's solution file: a verdict, then a line for each variable.

    >>> read_solution("Optimal - objective value 2.5\\n 1 X0000001 1 0", ["a", "b"])
    Answer(status=<Status.OPTIMAL: 'optimal'>, objective=2.5, values={'b': 1.0})
    """
    verdict, _, body = text.partition("\n")
    if verdict.startswith(("Infeasible", "Integer infeasible")):
        return Answer(Status.INFEASIBLE)
    stopped = verdict.startswith("Stopped on")
    if stopped and "no integer solution" in verdict:
        return Answer(Status.STOPPED)
    if not stopped and not verdict.startswith("Optimal"):
        raise CbcError(f"CBC answered {verdict!r}")
    try:
        lines = [line.removeprefix("**").split() for line in body.splitlines()]
        values = {names[int(column[1:])]: float(value) for _, column, value, _ in lines}
        objective = float(verdict.split()[-1])
    except (ValueError, IndexError):
        raise CbcError("cannot read CBC's solution file") from None
    return Answer(Status.STOPPED if stopped else Status.OPTIMAL, objective, values)


def _priorities(
    columns: Sequence[pulp.LpVariable], groups: Sequence[Sequence[pulp.LpVariable]]
) -> str:
    """CBC's branching order, lowest first. It is 1000 for a variable that is not listed."""
    rank = {variable.name: rank for rank, group in enumerate(groups, 1) for variable in group}
    return "name,priority\n" + "".join(
        f"X{index:07},{rank[column.name]}\n"
        for index, column in enumerate(columns)
        if column.name in rank
    )


def _run(arguments: list[str], folder: Path, timeout_s: float) -> bool:
    """Whether CBC finished in time. However this call ends, the process is gone."""
    try:
        process = subprocess.Popen(
            [find_cbc(), *arguments],
            cwd=folder,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            preexec_fn=_die_with_parent(),
        )
    except OSError as error:
        raise _cannot_start(f"{find_cbc()}: {error.strerror}") from None
    with process:
        try:
            log, _ = process.communicate(timeout=timeout_s if timeout_s < 1e6 else None)
        except subprocess.TimeoutExpired:
            return False
        finally:
            process.kill()
            process.wait()
    if process.returncode or not (folder / "solution.txt").exists():
        last_words = log.decode(errors="replace").strip().rpartition("\n")[2]
        reason = f": {last_words}" if last_words else ", and printed nothing"
        raise CbcError(f"CBC failed with exit code {process.returncode}{reason}")
    return True


def _die_with_parent() -> Callable[[], None] | None:
    """On Linux, what a child runs to be killed with this process, even after `kill -9`."""
    if sys.platform != "linux":
        return None
    prctl, parent = ctypes.CDLL(None).prctl, os.getpid()

    def arrange() -> None:
        prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL))
        if os.getppid() != parent:
            os._exit(1)

    return arrange
