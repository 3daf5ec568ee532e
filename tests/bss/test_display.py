"""What stages, plans and fronts show of themselves."""

from dataclasses import replace

import pytest

from bss import Front, Plan, Route, Stop, Truck, evaluate, example_stage, read_stage
from bss.example import example_scenario
from bss.generator import generate_stage
from tests.displays import AWKWARD, SPELT_OUT, awkward_stage, card_rows, card_text
from tests.support import ROOT, edge_stages
from validate.gap.provenance import digest

FOUR = example_stage()
PLAN = evaluate(FOUR, {"1": ["C", "B", "A"]})


def test_the_example_stage_is_the_one_in_the_examples_folder():
    assert digest(FOUR) == digest(read_stage(ROOT / "examples" / "four-stations.json"))


def test_a_stage_lists_its_stations_trucks_and_rules():
    rows = card_rows(FOUR)
    assert ["B", "-4", "8", "10", "30"] in rows and ["1", "8", "4", "0", "0", "35000"] in rows
    assert ["amounts", "fixed"] in rows and ["tardiness_min", "4"] in rows


def test_absent_limits_free_loads_and_worth():
    station = replace(FOUR.stations[0], expected_min=None, worth=(2, 0.5))
    truck = Truck("1", 8, "free", range_m=None)
    stage = replace(FOUR, period_min=None, stations=[station], trucks=[truck])
    assert repr(stage).endswith("no period>")
    rows = card_rows(stage)
    assert ["A", "2", "3", "10", "–", "2, 0.5"] in rows and [
        "1",
        "8",
        "free",
        "0",
        "0",
        "–",
    ] in rows
    plan = evaluate(stage, {"1": ["A"]})
    assert "truck 1 with 2" in repr(plan) and "truck 1 with 2" in card_text(plan)


@pytest.mark.parametrize("stage", edge_stages().values(), ids=edge_stages())
def test_a_degenerate_stage_and_its_empty_plan(stage):
    assert f"{len(stage.stations)} station" in card_text(stage)
    assert "No stops." in card_text(evaluate(stage, {}))


def test_a_plan_lists_its_stops():
    assert card_rows(PLAN)[1:] == [
        ["1", "C", "3", "4"],
        ["1", "B", "7", "-4"],
        ["1", "A", "11", "2"],
    ]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({}, "1 plan, complete"),
        ({"plans": ()}, "0 plans, infeasible"),
        ({"plans": (), "complete": False}, "0 plans, not proven"),
        ({"complete": False, "timed_out": True}, "not proven, timed out"),
        ({"complete": False, "bound": ((0, 3), (9, 12.5))}, "no plan earns more than 12.5"),
        (
            {"complete": False, "doubt": "it was edited"},
            "nothing about the stage, as it was edited",
        ),
    ],
)
def test_a_front_says_what_it_claims(changes, words):
    assert words in card_text(replace(Front("four", "milp", True, (PLAN,)), **changes))


def test_users_text_stays_text():
    stage = awkward_stage()
    plan = evaluate(stage, {AWKWARD: [AWKWARD]})
    for thing in stage, plan, Front(AWKWARD, AWKWARD, False, (plan,), doubt=AWKWARD):
        assert SPELT_OUT in card_text(thing) and "\x1b" not in repr(thing)


def test_large_things_stay_short():
    stage = replace(generate_stage(0, 900, 40), name="n" * 5000)
    route = Route("t" * 5000, tuple(Stop(station.id, 1) for station in stage.stations))
    plan = Plan(1, 2, (route,) * 3)
    front = Front(stage.name, stage.name, False, (plan,) * 200)
    assert all(len(repr(thing)) < 150 for thing in (stage, route, plan, front))
    assert all(len(thing._repr_html_()) < 20_000 for thing in (stage, plan, front))
    assert "3 routes, 2700 stops" in repr(plan) and len(repr(example_scenario())) < 1000
    numbers = [row[0] for row in card_rows(front)]
    assert numbers[5:8] == ["5", "… 190 more …", "196"] and numbers[-1] == "200"


def test_reloads_and_one_objective():
    plan = Plan(9, 2, (Route("1", (Stop(None, -2, 1.0), Stop("A", 2, 4.0))),))
    assert repr(plan).endswith("truck 1: [depot] -2, A +2>")
    assert ["1", "[depot]", "1", "-2"] in card_rows(plan)
    assert ["objective", "total"] in card_rows(replace(FOUR, objective="total"))
    front = Front("four", "exact", False, (plan,), lower_bound=17.5)
    assert "not proven" in repr(front) and "No plan's total is below 17.5." in card_text(front)
    assert repr(replace(front, optimal=True)).endswith("1 plan, least total proven>")
