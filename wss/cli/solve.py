"""`wss solve`."""

from pathlib import Path
from typing import Annotated

import typer

from wss.cli import appraising, common, display

# Seconds that prices or an explanation may still take.
_AFTER_CTRL_C = 1.0


def solve(
    case: common.CaseArgument,
    method: common.MethodOption = common.Method.HYBRID,
    seed: common.SeedOption = 0,
    evaluations: common.EvaluationsOption = None,
    time_limit: common.TimeLimitOption = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write.")] = Path("results"),
    xlsx: common.XlsxOption = False,
    appraise: appraising.AppraiseOption = False,
    workers: appraising.WorkersOption = None,
) -> None:
    """Find the least-cost plan, and write its tables and report."""
    import wss
    from wss.cli.outputs import LONGEST_ANALYSIS, Clock, write_outputs
    from wss.options import validate_options
    from wss.results import check_destination

    validate_options(method, seed, evaluations, time_limit)
    loaded = common.load_case(case)
    appraising.validate(loaded, appraise, workers=workers)
    check_destination(loaded, out)
    clock, explanation = Clock(loaded, time_limit), None
    with display.live_progress("Solving", loaded.money_unit) as progress:
        plan = wss.solve(
            loaded,
            method=method.value,
            seed=seed,
            evaluations=evaluations,
            time_limit=clock.for_search(),
            progress=progress,
        )
    assert plan.run is not None
    with display.progress_bar("Writing the results"), common.finishing():
        hurried = plan.run.stopped == "interrupted"
        seconds = min(clock.for_analysis(), _AFTER_CTRL_C if hurried else LONGEST_ANALYSIS)
        if not plan.feasible:
            explanation = wss.explain(plan, time_limit=seconds)
        write_outputs(plan, out, xlsx, seconds, explanation)
    display.show_plan(plan)
    display.show_run(plan)
    if explanation is not None:
        display.show_violations(plan)
        common.say(str(explanation))
    if appraise and not hurried:
        limits = {"evaluations": evaluations, "time_limit": time_limit, "workers": workers}
        # The plan is saved already, so that nothing here can lose it.
        appraisal = appraising.appraisal_of(plan, method=method.value, seed=seed, **limits)
        if appraisal is not None:
            with common.finishing():
                write_outputs(plan, out, xlsx, appraisal=appraisal)
    common.say(f"Results are in {out}; open {out / 'report.html'}")
    if not plan.feasible:
        raise typer.Exit(common.INFEASIBLE)
