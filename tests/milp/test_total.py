"""The arc model under stop times, one objective and revisits."""

import subprocess
from dataclasses import replace
from xml.etree import ElementTree

import pulp
import pytest

import milp
from bss import InputError, Limits, Rules, SolverError, example_stage
from milp import cbc, solve_milp
from milp.export import exported
from milp.optimum import Optimiser
from tests.sampling import cases, first
from tests.support import (
    SMALL_STAGES,
    STOP_STAGES,
    WIDE_STAGES,
    assert_same_points,
    brute_force,
    edge_stages,
    known_stage,
    wide_stage,
)
from validate import check_front

FOUR = example_stage()
WEIGHED = replace(FOUR, objective="total", parameters=replace(FOUR.parameters, profit_per_bike=5))
"""All demands would earn 80. The plan CBA costs 22 and earns 48.125, and DB costs 21 for 40."""
both_models = pytest.mark.parametrize("formulation", ["strong", "textbook"])


def least_total(stage, points):
    return min((stage.total(*point) for point in points), default=None)


def assert_proves_the_least_total(stage, points, time_limit_s=None):
    stage = replace(stage, objective="total")
    front, least = solve_milp(stage, Limits(0, time_limit_s)), least_total(stage, points)
    assert check_front(stage, front).passed and front.bound is None
    assert (front.complete, front.optimal) == (least is None, least is not None)
    assert len(front.plans) == (least is not None)
    assert [least_total(stage, front.points), front.lower_bound] == pytest.approx(
        [least] * 2, abs=2e-6
    )


def with_parking(seed, stations):
    stage = wide_stage(seed, stations)
    prices = replace(stage.parameters, stop_min=[0.5, 1.25][seed % 2], profit_per_bike=20)
    return replace(stage, parameters=prices)


@pytest.mark.parametrize("name", [*SMALL_STAGES, *WIDE_STAGES, *STOP_STAGES])
def test_the_least_total_of_every_known_front(name):
    stage, known = known_stage(name)
    assert_proves_the_least_total(stage, known.points)


@pytest.mark.parametrize("name", edge_stages())
def test_the_least_total_of_edge_stages(name):
    stage = edge_stages()[name]
    assert_proves_the_least_total(stage, brute_force(stage), time_limit_s=600)


@pytest.mark.parametrize("seed", first(3, range(80)))
def test_random_stages_with_parking_match_brute_force(seed):
    stage = with_parking(seed, 3)
    points = brute_force(stage)
    assert_same_points(solve_milp(stage).points, points)
    assert_same_points(milp.build_model(stage, "textbook").front().points, points)
    assert_proves_the_least_total(stage, points)


@pytest.mark.parametrize("seed", cases([0, 1, 2, 3], range(4, 80)))
def test_a_search_that_is_cut_short_is_not_optimal_and_its_bound_holds(seed, monkeypatch):
    def cut_short(self, goal):
        raise TimeoutError

    stage = replace(with_parking(seed, 4), objective="total")
    least = least_total(stage, brute_force(stage))
    unbuilt = solve_milp(stage, Limits(time_limit_s=1e-9))
    monkeypatch.setattr(Optimiser, "best", cut_short)
    built = solve_milp(stage, Limits(time_limit_s=600))
    for front in (unbuilt, built):
        assert least is None or (front.timed_out, front.optimal, front.complete) == (1, 0, 0)
        assert least is None or unbuilt.lower_bound <= front.lower_bound <= least + 1e-9


def test_the_bound_comes_from_the_relaxation_and_doubt_withdraws_it(monkeypatch):
    def cut_short(self, goal):
        raise TimeoutError

    monkeypatch.setattr(Optimiser, "best", cut_short)
    bound = solve_milp(WEIGHED, Limits(time_limit_s=600)).lower_bound
    assert bound == pytest.approx(milp.build_model(WEIGHED).relaxation(), rel=1e-4)
    monkeypatch.setattr(Optimiser, "best", lambda self, goal: setattr(self, "doubt", "it is odd"))
    with pytest.warns(UserWarning, match="proves nothing"):
        front = solve_milp(WEIGHED, Limits(time_limit_s=600))
    assert (front.optimal, front.lower_bound) == (False, 0)


@both_models
def test_the_editable_model_minimises_the_total(formulation):
    model = milp.build_model(WEIGHED, formulation)
    assert (model.solve().point, model.total.value()) == ((22, 48.125), pytest.approx(53.875))
    assert model.solve(budget=21).point == (19, 38.125)
    assert 0 < model.relaxation() <= 53.875
    assert model.front().complete and "edited" not in repr(model)
    model.cost += 20 * model.served["C"]
    assert model.solve().point == (21, 40)
    model.problem.solve(pulp.COIN_CMD(path=cbc.find_cbc(), msg=False))
    assert model.problem.objective.value() == pytest.approx(61)
    model.satisfaction -= 100 * model.served["D"]
    assert model.solve().point == (18, 30)
    model.problem.setObjective(model.cost)
    assert model.solve().point == (0, 0)


@both_models
@pytest.mark.parametrize("suffix", [".lp", ".mps"])
def test_an_export_has_the_same_optimum(formulation, suffix, tmp_path):
    stage = replace(WEIGHED, parameters=replace(WEIGHED.parameters, stop_min=0.25))
    text = exported(milp.build_model(stage, formulation).program(), suffix)
    (tmp_path / f"model{suffix}").write_text(text)
    words = [cbc.find_cbc(), f"model{suffix}", "-solve", "-solution", "answer"]
    subprocess.run(words, cwd=tmp_path, check=True, capture_output=True)
    value = float((tmp_path / "answer").read_text().splitlines()[0].split()[-1])
    assert value == pytest.approx(least_total(stage, brute_force(stage)), abs=1e-4)


@both_models
def test_the_typeset_model_shows_parking_and_the_total(formulation):
    def text(stage):
        page = ElementTree.fromstring(milp.build_model(stage, formulation)._repr_html_())
        return "".join(page.itertext())

    assert "max F2" in text(FOUR)
    shown = text(replace(WEIGHED, parameters=replace(WEIGHED.parameters, stop_min=1)))
    assert "min F1 + (g" in shown and "max F2" not in shown and "the time to park" in shown


def test_revisits_are_refused_with_the_solver_that_takes_them():
    stage, _ = known_stage("again-01")
    with pytest.raises(SolverError, match=r"revisits.*`exact`"):
        solve_milp(stage, Limits(time_limit_s=5))
    with pytest.raises(InputError, match=r"revisits.*`exact`"):
        milp.build_model(stage, "textbook")


@pytest.mark.parametrize("objective", ["front", "total"])
def test_counting_proves_a_stage_infeasible_without_cbc(objective, monkeypatch):
    monkeypatch.setattr(cbc, "minimise", None)
    stations = [replace(station, demand=9, bikes=0) for station in FOUR.stations]
    stage = replace(
        FOUR, stations=stations, rules=Rules("all", amounts="full"), objective=objective
    )
    front = solve_milp(stage, Limits(time_limit_s=1e-9))
    assert (front.complete, front.plans, front.optimal) == (True, (), False)
    assert milp.build_model(stage).solve() is None
