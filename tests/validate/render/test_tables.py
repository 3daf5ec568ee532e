"""Figures and headers as a reader meets them."""

import re
from dataclasses import replace

import pytest

from bss import Plan, Route, Stop, Truck, example_stage, write_stage
from tests.commands import bss
from tests.support import line_stage
from validate import check_plan, gap_report
from validate.findings import FrontCheck
from validate.render.blocks import Table
from validate.render.overview import set_summary_blocks, totals_blocks
from validate.render.plans import equations_table
from validate.render.tex import summary_tex


def idle(stage):
    return {}


def no_plan(stage):
    return []


@pytest.mark.parametrize("objective", ["front", "total"])
def test_no_two_columns_of_a_sets_tables_have_one_name(objective):
    stages = [replace(stage, objective=objective) for stage in (line_stage(), example_stage())]
    report = gap_report(stages, [idle, no_plan])
    blocks = [*set_summary_blocks(report), *totals_blocks(report, 10)]
    headers = [block.headers for block in blocks if isinstance(block, Table)]
    in_tex = re.findall(r"\\toprule\n(.*) \\\\", summary_tex(report))
    assert headers and in_tex
    for names in [*headers, *(line.split(" & ") for line in in_tex)]:
        assert len(set(names)) == len(names), names


@pytest.mark.parametrize(
    ("spare_m", "text"), [(30252.722723, "30252.72"), (7, "7"), (0, "0"), (-0.0004, "-0.0004")]
)
def test_a_slack_is_short_but_a_violation_never_reads_as_zero(spare_m, text):
    stage = example_stage()
    there = stage.station_by_id["D"].location
    range_m = stage.metres(0, there) + stage.metres(there, 0) + spare_m
    stage = replace(stage, trucks=(Truck("1", 8, 4, range_m=range_m),))
    check = check_plan(stage, Plan(14, 4, (Route("1", (Stop("D", 4),)),)))
    rows = equations_table(FrontCheck((check,))).rows
    assert [row[3] for row in rows if row[0] == "(15)"] == [text]


def test_a_total_and_its_parts_have_the_same_decimals(tmp_path):
    stage = example_stage()
    prices = replace(stage.parameters, profit_per_bike=500)
    write_stage(replace(stage, objective="total", parameters=prices), tmp_path / "stage.json")
    printed = bss("solve", tmp_path / "stage.json", "--out", tmp_path / "front.json").stdout
    decimals = re.findall(r"\d\.(\d+)", printed.splitlines()[0])
    assert len(decimals) == 4 and set(map(len, decimals)) == {2}
