"""Gap reports of every kind, from stages small enough to follow by hand."""

from dataclasses import replace
from functools import cache

from bss import Front, Plan, Route, Rules, Stop, Truck
from bss.evaluation import evaluate
from bss.example import example_scenario
from tests.support import known_stage, line_stage, random_stage
from validate.gap.job import gap_report

HOSTILE = "</script><img src=x onerror=alert(1)>\"'&amp;<!--\x1b\u202e\ud800{{7*7}}"
HOSTILE_AS_SHOWN = "</script><img src=x onerror=alert(1)>\"'&amp;<!--\\x1b\\u202e\\ud800{{7*7}}"


def front_of(stage, name, *routes):
    return Front(stage.name, name, False, tuple(evaluate(stage, each) for each in routes))


def crashes(stage, limits):
    raise ZeroDivisionError(HOSTILE)


def by_seed(stage, limits):
    """Seeds 0, 1, 2 and so on make one, two or three stops, in turn."""
    return {"1": ["a", "b", "c"][: 1 + limits.seed % 3]}


def plain():
    stage = line_stage()
    return gap_report(stage, [front_of(stage, "mine", {}, {"1": ["a", "b", "c"]}, {"2": ["b"]})])


def faulty():
    stage = line_stage(period_min=7)
    late = evaluate(stage, {"1": ["a", "b", "c"]})
    boastful = replace(evaluate(stage, {"1": ["a"]}), satisfaction=999)
    twice = Plan(1, 1, (Route("1", (Stop("a", 40),)), Route("1", (Stop("a", 0),)), Route("2", ())))
    return gap_report(stage, [Front("line", "wrong", False, (late, boastful, twice)), crashes])


def unproven(bound=None):
    stage = line_stage()
    claim = replace(front_of(stage, "claim", {}, {"1": ["a"]}), complete=True)
    report = gap_report(stage, [front_of(stage, "mine", {"1": ["a", "b"]})], reference=claim)
    (only,) = report.stages
    return replace(report, stages=(replace(only, reference=replace(only.reference, bound=bound)),))


def hostile():
    stations = [replace(s, id=s.id + HOSTILE, name=HOSTILE) for s in line_stage().stations]
    stage = line_stage(name=HOSTILE, stations=stations, trucks=(Truck(HOSTILE, 10, 3),))
    again = {HOSTILE: [stations[0].id] * 2}
    report = gap_report(stage, [front_of(stage, HOSTILE, again), crashes])
    return replace(report, notes=(HOSTILE,))


def infeasible():
    stage = line_stage(period_min=2, rules=Rules(visit="all"))
    return gap_report(stage, [front_of(stage, "nothing")])


def mixed_fleet():
    return gap_report(replace(random_stage(5, 6, 3), rules=Rules(home="charged")), [])


def split_delivery():
    """Two trucks reload and share a station whose bikes fall in worth. Truck 1 is there first."""
    stage, _ = known_stage("again-08")
    stage = replace(
        stage,
        parameters=replace(stage.parameters, profit_per_bike=100),
        rules=replace(stage.rules, reload=True),
        objective="total",
    )
    return stage, {"2": [(None, -2), ("s1", 2)], "1": [("s1", 1), (None, -1), ("s1", 1)]}


def revisits():
    stage, routes = split_delivery()
    alone = front_of(stage, "alone", {"2": routes["2"]})
    return gap_report(stage, [alone], reference=front_of(stage, "both", routes))


MAKERS = {
    "revisits": revisits,
    "plain": plain,
    "faulty": faulty,
    "unproven": unproven,
    "bounded": lambda: unproven(bound=((0, 0), (12, 8), (22, 20))),
    "hostile": hostile,
    "infeasible": infeasible,
    "mixed-fleet": mixed_fleet,
    "seeds": lambda: gap_report(line_stage(), [by_seed], seeds=20),
    "all-failed": lambda: gap_report(line_stage(), [crashes], reference=crashes),
    "no-stations": lambda: gap_report(line_stage(stations=()), []),
    "scenario": lambda: gap_report(replace(example_scenario(), window=8), []),
    "unfinished": lambda: replace(report("plain"), stage_count=4),
    "not-started": lambda: replace(report("plain"), stages=()),
}


@cache
def report(kind):
    return MAKERS[kind]()
