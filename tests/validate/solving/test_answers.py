"""What other solvers really print, and the forms that could mean two things."""

import json
from dataclasses import replace

import numpy as np
import pytest

from bss import InputError, Stage, Station, Truck, write_stage
from bss.importers import read_benchmark
from tests.bss.importers.test_benchmarks import ORIENTEERING, TOWN, WALK, stage_of
from tests.commands import call_bss, program
from validate import solve
from validate.checker import check_front
from validate.solving.answers import as_front, printed_front

ROUTES = [[1, 2], [3, 4]]
SOLUTION = "Route #1: 1 2\nRoute #2: 3 4\nCost 256\n"


@pytest.fixture
def town(tmp_path):
    return stage_of(tmp_path, TOWN)


def stops(front):
    (plan,) = front.plans
    return [[stop.station for stop in route.stops] for route in plan.routes]


def assert_is_the_optimum(front, town):
    assert stops(front) == [["1", "2"], ["3", "4"]]
    assert front.points == ((256, 19),)
    assert check_front(town, front).passed


@pytest.mark.parametrize(
    "answer",
    [
        [[0, 1, 2, 0], [0, 3, 4, 0]],
        [[0, 1, 2], [3, 4, 0], [0, 0], [0]],
        [[0, 1, 2, 5], [0, 3, 4, 5]],
        [["depot", "1", "2", "depot"], [None, 3, 4, None]],
        np.array([[0, 1, 2, 0, 0], [0, 3, 4, 0, 0]], dtype=float),
        [[1.0, 2.0], ["3.0", "4"]],
        {1.0: [1, 2], 2.0: [3, 4]},
        {"1": [[0, 0], [1, 4], [2.0, 5], [0, 0]], "2": [3, 4], "cost": 256},
        {"routes": ROUTES, "cost": 256, "time": 0.3, "status": "done"},
        {"routes": [{"truck": 1.0, "stops": [0, 1, 2, 0]}, {"truck": 2, "stops": [3, 4]}]},
        {"routes": [[[1, 4], [2, 5]], [[3, 8], [4, 2]]]},
        [[("1", 4), ("2", 5)], [("3", 8), ("4", 2)]],
        {"format": "bss-front/1", "plans": [{"routes": [[0, 1.0, 2, 0], [3, 4]]}]},
        (ROUTES, 256),
        [(256.0, ROUTES)],
        [ROUTES],
    ],
)
def test_every_form_gives_the_same_plan(town, answer):
    assert_is_the_optimum(solve(town, lambda stage: answer), town)


@pytest.mark.parametrize("answer", [{"routes": ROUTES, "cost": 250}, (ROUTES, 250)])
def test_a_cost_beside_the_routes_is_checked(town, answer):
    assert not check_front(town, as_front(answer, town, "mine")).passed


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        ([[0, 1, 2, 0, 3, 4, 0]], "'0' is the depot, in the middle of a route"),
        ([0, 1, 2, 0, 3, 4, 0], "a list of station ids for each truck"),
        ({"1": [[0, -9], 1, 2]}, "a reload, which needs --set rules.reload=true"),
        ([[2, 3], [4, 5]], "count nodes from 1"),
        ([[1, 2, 3, 1], [1, 4, 5, 1]], "count nodes from 1"),
        ([[1.5, 2]], "text or a whole number, not 1.5"),
        ([[None, 1, 2], [3, 4]], "a reload, and must state its bikes"),
        ([[True]], "text or a whole number, not True"),
        ([[[1, 4], [2, 5]], [[3, 8], [4, 2]]], "if the pairs are stations and their bikes"),
        ({"routes": ROUTES, "Cost": 250}, "did you mean 'cost'"),
        ({"routes": ROUTES, "amounts": [[4, 5], [8, 2]]}, "unknown key 'amounts'"),
        ({"routes": ROUTES, "total_cost": 250}, "unknown key 'total_cost'"),
        ([[1], [2], [3], [4], [1]], "5 routes for 4 trucks"),
    ],
)
def test_a_refusal_names_the_cause(town, answer, message):
    with pytest.raises(InputError, match=message):
        as_front(answer, town, "mine")


def test_the_depot_with_bikes_is_a_reload(town):
    town = replace(town, trucks=town.trucks[:1], rules=replace(town.rules, reload=True))
    for depot in 0, "depot", None:
        front = as_front([[0, 1, 2, [depot, -9], 3, 4, 0]], town, "mine")
        assert stops(front) == [["1", "2", None, "3", "4"]]
        assert check_front(town, front).passed
    assert stops(as_front({"1": [[0, 1], 1, [0, 5]]}, town, "mine")) == [[None, "1", None]]
    with pytest.raises(InputError, match="if it is a reload, state its bikes"):
        as_front([0, 1, 2, 0, 3, 4, 0], town, "mine")


def test_a_station_called_0_stays_a_station():
    stations = [Station(name, at, 1, 0, 9, 30) for at, name in enumerate("01", 1)]
    stage = Stage("zero", 15, stations, [Truck("1", 9, 9)], 1 - np.eye(3))
    assert stops(as_front([["depot", 0, 1]], stage, "mine")) == [["0", "1"]]
    with pytest.raises(InputError, match=r"starts and ends at 0, but .* that is a station"):
        as_front([[0, 1, 0]], stage, "mine")
    with pytest.raises(InputError, match="this truck starts elsewhere"):
        as_front([["depot", 1]], replace(stage, trucks=[Truck("1", 9, 9, start=1)]), "mine")


