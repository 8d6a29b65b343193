"""Decide for each file whether 1.234 and 1,234 have decimals or thousands."""

from __future__ import annotations

from typing import Any

from wss.case.cells import decimal_mark, is_ambiguous
from wss.case.headers import column_name, model_columns
from wss.case.problems import fold
from wss.case.schema import Table
from wss.case.sheet import Sheet

# The separator that stands for a workbook, whose text cells may hold numbers too.
WORKBOOK = ""


def _holds_numbers(name: str, table: Table) -> bool:
    if name in table.folded:
        return not table.folded[name].is_text
    # The user's own columns may come from anywhere, so they prove nothing.
    _, dot, column = name.rpartition(".")
    return table.series and bool(dot) and column in model_columns(table.constituents)


def _number_texts(sheet: Sheet, table: Table) -> set[str]:
    texts: set[Any] = set()
    names = [column_name(header) for header in sheet.headers]
    for name, cells in zip(names, sheet.columns, strict=True):
        if name == "value" and "key" in names:
            keys = sheet.columns[names.index("key")]
            cells = [c for k, c in zip(keys, cells, strict=True) if fold(str(k)) == "discount_rate"]
        elif not _holds_numbers(name, table):
            continue
        texts.update(cells)
    return {cell for cell in texts if isinstance(cell, str)}


def _proven_marks(cells: set[str]) -> set[str]:
    # Only a cell with a comma, or with points between its thousands, can prove a decimal comma.
    commas = (cell for cell in cells if "," in cell or cell.count(".") > 1)
    candidates = {".": iter(cells), ",": commas}
    return {mark for mark, found in candidates.items() if mark in map(decimal_mark, found)}


def settle_decimals(sheets: list[tuple[Sheet, Table, str]]) -> None:
    """Set each sheet's `decimals`, given its table and separator.

    A file's own numbers decide, then those of the other files with its separator.
    """
    texts = [_number_texts(sheet, table) for sheet, table, _ in sheets]
    proven = [_proven_marks(cells) for cells in texts]
    separators = [separator for _, _, separator in sheets]
    for (sheet, _, separator), cells, own in zip(sheets, texts, proven, strict=True):
        alike = {
            m for marks, s in zip(proven, separators, strict=True) if s == separator for m in marks
        }
        marks = own or alike
        if len(marks) == 1:
            (mark,) = marks
            # Among commas a point is the rule, so one stray 0,5 must not turn 1.234 into 1234.
            sure = mark == "." or separator not in (",", WORKBOOK)
            if not own and separator in (",", WORKBOOK):
                # The file may come from another desk. A decimal rarely ends in 0, as 1,200 does.
                sure &= all(c.strip().endswith("0") for c in cells if "," in c and is_ambiguous(c))
            sheet.decimals = mark if sure else f"{mark}?"
        elif own:
            sheet.decimals = ""
        elif separator in (",", WORKBOOK):
            sheet.decimals = ".?"
        elif separator == ";":
            sheet.decimals = "" if marks else ",?"
        else:
            anywhere = set().union(*proven)
            sheet.decimals = f"{anywhere.pop()}?" if len(anywhere) == 1 else ""
