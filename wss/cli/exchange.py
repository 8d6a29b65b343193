"""`wss import` and `wss export`."""

from pathlib import Path
from typing import Annotated

import typer

from wss.cli import common
from wss.words import counted


def import_(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="An EPANET .inp file or a Pywr .json file.")
    ],
    out: Annotated[
        Path, typer.Argument(metavar="OUT", help="A new folder, or a name that ends in .xlsx.")
    ],
    average: Annotated[
        bool, typer.Option("--average", help="Give an EPANET model one period, not one an hour.")
    ] = False,
) -> None:
    """Make a case from an EPANET or a Pywr model."""
    from wss.case.schema import NODE_TABLES
    from wss.exchange import import_case

    case, notes = import_case(file, out, average=average)
    nodes = counted(sum(len(case.ids(table)) for table in NODE_TABLES), "node")
    pipes = counted(len(case.ids("pipes")), "pipe")
    common.say(f"Wrote {out}: {nodes}, {pipes} and {counted(len(case.periods), 'period')}.")
    common.say("\nAssumed or left out", "bold")
    for note in notes:
        common.say(f"- {note}")
    common.say(f"\nNext: wss solve {out}")


def export(
    case: common.CaseArgument,
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="Ends in .mps or .lp (if linear), or in .nl.")
    ],
) -> None:
    """Write a case's model for another solver."""
    from wss.exchange import export_model

    for note in export_model(common.load_case(case), file):
        common.say(note)
