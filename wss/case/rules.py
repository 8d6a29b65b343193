"""Rules: sums of the plan's quantities, held between limits."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from wss.case.problems import Problems, show
from wss.case.schema import QUANTITIES, TABLES
from wss.case.tables import Ids, Key, Parsed, periods_of, rows_by

_LIMITS = ("min", "max", "below_cost", "above_cost")
_NO_VOLUMES = {"level": "a level", "units": "units"}


class Rule(NamedTuple):
    """`over` is "period", "year" or "horizon", and each term is (of, quantity, weight)."""

    id: str
    over: str
    terms: tuple[tuple[str, str, float], ...]


def rules_of(table: Parsed) -> tuple[Rule, ...]:
    text, weights = table.text, np.nan_to_num(table.numbers["weight"], nan=1).tolist()
    terms = list(zip(text["of"], text["quantity"], weights, strict=True))
    return tuple(
        Rule(id, text["over"][rows[0]] or "period", tuple(terms[i] for i in rows))
        for id, rows in rows_by(table, "id").items()
    )


def check_rules(tables: dict[str, Parsed], ids: Ids, problems: Problems) -> None:
    table = tables["rules"]
    _terms(table, ids, problems)
    for rule, rows in zip(rules_of(table), rows_by(table, "id").values(), strict=True):
        _later_rows(table, rows, problems)
        # Where each of the rule's limits and prices is given.
        cells: list[tuple[Parsed, Key, str]] = [
            (table, name, name) for name in _LIMITS if not np.isnan(table.numbers[name][rows[0]])
        ]
        for timed in (tables["periods"], tables["scenarios"]):
            cells += [(timed, (rule.id, n), n) for n in _LIMITS if (rule.id, n) in timed.series]
        _header_units(rule, cells, problems)
        _idle(
            rule,
            {name for _, _, name in cells},
            f"{table.file}, row {table.rows[rows[0]]}",
            problems,
        )
        for owner, key, _ in cells:
            if isinstance(key, tuple) and rule.over != "period":
                _unused_values(rule, owner, key, tables["periods"], problems)


def _terms(table: Parsed, ids: Ids, problems: Problems) -> None:
    for i, (name, quantity) in enumerate(
        zip(table.text["of"], table.text["quantity"], strict=True)
    ):
        if (id := ids.in_cell(name)) is None:
            if name:
                mend = ids.names.suggest(name, "name one node or pipe a row")
                table.blame(problems, i, "of", name, f"no node or pipe has this id; {mend}")
            continue
        table.text["of"][i], home = id, ids.places[id][0]
        own = [known for known, homes in QUANTITIES.items() if home in homes]
        if not own:
            mend = f"a {TABLES[home].kind} has no quantity to sum; name a pipe or another node"
            table.blame(problems, i, "of", name, mend)
        elif quantity and quantity not in own:
            mend = f'"{id}" is one of the {home}, which have no {quantity}; use {" or ".join(own)}'
            table.blame(problems, i, "quantity", quantity, mend)


def _later_rows(table: Parsed, rows: list[int], problems: Problems) -> None:
    """They may repeat what the first row says, as filling down does, but not differ from it."""
    first, over = rows[0], table.text["over"]
    mend = f"a rule's first row holds this; put it in row {table.rows[first]}, or start a new id"
    for i in rows[1:]:
        if over[i] and over[i] != (over[first] or "period"):
            table.blame(problems, i, "over", over[i], mend)
        for name in _LIMITS:
            values = table.numbers[name]
            if not np.isnan(values[i]) and values[i] != values[first]:
                table.blame(problems, i, name, values[i], mend)
            # So that a change to the first row leaves no stale copy.
            values[i] = np.nan


def _header_units(rule: Rule, cells: list[tuple[Parsed, Key, str]], problems: Problems) -> None:
    for table, key, _ in cells:
        mend = ""
        if key in table.units and (
            odd := [_NO_VOLUMES[q] for _, q, _ in rule.terms if q in _NO_VOLUMES]
        ):
            mend = f'the rule "{rule.id}" sums {odd[0]}, so a unit of volume does not fit; drop it'
        elif key in table.given_as_rates and rule.over != "period":
            mend = f'the rule "{rule.id}" runs over the {rule.over}; give a volume, not a rate'
        if mend:
            problems.add(table.file, table.header_row, table.headers[key], None, mend)


def _idle(rule: Rule, given: set[str], place: str, problems: Problems) -> None:
    if not given & {"min", "max"}:
        problems.warn(f'{place}: the rule "{rule.id}" has no min or max, so it limits nothing')
        return
    for cost, limit in (("below_cost", "min"), ("above_cost", "max")):
        if cost in given and limit not in given:
            problems.warn(f'{place}: the rule "{rule.id}" has no {limit}, so it never pays {cost}')


def _unused_values(
    rule: Rule, table: Parsed, key: tuple[str, str], periods: Parsed, problems: Problems
) -> None:
    """A sum takes its limits from its last period, so a value given only earlier is lost."""
    known = [period for period in periods_of(periods) if period]
    last = {year if rule.over == "year" else 0: (year, season) for year, season in known}
    groups = table.text.get("scenario", [""] * len(table.rows))
    when = periods_of(table)
    filled = {(groups[i], when[i]): i for i in np.flatnonzero(~np.isnan(table.series[key]))}
    for (group, period), i in filled.items():
        end = period and last.get(period[0] if rule.over == "year" else 0)
        if end and (group, end) not in filled:
            problems.warn(
                f"{table.file}, row {table.rows[i]}: the {show(table.series[key][i])} under "
                f"{'.'.join(key)} has no effect, as a sum over the {rule.over} takes it from its "
                f"last period, {end[0]} {end[1]}"
            )
            return
