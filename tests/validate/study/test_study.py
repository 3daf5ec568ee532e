"""Studies run in this process: what they measure, what they keep, and what they write."""

import csv
import re
import sys
from contextlib import nullcontext
from dataclasses import replace
from xml.etree import ElementTree

import pytest
from typer.testing import CliRunner

from bss import Front, InputError, Plan, SolverError
from bss.example import example_scenario
from bss.files.scenario import write_scenario
from bss.horizon.choice import most_satisfaction
from bss.horizon.rolling import roll
from bss.scenario import Fleet
from validate import solve
from validate.cli.app import app
from validate.running import cluster, workers
from validate.running import runner as runner_module
from validate.running.job import Solved, perform
from validate.running.runner import Runner
from validate.running.versions import fingerprint
from validate.study.comparisons import comparisons, gap_measure
from validate.study.design import Setting, design_study, paper_values
from validate.study.folder import write_study
from validate.study.run import run_study

CITY = replace(example_scenario(), window=7, horizon_min=30)
WEAK = {"population": "4", "generations": "1"}


class Counting:
    """Workers that solve here, note each job, and may tamper with a solver's fronts."""

    def __init__(self, **tampering):
        self.jobs, self.tampering = [], tampering

    def __call__(self, job):
        self.jobs.append(job)
        return Solved(self.tampering.get(job.solver, lambda front: front)(perform(job).front))


def studied(folder, pool=perform, scenario=CITY, solvers=("moead",), **settings):
    settings = {"runs": 2, "options": WEAK} | settings
    design = design_study("algorithms", None, [Setting("", scenario)], solvers, **settings)
    return run_study(design, Runner(pool, folder / "kept", counts_cpu=True))


def rows(path):
    return list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))


def outcomes(study):
    return [(t.solver, t.seed, t.horizon.cost, t.horizon.ledger) for t in study.results[0].trials]


@pytest.fixture
def without_figures(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)


@pytest.fixture
def bss_study(tmp_path, monkeypatch):
    """The command, with its jobs done in this process."""
    monkeypatch.setattr(workers, "local_workers", lambda count: nullcontext(perform))
    write_scenario(CITY, tmp_path)

    def run(name, *flags):
        arguments = ["study", name, str(tmp_path / "scenario.toml"), "--out", str(tmp_path / "out")]
        return CliRunner().invoke(app, [*arguments, *flags], catch_exceptions=False)

    return run


def test_each_run_is_the_solvers_own_horizon_and_gaps_are_on_the_references(tmp_path):
    result = studied(tmp_path, runs=3, seed=5).results[0]

    def horizon(solver, **settings):
        return roll(CITY, lambda b: most_satisfaction(solve(b.stage, solver, **settings).plans))

    proven = horizon("exact")
    assert [trial.seed for trial in result.trials_of("moead")] == [5, 6, 7]
    assert any(trial.horizon.cost != proven.cost for trial in result.trials_of("moead"))
    for trial in result.trials_of("moead"):
        own = horizon("moead", seed=trial.seed, **WEAK)
        assert (trial.horizon.cost, trial.horizon.ledger) == (own.cost, own.ledger)
    for stage, run in zip(result.stages, proven.stages, strict=True):
        assert stage.reference.proven
        alone = solve(run.setup.stage, "moead", seed=6, **WEAK)
        assert stage.solver("moead").runs[1].front.points == alone.points


def test_no_job_is_done_twice(tmp_path):
    pool = Counting()
    first = studied(tmp_path, pool)
    assert len({job.key for job in pool.jobs}) == len(pool.jobs)
    assert sum(job.solver == "exact" for job in pool.jobs) == 2  # two stages, whatever the runs
    again = Counting()
    assert outcomes(studied(tmp_path, again)) == outcomes(first)
    assert again.jobs == []
    studied(tmp_path, again, runs=3, scenario=replace(CITY, name="renamed"))
    assert {(job.solver, job.seed) for job in again.jobs} == {("moead", 2)}


