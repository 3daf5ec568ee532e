"""The field's benchmark files: small ones worked by hand, and the published ones."""

import re

import numpy as np
import pytest

from bss import InputError, evaluate, is_feasible, read_stage
from bss.files.disk import InputWarning
from bss.files.stage import stage_document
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
WALK = "20\t1\n0\t0\t0\n9\t0\t0\n3\t4\t5\n6\t0\t7\n4\t-6\t10\n"
POINTS = "NODE_COORD_SECTION\n1 0 0\n2 30 0\n3 30 40\n4 -50 0\n5 -20 -35\n"
DEMANDS = "DEMAND_SECTION\n1 0\n2 4\n3 5\n4 8\n5 2\n"
HEAD = "NAME : town\nTYPE : CVRP\nDIMENSION : 5\nCAPACITY : 10\nEDGE_WEIGHT_TYPE : EUC_2D\n"
TOWN = f"{HEAD}{POINTS}{DEMANDS}DEPOT_SECTION\n1\n-1\nEOF\n"
SIGNED = (
    HEAD.replace("TYPE : CVRP\n", "")
    + POINTS
    + POINTS.replace("NODE_COORD", "DISPLAY_DATA").replace("30", "7")
    + "DEMAND_SECTION\n1 -2\n2 7\n3 7\n4 -6\n5 -6\nEOF"
)


def stage_of(tmp_path, text, **options):
    (tmp_path / "toy.txt").write_bytes(text if isinstance(text, bytes) else text.encode())
    return read_benchmark(tmp_path / "toy.txt", **options)


def least_cost(stage):
    return max(brute_force(stage), key=lambda point: point[1])[0]


def with_points(*points, comment="none"):
    rows = "".join(f"{node} {x} {y}\n" for node, (x, y) in enumerate(points, 1))
    return f"COMMENT : {comment}\n" + TOWN.replace(POINTS, f"NODE_COORD_SECTION\n{rows}")


def explicit(layout, numbers):
    section = f"EDGE_WEIGHT_FORMAT : {layout}\nEDGE_WEIGHT_SECTION\n{numbers}\n"
    return TOWN.replace("EUC_2D", "EXPLICIT").replace(POINTS, section)


def test_static_rebalancing_by_hand(tmp_path):
    stage = stage_of(tmp_path, REBALANCING)
    assert [station.movable for station in stage.stations] == [-4, 3]
    assert evaluate(stage, {"1": ["2", "1"]}).routes[0].load == 3
    assert_same_points(brute_force(stage), [(10 + 5 + 21, 7)])


def test_team_orienteering_by_hand(tmp_path):
    # Straight to the end is 5, and by way of place 1 it is 3 + 4; place 2 is too far.
    assert_same_points(brute_force(stage_of(tmp_path, ORIENTEERING)), [(5, 0), (7, 7)])


@pytest.mark.filterwarnings("ignore:.*rounding changes")
def test_capacitated_routing_by_hand(tmp_path):
    stage = stage_of(tmp_path, ROUTING)
    assert not is_feasible(stage, {"1": ["1", "2"]})
    assert_same_points(brute_force(stage), [(2 * 3 + 2 * 1, 11)])
    assert len(stage_of(tmp_path, ROUTING.replace("trucks: 2", "trucks: 1")).trucks) == 1


def test_orienteering_with_one_path_ends_at_the_second_place(tmp_path):
    stage = stage_of(tmp_path, WALK)
    assert [(s.id, s.demand) for s in stage.stations] == [("2", 5), ("3", 7), ("4", 10)]
    assert len(stage.trucks) == 1
    assert evaluate(stage, {"1": ["2", "3"]}).point == (5 + 5 + 3, 12)


@pytest.mark.parametrize("kind", ["", "TYPE: TSP\n", "TYPE: CVRP\n", "TYPE : 1-PDTSP\n"])
def test_one_truck_picks_up_the_positive_demands(tmp_path, kind):
    stage = stage_of(tmp_path, kind + SIGNED)
    assert [station.movable for station in stage.stations] == [-7, -7, 6, 6]
    assert [(truck.capacity, truck.load) for truck in stage.trucks] == [(10, "free")]
    assert least_cost(stage) == 30 + 61 + 90 + 89 + 50  # pickups and deliveries must take turns


