"""Read a case from a folder or a workbook."""

from __future__ import annotations

import os
from pathlib import Path

from wss.case import Case, CaseError, Problem
from wss.case.case import from_sheets
from wss.case.problems import fold, nearest
from wss.case.schema import TABLES, Table
from wss.case.sheet import Sheet
from wss.files.grid import CASE_LIMITS
from wss.files.source import TEXT_SUFFIXES, Source, holds_tables, is_workbook, workbooks_in

PathLike = str | os.PathLike[str]


def locate(given: PathLike, what: str, tables: dict[str, Table]) -> Path:
    """The folder or workbook that holds the tables: a folder's only workbook stands for it."""
    path = Path(given).expanduser()
    if not path.exists():
        beside = [file.name for file in path.parent.iterdir()] if path.parent.is_dir() else []
        near = nearest(path.name, beside)
        hint = f"; did you mean {path.with_name(near)}?" if near else ""
        raise FileNotFoundError(f"there is no {what} at {path}: it does not exist{hint}")
    if path.is_dir():
        books = [] if holds_tables(path, tables) else workbooks_in(path)
        if "zones" in tables:
            books = [book for book in books if book.name != "results.xlsx"]
        return books[0] if len(books) == 1 and fold(books[0].stem) not in tables else path
    if not (is_workbook(path) and path.is_file()):
        mend = "save it as .xlsx"
        if path.suffix.lower() in (*TEXT_SUFFIXES, ".json"):
            mend = f"give the folder that holds it, {path.parent}"
        raise ValueError(
            f"a {what} is a folder or an .xlsx workbook, and {path} is neither; {mend}"
        )
    return path


def read_case(path: PathLike) -> Case:
    """Read a folder of CSV tables or an .xlsx workbook.

    Raises `CaseError` with every mistake that it holds. What is only odd is in `warnings`.
    """
    path = locate(path, "case", TABLES)
    source = Source(TABLES, CASE_LIMITS, strict=True)
    source.read(path)
    if not {*source.sheets, *source.unread} & (TABLES.keys() - {"rules"}):
        mend = "it holds no table of a case, such as zones or pipes; `wss new` writes a template"
        if path.is_dir() and (books := workbooks_in(path)):
            mend = f"it holds no CSV tables; if the case is a workbook, name it, as in {books[0]}"
        raise CaseError([Problem(str(path), None, None, None, mend)])
    absent = {
        name: Sheet(f"{name}.csv" if path.is_dir() else f"{path.name}, sheet {name}", [], [], [])
        for name in TABLES
    }
    return from_sheets(absent | source.sheets, source.problems, path.resolve(), source.unread)
