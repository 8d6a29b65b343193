"""`wss simulate`."""

from pathlib import Path
from typing import Annotated

import typer

from wss.cli import common, display


def simulate(
    case: common.CaseArgument,
    plan: Annotated[
        Path, typer.Option(metavar="DIR", help="The plan: flows, nodes and any builds.")
    ],
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Write its results here.")] = None,
    xlsx: common.XlsxOption = False,
) -> None:
    """Cost a plan that you wrote or edited, and list the limits that it breaks."""
    import wss

    if xlsx and out is None:
        raise ValueError("--xlsx needs --out, the folder to write to")
    simulated = wss.read_plan(common.load_case(case), plan)
    if out is not None:
        from wss.cli.outputs import write_outputs

        write_outputs(simulated, out, xlsx)
    display.show_plan(simulated)
    if not simulated.feasible:
        display.show_violations(simulated)
    if out is not None:
        common.say(f"Results are in {out}")
    if not simulated.feasible:
        raise typer.Exit(common.INFEASIBLE)
