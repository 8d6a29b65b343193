"""Checks that span cells, rows or tables. Each skips cells that are already known to be faulty."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator
from typing import Any

import networkx as nx
import numpy as np

from wss.case.problems import Names, Problems, composed, fold, show
from wss.case.schema import ID_TABLES, NODE_TABLES, SUPPLY_TABLES, TABLES
from wss.case.sheet import Floats
from wss.case.tables import Ids, Parsed, periods_of

Tables = dict[str, Parsed]
# A cell: its table, its position there and its header.
Place = tuple[Parsed, int, str]

_TOTALS = ("total", "totals", "grand_total", "subtotal", "sum", "summe", "totale", "итого", "合计")


def check_all(tables: Tables, ids: Ids, problems: Problems, whole: bool, timed: bool) -> None:
    """`whole` and `timed` tell whether all the ids, and the periods, could be read."""
    _match_seasons(tables)
    _required_cells(tables, problems, timed)
    _blank_series(tables, ids, problems)
    _repeats(tables, problems)
    _years_in_order(tables["periods"], problems)
    scenarios = _scenario_rows(tables, problems, timed)
    _fixed_in_scenarios(tables["scenarios"], ids, problems)
    _minimum_below_maximum(tables, ids, scenarios, problems)
    _running_range(tables, problems)
    if whole:
        doubtful = _pipe_ends(tables["pipes"], ids, problems)
        _totals_rows(tables, problems)
        if _supply_and_zone(tables, problems):
            _demand_reached(tables, doubtful, problems)


def _add(problems: Problems, place: Place, value: Any, mend: str) -> None:
    table, index, header = place
    problems.add(table.file, table.rows[index], header, value, mend)


def _match_seasons(tables: Tables) -> None:
    spelled = {composed(season): season for season in tables["periods"].text["season"]}
    text = tables["scenarios"].text
    text["season"] = [spelled.get(composed(season), season) for season in text["season"]]


def _required_cells(tables: Tables, problems: Problems, timed: bool) -> None:
    series = tables["periods"].series
    for name, table in tables.items():
        for column in table.schema.columns.values():
            blank = []
            if column.required:
                blank = [i for i in range(len(table.rows)) if table.blank(column.name, i)]
            mend = "this cell is required; fill it in"
            if blank and name in ID_TABLES and column.varies:
                mend += f", or give the periods table a column <id>.{column.name}"
                ids = table.text["id"]
                blank = [
                    i for i in blank if timed and ids[i] and (ids[i], column.name) not in series
                ]
            if blank and column.name not in table.given and len(blank) == len(table.rows):
                mend = mend.replace("cell is required; fill it in", "column is missing; add it")
                problems.add(table.file, table.header_row, column.name, None, mend)
                continue
            for index in blank:
                owner = table.text["id"][index] if name in ID_TABLES else ""
                _add(problems, (table, index, column.name), "", mend.replace("<id>", owner))


def _blank_series(tables: Tables, ids: Ids, problems: Problems) -> None:
    periods = tables["periods"]
    for (id, column), values in periods.series.items():
        name, index = ids.places[id]
        if not periods.rows:
            mend = "the table has no rows; add one for each period"
            problems.add(periods.file, periods.header_row, f"{id}.{column}", None, mend)
        # For shortage_cost a blank is a value of its own: the demand must be met.
        elif column != "shortage_cost" and tables[name].blank(column, index):
            mend = f'it is blank, and {tables[name].file} gives "{id}" no {column}; fill in either'
            for t in np.flatnonzero(np.isnan(values)).tolist():
                if periods.blank((id, column), t):
                    _add(problems, (periods, t, f"{id}.{column}"), "", mend)


def _repeats(tables: Tables, problems: Problems) -> None:
    def refuse(what: str, mend: str, cells: Iterable[tuple[Hashable, str, Place]]) -> None:
        seen: dict[Hashable, Place] = {}
        for key, value, place in cells:
            if key and (first := seen.setdefault(key, place)) is not place:
                where = f"{first[0].file}, row {first[0].rows[first[1]]}"
                _add(problems, place, value, f"this {what} repeats that of {where}; {mend}")

    def texts(name: str, column: str) -> Iterator[tuple[str, str, Place]]:
        table = tables[name]
        return ((text, text, (table, i, column)) for i, text in enumerate(table.text[column]))

    refuse("id", "rename one", (cell for name in ID_TABLES for cell in texts(name, "id")))
    refuse("setting", "remove one", texts("settings", "key"))
    for name in ("periods", "scenarios"):
        table = tables[name]
        groups = table.text.get("scenario", [""] * len(table.rows))
        cells = [
            ((group, period), f"{period[0]} {period[1]}", (table, i, "season"))
            for i, (group, period) in enumerate(zip(groups, periods_of(table), strict=True))
            if period
        ]
        refuse("period", "remove or rename one", cells)


def _years_in_order(periods: Parsed, problems: Problems) -> None:
    years = periods.numbers["year"]
    for index in np.flatnonzero(years[1:] < years[:-1]).tolist():
        mend = (
            f"the years are out of order, as it follows {years[index]:.0f}; sort the rows by time"
        )
        _add(problems, (periods, index + 1, "year"), years[index + 1], mend)


def _scenario_rows(tables: Tables, problems: Problems, timed: bool) -> dict[int, int]:
    """The index of the period that each row of the scenarios table stands for."""
    table, periods = tables["scenarios"], periods_of(tables["periods"]) or [(1, "1")]
    index = {period: t for t, period in enumerate(periods) if period}
    labels = Names([f"{year} {season}" for year, season in index])
    found = {}
    for i, period in enumerate(periods_of(table)):
        if period in index:
            found[i] = index[period]
        elif period and timed and None not in periods:
            label = f"{period[0]} {period[1]}"
            column = "season" if any(year == period[0] for year, _ in index) else "year"
            mend = labels.suggest(label, "use a year and season of the periods table")
            _add(problems, (table, i, column), label, f"the case has no such period; {mend}")
    return found


def _fixed_in_scenarios(table: Parsed, ids: Ids, problems: Problems) -> None:
    for (id, column), values in table.series.items():
        if TABLES[ids.places[id][0]].columns[column].varies:
            continue
        first: dict[str, float] = {}
        for i in np.flatnonzero(~np.isnan(values)).tolist():
            if first.setdefault(table.text["scenario"][i], values[i]) != values[i]:
                mend = f"{column} cannot vary by period; give one value for the whole scenario"
                _add(problems, (table, i, f"{id}.{column}"), values[i], mend)


def own_values(table: Parsed, column: str) -> Floats:
    """A column of the table itself, with defaults in its blank cells."""
    spec, values = table.schema.columns[column], table.numbers[column]
    if spec.required:
        return values
    default = own_values(table, spec.default) if isinstance(spec.default, str) else spec.default
    return np.where(np.isnan(values), default, values)


def _sound_values(table: Parsed, column: str) -> Floats:
    """As `own_values`, but a faulty cell stays NaN and so compares as in order."""
    values = own_values(table, column).copy()
    if column in table.given:
        gaps = np.flatnonzero(np.isnan(table.numbers[column])).tolist()
        values[[i for i in gaps if not table.blank(column, i)]] = np.nan
    return values


def _minimum_below_maximum(
    tables: Tables, ids: Ids, scenario_periods: dict[int, int], problems: Problems
) -> None:
    periods, scenarios = tables["periods"], tables["scenarios"]
    count = max(len(periods.rows), 1)
    rows = np.array(list(scenario_periods), dtype=int)
    when = np.array(list(scenario_periods.values()), dtype=int)

    def refuse(table: Parsed, index: int, pair: tuple[str, str], values: Any, id: str = "") -> None:
        """Blames the cell that is filled in, or the minimum if both are."""
        low, high = pair
        if not table.blank((id, low) if id else low, index):
            column, value, mend = low, values[0], f"it is above {high} ({show(values[1])})"
        elif not table.blank((id, high) if id else high, index):
            column, value, mend = high, values[1], f"it is below {low} ({show(values[0])})"
        else:
            return
        place = table, index, f"{id}.{column}" if id else column
        _add(problems, place, value, f"{mend}; lower {low} or raise {high}")

    for name in ID_TABLES:
        table = tables[name]
        for pair in table.schema.ordered:
            own = np.array([_sound_values(table, column) for column in pair])
            varied = {
                id
                for id, column in (*periods.series, *scenarios.series)
                if column in pair and ids.places[id][0] == name
            }
            for index in np.flatnonzero(own[0] > own[1]).tolist():
                keys = [(table.text["id"][index], column) for column in pair]
                series = [periods.series[key] for key in keys if key in periods.series]
                if not series or np.isnan(series).all(axis=0).any():
                    refuse(table, index, pair, own[:, index])
            for id in sorted(varied):
                base = np.repeat(own[:, ids.places[id][1], None], count, axis=1)
                if periods.rows:
                    _overlay(base, periods, id, pair, slice(None))
                other = _overlay(base[:, when], scenarios, id, pair, rows)
                if pair[0].endswith("_final_min"):
                    base[0, :-1] = other[0, when < count - 1] = np.nan
                for t in np.flatnonzero(base[0] > base[1]).tolist() if periods.rows else ():
                    refuse(periods, t, pair, base[:, t], id)
                for k in np.flatnonzero(other[0] > other[1]).tolist():
                    refuse(scenarios, rows[k], pair, other[:, k], id)


def _overlay(values: Floats, table: Parsed, id: str, pair: tuple[str, str], rows: Any) -> Floats:
    for target, column in zip(values, pair, strict=True):
        if (series := table.series.get((id, column))) is not None:
            np.copyto(target, series[rows], where=~np.isnan(series[rows]))
    return values


def _running_range(tables: Tables, problems: Problems) -> None:
    """A capacity of 0, or one cut in some periods, switches a supply off on purpose."""
    series = tables["periods"].series
    for table in (tables[name] for name in SUPPLY_TABLES):
        least, most = table.numbers["running_min"], table.numbers["flow_max"]
        for i in np.flatnonzero((least > most) & (most > 0)).tolist():
            if not any((table.text["id"][i], c) in series for c in ("running_min", "flow_max")):
                mend = f"it is above flow_max ({show(most[i])}), so the supply could never run"
                mend += "; lower running_min, or set flow_max to 0 to switch it off"
                _add(problems, (table, i, "running_min"), least[i], mend)


def _pipe_ends(pipes: Parsed, ids: Ids, problems: Problems) -> list[str]:
    """Returns the nodes that the faulty pipes may have been meant to feed."""
    nodes = Names([id for id, (table, _) in ids.places.items() if table != "pipes"])
    doubtful = []
    for end in ("from", "to"):
        for i, name in enumerate(pipes.text[end]):
            id, mend = ids.in_cell(name), None
            if id is None:
                if name:
                    mend = "no node has this id; " + nodes.suggest(name, "add it to a node table")
            elif (table := ids.places[id][0]) == "pipes":
                mend = "this is a pipe; name the node at that end"
            elif end == "to" and table in SUPPLY_TABLES:
                mend = f"a pipe cannot enter a supply, and this is one of the {table}"
                mend += "; swap from and to, or lead it to a junction, reservoir or zone"
            elif end == "to" and id == pipes.text["from"][i]:
                mend = "the pipe ends where it starts; change from or to"
            if mend:
                _add(problems, (pipes, i, end), name, mend)
            if mend or not name:
                # A pipe into a supply is most likely the wrong way round.
                meant = pipes.text["from" if id and end == "to" else "to"][i]
                doubtful.append(ids.in_cell(meant) or nodes.nearest(meant) or "")
            pipes.text[end][i] = id or name
    return doubtful


def _totals_rows(tables: Tables, problems: Problems) -> None:
    piped = {*tables["pipes"].text["from"], *tables["pipes"].text["to"]}
    for table in (tables[name] for name in NODE_TABLES):
        ids = table.text["id"]
        if len(ids) > 1 and ids[-1] not in piped and fold(ids[-1]).rstrip(":") in _TOTALS:
            mend = "this looks like a row of totals, and no pipe uses it; remove the row"
            _add(problems, (table, len(ids) - 1, "id"), ids[-1], mend)


def _supply_and_zone(tables: Tables, problems: Problems) -> bool:
    supplied = any(tables[name].rows for name in SUPPLY_TABLES)
    if not supplied:
        mend = "the case has no supply; add a row to the sources, aquifers or plants table"
        problems.add(tables["sources"].file, None, None, None, mend)
    if not tables["zones"].rows:
        mend = "the case has no zone; add a row with an id and a demand"
        problems.add(tables["zones"].file, None, None, None, mend)
    return supplied


def _demand_reached(tables: Tables, doubtful: list[str], problems: Problems) -> None:
    ends = list(zip(tables["pipes"].text["from"], tables["pipes"].text["to"], strict=True))
    origins = [id for name in NODE_TABLES[:4] for id in tables[name].text["id"]]
    origins += doubtful
    if not all(origins):
        return
    reached = nx.descendants(nx.DiGraph([*ends, *((0, id) for id in origins)]), 0)
    zones = tables["zones"]
    for i, id in enumerate(zones.text["id"]):
        if id and id not in reached:
            own = zones.numbers["demand"][i]
            demand = tables["periods"].series.get((id, "demand"), np.array([own]))
            other = tables["scenarios"].series.get((id, "demand"), np.zeros(0))
            if (np.where(np.isnan(demand), own, demand) > 0).any() or (other > 0).any():
                mend = "it has a demand, but no supply reaches it"
                mend += "; add a pipe to it, or check the from and to of the pipes on its way"
                _add(problems, (zones, i, "id"), id, mend)
