from dataclasses import replace

import pytest

from bss import Limits, Rules, evaluate, read_front, read_stage
from bss.files.stage import stage_document
from bss.generator import generate_stage
from bss.horizon.choice import best_plan
from tests.commands import call_bss
from tests.support import ROOT
from validate import check_front, solve
from validate.gap.provenance import digest
from validate.solving.configured import configured_solver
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
    trial = trial_of(configured_solver(solver), Limits(), max_gap=0)
    trials = run_trials(stress_stages(0, 12, 6, 2, (), "optional"), trial)
    minimal = shrink(max(trials, key=lambda each: each.fault), trial)
    assert (minimal.fault, len(minimal.stage.stations), len(minimal.stage.trucks)) == (
        fault,
        stations,
        1,
    )


def test_an_exact_solver_has_no_fault():
    trial = trial_of(configured_solver("exact"), Limits(), max_gap=0)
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


def test_a_seed_gives_the_stage_that_it_always_gave():
    characters = ["mixed-fleet", "free-load", "worth", "travel-times", "no-limits"]
    assert digest(generate_stage(3, 5, 2, characters)).startswith("f24ad459ab3a")


def test_each_later_key_has_a_character(tmp_path):
    flags = [f"--character={name}" for name in ("stop-time", "total", "split", "reload")]
    assert call_bss("generate", *flags, "--out", tmp_path / "stage.json").returncode == 0
    stage = read_stage(tmp_path / "stage.json")
    assert stage.parameters.stop_min > 0 and stage.objective == "total"
    assert stage.rules.max_stops > 1 and stage.rules.reload and stage.rules.amounts == "free"
    refusal = call_bss("generate", *flags, "--amounts", "fixed", "--out", tmp_path)
    assert refusal.returncode == 2 and "--amounts free" in refusal.stderr


def best_total_only(stage):
    return [best_plan(stage, solve(replace(stage, objective="front")).plans)]


def whole_front(stage):
    return solve(replace(stage, objective="front")).plans


@pytest.mark.parametrize(
    ("solver", "fault"),
    [(best_total_only, Fault.NONE), (whole_front, Fault.NONE), (lambda stage: {}, Fault.GAP)],
)
def test_under_one_objective_only_a_solver_s_best_plan_counts(solver, fault):
    trial = trial_of(configured_solver(solver), Limits(), max_gap=0)
    trials = run_trials(stress_stages(0, 4, 4, 1, ["total", "stop-time"], "optional"), trial)
    minimal = shrink(max(trials, key=lambda each: each.fault), trial) if fault else trials[0]
    assert max(each.fault for each in trials) is minimal.fault is fault
    assert minimal.stage.objective == "total" and minimal.description.startswith("total gap")


def test_a_solver_that_forgets_to_park_is_shrunk_to_a_stage_with_parking():
    def hasty(stage):
        return solve(replace(stage, parameters=replace(stage.parameters, stop_min=0))).plans

    trial = trial_of(configured_solver(hasty), Limits(), max_gap=0)
    minimal = shrink(trial(generate_stage(0, 3, 1, ["stop-time"])), trial)
    assert minimal.fault is Fault.BAD_PLAN and len(minimal.stage.stations) == 1
    assert minimal.stage.parameters.stop_min > 0


def test_shrinking_does_not_trade_a_fault_for_a_forbidden_second_stop():
    def overcharges(stage):
        station = stage.stations[0]
        plan = evaluate(stage, {"1": [(station.id, 1 if station.demand > 0 else -1)] * 2})
        return [replace(plan, cost=plan.cost + 1)]

    trial = trial_of(configured_solver(overcharges), Limits(), max_gap=0)
    minimal = shrink(trial(generate_stage(0, 2, 1, ["split", "reload", "stop-time"])), trial)
    rules = minimal.stage.rules
    assert (rules.max_stops, rules.reload, minimal.stage.parameters.stop_min) == (2, False, 0)
    assert minimal.run.check.feasible


ONE_STOP = """
import bss, validate

def solve(stage):
    return validate.solve(bss.stage.without_revisits(stage)).plans
"""


def test_a_one_stop_solver_is_told_what_that_costs_and_fails_only_a_gate(tmp_path):
    (tmp_path / "mine.py").write_text(ONE_STOP)
    flags = ["--character", "reload", "--count", 2, "--stations", 3, "--trucks", 1]
    result = call_bss("stress", "--solver", "mine.py:solve", *flags, cwd=tmp_path)
    text = " ".join(result.stdout.split())
    assert result.returncode == 0 and "made no second stop" in text and "2 fine" in text
    assert "With them, its hypervolume gap" in text and text.count("worst 0.00%") == 1
    gated = call_bss("stress", "--solver", "mine.py:solve", *flags, "--max-gap", 0, cwd=tmp_path)
    assert gated.returncode == 1 and "That fails --max-gap" in " ".join(gated.stdout.split())


@pytest.mark.parametrize("solver", ["milp", "ortools"])
def test_a_solver_that_refuses_revisits_is_tried_without_them(solver):
    stage = generate_stage(0, 2, 1, ["reload"], Rules("all", amounts="full"))
    stations = [replace(station, demand=2, bikes=0) for station in stage.stations]
    stage = replace(stage, stations=stations, trucks=[replace(stage.trucks[0], capacity=2, load=2)])
    outcome = trial_of(configured_solver(solver), Limits(), max_gap=0)(stage)
    assert (outcome.refused, outcome.fault, outcome.stage.rules.revisits) == (
        True,
        Fault.NONE,
        False,
    )
