"""CSV text: read as spreadsheets save it, and written so that they open it safely."""

from __future__ import annotations

import csv
import io
import re
from contextlib import suppress
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from wss.case.schema import Table
from wss.files.grid import HEADER_SEARCH_ROWS, FileError, Limits, Row, header_score, over_limit

_SEPARATORS = ",;\t|"
_SEP_LINE = re.compile(r'"?sep=([^\w\r\n"])"?[,;\t ]*(?=[\r\n]|$)', re.IGNORECASE)
# Names that already have apostrophes in front get one more, so that reading undoes writing.
_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_FORCED_TEXT = re.compile(r'="([^"]*)"')
_NEEDS_QUOTES = re.compile('[,"\r\n]')
_SAMPLE_LENGTH = 1_000_000


def protect(cell: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def _unprotect(cell: str) -> str:
    if cell.startswith("'") and _FORMULA.match(cell):
        return cell[1:]
    forced = cell.startswith("=") and _FORCED_TEXT.fullmatch(cell)
    return forced[1] if forced else cell


def _field(cell: Any) -> str:
    if not isinstance(cell, str):
        if cell is None or cell is pd.NA or cell is pd.NaT or cell != cell:
            return ""
        text = str(cell)
    else:
        text = protect(cell)
    return '"{}"'.format(text.replace('"', '""')) if _NEEDS_QUOTES.search(text) else text


def _fields(column: pd.Series) -> list[str]:
    """Each distinct value is spelled once, as results repeat most of theirs."""
    if column.dtype == np.float64:
        # By their bits, so that -0.0 stays apart from 0.0.
        codes, bits = pd.factorize(column.to_numpy().view(np.int64))
        texts = np.array(list(map(repr, bits.view(np.float64).tolist())), dtype=object)
        texts[np.isnan(bits.view(np.float64))] = ""
    elif column.dtype == object and pd.api.types.infer_dtype(column) != "string":
        return list(map(_field, column))
    else:
        codes, distinct = pd.factorize(column)
        if distinct.dtype.kind == "f":
            spelled = distinct.to_numpy().astype(str).tolist()
        else:
            cells = distinct.astype(str) if distinct.dtype.kind in "mM" else distinct
            spelled = list(map(_field, cells.tolist()))
        # A missing value has the code -1.
        texts = np.array([*spelled, ""], dtype=object)
    return texts[codes].tolist()


def table_bytes(table: pd.DataFrame) -> bytes:
    """A table as a CSV file, in full precision and without its index.

    Text that starts with =, +, - or @ gets an apostrophe in front, which the readers take off.
    """
    header = [_field(str(name)) for name in table.columns]
    rows = zip(*(_fields(column) for _, column in table.items()), strict=True)
    lines = [",".join(header), *map(",".join, rows)]
    text = "\n".join(lines if len(header) > 1 else [line or '""' for line in lines]) + "\n"
    # Excel needs the byte-order mark to see UTF-8; plain ASCII is simpler for scripts without it.
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")


def _reader(text: str, separator: str, strict: bool) -> Any:
    stream = io.StringIO(text, newline="")
    return csv.reader(stream, delimiter=separator, skipinitialspace=True, strict=strict)


def _separator(text: str, table: Table) -> str:
    """The separator under which some row looks most like the table's header."""
    sample = text[:_SAMPLE_LENGTH]
    if not any(separator in sample for separator in _SEPARATORS[1:]):
        return _SEPARATORS[0]

    def score(separator: str) -> int:
        best = 0
        with suppress(csv.Error):
            for cells in islice(filter(any, _reader(sample, separator, False)), HEADER_SEARCH_ROWS):
                best = max(best, header_score(cells, table))
        return best

    return max(_SEPARATORS, key=score)


def split_rows(text: str, table: Table, limits: Limits) -> tuple[list[Row], str]:
    """The rows that are not empty, and the separator."""
    text = text.lstrip("\ufeff").rstrip("\x1a")
    if "\n" not in text and "\r" not in text:
        text = re.sub("[\x85\u2028\u2029]", "\n", text)
    if text.startswith("```"):
        # A table pasted from Markdown, whose closing fence would be taken for an id.
        text = re.sub(r"(?m)^```\w*(?=\s*$)", "", text)
    # Excel's `sep=` line is not shown as a row, so it is not counted as one.
    if declared := _SEP_LINE.match(text):
        text = text[declared.end() :].removeprefix("\r").removeprefix("\n")
    separator = declared[1] if declared else _separator(text, table)
    # Spreadsheets can save a whole sheet's worth of empty rows.
    if max(text.count("\n"), text.count("\r")) > limits.rows + 2**20:
        raise over_limit("rows", limits.rows)
    if text.count(separator) > limits.cells:
        raise over_limit("cells", limits.cells)
    try:
        return _rows(text, separator, limits), separator
    except FileError:
        # Tables aligned by hand have spaces after closing quotes.
        tight = re.sub(f'" +(?=[{re.escape(separator)}\r\n]|$)', '"', text)
        if tight == text:
            raise
        return _rows(tight, separator, limits), separator


def _rows(text: str, separator: str, limits: Limits) -> list[Row]:
    rows: list[Row] = []
    protected = "'" in text or "=" in text
    number = widest = 0
    try:
        for number, cells in enumerate(_reader(text, separator, True), 1):
            if "".join(cells).strip():
                # Unlike lists, tuples of text give the garbage collector no work.
                rows.append((number, tuple(map(_unprotect, cells) if protected else cells)))
                widest = max(widest, len(cells))
                if widest > limits.columns:
                    raise over_limit("columns", limits.columns)
                if len(rows) > limits.rows + HEADER_SEARCH_ROWS:
                    raise over_limit("rows", limits.rows)
    except csv.Error as error:
        mend = (
            'a quote (") is not closed, or text follows it; close it, and double any inside a cell'
        )
        if "field limit" in str(error):
            mend = f"a cell is far too long; perhaps {mend}"
        raise FileError(mend, number + 1) from None
    if widest * len(rows) > limits.cells:
        raise over_limit("cells", limits.cells)
    return rows
