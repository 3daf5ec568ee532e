"""The editable model, on the four-station stage that the first notebook solves by hand."""

import copy
import re
import subprocess
import sys
import warnings
from dataclasses import replace
from xml.etree import ElementTree

import pulp
import pytest

import milp
from bss import InputError, Limits, Rules, SolverError, Truck, read_stage
from bss.solver import Clock
from milp import cbc
from tests.milp.test_sweep import cases
from tests.support import ROOT, assert_same_points, brute_force, line_stage, wide_stage
from validate import check_front, check_plan

FOUR = read_stage(ROOT / "examples" / "four-stations.json")
WITH_A = ((16, 2), (18, 6), (22, 9.625))


@pytest.fixture(params=["strong", "textbook"])
def model(request):
    return milp.build_model(FOUR, formulation=request.param)


def stops(plan):
    return "".join(stop.station for route in plan.routes for stop in route.stops)


def broken(stage, plan):
    return [check.equation for check in check_plan(stage, plan).equations if not check.passed]


def delete_rows(model, prefix):
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        for name in [name for name in model.problem.constraints if name.startswith(prefix)]:
            del model.problem.constraints[name]


def test_an_unedited_model_proves_the_front_even_after_it_was_solved(model):
    assert model.solve(budget=18).point == (18, 6)
    assert model.relaxation(budget=18) > 6
    front = model.front()
    assert front.complete and front.doubt is None
    assert_same_points(front.points, brute_force(FOUR))


def test_variables_hold_the_solution(model):
    assert stops(model.solve()) == "CBA"
    assert [model.amount[name].value() for name in "ABCD"] == [2, -4, 4, 0]
    assert [model.arrival[name].value() for name in "ABCD"] == pytest.approx([11, 7, 3, 0])
    assert (model.used["1"].value(), model.load["1"].value(), model.cost.value()) == (1, 4, 22)
    legs = ("1", None, "C"), ("C", "B"), ("A", None), ("1", "B", "C"), ("D", "A")
    assert [model.x[leg].value() for leg in legs] == [1, 1, 1, 0, 0]


def test_without_the_period_the_optimum_rises_and_the_checker_says_why(model):
    problem = model.problem
    model.drop(3)
    front = model.front()
    assert front.points[-1] == (26, 11.625) and model.solve().point == (26, 11.625)
    assert (front.complete, front.bound, front.doubt) == (False, None, "the model was edited")
    assert broken(FOUR, front.plans[-1]) == ["(3)"] and model.problem is problem


def test_a_station_that_must_be_visited(model):
    model.add(model.served["A"] == 1)
    front = model.front()
    assert front.points == WITH_A and not front.complete and check_front(FOUR, front).passed
    assert model.solve(budget=15) is None and model.served["A"].value() is None


@pytest.mark.parametrize(
    ("edit", "best"),
    [
        (lambda m: m.problem.addConstraint(m.served["C"] == 0, "epsilon_floor"), (21, 8)),
        (lambda m: m.problem.__iadd__(m.x["C", "B"] == 0), (21, 8)),
        (lambda m: m.add(m.arrival["B"] <= 3), (22, 8)),
        (lambda m: m.add(m.cost <= 20), (19, 7.625)),
        (lambda m: m.add(m.used["1"] == 0), (0, 0)),
        (lambda m: setattr(next(iter(m.served["A"])), "upBound", 0), (21, 8)),
        (lambda m: setattr(m.served["A"], "upBound", 0), (21, 8)),
        (lambda m: setattr(m.amount["D"], "lowBound", 1), (21, 8)),
        (lambda m: m.x["C", "B"].bounds(0, 0), (21, 8)),
        (lambda m: setattr(m.cost, "upBound", 20), (19, 7.625)),
        (lambda m: m.problem.setObjective(m.satisfaction - m.cost), (0, 0)),
        (lambda m: setattr(m, "cost", m.cost + 5 * m.served["A"]), (27, 9.625)),
        (lambda m: setattr(m, "satisfaction", m.satisfaction + 9 * m.served["D"]), (21, 17)),
        (lambda m: m.problem.setObjective(m.served["A"] + m.served["D"]), (22, 4)),
        (lambda m: setattr(m.problem, "sense", pulp.LpMinimize), (0, 0)),
    ],
)
def test_every_kind_of_edit_is_honoured(model, edit, best):
    edit(model)
    assert model.solve().point == pytest.approx(best)
    front = model.front(points=1)
    assert not front.complete and front.points == (pytest.approx(best),)


