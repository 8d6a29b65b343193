"""The `smbo` command. The heavy imports wait until a benchmark starts."""

from collections.abc import Collection, Iterable
from concurrent.futures import BrokenExecutor
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from rich.console import Console
from rich.markdown import Markdown
from rich.progress import MofNCompleteColumn, Progress

from smbo.bench.methods import METHODS
from smbo.bench.tasks import load_task

if TYPE_CHECKING:
    from smbo.bench.runs import Run

# Typer's rich help prints the type <bool> beside each flag, as if it took a value.
app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


class SuiteName(StrEnum):
    EXAMPLE = "example"
    DEJONG = "dejong"
    CEC2005 = "cec2005"
    WATER = "water"
    PEERS = "peers"
    ALL = "all"


@app.callback()
def smbo() -> None:
    """The SMBO optimizer."""


@app.command(short_help="Run a benchmark, and write its results, tables and plots.")
def bench(
    suite: Annotated[SuiteName, typer.Argument(metavar="SUITE", help=", ".join(SuiteName))],
    out: Annotated[Path, typer.Option(help="Folder for the results.")] = Path("results/bench"),
    quick: Annotated[
        bool, typer.Option("--quick", help="Two short runs of everything, into OUT/quick.")
    ] = False,
    runs: Annotated[
        list[str] | None,
        typer.Option(
            metavar="[METHOD=]N",
            help=f"Runs on each problem, for all methods or for one of {', '.join(METHODS)}; "
            "0 leaves it out. Repeatable.",
        ),
    ] = None,
    problem: Annotated[
        list[str] | None, typer.Option(help="Only this problem, such as F9. Repeatable.")
    ] = None,
    workers: Annotated[int, typer.Option(min=1, help="Processes that run at once.")] = 1,
    redo: Annotated[
        list[str] | None,
        typer.Option(metavar="METHOD", help="Discard this method's finished runs. Repeatable."),
    ] = None,
    report_only: Annotated[
        bool, typer.Option("--report-only", help="Run nothing; report the runs finished so far.")
    ] = False,
) -> None:
    """Run a benchmark, or carry on with it, and write its results, tables and plots.

    example: Figs. 1 and 4. dejong: Table 2. cec2005: Table 3. water: Fig. 6, with peers.
    peers: SMBO, pycma, SciPy's differential evolution and pymoo's GA on CEC'05.
    """
    from smbo.bench import suites

    folder = out / "quick" if quick else out
    console, errors = Console(), Console(stderr=True, markup=False, highlight=False, emoji=False)
    names = [name for name in suites.SUITES if suite in (name, SuiteName.ALL)]
    try:
        counts = _read_counts(runs or [])
        _check_known("method", redo or [], METHODS)
        offered = {task: None for name in names for task, _ in suites.SUITES[name].pairs}
        _check_known("problem", problem or [], offered)
        if redo and report_only:
            raise ValueError("--redo runs things again, so it cannot go with --report-only")
        plans = {name: suites.plan(name, counts, problem or [], quick) for name in names}
        wanted = list(dict.fromkeys(run for plan in plans.values() for run in plan))
        if not report_only:
            _complete(wanted, redo or [], folder, quick, workers, errors)
        finished = {run for run in wanted if run.path(folder).exists()}
        if names and not finished:
            raise ValueError(f"no run of this selection is in {folder}" if wanted else _NOTHING)
        if suite in (SuiteName.EXAMPLE, SuiteName.ALL):
            console.print(Markdown(suites.report_example(folder)))
        for name, plan in plans.items():
            if ready := [run for run in plan if run in finished]:
                console.print(Markdown(suites.report(name, ready, folder, quick)))
    except (ImportError, OSError, ValueError) as error:
        errors.print(f"error: {error}", soft_wrap=True)
        raise typer.Exit(2) from None
    except (KeyboardInterrupt, BrokenExecutor) as stop:
        errors.print("Stopped. Finished runs are kept; run again (without --redo) to carry on.")
        raise typer.Exit(130 if isinstance(stop, KeyboardInterrupt) else 1) from None
    errors.print(f"Results are in {folder}", soft_wrap=True)


_NOTHING = "--runs and --problem leave nothing to run"


def _check_known(kind: str, given: Iterable[str], known: Collection[str]) -> None:
    for name in given:
        if name not in known:
            raise ValueError(f"unknown {kind} {name!r}; choose from: {', '.join(known) or 'none'}")


def _read_counts(options: list[str]) -> dict[str, int]:
    """Runs by method. A method's own count wins over one for all, in whichever order."""
    counts: dict[str, int] = {}
    for option in sorted(options, key=lambda option: "=" in option):
        method, named, count = option.rpartition("=")
        if not count.isdecimal():
            raise ValueError(f"--runs takes N or METHOD=N, with a whole number N; got {option!r}")
        methods = [method] if named else list(METHODS)
        _check_known("method", methods, METHODS)
        counts |= dict.fromkeys(methods, int(count))
    return counts


def _complete(
    runs: list["Run"], redo: list[str], folder: Path, quick: bool, workers: int, console: Console
) -> None:
    """Do the runs that have no file yet."""
    from smbo.bench.runs import perform_all

    waiting = [run for run in runs if run.method in redo or not run.path(folder).exists()]
    # Find what is missing now, not hours in, and before anything is discarded.
    for method in {run.method for run in waiting}:
        METHODS[method].load()
    for name in {run.problem for run in waiting}:
        load_task(name, 0, quick)
    for run in waiting:
        run.path(folder).parent.mkdir(parents=True, exist_ok=True)
        run.path(folder).unlink(missing_ok=True)
    if not waiting:
        return
    done = len(runs) - len(waiting)
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(*columns, console=console, disable=not console.is_terminal) as progress:
        bar = progress.add_task("Runs", total=len(runs), completed=done)
        for count, run in enumerate(perform_all(waiting, folder, quick, workers), start=done + 1):
            progress.advance(bar)
            if not console.is_terminal:
                console.print(f"{count}/{len(runs)} {run.problem} {run.method} seed {run.seed}")


def main() -> None:
    app()