@pytest.mark.parametrize(
    "change",
    [
        {"seed": 9},
        {"options": WEAK | {"generations": "2"}},
        {"time_limit_s": 600},
        {"scenario": replace(CITY, deadline="arrive")},
        {"scenario": replace(CITY, fleet=Fleet(load=(59,)))},
        {"scenario": replace(CITY, parameters=replace(CITY.parameters, fixed_cost=40 + 1e-9))},
        {"scenario": replace(CITY, forecast=tuple(replace(f, rentals=99) for f in CITY.forecast))},
    ],
)
def test_a_changed_input_is_solved_afresh(tmp_path, change):
    studied(tmp_path, runs=1)
    pool = Counting()
    studied(tmp_path, pool, runs=1, **change)
    assert any(job.solver == "moead" and job.stage.name.endswith("1") for job in pool.jobs)


def test_changed_code_voids_what_is_kept_and_a_worker_with_other_code_refuses(
    tmp_path, monkeypatch
):
    studied(tmp_path, runs=1)
    monkeypatch.setattr(runner_module, "fingerprint", lambda solver: "edited")
    with pytest.raises(InputError, match="a worker has other code"):
        studied(tmp_path, runs=1)


def test_the_fingerprint_follows_our_source(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("bss.__file__", str(tmp_path / "ours" / "bss" / "__init__.py"))
    solvers = {
        "ours/heuristics/evolution/local_search.py": "moead",
        "ours/bss/evaluation.py": "exact",
        "ours/bss/stage.py": "mine.py:solve",
    }
    for name, solver in solvers.items():
        file = tmp_path / name
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text("A = 1")
        before = fingerprint(solver)
        assert fingerprint(solver) == before
        file.write_text("A = 2")
        assert fingerprint(solver) != before, name


def test_a_damaged_file_is_solved_again(tmp_path):
    first = studied(tmp_path)
    damaged = min((tmp_path / "kept").iterdir())
    damaged.write_text(damaged.read_text()[:40])
    pool = Counting()
    assert outcomes(studied(tmp_path, pool)) == outcomes(first)
    assert [f"{job.key}.json" for job in pool.jobs] == [damaged.name]


def test_a_failure_names_its_run(tmp_path):
    def fail(front):
        raise SolverError("out of ideas")

    with pytest.raises(SolverError, match="moead, seed 0, stage 1: out of ideas"):
        studied(tmp_path, Counting(moead=fail), runs=1)


def test_a_misreported_plan_fails_the_study_and_counts_at_its_true_value(tmp_path, without_figures):
    def boast(front):
        return replace(front, plans=tuple(replace(p, satisfaction=999.0) for p in front.plans))

    study = studied(tmp_path / "boasting", Counting(moead=boast))
    assert study.exit_code == 1
    assert outcomes(study) == outcomes(studied(tmp_path))
    write_study(study, tmp_path)
    assert "FAILED" in (tmp_path / "report.md").read_text(encoding="utf-8")
    assert max(float(row["satisfaction"]) for row in rows(tmp_path / "fronts.csv")) < 999


@pytest.mark.parametrize(
    ("tampering", "reference", "exit_code"),
    [
        ({"exact": lambda front: replace(front, complete=False)}, "exact", 0),
        ({"exact": lambda front: replace(front, plans=(Plan(0, 0),))}, "exact", 3),
        ({"moead": lambda front: replace(front, complete=True)}, "moead", 3),
    ],
)
def test_only_a_finished_and_unrefuted_proof_is_called_proven(
    tmp_path, without_figures, tampering, reference, exit_code
):
    pool = Counting(**tampering)
    study = studied(tmp_path, pool, solvers=("moead", "exact"), reference=reference)
    assert study.exit_code == exit_code
    write_study(study, tmp_path)
    assert "proven on 0 of 2 stages" in (tmp_path / "report.md").read_text(encoding="utf-8")
    assert {row["reference_proven"] for row in rows(tmp_path / "gaps.csv")} == {"False"}


def test_running_out_of_time_with_no_plan_is_a_failure(tmp_path):
    pool = Counting(moead=lambda front: Front("", "moead", False, (), timed_out=True))
    study = studied(tmp_path, pool)
    assert study.exit_code == 3
    assert "moead, seed 1, stage 2: ran out of time with no plan" in study.problems


@pytest.mark.parametrize(
    "scenario",
    [
        replace(CITY, observed=()),
        replace(CITY, sites=(), observed=(), forecast=()),
        replace(CITY, fleet=Fleet(trucks=(0,))),
        replace(CITY, visit="all", period_min=1, horizon_min=1),
    ],
    ids=["no-flows", "no-stations", "no-trucks", "infeasible"],
)
def test_degenerate_scenarios_give_plain_words(tmp_path, scenario):
    study = studied(tmp_path, scenario=replace(scenario, horizon_min=scenario.period_min))
    write_study(study, tmp_path)
    assert study.exit_code == 0
    for file in [tmp_path / "report.md", *tmp_path.glob("*.csv")]:
        text = file.read_text(encoding="utf-8")
        assert not re.search(r"\b(nan|inf|None)\b", text), file.name


def test_the_files_agree_with_each_other_and_users_text_stays_text(tmp_path):
    name = "<script>x</script> $a_$ 南京"
    study = studied(tmp_path, scenario=replace(CITY, name=name), runs=3)
    write_study(study, tmp_path)
    report = (tmp_path / "report.md").read_text(encoding="utf-8")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "<script>x" not in report + page
    figures = re.findall(r"!\[.*\]\((.*)\)", report)
    assert sorted(figures) == ["fronts.svg", "price.svg", "runs.svg"]
    assert page.count("data:image/svg+xml") == 3
    for figure in figures:
        assert "satisfaction" in "".join(ElementTree.parse(tmp_path / figure).getroot().itertext())

    runs = [row for row in rows(tmp_path / "runs.csv") if row["solver"] == "moead"]
    mean = sum(float(row["satisfaction"]) for row in runs) / 3
    assert re.search(rf"\| moead +\| {mean:.2f} ±", report)
    stages = [row for row in rows(tmp_path / "stages.csv") if row["solver"] == "moead"]
    assert sum(float(row["satisfaction"]) for row in stages) / 3 == pytest.approx(mean)
    covered = rows(tmp_path / "coverage.csv")
    assert {float(row["coverage"]) for row in covered if row["over"] == "exact"} == {0}
    assert max(float(row["coverage"]) for row in covered if row["over"] == "moead") > 0


def test_without_the_extra_it_does_what_it_can(tmp_path, without_figures, monkeypatch):
    monkeypatch.setitem(sys.modules, "pymoo", None)
    monkeypatch.setitem(sys.modules, "distributed", None)
    design = design_study("algorithms", None, [Setting("", CITY)])
    assert [c.name for c in design.solvers] == [
        "pb-moead",
        "moead",
        "ortools",
        "hybrid",
        "exact",
    ]
    assert "bss-rebalance[study]" in design.notes[0]
    with pytest.raises(InputError, match=r"bss-rebalance\[study\]"):
        design_study("algorithms", None, [Setting("", CITY)], ["nsga2"])
    with pytest.raises(InputError, match=r"bss-rebalance\[study\]"):
        cluster.cluster_workers("", print).__enter__()
    write_study(studied(tmp_path, runs=1), tmp_path)
    report = (tmp_path / "report.md").read_text(encoding="utf-8")
    assert "need matplotlib" in report and "![" not in report
    assert "nothing to test" in report


def test_loads_follow_the_capacity():
    assert paper_values("load", CITY) == {"0": [0], "30": [30], "60": [60]}
    mixed = replace(CITY, fleet=Fleet(capacity=(20, 9), load=(0,)))
    assert list(paper_values("load", mixed).values()) == [[0, 0], [10, 4], [20, 9]]


@pytest.mark.parametrize(
    ("command", "changed"),
    [
        ("load", {"0": {"fleet": Fleet(load=(0,))}, "30": {"fleet": Fleet(load=(30,))}, "60": {}}),
        (
            "load --set fleet.capacity=9",
            {str(n): {"fleet": Fleet(capacity=(9,), load=(n,))} for n in (0, 4, 9)},
        ),
        ("window --values 1/8,3", {"1/8": {"window": 0.125}, "3": {"window": 3}}),
        ("period", {"15": {}, "30": {"period_min": 30}, "45": {"period_min": 45}}),
        (
            "sweep --key fleet.trucks --values 1,[2,1] --set rules.deadline=arrive --window 5",
            {
                "1": {"fleet": Fleet(trucks=(1,)), "deadline": "arrive", "window": 5},
                "[2,1]": {"fleet": Fleet(trucks=(2, 1)), "deadline": "arrive", "window": 5},
            },
        ),
    ],
)
def test_each_setting_is_the_scenario_with_that_value(
    bss_study, tmp_path, without_figures, command, changed
):
    assert bss_study(*command.split(), "--solver", "exact").exit_code == 0
    found = {row["setting"]: float(row["cost"]) for row in rows(tmp_path / "out" / "runs.csv")}
    expected = {
        label: roll(replace(CITY, **keys), lambda b: most_satisfaction(solve(b.stage).plans)).cost
        for label, keys in changed.items()
    }
    assert found == pytest.approx(expected)


def test_a_sweep_names_the_better_value(bss_study, tmp_path):
    flags = "--key fleet.trucks --values 0,2 --runs 5 --option generations=2"
    result = bss_study("sweep", *flags.split(), "--set", "horizon_min=15")
    assert "pb-moead: most satisfaction at fleet.trucks = 2; least cost at fleet.trucks = 0" in (
        result.stdout
    )
    report = (tmp_path / "out" / "report.md").read_text(encoding="utf-8")
    assert re.search(r"\| satisfaction .*0\.0079 .*\| 2 is better", report)
    assert re.search(r"\| cost .*\| 0 is better", report)
    figures = {file.name for file in (tmp_path / "out").glob("*.svg")}
    assert figures == {"totals.svg", "fronts.svg", "runs.svg"}


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("algorithm", "did you mean 'algorithms'"),
        ("sweep", "needs a key and its values"),
        ("sweep --key fleet.truks --values 1", "did you mean 'trucks'"),
        ("sweep --key fleet.load --values 1,61", "fleet.load must be at most 60"),
        ("sweep --key fleet.load --values 1,,2", "between commas"),
        ("load --key window", "--key goes with"),
        ("algorithms --values 1", "takes no --values"),
        ("window --window 3", "this study varies window"),
        ("load --set fleet.load=3", "this study varies fleet.load"),
        ("load --set deadline", "KEY=VALUE"),
        ("load --runs 0", "--runs must be at least 1"),
        ("load --seed -1", "seed must be at least 0"),
        ("load --solver moaed", "did you mean 'moead'"),
        ("load --option generation=3", "did you mean 'generations'"),
        ("load --jobs 1 --scheduler x", "cannot go with --scheduler"),
    ],
)
def test_bad_usage_is_refused_before_any_work(bss_study, tmp_path, command, message):
    with pytest.raises(InputError, match=re.escape(message)):
        bss_study(*command.split())
    assert not (tmp_path / "out").exists()


