"""Running commands in this process, and small programs to enter as solvers."""

import csv
import json
import shlex
import sys

from typer.testing import CliRunner

from validate.cli.app import app


def bss(*arguments):
    """As `run_bss`, but quicker. Errors are raised."""
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def program(code, *words):
    """A command that runs Python code, with `json`, `os`, `sys` and `time` imported."""
    return shlex.join([sys.executable, "-S", "-c", f"import json, os, sys, time\n{code}", *words])


IDLE = program("print('{}')")


def rows(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def document(path):
    return json.loads(path.read_text(encoding="utf-8"))
