"""report.html as a file. test_html_browser.py looks at it in a browser."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest

from bss import Front
from tests.commands import call_bss
from tests.html_reports import HOSTILE, MAKERS, front_of, report
from tests.support import edge_stages, line_stage, run_bss, stage_path
from validate.gap.job import gap_report
from validate.render.blocks import Bullets, Details, Table
from validate.render.html import blocks_html, figure, geographic_layout, page, stage_layout
from validate.render.html import report as report_module
from validate.render.html.report import report_page
from validate.render.html.series import FEWEST_PLANS, stage_series
from validate.render.summary import verdict


def text_of(html):
    body = re.sub(r"<(script|style|head)\b.*?</\1>", "", html, flags=re.S)
    return " ".join(re.sub(r"<[^>]*>", " ", body).split())


def data_of(html):
    return json.loads(re.search('<script type="application/json">(.*?)</script>', html)[1])


def metres(layout):
    return np.array(layout.spots) * layout.width_m / 100 * (1, layout.aspect)


def distances(points):
    return np.linalg.norm(points[:, None] - points, axis=2)


@pytest.mark.parametrize("kind", [kind for kind in MAKERS if kind != "hostile"])
def test_the_verdict_comes_first_and_nothing_is_fetched(kind):
    html = report_page(report(kind))
    assert text_of(html).startswith(f"Gap report: {report(kind).name} {verdict(report(kind))}")
    assert not re.findall(r'(?:href|src)="(?!#|data:)|url\(|@import|https?:', html)


@pytest.mark.parametrize("name", edge_stages())
def test_degenerate_stages_have_finite_drawings(name):
    html = report_page(gap_report(edge_stages()[name], []))
    assert 'class="sheet"' in html
    assert not re.search(r"\b(nan|inf|None)\b", html[html.index("<main>") : html.index("</main>")])


def test_a_stop_earns_by_the_bikes_that_came_before_it_and_a_reload_earns_nothing():
    data = data_of(report_page(report("revisits")))
    both, alone = (data["series"][n]["plans"][-1] for n in (0, 1))

    def earnings(plan):
        return [[stop[-1] for stop in data["trips"][trip]["stops"]] for trip in plan["trips"]]

    assert earnings(both) == [[171, 0, 57], [0, 162 + 131]] and earnings(alone) == [[0, 171 + 162]]
    assert data["trips"][alone["trips"][0]]["parking"] == [[0, 1], [4.45, 5.45]]
    assert both["standing"] == "Feasible, and its total is the best known (not proven)."
    assert alone["title"].startswith("Plan 1 of 1: total 5") and "above" in alone["standing"]


def test_a_timeline_worked_by_hand():
    data = data_of(report_page(report("plain")))
    plan = data["series"][1]["plans"][-1]
    assert plan["title"] == "Plan 2 of 3: cost 27.00, satisfaction 12.00"
    # The last five bikes move 1 to 3 minutes late, and earn 0.8 + 0.7 + 0.6 + 0.5 + 0.4.
    assert data["trips"][plan["trips"][0]]["stops"] == [
        [0, 3, 1, 2.5, 0, 3],
        [1, -6, 3.5, 6.5, 6, 6],
        [2, 5, 7.5, 10, 1, 3],
    ]
    assert ["(3)", "within the period, minutes", "pass", "5", 0] in [
        data["rows"][row] for row in plan["rows"]
    ]


def test_faulty_plans_lie_at_their_true_values_and_say_what_they_break():
    plans = data_of(report_page(report("faulty")))["series"][1]["plans"]
    boastful, late, _ = plans
    assert not any(plan["passed"] for plan in plans)
    assert boastful["title"] == "Plan 2 of 3: cost 14.00, satisfaction 3.00"
    assert boastful["standing"].startswith("MISREPORTED")
    assert late["standing"].startswith("INFEASIBLE")
    assert late["faults"] == [
        "(3): truck 1, station c, end of work (min): 10, but may be at most 7"
    ]


@pytest.mark.parametrize("kind", ["unproven", "bounded", "all-failed"])
def test_an_unproven_reference_is_never_called_proven(kind):
    html = report_page(report(kind))
    body = html[html.index("<main>") : html.index("</main>")]
    assert not re.search("(?i)(?<!not )proven(?! on 0 of)", body.replace("allow_unproven", ""))
    assert ('class="bound"' in body) == (kind == "bounded")


def test_a_plan_off_the_front_says_by_how_much():
    stage = line_stage()
    html = report_page(gap_report(stage, [front_of(stage, "mine", {}, {"1": ["c"]})]))
    # Three bikes to c cost 16; the same three to a cost 14.
    standings = [plan["standing"] for plan in data_of(html)["series"][1]["plans"]]
    assert standings == [
        "Feasible, and on the proven front.",
        "Feasible. The proven front earns as much for 2.00 less.",
    ]


def test_many_seeds_show_the_middle_and_the_worst():
    stage = report("seeds").stages[0]
    gaps = {run.seed: run.indicators.hypervolume_gap for run in stage.solvers[0].runs}
    _, middle, worst = (re.findall(r"\d+", series.name) for series in stage_series(stage, 10_000))
    assert gaps[int(middle[0])] == sorted(gaps.values())[9]
    assert gaps[int(worst[0])] == max(gaps.values())
    assert report_page(report("seeds")).count('class="seed ') == 20


def test_a_huge_front_is_thinned_but_keeps_its_faults_and_says_so(monkeypatch):
    monkeypatch.setattr(report_module, "MOST_STOPS", 100)
    stage = line_stage()
    plans = list(front_of(stage, "", *[{"1": ["a"]}] * 500).plans)
    plans[7] = replace(plans[7], cost=0)
    html = report_page(gap_report(stage, [Front("line", "many", False, tuple(plans))]))
    kept = data_of(html)["series"][1]["plans"]
    assert [plan["title"][:13] for plan in kept if not plan["passed"]] == ["Plan 8 of 500"]
    assert f"{FEWEST_PLANS + 1} of 500 for many" in text_of(html)


def test_priority_tables():
    lone = line_stage(stations=line_stage().stations[::-1])
    text = text_of(report_page(gap_report(lone, [])))
    assert "a 2.5000 +4 30.00 1 10 b 2.0000 -6 30.00 9 10 c 1.0000 +5 7.00 0 10" in text
    text = text_of(report_page(report("scenario")))
    assert "Of 55 stations with demand, the service window takes the first 8." in text
    assert " 1 15067 2.6693 +15 " in text


def test_hostile_text_never_reaches_the_markup():
    parts = blocks_html([Details(HOSTILE, [Bullets([HOSTILE]), Table([HOSTILE], [[HOSTILE]])])])
    for html in report_page(report("hostile")), page(HOSTILE, parts, figure(b"", HOSTILE)):
        assert not re.search("<img src=x|<!--|[\x1b\u202e\ud800]", html)
        assert html.count("</script>") == html.count("<script")


def test_a_layout_from_distances_recovers_a_plane_and_is_labelled():
    true = distances(np.random.default_rng(0).uniform(0, 5000, (300, 2)))
    layout = stage_layout(line_stage(distances_m=true))
    np.testing.assert_allclose(distances(metres(layout)), true, atol=2)
    assert "Not a geographic map" in report_page(report("plain"))
    assert "Not a geographic map" not in report_page(report("scenario"))


def test_a_geographic_layout_has_north_up_and_one_scale_across_the_date_line():
    layout = geographic_layout([(60, 179.99), (60.01, 179.99), (60, -179.99)])
    depot, north, east = metres(layout)
    np.testing.assert_allclose([north - depot, east - depot], [[0, -1112], [1112, 0]], atol=1)


def test_two_runs_write_the_same_page_but_for_timings(tmp_path):
    pages = []
    # A second process orders its sets differently.
    for run, out in (call_bss, tmp_path / "first"), (run_bss, tmp_path / "second"):
        result = run("gap", stage_path("small-00"), "--solver", "exact", "--out", out)
        assert result.returncode == 0
        html = (out / "report.html").read_text(encoding="utf-8")
        timed = r'(<td class="n">[\d.]+%</td><td class="n">)\d+\.\d\d(</td></tr>)'
        pages.append(re.subn(timed, r"\1\2", html))
    assert pages[0] == pages[1]
    assert pages[0][1] == 1


def test_no_two_solvers_have_both_the_colour_and_the_mark():
    stage = line_stage()
    html = report_page(gap_report(stage, [front_of(stage, f"s{n}", {}) for n in range(12)]))
    colours = dict(re.findall(r"^\.pen-(\d+) \{ --pen: (#\w+)", html, re.MULTILINE))
    drawn = re.findall(r'<g class="series pen-(\d+)"[^>]*>\s*<use href="#(mark-\d+)"', html)
    assert len({(colours[pen], mark) for pen, mark in drawn}) == 13
    assert all(f'id="{mark}"' in html for _, mark in drawn)


def test_the_bars_have_an_axis_of_their_own_and_a_slack_of_0_is_explained():
    text, points = text_of(report_page(report("plain"))), report("plain").stages[0].reference.points
    assert f"point 1, the cheapest point {len(points)}, the dearest" in text
    assert text.count("0 means a limit that is just met") == 2
