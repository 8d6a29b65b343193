"""The text or number that one cell holds."""

from __future__ import annotations

import datetime
import math
import re
import unicodedata
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from wss.case.problems import fold, suggest
from wss.case.schema import MAX_NAME, MAX_NOTE, MAX_NUMBER, Column
from wss.case.spellings import SIGNS, money, tidy

_FORMULA_ERROR = re.compile(
    r"#(REF!|DIV/0!|VALUE!|NAME\?|N/A|NUM!|NULL!|SPILL!|CALC!|ERROR!|BEZUG!|WERT!|NV)|Err:\d{3}"
)
_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
_BLANKS = re.compile("^[\\s\u200b\ufeff]+|(?<![\\s\u200b\ufeff])[\\s\u200b\ufeff]+$")
_INVISIBLE = re.compile("[\u200b-\u200f\u202a-\u202e\u2066-\u2069\ufeff]")
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,3})?")
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_SIGN = re.compile(f"[{SIGNS}]")
_OUTER_SIGN = re.compile(f"^([-(]?)[{SIGNS}] ?|[{SIGNS}]$")
_WATER_YEAR = re.compile(r"(?:[wf]y ?)?(\d{4}) ?[/-] ?(\d\d|\d{4})")
_NAMED_YEAR = re.compile(r"(?:[wf]y|year) ?(\d{1,4})")
_INFINITE = {"inf", "infinity", "∞"}
_MAX_DIGITS = 400
_FLAGS = dict.fromkeys(("yes", "y", "true", "1", "1.0", "ja", "wahr", "oui", "vrai"), 1.0)
_FLAGS |= dict.fromkeys(("no", "n", "false", "0", "0.0", "nein", "falsch", "non", "faux"), 0.0)


def _number_pattern(decimal: str, groups: str) -> re.Pattern[str]:
    # The second form of grouping is the Indian one, as in 1,00,000.
    grouped = rf"[1-9]\d{{0,2}}([{groups}])\d{{3}}(\1\d{{3}})*|[1-9]\d?(,\d\d)+,\d{{3}}(?!,)"
    whole = rf"(?:{grouped if decimal == '.' else grouped.split('|')[0]}|\d+)"
    return re.compile(rf"[+-]?(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:e[+-]?\d{{1,3}})?")


_NUMBER = {".": _number_pattern(".", ", '"), ",": _number_pattern(",", ". '")}


class CellError(Exception):
    """What is wrong with a cell, and how to mend it."""


class Unreadable(str):
    """A cell that the file's reader has already found fault with."""

    mend: str

    def __new__(cls, text: str, mend: str) -> Unreadable:
        cell = super().__new__(cls, text)
        cell.mend = mend
        return cell


class Shown(float):
    """A workbook's number that is displayed otherwise than it is stored, such as 7 as 007."""

    text: str

    def __new__(cls, value: float, text: str) -> Shown:
        cell = super().__new__(cls, value)
        cell.text = text
        return cell


class Percent(float):
    """A workbook's fraction that is displayed as a percentage."""

    def __str__(self) -> str:
        return f"{100 * self:.12g}%"


def trim(text: str) -> str:
    return text.strip() if text.isascii() else _BLANKS.sub("", text)


def is_blank(cell: Any) -> bool:
    if isinstance(cell, str):
        return not trim(cell)
    if isinstance(cell, float | np.floating):
        return math.isnan(cell)
    return cell is None or cell is pd.NA or cell is pd.NaT


def are_plain_names(cells: Any) -> bool:
    """Whether a whole column is text that `to_text` would leave as it is, or blank."""
    if set(map(type, cells)) != {str}:
        return False
    distinct = set(cells)
    joined = "".join(distinct)
    return (
        joined.isascii()
        and joined.isprintable()
        and "#" not in joined
        and "Err:" not in joined
        and max(map(len, distinct)) <= MAX_NAME
        and distinct == set(map(str.strip, distinct))
    )


def _refuse_errors(cell: str, column: Column) -> None:
    if isinstance(cell, Unreadable):
        raise CellError(cell.mend)
    if column.type != "note" and _FORMULA_ERROR.fullmatch(cell.strip()):
        raise CellError("a spreadsheet formula failed here; mend the formula or type the value")


