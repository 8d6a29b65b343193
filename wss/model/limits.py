"""Every limit of a case as a bound on one cell of the state, and how far a plan breaks it."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wss.model.arrays import Floats, Indices, Mask, Records, default
from wss.model.state import Layout, State

LOWER, UPPER = -1.0, 1.0


@dataclass
class Limits(Records):
    """One-sided limits: `side × (value − bound) ≤ 0`."""

    #: Its column in the case's tables.
    name: NDArray[Any]
    quantity: NDArray[Any]
    owner: Indices
    step: Indices
    side: Floats
    bound: Floats
    #: A smaller value is held to the tolerance as if it were this large.
    floor: Floats
    #: The bound as the tables give it, and the way (+1 up, -1 down) in which it is relaxed there.
    stated: Floats
    direction: Floats
    #: Whether nature sets it, as it does for no negative flow, so that nobody can relax it.
    natural: Mask
    #: How far it can be relaxed, the move that counts as all of it, and where its percents begin.
    room: Floats
    scale: Floats
    zero: Floats = default(0.0)
    constituent: Indices = default(-1)
    #: On a blend: its excess fades with the water below this amount, so a dry node has none.
    full: Floats = default(np.nan)
    #: On a difference, such as a balance: the owner's quantity that gives it its size.
    against: NDArray[Any] = default("")


class Gauge:
    """Reads limits off simulated states."""

    def __init__(self, limits: Limits, layout: Layout, steps: int) -> None:
        self.limits, self._layout, self._steps = limits, layout, steps
        self._blends = np.flatnonzero(~np.isnan(limits.full))

    def __getitem__(self, keep: Any) -> Gauge:
        return Gauge(self.limits[keep], self._layout, self._steps)

    def by_quantity(self) -> Iterable[tuple[str, Indices, Indices]]:
        """Each quantity, its limits, and their owners' positions among its rows."""
        for quantity in self._layout.owners:
            if len(own := np.flatnonzero(self.limits.quantity == quantity)):
                yield quantity, own, self._layout.position(quantity, self.limits.owner[own])

    @cached_property
    def row(self) -> Indices:
        row = np.zeros(len(self.limits), dtype=np.intp)
        for quantity, own, positions in self.by_quantity():
            row[own] = self._layout.rows[quantity].start + positions
        return row

    @cached_property
    def cell(self) -> Indices:
        return self.row * self._steps + self.limits.step

    @cached_property
    def _differences(self) -> tuple[Indices, Indices]:
        """The limits that are measured against another quantity, and that one's cells."""
        which = np.flatnonzero(self.limits.against != "")
        own = self[which]
        own.limits.quantity = own.limits.against
        return which, own.cell

    def water(self, state: State, which: Any) -> Floats:
        """The water at the nodes of some limits."""
        row = self._layout.rows["water"].start + self.limits.owner[which]
        return state.cells.take(row * self._steps + self.limits.step[which], axis=0)

    def values(self, state: State) -> Floats:
        return state.cells.take(self.cell, axis=0)

    def excess(self, state: State, *, as_mass: bool = False) -> Floats:
        """(limits, plans): how far past each bound, in its own unit; negative inside."""
        excess = self.values(state)
        excess -= self.limits.bound[:, None]
        excess *= self.limits.side[:, None]
        if len(self._blends):
            weight = self.water(state, self._blends) / self.limits.full[self._blends, None]
            excess[self._blends] *= weight if as_mass else np.minimum(weight, 1)
        return excess

    def sizes(self, state: State) -> Floats:
        size = np.abs(self.values(state))
        which, cells = self._differences
        size[which] = state.cells.take(cells, axis=0)
        return np.maximum(size, self.limits.floor[:, None])

    def violation(self, state: State) -> Floats:
        """(limits, plans): the excess as a share of its size; zero inside."""
        return np.maximum(self.excess(state), 0) / self.sizes(state)
