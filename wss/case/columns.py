"""What the schema says of a column and of a table."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from math import inf
from typing import Any, Literal

from wss.case.problems import fold

SALINITY = "salinity"


@dataclass(frozen=True)
class Column:
    """`default` is NaN where a blank means "none", or the name of the column to copy.

    `unit` is the one that it has in a case of MCM, M$ and mg/L.
    """

    name: str
    unit: str
    meaning: str
    type: Literal["name", "note", "number", "integer", "flag"] = "number"
    required: bool = False
    default: float | str = 0.0
    low: float = 0.0
    high: float = inf
    # Whether the range leaves out its ends. A closed end at infinity lets users write `inf`.
    open_low: bool = False
    open_high: bool = True
    varies: bool = True
    # Whether it is an amount in each period, which a header may give as a rate.
    accrues: bool = False
    # Whether a blank is a mistake once another row fills the column.
    all_or_none: bool = False
    # The format that brought the column, and the one that first let it be negative.
    since: int = 1
    negative_since: int = 1
    # The words that a name may be, if they are fixed.
    choices: tuple[str, ...] = ()
    # What a concentration or a removal is of.
    constituent: str = SALINITY
    # Set while reading a column of fractions whose header says (%).
    in_percent: bool = False

    @property
    def is_text(self) -> bool:
        return self.type in ("name", "note")

    def allows(self, value: Any) -> Any:
        """Whether a number, or each of an array, is in range."""
        above = value > self.low if self.open_low else value >= self.low
        return above & (value < self.high if self.open_high else value <= self.high)

    @property
    def range(self) -> str:
        ends = []
        if self.low > -inf:
            ends.append(f"{'above' if self.open_low else 'at least'} {self.low:g}")
        if self.high < inf:
            ends.append(f"{'below' if self.open_high else 'at most'} {self.high:g}")
        return " and ".join(ends) or "any"


@dataclass(frozen=True)
class Table:
    name: str
    meaning: str
    columns: dict[str, Column]
    # Pairs of columns of which the first may not exceed the second.
    ordered: tuple[tuple[str, str], ...] = ()
    # Whether it also takes `<id>.<column>` columns.
    series: bool = False
    since: int = 1
    # Those beside salinity, for which it has twin columns.
    constituents: tuple[str, ...] = ()

    @cached_property
    def folded(self) -> dict[str, Column]:
        """The columns by the form in which headers are compared."""
        return {fold(name): column for name, column in self.columns.items()}

    @property
    def kind(self) -> str:
        return self.name.removesuffix("s")
