"""The problem: stages, plans, fronts and scenarios, and their files."""

from bss import display  # noqa: F401 (it registers the types' HTML)
from bss.errors import InputError, SolverError
from bss.evaluation import evaluate, is_feasible
from bss.example.four_stations import example_stage
from bss.files.front import read_front, write_front
from bss.files.scenario import read_scenario
from bss.files.stage import read_stage, write_stage
from bss.front import Checkpoint, Front, Plan, Route, Stop
from bss.scenario import Demand, Fleet, Flow, Scenario, Site
from bss.solver import Limits
from bss.stage import Parameters, Rules, Stage, Station, Truck

__all__ = [
    "Checkpoint",
    "Demand",
    "Fleet",
    "Flow",
    "Front",
    "InputError",
    "Limits",
    "Parameters",
    "Plan",
    "Route",
    "Rules",
    "Scenario",
    "Site",
    "SolverError",
    "Stage",
    "Station",
    "Stop",
    "Truck",
    "evaluate",
    "example_stage",
    "is_feasible",
    "read_front",
    "read_scenario",
    "read_stage",
    "write_front",
    "write_stage",
]
