"""Which version of the format a case needs."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from wss.case.schema import FORMAT, ID_TABLES, NEWEST_FORMAT, SETTINGS, SUPPLY_TABLES
from wss.case.tables import Ids, Parsed, all_numbers, settings_of


def needed_format(tables: dict[str, Parsed], ids: Ids) -> int:
    return NEWEST_FORMAT if any(_additions(tables, ids)) else FORMAT


def _additions(tables: dict[str, Parsed], ids: Ids) -> Iterator[bool]:
    """Whether the case uses each thing that format 1 lacks."""
    yield any(SETTINGS[key].since > 1 for key in settings_of(tables["settings"]))
    yield not any(tables[name].rows for name in SUPPLY_TABLES)
    yield not set(tables["aquifers"].text["id"]).isdisjoint(tables["pipes"].text["to"])
    for column, values in all_numbers(tables, ids):
        yield column.since > 1 and not np.isnan(values).all()
        yield column.negative_since > 1 and bool((values < 0).any())
    for name, table in tables.items():
        yield bool(table.rates or (table.rows and table.schema.since > 1))
        for column in table.schema.columns.values():
            yield column.since > 1 and table.holds(column.name)
            if column.all_or_none and name in ID_TABLES and not table.holds(column.name):
                series = tables["periods"].series
                yield any((id, column.name) not in series for id in table.text["id"])
