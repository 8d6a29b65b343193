"""`wss operate`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from wss.cli import common, display
from wss.cli.scenarios import (
    INTERRUPTED,
    DemandOption,
    RechargeOption,
    SchedulerOption,
    WorkersOption,
    load_sampled,
    option,
)
from wss.words import counted

if TYPE_CHECKING:
    from wss.studies.operating import Operation


def operate(
    case: common.CaseArgument,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write.")] = Path("operation"),
    look_ahead: Annotated[int | None, option("N", "Periods in each window (one year).")] = None,
    guide: Annotated[Path | None, option("FILE", "The stores' targets and prices.")] = None,
    tune: Annotated[bool, typer.Option("--tune", help="Search for the best guide.")] = False,
    projects: Annotated[Path | None, option("PLAN", "Build this plan's projects (none).")] = None,
    failure_cost: Annotated[
        float | None, option("X", "The price of a broken limit (twice the dearest water's).")
    ] = None,
    samples: Annotated[
        int | None, option("N", "Live through N sampled futures; tune on N others.")
    ] = None,
    recharge_cv: RechargeOption = None,
    demand_cv: DemandOption = None,
    seed: Annotated[int, typer.Option(metavar="N", help="Seeds the samples and the search.")] = 0,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    evaluations: Annotated[int | None, option("N", "Guides that --tune tries (1,000).")] = None,
    time_limit: common.TimeLimitOption = None,
) -> None:
    """Live through each scenario without foresight, and tune the stores' rule curves."""
    import wss
    from wss.cli.outputs import Clock
    from wss.options import validate_options
    from wss.studies.operating.operation import EVALUATIONS

    validate_options("hybrid", seed, evaluations, time_limit)
    doubled = tune and samples is not None and samples > 0
    drawn = samples and samples * (2 if doubled else 1)
    loaded, training = load_sampled(case, drawn, seed, recharge_cv, demand_cv), None
    if doubled:
        # The first half is reported, so that those futures are the same with any guide.
        table = loaded.table("scenarios")
        halves = table[: len(table) // 2], table[len(table) // 2 :]
        loaded, training = (loaded.replace(scenarios=half) for half in halves)
    if time_limit is not None:
        clock = Clock(loaded, time_limit)
        time_limit = max(clock.for_search(), clock.for_analysis())

    def progress(tried: int, cost: float) -> None:
        best = common.plain(f"{display.amount(cost)} {loaded.money_unit}")
        show(completed=tried, description=f"Tuning: {best}. Ctrl-C pauses.")

    try:
        with display.progress_bar("Operating", tune * (evaluations or EVALUATIONS)) as show:
            result = wss.operate(
                loaded,
                out,
                look_ahead=look_ahead,
                guide=guide,
                tune=tune,
                training=training,
                projects=projects,
                compare=True,
                failure_cost=failure_cost,
                seed=seed,
                evaluations=evaluations,
                time_limit=time_limit,
                workers=workers,
                scheduler=scheduler,
                progress=progress,
            )
    except KeyboardInterrupt:
        common.complain("Interrupted." + " Run the same command again to tune on." * tune)
        raise typer.Exit(INTERRUPTED) from None
    _show(result)
    common.say(f"Results are in {out}; open {out / 'report.html'}")
    if len(result.failures):
        raise typer.Exit(common.INFEASIBLE)


def _show(result: "Operation") -> None:
    from wss.studies.operating.comparison import side_by_side

    case, failures = result.case, result.failures
    common.say(
        f"Expected cost: {display.amount(result.cost)} {case.money_unit} over "
        f"{counted(len(result.plans), 'scenario')}, with "
        f"{counted(result.look_ahead, 'period')} in view.",
        "bold",
    )
    common.show_table(("", *result.comparison.index), side_by_side(case, result.comparison))
    if result.gap_closed is not None:
        common.say(f"The guide closes {100 * result.gap_closed:.1f} % of the gap to foresight.")
    for note in result.notes:
        common.say(note, "yellow")
    if len(failures):
        times = counted(len(failures), "time")
        common.say(f"A limit was broken {times}, as failures.csv lists:", "bold red")
        display.show_broken(failures, "failures.csv lists")
