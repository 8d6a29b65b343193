"""What is legal, but more often a slip than meant."""

from __future__ import annotations

import numpy as np

from wss.case.problems import Problems, show
from wss.case.tables import Ids, Parsed, all_numbers
from wss.case.timeline import Timeline


def warn_of_oddities(tables: dict[str, Parsed], ids: Ids, problems: Problems) -> None:
    _own_columns(tables, problems)
    _overfull(tables["reservoirs"], "volume", tables["periods"], problems)
    _overfull(tables["aquifers"], "level", tables["periods"], problems)
    _idle_limits(tables, ids, problems)
    _gaps_in_dates(tables["periods"], problems)


def _own_columns(tables: dict[str, Parsed], problems: Problems) -> None:
    files: dict[str, list[str]] = {}
    for table in tables.values():
        for header in dict.fromkeys(table.own_columns):
            files.setdefault(header, []).append(table.file)
    groups: dict[str, list[str]] = {}
    for header, places in files.items():
        groups.setdefault(" and ".join(places), []).append(f'"{header}"')
    for place, headers in groups.items():
        noun = "columns" if len(headers) > 1 else "column"
        problems.warn(f"{place}: left alone as your own {noun}: {', '.join(headers)}")


def _overfull(table: Parsed, what: str, periods: Parsed, problems: Problems) -> None:
    initial, most = table.numbers[f"{what}_initial"], table.numbers[f"{what}_max"].copy()
    for i, id in enumerate(table.text["id"]):
        first = periods.series.get((id, f"{what}_max"), [np.nan])[0]
        most[i] = most[i] if np.isnan(first) else first
        if initial[i] > most[i]:
            problems.warn(
                f'{table.file}, row {table.rows[i]}: "{id}" has a {what}_initial of '
                f"{show(initial[i])}, above its {what}_max of {show(most[i])}, "
                "so it must shed the excess in the first period"
            )


def _idle_limits(tables: dict[str, Parsed], ids: Ids, problems: Problems) -> None:
    carried, limited = set(), {}
    for column, values in all_numbers(tables, ids):
        if column.unit == "mg/L" and (np.isfinite(values) & (values > 0)).any():
            if column.name in (f"{column.constituent}_min", f"{column.constituent}_max"):
                limited[column.constituent] = column.name
            else:
                carried.add(column.constituent)
    for name, limit in limited.items():
        if name not in carried:
            problems.warn(f"there is a {limit}, but no water in the case has any {name}")


def _gaps_in_dates(periods: Parsed, problems: Problems) -> None:
    if any(periods.text["date"]) and np.isnan(periods.numbers["days"]).all():
        days = Timeline(periods).days
        usual = np.median(days)
        long = np.flatnonzero(days > 1.5 * usual)
        if 0 < len(long) <= len(days) / 5:
            problems.warn(
                f"{periods.file}, row {periods.rows[long[0]]}: this period lasts "
                f"{days[long[0]]:g} days, up to the next date, while most last {usual:g}; "
                f"are rows missing? There are {len(long):,} such gaps in all"
            )
