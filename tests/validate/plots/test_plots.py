"""What the plots draw, read back from their axes and from the SVG."""

import io
import subprocess
import sys
from dataclasses import replace
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure

from bss import Front, InputError, Plan, Route, Rules, Stop, Truck, evaluate, example_stage
from bss.generator import generate_stage
from tests.displays import AWKWARD, SPELT_OUT, awkward_stage
from tests.html_reports import split_delivery
from tests.support import ROOT, edge_stages, line_stage, wide_stage
from validate import gap_report, plot_fronts, plot_routes, plot_timeline

FOUR = example_stage()
PLANS = {name: evaluate(FOUR, {"1": list(name)}) for name in ("", "D", "B", "CBA", "CBD")}
FRONT = Front("four-stations", "mine", False, (PLANS[""], PLANS["D"], PLANS["CBA"]))


@pytest.fixture
def ax():
    return Figure(layout="constrained").add_subplot()


def shown(ax):
    """The texts of the picture. A formula would come in pieces."""
    image = io.StringIO()
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        ax.figure.savefig(image, format="svg")
    texts = ElementTree.fromstring(image.getvalue()).findall(".//{*}text")
    return [(text.text or "").strip("\N{ZERO WIDTH SPACE}") for text in texts]


def line(ax, label):
    (found,) = (each for each in ax.lines if each.get_label() == label)
    return [tuple(point) for point in found.get_xydata()]


def bars(ax):
    return {
        kind.get_label(): [(bar.get_x(), bar.get_x() + bar.get_width()) for bar in kind]
        for kind in ax.containers
    }


@pytest.mark.parametrize(
    ("fronts", "label"),
    [
        (FRONT, "mine"),
        ([FRONT, replace(FRONT, solver="other", plans=())], "mine"),
        (FRONT.plans, "plans"),
        ({"first": FRONT}, "first"),
        ({"first": iter(FRONT.plans)}, "first"),
    ],
)
def test_every_form_of_fronts(fronts, label, ax):
    assert plot_fronts(fronts, ax=ax) is ax
    assert line(ax, label) == [(0, 0), (14, 4), (22, 9.625)] and label in shown(ax)


def test_the_staircase_passes_over_dominated_plans_and_a_bound_reaches_the_last_plan(ax):
    plot_fronts(replace(FRONT, plans=(*FRONT.plans, PLANS["B"]), bound=((0, 0), (9, 12))), ax=ax)
    assert (15, 4) in line(ax, "mine") and list(ax.lines[1].get_xdata()) == [0, 14, 22]
    assert line(ax, "bound on mine") == [(0, 0), (9, 12), (22, 12)]


def test_a_report_shows_its_reference_and_only_feasible_plans(ax):
    def hasty(stage):
        return [PLANS["D"], PLANS["CBD"]]

    report = gap_report(FOUR, [hasty], reference="milp")
    plot_fronts(report, ax=ax)
    assert len(line(ax, "proven front (milp)")) == 6 and line(ax, "hasty") == [(14, 4)]
    with pytest.raises(InputError, match=r"report.stages\[0\]"):
        plot_fronts(replace(report, stages=report.stages * 2), ax=ax)


def test_a_reference_is_called_proven_only_if_it_is(ax):
    plot_fronts(gap_report(FOUR, [FRONT], reference=replace(FRONT, solver="x")).stages[0], ax=ax)
    assert "best known front" in shown(ax)


@pytest.mark.parametrize("fronts", [replace(FRONT, plans=()), [], {}])
def test_no_plans(fronts, ax):
    assert "no plans" in shown(plot_fronts(fronts, ax=ax))


def test_a_route_joins_its_stops_at_their_true_distances(ax):
    stage = line_stage(rules=Rules(home="charged"))
    assert plot_routes(stage, evaluate(stage, {"2": ["c", "b"]}), ax=ax) is ax
    path = np.array(line(ax, "truck 2"))
    first, second = np.hypot(*np.diff(path, axis=0).T)
    assert first / second == pytest.approx(3, rel=1e-3) and line(ax, "depot") == [tuple(path[0])]
    (home,) = (each for each in ax.lines if each.get_linestyle() == ":")
    assert home.get_xydata().tolist() == path[[-1, 0]].tolist()
    assert {"c +3", "b -6", "a", "placed by their distances"} <= set(shown(ax))


def test_north_is_up_and_a_bare_stage_shows_its_demand(ax):
    stage = line_stage(coordinates=((50, 8), (50.01, 8), (50, 8.01), (49.99, 8)), distances_m=None)
    plot_routes(stage, ax=ax)
    (depot,), (north, south), (east,) = (
        line(ax, name) for name in ("depot", "wants bikes", "has too many")
    )
    assert north[1] > depot[1] > south[1] and east[0] > depot[0]
    assert {"a +4", "b -6", "500 m"} <= set(shown(ax))
    (scale_bar,) = np.diff(ax.lines[-1].get_xdata())
    assert scale_bar / (north[1] - depot[1]) == pytest.approx(500 / 1112, rel=0.01)


def test_a_timeline_has_the_times_of_an_infeasible_plan(ax):
    stage = replace(FOUR, rules=Rules(home="charged"))
    assert plot_timeline(stage, PLANS["CBD"], ax=ax) is ax
    assert bars(ax) == {
        "driving": [(0, 18)],
        "delivering": [(3, 5), (14, 16)],
        "picking up": [(7, 9)],
        "late": [(4, 5)],
    }
    assert line(ax, "period ends")[0][0] == 12 and ax.get_xlim()[1] > 18


