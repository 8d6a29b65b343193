"""`wss solve`."""

import time
from pathlib import Path
from typing import Annotated

import typer

from wss.cli import common, display


def solve(
    case: common.CaseArgument,
    method: common.MethodOption = common.Method.HYBRID,
    seed: common.SeedOption = 0,
    evaluations: common.EvaluationsOption = None,
    time_limit: common.TimeLimitOption = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write.")] = Path("results"),
    xlsx: common.XlsxOption = False,
) -> None:
    """Find the least-cost plan, and write its tables and report."""
    import wss
    from wss.results import check_destination
    from wss.solving import validate_options

    validate_options(method, seed, evaluations, time_limit)
    loaded = wss.read_case(case)
    check_destination(loaded, out)
    if time_limit is not None:
        time_limit = max(time_limit - (time.monotonic() - common.STARTED), time_limit / 10)
    with display.live_progress("Solving") as progress:
        plan = wss.solve(
            loaded,
            method=method.value,
            seed=seed,
            evaluations=evaluations,
            time_limit=time_limit,
            progress=progress,
        )
    wss.write_results(plan, out, xlsx=xlsx)
    display.show_plan(plan)
    assert plan.run is not None
    display.show_run(plan.run)
    if not plan.feasible:
        display.show_violations(plan)
    common.say(f"Results are in {out}")
    if not plan.feasible:
        raise typer.Exit(common.INFEASIBLE)
