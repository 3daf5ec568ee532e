"""Every public name has a docstring with its parameters and an example, which runs as a doctest."""

import dataclasses
import inspect
import re
from importlib import import_module

import pytest

PACKAGES = ("bss", "bss.importers", "milp", "heuristics", "validate")
NAMES = [f"{package}.{name}" for package in PACKAGES for name in import_module(package).__all__]


def sections(docstring):
    """The NumPy-style sections by title."""
    _, *parts = re.split(r"^(\w[\w ]*)\n-{3,}$", inspect.cleandoc(docstring), flags=re.MULTILINE)
    return dict(zip(parts[::2], parts[1::2], strict=True))


def entries(section):
    heads = re.findall(r"^[*\w][^:\n]*", section, flags=re.MULTILINE)
    return {name.strip(" *") for head in heads for name in head.split(",")}


@pytest.mark.parametrize("path", NAMES)
def test_a_public_name_is_documented(path):
    package, _, name = path.rpartition(".")
    public = getattr(import_module(package), name)
    found = sections(public.__doc__ or "")
    assert ">>>" in found.get("Examples", "")
    listed = entries(found.get("Parameters", ""))
    if not inspect.isclass(public):
        assert listed == set(inspect.signature(public).parameters)
    elif dataclasses.is_dataclass(public):
        fields = {field.name for field in dataclasses.fields(public) if field.name[0] != "_"}
        assert fields - listed - entries(found.get("Attributes", "")) == set()
