"""The process in which a user's solver runs. It reads one request and writes one reply."""

import importlib
import importlib.util
import json
import os
import sys
import time
from pathlib import Path
from types import ModuleType
from typing import Any

from bss import Limits, SolverError, read_stage
from bss.errors import suggestion
from bss.files.disk import write_json
from bss.files.front import front_document
from validate.solving.options import declared_options
from validate.solving.sources import loaded_modules
from validate.solving.user_function import call, describe


def _load(source: str) -> ModuleType | None:
    """The module at a path or of a name, or None if there is none."""
    if not source.endswith(".py"):
        sys.path.insert(0, str(Path.cwd()))
        try:
            return importlib.import_module(source)
        except ModuleNotFoundError as error:
            if f"{source}.".startswith(f"{error.name}."):
                return None
            raise
    path = Path(source).resolve()
    sys.path.insert(0, str(path.parent))
    spec = importlib.util.spec_from_file_location(path.stem, path)
    assert spec is not None and spec.loader is not None  # true of every path that ends in .py
    module = importlib.util.module_from_spec(spec)
    sys.modules.setdefault(path.stem, module)
    spec.loader.exec_module(module)
    return module


def _reply(request: dict[str, Any]) -> dict[str, Any]:
    stage = request["stage"] and read_stage(request["stage"])
    source, _, name = request["spec"].rpartition(":")
    start_ns = time.time_ns()
    try:
        module = _load(source)
    except (Exception, SystemExit) as error:
        return {"failure": f"loading it {describe(error)}"}
    if module is None:
        return {"missing": f"no module {source!r} in this folder or environment"}
    functions = {key: value for key, value in vars(module).items() if callable(value)}
    if name not in functions:
        return {"missing": f"no function {name!r}; {suggestion(name, functions)}"}
    if stage is None:
        return {"options": {o.name: o.kinds for o in declared_options(functions[name]).values()}}
    limits = Limits(request["seed"], request["time_limit_s"])
    try:
        front = call(functions[name], request["spec"], request["options"], stage, limits)
    except SolverError as error:
        return {"failure": str(error)}
    return {"front": front_document(front), "modules": loaded_modules(module, start_ns)}


if __name__ == "__main__":
    asked = json.loads(sys.argv.pop(1))
    write_json(asked["reply"], _reply(asked))
    sys.stdout.flush()
    os._exit(0)  # threads that the solver left running must not hold up its answer
