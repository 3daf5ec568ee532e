"""`bss notebooks`."""

import os
import shlex
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer

from bss import InputError
from bss.files.disk import write_file
from bss.files.folder import written_together
from validate.cli.terminal import show
from validate.course import SOLUTIONS, course_files, notebook_names
from validate.text import counted


def notebooks(
    out: Annotated[Path, typer.Option("--out", metavar="DIR", help="The folder to write to.")],
) -> None:
    """Write the course's four Jupyter notebooks.

    Solved copies go to DIR/solutions. A file that is already there is never changed.
    """
    files = course_files()
    with written_together(out) as draft:
        for folder in sorted({(out / name).parent for name in files}):
            if os.path.lexists(folder) and not folder.is_dir():
                raise InputError(f"{folder} is a file, but the course needs a folder of that name")
        had_solutions = (out / SOLUTIONS).exists()
        new = [name for name in files if not os.path.lexists(out / name)]
        for name in new:
            (draft / name).parent.mkdir(exist_ok=True)
            write_file(draft / name, files[name])
    show(f"{counted(len(new), 'file')} written to {out.resolve()}.")
    if len(new) < len(files) and not had_solutions:
        show(f"{out / SOLUTIONS} was not there, and has been written again, with all the answers.")
    if kept := [name for name in files if not _holds(out / name, files[name])]:
        show(f"Left as they are, since they may hold your work: {', '.join(kept)}.")
        show("For a fresh copy of one, rename it and run this again.")
    show(
        f"The solved copies are in {out / SOLUTIONS}; take that away before you hand out the rest."
    )
    if not (find_spec("jupyterlab") and find_spec("matplotlib")):
        show("To run them, install the extra `notebook`, as in: pip install '.[notebook]'")
    show(f"Start with {notebook_names()[0]}.ipynb, after: jupyter lab {shlex.quote(str(out))}")


def _holds(path: Path, text: str) -> bool:
    try:
        return path.is_file() and path.read_text(encoding="utf-8") == text
    except (OSError, UnicodeError):
        return False
