"""What a simulation yields: every quantity of every plan, in one array."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wss.model.arrays import Floats, Indices


class Decisions(NamedTuple):
    """All that a plan chooses. Shapes are (pipes, plants, stores or projects; steps[; plans]).

    `units` are those started, and stand in their year's first step.
    """

    flow: Floats
    removal: Floats
    spill: Floats
    units: Floats = np.zeros((0, 1))


def concentration(constituent: str) -> str:
    """The name of that quantity, which no other can have whatever the user calls a constituent."""
    return f"concentration of {constituent}"


class Layout:
    """Which rows of the state hold each quantity, and whose they are."""

    def __init__(self, parts: Iterable[tuple[object, str, Indices]]) -> None:
        """Each part is a component, one of its quantities, and the owners that have it."""
        grouped: dict[str, list[tuple[object, Indices]]] = {}
        for component, quantity, owners in parts:
            grouped.setdefault(quantity, []).append((component, owners))
        #: By quantity, and by (component, quantity).
        self.rows: dict[object, slice] = {}
        self.owners: dict[str, Indices] = {}
        self.size = 0
        for quantity, members in grouped.items():
            first = self.size
            for component, owners in members:
                self.rows[component, quantity] = slice(self.size, self.size + len(owners))
                self.size += len(owners)
            self.rows[quantity] = slice(first, self.size)
            self.owners[quantity] = np.concatenate([owners for _, owners in members])

    def position(self, quantity: str, owners: Indices) -> Indices:
        """Where the owners stand among that quantity's rows. Those are in the owners' order."""
        return np.searchsorted(self.owners[quantity], owners)


class CostTerm(NamedTuple):
    """One kind of cost: a discounted price (owners, steps) times an amount for each plan."""

    name: str
    owners: Indices
    price: Floats
    amount: Floats


@dataclass
class State:
    """A simulated population. `values` has the shape (rows, steps, plans)."""

    layout: Layout
    values: Floats
    terms: list[CostTerm]
    cost: Floats

    def __getitem__(self, quantity: object) -> Floats:
        return self.values[self.layout.rows[quantity]]

    @property
    def cells(self) -> Floats:
        """The values as (rows × steps, plans)."""
        return self.values.reshape(-1, self.values.shape[2])

    def decisions(self, plan: int = 0) -> Decisions:
        return Decisions(*(self[name][:, :, plan].copy() for name in Decisions._fields))