def to_text(cell: Any, column: Column) -> str:
    """The text of a cell that is not blank."""
    if isinstance(cell, str):
        _refuse_errors(cell, column)
        text = trim(str(cell)).replace("\r\n", "\n").replace("\r", "\n")
    elif isinstance(cell, Shown):
        text = cell.text
    elif isinstance(cell, bool | np.bool_):
        text = str(cell).upper()
    elif isinstance(cell, Real | Decimal | pd.Period):
        text = str(cell).removesuffix(".0")
    elif isinstance(cell, datetime.date) and column.name not in (
        "id",
        "from",
        "to",
        "of",
        "return_to",
    ):
        text = cell.isoformat().removesuffix("T00:00:00")
    elif isinstance(cell, datetime.date | datetime.time | datetime.timedelta):
        raise CellError("this is a date or a time; format the cell as text and type it again")
    else:
        raise CellError(f"expected text, not {type(cell).__name__}")
    if _CONTROL.search(text) or (column.type == "name" and ("\n" in text or "\t" in text)):
        raise CellError("it holds a line break or another control character; take that out")
    if len(text) > (longest := MAX_NAME if column.type == "name" else MAX_NOTE):
        raise CellError(f"the limit is {longest:,} characters; shorten it")
    if column.choices and (text := fold(text)) not in column.choices:
        listed = f"use one of {', '.join(column.choices)}"
        raise CellError(f"there is no such choice; {suggest(text, column.choices, listed)}")
    return text


def _tidy(text: str) -> tuple[str, bool]:
    """A number's text in ASCII and without its percent sign, and whether it had one."""
    if not text.isascii():
        # NFKC would also turn 10² into 102, so digits are converted one by one.
        marks = {"−": "-", "–": "-", "’": "'", "٫": ".", "٬": " ", "٪": "%", "％": "%", "．": "."}
        text = "".join(
            " " if c.isspace() else str(unicodedata.decimal(c, marks.get(c, c)))
            for c in _INVISIBLE.sub("", text)
        )
    text = text.strip().lower().removeprefix("'")
    percent = text.endswith("%") or text.startswith("%")
    if percent:
        text = (text[:-1] if text.endswith("%") else text[1:]).strip()
    return text, percent


def _unsigned(text: str) -> str:
    """A number without the sign and brackets of a currency format: ($0.02) is -0.02."""
    text = _OUTER_SIGN.sub(r"\1", text, count=1).strip() if len(text) < _MAX_DIGITS else text
    return f"-{text[1:-1]}" if text.startswith("(") and text.endswith(")") else text


def decimal_mark(text: str) -> str | None:
    """The decimal mark that a number proves: "," for 0,5 or 1.000.000, but none for 1,234."""
    if ("." not in text and "," not in text) or len(text) > _MAX_DIGITS:
        return None
    text = _unsigned(_tidy(text)[0])
    marks = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(text)]
    return marks[0] if len(marks) == 1 else None


def looks_numeric(cell: Any) -> bool:
    if not isinstance(cell, str):
        return isinstance(cell, Real)
    text, _ = _tidy(cell[:_MAX_DIGITS])
    return text in _INFINITE or any(form.fullmatch(text) for form in _NUMBER.values())


def is_ambiguous(text: str) -> bool:
    """Whether it is a number such as 1,234, whose mark could be for decimals or thousands."""
    return bool(_EITHER.fullmatch(text.strip()))


def currency_signs(cells: Any) -> list[str]:
    return sorted(set(_SIGN.findall("".join(cell for cell in cells if isinstance(cell, str)))))


def is_water_year(cell: Any) -> bool:
    return isinstance(cell, str) and bool(_WATER_YEAR.fullmatch(_tidy(cell)[0]))


def _year(text: str) -> str:
    """The year that 2030/31 or WY2030 stands for."""
    if span := _WATER_YEAR.fullmatch(text):
        if not str(int(span[1]) + 1).endswith(span[2]):
            raise CellError("write one year, as 2030 or 2030/31; months go in a column named date")
        return span[1]
    return named[1] if (named := _NAMED_YEAR.fullmatch(text)) else text