def test_a_bound_can_be_read_changed_and_lifted(model):
    model.served["C"].upBound = 0
    model.add(model.cost <= 99)
    model.load["1"].upBound = 3  # a number, since this truck's load is given
    assert (model.served["C"].upBound, model.load["1"].upBound, model.solve()) == (0, 3, None)
    model.load["1"].upBound = None
    model.add(model.cost <= 98)
    assert stops(model.solve()) == "DB"
    model.served["C"].upBound = 1
    assert stops(model.solve()) == "CBA" and model.served["C"].varValue == 1


def test_a_running_sum_changes_nothing_that_it_started_from(model):
    either, dearer = model.served["A"], model.cost
    either += model.served["C"]
    dearer += 100 * model.served["B"]
    dearer -= 1
    assert "edited" not in repr(model)
    model.add(either <= 1)
    model.add(model.served["A"] == 1)
    assert stops(model.solve()) == "BA" and model.served["C"].value() == 0
    model.add(model.cost <= 18)
    model.cost += 5 * model.served["A"]  # the row keeps the cost as it was
    assert model.solve().point == (23, 6)


def test_a_row_keeps_a_sum_as_it_was_when_it_was_added(model):
    some = pulp.lpSum([model.served["D"]])
    model.add(some <= 0)
    some += model.served["C"]
    assert stops(model.solve()) == "CBA"


def test_a_copy_of_a_model_is_edited_apart(model):
    other = copy.deepcopy(model)
    other.served["C"].upBound = 0
    assert (stops(other.solve()), stops(model.solve())) == ("DB", "CBA")


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize(
    "row",
    [
        lambda m: 1 <= m.amount["A"] <= 2,
        lambda m: 1 <= pulp.lpSum(m.served.values()) <= 2,
        lambda m: 1 <= m.load["1"] <= 9,
        lambda m: 1 <= m.problem.add_variable("mine") <= 2,
        lambda m: 1 <= pulp.LpVariable("mine") <= 2,
        lambda m: m.served["A"] == m.served["B"] == 1,
        lambda m: m.served["A"] == 1 or m.served["B"] == 1,
    ],
)
def test_half_of_a_chained_comparison_is_never_lost(model, row):
    with pytest.raises(InputError, match="neither true nor false"):
        model.problem += row(model)
    assert "added" not in repr(model)


def test_other_problems_keep_pulps_own_ways(model):
    x = pulp.LpProblem().add_variable("x")
    assert (x <= 1) and x in [x + 1]


@pytest.mark.parametrize("penalty", [1e3, 1e6, 1e9, 1e11, 1e12, 1e15])
@pytest.mark.parametrize("way", ["satisfaction", "bonus", "cost", "total"])
def test_a_huge_penalty_gives_the_optimum_or_a_warning_and_no_false_value(way, penalty):
    stage = replace(FOUR, objective="total") if way == "total" else FOUR
    model = milp.build_model(stage)
    if way == "cost":
        model.cost += penalty * model.served["D"]
    else:
        model.satisfaction -= penalty * (model.served["D"] - (way == "bonus"))
    with warnings.catch_warnings(record=True, action="always") as caught:
        plan = model.solve()
    is_warned = any("nothing is proven" in str(each.message) for each in caught)
    assert is_warned or stops(plan) == ("" if way == "total" else "CBA")
    assert not is_warned or penalty > 1e3
    earned = check_plan(stage, plan).satisfaction + penalty * (way == "bonus")
    assert plan.satisfaction <= earned + 1e-6


