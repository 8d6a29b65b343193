"""What the commands share: arguments, exit codes and plain-text output."""

from __future__ import annotations

import re
import signal
import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from rich.console import Console
from rich.table import Table
from rich.text import Text

if TYPE_CHECKING:
    from wss.case import Case

BAD_INPUT, INFEASIBLE, DISAGREES = 2, 3, 4
#: The time limit counts from here, so that it covers loading too.
STARTED = time.monotonic()
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


class Method(StrEnum):
    HYBRID = "hybrid"
    SMBO = "smbo"
    CLASSIC = "smbo-classic"
    IPOPT = "ipopt"


CaseArgument = Annotated[
    Path, typer.Argument(metavar="CASE", help="A folder of CSV tables, or an .xlsx workbook.")
]
MethodOption = Annotated[Method, typer.Option(help="The solver.")]
SeedOption = Annotated[int, typer.Option(metavar="N", help="The same seed gives the same plan.")]
EvaluationsOption = Annotated[
    int | None, typer.Option(metavar="N", help="Stop after so many evaluations.")
]
TimeLimitOption = Annotated[
    float | None, typer.Option(metavar="S", help="Finish within so many seconds.")
]
XlsxOption = Annotated[bool, typer.Option("--xlsx", help="Also write the tables as one workbook.")]


def console(*, stderr: bool = False) -> Console:
    """A console that reads no markup, and does not fold lines that go to a file."""
    stream = sys.stderr if stderr else sys.stdout
    width = None if stream.isatty() else 10_000
    return Console(file=stream, width=width, markup=False, emoji=False, highlight=False)


def plain(text: str, style: str = "") -> Text:
    """Users' text as typed, except what would steer the terminal or that it cannot encode."""
    shown = _CONTROL.sub(lambda match: repr(match[0])[1:-1], text)
    encoding = sys.stdout.encoding or "utf-8"
    return Text(shown.encode(encoding, "backslashreplace").decode(encoding), style)


def say(text: str = "", style: str = "") -> None:
    console().print(plain(text, style), soft_wrap=True)


def complain(text: str) -> None:
    console(stderr=True).print(plain(text, "red"), soft_wrap=True)


def load_case(path: Path) -> Case:
    """Read a case, and print its warnings."""
    from wss.files import read_case

    case = read_case(path)
    for warning in case.warnings:
        console(stderr=True).print(plain(f"Warning: {warning}", "yellow"), soft_wrap=True)
    return case


def show_table(header: Sequence[str], rows: Iterable[Sequence[object]], left: int = 1) -> None:
    """Print a table whose first `left` columns are text and whose others are numbers."""
    table = Table(box=None, padding=(0, 0, 0, 2), show_header=any(header))
    for i, title in enumerate(header):
        table.add_column(plain(title), justify="left" if i < left else "right", overflow="fold")
    for row in rows:
        table.add_row(*(plain(str(cell)) for cell in row))
    console().print(table)


@contextmanager
def finishing() -> Iterator[None]:
    """Let a first Ctrl-C pass, since it would lose a plan that is about to be written."""

    def warn(*_: object) -> None:
        signal.signal(signal.SIGINT, before)
        complain("Writing the results. Press Ctrl-C again to give them up.")

    before = signal.signal(signal.SIGINT, warn)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)