def _parse(text: str, column: Column, decimals: str) -> float:
    plain = "." in decimals and not column.in_percent
    if plain and len(text) < _MAX_DIGITS and _PLAIN.fullmatch(text):
        return float(text)
    text, percent = _tidy(text)
    percent |= column.in_percent
    if column.name in ("year", "year_min", "year_max"):
        text = _year(text)
    if column.unit != "fraction":
        text = text.removesuffix(column.unit.lower()).strip()
    if sign := _SIGN.search(text):
        paid = money(tidy(column.unit).partition("/")[0])
        if paid is None or paid.size != 1:
            mend = f"this column is in {column.unit or 'plain numbers'}; drop the {sign[0]}"
            raise CellError(mend)
    text = _unsigned(text)
    if text.lstrip("+-") in _INFINITE:
        return -math.inf if text.startswith("-") else math.inf
    marks = [m for m, form in _NUMBER.items() if len(text) < _MAX_DIGITS and form.fullmatch(text)]
    if not marks:
        unit = (
            f" (in {column.unit}, without the unit)" if column.unit not in ("", "fraction") else ""
        )
        blank = "" if column.required else ", or leave the cell blank"
        raise CellError(f"this is not a number; write one{unit}{blank}")
    mark = marks[0]
    if _EITHER.fullmatch(text):
        written = text[-4]
        if column.type == "integer" and not text.endswith("000"):
            mark = "," if written == "." else "."
        elif column.unit == "fraction" or written in decimals:
            mark = written
        elif len(decimals) == 1:
            mark = decimals
        else:
            raise CellError(
                f'"{written}" could mark decimals or thousands here; '
                f"write {text}0 or {text.replace(written, '')}"
            )
    digits = re.sub(rf"[^\de+\-{mark}]", "", text).replace(",", ".")
    if percent and column.unit != "fraction":
        raise CellError(_no_percentage(column))
    # Shifting the digits gives 99.95% the very float that 0.9995 has.
    return float(Decimal(digits).scaleb(-2)) if percent else float(digits)


def _no_percentage(column: Column) -> str:
    return f"this column takes {column.unit or 'a plain number'}, not a percentage"


def to_number(cell: Any, column: Column, decimals: str = ".") -> float:
    """The number in a cell that is not blank.

    `decimals` settles 1.234 and 1,234: it is the file's decimal mark, or empty if unknown.
    A mark followed by "?" is only presumed, so the other mark is not taken for thousands.
    """
    if isinstance(cell, str):
        _refuse_errors(cell, column)
    if column.type == "flag":
        if (flag := _FLAGS.get(fold(str(cell)))) is None:
            raise CellError("write yes or no")
        return flag
    if isinstance(cell, str):
        value = _parse(cell, column, decimals)
    elif isinstance(cell, Percent):
        if column.unit != "fraction":
            mend = f"the cell is formatted as one and holds {float(cell):.12g}"
            raise CellError(
                f"{_no_percentage(column)}; {mend}, so format it as a number and retype it"
            )
        value = float(cell)
    elif isinstance(cell, Real | Decimal) and not isinstance(cell, bool):
        try:
            value = float(Decimal(str(cell)).scaleb(-2) if column.in_percent else cell)
        except OverflowError:
            value = 2 * MAX_NUMBER
    elif isinstance(cell, datetime.date | datetime.time | datetime.timedelta):
        raise CellError("this is a date or a time; format the cell as a number and type it again")
    else:
        raise CellError("this is not a number; write one")
    if not column.allows(value):
        raise CellError(_out_of_range(value, column))
    if MAX_NUMBER < abs(value) < math.inf:
        if column.default == math.inf:
            raise CellError("this is too large to compute with; for no limit, write inf")
        raise CellError(f"this is too large to compute with; keep it within {MAX_NUMBER:g}")
    if column.type == "integer" and not value.is_integer() and math.isfinite(value):
        raise CellError("write a whole number")
    return value


def _out_of_range(value: float, column: Column) -> str:
    if math.isinf(value):
        return "write a finite number" + ("" if column.required else ", or leave the cell blank")
    if column.in_percent:
        return f"as a fraction, this must be {column.range}"
    if column.unit == "fraction" and 1 <= value < 100 + (not column.open_high):
        most = "below" if column.open_high else "of at most"
        return f"this must be a fraction {most} 1; write {value / 100:.12g} or {value:.12g}%"
    return f"this must be {column.range}"
