"""Sheets turned into typed tables, with each header and cell checked against the schema."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wss.case import dates
from wss.case.cells import is_blank, trim
from wss.case.headers import (
    OwnColumn,
    column_name,
    find_column,
    is_like_a_model_column,
    split_unit,
)
from wss.case.problems import Names, Problems, composed, fold, suggest
from wss.case.schema import ID_TABLES, SETTINGS, Column, Table
from wss.case.sheet import Cells, Floats, Sheet
from wss.case.units import Units, is_percent, volume_name

#: A column of the schema, or the id and column of a series.
Key = str | tuple[str, str]


@dataclass
class Parsed:
    """`text` and `numbers` hold the schema's columns; `series` the `<id>.<column>` ones."""

    schema: Table
    file: str
    rows: list[int]
    text: dict[str, list[str]] = field(default_factory=dict)
    numbers: dict[str, Floats] = field(default_factory=dict)
    series: dict[tuple[str, str], Floats] = field(default_factory=dict)
    # The columns that hold rates: whether each is per "day", "month" or "year", and how many of
    # those each period lasts.
    rates: dict[str, tuple[str, Floats]] = field(default_factory=dict)
    # What follows serves only the checks. The cells as given tell a blank from a faulty one.
    given: dict[Key, Cells] = field(default_factory=dict)
    header_row: int | None = None
    headers: dict[Key, str] = field(default_factory=dict)
    units: dict[Key, str] = field(default_factory=dict)
    given_as_rates: set[Key] = field(default_factory=set)
    own_columns: list[str] = field(default_factory=list)

    def blank(self, key: Key, index: int) -> bool:
        return key not in self.given or is_blank(self.given[key][index])

    def blame(self, problems: Problems, index: int, column: str, value: Any, mend: str) -> None:
        problems.add(self.file, self.rows[index], column, value, mend)

    def blanks(self, name: str) -> list[int]:
        if name in self.text:
            gaps = [i for i, text in enumerate(self.text[name]) if not text]
        else:
            gaps = np.flatnonzero(np.isnan(self.numbers[name])).tolist()
        return [i for i in gaps if self.blank(name, i)] if name in self.given else gaps

    def fills(self, name: str) -> bool:
        """Whether any cell of a column was given."""
        return not all(map(is_blank, self.given.get(name, ())))

    def holds(self, name: str) -> bool:
        """Whether a column has any value."""
        return any(self.text[name]) if name in self.text else not np.isnan(self.numbers[name]).all()

    def header(self, name: str) -> str:
        return f"{name} (per {self.rates[name][0]})" if name in self.rates else name

    def columns(self) -> dict[str, Any]:
        own = self.text | self.numbers
        series = {f"{id}.{column}": values for (id, column), values in self.series.items()}
        return {self.header(name): own[name] for name in self.schema.columns} | series

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A pickle from an earlier release lacks the later fields.
        vars(self).update(vars(Parsed(state["schema"], "", [])) | state)

    def settled(self) -> Parsed:
        """The table without what only the checks need."""
        name = self.schema.name
        return Parsed(
            self.schema, name, self.rows, self.text, self.numbers, self.series, self.rates
        )

    def sheet(self) -> Sheet:
        """Without empty columns, which may be those of a constituent that is dropped."""
        empty = [name for name in self.schema.columns if not self.holds(name)]
        columns = {name: cells for name, cells in self.columns().items() if name not in empty}
        rows = range(1, len(self.rows) + 1)
        return Sheet(self.schema.name, list(columns), list(columns.values()), rows)


class Ids:
    """The table and row of each node and pipe, and the first row of each rule."""

    def __init__(self, tables: dict[str, Parsed]) -> None:
        self.schemas = {name: tables[name].schema for name in ID_TABLES}
        self.constituents = self.schemas["pipes"].constituents
        self.places: dict[str, tuple[str, int]] = {}
        for name in ID_TABLES:
            for index, id in enumerate(tables[name].text["id"]):
                if id:
                    self.places.setdefault(id, (name, index))
        self.names = Names(self.places)

    def schema(self, id: str) -> Table:
        return self.schemas[self.places[id][0]]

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
        if name in self.places:
            return name
        id = self.in_header(name)
        return id if id and composed(id) == composed(name) else None


def find_series(header: str, ids: Ids) -> tuple[str, Column]:
    """The id and column that a `<id>.<column>` header names. Raises LookupError with the mend."""
    name, dot, rest = split_unit(header)[0].rpartition(".")
    if not dot:
        raise LookupError("write it as <id>.<column>, such as town.demand")
    id = ids.in_header(trim(name))
    if id is None:
        mend = ids.names.suggest(name, "add it to its table, or remove this column")
        slip = is_like_a_model_column(rest, ids.constituents) or ids.names.closest(name, 0.8)
        raise (LookupError if slip else OwnColumn)(f'no node or pipe has the id "{name}"; {mend}')
    table = ids.schema(id)
    column = find_column(rest, table)
    if column.is_text or column.name in ("x", "y", "weight"):
        raise LookupError(f"{column.name} can only be set in the {table.name} table")
    return id, column


def _identify(
    header: str, schema: Table, ids: Ids | None, present: Collection[str]
) -> tuple[Key, Column]:
    if ids is None or "." not in split_unit(header)[0]:
        try:
            column = find_column(header, schema, present)
        except OwnColumn:
            if ids is not None:
                _refuse_series_without_dot(column_name(header), ids)
            raise
        return column.name, column
    id, column = find_series(header, ids)
    if column.type == "flag":
        raise LookupError(f"{column.name} can only be set in the {ids.places[id][0]} table")
    if not column.varies and schema.name == "periods":
        raise LookupError(
            f"{column.name} cannot vary by period; set it in the {ids.places[id][0]} table"
        )
    return (id, column.name), column


