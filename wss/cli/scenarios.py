"""`wss scenarios`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from wss.cli import common, display
from wss.words import counted

if TYPE_CHECKING:
    from wss.case import Case
    from wss.studies.scenarios import ScenarioStudy

INTERRUPTED = 130
_MOST_ROWS = 20


def option(metavar: str, help: str) -> Any:
    return typer.Option(metavar=metavar, help=help, show_default=False)


SamplesOption = Annotated[
    int | None, option("N", "Solve N sampled futures in place of the case's scenarios.")
]
RechargeOption = Annotated[
    float | None, option("X", "Samples' yearly variation of recharge and inflow (0.3).")
]
DemandOption = Annotated[float | None, option("X", "Samples' yearly variation of demand (0.05).")]
WorkersOption = Annotated[int | None, option("N", "Local processes (one for each processor).")]
SchedulerOption = Annotated[
    str | None, option("ADDRESS", "Run on the Dask cluster with this scheduler.")
]


def load_sampled(
    path: Path,
    samples: int | None,
    seed: int,
    recharge_cv: float | None,
    demand_cv: float | None,
    *,
    tree: bool = False,
) -> "Case":
    """The case, with sampled scenarios if any are asked for."""
    import wss

    given = {"recharge_cv": recharge_cv, "demand_cv": demand_cv}
    variation = {name: value for name, value in given.items() if value is not None}
    if variation and samples is None:
        raise ValueError("--recharge-cv and --demand-cv shape the samples; add --samples N")
    case = common.load_case(path)
    if samples is None:
        return case
    return wss.sample_scenarios(case, samples, seed=seed, tree=tree, **variation)


def scenarios(
    case: common.CaseArgument,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write.")] = Path("scenarios"),
    samples: SamplesOption = None,
    recharge_cv: RechargeOption = None,
    demand_cv: DemandOption = None,
    seed: Annotated[int, typer.Option(metavar="N", help="Seeds the samples and the solver.")] = 0,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    method: common.MethodOption = common.Method.HYBRID,
    evaluations: Annotated[int | None, option("N", "Evaluations for each scenario.")] = None,
    time_limit: Annotated[float | None, option("S", "Seconds for each scenario.")] = None,
) -> None:
    """Solve each scenario of a case, or sampled ones, and report the spread."""
    import wss

    loaded = load_sampled(case, samples, seed, recharge_cv, demand_cv)
    title = "Solving. Ctrl-C keeps what is finished."
    with display.progress_bar(title, len(loaded.scenario_names)) as show:
        study = wss.solve_scenarios(
            loaded,
            out,
            method=method.value,
            seed=seed,
            evaluations=evaluations,
            time_limit=time_limit,
            workers=workers,
            scheduler=scheduler,
            progress=lambda *_: show(advance=1),
        )
    _show(study)
    common.say(f"Results are in {out}; open {out / 'report.html'}")
    summary = study.summary
    if summary["unfinished"]:
        common.say("Interrupted. Run the same command again to finish the rest.", "bold red")
        raise typer.Exit(INTERRUPTED)
    if summary["feasible"] < summary["scenarios"]:
        raise typer.Exit(common.INFEASIBLE)


def _show(study: "ScenarioStudy") -> None:
    from wss.studies.scenarios import FORESIGHT, STATUSES, percent

    table, summary = study.table, study.summary
    money, volume = study.case.money_unit, study.case.volume_unit
    counts = ", ".join(f"{summary[status]:,} {status}" for status in STATUSES if summary[status])
    reused = f" ({summary['reused']:,} kept from an earlier run)" if summary["reused"] else ""
    common.say(f"{counted(len(table), 'scenario')}: {counts}{reused}", "bold")
    if len(table) <= _MOST_ROWS:
        rows = (
            (row.scenario, row.status, display.amount(row.cost), display.amount(row.shortage, 2))
            if row.status == "feasible"
            else (row.scenario, row.status, "", "")
            for row in table.itertuples()
        )
        common.show_table(
            ("scenario", "status", f"cost ({money})", f"shortage ({volume})"), rows, left=2
        )
    troubled = table[table["reason"] != ""]
    for row in troubled.head(_MOST_ROWS).itertuples():
        common.say(f"{row.scenario} ({row.status}): {row.reason}")
    display.show_rest(len(troubled) - _MOST_ROWS, "scenarios.csv lists")
    if cost := summary["cost"]:
        low, median, high = (display.amount(cost[name]) for name in ("min", "median", "max"))
        common.say(f"The feasible plans cost {low} to {high} {money}, with a median of {median}.")
        common.say(f"Their expected cost is {display.amount(cost['mean'])} {money}.")
    by = " by probability" * (table["probability"].nunique() > 1)
    share = percent(summary["no_shortage_share"])
    common.say(f"Without shortage: {summary['no_shortage']:,} of {len(table):,} ({share}%{by}).")
    common.say(FORESIGHT)
