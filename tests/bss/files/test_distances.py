"""Road distances: one small town in every form, and what is wrong with the bad ones."""

import itertools
import json
import random

import networkx as nx
import numpy as np
import pytest

from bss import InputError
from bss.files.disk import InputWarning
from bss.files.distances import read_distances, read_travel_minutes
from bss.geometry import great_circle_matrix
from bss.scenario import Site

pytestmark = pytest.mark.filterwarnings("error::bss.files.disk.InputWarning")

DEPOT = (50.0, 8.0)
SITES = (Site("1", (50.002, 8.0), 10, 5), Site("2", (50.002, 8.003), 10, 5))
POSITIONS = {"depot": DEPOT, "1": SITES[0].position, "2": SITES[1].position}
METRES = [[0, 300, 1500.5], [300, 0, 1200.5], [700, 1000, 0]]
EDGES = [("depot", "1", 300), ("1", "depot", 300), ("1", "2", 1200.5), ("2", "depot", 700)]


def read(tmp_path, text, depot=DEPOT, sites=SITES):
    path = tmp_path / "roads"
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return read_distances(path, depot, sites).tolist()


def osrm(order=(0, 1, 2), metres=METRES, moved=(), snap_key="distance", **keys):
    """`moved` gives the waypoints that are not where their places are."""
    places = list(POSITIONS.values())
    found = [dict(moved).get(index, place) for index, place in enumerate(places)]
    snaps = great_circle_matrix(places, found).diagonal()
    points = [{"location": found[index][::-1], snap_key: snaps[index]} for index in order]
    rows = [[metres[origin][target] for target in order] for origin in order]
    return json.dumps({"distances": rows, "sources": points, "destinations": points} | keys)


def as_table(matrix):
    return "\n".join(",".join(map(str, row)) for row in matrix)


def graphml(edges=EDGES, prefix="", shift=0.0):
    graph = nx.MultiDiGraph()
    for node, (latitude, longitude) in POSITIONS.items():
        graph.add_node(prefix + node, y=str(latitude + shift), x=str(longitude))
    for origin, target, length in edges:
        graph.add_edge(prefix + origin, prefix + target, length=str(length))
    return "\n".join(nx.generate_graphml(graph))


@pytest.mark.parametrize(
    "text",
    [
        ",depot,1,2\ndepot,0,300,1500.5\n1,300,0,1200.5\n2,700,1000,0\n",
        "Roads\n\nid;2;x;Depot;1\n1;1.200,5;9;300;0\n2;0;9;700;1.000\nDepot;1.500,5;9;0;300\n",
        "depot,1,2\ndepot,0,300,1500.5\n1,300,0,1200.5\n2,700,1000,0\n",
        "depot,1,2,id\n0,300,1500.5,depot\n300,0,1200.5,1\n700,1000,0,2\n",
        "0,300,1500.5\n300,0,1200.5\n700,1000,0\n",
        "0,0;300;1500,5;\n300;0;1200,5;\n700;1000;0;\n",
        json.dumps({"distances": METRES}),
        osrm(),
        osrm(order=(2, 0, 1)),
        osrm(order=(2, 0, 1), moved={1: (50.0035, 8.0)}, snap_key="snapped_distance"),
        graphml(),
        graphml(shift=0.0006),
        "from,to,length,street,is_oneway\ndepot,1,300,A,no\n1,2,1200.5,B,yes\n2,depot,700,C,yes",
        graphml([*EDGES, ("1", "2", 5000)], prefix="n"),
        ('<?xml version="1.0" encoding="gbk"?><!-- 道路 -->' + graphml()).encode("gbk"),
        "u,v,length,oneway\ndepot,j,300,no\nj,1,0,\n1,2,1200.5,yes\n2,depot,700,True\n",
        "# roads\ndepot 1 300\n1 2 1200.5\n2 1 1000\n2 depot 700\ndepot 2 9000\n",
    ],
)
def test_every_form_gives_the_same_matrix(tmp_path, text):
    assert read(tmp_path, text) == METRES


def test_a_depot_at_a_station_needs_no_label(tmp_path):
    matrix = read(tmp_path, ",1,2\n1,0,500\n2,600,0\n", depot=SITES[1].position)
    assert matrix == [[0, 600, 0], [500, 0, 500], [0, 600, 0]]


