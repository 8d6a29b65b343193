"""Bring the numbers under headers such as "demand (ML/d)" into the case's own units."""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from wss.case.cells import currency_signs
from wss.case.problems import Problems
from wss.case.schema import MAX_NUMBER, Column
from wss.case.sheet import Floats
from wss.case.spellings import Money
from wss.case.tables import Ids, Key, Parsed, periods_of, settings_of
from wss.case.timeline import Timeline
from wss.case.units import Conversion, Units


def _columns(tables: dict[str, Parsed], ids: Ids) -> Iterator[tuple[Parsed, Key, Column]]:
    for table in tables.values():
        for key in table.given:
            if isinstance(key, tuple):
                yield table, key, ids.schema(key[0]).columns[key[1]]
            elif key != "date":
                yield table, key, table.schema.columns[key]


def convert(tables: dict[str, Parsed], ids: Ids, units: Units, problems: Problems) -> None:
    timeline = Timeline(tables["periods"])
    # If the periods are faulty, that is why they have no length.
    timed = all(problem.file != timeline.table.file for problem in problems)
    paid: list[tuple[Money, Parsed, Key]] = []
    unitless_costs = False
    for table, key, column in _columns(tables, ids):
        if "$" in column.unit:
            signs = currency_signs(table.given[key])
            paid += [(Money(Fraction(1), sign), table, key) for sign in signs]
            unitless_costs |= key not in table.units and bool(np.nansum(abs(_values(table, key))))
        if key not in table.units:
            continue
        try:
            conversion = units.conversion(table.units[key], column)
            if conversion.money:
                paid.append((conversion.money, table, key))
            if not column.is_text:
                _apply(conversion, table, key, timeline, timed)
        except LookupError as error:
            problems.add(table.file, table.header_row, table.headers[key], None, str(error))
            if not column.is_text:
                # Or numbers in no known unit would be compared with others.
                _values(table, key)[:] = np.nan
    settings = tables["settings"]
    unpriced = "money_unit" not in settings_of(settings)
    _settle_currency(settings, units, paid, problems)
    if unpriced and unitless_costs and units.volume not in ("MCM", "GL"):
        price = Units.of_settings(settings_of(settings), {}).price
        problems.warn(f"{settings.file}: there is no money_unit, so unit costs are read as {price}")


def _values(table: Parsed, key: Key) -> Floats:
    return table.series[key] if isinstance(key, tuple) else table.numbers[key]


def _apply(
    conversion: Conversion, table: Parsed, key: Key, timeline: Timeline, timed: bool
) -> None:
    values = _values(table, key)
    # In two steps, 4,000 ML come to exactly 4 MCM.
    values *= float(conversion.factor.numerator)
    values /= float(conversion.factor.denominator)
    if conversion.per:
        table.given_as_rates.add(key)
        lengths = timeline.lengths(conversion.per)
        if np.isnan(lengths).any():
            if not timed:
                values[:] = np.nan
                return
            raise LookupError(
                f"{table.units[key]} is a rate, so each period needs a length; "
                "give the periods table a column days, or a column date"
            )
        if isinstance(key, str):
            table.rates[key] = conversion.per, lengths
        elif table is timeline.table:
            values *= lengths[: len(values)]
        else:
            by_period = dict(zip(periods_of(timeline.table), lengths.tolist(), strict=False))
            values *= [by_period.get(period, 1) for period in periods_of(table)]
    if (np.isfinite(values) & (abs(values) > MAX_NUMBER)).any():
        raise LookupError(f"in the case's units, a value here is beyond {MAX_NUMBER:g}")


def _settle_currency(
    settings: Parsed, units: Units, paid: list[tuple[Money, Parsed, Key]], problems: Problems
) -> None:
    """Without a money_unit, the currency that the tables name becomes the case's."""
    stated = "money_unit" in settings_of(settings)
    seen = {units.cash.currency: (units.cash, "the setting money_unit")} if stated else {}
    for money, table, key in paid:
        clash = next((found for found in seen.values() if not money.agrees(found[0])), None)
        if clash:
            mend = f"it is in {money.symbol}, but {clash[1]} has {clash[0].symbol}"
            mend += "; a case has one currency, so convert the values"
            problems.add(table.file, table.header_row, table.headers[key], None, mend)
        elif money.currency:
            seen.setdefault(money.currency, (money, f"{table.file}, column {table.headers[key]}"))
    named = [money.symbol for money, _ in seen.values() if money.symbol not in ("$", "USD")]
    if named and not stated:
        symbol = named[0]
        settings.rows.append(len(settings.rows) + 1)
        row = {"key": "money_unit", "value": f"M{symbol}" if len(symbol) == 1 else f"M {symbol}"}
        for name, texts in settings.text.items():
            texts.append(row.get(name, ""))
            settings.given[name] = list(texts)
