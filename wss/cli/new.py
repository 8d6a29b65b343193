"""`wss new`: start a case from a template."""

from pathlib import Path
from typing import Annotated

import typer


def new(
    path: Annotated[
        Path, typer.Argument(metavar="DIR", help="A new folder, or a name that ends in .xlsx.")
    ],
    xlsx: Annotated[
        bool, typer.Option("--xlsx", help="Write one workbook, DIR/case.xlsx, not CSV files.")
    ] = False,
) -> None:
    """Write a case template, with each column's unit and meaning."""
    from wss.files.source import is_workbook, table_files
    from wss.files.writing import write_template

    if xlsx and not is_workbook(path):
        if tables := table_files(path):
            raise FileExistsError(f"{path} already holds {tables[0].name}; choose a new folder")
        path /= "case.xlsx"
    write_template(path)
    guide = "Its guide sheet" if is_workbook(path) else "Its README.md"
    typer.echo(f"Wrote a template to {path}. {guide} explains each column.")
    typer.echo("Fill it in, then run `wss validate` and `wss solve` on it.")
