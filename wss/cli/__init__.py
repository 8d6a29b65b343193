"""The `wss` command. Each subcommand has a module, which imports the library only when run."""

from __future__ import annotations

import functools
import gc
from collections.abc import Callable
from typing import Annotated, Any

import typer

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

app = typer.Typer(
    help="Least-cost water supply plans that meet quantity and salinity limits.",
    epilog="Exit status: 0 done, 2 bad input, 3 no feasible plan, 4 the check disagrees.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    # Typer's rich help prints the type <bool> beside each flag, as if it took a value.
    rich_markup_mode=None,
)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        typer.echo(f"wss-smbo {version('wss-smbo')}")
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


for _command in (
    example.example,
    new.new,
    exchange.import_,
    exchange.export,
    describe.validate,
    describe.inspect,
    solve.solve,
    check.check,
    prices.prices,
    simulate.simulate,
    report.report,
    scenarios.scenarios,
    hedge.hedge,
    tradeoff.tradeoff,
    operate.operate,
):
    _summary = (_command.__doc__ or "").partition("\n")[0]
    app.command(_command.__name__.rstrip("_"), short_help=_summary)(_explaining_bad_input(_command))


def main() -> None:
    # Loading the libraries makes many objects that live to the end, and little garbage.
    gc.set_threshold(200_000)
    app(prog_name="wss")
