"""`wss report`."""

from pathlib import Path
from typing import Annotated

import typer

from wss.cli import appraising, common
from wss.words import counted


def report(
    case: common.CaseArgument,
    plan: Annotated[
        Path, typer.Option(metavar="DIR", help="The plan: flows, nodes and any builds.")
    ],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The .html file to write.")] = Path(
        "report.html"
    ),
    appraise: appraising.AppraiseOption = False,
    workers: appraising.WorkersOption = None,
    time_limit: Annotated[
        float | None, typer.Option(metavar="S", help="Seconds for each solve of --appraise.")
    ] = None,
) -> None:
    """Write the report of a plan that you saved, wrote or edited."""
    import wss
    from wss.report import write_report

    loaded = wss.read_plan(common.load_case(case), plan)
    appraising.validate(loaded.case, appraise, workers=workers, time_limit=time_limit)
    # First without the appraisal, so that a bad path is refused before any solve.
    write_report(loaded, out)
    if appraise:
        appraisal = appraising.appraisal_of(loaded, workers=workers, time_limit=time_limit)
        if appraisal is not None:
            write_report(loaded, out, appraisal=appraisal)
    common.say(f"The report is in {out}")
    if not loaded.feasible:
        common.say(f"The plan breaks {counted(len(loaded.violations), 'limit')}.")
        raise typer.Exit(common.INFEASIBLE)
