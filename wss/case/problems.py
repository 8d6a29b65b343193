"""Mistakes in users' tables, and how they are worded."""

from __future__ import annotations

import difflib
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from wss.words import joined

MAX_PROBLEMS = 1000
_SHOWN_LENGTH = 80
_MAX_COMPARED = 300
_MAX_SEARCHED = 2_000_000
_MAX_SUGGESTED = 12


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
    """Collects mistakes so that they can be reported at once, and warnings."""

    def __init__(self) -> None:
        super().__init__()
        self.warnings: list[str] = []

    def warn(self, text: str) -> None:
        self.warnings.append(_printable(text))

    def add(self, file: str, row: int | None, column: str | None, value: Any, mend: str) -> None:
        self.append(Problem(file, row, column, None if value is None else show(value), mend))
        if len(self) >= MAX_PROBLEMS:
            self.append(Problem(file, None, None, None, "there may be more; mend these first"))
            raise CaseError(self)

    def raise_any(self) -> None:
        """Files keep the order in which they were first blamed."""
        if self:
            files = {file: i for i, file in enumerate(dict.fromkeys(p.file for p in self))}
            raise CaseError(sorted(dict.fromkeys(self), key=lambda p: (files[p.file], p.row or 0)))


def show(value: Any) -> str:
    return f"{value:.15g}" if type(value) in (float, np.float64) else str(value)


def _shorten(text: str) -> str:
    return text if len(text) <= _SHOWN_LENGTH else text[:_SHOWN_LENGTH] + "..."


def _printable(text: str) -> str:
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


@lru_cache(maxsize=1 << 14)
def fold(name: str) -> str:
    """A name without the differences that headers and file names may have."""
    plain = unicodedata.normalize("NFKC", name).casefold()
    return re.sub(r"[\s_-]+", "_", re.sub("[\u200b-\u200f\ufeff]", "", plain).strip())


class Names:
    """Finds the known names that are most like a mistyped one."""

    def __init__(self, known: Iterable[str]) -> None:
        self._known, self._searched = known, 0

    @cached_property
    def _folded(self) -> dict[str, list[str]]:
        folded: dict[str, list[str]] = {}
        for name in self._known:
            folded.setdefault(fold(name), []).append(name)
        return folded

    def closest(self, name: str, likeness: float = 0.6) -> list[str]:
        """All that are equally near, in the order in which they are known."""
        name, options = fold(name[:_SHOWN_LENGTH]), list(self._folded)
        # With countless mistakes in a huge case, a quick answer is worth more than advice.
        self._searched += len(options) + 20 * min(len(options), _MAX_COMPARED)
        if self._searched > _MAX_SEARCHED:
            return []
        # Spreadsheets turn 007 into 7.
        padded = [option for option in options if option.lstrip("0") == name.lstrip("0")]
        if len(options) > _MAX_COMPARED:
            # A slip spoils one half of a name at most, which makes a quick first sieve.
            start, end = name[: len(name) // 2], name[(len(name) + 1) // 2 :]
            options = [o for o in options if o.startswith(start) or o.endswith(end)]
            options = sorted(options, key=lambda o: abs(len(o) - len(name)))[:_MAX_COMPARED]
        cutoff = likeness if len(name) > 2 else 0.5
        found = padded or difflib.get_close_matches(name, options, _MAX_COMPARED, cutoff)
        scores = {option: difflib.SequenceMatcher(None, option, name).ratio() for option in found}
        best = {option for option in found if scores[option] == scores[found[0]]}
        tied = padded or [option for option in options if option in best]
        return [known for option in tied for known in self._folded[option]]

    def nearest(self, name: str, likeness: float = 0.6) -> str | None:
        return next(iter(self.closest(name, likeness)), None)

    def suggest(self, name: str, otherwise: str) -> str:
        found = self.closest(name)
        return did_you_mean(found) if found else otherwise


def listed(names: Sequence[str], joint: str = "and") -> str:
    """Such as '"a", "b" and "c"'."""
    return joined([f'"{_shorten(name)}"' for name in names], _MAX_SUGGESTED, joint)


def did_you_mean(names: Sequence[str]) -> str:
    return f"did you mean {listed(names, 'or')}?"


def nearest(name: str, known: Iterable[str]) -> str | None:
    return Names(known).nearest(name)


def suggest(name: str, known: Iterable[str], otherwise: str) -> str:
    return Names(known).suggest(name, otherwise)


def composed(name: str) -> str:
    """A name with its accents stored in one way, as é may be one character or two."""
    return unicodedata.normalize("NFC", name)
