"""The field's benchmark files: small ones worked by hand, and the published ones."""

import numpy as np
import pytest

from bss import InputError, evaluate, is_feasible, read_stage
from bss.importers import read_benchmark
from tests.commands import call_bss
from tests.support import assert_same_points, brute_force, shared

REBALANCING = "3\n0\t4\t-3\n5\n0 10 20\n11 1e+009 5\n21 6 1e+009\n"
ORIENTEERING = "n 4\nm 1\ntmax 8.5\n0 0 0\n3 0 7\n0 9 2\n3 4 0\n"
ROUTING = """NAME : toy
COMMENT : (made up, No of trucks: 2)
TYPE : CVRP
DIMENSION : 3
EDGE_WEIGHT_TYPE : EUC_2D
CAPACITY : 10
NODE_COORD_SECTION
1 0 0
2 2.5 0
3 1 1
DEMAND_SECTION
1 0
2 6
3 5
DEPOT_SECTION
1
-1
EOF
"""


def stage_of(tmp_path, text):
    (tmp_path / "toy.txt").write_text(text)
    return read_benchmark(tmp_path / "toy.txt")


def test_static_rebalancing_by_hand(tmp_path):
    stage = stage_of(tmp_path, REBALANCING)
    assert [station.movable for station in stage.stations] == [-4, 3]
    assert evaluate(stage, {"1": ["2", "1"]}).routes[0].load == 3
    assert_same_points(brute_force(stage), [(10 + 5 + 21, 7)])


def test_team_orienteering_by_hand(tmp_path):
    # Straight to the end is 5, and by way of place 1 it is 3 + 4; place 2 is too far.
    assert_same_points(brute_force(stage_of(tmp_path, ORIENTEERING)), [(5, 0), (7, 7)])


def test_capacitated_routing_by_hand(tmp_path):
    stage = stage_of(tmp_path, ROUTING)
    assert not is_feasible(stage, {"1": ["1", "2"]})
    assert_same_points(brute_force(stage), [(2 * 3 + 2 * 1, 11)])
    assert len(stage_of(tmp_path, ROUTING.replace("trucks: 2", "trucks: 1")).trucks) == 1


def test_team_orienteering_equals_the_published_stage():
    ours = read_benchmark(shared("field/top/p4.2.j.txt"))
    theirs = read_stage(shared("published/top-p4.2.j.json"))
    assert [s.movable for s in ours.stations] == [s.movable for s in theirs.stations]
    np.testing.assert_allclose(ours.distances_m, theirs.distances_m, atol=1e-4)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("instance,cost\n", "not a benchmark file"),
        (REBALANCING + "7", "makes 13 numbers after the first, not 14"),
        (REBALANCING.replace("\t4", "\t4.5"), "place 1: its demand or score must be a whole"),
        (REBALANCING.replace("20", "2O"), "'2O' is not a number"),
        (REBALANCING.replace("20", "-20"), r"distances_m\[0\]\[2\] must be at least 0"),
        (ORIENTEERING.replace("n 4", "n 5"), "makes 15 numbers, not 12"),
        (ORIENTEERING.replace("tmax", "limit"), "starts with the lines n, m and tmax"),
        (ORIENTEERING.replace("3 4 0", "3 4 1"), "neither may score"),
        (ROUTING.replace("CVRP", "VRPTW"), "only CVRP"),
        (ROUTING.replace("CAPACITY", "DISTANCE : 5\nCAPACITY"), "it has DISTANCE"),
        (ROUTING.replace("EUC_2D", "GEO"), "EDGE_WEIGHT_TYPE is GEO"),
        (ROUTING.replace("3 5\n", ""), "2 demands and 3 nodes"),
        (ROUTING.replace("1\n-1", "2\n-1"), "must be the first node"),
    ],
)
def test_a_bad_file_is_explained(tmp_path, text, message):
    with pytest.raises(InputError, match=f"toy.txt: .*{message}"):
        stage_of(tmp_path, text)


def test_the_command_writes_all_stages_or_none(tmp_path):
    for name, text in ("a.txt", REBALANCING), ("b.1.txt", ORIENTEERING), ("c.vrp", "?"):
        (tmp_path / name).write_text(text)
    command = "import", "benchmark", "--out", "set", "a.txt", "b.1.txt"
    assert call_bss(*command, "c.vrp", cwd=tmp_path).returncode == 2
    assert not (tmp_path / "set").exists()
    assert call_bss(*command, cwd=tmp_path).returncode == 0
    assert [read_stage(path).name for path in sorted(tmp_path.glob("set/*"))] == ["a", "b.1"]
