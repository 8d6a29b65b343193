"""Name each period by its year and season, and find when it starts and how long it lasts."""

from __future__ import annotations

from calendar import isleap, monthrange
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property
from itertools import pairwise

import numpy as np

from wss.case import dates
from wss.case.cells import is_water_year
from wss.case.problems import Problems, composed
from wss.case.sheet import Floats
from wss.case.tables import Parsed, periods_of

#: The season of a period that has no other name.
ONLY_SEASON = "1"
_DAY = timedelta(1)
# Smaller years only count, as in year 1, year 2.
_FIRST_REAL_YEAR = 1000


def label(table: Parsed, order: str | None, problems: Problems) -> None:
    """Fill in year and season from the month or date, and write each date in one way."""
    years, text = table.numbers["year"], table.text
    if not table.fills("year") and not table.fills("date") and table.fills("month"):
        # A month with no year beside it is one such as Jan 2030.
        text["date"], text["month"] = text["month"], text["date"]
        table.given["date"] = table.given.pop("month")
        table.headers["date"] = "month"
    if table.fills("day") and not table.fills("date"):
        parts = zip(years.tolist(), text["month"], table.numbers["day"].tolist(), strict=True)
        table.given["date"] = text["date"] = [
            f"{year:04.0f}-{month}-{day:.0f}" if month else "" for year, month, day in parts
        ]
        table.headers["date"] = "day"
    table.numbers["day"] = np.full(len(table.rows), np.nan)
    finest = next((name for name in ("date", "month") if table.fills(name)), None)
    if finest == "date":
        _read_dates(table, order, problems)
    if finest and (not table.fills("season") or _repeats(table)):
        if table.fills("season"):
            problems.warn(f"{table.file}: seasons repeat in a year, so {finest}s name the periods")
        named = finest == "date" and table.fills("month") and not _repeats(table, "month")
        source = "month" if named else finest
        text["season"], table.given["season"] = list(text[source]), table.given[source]
        table.headers["season"] = table.headers.get(source, source)
    elif not table.fills("season"):
        text["season"] = [ONLY_SEASON] * len(table.rows)
        table.given.pop("season", None)
    if "days" in table.numbers and _has_water_years(table):
        # Only the spelling of the year tells which February it holds, and that is not kept.
        table.numbers["days"] = Timeline(table).days


def _has_water_years(table: Parsed) -> bool:
    return any(map(is_water_year, set(map(str, table.given.get("year", ())))))


def _repeats(table: Parsed, column: str = "season") -> bool:
    groups = table.text.get("scenario", [""] * len(table.rows))
    keys = zip(groups, table.numbers["year"].tolist(), table.text[column], strict=True)
    return len(set(keys)) < len(table.rows)


def _read_dates(table: Parsed, order: str | None, problems: Problems) -> None:
    texts, header = table.text["date"], table.headers.get("date", "date")
    order = dates.order_named(table.units.get("date", "")) or order
    found = {order: dates.read(texts, order)} if order else dates.likeliest(texts)
    readings, *others = found.values()
    if others:
        i, *pair = next(
            (i, a, b) for i, (a, b) in enumerate(zip(readings, *others, strict=True)) if a != b
        )
        both = " or ".join(f"{r.moment.day} {r.moment:%B}" for r in pair if r)
        mend = f"day and month could be swapped here ({both})"
        if None in pair:
            mend = "some dates have the day first and others the month"
        mend += '; write dates as 2030-01-31, or add the setting "date_order" with dmy or mdy'
        problems.add(table.file, table.rows[i], header, texts[i], mend)
        readings = [None] * len(texts)
    years, own_years = table.numbers["year"], table.fills("year")
    for i, (text, reading) in enumerate(zip(texts, readings, strict=True)):
        mend = ""
        if reading is None:
            if text and not others:
                mend = "this is not a date; write it as 2030-01-31"
                if text.partition(".")[0].isdecimal() and len(text.partition(".")[0]) == 5:
                    mend = "this looks like a spreadsheet's count of days; format it as a date"
        elif not own_years:
            years[i] = reading.moment.year
        elif abs(years[i] - reading.moment.year) > 1:
            mend = f"it is not in the row's year, {years[i]:.0f}; mend either"
        if mend:
            problems.add(table.file, table.rows[i], header, text, mend)
    if guessed := [reading.moment for reading in readings if reading and reading.guessed]:
        span = f"{dates.iso(min(guessed))} to {dates.iso(max(guessed))}"
        problems.warn(f"{table.file}: its years have two digits, and were read as {span}")
    table.text["date"] = [dates.iso(reading.moment) if reading else "" for reading in readings]