def test_the_way_to_the_nearest_node_is_added(tmp_path):
    matrix = read(tmp_path, graphml(prefix="n", shift=0.0001))
    assert matrix[0][1] == pytest.approx(300 + 2 * 11.12, abs=0.01)


def test_edges_may_carry_their_ends_positions(tmp_path):
    rows = [
        ",".join(map(str, (f"n{a}", f"n{b}", metres, "yes", *POSITIONS[a], *POSITIONS[b])))
        for a, b, metres in EDGES
    ]
    header = "from,to,metres,oneway,from_lat,from_lon,to_lat,to_lon"
    assert read(tmp_path, "\n".join([header, *rows])) == METRES


@pytest.mark.parametrize("seed", range(5))
def test_shortest_ways_agree_with_floyd_warshall(tmp_path, seed):
    rng = random.Random(seed)
    nodes = ["depot", "1", "2", *"abcdefg"]
    pairs = [*itertools.pairwise([*nodes, "depot"]), *(rng.sample(nodes, 2) for _ in range(20))]
    best = np.where(np.eye(10), 0, np.inf)
    text = "from,to,length_m,oneway\n"
    for origin, target in pairs:
        length, cell = rng.randint(200, 600), (nodes.index(origin), nodes.index(target))
        best[cell] = min(best[cell], length)
        text += f"{origin},{target},{length},yes\n"
    for via in range(10):
        best = np.minimum(best, best[:, [via]] + best[[via]])
    assert read(tmp_path, text) == best[:3, :3].tolist()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (",depot,1,2\ndepot,0,300,500\n1,300,0,\n2,7,1,0", "'2' is unreachable from station '1'"),
        (osrm(metres=[[0, 300, None], *METRES[1:]]), "station '2' is unreachable from the depot"),
        (graphml(EDGES[:3]), r"the depot is unreachable from station '2' \(and 1 more pair\)"),
        ("0,300,-1\n300,0,1\n7,1,0", "the distance is -1"),
        ("0,300,500\n300,4,1\n7,1,0", "station '1' is 4 m from itself"),
        ("0,0.3,1.5\n0.3,0,1.2\n0.7,1,0", "must be in metres"),
        ("0,300\n300,0", "need 3 of 3"),
        ("0,300,500\n300,0\n7,1,0", "line 2 has 2 cells"),
        ("0,300,500\n300,0,far\n7,1,0", "line 2: 'far' is not a number"),
        (",depot,1\ndepot,0,3\n1,3,0", "no column for station '2'"),
        (",1,2\n1,0,3\n2,3,0", "no column named 'depot'"),
        (",depot,1,2\n1,3,0,1\n1,3,0,1", "'1' has more than one row"),
        ("a,b\nc,d", "expected a matrix"),
        ('{"code": "Ok", "durations": [[0]]}', "annotations=distance"),
        ('{"code": "TooBig", "message": "Too many"}', "OSRM answered 'TooBig': Too many"),
        ('{"distances": [[0], [1, 2]]}', "all of one length"),
        (osrm(order=(0, 1)), "no waypoint for station '2'"),
        (osrm(moved={2: (50.04, 8.003)}), "station '2' is 4,225 m from its waypoint"),
        (osrm(fallback_speed_cells=[[0, 3]]), "must be pairs of a row and a column"),
        ("<graphml>", "not readable as GraphML"),
        ('<!DOCTYPE g [<!ENTITY a "b">]>' + graphml(), "entities"),
        (graphml([("1", "2", "long")]), "the edge from '1' to '2' has no length"),
        (graphml(prefix="n", shift=0.1), "m from the nearest point"),
        (graphml(prefix="n", shift=5e6), "not degrees"),
        ("from,to\n1,2", "no column for length"),
        ("from,to,length\ndepot,1,5", "no node for station '2'"),
        ("from,to,length\ndepot,1,-5", "line 2: the length -5 is below 0"),
        ("from,to,length,oneway\ndepot,1,5,maybe", "neither yes nor no"),
    ],
)
def test_bad_distances_are_explained(tmp_path, text, message):
    with pytest.raises(InputError, match=f"roads: .*{message}"):
        read(tmp_path, text)


def street(first_number, crs_shift=0.0):
    """Numbered junctions 111 m apart, 120 m by road, northward from the depot."""
    graph = nx.Graph()
    for step in range(9):
        graph.add_node(first_number + step, y=50 + step / 1000 + crs_shift, x=8.0)
    nx.add_path(graph, list(graph), length=120)
    return "\n".join(nx.generate_graphml(graph))


