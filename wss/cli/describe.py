"""`wss validate` and `wss inspect`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from wss.cli import common
from wss.words import counted

if TYPE_CHECKING:
    import pandas as pd

    from wss.case import Case
    from wss.paper.matrices import Labelled

_MOST_COLUMNS, _MOST_CELLS = 30, 20_000_000


def _sizes(case: "Case") -> str:
    from wss.case.schema import ID_TABLES

    counts = [(len(case.ids(table)), table[:-1]) for table in ID_TABLES]
    counts += [(len(case.constituents) - 1, "further constituent")]
    counts += [(len(case.periods), "period"), (len(case.scenario_names), "scenario")]
    return ", ".join(counted(count, noun) for count, noun in counts if count)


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
    from wss.model.network import Network
    from wss.paper.matrices import sparse_dilution, sparse_graph
    from wss.results import check_destination

    loaded = common.load_case(case)
    problem = wss.BoxProblem(loaded, independent=independent or ())
    variables, linear = problem.variables, problem.rows["linear"]
    network = Network(loaded)
    matrices = {"A": sparse_graph(network, 0), "B": sparse_dilution(network)}
    if out is not None:
        check_destination(loaded, out)
        tables = {name: _table(matrix) for name, matrix in matrices.items()}
        tables["variables"] = variables
        write_files(out, {f"{name}.csv": table_bytes(table) for name, table in tables.items()})
    common.say(f"{_sizes(loaded)}.")
    common.say(
        f"Box problem: {counted(len(variables), 'variable')}, "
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


def _table(matrix: "Labelled") -> "pd.DataFrame":
    """The matrix in full, or a row for each entry if it is huge."""
    import pandas as pd

    if len(matrix.rows) * len(matrix.columns) <= _MOST_CELLS:
        return matrix.frame().reset_index(names="", allow_duplicates=True)
    entries = matrix.values.tocoo()
    rows, columns = pd.Index(matrix.rows)[entries.row], pd.Index(matrix.columns)[entries.col]
    return pd.DataFrame({"row": rows, "column": columns, "value": entries.data})


def _show_matrix(title: str, matrix: "Labelled") -> None:
    common.say(f"\n{title}: {len(matrix.rows)} x {len(matrix.columns)}", "bold")
    if len(matrix.columns) > _MOST_COLUMNS:
        common.say("  Too wide to print; --out writes it as CSV.")
    elif matrix.rows:
        rows = zip(matrix.rows, matrix.values.toarray(), strict=True)
        cells = ((label, *(f"{value:.4g}" for value in values)) for label, values in rows)
        common.show_table(("", *matrix.columns), cells)
