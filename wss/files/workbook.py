"""Excel workbooks."""

from __future__ import annotations

import datetime
import io
import math
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import openpyxl
import pandas as pd
from openpyxl.cell import WriteOnlyCell
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.comments import Comment
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter, range_boundaries

from wss.case.cells import Percent, Shown, Unreadable, is_blank
from wss.files.delimited import protect
from wss.files.grid import HEADER_SEARCH_ROWS, FileError, Limits, Row, over_limit

_SHEET_ROWS, _SHEET_COLUMNS = 1_048_576, 16_384
_MAX_PARTS = 10_000
_TEXT_HEADERS = ("id", "from", "to", "of", "return_to", "season", "month", "scenario")
_PADDED = re.compile(r"(0+)(?:\.(0+))?")
_FORMULA_TAG = re.compile(rb"<(?:\w+:)?f[ >/]")
_MERGED = re.compile(rb'mergeCell ref="([A-Z]{1,3}\d{1,7}:[A-Z]{1,3}\d{1,7})"')
_UNCOMPUTED = "this formula has no saved result; open and save the workbook, or type the value"
# Libraries that cannot compute store 0 for each formula, and ask the spreadsheet to do it.
_TO_RECALCULATE = re.compile(rb"""fullCalcOnLoad=["'](1|true)|calcOnSave=["'](0|false)""")
_PLACEHOLDER = (
    "no spreadsheet has computed this formula, so its saved result is a stand-in 0; "
    "open the workbook, recalculate and save it, or type the value"
)
_LITERAL = re.compile(r'"[^"]*"|\\.')
_NOT_SHOWN = re.compile(r"[_*].|\[[^]]*]")


class Worksheet(NamedTuple):
    rows: list[Row]
    hidden: bool


def read_workbook(
    path: Path, wanted: Callable[[str], bool], limits: Limits
) -> dict[str, Worksheet]:
    """The rows of each sheet. Of a sheet that is not wanted, only the first is read."""
    try:
        _check_size(path, limits)
        with warnings.catch_warnings():
            # openpyxl warns of each feature that it would lose on saving.
            warnings.simplefilter("ignore")
            return dict(_sheets(path, wanted, limits))
    except (FileError, PermissionError, MemoryError):
        raise
    except Exception as error:  # A damaged file can make openpyxl raise anything.
        raise FileError(
            "it is damaged, has a password or is not an .xlsx workbook; open it in a spreadsheet "
            "and save it as .xlsx"
        ) from error


def _check_size(path: Path, limits: Limits) -> None:
    if path.stat().st_size > limits.bytes:
        raise over_limit("bytes", limits.bytes)
    with zipfile.ZipFile(path) as archive:
        # zipfile never unpacks more than the size that a part declares.
        if sum(part.file_size for part in archive.infolist()) > limits.unpacked:
            raise over_limit("unpacked bytes", limits.unpacked)
        if len(archive.infolist()) > _MAX_PARTS:
            raise over_limit("parts", _MAX_PARTS)
        # Counting tags refuses in a moment what would take a minute to parse.
        for name in archive.namelist():
            xml = archive.read(name) if "worksheets/" in name else b""
            if xml.count(b"</c></row>") > limits.rows + HEADER_SEARCH_ROWS:
                raise over_limit("rows in a sheet", limits.rows)
            if xml.count(b"<c ") + xml.count(b"<c>") > limits.cells:
                raise over_limit("cells in a sheet", limits.cells)


def _open(path: Path, values: bool) -> Any:
    stream = io.BytesIO(path.read_bytes())
    return closing(
        openpyxl.load_workbook(stream, read_only=True, data_only=values, keep_links=False)
    )


def _sheets(
    path: Path, wanted: Callable[[str], bool], limits: Limits
) -> Iterator[tuple[str, Worksheet]]:
    with zipfile.ZipFile(path) as archive:
        parts = [name for name in archive.namelist() if name.endswith("workbook.xml")]
        stale = any(_TO_RECALCULATE.search(archive.read(name)) for name in parts)
    with _open(path, values=True) as book:
        for sheet in book.worksheets:
            # Other programs often declare a wrong size, which would cut the table short.
            sheet.reset_dimensions()
            hidden = sheet.sheet_state != "visible"
            if not wanted(sheet.title):
                rows = sheet.iter_rows(max_row=HEADER_SEARCH_ROWS, values_only=True)
                first = [(1, row) for row in rows if not all(map(is_blank, row))][:1]
                yield sheet.title, Worksheet(first, hidden)
                continue
            # The streaming reader shows neither merged cells nor formulas beside their values.
            with sheet._get_source() as source:
                xml = source.read()
            formulas = _formulas(path, sheet.title, limits) if _FORMULA_TAG.search(xml) else {}
            grid = {
                number: [
                    _value(cell, formulas.get((number, i)), stale) for i, cell in enumerate(cells)
                ]
                for number, cells in _rows(sheet, limits)
            }
            _fill_merged(grid, _MERGED.findall(xml), limits)
            filled = [row for row in grid.items() if not all(map(is_blank, row[1]))]
            yield sheet.title, Worksheet(list(filled), hidden)