def test_a_copy_of_the_depot_is_announced(tmp_path):
    text = SIGNED.replace("5 -20 -35", "5 0 0").replace("1 -2", "1 6").replace("5 -6", "5 -14")
    with pytest.warns(InputWarning, match="copy of the depot"):
        stage_of(tmp_path, text)


@pytest.mark.parametrize(
    "text",
    [
        TOWN.replace(DEMANDS, "DEMAND_SECTION\n4 8\n1 0\n2 4\n5 2\n3 5\n"),
        TOWN.replace("1 0 0\n2 30 0\n", "2 30 0\n1 0 0\n"),
        TOWN.replace(DEMANDS, "DEMAND_SECTION : 1 0 2 4 3\n5 4 8 5 2\n"),
        HEAD + re.sub(r"(?m)^\d", lambda node: str(int(node[0]) - 1), POINTS + DEMANDS),
        DEMANDS + HEAD.replace(" :", "").lower() + POINTS,
        ("COMMENT : Hernández, EOF\n" + TOWN.replace(" ", "\xa0")).encode("cp1252"),
        TOWN.replace("-", "\N{MINUS SIGN}").replace("\n", "\r\n\r\n").encode("utf-16"),
        "COMMENT : as in Eilon's set\n" + explicit("LOWER_ROW", "30 50 40 50\n80 89 40 61\n90 46"),
        explicit("UPPER_COL", "30 50 40 50 80 89 40 61 90 46"),
        explicit("UPPER_ROW", "30 50 50 40\n40 80 61\n89 90\n46"),
        explicit("LOWER_COL", "30 50 50 40 40 80 61 89 90 46"),
        explicit("LOWER_DIAG_ROW", "0 30 0 50 40 0 50 80 89 0 40 61 90 46 0"),
        explicit("UPPER_DIAG_COL", "99 30 99 50 40 99 50 80 89 99 40 61 90 46 99"),
        explicit("UPPER_DIAG_ROW", "0 30 50 50 40 0 40 80 61 0 89 90 0 46 0"),
        explicit("LOWER_DIAG_COL", "0 30 50 50 40 0 40 80 61 0 89 90 0 46 0"),
        explicit(
            "FULL_MATRIX", "0 30 50 50 40 30 0 40 80 61 50 40 0 89 90 50 80 89 0 46 40 61 90 46 0"
        ),
    ],
    ids=range(16),
)
def test_every_layout_gives_the_same_stage(tmp_path, text):
    assert stage_document(stage_of(tmp_path, text)) == stage_document(stage_of(tmp_path, TOWN))


def test_the_town_costs_256(tmp_path):
    assert least_cost(stage_of(tmp_path, TOWN)) == 256


@pytest.mark.parametrize(
    "lines",
    [
        "COMMENT : (Made up, No of trucks: 2)\nCOMMENT : Converted by hand\n",
        "COMMENT : first\nCOMMENT : No\xa0of\xa0trucks:\xa02\n",
        "VEHICLES\xa0:\u202f2\nCOMMENT : Min no of trucks: 1\n",
    ],
)
def test_the_fleet_is_found_in_any_comment(tmp_path, lines):
    assert len(stage_of(tmp_path, lines + TOWN).trucks) == 2


VEE = (0, 0), (1, 1), (2, 2), (-1, 1), (-2, 2)


@pytest.mark.parametrize(
    ("comment", "kind", "rounded", "distance"),
    [
        ("none", "EUC_2D", None, 1),
        ("Optimal value: 10.00, by version 1.5", "EUC_2D", None, 1),
        ("none", "EUC_2D", False, 2**0.5),
        ("11.31", "EUC_2D", None, 2**0.5),
        ("(Made up, Best value: 11.31)", "EUC_2D", None, 2**0.5),
        ("11.31", "EUC_2D", True, 1),
        ("none", "EXACT_2D", None, 2**0.5),
        ("none", "CEIL_2D", None, 2),
    ],
)
@pytest.mark.filterwarnings("ignore:.*rounding changes")
def test_distances_are_rounded_as_the_file_intends(tmp_path, comment, kind, rounded, distance):
    text = with_points(*VEE, comment=comment).replace("EUC_2D", kind)
    assert stage_of(tmp_path, text, rounded=rounded).metres(0, 1) == pytest.approx(distance)


def test_a_set_that_is_not_rounded_keeps_its_best_value(tmp_path):
    text = with_points(*VEE, comment="11.31").replace("4 8", "4 5")
    assert least_cost(stage_of(tmp_path, text)) == pytest.approx(11.31, abs=0.005)