def test_rows_that_are_deleted_or_changed_by_hand():
    model = milp.build_model(FOUR, "textbook")
    delete_rows(model, "eq03")
    assert model.solve().point == (26, 11.625)
    model = milp.build_model(FOUR, "textbook")
    for row in model.problem.constraints():
        if row.name.startswith("eq03"):
            row.changeRHS(9)
    assert model.solve().point == (19, 7.625)
    model = milp.build_model(FOUR)
    delete_rows(model, "eq03")
    with pytest.warns(UserWarning, match="its arcs still keep to their equations"):
        model.solve()


def test_a_coefficient_that_is_changed_in_place_is_an_edit(model):
    assert "edited" not in repr(model)
    variable = next(iter(model.served["A"]))
    row = next(row for row in model.problem.constraints() if variable in row.expr)
    row.expr[variable] *= 2
    assert "edited" in repr(model)
    row.expr[variable] /= 2
    assert "edited" not in repr(model)


def test_pulp_can_solve_the_problem_itself():
    model = milp.build_model(FOUR, "textbook")
    model.drop(3, 4)
    model.problem.solve(pulp.COIN_CMD(path=cbc.find_cbc(), msg=False))
    assert model.satisfaction.value() == pytest.approx(model.solve().satisfaction, abs=1e-4)


@pytest.mark.parametrize("seed", cases(range(4), range(4, 80)))
@pytest.mark.parametrize("formulation", ["strong", "textbook"])
def test_forbidding_a_station_gives_the_front_without_it(formulation, seed):
    stage = wide_stage(seed, stations=3)
    stage = replace(stage, rules=replace(stage.rules, visit="optional"))
    model = milp.build_model(stage, formulation)
    model.add(model.served["s3"] == 0)
    front = model.front()
    assert_same_points(front.points, brute_force(replace(stage, stations=stage.stations[:2])))
    assert check_front(stage, front).passed


@pytest.mark.parametrize("amounts", ["fixed", "free"])
@pytest.mark.parametrize("formulation", ["strong", "textbook"])
def test_a_free_load_can_be_constrained(formulation, amounts):
    trucks = [Truck("1", 10, "free"), Truck("2", 1, "free")]
    model = milp.build_model(line_stage(trucks=trucks, rules=Rules(amounts=amounts)), formulation)
    model.add(model.load["1"] == 7)
    model.add(model.used["1"] == 1)
    plan = model.solve()
    assert plan.routes[0].load == 7 and check_plan(model.stage, plan).passed


def test_an_attribute_that_nothing_reads_is_kept_with_a_warning(model):
    with pytest.warns(UserWarning, match="did you mean 'satisfaction'"):
        model.satisfation = 42
    assert model.satisfation == 42


def test_the_relaxations(model):
    bound = {"strong": 7.943, "textbook": 16}[model.formulation]
    assert model.relaxation(budget=18) == pytest.approx(bound, abs=1e-3)
    assert any(0.01 < x.value() < 0.99 for x in model.x.values())
    model.drop(13)
    model.add(model.satisfaction <= 5)
    assert model.relaxation(budget=18) == pytest.approx(5)
    with pytest.raises(InputError, match=r"use its relaxation\(\)"):
        model.front()
    model.add(model.served["A"] == 2)
    assert model.relaxation() is None