ALONG = tuple(Site(str(n), (50 + step / 1000, 8.0), 10, 5) for n, step in ((1, 0), (2, 4), (3, 8)))


def test_junctions_that_are_numbered_as_stations_are_not_those_stations(tmp_path):
    with pytest.warns(InputWarning, match="the node '3' is not where station '3' is"):
        matrix = read(tmp_path, street(0), sites=ALONG)
    assert matrix[1] == [0, 0, 480, 960]
    assert matrix == read(tmp_path, street(900), sites=ALONG)


@pytest.mark.parametrize(("shift", "cause"), [(5e6, "not degrees"), (1, "from the nearest point")])
def test_numbers_alone_do_not_join_a_graph_that_lies_elsewhere(tmp_path, shift, cause):
    with pytest.raises(InputError, match=f"its number is chance.*{cause}"):
        read(tmp_path, street(0, shift), sites=ALONG)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (graphml(shift=5e6), "only the nodes' ids can be used"),
        (as_table([[0, 30, 41], [30, 0, 29], [41, 29, 0]]), "about 0.13 times .* not seconds"),
        (as_table([[0, 950, 1300], [950, 0, 900], [1300, 900, 0]]), "about 4.21 times .* not feet"),
        (as_table([[0, 300, 20], *METRES[1:]]), "to station '2' is 20 m, but 309 m as the crow"),
        ("depot 1 30\n1 2 29\n2 depot 41", "not seconds"),
        (
            osrm(order=(2, 0, 1), fallback_speed_cells=[[0, 1], [0, 2], [1, 0], [2, 0]]),
            "no road to or from station '2', so 4 of the distances are its estimates",
        ),
        ("u,v,length,Direction\ndepot,1,300,N\n1,2,300,E", "both ways; the column 'Direction'"),
        ("u,v,length,onewey\ndepot,1,300,\n1,2,300,", "the column 'onewey' is not used"),
        ("u,v,length,name,Einbahn\ndepot,1,300,A,0\n1,2,300,B,1", "the column 'Einbahn' is not"),
    ],
)
def test_doubtful_distances_are_announced(tmp_path, text, message):
    with pytest.warns(InputWarning, match=f"roads: .*{message}"):
        read(tmp_path, text)


def test_a_small_negative_between_neighbours_is_zero(tmp_path):
    metres = [[0, -0.1, 300], [0, -0.2, 300], [300, 300, 0]]
    with pytest.warns(InputWarning, match="taken as 0, for 2 pairs"):
        matrix = read(tmp_path, json.dumps({"distances": metres}), depot=SITES[0].position)
    assert matrix == [[0, 0, 300], [0, 0, 300], [300, 300, 0]]


def test_a_station_keeps_its_waypoint_though_a_neighbours_is_nearer(tmp_path):
    text = osrm(order=(1, 2), moved={2: (50.002, 8.008)})
    assert read(tmp_path, text, depot=SITES[0].position)[2] == [1000, 1000, 0]


@pytest.mark.parametrize("seed", range(5))
def test_a_matrix_in_another_order_is_noticed(tmp_path, seed):
    rng = np.random.default_rng(seed)
    positions = [DEPOT, *map(tuple, DEPOT + rng.uniform(0, 0.03, (12, 2)))]
    sites = [Site(f"s{n}", position, 10, 5) for n, position in enumerate(positions[1:])]
    roads = (great_circle_matrix(positions) * rng.uniform(1, 1.8, (13, 13))).round()
    assert read(tmp_path, as_table(roads), sites=sites) == roads.tolist()
    with pytest.warns(InputWarning, match="shorter than the straight line"):
        read(tmp_path, as_table(np.roll(roads, 1, axis=(0, 1))), sites=sites)


MINUTES = [[0, 1, 9], [1, 0, 2.5], [2, 2.5, 0]]  # the way round by station 1 is quicker


def read_minutes(tmp_path, text):
    (tmp_path / "times").write_text(text)
    return read_travel_minutes(tmp_path / "times", DEPOT, SITES).tolist()


