"""The one ordering of runs, in gates, baselines, means, paired tests and the history."""

import json
import math
import random
from dataclasses import replace
from functools import cache
from itertools import pairwise

import pytest

from bss import InputError, Parameters, Rules, Stage, Station, Truck, evaluate
from milp import solve_exact
from tests.commands import document
from tests.support import line_stage
from validate import Gates, assert_gap, gap_report, write_report
from validate.gap.overview import paired_comparisons, standings
from validate.gap.ranking import badness
from validate.render.overview import comparable_history, mean_gap


def tour(far=100):
    """a, b, c costs 40; a, c, b costs 41; b, a, c costs far more, and is late at a."""
    return Stage(
        "tour",
        None,
        [
            Station("a", 1, 1, 0, 1, 20),
            *(Station(s, n, 100, 0, 100, None) for n, s in [(2, "b"), (3, "c")]),
        ],
        [Truck("1", 201, 201, range_m=None)],
        [[0, 10, far, 10], [10, 0, 10, 11], [10, far, 0, 10], [10, far, 10, 0]],
        Parameters(1, 0, 1000, 0, 0, 1),
        Rules("all", home="charged", amounts="full"),
    )


def spur(far):
    """To serve b before c is several times dearer than the other way round."""
    distances = [[0, 10, far, 10], [10, 0, far, 10], [10, 10, 0, far], [10, 10, 10, 0]]
    stage = tour()
    stations = (replace(stage.stations[0], expected_min=25), *stage.stations[1:])
    return replace(stage, stations=stations, distances_m=distances)


def answering(answer):
    def mine(stage):
        return answer

    return mine


def one_route(stops):
    return answering({"1": list(stops)})


def crash(stage):
    raise RuntimeError("out of ideas")


@pytest.fixture(autouse=True)
def proofs_are_kept(monkeypatch):
    proof = cache(solve_exact)
    monkeypatch.setattr(
        "validate.solving.builtin.function_of", lambda _: lambda stage, *_, **__: proof(stage)
    )


def _front_ladder(stage):
    plans = solve_exact(stage).plans
    bad = evaluate(stage, {"1": ["a", "a"]})
    return [plans, plans[:-1], plans[:2], plans[:1], (*plans, bad), (bad,), (), None]


def _tour_ladder(stage):
    best, dear, short, bad = (evaluate(stage, {"1": list(s)}) for s in ("acb", "abc", "bca", "a"))
    return [(best,), (dear,), (short,), (best, bad), (bad,), (), None]


def _total_ladder(stage):
    plans = sorted(
        solve_exact(replace(stage, objective="front")).plans, key=lambda p: stage.total(*p.point)
    )
    bad = evaluate(stage, {"1": ["a", "a"]})
    return [plans, plans[1:], plans[-1:], (*plans, bad), (bad,), (), None]


def priced(number, **changes):
    prices = replace(line_stage().parameters, profit_per_bike=20 + number)
    return line_stage(parameters=prices, **changes)


KINDS = {
    "front": (priced, _front_ladder, Gates(0.6, 0.6, 0.2)),
    "one plan": (lambda n: spur(100 + n), _tour_ladder, Gates(max_cost_gap=0.5)),
    "total": (lambda n: priced(n, objective="total"), _total_ladder, Gates(0.9, on="median")),
}
"""A stage for each number, and the answers to it from best to worst, where None is a crash."""


@pytest.mark.parametrize("kind", KINDS)
def test_a_worse_run_improves_nothing(kind, tmp_path):
    make, ladder_of, gates = KINDS[kind]
    stages = [replace(make(number), name=str(number)) for number in range(9)]
    ladders, rng = list(map(ladder_of, stages)), random.Random(0)
    rungs = {(number, run): 0 for number in range(9) for run in range(2)}

    def mine(stage, limits):
        plans = ladders[int(stage.name)][rungs[int(stage.name), limits.seed]]
        return crash(stage) if plans is None else plans

    def rival(stage):
        return ladders[int(stage.name)][1 + int(stage.name) % 2]

    def merits():
        """Figures of which more is better."""
        settings = {"gates": gates, "baseline": tmp_path / "report.json"}
        report = gap_report(stages, [mine, rival], seeds=2, history=tmp_path / "h", **settings)
        (test,), standing = paired_comparisons(report.scores), standings(report.scores)[0]
        found = {
            "verdict": -report.exit_code,
            "finding": {"mine": 1, None: 0, "rival": -1}[test.winner],
            "wins": test.wins,
            "losses": -test.losses,
            "feasible": standing.feasible_share,
            "trend": -mean_gap(report.history[-1], "mine"),
        }
        for stage in report.scores:
            own = [outcome for outcome in stage.outcomes if outcome.solver == "mine"]
            found[f"stage {stage.name}"] = all(outcome.passed for outcome in own)
        logged = report.history[-1].solvers["mine"].model_dump()
        for name, spread in standing.figures.items():
            for part in ("mean", "median", "worst") if spread and name != "seconds" else ():
                found[name, part] = -badness(name, getattr(spread, part))
                if (entry := logged.get(name)) and part in entry:
                    value = math.inf if entry[part] is None else entry[part]
                    found["history", name, part] = -badness(name, value)
        return found

    write_report(gap_report(stages, [mine, rival], seeds=2), tmp_path)
    steps = [merits()]
    while better := [key for key, rung in rungs.items() if rung + 1 < len(ladders[0])]:
        for key in rng.sample(better, min(len(better), 2 * len(steps))):
            rungs[key] += 1
        steps.append(merits())
    for before, after in pairwise(steps):
        assert before.keys() == after.keys()
        assert [name for name in before if after[name] > before[name] + 1e-12] == []
    assert (steps[0]["finding"], steps[-1]["finding"]) == (1, -1)


