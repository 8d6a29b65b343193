"""The `wss` command. Each subcommand has a module, which imports the library only when run."""

from __future__ import annotations

import functools
import gc
from collections.abc import Callable
from itertools import chain
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from wss.bundled import release
from wss.cli import (
    check,
    describe,
    example,
    exchange,
    hedge,
    new,
    operate,
    prices,
    report,
    scenarios,
    simulate,
    solve,
    tradeoff,
)
from wss.cli.common import BAD_INPUT, complain

_SECTIONS: dict[str, tuple[Callable[..., None], ...]] = {
    "Prepare a case": (example.example, new.new, exchange.import_, describe.validate),
    "Plan": (solve.solve, hedge.hedge, operate.operate, scenarios.scenarios, tradeoff.tradeoff),
    "Examine a plan": (check.check, prices.prices, simulate.simulate, report.report),
    "Examine the model": (describe.inspect, exchange.export),
}


def _name(command: Callable[..., None]) -> str:
    return command.__name__.rstrip("_")


def _summary(command: Callable[..., None]) -> str:
    return (command.__doc__ or "").partition("\n")[0]


class _Sectioned(TyperGroup):
    """Typer groups commands only in its rich help, which is off."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, self.commands))
        for title, commands in _SECTIONS.items():
            with formatter.section(title):
                formatter.write_dl([(_name(c).ljust(width), _summary(c)) for c in commands])


app = typer.Typer(
    cls=_Sectioned,
    help="Least-cost water supply plans that meet quantity and quality limits.",
    epilog="Exit status: 0 done, 2 bad input, 3 no feasible plan, 4 the check disagrees.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    # Typer's rich help prints the type <bool> beside each flag, as if it took a value.
    rich_markup_mode=None,
)


def _print_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"wss-smbo {release()}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version.")
    ] = False,
) -> None:
    pass


def _explaining_bad_input(command: Callable[..., None]) -> Callable[..., None]:
    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        try:
            command(**arguments)
        except BrokenPipeError:
            raise
        except (ValueError, OSError, ModuleNotFoundError) as error:
            complain(str(error))
            raise typer.Exit(BAD_INPUT) from None

    return run


for _command in chain(*_SECTIONS.values()):
    app.command(_name(_command), short_help=_summary(_command))(_explaining_bad_input(_command))


def main() -> None:
    # Loading the libraries makes many objects that live to the end, and little garbage.
    gc.set_threshold(200_000)
    try:
        app(prog_name="wss")
    finally:
        # Python would spend a tenth of a short command collecting them at exit.
        gc.freeze()
