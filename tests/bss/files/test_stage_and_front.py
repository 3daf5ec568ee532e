"""Stage and front files: round trips, and one tiny bad file for each error."""

import json

import numpy as np
import pytest

from bss import InputError, read_front, read_stage, write_front, write_stage
from bss.files.disk import write_file
from bss.files.stage import stage_document
from tests.support import known_stage, line_stage, random_stage

STATION = {"id": "a", "location": 1, "demand": 4, "bikes": 1, "docks": 10, "expected_min": 30}
TRUCK = {"id": "1", "capacity": 10, "load": 3}
STAGE = {
    "format": "bss-stage/1",
    "stations": [STATION],
    "trucks": [TRUCK],
    "distances_m": [[0, 420], [420, 0]],
}


def saved(tmp_path, content):
    path = tmp_path / "file.json"
    path.write_bytes(content if isinstance(content, bytes) else json.dumps(content).encode())
    return path


def front_of(routes, **keys):
    return {"format": "bss-front/1", "plans": [{"routes": routes, **keys}]}


@pytest.mark.parametrize("seed", range(3))
def test_a_stage_survives_a_round_trip(tmp_path, seed):
    stage = random_stage(seed)
    write_stage(stage, tmp_path / "stage.json")
    again = read_stage(tmp_path / "stage.json")
    assert (again.stations, again.trucks) == (stage.stations, stage.trucks)
    assert (again.parameters, again.rules) == (stage.parameters, stage.rules)
    assert np.array_equal(again.distances_m, stage.distances_m)


def test_a_front_survives_a_round_trip(tmp_path):
    stage, front = known_stage("small-00")
    write_front(front, tmp_path / "front.json")
    assert read_front(tmp_path / "front.json", stage) == front


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_json_in_any_unicode_encoding(tmp_path, encoding):
    text = json.dumps(STAGE | {"name": "Liège"}, ensure_ascii=False)
    stage = read_stage(saved(tmp_path, text.encode(encoding)))
    assert stage_document(stage)["name"] == "Liège"


def test_coordinates_stand_in_for_distances(tmp_path):
    document = STAGE | {"distances_m": None, "coordinates": [[0, 0], [0, 1]]}
    assert read_stage(saved(tmp_path, document)).distances_m[0, 1] == pytest.approx(111_195, abs=1)


def test_what_a_plan_leaves_out_is_derived_and_what_it_states_is_kept(tmp_path):
    (plan,) = read_front(saved(tmp_path, front_of({"1": ["a"]}, cost=99)), line_stage()).plans
    assert (plan.cost, plan.satisfaction, plan.routes[0].stops[0].bikes) == (99, 3, 3)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "the file is empty"),
        (b'{"a": 1,}', "line 1, column 9: not valid JSON|not valid JSON: Illegal trailing"),
        (b'{"a": 1, "a": 2}', "'a' occurs twice"),
        (b'{\n"name": "Li\xe8ge"}', "line 2 is not UTF-8"),
        pytest.param(b"[" * 200_000, "nested too deeply|not valid JSON", id="deep"),
        ([], "no 'format' key"),
        (STAGE | {"format": "bss-front/1"}, "expected 'bss-stage/1'"),
        (STAGE | {"format": "bss-stage/4"}, "a newer bss-rebalance"),
        (STAGE | {"perod_min": 5}, "did you mean 'period_min'"),
        (STAGE | {"period_min": "15"}, "period_min: should be a number"),
        (STAGE | {"period_min": float("nan")}, "period_min: should be a finite number"),
        (STAGE | {"period_min": 0}, "period_min must be above 0"),
        (STAGE | {"rules": {"home": "never"}}, "rules.home: should be 'none'"),
        (STAGE | {"parameters": {"speed_m_per_min": 0}}, "speed_m_per_min must be above 0"),
        (STAGE | {"stations": [3]}, r"stations\[0\]: should be a table of keys"),
        (STAGE | {"stations": [{"id": "a"}]}, r"stations\[0\].location: this key is missing"),
        (STAGE | {"stations": [STATION | {"bikes": 1.5}]}, "bikes: should be a whole number"),
        (STAGE | {"stations": [STATION | {"location": 2}]}, "'a': location must be at most 1"),
        (STAGE | {"stations": [STATION, STATION]}, "station id 'a' occurs twice"),
        (STAGE | {"trucks": [TRUCK | {"load": 11}]}, "truck '1': load must be at most 10"),
        (STAGE | {"trucks": [TRUCK] * 1001}, "trucks: more than the limit of 1,000"),
        (STAGE | {"distances_m": None}, "needs distances_m or coordinates"),
        (STAGE | {"distances_m": [[0, 1], [1]]}, "all of one length"),
        (STAGE | {"distances_m": [[0, 1]]}, "must be square"),
        (STAGE | {"distances_m": [[0, -1], [1, 0]]}, r"distances_m\[0\]\[1\] must be at least 0"),
        (STAGE | {"distances_m": [[0, 1], [1, 5]]}, r"distances_m\[1\]\[1\] must be 0"),
        (STAGE | {"coordinates": [[0, 0]]}, "coordinates has 1 rows"),
        (STAGE | {"coordinates": [[0, 0], [91, 0]]}, r"coordinates\[1\]: latitude"),
        (STAGE | {"coordinates": [[0, 0]] * 20_002}, "more than the limit of 20,001"),
    ],
)
def test_a_bad_stage_is_explained(tmp_path, content, message):
    with pytest.raises(InputError, match=f"file.json: .*({message})"):
        read_stage(saved(tmp_path, content))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (STAGE, "expected 'bss-front/1'"),
        ({"format": "bss-front/1"}, "plans: this key is missing"),
        (front_of([]) | {"complete": "yes"}, "complete: should be a boolean"),
        (front_of([]) | {"bound": [[1]]}, r"bound\[0\]"),
        (front_of([], cost=float("inf")), r"plans\[0\].cost: should be a finite number"),
        (front_of({"9": ["a"]}), r"plans\[0\]: .*truck '9'"),
        (front_of({"1": ["z"]}), r"plans\[0\]: .*station 'z'"),
        (front_of({"1": [{"station": "a", "bike": 3}]}), "did you mean 'bikes'"),
        (front_of({"1": [{"station": "a", "bikes": 2.5}]}), "should be a whole number"),
    ],
)
def test_a_bad_front_is_explained(tmp_path, content, message):
    with pytest.raises(InputError, match=f"file.json: .*{message}"):
        read_front(saved(tmp_path, content), line_stage())


def test_paths_that_cannot_be_used_are_explained(tmp_path):
    with pytest.raises(InputError, match="cannot read it: No such file"):
        read_stage(tmp_path / "absent.json")
    with pytest.raises(InputError, match="cannot write it"):
        write_file(saved(tmp_path, b"old") / "below", "new")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]
