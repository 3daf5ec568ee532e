"""The manual as a site: sphinx-build docs build/html."""

import re
import tomllib
import zipfile
from importlib import import_module
from pathlib import Path
from typing import Any

from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.util import logging

from validate import course

_PYPROJECT = Path(__file__).resolve().parent.parent / "pyproject.toml"
_PROJECT = tomllib.loads(_PYPROJECT.read_text(encoding="utf-8"))["project"]

project = _PROJECT["name"]
release = _PROJECT["version"]
author = "The bss-rebalance authors"
copyright = f"2026 {author}"

extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx-mathjax-offline",  # equations show without a network
]
exclude_patterns = ["**/.ipynb_checkpoints", "**/*.ipynb"]  # Jupyter's copies of the notebooks

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4  # as on GitHub, so that one link serves both

nb_execution_timeout = 600  # a first run compiles the solvers
nb_execution_raise_on_error = True
nb_output_stderr = "remove"  # the notice of that compiling

autodoc_default_options = {"members": True}
autodoc_member_order = "bysource"
autodoc_typehints = "description"
autodoc_typehints_description_target = "documented"
autodoc_preserve_defaults = True
napoleon_google_docstring = False
napoleon_custom_sections = [("Attributes", "params_style")]  # allows several names on a line
default_role = "py:obj"  # `name` is code, and a link if the reference has it
python_use_unqualified_type_names = True
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"{project} {release}"


def _require_public_names(_: Sphinx, environment: BuildEnvironment) -> None:
    """autodoc passes over a lazily imported name in silence."""
    python = environment.domains.python_domain
    for module in python.modules:
        for name in import_module(module).__all__:
            if f"{module}.{name}" not in python.objects:
                logging.getLogger(__name__).warning("the reference lacks %s.%s", module, name)


_DOWNLOADS = """
Download this notebook <a href="../course/{name}.ipynb" download>for students</a> or
<a href="../course/solutions/{name}.ipynb" download>with solutions</a>, or all four as a zip file,
<a href="../course/course.zip">for students</a> or
<a href="../course/course-with-solutions.zip">with solutions</a>. The command
`bss notebooks --out DIR` writes the same files. To run them, install the extra `notebook`.
"""


def _adapt_source(_: Sphinx, page: str, source: list[str]) -> None:
    source[0] = course.with_dollar_math(source[0])
    if page.startswith("notebooks/"):
        links = _DOWNLOADS.format(name=page.removeprefix("notebooks/"))
        source[0] = re.sub(r"\n# .*\n", lambda title: title[0] + links, source[0], count=1)


def _write_downloads(app: Sphinx, error: Exception | None) -> None:
    if error or app.builder.format != "html":
        return
    folder = Path(app.outdir, "course")
    (folder / course.SOLUTIONS).mkdir(parents=True, exist_ok=True)
    for place, solved in (folder, False), (folder / course.SOLUTIONS, True):
        for name in course.notebook_names():
            alone = course.notebook(name, {}, solved=solved)  # with nothing beside it to link to
            (place / f"{name}.ipynb").write_text(alone, encoding="utf-8")
        with zipfile.ZipFile(folder / f"course{'-with-solutions' * solved}.zip", "w") as archive:
            for path, text in course.course_files().items():
                if solved or not path.startswith(course.SOLUTIONS):
                    archive.writestr(f"course/{path}", text, zipfile.ZIP_DEFLATED)


def _hide_constructor(
    _: Sphinx, what: str, name: str, thing: object, *rest: object
) -> tuple[str, None] | None:
    """Users only read a class that lists attributes and no parameters."""
    docstring = thing.__doc__ or ""
    is_result = what == "class" and "Attributes\n" in docstring and "Parameters\n" not in docstring
    return ("", None) if is_result else None


def _name_the_matrix(*event: Any) -> None:
    """`Stage.distances_m` is annotated with the descriptor that works it out on first use."""
    lines = event[-1]
    lines[:] = [re.sub(r"\S*\b_Distances\b\S*", "~numpy.ndarray", line) for line in lines]


def setup(app: Sphinx) -> None:
    app.connect("autodoc-process-docstring", _name_the_matrix, priority=600)  # after napoleon
    app.connect("autodoc-process-signature", _hide_constructor)
    app.connect("source-read", _adapt_source)
    app.connect("build-finished", _write_downloads)
    app.connect("env-check-consistency", _require_public_names)
