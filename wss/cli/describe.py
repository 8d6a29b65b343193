"""`wss validate` and `wss inspect`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from wss.cli import common

if TYPE_CHECKING:
    import pandas as pd

    from wss.case import Case

_MOST_COLUMNS = 30


def _sizes(case: "Case") -> str:
    from wss.case.schema import ID_TABLES

    counts = [(len(case.ids(table)), table[:-1]) for table in ID_TABLES]
    counts += [(len(case.constituents) - 1, "further constituent")]
    counts += [(len(case.periods), "period"), (len(case.scenario_names), "scenario")]
    return ", ".join(common.counted(count, noun) for count, noun in counts if count)


def validate(case: common.CaseArgument) -> None:
    """Read a case, and list every mistake in it."""
    common.say(f"{case} is valid: {_sizes(common.load_case(case))}.")


def inspect(
    case: common.CaseArgument,
    independent: Annotated[
        list[str] | None, typer.Option(metavar="ID", help="Make this flow independent. Repeatable.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write A, B and the variables as CSV.")
    ] = None,
) -> None:
    """Show a case's sizes, its matrices A and B, and its independent variables."""
    import wss
    from wss.files import table_bytes, write_files
    from wss.results import check_destination

    loaded = common.load_case(case)
    problem = wss.BoxProblem(loaded, independent=independent or ())
    variables, linear = problem.variables, problem.rows["linear"]
    matrices = {"A": wss.graph_matrix(loaded), "B": wss.dilution_matrix(loaded)}
    if out is not None:
        check_destination(loaded, out)
        tables = {
            name: table.reset_index(names="", allow_duplicates=True)
            for name, table in matrices.items()
        }
        tables["variables"] = variables
        write_files(out, {f"{name}.csv": table_bytes(table) for name, table in tables.items()})
    common.say(f"{_sizes(loaded)}.")
    common.say(
        f"Box problem: {common.counted(len(variables), 'variable')}, "
        f"{linear.sum():,} linear and {(~linear).sum():,} nonlinear rows."
    )
    _show_matrix("A, the graph matrix (nodes by flows, first period)", matrices["A"])
    _show_matrix("B, the full-dilution matrix", matrices["B"])
    common.say("\nIndependent variables of each period, with the first period's bounds", "bold")
    first = variables.head(len(variables) // len(loaded.periods))
    common.show_table(
        ("id", "quantity", "low", "high"),
        ((row.id, row.quantity, f"{row.low:.6g}", f"{row.high:.6g}") for row in first.itertuples()),
        left=2,
    )


def _show_matrix(title: str, matrix: "pd.DataFrame") -> None:
    common.say(f"\n{title}: {matrix.shape[0]} x {matrix.shape[1]}", "bold")
    if matrix.shape[1] > _MOST_COLUMNS:
        common.say("  Too wide to print; --out writes it as CSV.")
    elif len(matrix):
        rows = zip(matrix.index, matrix.to_numpy(), strict=True)
        cells = ((label, *(f"{value:.4g}" for value in values)) for label, values in rows)
        common.show_table(("", *matrix.columns), cells)
