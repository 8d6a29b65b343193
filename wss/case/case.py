"""The case: validated once, and never changed afterwards."""

from __future__ import annotations

import datetime
from collections.abc import Collection, Iterable, Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from wss.case.build import build
from wss.case.cells import is_blank
from wss.case.checks import lengths, own_values
from wss.case.formats import needed_format
from wss.case.headers import split_unit
from wss.case.problems import Problems, suggest
from wss.case.schema import ID_TABLES, NODE_TABLES, TABLES, Column
from wss.case.sheet import Floats, Sheet, as_sheet
from wss.case.tables import Ids, Parsed, all_numbers, find_series, periods_of, settings_of
from wss.case.timeline import ONLY_SEASON, Timeline
from wss.case.units import Units, is_percent

if TYPE_CHECKING:
    import networkx as nx

Rows: TypeAlias = pd.DataFrame | Iterable[Mapping[str, Any]] | None


class Case:
    """A water system over its planning horizon.

    Each table is a DataFrame or a list of dicts, with the columns of its CSV file.
    Raises `CaseError` with every mistake in them.
    """

    _tables: dict[str, Parsed]
    _source: Path | None
    _warnings: tuple[str, ...]

    def __init__(
        self,
        *,
        sources: Rows = None,
        aquifers: Rows = None,
        plants: Rows = None,
        reservoirs: Rows = None,
        junctions: Rows = None,
        zones: Rows = None,
        pipes: Rows = None,
        periods: Rows = None,
        scenarios: Rows = None,
        settings: Rows | Mapping[str, Any] = None,
    ) -> None:
        nodes = sources, aquifers, plants, reservoirs, junctions, zones
        given = zip(TABLES, (*nodes, pipes, periods, scenarios, settings), strict=True)
        sheets = {name: as_sheet(name, rows) for name, rows in given if rows is not None}
        vars(self).update(vars(from_sheets(sheets, Problems(), None)))

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError("a Case cannot be changed; use replace or with_values for a new one")

    def __reduce__(self) -> tuple[Any, ...]:
        return from_tables, (self._tables, self._source, self._warnings)

    def __eq__(self, other: object) -> bool:
        """Cases are equal if their tables are, wherever they were read from."""
        if not isinstance(other, Case):
            return NotImplemented
        return all(_same(self._tables[name], other._tables[name]) for name in TABLES)

    def __hash__(self) -> int:
        return hash((self.periods, tuple(self._ids.places)))

    def __repr__(self) -> str:
        sizes = {name: len(self.ids(name)) for name in ID_TABLES} | {"periods": len(self.periods)}
        parts = (f"{n} {name if n > 1 else name[:-1]}" for name, n in sizes.items() if n)
        return f"<Case {self.name!r}: {', '.join(parts)}>"

    @property
    def source(self) -> Path | None:
        """The folder or workbook that the case, or the one it was made from, was read from."""
        return self._source

    @property
    def name(self) -> str:
        """The name in the settings, else that of the case's folder or workbook."""
        source = self._source or Path("case")
        fallback = source.stem if source.suffix.lower() in (".xlsx", ".xlsm") else source.name
        return settings_of(self._tables["settings"]).get("name", fallback)

    @property
    def discount_rate(self) -> float:
        return float(settings_of(self._tables["settings"]).get("discount_rate", 0))

    @cached_property
    def periods(self) -> tuple[tuple[int, str], ...]:
        """The (year, season) of each period, in time order."""
        return tuple(filter(None, periods_of(self._tables["periods"]))) or ((1, ONLY_SEASON),)

    @cached_property
    def dates(self) -> tuple[datetime.date, ...] | None:
        """The day on which each period starts, or None if the case has no calendar.

        They are datetimes if some period starts at another time than midnight.
        """
        if (starts := Timeline(self._tables["periods"]).starts) is None:
            return None
        timed = any(start.time() != datetime.time() for start in starts)
        return tuple(starts if timed else (start.date() for start in starts))

    @cached_property
    def format(self) -> int:
        """The oldest version of the case format that holds this case."""
        return needed_format(self._tables, self._ids)

    @cached_property
    def _units(self) -> Units:
        return Units.of_settings(settings_of(self._tables["settings"]))

    @property
    def volume_unit(self) -> str:
        return self._units.volume

    @property
    def money_unit(self) -> str:
        return self._units.money

    @property
    def price_unit(self) -> str:
        """The unit of a unit cost: money_unit per volume_unit."""
        return self._units.price

    def unit(self, table: str, column: str) -> str:
        """A column's unit in this case, which is "fraction" for a share and "" for none."""
        return self._units.of(self._column(table, column))

    def varies(self, table: str, column: str) -> bool:
        """Whether a column may have another value in each period."""
        return self._column(table, column).varies

    def _column(self, table: str, name: str) -> Column:
        columns = self._table(table).schema.columns
        if name not in columns:
            mend = suggest(name, columns, f"use one of {', '.join(columns)}")
            raise ValueError(f"{table} have no column {name!r}; {mend}")
        return columns[name]

    @property
    def constituents(self) -> tuple[str, ...]:
        """The names of what the water carries, salinity first."""
        return ("salinity",)

    @cached_property
    def has_quality(self) -> bool:
        """Whether the case gives any concentration, or any limit on one."""
        return any(
            column.unit == "mg/L" and not np.isnan(values).all()
            for column, values in all_numbers(self._tables, self._ids)
        )

    @property
    def warnings(self) -> tuple[str, ...]:
        """What is odd about the case, or was left unread, without being a mistake."""
        return self._warnings

    @cached_property
    def _ids(self) -> Ids:
        return Ids(self._tables)

    @cached_property
    def _memo(self) -> dict[tuple[str, str], Any]:
        return {}

    def _table(self, name: str, known: Iterable[str] = TABLES) -> Parsed:
        if name not in known:
            raise ValueError(f"expected one of the tables {', '.join(known)}, not {name!r}")
        return self._tables[name]

    def ids(self, table: str) -> tuple[str, ...]:
        """The ids of a node table or of the pipes, in the table's order."""
        if (table, "") not in self._memo:
            self._memo[table, ""] = tuple(self._table(table, ID_TABLES).text["id"])
        return self._memo[table, ""]

    def kind(self, id: str) -> str:
        """One of source, aquifer, plant, reservoir, junction, zone and pipe."""
        if id not in self._ids.places:
            mend = suggest(str(id), self._ids.places, "check its spelling")
            raise ValueError(f"the case has no node or pipe {id!r}; {mend}")
        return TABLES[self._ids.places[id][0]].kind

    @cached_property
    def pipe_ends(self) -> tuple[tuple[str, str], ...]:
        """The (from, to) of each pipe."""
        text = self._tables["pipes"].text
        return tuple(zip(text["from"], text["to"], strict=True))

    def values(self, table: str, column: str) -> Floats:
        """A read-only array (periods, rows), with defaults and each period's values applied.

        A blank shortage_cost, final minimum, x or y is NaN.
        """
        parsed = self._table(table, ID_TABLES)
        if column not in parsed.numbers:
            mend = suggest(column, parsed.numbers, f"use one of {', '.join(parsed.numbers)}")
            raise ValueError(f"{table} have no column of numbers {column!r}; {mend}")
        if (table, column) not in self._memo:
            spans = lengths(parsed, column, len(self.periods))
            values = spans[:, None] * own_values(parsed, column)
            for (id, name), series in self._tables["periods"].series.items():
                owner, index = self._ids.places[id]
                if (owner, name) == (table, column):
                    np.copyto(values[:, index], series, where=~np.isnan(series))
            values.flags.writeable = False
            self._memo[table, column] = values
        return self._memo[table, column]

    @cached_property
    def graph(self) -> nx.MultiDiGraph:
        """The network, frozen. Nodes have a `kind`, and each edge's key is its pipe's id."""
        import networkx as nx

        graph = nx.MultiDiGraph()
        for table in NODE_TABLES:
            graph.add_nodes_from(self.ids(table), kind=TABLES[table].kind)
        for id, (tail, head) in zip(self.ids("pipes"), self.pipe_ends, strict=True):
            graph.add_edge(tail, head, key=id)
        return nx.freeze(graph)

    def table(self, name: str) -> pd.DataFrame:
        """A copy of a table with all its columns. Blank numbers are NaN, blank text is "".

        Numbers are in the case's units. A rate stays one, under a header such as
        "flow_max (per day)". The periods' optional columns are there only if they are filled.
        """
        table = self._table(name)
        columns = table.columns()
        for column, texts in table.text.items():
            columns[column] = pd.Series(texts, dtype=str)
        if table.schema.series:
            for column, spec in table.schema.columns.items():
                if spec.since > 1 and not table.holds(column):
                    del columns[column]
            columns["year"] = columns["year"].astype(np.int64)
        return pd.DataFrame(columns, copy=True)

    def replace(self, **tables: Rows | Mapping[str, Any]) -> Case:
        """A new case with other tables, such as `replace(pipes=frame)`. None drops a table."""
        sheets = {name: table.sheet() for name, table in self._tables.items()}
        for name, rows in tables.items():
            self._table(name)
            sheets[name] = as_sheet(name, [] if rows is None else rows)
        return from_sheets(sheets, Problems(), self._source)

    def with_values(self, values: Mapping[str, ArrayLike | None]) -> Case:
        """A new case with other values: `{"town.demand": [4, 6], "sea.unit_cost": 0.5}`.

        Give one value for all periods or one for each. None blanks a value.
        """
        return self._edited(values, keep_scenarios=True)

    def _edited(self, values: Mapping[str, Any], keep_scenarios: bool) -> Case:
        columns = {name: table.columns() for name, table in self._tables.items()}
        if not keep_scenarios:
            del columns["scenarios"]
        periods, problems = columns["periods"], Problems()
        for header, given in values.items():
            try:
                id, column = find_series(header, self._ids)
                if split_unit(header)[1] is not None:
                    self._refuse_other_unit(header, column)
            except LookupError as error:
                problems.add("values", None, header, None, str(error))
                continue
            cells = np.array([np.nan if given is None else given])
            name, index = self._ids.places[id]
            key = self._tables[name].header(column.name)
            single = cells.shape == (1,) or cells.shape == (1, 1) == (1, len(self.periods))
            if single and key != column.name and not is_blank(cells.item()):
                # The table holds rates, and this is an amount for each period.
                periods[f"{id}.{column.name}"] = [cells.item()] * len(self.periods)
            elif single:
                own = columns[name][key]
                own = columns[name][key] = own if isinstance(own, list) else own.tolist()
                own[index] = cells.item()
                periods.pop(f"{id}.{column.name}", None)
            elif cells.shape == (1, len(self.periods)):
                periods[f"{id}.{column.name}"] = cells[0]
            else:
                mend = f"give one value, or one for each of the {len(self.periods)} periods"
                problems.add("values", None, header, None, f"{mend}, not {cells.size}")
        sheets = {
            name: Sheet(name, list(c), list(c.values()), range(1, len(self._tables[name].rows) + 1))
            for name, c in columns.items()
        }
        return from_sheets(sheets, problems, self._source)

    def _refuse_other_unit(self, header: str, column: Column) -> None:
        unit = split_unit(header)[1] or ""
        factor, per, money = self._units.conversion(unit, column)
        if factor != 1 or per or is_percent(unit) or (money and not money.agrees(self._units.cash)):
            raise LookupError(f'convert the values to {self._units.of(column)} and drop "({unit})"')

    @property
    def scenario_names(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(self._tables["scenarios"].text["scenario"]))

    def scenario(self, name: str) -> Case:
        """The case as it is in one scenario. What the scenario leaves out stays as it was."""
        if name not in (names := self.scenario_names):
            listed = f"choose from {', '.join(names)}" if names else "it has no scenarios table"
            raise ValueError(
                f"the case has no scenario {name!r}; {suggest(str(name), names, listed)}"
            )
        table = self._tables["scenarios"]
        rows = np.flatnonzero([scenario == name for scenario in table.text["scenario"]])
        index: dict[Any, int] = {period: t for t, period in enumerate(self.periods)}
        when = np.array([index[period] for period in periods_of(table)])[rows]
        changes: dict[str, Any] = {}
        for (id, column), series in table.series.items():
            owner, position = self._ids.places[id]
            given = ~np.isnan(series[rows])
            if given.any() and self.varies(owner, column):
                changes[f"{id}.{column}"] = values = self.values(owner, column)[:, position].copy()
                values[when[given]] = series[rows][given]
            elif given.any():
                changes[f"{id}.{column}"] = series[rows][given][0]
        return self._edited(changes, keep_scenarios=False)


