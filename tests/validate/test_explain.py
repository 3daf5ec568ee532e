"""`bss explain`, on the four-station stage that the first notebook solves by hand."""

import json
import re
import subprocess
from dataclasses import replace

import pytest
from typer.testing import CliRunner

from bss import InputError, Rules, SolverError, Truck, read_stage, write_stage
from bss.example import example_scenario
from bss.files.scenario_writer import write_scenario
from milp import cbc, network, textbook
from milp.conflict import Conflict, smallest_conflict
from tests.commands import call_bss
from tests.html_reports import split_delivery
from tests.support import (
    ROOT,
    brute_force,
    edge_stages,
    known_stage,
    line_stage,
    stage_path,
)
from validate.cli.app import app
from validate.explain.walk import figure

FOUR = ROOT / "examples" / "four-stations.json"


def explain(*arguments, exit_code=0):
    """The output, with each run of white space as one space."""
    result = CliRunner().invoke(app, ["explain", *map(str, arguments)], catch_exceptions=False)
    assert result.exit_code == exit_code, result.output
    return " ".join(result.stdout.split())


def slow(*case):
    return pytest.param(*case, marks=pytest.mark.slow)


def optimum_in(path):
    log = subprocess.run([cbc.find_cbc(), path, "-solve"], capture_output=True, text=True).stdout
    return float(re.search(r"Objective value: +(\S+)", log)[1])


@pytest.fixture
def saved(tmp_path):
    def save(content):
        if isinstance(content, dict | list):
            (path := tmp_path / "plan.json").write_text(json.dumps(content))
        else:
            write_stage(content, path := tmp_path / "stage.json")
        return path

    return save


@pytest.mark.parametrize("formulation", ["strong", "textbook"])
def test_the_overview_has_every_equation_with_its_rows_and_the_bounds(formulation):
    text = explain(FOUR, "--formulation", formulation)
    assert text.count("As printed:") == text.count("Meaning:") == text.count("Linear form:") == 17
    with_rows = {int(number) for number in re.findall(r"- eq(\d\d)_", text)}
    no_rows = {13, 7} if formulation == "strong" else {13}
    assert with_rows == {*range(1, 16), 30, 31} - no_rows
    assert "most satisfaction 9.625 9.625 16.000" in text
    assert "An optimal plan: - truck 1: C (+4), B (-4), A (+2)" in text


def test_one_equation_shows_all_its_rows():
    text = explain(FOUR, "--equation", "(4)")
    assert text.count("As printed:") == 1 and text.count("eq04_amount_") == 4
    # C wants 6: it gets the 4 on board, the 2 that A leaves over, or all 6 after B.
    assert "amount_s3 = 4 x_k1_start_s3_q4 + 2 x_k1_s1_s3_q2 + 6 x_k1_s2_s3_q8" in text


def test_a_budget_parts_the_bound_from_the_optimum():
    # Half of the plan that earns 9.625 for 22 fits a budget of 11; no whole plan does.
    bound = re.search(r"within a cost of 11 0.000 (\S+)", explain(FOUR, "--budget", 11))[1]
    assert float(bound) >= 9.625 / 2
    text = explain(FOUR, "--budget", 11, "--drop", 13)
    assert f"satisfaction of {bound}" in text and re.search(r"1 \(start\) \w 0\.\d+", text)


def test_a_walk_through_shows_time_load_amount_and_each_bike(saved):
    text = explain(FOUR, "--plan", saved([{"1": ["D"]}, {"1": ["C", "B", "A"]}]))
    assert "C 3.00 4 +4 = min(6, 4, 19) 5.00 0 3.625" in text
    assert "1 to 2 3.50 to 4.00 1.000 C 4.00 3 4.50 0.875 C 4.00 4 5.00 0.750" in text
    assert "1 × 7.00 min driving + 10 × 1 truck + 1 × 5.00 min handling = 22.000" in text


def test_point_picks_a_plan(saved):
    path = saved([{"1": ["D"]}, {"1": ["C", "B", "A"]}])
    assert "handling = 14.000" in explain(FOUR, "--plan", path, "--point", 1)
    with pytest.raises(InputError, match="it has 2 plans, so no --point 3"):
        explain(FOUR, "--plan", path, "--point", 3)


