"""What every demand rule may know."""

import random
from dataclasses import replace

import pytest

from tests.cities import RULE_NAMES, random_scenario
from validate.planning import plan_horizon


def with_other_future(scenario, minute, seed):
    rng = random.Random(seed)
    return replace(
        scenario,
        observed=tuple(
            replace(flow, rentals=rng.randint(0, 25), returns=rng.randint(0, 25))
            if flow.start_min >= minute
            else flow
            for flow in scenario.observed
        ),
    )


def decided(scenario):
    stages = plan_horizon(scenario, "exact").horizon.stages
    return [
        (run.setup.ranking, run.setup.stage.stations, run.setup.stage.trucks, run.plan)
        for run in stages
    ]


@pytest.mark.parametrize("rule", RULE_NAMES)
def test_no_stage_depends_on_what_is_observed_after_its_start(rule):
    later_stages_changed = 0
    for seed in range(30):
        scenario = random_scenario(seed, rule)
        original = decided(scenario)
        for known in range(len(original)):
            other = decided(with_other_future(scenario, known * scenario.period_min, seed))
            assert other[: known + 1] == original[: known + 1]
            later_stages_changed += other != original
    assert later_stages_changed > 5