def match_scenarios(scenarios: Parsed, periods: Parsed) -> None:
    """Give each row the year and season of the period that it means, however it spells it."""
    known = periods_of(periods)
    by_date = {date: p for date, p in zip(periods.text["date"], known, strict=True) if date and p}
    if any(scenarios.text["date"]) and not by_date:
        starts = Timeline(periods).starts or ()
        by_date = {dates.iso(start): p for start, p in zip(starts, known, strict=False) if p}
    spelled = {composed(season): season for season in periods.text["season"]}
    if any(scenarios.text["month"]):
        months = {dates.month_number(season): season for season in spelled.values()}
        for month in set(scenarios.text["month"]):
            if (number := dates.month_number(month)) and number in months:
                spelled.setdefault(composed(month), months[number])
    seasons = scenarios.text["season"]
    for i, date in enumerate(scenarios.text["date"]):
        if date in by_date:
            scenarios.numbers["year"][i], seasons[i] = by_date[date]
        else:
            seasons[i] = spelled.get(composed(seasons[i]), seasons[i])


def _months_later(moment: datetime, count: int) -> datetime:
    year, month = divmod(12 * moment.year + moment.month - 1 + count, 12)
    return moment.replace(year, month + 1, min(moment.day, monthrange(year, month + 1)[1]))


def _months_between(first: datetime, second: datetime) -> int:
    return 12 * (second.year - first.year) + second.month - first.month


def _increasing(moments: Sequence[datetime]) -> bool:
    return all(a < b for a, b in pairwise(moments))


@dataclass
class Timeline:
    """The calendar of a periods table that has been labelled."""

    table: Parsed

    @cached_property
    def _years(self) -> list[int]:
        """Empty unless all are real years, with room for the one after."""
        years = self.table.numbers["year"]
        real = ((years >= _FIRST_REAL_YEAR) & (years < 9000)).all()
        return years.astype(int).tolist() if real else []

    @cached_property
    def _dated(self) -> list[datetime]:
        """When each period starts and then when the last ends, as far as dates tell."""
        texts = self.table.text["date" if any(self.table.text["date"]) else "season"]
        moments = [moment for moment in map(dates.from_iso, texts) if moment]
        if len(moments) < len(texts) or not self._years or not _increasing(moments):
            return []
        if len(moments) == 1:
            return moments
        if all((moment + _DAY).day == 1 and moment.hour == 0 for moment in moments):
            # Records by month or year often carry the last day of each.
            ends = [moment + _DAY for moment in moments]
            return [_months_later(ends[0], -_months_between(*ends[:2])), *ends]
        before, last = moments[-2:]
        if len({(moment.day, moment.time()) for moment in moments}) == 1:
            return [*moments, _months_later(last, min(_months_between(before, last), 9999))]
        return [*moments, last + min(last - before, datetime.max - last)]

    @cached_property
    def _monthly(self) -> list[datetime]:
        """When each period starts, if it is a month of a calendar year or of a water year."""
        text = self.table.text
        names = text["month"] if any(text["month"]) else text["season"]
        # Seasons 1 and 2 are not January and February.
        numbered = any(text["month"]) or len(set(names)) == 12
        months = [m for m in map(dates.month_number if numbered else dates.month_named, names) if m]
        if not self._years or len(months) < len(names):
            return []
        pairs = list(zip(self._years, months, strict=True))
        opening = next((month for year, month in pairs if year != pairs[0][0]), months[0])
        for first in (1, opening):
            starts = [datetime(year + (month < first), month, 1) for year, month in pairs]
            if _increasing(starts):
                return starts
        return []

    @cached_property
    def starts(self) -> list[datetime] | None:
        return self._dated[: len(self.table.rows)] or self._monthly or None

    @cached_property
    def days(self) -> Floats:
        """Each period's length, or NaN where neither the table nor its calendar tells."""
        given = self.table.numbers["days"]
        if not np.isnan(given).any():
            return given if len(given) else np.array([np.nan])
        return np.where(np.isnan(given), self._calendar_days() or np.nan, given)

    def _calendar_days(self) -> list[float]:
        if self._dated:
            return [(end - start) / _DAY for start, end in pairwise(self._dated)]
        water = _has_water_years(self.table)
        if starts := self._monthly:
            # With gaps, a month could stand for itself or for all up to the next.
            unbroken = _months_between(starts[0], starts[-1]) == len(starts) - 1
            # October to September of "2031" could start in 2030 or in 2031.
            placed = water or [start.year for start in starts] == self._years
            return [monthrange(s.year, s.month)[1] for s in starts] if unbroken and placed else []
        if self._yearly and all(b == a + 1 for a, b in pairwise(self._years)):
            # February falls in the second half of a water year.
            return [365 + isleap(year + water) for year in self._years]
        return []

    @property
    def _yearly(self) -> bool:
        seasons, text = set(self.table.text["season"]), self.table.text
        return seasons == {ONLY_SEASON} and not any(text["month"]) and not any(text["date"])

    def lengths(self, per: str) -> Floats:
        """How many days, months or years each period lasts."""
        days = self.days
        if per == "day":
            return days
        if self._yearly and np.isnan(days).all():
            years = np.ones(len(days))
        else:
            # The periods of a whole year share exactly one year's amount.
            _, year = np.unique(self.table.numbers["year"], return_inverse=True)
            total = np.bincount(year, days)[year] if len(year) else days
            years = days / np.where((total >= 360) & (total <= 366), total, 365.25)
        return years if per == "year" else np.where((days >= 28) & (days <= 31), 1.0, 12 * years)
