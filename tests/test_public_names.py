"""Every public name has a docstring with its parameters and an example, and none is ever lost."""

import dataclasses
import inspect
import pkgutil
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


RELEASED = {
    "bss": "Front InputError Limits Parameters Plan Route Rules Scenario SolverError Stage Station "
    "Stop Truck evaluate example_stage is_feasible read_front read_scenario read_stage "
    "write_front write_stage",
    "bss.evaluation": "station_ids",
    "bss.files.scenario": "SCENARIO_FORMAT parse_start parse_window read_scenario write_scenario",
    "bss.front": "pareto_plans pareto_points",
    "bss.importers": "Cleaning Imported TripHistory TripHistory.whereabouts import_gbfs "
    "read_benchmark read_trips",
    "bss.solver": "Clock",
    "heuristics": "solve_hybrid solve_moead solve_nsga2 solve_ortools solve_pb_moead",
    "heuristics.evolution": "solve_moead solve_nsga2 solve_pb_moead",
    "heuristics.hybrid": "solve_hybrid",
    "heuristics.routing": "solve_ortools",
    "milp": "Model build_model solve_exact solve_milp",
    "milp.equations": "strong_program",
    "milp.optimum": "Goal Optimiser",
    "milp.sweep": "solve_milp",
    "milp.textbook": "textbook_program",
    "validate": "Gates Report assert_gap check_front check_plan gap_report plot_fronts plot_routes "
    "plot_timeline solve write_report",
    "validate.cli.app": "main",
    "validate.planning": "plan_horizon write_plan",
    "validate.render.html": "Layout MapRoute MapStation MapStop blocks_html figure "
    "geographic_layout page route_map stage_layout",
}
"""What a release had in an `__all__`, or what its docs and notebooks imported."""


@pytest.mark.parametrize("module", RELEASED)
def test_released_import_paths_keep_working(module):
    for name in RELEASED[module].split():
        pkgutil.resolve_name(f"{module}:{name}")
