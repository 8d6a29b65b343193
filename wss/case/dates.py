"""Dates and months as people and spreadsheets write them."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from functools import lru_cache
from typing import NamedTuple

ORDERS = ("dmy", "mdy", "ymd")
# English, German, French, Spanish, Italian, Portuguese and Dutch.
_MONTHS = (
    "january januar janvier enero gennaio janeiro januari",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_TIME = re.compile(
    r"[t ]+(\d\d?):(\d\d)(?::(\d\d)(?:[.,]\d+)?)? ?(?:([ap])\.?m\.?)? ?(?:z|utc|[+-]\d\d:?\d\d)?$"
)
_FILLER = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(st|nd|rd|th)\b|\b(of|de)\b")
_TOKEN = re.compile(r"q[1-4]|\d{1,9}|[^\W\d_年月日]+")
_ISO = re.compile(r"\d{4}-\d\d-\d\d")
# Two-digit years below this are in the 2000s, as in C's strptime.
_PIVOT = 69


class Reading(NamedTuple):
    """A date, and whether its century is a guess."""

    moment: datetime
    guessed: bool = False


@lru_cache(maxsize=1024)
def month_named(word: str) -> int | None:
    """The number of a month whose name starts with these three or more letters."""
    plain = re.sub("[\u0300-\u036f.]", "", unicodedata.normalize("NFD", word.casefold()))
    found = [
        number
        for number, names in enumerate(_MONTHS, 1)
        if any(name.startswith(plain) for name in names.split())
    ]
    return found[0] if len(found) == 1 and len(plain) > 2 else None


def month_number(text: str) -> int | None:
    """A month by its name or its number."""
    digits = text.removesuffix("月")
    if digits.isdecimal():
        return int(digits) if 1 <= int(digits) <= 12 else None
    return month_named(text)


def iso(moment: datetime) -> str:
    return moment.isoformat(" ").removesuffix(":00").removesuffix(" 00:00")


def from_iso(text: str) -> datetime | None:
    try:
        moment = datetime.fromisoformat(text) if _ISO.match(text) else None
    except ValueError:
        return None
    return moment.replace(tzinfo=None) if moment and moment.tzinfo else moment


def _clock(text: str) -> tuple[str, timedelta]:
    if not (time := _TIME.search(text)):
        return text, timedelta()
    hours = int(time[1]) % 12 + 12 * (time[4] == "p") if time[4] else int(time[1])
    return text[: time.start()], timedelta(0, 3600 * hours + 60 * int(time[2]) + int(time[3] or 0))


def _fields(tokens: list[str], order: str) -> tuple[str, str, str] | None:
    """The year, month and day. `order` only decides what the date itself leaves open."""
    if len(tokens) == 1 and tokens[0].isdecimal() and len(digits := tokens[0]) in (4, 6, 8):
        return digits[:4], digits[4:6] or "1", digits[6:] or "1"
    numbers = [token for token in tokens if token.isdecimal()]
    words = [token for token in tokens if not token.isdecimal()]
    if len(words) > 1 or len(tokens) not in (2, 3):
        return None
    year_first = len(numbers[0]) == 4 or (order == "ymd" and len(numbers[-1]) != 4)
    year, rest = (numbers[0], numbers[1:]) if year_first else (numbers[-1], numbers[:-1])
    if words:
        quarter = re.fullmatch("q([1-4])", words[0])
        month = 3 * int(quarter[1]) - 2 if quarter else month_named(words[0])
        return (year, str(month), [*rest, "1"][0]) if month else None
    if len(rest) == 1:
        return (year, rest[0], "1") if len(year) == 4 else None
    return (year, rest[0], rest[1]) if year_first or order == "mdy" else (year, rest[1], rest[0])


def read(texts: Sequence[str], order: str) -> list[Reading | None]:
    """Each text's date, or None. Two-digit years carry on from the date before them."""
    readings: list[Reading | None] = []
    last = None
    for text in texts:
        reading = None
        if moment := from_iso(text):
            reading = Reading(moment)
        elif text:
            day, time = _clock(unicodedata.normalize("NFKC", text).casefold())
            fields = _fields(_TOKEN.findall(_FILLER.sub(" ", day)), order)
            if fields and len(fields[0]) in (2, 4):
                year, short = int(fields[0]), len(fields[0]) == 2
                if short:
                    first = 1900 + _PIVOT if last is None else last - 50
                    year = first + (year - first) % 100
                with suppress(ValueError, OverflowError):
                    reading = Reading(datetime(year, int(fields[1]), int(fields[2])) + time, short)
        last = reading.moment.year if reading else last
        readings.append(reading)
    return readings


def likeliest(texts: Sequence[str]) -> dict[str, list[Reading | None]]:
    """The different readings of a column that make dates of most of its cells, by order."""
    first = read(texts, "dmy")
    if all(not text or _ISO.match(text) for text in texts):
        return {"dmy": first}
    second = read(texts, "mdy")
    found = {"dmy": first} | ({} if second == first else {"mdy": second})
    fewest = min(readings.count(None) for readings in found.values())
    return {order: readings for order, readings in found.items() if readings.count(None) == fewest}


def order_named(text: str) -> str | None:
    """The order that a pattern such as dd/mm/yyyy or "day first" gives."""
    text = text.casefold()
    for word, letter in (("day", "d"), ("month", "m"), ("year", "y")):
        text = text.replace(word, letter)
    letters = "".join(dict.fromkeys(c for c in text if c in "dmy"))
    return next((order for order in ORDERS if letters and order.startswith(letters)), None)