def test_a_walk_through_names_what_a_plan_breaks(saved):
    text = explain(FOUR, "--plan", saved({"1": ["C", "B", "D"]}), exit_code=1)
    assert "infeasible: - (3) truck 1, station D, end of work (min): 16" in text


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ([3], "(3) truck 1, station D, end of work (min): 16, but may be at most 12"),
        ([3, "--formulation", "textbook"], "without (3) 26.000 11.625 optimal"),
        ([4, "--budget", 13], "(4) truck 1, station D, bikes delivered: 2, but should be 4"),
        ([5, "--drop", 3], "(5)-(6) truck 1"),
        ([8], "Nothing goes wrong"),
        ([9], "a loop that no truck drives to"),
        ([14], "(13)-(14) truck 1, routes: 2"),
        ([30], "counts a satisfaction of 10.000, but these routes give 4.125"),
    ],
)
def test_dropping_a_constraint_shows_what_goes_wrong(arguments, expected):
    assert expected in explain(FOUR, "--drop", *arguments)


def test_without_11_two_trucks_serve_one_station(saved):
    text = explain(saved(line_stage(stations=line_stage().stations[:1])), "--drop", 11)
    assert "station a, visits: 2, but may be at most 1" in text
    assert "(11) and (12) go together" in text


def test_a_stage_that_defeats_the_textbook_model_is_shown_in_part(monkeypatch):
    monkeypatch.setattr(textbook, "MOST_ARCS", 65)
    text = explain(stage_path("small-02"), "--drop", 14)
    assert "no plan found, not proven" in text and "the first 4 stations and 1 truck" in text
    assert "(13)-(14) truck 1, routes:" in text


def test_without_15_a_truck_runs_out_of_range(saved):
    text = explain(saved(line_stage(trucks=[Truck("1", 10, 3, range_m=300)])), "--drop", 15)
    assert "with the way back (m): 600, but may be at most 300" in text


@pytest.mark.parametrize(
    ("suffix", "arguments", "optimum"),
    [
        (".lp", [], 9.625),
        (".mps", ["--formulation", "textbook", "--budget", 20], 7.625),
        (".lp", ["--drop", 3], 11.625),
        slow(".mps", [], 9.625),
        slow(".lp", ["--formulation", "textbook", "--budget", 20], 7.625),
        slow(".mps", ["--drop", 3], 11.625),
    ],
)
def test_cbc_solves_an_exported_file(suffix, arguments, optimum, tmp_path, saved):
    stage = read_stage(FOUR)
    renamed = replace(stage.stations[0], id="A\nEnd\n" + "é" * 900)
    stage = replace(stage, stations=(renamed, *stage.stations[1:]))
    explain(saved(stage), "--export", path := tmp_path / f"model{suffix}", *arguments)
    assert "eq04_amount" in path.read_text() and 's2 is station "B"' in path.read_text()
    assert optimum_in(path) == pytest.approx(-optimum)


def test_the_papers_first_stage_as_printed_sets_3_against_11():
    text = explain(stage_path("nanjing-28-all"))
    assert "proven infeasible" in text and "A smallest conflicting set: (3) against (11)." in text


def test_conflicts():
    stage = line_stage(rules=Rules(visit="all"), trucks=[Truck("1", 10, 3)])
    short = [Truck("1", 10, 3, range_m=500)]
    assert smallest_conflict(replace(stage, trucks=()), 60) == Conflict((11,), True)
    assert smallest_conflict(replace(stage, trucks=short), 60).equations == (11, 15)
    assert smallest_conflict(replace(stage, period_min=2), 60) == Conflict(
        (3, 11), True, out_of_reach=("a", "b", "c")
    )
    # Alone, b is done by minute 5 and c by 4.5; one after the other takes until 8.5 or later.
    assert smallest_conflict(replace(stage, period_min=6), 60) == Conflict(
        (3, 11), True, too_many=("b", "c")
    )
    # One truck has the time and the other the range.
    trucks = [*short, Truck("2", 10, 3, ready_min=20)]
    conflict = smallest_conflict(replace(stage, trucks=trucks), 60)
    assert (conflict.equations, conflict.smallest) == ((3, 11, 15), True)


def test_a_conflict_is_not_called_smallest_when_time_runs_out():
    stage = line_stage(rules=Rules(visit="all"), period_min=2)
    assert smallest_conflict(stage, 1e-9) == Conflict((3, 11, 15), smallest=False)


