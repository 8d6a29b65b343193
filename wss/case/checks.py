"""Checks that span cells, rows or tables. Each skips cells that are already known to be faulty."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator
from typing import Any

import numpy as np

from wss.case.network_checks import check_network
from wss.case.problems import Names, Problems, show
from wss.case.projects import check_projects, raised
from wss.case.rules import check_rules
from wss.case.scenarios import check_probabilities
from wss.case.schema import ID_TABLES, SUPPLY_TABLES
from wss.case.sheet import Floats
from wss.case.tables import Ids, Parsed, first_rows, gives_any, periods_of, sound_values
from wss.case.timeline import ONLY_SEASON

Tables = dict[str, Parsed]
# A cell: its table, its position there and its header.
Place = tuple[Parsed, int, str]


def check_all(tables: Tables, ids: Ids, problems: Problems, whole: bool, timed: bool) -> None:
    """`whole` and `timed` tell whether all the ids, and the periods, could be read."""
    _required_cells(tables, problems, timed)
    _blank_series(tables, ids, problems)
    _repeats(tables, ids, problems)
    _in_time_order(tables["periods"], problems)
    scenarios = _scenario_rows(tables, problems, timed)
    _fixed_in_scenarios(tables["scenarios"], ids, problems)
    check_probabilities(tables["scenarios"], problems)
    if whole:
        check_projects(tables, ids, problems, timed)
    _minimum_below_maximum(tables, ids, scenarios, problems)
    _running_range(tables, raised(tables, ids), problems)
    _treatment_needs_salt(tables, problems)
    if whole:
        check_network(tables, ids, problems)
        check_rules(tables, ids, problems)


def _required_cells(tables: Tables, problems: Problems, timed: bool) -> None:
    series = tables["periods"].series
    for name, table in tables.items():
        dated = table.schema.series and table.fills("date")
        for column in table.schema.columns.values():
            mend = "this cell is required; fill it in"
            if column.all_or_none and table.fills(column.name):
                mend = "other rows fill this column, so this cell is required; fill it in"
            elif dated and column.name == "date":
                pass
            elif not column.required or (
                dated and column.name == "year" and not table.fills("year")
            ):
                continue
            blank = table.blanks(column.name)
            if blank and name in ID_TABLES and column.varies:
                mend += f", or give the periods table a column <id>.{column.name}"
                ids = table.text["id"]
                blank = [
                    i for i in blank if timed and ids[i] and (ids[i], column.name) not in series
                ]
            if blank and column.name not in table.given and len(blank) == len(table.rows):
                mend = mend.replace("cell is required; fill it in", "column is missing; add it")
                mend += ", or a column date" if column.name == "year" else ""
                problems.add(table.file, table.header_row, column.name, None, mend)
                continue
            if dated and column.name == "season":
                blank = [i for i in blank if not table.blank("date", i)]
            for index in blank:
                owner = table.text["id"][index] if name in ID_TABLES else ""
                table.blame(problems, index, column.name, "", mend.replace("<id>", owner))


def _blank_series(tables: Tables, ids: Ids, problems: Problems) -> None:
    periods = tables["periods"]
    for (id, column), values in periods.series.items():
        name, index = ids.places[id]
        if not periods.rows:
            mend = "the table has no rows; add one for each period"
            problems.add(periods.file, periods.header_row, f"{id}.{column}", None, mend)
        # For these a blank is a value of its own: the demand must be met, or there is no limit.
        elif column != "shortage_cost" and name != "rules" and tables[name].blank(column, index):
            mend = f'it is blank, and {tables[name].file} gives "{id}" no {column}; fill in either'
            for t in np.flatnonzero(np.isnan(values)).tolist():
                if periods.blank((id, column), t):
                    periods.blame(problems, t, f"{id}.{column}", "", mend)


def _repeats(tables: Tables, ids: Ids, problems: Problems) -> None:
    def refuse(what: str, mend: str, cells: Iterable[tuple[Hashable, str, Place]]) -> None:
        seen: dict[Hashable, Place] = {}
        for key, value, place in cells:
            if key and (first := seen.setdefault(key, place)) is not place:
                where = f"{first[0].file}, row {first[0].rows[first[1]]}"
                place[0].blame(
                    problems, *place[1:], value, f"this {what} repeats that of {where}; {mend}"
                )

    def texts(name: str, column: str) -> Iterator[tuple[str, str, Place]]:
        table = tables[name]
        cells = table.text[column]
        rows = first_rows(table) if name == "rules" else range(len(cells))
        return ((cells[i], cells[i], (table, i, column)) for i in rows)

    if len(ids.places) < sum(len(first_rows(tables[name])) for name in ID_TABLES):
        refuse("id", "rename one", (cell for name in ID_TABLES for cell in texts(name, "id")))
    refuse("setting", "remove one", texts("settings", "key"))
    for name in ("periods", "scenarios"):
        table = tables[name]
        groups = table.text.get("scenario", [""] * len(table.rows))
        keys = list(zip(groups, periods_of(table), strict=True))
        if len(set(keys)) == len(keys):
            continue
        named = "season" in table.given
        header = table.headers["season"] if named else "year"
        cells = [
            (key, _period_name(key[1]), (table, i, header)) for i, key in enumerate(keys) if key[1]
        ]
        refuse("period", "remove or rename one" if named else "add a column season", cells)


def _period_name(period: tuple[int, str]) -> str:
    year, season = period
    return season if season.startswith(f"{year}-") else f"{year} {season}"


def _in_time_order(periods: Parsed, problems: Problems) -> None:
    years, dates = periods.numbers["year"], periods.text["date"]
    late = [i for i in range(1, len(dates)) if dates[i] and dates[i] < dates[i - 1]]
    for i in late:
        mend = f"the dates are out of order, as it follows {dates[i - 1]}; sort the rows by time"
        periods.blame(problems, i, periods.headers["date"], dates[i], mend)
    for i in [] if late else np.flatnonzero(years[1:] < years[:-1]).tolist():
        mend = f"the years are out of order, as it follows {years[i]:.0f}; sort the rows by time"
        periods.blame(problems, i + 1, "year", years[i + 1], mend)


def _scenario_rows(tables: Tables, problems: Problems, timed: bool) -> dict[int, int]:
    """The index of the period that each row of the scenarios table stands for."""
    table, periods = tables["scenarios"], periods_of(tables["periods"]) or [(1, ONLY_SEASON)]
    index = {period: t for t, period in enumerate(periods) if period}
    if table.rows and "season" not in table.given and any(s != ONLY_SEASON for _, s in index):
        mend = "this column is missing; add it, as the periods have seasons"
        problems.add(table.file, table.header_row, "season", None, mend)
        return {}
    labels, years = Names(map(_period_name, index)), {year for year, _ in index}
    sound = timed and None not in periods
    found = {}
    for i, period in enumerate(periods_of(table)):
        if period in index:
            found[i] = index[period]
        elif period and sound:
            label = _period_name(period)
            column = table.headers.get("season", "year") if period[0] in years else "year"
            mend = labels.suggest(label, "use a year and season of the periods table")
            table.blame(problems, i, column, label, f"the case has no such period; {mend}")
    return found


def _fixed_in_scenarios(table: Parsed, ids: Ids, problems: Problems) -> None:
    for (id, column), values in table.series.items():
        if ids.schema(id).columns[column].varies:
            continue
        first: dict[str, float] = {}
        for i in np.flatnonzero(~np.isnan(values)).tolist():
            if first.setdefault(table.text["scenario"][i], values[i]) != values[i]:
                mend = f"{column} cannot vary by period; give one value for the whole scenario"
                table.blame(problems, i, f"{id}.{column}", values[i], mend)


def lengths(table: Parsed, column: str, count: int) -> Floats:
    """What turns a column's own values into each period's: 1, unless they are rates."""
    return table.rates[column][1] if column in table.rates else np.ones(count)


def _minimum_below_maximum(
    tables: Tables, ids: Ids, scenario_periods: dict[int, int], problems: Problems
) -> None:
    periods, scenarios = tables["periods"], tables["scenarios"]
    count, enlarged = max(len(periods.rows), 1), raised(tables, ids)
    rows = np.array(list(scenario_periods), dtype=int)
    when = np.array(list(scenario_periods.values()), dtype=int)

    def refuse(table: Parsed, index: int, pair: tuple[str, str], values: Any, id: str = "") -> None:
        """Blames the cell that is filled in, or the minimum if both are."""
        low, high = pair
        if (id or table.text["id"][index], high) in enlarged:
            return
        if not table.blank((id, low) if id else low, index):
            column, value, mend = low, values[0], f"it is above {high} ({show(values[1])})"
        elif not table.blank((id, high) if id else high, index):
            column, value, mend = high, values[1], f"it is below {low} ({show(values[0])})"
        else:
            return
        header = f"{id}.{column}" if id else column
        table.blame(problems, index, header, value, f"{mend}; lower {low} or raise {high}")

    for name in ID_TABLES:
        table = tables[name]
        for pair in table.schema.ordered if table.rows else ():
            own = np.array([sound_values(table, column) for column in pair])
            varied = {
                id
                for id, column in (*periods.series, *scenarios.series)
                if column in pair and ids.places[id][0] == name
            }
            spans = np.array([lengths(table, column, count) for column in pair])
            # The period in which the minimum is largest beside the maximum.
            worst = own * spans[:, np.argmax(spans[0] / spans[1]), None]
            for index in np.flatnonzero(worst[0] > worst[1]).tolist():
                keys = [(table.text["id"][index], column) for column in pair]
                series = [periods.series[key] for key in keys if key in periods.series]
                if not series or np.isnan(series).all(axis=0).any():
                    refuse(table, index, pair, worst[:, index])
            for id in sorted(varied):
                base = own[:, ids.places[id][1], None] * spans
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


def _running_range(tables: Tables, enlarged: set[tuple[str, str]], problems: Problems) -> None:
    """A capacity of 0, or one cut in some periods, switches a supply off on purpose."""
    changing = enlarged | tables["periods"].series.keys()
    for table in (tables[name] for name in SUPPLY_TABLES):
        count = max(len(tables["periods"].rows), 1)
        spans = [lengths(table, column, count) for column in ("running_min", "flow_max")]
        best = np.argmin(spans[0] / spans[1])
        least = table.numbers["running_min"] * spans[0][best]
        most = table.numbers["flow_max"] * spans[1][best]
        for i in np.flatnonzero((least > most) & (most > 0)).tolist():
            if not any((table.text["id"][i], c) in changing for c in ("running_min", "flow_max")):
                mend = f"it is above flow_max ({show(most[i])}), so the supply could never run"
                mend += "; lower running_min, or set flow_max to 0 to switch it off"
                table.blame(problems, i, "running_min", least[i], mend)


def _treatment_needs_salt(tables: Tables, problems: Problems) -> None:
    """The cost of treating water to a salinity of 0 is infinite."""
    plants, periods = tables["plants"], tables["periods"]
    if plants.fills("feed_salinity"):
        return
    for i in np.flatnonzero(gives_any(tables, "plants", "quality_cost")).tolist():
        if (plants.text["id"][i], "feed_salinity") not in periods.series:
            mend = "a quality_cost depends on it; fill it in, or leave the quality_cost out"
            plants.blame(problems, i, "feed_salinity", "", mend)