def test_rounding_does_not_wipe_out_the_distances(tmp_path):
    with pytest.warns(InputWarning, match=r"100% of them are below 0\.5, so they are kept exact"):
        stage = stage_of(tmp_path, with_points(*((50 + x / 100, 8 + y / 100) for x, y in VEE)))
    assert stage.metres(0, 1) == pytest.approx(2**0.5 / 100)


@pytest.mark.parametrize(
    "text",
    [
        "n 30001\nm 2\ntmax 50\n" + "1 1 0\n" * 30_001,
        "50 1\n" + "1 1 0\n" * 30_001,
        TOWN.replace("DIMENSION : 5", "DIMENSION : 30001"),
        "30001\n" + "0 " * 30_001 + "\n5\n",
    ],
    ids=range(4),
)
def test_the_limit_on_stations_comes_before_any_matrix(tmp_path, text, monkeypatch):
    monkeypatch.delattr(np, "hypot")
    with pytest.raises(InputError, match="more than the limit of 20,000 stations"):
        stage_of(tmp_path, text)


@pytest.mark.parametrize(
    "text",
    [
        "",
        "65 instances\nof static rebalancing",
        "n is the number of places",
        "Each file has a\nDEMAND_SECTION\n",
        "4\n10\n1 0 0\n2 3 4\n",
        "4 25 1\n0 40 50 0 0 1236 0\n",
        b"%PDF-1.4\n\xff\x81\x00",
    ],
)
def test_another_format_is_called_unknown(tmp_path, text):
    with pytest.raises(InputError, match=r"toy\.txt: unknown format"):
        stage_of(tmp_path, text)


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
        (TOWN.replace("4 8\n", "3 8\n"), "DEMAND_SECTION has no row for node 4"),
        (TOWN.replace("4 8\n", "4 -8\n"), "node 4 has a negative demand"),
        (TOWN.replace("2 30 0", "2 30,5 0"), "NODE_COORD_SECTION: '30,5' is not a number"),
        (TOWN.replace("CAPACITY : 10", "CAPACITY : 10\nCAPACITY : 9"), "CAPACITY twice"),
        ("COMMENT : No of trucks: 1\n" + ROUTING, "1 trucks and 2; add VEHICLES"),
        (explicit("UPPER_ROW", "1 2 3"), "has 3 numbers, but 5 nodes need 10 as UPPER_ROW"),
        (explicit("SPIRAL", "1"), "SPIRAL, not one of FULL_MATRIX"),
        (explicit("UPPER_DIAG_ROW", "0 3 0 5 4 0 5 8 9 0 4 6 9 4 0"), "diagonal holds distances"),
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


def test_the_command_says_what_it_read_and_what_it_skipped(tmp_path):
    files = {"town.txt": TOWN, "town.sol": "Route #1: 1", "README.txt": "Made up", "p.txt": SIGNED}
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    done = call_bss("import", "benchmark", *files, "--out", "set", cwd=tmp_path)
    assert done.returncode == 0
    assert "skipped README.txt: unknown format" in done.stderr
    for words in "(CVRP)", "(1-PDTSP)", "Fleet: 4 of capacity 10", "are rounded to the nearest":
        assert words in done.stdout
    done = call_bss("import", "benchmark", "town.txt", "--no-round", "--out", "raw", cwd=tmp_path)
    assert "not rounded" in done.stdout
    assert read_stage(tmp_path / "raw/town.json").metres(0, 4) == pytest.approx(1625**0.5)
    others = "README.txt", "town.sol"
    assert call_bss("import", "benchmark", *others, "--out", "no", cwd=tmp_path).returncode == 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEAD + POINTS + DEMANDS.replace("1 0", "1 5"), "the depot, which has no demand, not 5"),
        (TOWN + TOWN, "give each instance its own file"),
    ],
    ids=["demand", "instance"],
)
def test_no_part_of_a_file_is_dropped(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        stage_of(tmp_path, text)


def test_gross_rounding_gets_a_warning(tmp_path):
    text = with_points((0, 0), (0.9, 0), (0.9, 0.8), (0, 0.95), (0.45, 0.4))
    with pytest.warns(UserWarning, match="rounding changes the distances between neighbours"):
        stage_of(tmp_path, text)
