"""Which rows make up each scenario, and how likely it is."""

from __future__ import annotations

import math

import numpy as np

from wss.case.problems import Problems, show
from wss.case.tables import Parsed, rows_by

# Lets three scenarios have 0.333333 each.
_ROUNDING = 1e-5


def probabilities_of(table: Parsed) -> tuple[float, ...]:
    groups, given = rows_by(table, "scenario").values(), table.numbers["probability"]
    if not table.holds("probability"):
        return tuple(1 / len(groups) for _ in groups)
    return tuple(float(np.fmax.reduce(given[rows])) for rows in groups)


def check_probabilities(table: Parsed, problems: Problems) -> None:
    if not table.fills("probability"):
        return
    given, before = table.numbers["probability"], len(problems)
    for name, rows in rows_by(table, "scenario").items():
        filled = [i for i in rows if not math.isnan(given[i])]
        if all(table.blank("probability", i) for i in rows):
            mend = f'other scenarios have one, but "{name}" has none; fill it in on one of its rows'
            table.blame(problems, rows[0], "probability", "", mend)
        for i in filled:
            if given[i] != given[filled[0]]:
                other = f'row {table.rows[filled[0]]} gives "{name}" {show(given[filled[0]])}'
                table.blame(problems, i, "probability", given[i], f"{other}; keep one value")
    if len(problems) == before and table.holds("probability"):
        total = math.fsum(probabilities_of(table))
        if abs(total - 1) > _ROUNDING:
            mend = f"the scenarios' probabilities add up to {total:.8g}; make them add up to 1"
            problems.add(table.file, table.header_row, "probability", None, mend)
