"""The manual as a site: sphinx-build docs build/html."""

import tomllib
from importlib import import_module
from pathlib import Path

from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.util import logging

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


def setup(app: Sphinx) -> None:
    app.connect("env-check-consistency", _require_public_names)