def _refuse_series_without_dot(name: str, ids: Ids) -> None:
    """Ignoring "town" or "town demand" would drop the values that it holds."""
    cuts = [(name[:i].strip("_"), name[i + 1 :]) for i, c in enumerate(name) if not c.isalnum()]
    for first, second in [(name, ""), *cuts[:20]]:
        id = ids.in_header(first) or ids.in_header(second)
        if id or is_like_a_model_column(second, ids.constituents):
            raise LookupError(
                "write it as <id>.<column>, such as town.demand. "
                "(If it is your own, start its name with _.)"
            )


def parse(
    schema: Table, sheet: Sheet, problems: Problems, units: Units, ids: Ids | None = None
) -> Parsed:
    """Numbers stay in their headers' units. `ids` is needed for `<id>.<column>` columns."""
    table = Parsed(schema, sheet.file, list(sheet.rows), header_row=sheet.header_row)
    present = set(map(column_name, sheet.headers))
    for header, cells in zip(map(trim, sheet.headers), sheet.columns, strict=True):
        if header.startswith("_") and (ids is None or "." not in header):
            continue
        try:
            key, column = _identify(header, schema, ids, present)
            if key in table.given:
                raise LookupError("this column is there twice; remove one")
        except OwnColumn:
            table.own_columns.append(header)
            continue
        except LookupError as error:
            problems.add(sheet.file, sheet.header_row, header, None, str(error))
            continue
        table.given[key], table.headers[key] = cells, header
        if (unit := split_unit(header)[1]) is not None:
            table.units[key] = unit
        column = as_written(column, unit, units)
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


def as_written(column: Column, unit: str | None, units: Units) -> Column:
    """The column with the unit that its cells are in."""
    if column.unit == "fraction":
        return replace(column, in_percent=is_percent(unit or ""))
    return replace(column, unit=unit or units.of(column))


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
            try:
                values[i] = _usual_form(keys[i], one.texts(cells, "value", column, problems)[0])
            except LookupError as error:
                problems.add(table.file, row, "value", cells[0], str(error))
        elif not np.isnan(number := one.numbers(cells, "value", column, problems)[0]):
            values[i] = repr(float(number)).removesuffix(".0")


def _usual_form(key: str, value: str) -> str:
    if value and key == "volume_unit":
        return volume_name(value)
    if value and key == "date_order":
        if order := dates.order_named(value):
            return order
        raise LookupError("write dmy if the day comes first, or mdy if the month does")
    return value


def own_values(table: Parsed, column: str) -> Floats:
    """A column of the table itself, with defaults in its blank cells."""
    spec, values = table.schema.columns[column], table.numbers[column]
    if spec.required:
        return values
    default = own_values(table, spec.default) if isinstance(spec.default, str) else spec.default
    return np.where(np.isnan(values), default, values)


def sound_values(table: Parsed, column: str) -> Floats:
    """As `own_values`, but a faulty cell stays NaN and so compares as in order."""
    values = own_values(table, column).copy()
    if table.fills(column):
        faulty = np.isnan(table.numbers[column])
        faulty[table.blanks(column)] = False
        values[faulty] = np.nan
    return values


def rows_by(table: Parsed, column: str) -> dict[str, list[int]]:
    """The rows that share each name in a column."""
    rows: dict[str, list[int]] = {}
    for i, name in enumerate(table.text[column]):
        if name:
            rows.setdefault(name, []).append(i)
    return rows


def first_rows(table: Parsed) -> list[int]:
    """The row of each node or pipe, or the first of each rule."""
    if table.schema.name != "rules":
        return list(range(len(table.rows)))
    return sorted({id: i for i, id in reversed(list(enumerate(table.text["id"])))}.values())


def gives_any(tables: dict[str, Parsed], name: str, column: str) -> NDArray[np.bool_]:
    """For each row of a table, whether a column is above 0 in any period or scenario."""
    own = tables[name].numbers[column]
    found = own > 0
    for table in (tables["periods"], tables["scenarios"]):
        series = {id: values for (id, c), values in table.series.items() if c == column}
        for i, id in enumerate(tables[name].text["id"]) if series else ():
            if (values := series.get(id)) is not None:
                replaced = table.schema.name == "periods" and not np.isnan(values).any()
                found[i] = (values > 0).any() or (found[i] and not replaced)
    return found


def all_numbers(tables: dict[str, Parsed], ids: Ids) -> Iterator[tuple[Column, Floats]]:
    """Each column of numbers, and each series by period or scenario."""
    for table in tables.values():
        for name, values in table.numbers.items():
            yield table.schema.columns[name], values
        for (id, name), values in table.series.items():
            yield ids.schema(id).columns[name], values


def settings_of(table: Parsed) -> dict[str, str]:
    pairs: Iterable[tuple[str, str]] = zip(table.text["key"], table.text["value"], strict=True)
    return {key: value for key, value in pairs if value}


def periods_of(table: Parsed) -> list[tuple[int, str] | None]:
    """The period of each row, or None where a cell is blank or faulty."""
    pairs = zip(table.numbers["year"].tolist(), table.text["season"], strict=True)
    return [(int(year), season) if season and year == year else None for year, season in pairs]