def test_a_budget_that_is_too_small_is_not_called_an_infeasible_stage(saved):
    text = explain(saved(line_stage(rules=Rules(visit="all"))), "--budget", 1)
    assert "no plan within a cost of 1" in text and "proven infeasible" not in text


def test_an_unproven_optimum_says_so(monkeypatch):
    monkeypatch.setattr(cbc, "minimise", lambda *_, **__: cbc.Answer(cbc.Status.STOPPED))
    text = explain(FOUR)
    assert "NOT PROVEN" in text and "out of time" in text and "An optimal plan" not in text


def test_a_stage_that_is_too_large_still_gets_its_equations(monkeypatch, tmp_path):
    monkeypatch.setattr(network, "MOST_ARCS", 3)
    text = explain(FOUR)
    assert text.count("As printed:") == 17 and "too large for the strong model" in text
    with pytest.raises(SolverError, match="too large"):
        explain(FOUR, "--export", tmp_path / "model.lp")


# The others differ only in their numbers, on which the tests of `milp` try the models.
EMPTY_IN_PART = ("no-stations", "no-trucks", "no-trucks-visit-all", "no-demand", "no-profit")


@pytest.mark.parametrize("name", [n if n in EMPTY_IN_PART else slow(n) for n in edge_stages()])
def test_edge_stages_get_a_verdict(name, saved, tmp_path):
    path = saved(edge_stages()[name])
    assert re.search("An optimal plan|proven infeasible", explain(path))
    text = explain(path, "--drop", 10, "--export", tmp_path / "model.lp")
    assert re.search(r"without \(10\) \S+ \S+ (optimal|proven infeasible)", text)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--equation", 19], "1 to 15, 30 or 31"),
        (["--drop", "three"], "not 'three'"),
        (["--drop", 2], "is an objective"),
        (["--export", "model.txt"], "ends in .lp or .mps"),
        (["--point", 1], "needs --plan"),
        (["--plan", "x.json", "--drop", 3], "does not go with"),
        (["--budget", "nan"], "finite number"),
        (["--time-limit", 0], "above 0"),
    ],
)
def test_bad_usage(arguments, message):
    with pytest.raises(InputError, match=message):
        explain(FOUR, *arguments)


def test_set_changes_the_stage_and_the_equations_follow():
    text = explain(FOUR, "--set", "rules.amounts=free", "--set", "fleet.range_m=none")
    assert "amounts = free" in text and "the plan chooses the amount" in text
    assert "x_k1_s2_s3 is 1" in text and "the route fixes the amount" not in text
    assert "eq15_" not in text and not re.search(r"\binf\b", text)
    best = brute_force(read_stage(FOUR, {"rules.amounts": "free"}))[-1]
    assert f"most satisfaction {best[1]:.3f}" in text


def test_a_scenario_stands_for_its_first_stage(tmp_path):
    write_scenario(example_scenario(), tmp_path)
    text = explain(tmp_path, "--set", "window=3", "--set", "fleet.load=free", "--equation", 6)
    assert "3 stations, 3 trucks" in text and "first arcs for every q" in text


def test_a_walk_through_beyond_the_paper(saved):
    a, b, _ = line_stage().stations
    stage = line_stage(
        period_min=None,
        stations=[replace(a, worth=[3, 0, 2], expected_min=None), b],
        trucks=[Truck("1", 10, "free", range_m=None)],
        rules=Rules(amounts="free", home="timed"),
        travel_min=[[7 * (i != j) for j in range(4)] for i in range(4)],
    )
    plan = saved({"routes": {"1": {"load": 5, "stops": [["a", 3]]}}})
    text = explain(saved(stage), "--plan", plan)
    assert "with 5 bikes, by the plan's choice" in text
    assert "a 7.00 5 +3 within min(4, 5, 9) 8.50 2 5.000" in text
    assert "a none 1 7.50 3.000 a none 2 8.00 0.000 a none 3 8.50 2.000" in text
    assert "is back at minute 15.50, with no limit" in text and "1 × 14.00 min driving" in text
    text = explain(saved(stage), "--plan", plan, "--set", "rules.amounts=full", exit_code=1)
    assert "+3 is not min(4, 9)" in text