def test_a_timeline_without_a_period_of_a_truck_that_starts_late(ax):
    stage = replace(FOUR, period_min=None, trucks=[Truck("1", 8, "free", start=3, ready_min=2)])
    plot_timeline(stage, Plan(0, 0, (Route("1", (Stop("A", 1),)),)), ax=ax)
    assert bars(ax) == {"driving": [(2, 4.5)], "delivering": [(4, 4.5)]} and not ax.lines


STAGES = edge_stages() | {f"wide-{seed}": wide_stage(seed) for seed in range(4)}


@pytest.mark.parametrize("stage", STAGES.values(), ids=STAGES)
def test_every_kind_of_stage(stage):
    stops = [station.id for station in stage.stations]
    plan = evaluate(stage, {truck.id: stops for truck in stage.trucks[:1]})
    left, right = Figure().subplots(1, 2)
    plot_routes(stage, plan, ax=left)
    plot_timeline(stage, plan, ax=right)
    texts = shown(left)
    assert "depot" in texts and ("no stops" in texts) == (not plan.routes)


def test_a_city_is_not_buried_in_labels():
    stage = generate_stage(0, 900, 40)
    ids = [station.id for station in stage.stations]
    plan = evaluate(stage, {t.id: ids[n:400:40] for n, t in enumerate(stage.trucks)})
    left, right = Figure().subplots(1, 2)
    plot_routes(stage, plan, ax=left)
    plot_timeline(stage, plan, ax=right)
    assert len(shown(left)) < 60 and len(bars(right)["driving"]) == 40


def test_labels_do_not_cover_each_other(ax):
    places = [(0, 0), (1, 0), (0.001, 0), (0, 0.001), (0.001, 0.001)]
    plot_routes(replace(FOUR, coordinates=places, distances_m=None), ax=ax)
    boxes = [text.get_window_extent() for text in ax.texts[1:]]
    assert len(boxes) == 3 and all(box.count_overlaps(boxes) == 1 for box in boxes)


@pytest.mark.parametrize("parse_math", [True, False])
def test_users_text_stays_text(parse_math):
    stage = awkward_stage()
    plan = evaluate(stage, {AWKWARD: [AWKWARD]})
    with matplotlib.rc_context({"text.parse_math": parse_math}):
        first, second, third = (Figure().add_subplot() for _ in range(3))
        routes = shown(plot_routes(stage, plan, ax=first))
        assert {f"{SPELT_OUT} +2", f"truck {SPELT_OUT}"} <= set(routes)
        assert {f"{SPELT_OUT} +2", SPELT_OUT} <= set(shown(plot_timeline(stage, plan, ax=second)))
        assert SPELT_OUT in shown(plot_fronts({AWKWARD: [plan]}, ax=third))


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda ax: plot_routes(FOUR, FRONT, ax=ax), r"expected a Plan, such as front.plans\[-1\]"),
        (lambda ax: plot_timeline(FOUR, {"1": ["A"]}, ax=ax), "bss.evaluate"),
        (lambda ax: plot_timeline(line_stage(), PLANS["D"], ax=ax), "no station 'D'"),
        (lambda ax: plot_fronts(FOUR, ax=ax), "expected fronts, plans or a stage's report"),
    ],
)
def test_the_wrong_thing_is_refused(draw, message, ax):
    with pytest.raises(InputError, match=message):
        draw(ax)


def test_without_matplotlib_the_error_names_the_extra():
    code = (
        "import sys; sys.modules['matplotlib'] = None\n"
        "import bss; from validate import *; plot_routes(bss.example_stage())"
    )
    result = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True)
    assert "pip install 'bss-rebalance[plot]'" in result.stderr.splitlines()[-1]


def test_a_place_with_several_stops_has_one_label_with_their_amounts_by_the_clock(ax):
    stage, routes = split_delivery()
    plot_routes(stage, evaluate(stage, routes), ax=ax)
    assert {"s1 +1 +2 +1", "[depot] -2 -1"} <= set(shown(ax))


def test_a_timeline_has_parking_before_each_stop_and_bars_for_reloads(ax):
    stage, routes = split_delivery()
    drawn = bars(plot_timeline(stage, evaluate(stage, {"2": routes["2"]}), ax=ax))
    assert np.allclose(drawn["parking"], [(0, 1), (4.45, 5.45)], atol=0.01)
    assert drawn["reloading"] == [(1, 3)] and "picking up" not in drawn


def test_a_truck_has_one_colour_in_every_picture_after_another_has_gone_home():
    def colours(*ids):
        stage = replace(FOUR, trucks=tuple(replace(FOUR.trucks[0], id=each) for each in ids))
        plan, (left, right) = evaluate(stage, {"2": ["D"]}), Figure().subplots(1, 2)
        route = {x.get_label(): x for x in plot_routes(stage, plan, ax=left).lines}["truck 2"]
        bar = plot_timeline(stage, plan, ax=right).patches[-1]
        return {route.get_color(), matplotlib.colors.to_hex(bar.get_facecolor())}

    assert len(colours("1", "2") | colours("2")) == 1
