"""The Pyomo model's balances as arrays, without any of the case's limits."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from wss.model.network import DRY, Floats, Indices, Network
from wss.model.state import Decisions, State

_VARIABLES = ("flow", "supply", "shortage", "level", "volume", "spill")
_SALINITIES = ("salinity", "stored_salinity")
_WATER_ROWS, _SALT_ROWS = ("balance", "aquifer_water"), ("mixing", "aquifer_salt")
# An emptied store can report any salinity; an LP cannot work with more than this.
SALTIEST = 1e6


def matrix(values: Any, rows: Any, columns: Any, shape: tuple[int, int]) -> Any:
    """A sparse matrix from its entries, where one value may stand for all."""
    rows, columns = np.asarray(rows, dtype=np.intp), np.asarray(columns, dtype=np.intp)
    values = np.broadcast_to(np.asarray(values, dtype=float), rows.shape)
    return sparse.csr_array((values, (rows, columns)), shape=shape)


def with_entries(base: Any, values: Any, rows: Any, columns: Any, more_rows: int = 0) -> Any:
    """A COO matrix plus more entries, by columns. One conversion is far quicker than a sum."""
    places = np.append(base.row, rows), np.append(base.col, columns)
    shape = base.shape[0] + more_rows, base.shape[1]
    return sparse.csc_array((np.append(base.data, values), places), shape=shape)


@dataclass
class Rows:
    """`constant + linear·x`, plus `weight × x[amount] × x[salinity]` for each product in a row."""

    constant: Floats
    linear: Any
    row: Indices
    amount: Indices
    salinity: Indices
    weight: Floats

    def __len__(self) -> int:
        return len(self.constant)

    def tangent(self, x: Floats) -> tuple[Floats, Indices, Indices, Floats]:
        """What the products add to `linear` at `x`, as values, rows and columns; the constant."""
        by_amount, by_salinity = self.weight * x[self.salinity], self.weight * x[self.amount]
        constant = self.constant - np.bincount(self.row, by_amount * x[self.amount], len(self))
        columns = np.append(self.amount, self.salinity)
        return np.append(by_amount, by_salinity), np.tile(self.row, 2), columns, constant


class Equations:
    """`water` and `salt` are rows that must be zero.

    `columns[name]` and `rows[name]` give the position of each (node or pipe, period), and -1 where
    there is none. Every zone has a shortage, and so has every reservoir: that is evaporation
    which it cannot cover.
    """

    def __init__(self, network: Network) -> None:
        from wss.model.pyomo_model import build_model

        self.network = net = network
        model = build_model(net.case)
        self.columns = {name: self._table() for name in (*_VARIABLES, *_SALINITIES)}
        self.rows = {name: self._table() for name in (*_WATER_ROWS, *_SALT_ROWS)}
        self._position: dict[int, int] = {}
        bounds: list[tuple[float | None, float | None]] = []
        for name, table in self.columns.items():
            index = net.pipe_index if name == "flow" else net.node_index
            for (owner, t), variable in model.component(name).items():
                table[index[owner], t] = self._position[id(variable)] = len(bounds)
                bounds.append(variable.bounds)
        added = np.zeros_like(self.columns["shortage"], dtype=bool)
        added[net.reservoirs] = added[net.zones] = True
        added &= self.columns["shortage"] < 0
        self.columns["shortage"][added] = len(bounds) + np.arange(added.sum())
        bounds += [(0, 0)] * added.sum()
        self.size = len(bounds)
        low, high = np.array(bounds, dtype=float).T
        #: The model's own bounds: the case's limits, narrowed to what the supplies can reach.
        self.limited = np.where(np.isnan(low), -np.inf, low), np.where(np.isnan(high), np.inf, high)

        self.water, self.salt = self._read(model, _WATER_ROWS), self._read(model, _SALT_ROWS)
        added &= self.rows["balance"] >= 0
        cells = self.rows["balance"][added], self.columns["shortage"][added]
        self.water.linear += matrix(1, *cells, self.water.linear.shape)

    def _table(self) -> Indices:
        net = self.network
        return np.full((max(len(net.pipe_ids), len(net.node_ids)), net.periods), -1)

    def _read(self, model: Any, names: tuple[str, ...]) -> Rows:
        from pyomo.repn import generate_standard_repn

        constants: list[float] = []
        linear, products = [], []
        for name in names:
            for (owner, t), constraint in model.component(name).items():
                row = self.rows[name][self.network.node_index[owner], t] = len(constants)
                terms = generate_standard_repn(constraint.body, quadratic=True)
                constants.append(terms.constant - constraint.ub)
                for variable, weight in zip(terms.linear_vars, terms.linear_coefs, strict=True):
                    linear.append((weight, row, self._position[id(variable)]))
                for pair, weight in zip(terms.quadratic_vars, terms.quadratic_coefs, strict=True):
                    products.append((weight, row, *sorted(self._position[id(v)] for v in pair)))
        weights, *places = np.reshape(products, (-1, 4)).T
        rows, amounts, salinities = (place.astype(np.intp) for place in places)
        entries, at_row, at_column = np.reshape(linear, (-1, 3)).T
        slopes = matrix(entries, at_row, at_column, (len(constants), self.size))
        return Rows(np.array(constants, dtype=float), slopes, rows, amounts, salinities, weights)

    def positions(self, *names: str) -> Indices:
        return np.concatenate([self.columns[name][self.columns[name] >= 0] for name in names])

    def write(self, x: Floats, name: str, first: int, values: Floats) -> None:
        """Set a variable from (owners, periods), whose first owner has the number `first`."""
        columns = self.columns[name][first : first + len(values)]
        x[columns[columns >= 0]] = values[columns >= 0]

    def physical_bounds(self) -> tuple[Floats, Floats]:
        """What holds whatever the limits are. A store's floor is left to its limit."""
        net, low, high = self.network, np.zeros(self.size), np.full(self.size, np.inf)
        low[self.positions("level", "volume")] = -np.inf
        self.write(high, "shortage", 0, net.demand)
        self.write(high, "salinity", net.plants.start, net.get("plants", "feed_salinity"))
        return low, high

    def point(self, state: State, salinity: Floats) -> Floats:
        """The amounts that a state multiplies by salinities, and those salinities."""
        net, x = self.network, np.zeros(self.size)
        self.write(x, "flow", 0, np.maximum(state["flow"][:, :, 0], 0))
        self.write(x, "volume", net.reservoirs.start, np.maximum(state["volume"][:, :, 0], 0))
        levels = np.maximum(state["level"][:, :, 0], net.get("aquifers", "level_bottom"))
        self.write(x, "level", net.aquifers.start, levels)
        self.write(x, "salinity", 0, salinity.clip(0, SALTIEST))
        stored = state["stored_salinity"][:, :, 0].clip(0, SALTIEST)
        self.write(x, "stored_salinity", net.aquifers.start, stored)
        return x

    def decisions(self, x: Floats) -> Decisions:
        net = self.network
        flow = x[self.columns["flow"][: len(net.pipe_ids)]]
        product = x[self.columns["salinity"][net.plants]]
        return Decisions(
            np.where(flow > DRY, flow, 0),
            1 - product / net.get("plants", "feed_salinity"),
            np.maximum(x[self.columns["spill"][net.reservoirs]], 0),
        )