@pytest.mark.parametrize(
    ("name", "formulation"),
    [
        ("wide-02", "strong"),
        ("wide-18", "strong"),
        ("wide-22", "textbook"),
        slow("wide-02", "textbook"),
        slow("wide-18", "textbook"),
        slow("wide-22", "strong"),
    ],
)
def test_wide_stages_are_solved_exported_and_loosened(name, formulation, tmp_path):
    best, path = known_stage(name)[1].plans[-1], tmp_path / "model.lp"
    arguments = stage_path(name), "--formulation", formulation
    assert f"most satisfaction {figure(best.satisfaction)}" in explain(*arguments)
    text = explain(*arguments, "--drop", 8, "--export", path)
    assert f"without (8) {figure(best.cost)} {figure(best.satisfaction)} optimal" in text
    assert "Nothing goes wrong" in text
    explain(*arguments, "--export", path)
    assert optimum_in(path) == pytest.approx(-best.satisfaction, abs=1e-6)


def test_serving_in_full_can_conflict_with_serving_all(saved):
    # Nine bikes are wanted and six can be fetched, so the truck must bring three.
    stage = line_stage(rules=Rules(visit="all", amounts="full"), trucks=[Truck("1", 10, 2)])
    text = explain(saved(stage))
    assert "A smallest conflicting set: (4) against (11)." in text and "all in full." in text
    stage = replace(stage, trucks=[Truck("1", 10, 3)], period_min=6)
    assert smallest_conflict(stage, 60).equations == (3, 4, 11)


def test_ids_stay_text_in_the_terminal(saved):
    stage = line_stage(stations=[replace(line_stage().stations[0], id="\x1b[2J")])
    result = call_bss("explain", saved(stage))
    assert result.returncode == 0 and "\x1b" not in result.stdout and r"\x1b[2J" in result.stdout


def test_a_walk_with_parking_a_reload_and_a_shared_station(saved):
    stage, routes = split_delivery()
    text = explain(saved(stage), "--plan", saved(routes))
    assert "[depot] 1.00 0 -2, loaded 3.00 2 0.000" in text
    assert "s1 5.45 2 +2 within min(3, 2, 4) 7.45 0 293.000" in text
    assert "s1 none 2 6.45 162.000 s1 none 3 7.45 131.000" in text
    assert "min driving + 5 × 1 min parking)" in text
    assert "would earn, 875.000, less the satisfaction = 354.000" in text
    once = explain(saved(stage), "--plan", saved(routes), "--set", "rules.max_stops=1", exit_code=1)
    assert "add --set rules.max_stops=3" in once


def test_revisits_are_explained_in_words_and_have_no_arc_model(saved, tmp_path):
    path = saved(split_delivery()[0])
    text = explain(path)
    assert "max_stops = 3, reload = true, objective = total" in text and "up to 3 stops" in text
    assert "Linear form" not in text and text.count("cannot state second stops") == 1
    for flags in ("--drop", 3), ("--export", tmp_path / "model.lp"):
        result = call_bss("explain", path, *flags)
        assert result.returncode == 2 and "cannot state second stops" in result.stderr
    mending = re.findall(r"--set|rules\.\S+", result.stderr)
    assert "Linear form" in explain(path, "--equation", 9, *mending)


@pytest.mark.parametrize("formulation", ["strong", "textbook"])
def test_one_objective_with_parking(formulation, tmp_path):
    keys = {"objective": "total", "parameters.profit_per_bike": 4, "parameters.stop_min": 0.5}
    stage = read_stage(FOUR, keys)
    flags = [FOUR, "--formulation", formulation, *(f"--set={k}={v}" for k, v in keys.items())]
    least, unhurried = (
        min(stage.total(*point) for point in brute_force(each))
        for each in (stage, replace(stage, period_min=None))
    )
    text = explain(*flags)
    optimum, *bounds = map(float, re.search(r"least total ([\d.]+) (\S+) (\S+)", text).groups())
    assert optimum == pytest.approx(least, abs=1e-3) and max(bounds) <= optimum
    assert "0.5 min more, to park" in text
    totals = re.findall(r"(\S+) optimal", explain(*flags, "--drop", 3))
    assert totals == [figure(least), figure(unhurried)] and unhurried < least
    assert "reaches a total of" in explain(*flags, "--drop", 13)
    assert "the least total" in explain(*flags, "--export", tmp_path / "model.lp")
    assert optimum_in(tmp_path / "model.lp") == pytest.approx(least)
