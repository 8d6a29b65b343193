"""The constituents of a case, which decide what columns its other tables have."""

from __future__ import annotations

import re

from wss.case.problems import Problems, fold
from wss.case.schema import ID_TABLES, MAX_CONSTITUENTS, SALINITY, TABLES, twin_names
from wss.case.tables import Parsed

# Results gain a column for each constituent, beside these.
_RESULT_COLUMNS = (
    *("year", "season", "month", "date", "kind", "flow", "supply", "delivered", "shortage"),
    *("removal", "level", "volume", "spill", "cost", "price", "price_note"),
)


def declared(table: Parsed, problems: Problems) -> dict[str, str]:
    """The unit of each constituent whose name is sound, salinity first."""
    units = {SALINITY: "mg/L"}
    taken = {*_RESULT_COLUMNS, *(column for name in ID_TABLES for column in TABLES[name].columns)}
    rows: dict[str, int] = {}
    for i, (name, unit) in enumerate(zip(table.text["name"], table.text["unit"], strict=True)):
        if not name:
            continue
        twins, mend = [fold(twin) for twin in twin_names(name)], ""
        if (first := rows.setdefault(fold(name), i)) != i:
            mend = f"this name repeats that of row {table.rows[first]}; remove one"
        elif fold(name) == SALINITY:
            units[SALINITY] = unit or "mg/L"
        elif re.search(r"[.()\[\]（）]|^[_-]", name):
            mend = "it is part of headers, so it can hold no dot or bracket, nor start with _ or -"
        elif clash := next((twin for twin in twins if twin in taken), None):
            mend = f'it would give a column "{clash}", which already has a meaning; rename it'
        elif len(units) > MAX_CONSTITUENTS:
            mend = f"the limit is {MAX_CONSTITUENTS} constituents; use fewer"
        else:
            units[name] = unit or "mg/L"
            taken.update(twins)
        if mend:
            table.blame(problems, i, "name", name, mend)
    return units
