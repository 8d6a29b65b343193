"""Projects: capacity that the plan may build."""

from __future__ import annotations

import numpy as np

from wss.case.problems import Problems
from wss.case.schema import CAPACITIES, TABLES
from wss.case.tables import Ids, Parsed, periods_of, sound_values


def raised(tables: dict[str, Parsed], ids: Ids) -> set[tuple[str, str]]:
    """The (id, column) of each limit that a project raises."""
    places = ((id, ids.places[id][0]) for id in tables["projects"].text["of"] if id in ids.places)
    return {(id, CAPACITIES[home]) for id, home in places if home in CAPACITIES}


def check_projects(tables: dict[str, Parsed], ids: Ids, problems: Problems, timed: bool) -> None:
    table = tables["projects"]
    for i, name in enumerate(table.text["of"]):
        table.text["of"][i] = ids.in_cell(name) or name
        if name and (mend := _unfit(table.text["of"][i], tables, ids)):
            table.blame(problems, i, "of", name, mend)
    _rates_on_stores(table, ids, problems)
    _whole_units(table, problems)
    periods = periods_of(tables["periods"])
    if timed and None not in periods:
        _timing(table, sorted({period[0] for period in periods if period}) or [1], problems)


def _unfit(id: str, tables: dict[str, Parsed], ids: Ids) -> str | None:
    """Why a project cannot add to it."""
    if id not in ids.places:
        return f"no node or pipe has this id; {ids.names.suggest(id, 'add it to its table')}"
    home, index = ids.places[id]
    if (column := CAPACITIES.get(home)) is None:
        kind = TABLES[home].kind
        return f"a project cannot enlarge this {kind}; name a pipe, supply, treatment or reservoir"
    limits = sound_values(tables[home], column)[index : index + 1]
    if (series := tables["periods"].series.get((id, column))) is not None:
        limits = np.where(np.isnan(series), limits, series)
    if np.isinf(np.append(limits, tables["scenarios"].series.get((id, column), []))).any():
        return (
            f'"{id}" has no finite {column} to add to; give it one for every period in '
            f"{tables[home].file}, which is 0 for something new"
        )
    return None


def _rates_on_stores(table: Parsed, ids: Ids, problems: Problems) -> None:
    for i, id in enumerate(table.text["of"] if "size" in table.rates else ()):
        if ids.places.get(id, ("",))[0] == "reservoirs" and not table.blank("size", i):
            mend = "sizes are rates here, but a reservoir's is a volume; give all as volumes"
            table.blame(problems, i, "of", id, mend)


def _whole_units(table: Parsed, problems: Problems) -> None:
    most, whole = sound_values(table, "units_max"), sound_values(table, "whole") == 1
    for i in np.flatnonzero(whole & (most % 1 > 0)).tolist():
        table.blame(problems, i, "units_max", most[i], "write a whole number, or no under whole")


def _timing(table: Parsed, years: list[int], problems: Problems) -> None:
    first, last, lead = (sound_values(table, c) for c in ("year_min", "year_max", "lead_years"))
    span = f"{years[0]} to {years[-1]}" if len(years) > 1 else f"only {years[0]}"
    for i in np.flatnonzero(first <= last).tolist():
        start = next((year for year in years if first[i] <= year <= last[i]), None)
        if start is None:
            column, value = ("year_max", last[i]) if last[i] < years[0] else ("year_min", first[i])
            mend = f"no year of the case ({span}) is in the project's window; widen it"
            table.blame(problems, i, column, value, mend)
        elif start + lead[i] > years[-1]:
            mend = (
                f"started in {start}, it would serve from {start + lead[i]:.0f}, after the case's "
                f"last year, {years[-1]}; shorten it, add years, or remove the project"
            )
            table.blame(problems, i, "lead_years", lead[i], mend)
