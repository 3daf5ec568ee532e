from dataclasses import replace

import pytest

from bss import Parameters, SolverError, evaluate, read_scenario
from bss.example import table_2
from bss.horizon.choice import most_satisfaction
from bss.horizon.replay import Replay, without_trucks
from bss.horizon.rolling import first_setup, roll
from bss.scenario import Demand, Fleet, Flow, Scenario, Site
from tests.support import shared
from validate import gap_report, solve, write_report


def village(**changes):
    """Three stations a kilometre apart on a road, each of which asks for 5 bikes."""
    scenario = Scenario(
        "village",
        sites=tuple(Site(name, (0, 0), docks=25, bikes=0) for name in "abc"),
        depot=(0, 0),
        horizon_min=30,
        window="all",
        fleet=Fleet(trucks=(2,), capacity=(20,), load=(12,), range_m=10_000),
        demand=Demand("snapshot"),
        parameters=Parameters(100, 0.5, 5, 10, 0, 1),
        distances_m=[[1000 * abs(i - j) for j in range(4)] for i in range(4)],
    )
    return replace(scenario, **changes)


def following(*routes):
    return lambda setup: evaluate(setup.stage, routes[setup.number - 1])


def best_exact(setup):
    return most_satisfaction(solve(setup.stage).plans)


def test_trucks_carry_position_load_and_range_and_pay_to_go_home_at_the_end():
    run = roll(village(), following({"1": ["a"]}, {"1": ["b"]}))
    second = run.stages[1].setup
    truck = second.stage.trucks[0]
    assert (second.places[truck.start], truck.load, truck.range_m) == (1, 7, 9000)
    assert {station.id for station in second.stage.stations} == {"b", "c"}
    assert [stage.setup.stage.rules.home for stage in run.stages] == ["none", "charged"]
    assert (run.cost, run.distance_m, run.satisfaction) == (20 + 40, 4000, 10)


def test_the_least_loaded_truck_retires_and_its_drive_is_charged():
    fleet = Fleet(trucks=(2, 1), capacity=(20,), load=(12,))
    run = roll(village(fleet=fleet), following({"2": ["a"]}, {}))
    assert [truck.id for truck in run.stages[1].setup.stage.trucks] == ["1"]
    assert run.cost == 20 + 10
    tied = roll(village(fleet=fleet), following({}, {}))
    assert tied.stages[1].retirements[0].truck.id == "1"


def test_work_that_runs_over_delays_the_truck_and_happens_in_the_next_period():
    scenario = village(period_min=11, horizon_min=22, deadline="arrive")
    run = roll(scenario, following({"1": ["a"]}, {}))
    truck = run.stages[1].setup.stage.trucks[0]
    assert (truck.ready_min, truck.load) == (1.5, 7)
    assert run.stages[0].jobs[0][0].executed == 5


def test_a_truck_that_went_home_starts_there_late_and_not_reloaded():
    run = roll(village(home="charged"), following({"1": ["a"]}, {}))
    truck = run.stages[1].setup.stage.trucks[0]
    assert (truck.start, truck.ready_min, truck.load, truck.range_m) == (0, 7.5, 7, 8000)


def test_the_last_stage_is_shorter_if_the_period_does_not_divide_the_horizon():
    run = roll(village(horizon_min=40), best_exact)
    assert [stage.setup.stage.period_min for stage in run.stages] == [15, 15, 10]


def test_an_infeasible_choice_is_refused():
    with pytest.raises(SolverError, match="stage 1"):
        roll(village(), following({"1": ["c"]}, {}))


def test_at_equal_times_returns_go_before_trucks_and_trucks_before_rentals():
    site = Site("a", (0, 0), docks=5, bikes=0)
    scenario = village(sites=(site,), distances_m=None, observed=(Flow("a", 0, 10, 1, 1),))
    replay = Replay(scenario, {"1": 9}, {"1": 0})
    job = replay.schedule("1", "a", arrival_min=4.5, bikes=-2)
    ledger = replay.finish()
    assert (job.executed, ledger.lost_rentals, ledger.truck_bikes_after) == (-1, 1, 1)
    assert ledger.balances


def test_an_overfull_station_takes_no_return():
    site = Site("a", (0, 0), docks=2, bikes=4)
    scenario = village(sites=(site,), distances_m=None, observed=(Flow("a", 0, 10, 1, 2),))
    ledger = without_trucks(scenario)
    assert (ledger.lost_returns, ledger.station_bikes_after) == (2, 3)


ODD_SCENARIOS = {
    "no demand": village(sites=tuple(Site(name, (0, 0), 10, 5) for name in "abc")),
    "no stations": village(sites=(), distances_m=None),
    "one station": village(sites=(Site("a", (0, 0.001), 10, 0),), distances_m=None),
    "nothing reachable": village(period_min=5, horizon_min=10),
    "an empty truck": village(fleet=Fleet((1,), (20,), (0,))),
    "no trucks left": village(fleet=Fleet((1, 0), (20,), (20,))),
    "zero docks and overfull, in one place": village(
        sites=(Site("a", (0, 0.001), 0, 0), Site("b", (0, 0.001), 5, 9), Site("c", (0, 0), 0, 3)),
        distances_m=None,
        demand=Demand(),
        observed=tuple(Flow(name, -15, 15, 2, 6) for name in "abc"),
    ),
    "an odd horizon": village(horizon_min=37.5),
    "an infeasible stage": village(visit="all"),
}


@pytest.mark.parametrize("name", ODD_SCENARIOS)
def test_odd_scenarios_give_a_proven_report(name, tmp_path):
    options = {"generations": 3}
    report = gap_report(ODD_SCENARIOS[name], ["pb-moead"], options=options)
    assert report.passed
    assert all(stage.reference.proven for stage in report.stages)
    assert report.horizon.ledger.balances
    write_report(report, tmp_path)
    assert ("trucks idled" in (tmp_path / "report.md").read_text()) == ("infeasible" in name)


@pytest.fixture(scope="module")
def nanjing():
    return read_scenario(shared("data/nanjing/scenario.toml"))


def test_nanjing_opens_with_the_papers_window(nanjing):
    setup = first_setup(nanjing)
    assert len(setup.ranking) == 55
    assert [s.id for s in setup.stage.stations] == [row["station_id"] for row in table_2()[:28]]


def test_nanjing_without_trucks(nanjing):
    ledger = without_trucks(nanjing)
    assert (ledger.lost_rentals, ledger.lost_returns) == (96, 29)


def test_nanjing_solved_exactly(nanjing):
    run = roll(nanjing, best_exact)
    assert [round(stage.plan.satisfaction, 2) for stage in run.stages] == [155, 87.11, 76.84, 25.21]
    assert (run.ledger.lost_rentals, run.ledger.lost_returns) == (71, 24)
    assert run.ledger.balances
