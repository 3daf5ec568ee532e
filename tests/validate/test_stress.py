import pytest

from bss import Limits, read_front, read_stage
from bss.files.stage import stage_document
from bss.generator import generate_stage
from tests.commands import call_bss
from tests.support import ROOT
from validate import check_front, solve
from validate.solving.entrant import entrant
from validate.stress import Fault, run_trials, shrink, stress_stages
from validate.stress import tester as trial_of


def test_a_seed_gives_one_stage():
    first, again, other = (stage_document(generate_stage(seed)) for seed in (1, 1, 2))
    assert first == again
    assert first["stations"] != other["stations"]


def test_characters_show():
    urgent, pickups, mixed = (
        generate_stage(0, 40, 4, [character])
        for character in ("urgent", "pickup-heavy", "mixed-fleet")
    )
    assert all(station.expected_min < urgent.period_min for station in urgent.stations)
    assert sum(station.demand < 0 for station in pickups.stations) > 20
    assert len({(truck.capacity, truck.load, truck.start) for truck in mixed.trucks}) == 4


def calls_twice(stage):
    return {stage.trucks[0].id: [stage.stations[0].id] * 2}


def crashes_on_two_pickups(stage):
    assert sum(station.demand < 0 for station in stage.stations) < 2
    return solve(stage).plans


@pytest.mark.parametrize(
    ("solver", "fault", "stations"),
    [
        (calls_twice, Fault.BAD_PLAN, 1),
        (crashes_on_two_pickups, Fault.FAILURE, 2),
        (lambda stage: {}, Fault.GAP, 1),
    ],
)
def test_the_worst_failure_shrinks_to_a_minimal_stage(solver, fault, stations):
    trial = trial_of(entrant(solver), Limits(), max_gap=0)
    trials = run_trials(stress_stages(0, 12, 6, 2, (), "optional"), trial)
    minimal = shrink(max(trials, key=lambda each: each.fault), trial)
    assert (minimal.fault, len(minimal.stage.stations), len(minimal.stage.trucks)) == (
        fault,
        stations,
        1,
    )


def test_an_exact_solver_has_no_fault():
    trial = trial_of(entrant("exact"), Limits(), max_gap=0)
    assert {t.fault for t in run_trials(stress_stages(0, 12, 5, 2, (), "all"), trial)} == {
        Fault.NONE
    }


def test_the_command_saves_the_stage_with_the_plan_that_was_missed(tmp_path):
    greedy = f"{ROOT / 'examples/greedy.py'}:solve"
    flags = ["--count", 1, "--stations", 3, "--trucks", 1, "--max-gap", 0]
    assert call_bss("stress", "--solver", greedy, *flags, "--out", tmp_path).returncode == 1
    stage = read_stage(tmp_path / "minimal.json")
    missed = read_front(tmp_path / "minimal.missed.front.json", stage)
    assert check_front(stage, missed).passed
    assert missed.points[0] not in read_front(tmp_path / "minimal.solver.front.json", stage).points
