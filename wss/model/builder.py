"""What components write their rows with. Arrays are (owners, steps), in the user's units."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any

import numpy as np

from wss.model.arrays import Floats, Indices, matrix, totals
from wss.model.network import Network
from wss.model.program import Columns, Measure, Pairs, Powers, Products, Program, Rows
from wss.model.state import Layout


class Form(Enum):
    #: With only the quality that a limit or a cost depends on.
    LEAN = auto()
    #: Every equation as the manual writes it.
    LITERAL = auto()
    #: Without the case's limits, for analyses that move them.
    LOOSE = auto()


@dataclass
class Stream:
    """Water of `constant + weight × x[amount]` that joins each head's blend.

    It has the concentration of its tail, from the step before if `lagged`, plus what is `added`.
    Water from outside has the tail -1.
    """

    tail: Indices
    head: Indices
    amount: Any = -1
    weight: Any = 1.0
    constant: Any = 0.0
    added: Callable[[str], Any] = lambda _: 0.0
    lagged: bool = False


class Builder:
    def __init__(self, network: Network, layout: Layout, form: Form) -> None:
        self.network, self.layout, self.form = network, layout, form
        self._columns: list[Columns] = []
        self._rows: list[Rows] = []
        self._entries: list[tuple[Any, ...]] = []
        self._constants: list[tuple[Any, ...]] = []
        self._prices: list[tuple[Any, ...]] = []
        self.products: list[Products] = []
        self.powers: list[Powers] = []
        self.pairs: list[Pairs] = []
        self.carriers: list[Pairs] = []
        self.measures: dict[str, Measure] = {}
        self.streams: list[Stream] = []
        self.offset = 0.0
        #: Each node's row: what it gains, less what it gives, is zero.
        self.balance = self.constraints("balance", network.owners("nodes"))
        #: The row that the water reaching a node enters, and with which weight.
        self.inlet, self.inlet_weight = self.balance.copy(), np.ones(self.balance.shape)
        #: By constituent, the share of the arriving mass that each node takes out.
        self.removal: dict[str, Floats] = {}
        #: How far a node's concentration can rise above its waters', and where it can dry.
        self.amplification = np.ones(self.balance.shape)
        self.dries = np.zeros(self.balance.shape, dtype=bool)
        #: Where more of its old water can be taken from a store than it held.
        self.overdrawn = np.zeros(self.balance.shape, dtype=bool)
        #: Whether a pipe may have to carry water round a loop, or gains by it.
        self.circulating = np.zeros(len(network.ids), dtype=bool)

    def _tagged(self, kind: Any, parts: list[Any], owners: Indices, where: Any, **more: Any) -> Any:
        steps = np.arange(len(self.network.steps))
        where = np.broadcast_to(where, (len(owners), len(steps)))
        index = np.full(where.shape, -1)
        index[where] = sum(map(len, parts)) + np.arange(np.count_nonzero(where))
        more.setdefault("unit", self.network.volume)
        parts.append(kind.of(where, owner=owners[:, None], step=steps, **more))
        return index

    def variables(self, role: str, owners: Indices, where: Any = True, **fields: Any) -> Indices:
        """New columns, with -1 where there is none. They measure the quantity of that name."""
        columns = self._tagged(Columns, self._columns, owners, where, role=role, **fields)
        if role in self.layout.owners:
            self.measure(role, owners, columns)
        return columns

    def constraints(self, role: str, owners: Indices, where: Any = True, **fields: Any) -> Indices:
        """New rows, which equal zero unless given a `low` or a `high`."""
        return self._tagged(Rows, self._rows, owners, where, role=role, **{"high": 0} | fields)

    def measure(
        self,
        quantity: str,
        owners: Indices,
        index: Any,
        offset: Any = 0.0,
        factor: Any = 1.0,
        of_rows: bool = False,
    ) -> None:
        """Say where the program holds a quantity of the simulator."""
        if quantity not in self.measures:
            shape = len(self.layout.owners[quantity]), len(self.network.steps)
            blank = np.full(shape, -1), np.zeros(shape), np.ones(shape)
            self.measures[quantity] = Measure(*blank, of_rows)
        rows = self.layout.position(quantity, owners)
        for array, values in zip(self.measures[quantity][:3], (index, offset, factor), strict=True):
            array[rows] = values

    def find(self, quantity: str, owners: Indices) -> Indices:
        return self.measures[quantity].position[self.layout.position(quantity, owners)]

    def add(self, rows: Any, columns: Any, weights: Any = 1.0, constant: Any = None) -> None:
        """Add `weights × x[columns] + constant` to rows. All broadcast, and -1 stands for none."""
        self._entries.append(_present(weights, rows, columns))
        if constant is not None:
            self._constants.append(_present(constant, rows))

    def pay(self, columns: Indices, price: Any, *, weighted: bool = False) -> None:
        """Charge a price for each unit of the columns. Unless `weighted`, it is undiscounted."""
        weight = 1 if weighted else self.network.steps.weight
        self._prices.append(_present(price * weight, columns))

    def bring(self, stream: Stream) -> None:
        """Let water reach nodes, for their balances and their blends."""
        rows, weight = self.inlet[stream.head], self.inlet_weight[stream.head]
        self.add(rows, stream.amount, weight * stream.weight, weight * stream.constant)
        self.streams.append(stream)

    @property
    def columns(self) -> Columns:
        """All columns so far. Changes to them last."""
        if len(self._columns) != 1:
            self._columns = [Columns.join(self._columns)]
        return self._columns[0]

    @property
    def rows(self) -> Rows:
        if len(self._rows) != 1:
            self._rows = [Rows.join(self._rows)]
        return self._rows[0]

    def implied(self, columns: Indices, weight: Any = 1.0) -> tuple[Floats, Floats]:
        """The least and the most of `weight × x[columns]`, which is 0 where there is no column."""
        present = (columns >= 0) & (weight != 0)
        ends = [
            np.where(present, np.append(side, 0)[columns], 0) * weight
            for side in (self.columns.least, self.columns.most)
        ]
        return np.minimum(*ends), np.maximum(*ends)

    def program(self) -> Program:
        columns, rows = self.columns[np.s_[:]], self.rows[np.s_[:]]
        shape = len(rows), len(columns)
        weights, row, column = _joined(self._entries, 3)
        linear = matrix(weights, row, column, shape)
        values, where = _joined(self._constants, 2)
        constant = totals(where, values, len(rows))
        rows.low, rows.high = rows.low - constant, rows.high - constant
        values, where = _joined(self._prices, 2)
        columns.cost = totals(where, values, len(columns))
        measures = {
            name: m._replace(offset=m.offset + m.factor * np.append(constant, 0)[m.position])
            if m.of_rows
            else m
            for name, m in self.measures.items()
        }
        parts = Products.join(self.products), Powers.join(self.powers)
        pairs = Pairs.join(self.pairs), Pairs.join(self.carriers)
        return Program(columns, rows, linear, *parts, *pairs, self.offset, measures=measures)


def _present(values: Any, *indices: Any) -> tuple[Any, ...]:
    arrays = np.broadcast_arrays(np.asarray(values, dtype=float), *indices)
    keep = np.logical_and.reduce([arrays[0] != 0, *(index >= 0 for index in arrays[1:])])
    return tuple(array[keep] for array in arrays)


def _joined(parts: list[tuple[Any, ...]], count: int) -> list[Any]:
    empty = np.zeros(0), *[np.zeros(0, dtype=np.intp)] * (count - 1)
    return [np.concatenate(arrays) for arrays in zip(empty, *parts, strict=True)]
