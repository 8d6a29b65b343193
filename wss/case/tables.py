"""Sheets turned into typed tables, with each header and cell checked against the schema."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from wss.case.cells import is_blank, trim
from wss.case.problems import Names, Problems, composed, fold, suggest
from wss.case.schema import ID_TABLES, SETTINGS, TABLES, Column, Table
from wss.case.sheet import Cells, Floats, Sheet, same_unit, split_unit

_REMARKS = ("remark", "comment", "description", "source", "label")


@dataclass
class Parsed:
    """`text` and `numbers` hold the schema's columns; `series` the `<id>.<column>` ones."""

    schema: Table
    file: str
    rows: list[int]
    text: dict[str, list[str]] = field(default_factory=dict)
    numbers: dict[str, Floats] = field(default_factory=dict)
    series: dict[tuple[str, str], Floats] = field(default_factory=dict)
    # The cells as given, so that checks can tell a blank cell from a faulty one.
    given: dict[str | tuple[str, str], Cells] = field(default_factory=dict)
    header_row: int | None = None

    def blank(self, key: str | tuple[str, str], index: int) -> bool:
        return key not in self.given or is_blank(self.given[key][index])

    def columns(self) -> dict[str, Any]:
        own = self.text | self.numbers
        series = {f"{id}.{column}": values for (id, column), values in self.series.items()}
        return {name: own[name] for name in self.schema.columns} | series

    def sheet(self) -> Sheet:
        columns = self.columns()
        rows = range(1, len(self.rows) + 1)
        return Sheet(self.schema.name, list(columns), list(columns.values()), rows)


class Ids:
    """The table and position of each node and pipe."""

    def __init__(self, tables: dict[str, Parsed]) -> None:
        self.places: dict[str, tuple[str, int]] = {}
        for name in ID_TABLES:
            for index, id in enumerate(tables[name].text["id"]):
                if id:
                    self.places.setdefault(id, (name, index))
        self.names = Names(self.places)

    @cached_property
    def _folded(self) -> dict[str, list[str]]:
        folded: dict[str, list[str]] = {}
        for id in self.places:
            folded.setdefault(fold(id), []).append(id)
        return folded

    def in_header(self, name: str) -> str | None:
        """The id that a header means: headers may differ in letter case and spacing."""
        if name in self.places:
            return name
        alike = self._folded.get(fold(name), [])
        return alike[0] if len(alike) == 1 else None

    def in_cell(self, name: str) -> str | None:
        """The id that a cell means: only the way in which accents are stored may differ."""
        id = self.in_header(name)
        return id if id and composed(id) == composed(name) else None


def find_column(header: str, columns: dict[str, Column], owner: str) -> Column:
    """The column that a header names. Raises LookupError with the mend."""
    name, unit = split_unit(header)
    if name not in columns:
        listed = f"use one of {', '.join(columns)}"
        if name.removesuffix("s") in _REMARKS:
            raise LookupError(f'{owner} have no such column; did you mean "note"?')
        raise LookupError(f"{owner} have no such column; {suggest(name, columns, listed)}")
    column = columns[name]
    if unit is not None and not same_unit(unit, column):
        wanted = f"is in {column.unit}" if column.unit else "has no unit"
        raise LookupError(f'{name} {wanted}; convert the values and drop "({unit})"')
    return column


def find_series(header: str, ids: Ids) -> tuple[str, Column]:
    """The id and column that a `<id>.<column>` header names. Raises LookupError with the mend."""
    name, dot, rest = header.rpartition(".")
    if not dot:
        raise LookupError("write it as <id>.<column>, such as town.demand")
    id = ids.in_header(trim(name))
    if id is None:
        mend = ids.names.suggest(name, "add it to its table, or remove this column")
        raise LookupError(f'no node or pipe has the id "{name}"; {mend}')
    table = TABLES[ids.places[id][0]]
    column = find_column(rest, table.columns, table.name)
    if column.is_text or column.name in ("x", "y"):
        raise LookupError(f"{column.name} can only be set in the {table.name} table")
    return id, column


def _identify(header: str, schema: Table, ids: Ids | None) -> tuple[str | tuple[str, str], Column]:
    if ids is None or "." not in re.sub(r"[(\[][^()\[\]]*[)\]]$", "", header):
        try:
            column = find_column(header, schema.columns, schema.name)
        except LookupError as error:
            if ids is None or "did you mean" in str(error):
                raise
            raise LookupError(f"{error}, or <id>.<column> such as town.demand") from None
        return column.name, column
    id, column = find_series(header, ids)
    if not column.varies and schema.name == "periods":
        raise LookupError(
            f"{column.name} cannot vary by period; set it in the {ids.places[id][0]} table"
        )
    return (id, column.name), column


def parse(schema: Table, sheet: Sheet, problems: Problems, ids: Ids | None = None) -> Parsed:
    """`ids` is needed for the tables that take `<id>.<column>` columns."""
    table = Parsed(schema, sheet.file, list(sheet.rows), header_row=sheet.header_row)
    for header, cells in zip(map(trim, sheet.headers), sheet.columns, strict=True):
        if header.startswith("_") and (ids is None or "." not in header):
            continue
        try:
            key, column = _identify(header, schema, ids)
            if key in table.given:
                raise LookupError("this column is there twice; remove one")
        except LookupError as error:
            problems.add(sheet.file, sheet.header_row, header, None, str(error))
            continue
        table.given[key] = cells
        if isinstance(key, tuple):
            table.series[key] = sheet.numbers(cells, header, column, problems)
        elif schema.name == "settings" and key == "value":
            continue
        elif column.is_text:
            table.text[key] = sheet.texts(cells, key, column, problems)
        else:
            table.numbers[key] = sheet.numbers(cells, key, column, problems)
    for name, column in schema.columns.items():
        if column.is_text:
            table.text.setdefault(name, [""] * len(table.rows))
        else:
            table.numbers.setdefault(name, np.full(len(table.rows), np.nan))
    if schema.name == "settings":
        _parse_settings(table, sheet, problems)
    return table


def _parse_settings(table: Parsed, sheet: Sheet, problems: Problems) -> None:
    """Each setting has a type of its own. Its value is kept as plain text."""
    keys, values = table.text["key"], table.text["value"]
    for i, (key, row) in enumerate(zip(list(keys), table.rows, strict=True)):
        if not key:
            continue
        if fold(key) not in SETTINGS:
            mend = suggest(key, SETTINGS, f"use one of {', '.join(SETTINGS)}")
            problems.add(table.file, row, "key", key, f"there is no such setting; {mend}")
            continue
        keys[i], column = fold(key), SETTINGS[fold(key)]
        if table.blank("value", i):
            continue
        one = Sheet(sheet.file, [], [], [row], decimals=sheet.decimals)
        cells = [table.given["value"][i]]
        if column.is_text:
            values[i] = one.texts(cells, "value", column, problems)[0]
        elif not np.isnan(number := one.numbers(cells, "value", column, problems)[0]):
            values[i] = repr(float(number)).removesuffix(".0")


def settings_of(table: Parsed) -> dict[str, str]:
    pairs: Iterable[tuple[str, str]] = zip(table.text["key"], table.text["value"], strict=True)
    return {key: value for key, value in pairs if value}


def periods_of(table: Parsed) -> list[tuple[int, str] | None]:
    """The period of each row, or None where a cell is blank or faulty."""
    pairs = zip(table.numbers["year"].tolist(), table.text["season"], strict=True)
    return [(int(year), season) if season and year == year else None for year, season in pairs]