def test_each_class_of_run_loses_to_the_one_before_however_large_its_gap():
    answers = {"dear": "abc", "short": "bca", "infeasible": "a"}
    solvers = [*map(one_route, answers.values()), crash]
    report = gap_report([replace(spur(100 + n), name=str(n)) for n in range(11)], solvers)
    assert standings(report.scores)[0].figures["cost_gap"].mean > 2.5
    assert [test.winner == test.first for test in paired_comparisons(report.scores)] == [True] * 6


def test_a_run_with_no_gap_is_in_the_history_and_the_tables(tmp_path):
    def mine(stage):
        return {"1": list("abc" if stage.name == "0" else "a")}

    stages = [replace(tour(100 + n), name=str(n)) for n in range(2)]
    write_report(gap_report(stages, [mine], history=tmp_path / "gaps.jsonl"), tmp_path / "out")
    gaps = document(tmp_path / "gaps.jsonl")["solvers"]["mine"]
    assert gaps["cost_gap"] == gaps["main_gap"] == {"mean": None, "worst": None}
    (standing,) = document(tmp_path / "out/report.json")["summary"]["solvers"]
    assert standing["cost_gap"]["mean"] is None
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert "∞" in page and "INFEASIBLE" in page and "stands for an infinite gap" in page
    assert r"$\infty$" in (tmp_path / "out/summary.tex").read_text()


def test_a_failed_seed_is_the_worst_seed():
    def flaky(stage, limits):
        return solve_exact(stage).plans if limits.seed else crash(stage)

    solver = gap_report(line_stage(), [flaky], seeds=3).stages[0].solvers[0]
    assert [solver.indicator("hypervolume_gap", how) for how in ("median", "worst")] == [0, 1]


def against_baseline(folder, stage, before, after, **gates):
    write_report(gap_report(stage, [before]), folder)
    report = gap_report(stage, [after], baseline=folder / "report.json", gates=Gates(**gates))
    return [(outcome.check, outcome.message) for _, outcome in report.problems]


def test_a_baseline_fails_a_solver_that_no_longer_reaches_the_best(tmp_path):
    ((check, message),) = against_baseline(tmp_path, tour(), one_route("acb"), one_route("bac"))
    assert check == "baseline: cost gap"
    assert "it was 2.50%, and now no plan reaches" in message


def test_a_baseline_watches_the_cost_of_a_solver_that_never_reached_the_best(tmp_path):
    stage = replace(
        tour(), stations=(replace(tour().stations[0], expected_min=10), *tour().stations[1:])
    )
    cheap, dear = one_route("cba"), one_route("bac")
    assert [c for c, _ in against_baseline(tmp_path, stage, cheap, dear)] == ["baseline: cost gap"]
    assert against_baseline(tmp_path, stage, dear, cheap) == []


def test_a_baseline_watches_the_cost_of_plans_beyond_the_hypervolumes_reach(tmp_path):
    stage = replace(
        spur(100),
        rules=Rules(home="charged", amounts="full"),
        stations=[replace(s, expected_min=None) for s in spur(100).stations],
    )
    assert len(solve_exact(stage).plans) > 1
    before, after = one_route("bac"), one_route("abc")
    assert [c for c, _ in against_baseline(tmp_path, stage, before, after)] == [
        "baseline: cost gap"
    ]
    assert against_baseline(tmp_path, stage, before, before) == []


def test_what_a_baseline_has_and_the_run_lacks_is_named(tmp_path):
    stages = [priced(number) for number in range(4)]
    write_report(gap_report(stages, ["exact", answering({})]), tmp_path)
    with pytest.warns(UserWarning) as warned:
        report = assert_gap(stages[:1], "exact", baseline=tmp_path / "report.baseline.json")
    assert "3 of the baseline's 4 stages were not run" in report.notes[0]
    assert "also has mine, which did not run" in str(warned[1].message)
    assert not gap_report(stages, ["exact", answering({})], baseline=tmp_path / "report.json").notes


OUT_OF_REACH = line_stage(period_min=0.5)
NO_DEMAND = line_stage(stations=())
IMPOSSIBLE = line_stage(period_min=0.5, rules=Rules(visit="all"))


