"""The API reference: every public name is described, and so is every type that one shows."""

import dataclasses
import inspect
import re
import typing
from importlib import import_module

import pytest
from matplotlib.axes import Axes

from bss.example import example_scenario
from tests.support import ROOT
from validate import gap_report

PACKAGES = ("bss", "bss.importers", "milp", "heuristics", "validate")
NAMES = [f"{package}.{name}" for package in PACKAGES for name in import_module(package).__all__]


def sections(docstring):
    """The NumPy-style sections by title."""
    _, *parts = re.split(r"^(\w[\w ]*)\n-{3,}$", inspect.cleandoc(docstring), flags=re.MULTILINE)
    return dict(zip(parts[::2], parts[1::2], strict=True))


def entries(section):
    heads = re.findall(r"^[*\w][^:\n]*", section, flags=re.MULTILINE)
    return {name.strip(" *") for head in heads for name in head.split(",")}


def public(path):
    package, _, name = path.rpartition(".")
    return getattr(import_module(package), name)


def hidden_members(package):
    page = (ROOT / "docs" / "reference" / f"{package}.rst").read_text(encoding="utf-8")
    return set(re.findall(r"\w+", " ".join(re.findall(r"members:(.*(?:\n {6}.*)*)", page))))


def our_classes(annotation):
    parts = annotation if isinstance(annotation, list) else typing.get_args(annotation)
    found = {each for part in parts for each in our_classes(part)}
    is_ours = inspect.isclass(annotation) and annotation.__module__.split(".")[0] in PACKAGES
    return found | {annotation} if is_ours and annotation.__name__[0] != "_" else found


def shown_types(thing):
    """Those of a function's signature or of a class's listed fields, as the reference has them."""
    hints = typing.get_type_hints(thing, localns={"Axes": Axes})
    found = sections(thing.__doc__)
    if inspect.isclass(thing):
        listed = entries(found.get("Parameters", "") + found.get("Attributes", ""))
        return [hint for name, hint in hints.items() if name in listed]
    restated = re.findall(r"^(\w+) : ", found.get("Parameters", ""), flags=re.MULTILINE)
    return [hint for name, hint in hints.items() if name not in restated]


@pytest.mark.parametrize("path", NAMES)
def test_a_public_name_is_documented(path):
    thing = public(path)
    found = sections(thing.__doc__ or "")
    listed, attributes = (entries(found.get(title, "")) for title in ("Parameters", "Attributes"))
    is_dataclass = dataclasses.is_dataclass(thing)
    if listed or not is_dataclass:  # users call it
        assert ">>>" in found.get("Examples", "")
    if not inspect.isclass(thing):
        assert listed == set(inspect.signature(thing).parameters)
    elif is_dataclass:
        fields = {field.name for field in dataclasses.fields(thing) if field.name[0] != "_"}
        assert attributes <= fields
        if listed or (not attributes and len(fields) > 2):  # a result may keep fields to itself
            assert fields == listed | attributes


@pytest.mark.parametrize("path", NAMES)
def test_the_types_that_a_public_name_takes_and_gives_are_public_too(path):
    thing, hidden = public(path), hidden_members(path.rpartition(".")[0])
    shown = [thing]
    for name, member in vars(thing).items() if inspect.isclass(thing) else ():
        function = getattr(member, "fget", None) or getattr(member, "func", member)
        if inspect.isfunction(function) and function.__doc__ and name[0] != "_":
            shown += [function] * (name not in hidden)
    types = our_classes([hint for each in shown for hint in shown_types(each)])
    assert types - set(map(public, NAMES)) == set()


def test_a_reports_horizon_keeps_its_released_attributes():
    run = gap_report(dataclasses.replace(example_scenario(), window=4), []).horizon.stages[0]
    assert run.briefing.stage.stations
    stated = [call.stop for trip in run.trips for call in trip.calls]
    assert stated and stated == [stop for route in run.plan.routes for stop in route.stops]
