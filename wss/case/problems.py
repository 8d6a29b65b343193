"""Mistakes in users' tables, and how they are worded."""

from __future__ import annotations

import difflib
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

MAX_PROBLEMS = 1000
_SHOWN_LENGTH = 80
_MAX_COMPARED = 300


@dataclass(frozen=True)
class Problem:
    """One mistake. `row` counts as a spreadsheet does, or from 1 in a table given in Python."""

    file: str
    row: int | None
    column: str | None
    value: str | None
    mend: str

    def __str__(self) -> str:
        place = [self.file]
        if self.row is not None:
            place.append(f"row {self.row}")
        if self.column is not None:
            place.append(f"column {_shorten(self.column)}")
        if self.value is not None:
            place.append(f'value "{_shorten(self.value)}"')
        return _printable(f"{', '.join(place)}: {self.mend}")


class CaseError(ValueError):
    """A case or a saved plan has mistakes; `problems` holds them all."""

    def __init__(self, problems: Iterable[Problem]) -> None:
        self.problems = tuple(problems)
        super().__init__(self.problems)

    def __str__(self) -> str:
        if len(self.problems) == 1:
            return str(self.problems[0])
        return "\n  ".join([f"{len(self.problems)} problems:", *map(str, self.problems)])


class Problems(list[Problem]):
    """Collects mistakes so that they can be reported at once."""

    def add(self, file: str, row: int | None, column: str | None, value: Any, mend: str) -> None:
        self.append(Problem(file, row, column, None if value is None else show(value), mend))
        if len(self) >= MAX_PROBLEMS:
            self.append(Problem(file, None, None, None, "there may be more; mend these first"))
            raise CaseError(self)

    def raise_any(self) -> None:
        if self:
            raise CaseError(sorted(dict.fromkeys(self), key=lambda p: (p.file, p.row or 0)))


def show(value: Any) -> str:
    return f"{value:.15g}" if isinstance(value, float) else str(value)


def _shorten(text: str) -> str:
    return text if len(text) <= _SHOWN_LENGTH else text[:_SHOWN_LENGTH] + "..."


def _printable(text: str) -> str:
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


@lru_cache(maxsize=1 << 14)
def fold(name: str) -> str:
    """A name without the differences that headers and file names may have."""
    plain = unicodedata.normalize("NFKC", name).casefold()
    return re.sub(r"[\s_-]+", "_", re.sub("[\u200b-\u200f\ufeff]", "", plain).strip())


def nearest(name: str, known: Iterable[str]) -> str | None:
    name = fold(name[:_SHOWN_LENGTH])
    folded = {fold(option): option for option in known}
    options = list(folded)
    if len(options) > _MAX_COMPARED:
        # A slip spoils one end of a name at most, which makes a quick first sieve.
        start, end = name[: len(name) // 2], name[(len(name) + 1) // 2 :]
        options = [option for option in options if option.startswith(start) or option.endswith(end)]
        options = sorted(options, key=lambda option: abs(len(option) - len(name)))[:_MAX_COMPARED]
    if name.isdigit():
        # Spreadsheets turn 007 into 7.
        for option in folded:
            if option.lstrip("0") == name.lstrip("0"):
                return folded[option]
    found = difflib.get_close_matches(name, options, n=1, cutoff=0.5)
    return folded[found[0]] if found else None


def suggest(name: str, known: Iterable[str], otherwise: str) -> str:
    found = nearest(name, known)
    return otherwise if found is None else f'did you mean "{found}"?'