@pytest.mark.parametrize(
    ("problem", "cause"),
    [
        (OUT_OF_REACH, "no plan of any stage earns"),
        (replace(OUT_OF_REACH, objective="total"), "no plan of any stage earns"),
        ([OUT_OF_REACH, NO_DEMAND], "no plan of any stage earns"),
        ([NO_DEMAND, replace(NO_DEMAND, period_min=9)], "no stage of the set has a station"),
        ([IMPOSSIBLE, NO_DEMAND], "no stage of the set has a feasible plan"),
    ],
)
def test_no_gate_passes_on_nothing(problem, cause):
    ungated, gated = (gap_report(problem, ["exact"], gates=Gates(limit)) for limit in (None, 0.01))
    assert ungated.passed and cause in ungated.misfits[0]
    assert gated.exit_code == 1 and cause in gated.problems[0][1].message


@pytest.mark.parametrize(
    "problem",
    [
        [line_stage(), OUT_OF_REACH],
        line_stage(objective="total"),  # to stay at home is best, though bikes would earn
        replace(tour(), parameters=replace(tour().parameters, profit_per_bike=0)),
    ],
)
def test_something_to_measure_is_enough(problem):
    report = gap_report(problem, ["exact"], gates=Gates(0))
    assert report.passed and not report.misfits


def test_a_gate_needs_a_solver():
    with pytest.raises(InputError, match="a gate needs a solver"):
        gap_report(line_stage(), [], gates=Gates(0))


def test_copies_count_once_whatever_their_names_and_order(tmp_path):
    stage = line_stage()

    def copy(number):
        stations = [replace(s, id=f"{s.id}{number}", name="x" * number) for s in stage.stations]
        return replace(stage, name=f"copy {number}", stations=stations[:: (-1) ** number])

    report = gap_report([*map(copy, range(8)), priced(1)], ["exact", answering({})])
    (test,) = paired_comparisons(report.scores)
    assert (test.wins, test.winner) == (2, None)
    write_report(report, tmp_path)
    for name in ("report.md", "report.html", "report.json", "summary.tex"):
        assert "only 2 distinct problems" in (tmp_path / name).read_text(encoding="utf-8")


def test_tied_differences_get_their_exact_p():
    def one(serves):
        return lambda stage: solve_exact(stage).plans if serves(int(stage.name)) else {}

    stages = [replace(priced(number), name=str(number)) for number in range(14)]
    (test,) = paired_comparisons(
        gap_report(stages, [one(lambda n: n >= 2), one(lambda n: n < 2)]).scores
    )
    assert (test.p, test.winner) == (pytest.approx(2 * 106 / 16384), None)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("main.cpp", "int main() {}\n"),
        ("list.jsonl", '[\n{"rider":\n1}]\n'),
        ("notes", "{\n"),
        ("notes.jsonl", "my notes\n"),
        ("empty.py", ""),
        ("data.jsonl", '{"rider": 1}\n{"rider": 2}\n'),
        ("notes.txt", 'A line reads\n{"format": "bss-history/1"}\n'),
    ],
)
def test_a_history_goes_into_no_other_file(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match="exists and is not a history"):
        gap_report(line_stage(), [], history=tmp_path / name)
    assert (tmp_path / name).read_text() == text


@pytest.mark.parametrize("file", ["report.json", "report.baseline.json"])
@pytest.mark.parametrize("fault", [[], {"1": ["a"]}, [{"1": ["a"]}, {"1": list("bac")}]])
def test_a_faulty_seed_does_not_switch_a_baseline_off(tmp_path, file, fault):
    def mine(stage, limits):
        return {"1": list("abc")} if limits.seed else fault

    def problems(seeds, stops):
        write_report(gap_report(tour(), [mine], seeds=seeds), tmp_path)
        report = gap_report(tour(), [one_route(stops)], baseline=tmp_path / file)
        return " ".join(outcome.message for _, outcome in report.problems)

    assert not problems(2, "abc") and "a regression" in problems(2, "acb")
    assert "no feasible run" in problems(1, "abc")


@pytest.mark.parametrize("objective", ["front", "total"])
def test_stages_with_nothing_to_measure_are_named_and_flatter_no_mean(tmp_path, objective):
    stages = [replace(s, objective=objective) for s in (priced(1), OUT_OF_REACH, NO_DEMAND)]
    alone, padded = (gap_report(some, [answering({})]) for some in (stages[:1], stages))
    before, after = (standings(r.scores)[0].figures | {"seconds": 0} for r in (alone, padded))
    assert before == after
    write_report(padded, tmp_path)
    for name in ("report.md", "report.html", "summary.tex"):
        assert "nothing to measure on 2 of 3" in (tmp_path / name).read_text(encoding="utf-8")


def test_a_faulty_run_in_an_old_history_has_an_infinite_cost_gap_too(tmp_path):
    history = tmp_path / "gaps.jsonl"
    gap_report(tour(), [one_route("a")], history=history)
    whole = {"mean": 1, "worst": 1}
    old = {"mine": {"feasible_share": 0, "hypervolume_gap": whole, "main_gap": whole}}
    history.write_text(json.dumps(document(history) | {"solvers": old}))
    report = gap_report(tour(), [one_route("abc")], history=history)
    assert [mean_gap(entry, "mine") for entry in comparable_history(report)] == [math.inf, 0]