@pytest.mark.parametrize(
    "text",
    [
        "0,1,9\n1,0,2.5\n2,2.5,0",
        ";2;1;depot\ndepot;9;1;0\n1;2,5;0;1\n2;0;2,5;2",
        "from,to,minutes\ndepot,1,1\ndepot,2,9\n2,depot,2\n1,2,2.5\n1,other,7",
        json.dumps({"distances": METRES, "durations": [[0, 60, 540], [60, 0, 150], [120, 150, 0]]}),
    ],
)
def test_every_form_gives_the_same_minutes(tmp_path, text):
    assert read_minutes(tmp_path, text) == MINUTES


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0,1\n1,0", "need 3 of 3"),
        ("0,1,-9\n1,0,2\n2,2,0", "the time is -9, which is below 0"),
        ("from,to,minutes\ndepot,1,1\n1,2,2", "station '2' is unreachable from the depot"),
        ("from,to,minutes\ndepot,1,1\ndepot,1,2", "line 3: an earlier row"),
        ("from,to,seconds\ndepot,1,60", "no column for minutes"),
        (osrm(), "annotations=duration"),
        (graphml(), "distances only"),
    ],
)
def test_bad_times_are_explained(tmp_path, text, message):
    with pytest.raises(InputError, match=f"times: .*{message}"):
        read_minutes(tmp_path, text)


def test_seconds_in_a_table_of_minutes_are_announced(tmp_path):
    with pytest.warns(InputWarning, match=r"about 0\.1 km/h"):
        read_minutes(tmp_path, as_table(60 * np.array(MINUTES)))


TOWN = tuple(
    Site(name, position, 20, 10)
    for name, position in (
        ("elm", (50.006, 8.004)),
        ("isle", (49.993, 8.012)),
        ("oak", (50.003, 8.02)),
    )
)
SECONDS = np.array([[0, 135, 215, 273], [135, 0, 289, 221], [215, 289, 0, 232], [273, 221, 232, 0]])


def read_town(tmp_path, text, reader=read_travel_minutes):
    (tmp_path / "ways").write_text(text)
    return reader(tmp_path / "ways", DEPOT, TOWN)


def test_graphhoppers_times_are_seconds(tmp_path):
    reply = {"distances": (7 * SECONDS).tolist(), "times": SECONDS.tolist()}
    for document in reply, {"status": "finished", "solution": reply}:
        assert (read_town(tmp_path, json.dumps(document)) == SECONDS / 60).all()
    with pytest.raises(InputError, match="the router answered: Cannot find point 2"):
        read_town(tmp_path, '{"message": "Cannot find point 2"}')


@pytest.mark.parametrize(
    "cells",
    [np.s_[2, :], np.s_[:, 2], np.eye(4, dtype=bool)[2] | np.eye(4, dtype=bool)[2, :, None]],
)
@pytest.mark.parametrize(
    ("key", "value", "fault"),
    [
        ("durations", 0, "too short"),
        ("durations", 9999, "far longer"),
        ("durations", 3579140, "far longer"),
        ("durations", 2147483647, "far longer"),
        ("distances", 99999, "far longer"),
    ],
)
def test_a_number_for_no_road_names_the_station(tmp_path, cells, key, value, fault):
    reader, factor = (read_travel_minutes, 1) if key == "durations" else (read_distances, 7)
    matrix = factor * SECONDS
    matrix[cells] = value
    np.fill_diagonal(matrix, 0)
    with pytest.warns(InputWarning, match=f"of station 'isle' are {fault}"):
        read_town(tmp_path, json.dumps({key: matrix.tolist()}), reader)


@pytest.mark.parametrize(
    ("reader", "column", "factor"),
    [(read_travel_minutes, "travel_time", 1 / 60), (read_distances, "distance", 7)],
)
def test_missing_rows_name_the_station(tmp_path, reader, column, factor):
    names = ["depot", *(site.id for site in TOWN)]

    def table(is_listed):
        pairs = [(a, b) for a in range(4) for b in range(4) if is_listed(a, b)]
        rows = [(names[a], names[b], factor * SECONDS[a, b]) for a, b in pairs]
        return as_table([("from_id", "to_id", column), *rows])

    read_town(tmp_path, table(lambda a, b: a < b), reader)  # one triangle is no cause for doubt
    with pytest.warns(InputWarning, match="rows are missing for station 'isle', though"):
        read_town(tmp_path, table(lambda a, b: a != 2 or b == 2), reader)
