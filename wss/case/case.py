"""The case: validated once, and never changed afterwards."""

from __future__ import annotations

import datetime
from collections.abc import Collection, Iterable, Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from wss.case.build import build
from wss.case.checks import lengths
from wss.case.constituents import declared
from wss.case.editing import with_changes
from wss.case.formats import needed_format
from wss.case.problems import Problems, suggest
from wss.case.rules import Rule, rules_of
from wss.case.scenarios import probabilities_of
from wss.case.schema import ID_TABLES, NODE_TABLES, TABLES, Column
from wss.case.sheet import Floats, Sheet, as_sheet
from wss.case.tables import (
    Ids,
    Parsed,
    all_numbers,
    first_rows,
    own_values,
    periods_of,
    rows_by,
    settings_of,
)
from wss.case.timeline import ONLY_SEASON, Timeline
from wss.case.units import Units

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
        constituents: Rows = None,
        treatments: Rows = None,
        outlets: Rows = None,
        rules: Rows = None,
        projects: Rows = None,
    ) -> None:
        nodes = sources, aquifers, plants, treatments, reservoirs, junctions, zones, outlets
        others = pipes, rules, projects, constituents, periods, scenarios, settings
        given = zip(TABLES, (*nodes, *others), strict=True)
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
        concentrations = declared(self._tables["constituents"], Problems())
        return Units.of_settings(settings_of(self._tables["settings"]), concentrations)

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
        unit = self._units.of(self._column(table, column))
        # A rule may sum volumes or levels.
        return "" if table == "rules" else unit

    def varies(self, table: str, column: str) -> bool:
        """Whether a column may have another value in each period."""
        spec = self._column(table, column)
        return spec.varies and not spec.is_text

    def _column(self, table: str, name: str) -> Column:
        columns = self._table(table).schema.columns
        if name not in columns:
            mend = suggest(name, columns, f"use one of {', '.join(columns)}")
            raise ValueError(f"{table} have no column {name!r}; {mend}")
        return columns[name]

    @property
    def constituents(self) -> tuple[str, ...]:
        """The names of what the water carries, salinity first."""
        return tuple(self._units.concentrations)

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
        """The ids of a node table, the pipes, rules or projects, each once and in their order."""
        if (table, "") not in self._memo:
            self._memo[table, ""] = tuple(dict.fromkeys(self._table(table, ID_TABLES).text["id"]))
        return self._memo[table, ""]

    def kind(self, id: str) -> str:
        """The singular of its table's name, such as "aquifer", "pipe" or "rule"."""
        if id not in self._ids.places:
            mend = suggest(str(id), self._ids.places, "check its spelling")
            raise ValueError(f"the case has no node or pipe {id!r}; {mend}")
        return TABLES[self._ids.places[id][0]].kind

    @cached_property
    def pipe_ends(self) -> tuple[tuple[str, str], ...]:
        """The (from, to) of each pipe."""
        text = self._tables["pipes"].text
        return tuple(zip(text["from"], text["to"], strict=True))

    @cached_property
    def returns(self) -> tuple[tuple[str, str], ...]:
        """The (zone, return_to) of each zone that names one."""
        text = self._tables["zones"].text
        return tuple(pair for pair in zip(text["id"], text["return_to"], strict=True) if pair[1])

    @cached_property
    def rules(self) -> tuple[Rule, ...]:
        """Each rule's span and terms. Its limits and prices are in `values`."""
        return rules_of(self._tables["rules"])

    @cached_property
    def enlarged(self) -> tuple[str, ...]:
        """The id that each project is `of`."""
        return tuple(self._tables["projects"].text["of"])

    def values(self, table: str, column: str) -> Floats:
        """A read-only array (periods, rows), with defaults and each period's values applied.

        A blank shortage_cost, below_cost, above_cost, final minimum, x or y is NaN, and a yes
        or no is 1 or 0. For the rules, there is a column for each id.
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
            values = values.take(first_rows(parsed), axis=1) if table == "rules" else values
            values.flags.writeable = False
            self._memo[table, column] = values
        return self._memo[table, column]

    @cached_property
    def graph(self) -> nx.MultiDiGraph:
        """The network, frozen. Nodes have a `kind`, and edges a `kind` and `two_way`.

        A "pipe" is one edge, from `from` to `to`, whose key is its id. A zone's "return" flow has
        the key (zone, "return").
        """
        import networkx as nx

        graph = nx.MultiDiGraph()
        for table in NODE_TABLES:
            graph.add_nodes_from(self.ids(table), kind=TABLES[table].kind)
        both = (self._tables["pipes"].numbers["two_way"] == 1).tolist()
        for id, ends, two_way in zip(self.ids("pipes"), self.pipe_ends, both, strict=True):
            graph.add_edge(*ends, key=id, kind="pipe", two_way=two_way)
        for zone, node in self.returns:
            graph.add_edge(zone, node, key=(zone, "return"), kind="return", two_way=False)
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
        for column in (c.name for c in table.schema.columns.values() if c.type == "flag"):
            words = [{0: "no", 1: "yes"}.get(flag, "") for flag in columns[column].tolist()]
            columns[column] = pd.Series(words, dtype=str)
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
        problems = Problems()
        sheets = with_changes(self._tables, values, self._units, problems)
        if not keep_scenarios:
            del sheets["scenarios"]
        return from_sheets(sheets, problems, self._source)

    @cached_property
    def _scenario_rows(self) -> dict[str, list[int]]:
        return rows_by(self._tables["scenarios"], "scenario")

    @cached_property
    def _scenario_periods(self) -> NDArray[np.intp]:
        index: dict[Any, int] = {period: t for t, period in enumerate(self.periods)}
        return np.array([index[period] for period in periods_of(self._tables["scenarios"])])

    @cached_property
    def scenario_names(self) -> tuple[str, ...]:
        return tuple(self._scenario_rows)

    @cached_property
    def probabilities(self) -> tuple[float, ...]:
        """Of each of `scenario_names`; equal unless the scenarios table gives them."""
        return probabilities_of(self._tables["scenarios"])

    def scenario(self, name: str) -> Case:
        """The case as it is in one scenario. What the scenario leaves out stays as it was."""
        if not isinstance(name, str) or name not in self._scenario_rows:
            names = self.scenario_names
            listed = f"choose from {', '.join(names)}" if names else "it has no scenarios table"
            raise ValueError(
                f"the case has no scenario {name!r}; {suggest(str(name), names, listed)}"
            )
        table, rows = self._tables["scenarios"], self._scenario_rows[name]
        when = self._scenario_periods[rows]
        changes: dict[str, Any] = {}
        positions = {id: k for owner in ID_TABLES for k, id in enumerate(self.ids(owner))}
        for (id, column), series in table.series.items():
            owner = self._ids.places[id][0]
            given = ~np.isnan(series[rows])
            if given.any() and self.varies(owner, column):
                values = self.values(owner, column)[:, positions[id]].copy()
                changes[f"{id}.{column}"] = values
                values[when[given]] = series[rows][given]
            elif given.any():
                changes[f"{id}.{column}"] = series[rows][given][0]
        return self._edited(changes, keep_scenarios=False)


def require_case(given: object) -> None:
    if not isinstance(given, Case):
        raise TypeError(f"expected a Case, not {type(given).__name__}; load one with read_case")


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
