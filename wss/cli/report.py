"""`wss report`."""

from pathlib import Path
from typing import Annotated

import typer

from wss.cli import common


def report(
    case: common.CaseArgument,
    plan: Annotated[Path, typer.Option(metavar="DIR", help="The plan: flows.csv and nodes.csv.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The .html file to write.")] = Path(
        "report.html"
    ),
) -> None:
    """Write the report of a plan that you saved, wrote or edited."""
    import wss
    from wss.report import write_report

    loaded = wss.read_plan(common.load_case(case), plan)
    write_report(loaded, out)
    common.say(f"The report is in {out}")
    if not loaded.feasible:
        common.say(f"The plan breaks {common.counted(len(loaded.violations), 'limit')}.")
        raise typer.Exit(common.INFEASIBLE)
