"""Time as a tree of steps. A plain case is a chain, with one step for each period."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from wss.case import Case
from wss.model.arrays import Floats, Indices, Mask

_FEW_STEPS = 64


class Steps:
    """Each step has a period, a parent (-1 for a first step) and a probability.

    Steps are in the order of their periods. Arrays have them on their second axis.
    """

    def __init__(self, case: Case, period: Indices, parent: Indices, probability: Floats) -> None:
        self.case, self.period, self.parent = case, period, parent
        self.year = np.array([year for year, _ in case.periods])[period]
        self.first, self.last = parent < 0, period == len(case.periods) - 1
        self.discount: Floats = (1 + case.discount_rate) ** (1.0 * self.year[0] - self.year)
        #: What a unit of money in each step adds to the expected, discounted cost.
        self.weight: Floats = probability * self.discount
        self._is_chain = len(period) == len(case.periods)

    @classmethod
    def chain(cls, case: Case) -> Steps:
        period = np.arange(len(case.periods))
        return cls(case, period, period - 1, np.ones(len(period)))

    def values(self, table: str, column: str) -> Floats:
        """A column of the case as (rows, steps)."""
        return self.case.values(table, column).T.take(self.period, axis=1)

    def __len__(self) -> int:
        return len(self.period)

    @cached_property
    def generations(self) -> list[slice]:
        """The steps of each period."""
        ends = np.searchsorted(self.period, np.arange(self.period[-1] + 2)).tolist()
        return list(map(slice, ends, ends[1:]))

    def before(self, values: Any, initial: Any) -> Any:
        """The values of each step's parent. `initial` has one step, and precedes the first."""
        earlier = values.take(self.parent, axis=1)
        earlier[:, self.generations[0]] = initial
        return earlier

    def after(self, values: Floats) -> Floats:
        """The sum of the values of each step's children."""
        sums = np.zeros_like(values)
        np.add.at(sums.T, self.parent[~self.first], values.T[~self.first])
        return sums

    @cached_property
    def _so_far(self) -> Floats:
        return np.tri(len(self))

    def accumulate(self, values: Floats) -> Floats:
        """Running totals of (rows, steps, plans), from the first step down each branch."""
        if self._is_chain:
            # A small product is far quicker than `cumsum`.
            return self._so_far @ values if len(self) <= _FEW_STEPS else values.cumsum(axis=1)
        sums = values.copy()
        for steps in self.generations[1:]:
            sums[:, steps] += sums[:, self.parent[steps]]
        return sums

    def closing(self, over: str) -> tuple[Indices, Indices]:
        """Pairs of a step that ends a "period", "year" or "horizon", and each step within it."""
        span = {"period": self.period, "year": self.year, "horizon": 0 * self.year}[over]
        goes_on = ~self.first & (span == span[self.parent])
        if self._is_chain:
            ends = np.append(np.flatnonzero(~goes_on)[1:], len(self)) - 1
            return ends[np.cumsum(~goes_on) - 1], self.period
        return self.within(np.setdiff1d(np.arange(len(self)), self.parent[goes_on]), goes_on)

    def within(self, ends: Indices, goes_on: Mask) -> tuple[Indices, Indices]:
        """Pair each end with itself, and with the steps before it that it `goes_on` from."""
        pairs, members = [np.zeros((2, 0), dtype=np.intp)], ends
        while len(members):
            pairs.append(np.array([ends, members]))
            ends, members = ends[goes_on[members]], self.parent[members[goes_on[members]]]
        ends, members = np.hstack(pairs)
        return ends, members
