"""A table as it was given, with the place of each cell, before anything is checked."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from types import NoneType
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from wss.case.cells import CellError, are_plain_names, is_blank, to_number, to_text
from wss.case.problems import Problems
from wss.case.schema import MAX_NUMBER, Column

Floats = NDArray[np.float64]
Cells = Sequence[Any] | NDArray[Any]

_PLAIN = re.compile(r"[0-9.eE+-]*")


@dataclass
class Sheet:
    """`columns` holds the cells under each header, and `rows` the number of each row."""

    file: str
    headers: list[str]
    columns: list[Cells]
    rows: Sequence[int]
    header_row: int | None = None
    decimals: str = ".?"

    def texts(self, cells: Cells, header: str, column: Column, problems: Problems) -> list[str]:
        """A column as text, with "" for a blank or faulty cell."""
        if not column.choices and are_plain_names(cells):
            return list(cells)
        texts = [""] * len(cells)
        sound: set[str] = {""}
        for i, cell in enumerate(cells):
            if type(cell) is str and cell in sound:
                texts[i] = cell
            elif not is_blank(cell):
                try:
                    texts[i] = to_text(cell, column)
                    sound.add(texts[i])
                except CellError as error:
                    problems.add(self.file, self.rows[i], header, cell, str(error))
        return texts

    def numbers(self, cells: Cells, header: str, column: Column, problems: Problems) -> Floats:
        """A column as numbers, with NaN for a blank or faulty cell."""
        values = None if column.in_percent else self._plain_numbers(cells)
        if values is not None:
            sound = column.allows(values) & ((np.abs(values) <= MAX_NUMBER) | np.isinf(values))
            if column.type in ("integer", "flag"):
                sound &= values == np.floor(values)
            if (sound | np.isnan(values)).all():
                return values
        values = np.full(len(cells), np.nan)
        known: dict[str, float] = {}
        for i, cell in enumerate(cells):
            if type(cell) is str and cell in known:
                values[i] = known[cell]
            elif not is_blank(cell):
                try:
                    values[i] = number = to_number(cell, column, self.decimals)
                except CellError as error:
                    problems.add(self.file, self.rows[i], header, cell, str(error))
                else:
                    if type(cell) is str:
                        known[cell] = number
        return values

    def _plain_numbers(self, cells: Cells) -> Floats | None:
        """The usual column, of nothing but numbers and blanks, converted in one go."""
        if isinstance(cells, np.ndarray) and cells.dtype.kind in "fiu":
            return cells.astype(float)
        types = set(map(type, cells))
        with suppress(ValueError, OverflowError):
            if types <= {float, int, NoneType}:
                return np.array(cells, dtype=float)
            if types == {str} and "." in self.decimals and _PLAIN.fullmatch("".join(cells)):
                return np.array([float(cell or "nan") for cell in cells])
        return None


def as_sheet(name: str, given: Any) -> Sheet:
    """A sheet from a DataFrame, a list of dicts or, for the settings, one dict."""
    if isinstance(given, Sheet):
        return given
    if name == "settings" and isinstance(given, Mapping):
        given = [{"key": key, "value": value} for key, value in given.items()]
    if isinstance(given, pd.DataFrame):
        if isinstance(given.index, pd.DatetimeIndex | pd.PeriodIndex) and not given.index.name:
            given = given if {"year", "date"} & set(given.columns) else given.rename_axis("date")
        if any(label is not None and label not in given.columns for label in given.index.names):
            given = given.reset_index()
        columns: list[Cells] = [
            series.tolist() if series.dtype.kind in "mM" else series.to_numpy()
            for _, series in given.items()
        ]
        return Sheet(name, list(map(str, given.columns)), columns, range(1, len(given) + 1))
    if isinstance(given, Iterable) and not isinstance(given, str | bytes | Mapping):
        records = list(given)
        if all(isinstance(record, Mapping) for record in records):
            keys = dict.fromkeys(key for record in records for key in record)
            columns = [[record.get(key) for record in records] for key in keys]
            return Sheet(name, list(map(str, keys)), columns, range(1, len(records) + 1))
    raise TypeError(f"{name} must be a DataFrame or a list of dicts, one for each row")
