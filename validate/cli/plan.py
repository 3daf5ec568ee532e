"""`bss plan`."""

from dataclasses import replace
from typing import Annotated

import typer

from validate.cli import options
from validate.cli.terminal import progress, show, warn, warn_of
from validate.gap.report import Severity
from validate.planning import plan_horizon, write_plan
from validate.planning.job import DEFAULT_SOLVER
from validate.planning.summary import summary_blocks
from validate.render.blocks import as_text

ChooseFlag = Annotated[
    list[str] | None,
    typer.Option(
        "--choose",
        metavar="CHOICE",
        help="Which plan of a front to take: most-satisfaction, least-cost=SATISFACTION (50, or "
        "90% of the best), budget=COST, net-profit, rider-value=VALUE or knee. Repeat it to choose "
        "by stage; the last holds for the rest. Default: net-profit, which is the least total, "
        "under objective=total; else rider-value=50 under expected-loss; else most-satisfaction.",
    ),
]


def plan(
    scenario_file: options.ScenarioFile,
    out: options.OutFolder,
    solver: options.SolverName = DEFAULT_SOLVER,
    demand_rule: options.DemandRuleName = None,
    choose: ChooseFlag = None,
    window: options.WindowSize = None,
    changes: options.Changes = None,
    option: options.SolverOptions = None,
    seed: options.Seed = 0,
    time_limit: options.TimeLimit = None,
    all_stages: Annotated[
        bool,
        typer.Option(
            "--all-stages", help="Write every stage and front, even of a city's whole day."
        ),
    ] = False,
) -> None:
    """Plan the horizon: dispatch sheets, maps and riders served."""
    keys = options.scenario_keys(changes, window, demand_rule)
    scenario, misfits = options.checked_scenario(scenario_file, keys)
    warn_of(misfits)
    options.claim_folder(out, "truck-*.csv")
    with progress() as status:
        report = plan_horizon(
            scenario,
            solver,
            choose=choose or (),
            seed=seed,
            time_limit_s=time_limit,
            options=options.option_values(option),
            progress=status,
        )
    report = replace(report, misfits=misfits)
    # With no stage done there is nothing worth putting in place of an earlier plan.
    if report.decisions:
        write_plan(report, out, all_stages=all_stages)
        show(as_text(summary_blocks(report)) + "\n")
        rest = ", sheets, stages and fronts."
        if report.has_bulky_stages and not all_stages:
            rest = " and sheets. For the stages and fronts too, add --all-stages."
        show(f"Written to {out}: plan.html, plan.json, routes.geojson{rest}")
    for decision in report.decisions:
        if decision.severity is not Severity.FINE:
            warn(f"error: stage {decision.setup.number}: {decision.remarks[0]}")
    if report.failure is not None:
        warn(f"error: {report.failure}")
    raise typer.Exit(report.exit_code)