def _rows(sheet: Any, limits: Limits) -> Iterator[tuple[int, Any]]:
    count = widest = 0
    for number, cells in enumerate(sheet.iter_rows(), 1):
        if number > _SHEET_ROWS:
            raise over_limit("rows in a sheet", limits.rows)
        if cells:
            count, widest = count + 1, max(widest, len(cells))
            if count * widest > limits.cells:
                raise over_limit("cells in a sheet", limits.cells)
            yield number, cells


def _formulas(path: Path, title: str, limits: Limits) -> dict[tuple[int, int], str]:
    with _open(path, values=False) as book:
        book[title].reset_dimensions()
        return {
            (number, i): str(getattr(cell.value, "text", cell.value))
            for number, cells in _rows(book[title], limits)
            for i, cell in enumerate(cells)
            if cell.data_type == "f"
        }


def _value(cell: Any, formula: str | None, stale: bool) -> Any:
    value = cell.value
    if value is None:
        # A formula whose result is "" has the type "str".
        return Unreadable(formula, _UNCOMPUTED) if formula and cell.data_type == "n" else None
    if formula and stale and _is_zero(value):
        return Unreadable(formula, _PLACEHOLDER)
    if isinstance(value, str):
        return value.replace("_x000D_\n", "\n")
    if cell.data_type == "n" and "%" in (shown := _NOT_SHOWN.sub("", cell.number_format or "")):
        # A % in quotes is only printed after the number, which it does not scale.
        return Percent(value if "%" in _LITERAL.sub("", shown) else value / 100)
    if cell.data_type == "n" and (form := _PADDED.fullmatch(cell.number_format or "")):
        decimals = len(form[2] or "")
        width = len(form[1]) + decimals + bool(decimals)
        if float(text := f"{value:0{width}.{decimals}f}") == value:
            return Shown(value, text)
    return value


def _is_zero(value: Any) -> bool:
    """A cell that is formatted as a date shows 0 as midnight."""
    return value in (0, "0", datetime.time()) and not isinstance(value, bool)


def _fill_merged(grid: dict[int, list[Any]], ranges: list[bytes], limits: Limits) -> None:
    """A merged cell's value holds for all that it covers. Text, such as a title, only goes down."""
    covered = 0
    for cells in ranges:
        left, top, right, bottom = range_boundaries(cells.decode())
        if len(grid.get(top, ())) < left or is_blank(value := grid[top][left - 1]):
            continue
        right = left if isinstance(value, str) else right
        if (covered := covered + right * (bottom - top + 1)) > limits.cells:
            raise over_limit("merged cells", limits.cells)
        for number in range(top, bottom + 1):
            if not all(map(is_blank, row := grid.get(number, []))):
                row += [None] * (right - len(row))
                row[left - 1 : right] = [value] * (right - left + 1)


def workbook_bytes(
    tables: Mapping[str, pd.DataFrame], comments: Mapping[tuple[str, str], str] | None = None
) -> bytes:
    """A sheet for each table. `comments` go on the headers, by (table, column)."""
    for name, table in tables.items():
        if len(table) >= _SHEET_ROWS or table.shape[1] > _SHEET_COLUMNS:
            raise ValueError(
                f"{name} has {len(table):,} rows and {table.shape[1]:,} columns, "
                "more than a worksheet holds; write CSV files instead"
            )
    book = openpyxl.Workbook(write_only=True)
    for name, table in tables.items():
        sheet = book.create_sheet(name)
        sheet.freeze_panes = "A2"
        headers = []
        for number, (header, column) in enumerate(table.items(), 1):
            layout = sheet.column_dimensions[get_column_letter(number)]
            texts = [header, *(cell for cell in column.iloc[:100] if isinstance(cell, str))]
            layout.width = min(max(10, *(len(str(text)) for text in texts)) + 3, 70)
            if header in _TEXT_HEADERS:
                # Or Excel would turn a newly typed 007 into 7.
                layout.number_format = "@"
            headers.append(cell := _cell(sheet, str(header)))
            cell.font = Font(bold=True)
            if comments and (comment := comments.get((name, header))):
                cell.comment = Comment(comment, "wss", height=110, width=320)
        sheet.append(headers)
        named = [header in _TEXT_HEADERS for header in table.columns]
        for row in table.itertuples(index=False, name=None):
            sheet.append([_cell(sheet, *pair) for pair in zip(row, named, strict=True)])
    stream = io.BytesIO()
    book.save(stream)
    return stream.getvalue()


def _cell(sheet: Any, value: Any, is_name: bool = False) -> Any:
    if is_blank(value):
        return None
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, Real) and math.isfinite(value):
        # openpyxl would round a float to 16 digits, one short of full precision.
        cell = WriteOnlyCell(sheet, repr(float(value)).removesuffix(".0"))
        cell.data_type = "n"
        return cell
    cell = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("\ufffd", str(value)))
    cell.data_type = "s"
    if is_name:
        cell.number_format = "@"
    if protect(cell.value) != cell.value:
        cell.quotePrefix = True
    return cell