def test_a_front_without_steps_is_refused_rather_than_swept_for_ever():
    model = milp.build_model(FOUR)
    bribe = model.problem.add_variable("bribe", 0, 1)
    model.cost += 0.1 * bribe
    model.satisfaction += bribe
    with pytest.raises(InputError, match="points=10"):
        model.front()
    assert model.front(points=3).points[-1] == pytest.approx((22.1, 10.625))


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda m: m.drop(4), r"builds \(4\) into its arcs.*textbook"),
        (lambda m: m.drop(11), "cannot drop it"),
        (lambda m: m.drop(2), "is an objective"),
        (lambda m: m.drop("3"), "not '3'"),
        (lambda m: [m.add(m.served["a"] == 1), m.drop(3)], "drop before you edit"),
        (lambda m: [old := m.served["a"], m.drop(3), m.add(old == 1), m.solve()], "from before"),
        (lambda m: setattr(m.served["a"], "cat", "Continuous"), "nothing would read its cat"),
        (lambda m: setattr(2 * m.served["a"], "upBound", 0), "add a constraint instead"),
        (lambda m: m.served.__setitem__("a", 1), "to fix its value, add a constraint"),
        (lambda m: m.served["a"] != 1, "has no !="),
        (lambda m: m.problem.__iadd__(1 <= 2), "no constraint"),
        (lambda m: setattr(m, "objective", m.cost), "see model.problem"),
        (lambda m: setattr(m.served["a"], "upBound", "0"), "not the text '0'"),
        (lambda m: setattr(sum(m.served.values()), "upBound", 1), "add a constraint instead"),
        (lambda m: m.served["a"] or m.served["b"], "neither true nor false"),
        (lambda m: setattr(m, "total", m.cost), "change those"),
        (lambda m: [m.add(m.problem.add_variable("y", cat="binary") <= 1), m.solve()], "LpBinary"),
        (lambda m: [setattr(m.problem, "sense", "min"), m.solve()], "sense must be"),
        (lambda m: m.add(True), "takes a PuLP constraint"),
        (lambda m: [m.add(m.cost <= 9, "cap"), m.add(m.cost <= 8, "cap")], "overlapping"),
        (lambda m: m.served["aa"], "no station 'aa'; did you mean 'a'"),
        (lambda m: m.x["a", "z"], "no station 'z'"),
        (lambda m: m.used["1"], "shares its variables.*textbook"),
        (lambda m: m.used["9"], "no truck '9'"),
        (lambda m: m.solve(budget=float("nan")), "finite number"),
        (lambda m: milp.build_model(m.stage, "weak"), "unknown formulation"),
    ],
)
def test_what_cannot_be_done_is_refused_with_the_way_out(action, message):
    with pytest.raises(InputError, match=message):
        action(milp.build_model(line_stage()))


def test_a_search_that_is_cut_short_is_no_optimum(model):
    model.add(model.served["A"] == 1)
    with pytest.raises(SolverError, match="not proven"):
        model.solve(limits=Limits(time_limit_s=1e-9))
    front = model.front(Limits(time_limit_s=1e-9))
    assert (front.plans, front.timed_out, front.complete) == ((), True, False)


def test_an_edit_with_extreme_numbers_is_not_called_proven(model):
    model.add(1e10 * model.served["A"] >= model.amount["B"] + 5)
    with pytest.warns(UserWarning, match="more than CBC can be trusted with"):
        assert not model.attempt(30, Clock()).proven


def test_a_model_shows_its_equations_and_its_edits():
    model = milp.build_model(replace(FOUR, name="<b>&"), "textbook")
    assert r"\text{(3)} & \text{period} & t^{-}_{i, k} \le \zeta" in model._repr_latex_()
    model.drop(3)
    model.add(model.served["A"] + model.problem.add_variable("<i>$", 0, 2) >= 1)
    assert re.fullmatch(r"<Model of '<b>&': textbook, .* without \(3\), 1 added>", repr(model))
    table = ElementTree.fromstring(model._repr_html_())
    rows = ["".join(row.itertext()) for row in table.iter("tr")]
    assert "'<b>&': textbook" in table.find(".//strong").text
    assert not any("(3)" in row for row in rows) and "s1 is A" in "".join(table.itertext())
    assert "yourscalls_k1_s1 + _i__ ≥ 1" in rows and "yours0 ≤ _i__ ≤ 2" in rows
    latex = model._repr_latex_()
    assert latex.isascii() and latex.count("$") == 4 and latex.count("{") == latex.count("}")


def test_importing_the_package_does_not_load_pulp():
    code = "import milp, sys; assert 'pulp' not in sys.modules; milp.build_model"
    subprocess.run([sys.executable, "-c", code], cwd=ROOT, check=True)


def test_pulp_writes_a_problem_whose_objective_is_a_look_up(model, tmp_path):
    model.problem.setObjective(2 * model.served["A"])
    model.problem.writeLP(tmp_path / "mine.lp")
    assert "OBJ: 2 " in (tmp_path / "mine.lp").read_text()