def from_sheets(
    sheets: Mapping[str, Sheet],
    problems: Problems,
    source: Path | None,
    unread: Collection[str] = (),
) -> Case:
    tables = build(sheets, problems, unread)
    return from_tables(tables, source, tuple(dict.fromkeys(problems.warnings)))


def from_tables(
    tables: dict[str, Parsed], source: Path | None, warnings: tuple[str, ...] | None = None
) -> Case:
    if warnings is None:
        # A pickle from before format 2, whose tables lack the later columns.
        return from_sheets(
            {name: table.sheet() for name, table in tables.items()}, Problems(), source
        )
    case = Case.__new__(Case)
    vars(case).update(_tables=tables, _source=source, _warnings=warnings)
    return case


def _same(first: Parsed, second: Parsed) -> bool:
    if first.schema.name == "settings":
        # The format only marks a file.
        rows = [zip(*(t.text[c] for c in t.schema.columns), strict=True) for t in (first, second)]
        mine, theirs = ({row for row in table if row[0] != "format"} for table in rows)
        return mine == theirs
    if first.text != second.text or first.columns().keys() != second.columns().keys():
        return False
    pairs = [(values, second.numbers[name]) for name, values in first.numbers.items()]
    pairs += [(values, second.series[key]) for key, values in first.series.items()]
    return all(np.array_equal(a, b, equal_nan=True) for a, b in pairs)