@pytest.mark.parametrize(("text", "path"), [(ORIENTEERING, [0, 1, 3]), (WALK, [0, 2, 3, 1])])
def test_an_orienteering_path_has_its_start_and_end(tmp_path, text, path):
    front = as_front(path, stage_of(tmp_path, text), "mine")
    assert stops(front) == [list(map(str, path[1:-1]))]


@pytest.mark.parametrize(
    "output",
    [
        b"Trial edition\n[[1, 2], [3, 4]]\n",
        b"[INFO] seed [1]\r\n[0.1s] Gr\xf6\xdfe 4\r\n[[1, 2], [3, 4]]\r\nDone in 2 s\r\n[== ]",
        b'{"level": "info"}\n{}\n[[0 1]\n [1 0]]\n' + json.dumps(ROUTES, indent=1).encode(),
        b"Route 1: 4 3\n[[1, 2], [3, 4]]\n[[1, 2], [3, 4]]",
        b"\x1b[32mready\n\x1b[0m[[1, 2], [3, 4]]\nRoute 1: 0 1 2 0\nRoute 2: 0 3 4 0",
        SOLUTION.encode(),
        SOLUTION.replace("#2:", "#2").encode(),
        SOLUTION.encode("utf-16"),
        b"Route #1:\t1\t2\nRoute #2: 0 -> 3 -> 4 -> 0\nRoute #3:\nCost: 256.00\nTime: 3",
        b"Route #2: 3 4\nRoute #1: 1 2\n",
        b"Route #1: 1\nCost 60\nRoute #1: 1 2\nRoute #2: 3 4",
        b"Cost 60\nRoute #1: 1\nCost 256\nRoute #1: 1 2\nRoute #2: 3 4",
        b"Route #1: 1\nRoute #2: 2\nRoute #3: 3 4\nCost 296\n" + SOLUTION.encode(),
    ],
)
def test_the_answer_is_found_in_the_output(town, output):
    assert_is_the_optimum(printed_front(output, town, "mine"), town)


@pytest.mark.parametrize(
    ("output", "message"),
    [
        ("Trial edition\nbest: 256\n", "line 2, the last, is 'best: 256'"),
        ("[[1], [2]]\n[[1, 2], [3, 4]]", "lines 1 and 2 both hold an answer"),
        ("[[1], [2]]\n[[1, 2], [3,", "line 2, column 13: not valid JSON"),
        ("[[1], [2]]\n[[1, 2], [3, 4]] at 256", "line 2, column 18: not valid JSON"),
        ("[[1], [2]]\n[[1, 2], [3, 9]]", "line 2, the last .* no station '9'"),
        ("[[1, 2], [3, 4]]\nRoute 1: 1 2", "lines 1 and 2 both hold an answer"),
        ("[\n[[1], [2]],\n[[1, 2], [3, 4]]\n", "not valid JSON"),
        ("Plans: [\n[[1, 2], [3, 4]]\n]", "not valid JSON"),
        ("log\n{'1': [1, 2]}", "line 2, column 2: not valid JSON.*'1'"),
        ('{"1": [1], "1": [2]}', "occurs twice"),
        ("Route #1: 1 2\nRoute #2: 3\nRoute #2: 4", "line 3: route 2 occurs twice"),
        ("Route #1: 1 2\n 3\nRoute #2: 3 4", "line 2: '3' may be more of the route"),
        (SOLUTION.replace("256", "nan"), "line 3: the cost 'nan' is not a number"),
        (SOLUTION.replace("256", "25,6"), "line 3: the cost '25,6' is not a number"),
    ],
)
def test_an_earlier_value_never_passes_for_a_broken_answer(town, output, message):
    with pytest.raises(InputError, match=message):
        printed_front(output.encode(), town, "mine")


@pytest.mark.parametrize(
    ("cost", "passes"), [("256.41", True), ("256.4", True), ("256.40", False), ("256", False)]
)
def test_a_solutions_cost_is_checked_to_its_decimals(tmp_path, cost, passes):
    (tmp_path / "town.vrp").write_text(TOWN)
    stage = read_benchmark(tmp_path / "town.vrp", rounded=False)  # 256.409
    front = printed_front(SOLUTION.replace("256", cost).encode(), stage, "mine")
    assert check_front(stage, front).passed is passes


def test_the_commands_take_a_solution_and_a_log(tmp_path, town):
    write_stage(town, tmp_path / "town.json")
    (tmp_path / "best.sol").write_text(SOLUTION)
    assert "PASSED" in call_bss("check", "town.json", "best.sol", cwd=tmp_path).stdout
    chatty = program(f"print('Trial edition'); print({ROUTES})")
    entries = "--front", "best.sol", "--command", f"mine={chatty}"
    done = call_bss("gap", "town.json", *entries, "--max-cost-gap", 0, "--out", "out", cwd=tmp_path)
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.parametrize(
    ("text", "verdict"),
    [
        ("{}\nCost 256", "all feasible and truly reported"),
        ("Cost 200\n{}", "1 more misreported"),
        ("{}\nTotal cost: 200", "1 more misreported"),
        ("{}\nLength 200", "all feasible. Where no cost was read"),
    ],
)
def test_only_a_cost_that_was_checked_is_truly_reported(tmp_path, town, text, verdict):
    write_stage(town, tmp_path / "town.json")
    (tmp_path / "my.sol").write_text(text.format("Route #1: 1 2\nRoute #2: 3 4"))
    assert verdict in call_bss("check", "town.json", "my.sol", cwd=tmp_path).stdout
