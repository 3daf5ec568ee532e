"""Running commands in this process, and small programs to enter as solvers."""

import csv
import io
import json
import shlex
import sys
import warnings
from contextlib import chdir, redirect_stderr, redirect_stdout
from subprocess import CompletedProcess
from unittest.mock import patch

from typer.testing import CliRunner

from validate.cli.app import app, main


def bss(*arguments):
    """Run a command in this process. Errors are raised."""
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def call_bss(*arguments, cwd=None):
    """As `run_bss`, with its messages and exit codes, but without seconds of start-up."""
    words, out, errors, code = ["bss", *map(str, arguments)], io.StringIO(), io.StringIO(), 0
    with (
        chdir(cwd or "."),
        redirect_stdout(out),
        redirect_stderr(errors),
        warnings.catch_warnings(),
        patch("sys.argv", words),
        patch("signal.signal"),  # the test run keeps its own handlers
    ):
        warnings.filterwarnings("ignore", category=DeprecationWarning)  # as outside pytest
        try:
            main()
        except SystemExit as ending:
            code = int(ending.code or 0)
    assert "Traceback" not in errors.getvalue(), errors.getvalue()
    return CompletedProcess(words, code, out.getvalue(), errors.getvalue())


def program(code, *words):
    """A command that runs Python code, with `json`, `os`, `sys` and `time` imported."""
    return shlex.join([sys.executable, "-S", "-c", f"import json, os, sys, time\n{code}", *words])


IDLE = program("print('{}')")


def rows(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def document(path):
    return json.loads(path.read_text(encoding="utf-8"))
