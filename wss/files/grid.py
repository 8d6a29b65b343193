"""Find the table in a grid of cells, below any title and between any empty rows and columns."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import zip_longest
from operator import itemgetter
from typing import Any

from wss.case.cells import CellError, is_blank, looks_numeric, to_text
from wss.case.headers import ALIASES, column_name, split_unit
from wss.case.problems import Problem, Problems, fold
from wss.case.schema import MAX_ENTRIES, MAX_ROWS, SETTINGS, Column, Table
from wss.case.sheet import Sheet
from wss.case.spellings import tidy

# A row that is not empty, with its number.
Row = tuple[int, Sequence[Any]]

HEADER_SEARCH_ROWS = 50
_HEADER_SEARCH_COLUMNS = 200
_LAST_LETTERED_COLUMN = 16_384
_HEADER = Column("header", "", "", "note")


@dataclass(frozen=True)
class Limits:
    """`bytes` and `unpacked` hold for a file, the others for a table."""

    bytes: int
    unpacked: int
    rows: int
    cells: int
    columns: int = 100_000


CASE_LIMITS = Limits(bytes=200_000_000, unpacked=200_000_000, rows=MAX_ROWS, cells=20_000_000)
PLAN_LIMITS = Limits(bytes=2 * 10**9, unpacked=2 * 10**9, rows=MAX_ENTRIES, cells=200_000_000)


class FileError(Exception):
    """A file cannot be read any further."""

    def __init__(self, mend: str, row: int | None = None) -> None:
        super().__init__(mend)
        self.row = row

    def at(self, file: str) -> Problem:
        return Problem(file, self.row, None, None, str(self))


def over_limit(what: str, limit: int) -> FileError:
    amount = f"{limit // 10**6:,} MB" if "byte" in what else f"{limit:,} {what}"
    verb = "unpacks to" if "unpacked" in what else "has"
    return FileError(
        f"it is too large: it {verb} more than the limit of {amount}; take out what is not needed"
    )


def header_score(cells: Iterable[Any], table: Table) -> int:
    """How many of a row's cells look like the table's headers."""
    texts = [cell for cell in cells if isinstance(cell, str) and cell][:_HEADER_SEARCH_COLUMNS]
    names = {column_name(text[:100]) for text in texts}
    return len({ALIASES.get(name, name) for name in names} & table.columns.keys())


def find_sheet(file: str, rows: list[Row], table: Table, problems: Problems) -> Sheet:
    if not rows:
        return Sheet(file, [], [], [])
    scores = [header_score(cells, table) for _, cells in rows[:HEADER_SEARCH_ROWS]]
    if not max(scores):
        names = [name for name, column in table.columns.items() if column.required]
        raise FileError(
            f"no header row was found; start with a row of column names such as {', '.join(names)}"
            ", parted by commas, semicolons or tabs",
            rows[0][0],
        )
    top = scores.index(max(scores))
    header_row, body = rows[top][0], rows[top + 1 :]
    headers = [_header(file, header_row, cell, problems) for cell in rows[top][1]]
    columns = [table.columns.get(ALIASES.get(n, n)) for n in map(column_name, headers)]
    if body and _is_unit_row(body[0][1], columns):
        _add_units(file, body.pop(0), headers, problems)
    for number, cells in rows[:top]:
        if _is_data(cells, columns, body):
            mend = f"this looks like data, but it is above the header in row {header_row}"
            problems.add(file, number, None, None, f"{mend}; move it below, or remove it")
    named = [i for i, header in enumerate(headers) if header]
    width = len(headers)
    for number, cells in body:
        if len(cells) > len(named) or len(named) < width:
            _refuse_strays(file, number, cells, headers, problems)
    full = [
        cells if len(cells) >= width else (*cells, *[None] * (width - len(cells)))
        for _, cells in body
    ]
    numbers = [number for number, _ in body]
    return Sheet(
        file,
        [headers[i] for i in named],
        [list(map(itemgetter(i), full)) for i in named],
        numbers,
        header_row,
    )


def _header(file: str, row: int, cell: Any, problems: Problems) -> str:
    try:
        return "" if is_blank(cell) else to_text(cell, _HEADER)
    except CellError as error:
        problems.add(file, row, None, cell, str(error))
        return ""


def _refuse_strays(
    file: str, row: int, cells: Sequence[Any], headers: list[str], problems: Problems
) -> None:
    for i, cell in enumerate(cells):
        if (i >= len(headers) or not headers[i]) and not is_blank(cell):
            mend = "this cell has no header; name its column or empty it"
            if i >= len(headers) and isinstance(cell, str) and ", sheet " not in file:
                mend += ", and put quotes around any cell of the row that holds the separator"
            from openpyxl.utils import get_column_letter

            letter = get_column_letter(i + 1) if i < _LAST_LETTERED_COLUMN else str(i + 1)
            problems.add(file, row, letter, cell, mend)
            return


def _is_unit_row(cells: Sequence[Any], columns: list[Column | None]) -> bool:
    """Whether a row has neither a name nor a number."""
    return not any(
        looks_numeric(cell) or (column and column.type in ("name", "integer") and _unit(cell))
        for cell, column in zip_longest(cells, columns)
    )


def _unit(cell: Any) -> str:
    return "" if is_blank(cell) else str(cell).strip().strip("()[]-–— ")


def _add_units(file: str, row: Row, headers: list[str], problems: Problems) -> None:
    """A row of units says what the headers' brackets would."""
    for i, (cell, header) in enumerate(zip(row[1], headers, strict=False)):
        unit, own = _unit(cell), split_unit(header)[1]
        if header and unit and own is None:
            headers[i] = f"{header} ({re.sub(r'[][()]', '', unit)})"
        elif header and unit and tidy(unit) != tidy(own or ""):
            mend = f"this row has no name and seems to give units, but the header says {own}"
            problems.add(file, row[0], header, cell, f"{mend}; remove either")


def _is_data(cells: Sequence[Any], columns: list[Column | None], body: list[Row]) -> bool:
    """Tells a title from a row that sorting has put above the header."""
    filled = {
        column.name: (i, column, cell)
        for i, (cell, column) in enumerate(zip(cells, columns, strict=False))
        if column and not is_blank(cell)
    }
    if any(c and c.required and c.type == "name" and c.name not in filled for c in columns):
        return False
    if "key" in filled:
        return fold(str(filled["key"][2])) in SETTINGS.keys() - {"name"}
    if "date" in filled and len(filled) == 1 and len(columns) > 1:
        others = [cell for cell in cells if not is_blank(cell)][1:]
        return bool(others) and all(map(looks_numeric, others))
    if any(c and c.name == "season" for c in columns) and "season" not in filled:
        return False
    if "from" in filled and "to" in filled:
        ends = [filled["from"], filled["to"]]
        nodes = {row[i] for _, row in body for i, _, _ in ends if i < len(row)}
        if any(cell in nodes for _, _, cell in ends):
            return True
    numeric = [looks_numeric(cell) for _, column, cell in filled.values() if not column.is_text]
    return bool(numeric) and all(numeric)
