"""When the units of each project serve, and what share of their capital is charged."""

from __future__ import annotations

from typing import Any

import numpy as np

from wss.model.arrays import Floats, Indices, Mask
from wss.model.network import Network


def _annuity(years: Floats, rate: float) -> Floats:
    """The sum of the discount factors of so many years, the first of which counts as 1."""
    with np.errstate(over="ignore"):
        return -np.expm1(-years * np.log1p(rate)) * (1 + rate) / rate if rate else years


class Service:
    """Units start in a step that `opens` a year.

    `step` and `start` pair each step with every such step on its way. Arrays are (projects, steps)
    or (projects, pairs).
    """

    def __init__(self, network: Network) -> None:
        self._net, steps = network, network.steps
        self._rate, self._end = network.case.discount_rate, steps.year[-1] + 1
        self.opens: Mask = steps.first | (steps.year != steps.year[steps.parent])
        _, eldest, family = np.unique(steps.parent, return_index=True, return_inverse=True)
        #: A year's units are started before it is seen, so its first steps follow one sibling.
        self.leader: Indices = np.where(self.opens, eldest[family], np.arange(len(steps)))
        low, high = (network.get("projects", name) for name in ("year_min", "year_max"))
        self.may_start: Mask = self.opens & (low <= steps.year) & (steps.year <= high)
        self._first = steps.year + network.get("projects", "lead_years")
        self._life = network.get("projects", "life_years")
        self.step, self.start = self._pairs()

    def _pairs(self) -> Any:
        parent, step = self._net.steps.parent, np.arange(len(self.opens))
        opening = np.where(self.opens, step, parent)
        while not self.opens[opening].all():
            opening = opening[opening]
        pairs, start = [], opening
        while len(step):
            pairs.append((step, start))
            goes_on = parent[start] >= 0
            step, start = step[goes_on], opening[parent[start[goes_on]]]
        return np.hstack(pairs)

    @property
    def in_time(self) -> Mask:
        """Whether a unit started there would serve before the case ends."""
        return self._first < self._end

    @property
    def capital_share(self) -> Floats:
        finite = np.isfinite(self._life)
        life = np.where(finite, self._life, 1)
        within = np.clip(self._end - self._first, 0, life)
        return np.where(finite, _annuity(within, self._rate) / _annuity(life, self._rate), 1)

    def _years(self, low: Any, high: Any) -> tuple[Floats, Floats]:
        """The first of a unit's years of service from `low` to before `high`, and their number."""
        first, end = (
            np.clip(year[:, self.start], low, high)
            for year in (self._first, self._first + self._life)
        )
        return first, end - first

    @property
    def serves(self) -> Mask:
        year = self._net.steps.year[self.step]
        return self._years(year, year + 1)[1] > 0

    @property
    def paid_years(self) -> Floats:
        """The discounted years of service that a year's first step pays for.

        They are its own, and those that the case skips before its next.
        """
        year = self._net.steps.year[self.step]
        known = np.append(np.unique(year), self._end)
        first, count = self._years(year, known[np.searchsorted(known, year, "right")])
        worth = (1 + self._rate) ** (year - first) * _annuity(count, self._rate)
        return worth * self.opens[self.step]