def test_a_solver_with_infeasible_plans_wins_on_no_measure(tmp_path):
    def spoilt(front):
        plan = front.plans[-1]
        return replace(front, plans=(*front.plans[:1], replace(plan, routes=plan.routes * 2)))

    scenario = replace(CITY, horizon_min=15)
    study = studied(tmp_path, Counting(moead=spoilt), scenario, ("moead", "pb-moead"), runs=5)
    found = {t.measure.name: t.winner for t in comparisons(study) if t.second == "pb-moead"}
    assert found["distance, km"] == "pb-moead"  # though trucks that idle drive nowhere
    assert set(found.values()) == {"pb-moead"}


def test_a_study_of_totals_leads_with_their_gap(tmp_path):
    prices = replace(CITY.parameters, profit_per_bike=5)
    study = studied(tmp_path, scenario=replace(CITY, objective="total", parameters=prices))
    write_study(study, tmp_path)
    text = (tmp_path / "report.md").read_text(encoding="utf-8")
    assert re.search(r"solver +\| +total gap", text) and "plans of least total" in text
    assert not re.search("hypervolume|Set coverage|price of", text)
    for row in rows(tmp_path / "gaps.csv"):
        ratio = float(row["total"]) / float(row["best_known"])
        assert float(row["total_gap"]) == pytest.approx(ratio - 1, abs=1e-7)


def test_stages_with_nothing_to_measure_do_not_improve_a_studys_mean_total_gap(tmp_path):
    prices = replace(CITY.parameters, profit_per_bike=5)
    scenario = replace(CITY, objective="total", parameters=prices, fleet=Fleet((3, 0)))
    stays_home = Counting(moead=lambda front: replace(front, plans=front.plans[:1]))
    study = studied(tmp_path, stays_home, scenario)
    first, second = study.shared_stages
    gaps = [first.gap_of(run) for run in first.runs_of("moead")]
    assert second.is_void and min(gaps) > 0
    assert gap_measure(study).sample(study.results[0], "moead") == pytest.approx(gaps)
