"""Other values for a case's nodes, pipes and rules."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from wss.case.cells import is_blank
from wss.case.headers import split_unit
from wss.case.problems import Problems
from wss.case.schema import Column
from wss.case.sheet import Sheet
from wss.case.tables import Ids, Parsed, find_series
from wss.case.units import Units, is_percent


def with_changes(
    tables: dict[str, Parsed], values: Mapping[str, Any], units: Units, problems: Problems
) -> dict[str, Sheet]:
    """The tables as sheets, with each `<id>.<column>` set for all periods or for each."""
    ids, count = Ids(tables), max(len(tables["periods"].rows), 1)
    columns = {name: table.columns() for name, table in tables.items()}
    periods = columns["periods"]
    for header, given in values.items():
        try:
            id, column = find_series(header, ids)
            if split_unit(header)[1] is not None:
                _refuse_other_unit(header, column, units)
        except LookupError as error:
            problems.add("values", None, header, None, str(error))
            continue
        cells = np.array([np.nan if given is None else given])
        name, index = ids.places[id]
        key = tables[name].header(column.name)
        single = cells.shape == (1,) or cells.shape == (1, 1) == (1, count)
        if single and key != column.name and not is_blank(cells.item()):
            # The table holds rates, and this is an amount for each period.
            periods[f"{id}.{column.name}"] = [cells.item()] * count
        elif single:
            own = columns[name][key]
            own = columns[name][key] = own if isinstance(own, list) else own.tolist()
            own[index] = cells.item()
            periods.pop(f"{id}.{column.name}", None)
        elif cells.shape == (1, count):
            periods[f"{id}.{column.name}"] = cells[0]
        else:
            mend = f"give one value, or one for each of the {count} periods"
            problems.add("values", None, header, None, f"{mend}, not {cells.size}")
    return {
        name: Sheet(name, list(c), list(c.values()), range(1, len(tables[name].rows) + 1))
        for name, c in columns.items()
    }


def _refuse_other_unit(header: str, column: Column, units: Units) -> None:
    unit = split_unit(header)[1] or ""
    factor, per, money = units.conversion(unit, column)
    if factor != 1 or per or is_percent(unit) or (money and not money.agrees(units.cash)):
        raise LookupError(f'convert the values to {units.of(column)} and drop "({unit})"')
