"""Projects add to the capacity of a pipe, a supply or a reservoir, unit by unit."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from wss.model.arrays import Floats, Indices, matrix, operator
from wss.model.builder import Builder, Form
from wss.model.components.base import Charge, Component
from wss.model.limits import LOWER, UPPER, Limits
from wss.model.network import Network
from wss.model.service import Service
from wss.model.state import State

# What is held to a capacity: its table, its limit, and the quantity that uses it.
_CAPACITIES = (
    ("supplies", "flow_max", "supply"),
    ("reservoirs", "volume_max", "volume"),
    ("pipes", "flow_max", "flow"),
)


class Projects(Component):
    """It also holds the limits that projects raise: `use` − `added` = `net_use` ≤ the table's."""

    table = "projects"

    def __init__(self, network: Network) -> None:
        super().__init__(network)
        self._raised, self._target = np.unique(network.enlarged, return_inverse=True)
        self._whole = self.get("whole") > 0

    @cached_property
    def _service(self) -> Service:
        return Service(self.net)

    @cached_property
    def _capacities(self) -> list[tuple[Indices, Indices, str, str, str]]:
        """By kind: the places among the raised, the rows in their table, and `_CAPACITIES`."""
        found = []
        for table, column, quantity in _CAPACITIES:
            places = np.flatnonzero(np.isin(self._raised, self.net.owners(table)))
            if len(places):
                rows = self._raised[places] - self.net.span(table).start
                found.append((places, rows, table, column, quantity))
        return found

    def limits(self) -> Iterator[Limits]:
        for places, rows, table, column, _ in self._capacities:
            own, owner = self.net.get(table, column)[rows], self._raised[places, None]
            scale = np.maximum(self.net.capacity(table, column)[rows], self.net.volume / 10)
            yield self.limit(column, "net_use", UPPER, own, owner=owner, scale=scale, against="use")
        service, always = self._service, np.ones(self._whole.shape, dtype=bool)
        follows = service.leader != np.arange(len(self.steps))
        for name, quantity, side, where, bound in (
            ("units_min", "units", LOWER, always, 0),
            ("window", "units", UPPER, ~service.may_start, 0),
            ("units_max", "started", UPPER, self.steps.last, self.get("units_max")),
            ("whole", "fraction", UPPER, self._whole & service.opens, 0),
            ("foresight", "foreseen", UPPER, always & follows, 0),
        ):
            bounds = np.where(where, bound, np.nan)
            yield self.limit(
                name, quantity, side, bounds, floor=self._unit.clip(0, 1), natural=True
            )

    @cached_property
    def _unit(self) -> Floats:
        """(projects, 1): a typical number of units."""
        size = self.get("size").max(axis=1, keepdims=True)
        exact = self._whole[:, :1] | (size == 0)
        return np.where(exact, 1, self.net.volume / np.where(exact, 1, size))

    def quantities(self) -> dict[str, Indices]:
        own = dict.fromkeys(("units", "started", "fraction", "foreseen", "upkeep"), self.owners)
        return own | dict.fromkeys(("use", "added", "net_use"), self._raised)

    def _from_units(self, weights: Floats, rows: Indices) -> Any:
        """Sparse (rows × steps, projects × steps), from a weight for each project and pair."""
        (project, pair), count = np.nonzero(weights), len(self.steps)
        cells = rows[project] * count + self._service.step[pair]
        starts = project * count + self._service.start[pair]
        shape = (rows.max() + 1) * count, len(self.owners) * count
        return matrix(weights[project, pair], cells, starts, shape)

    @cached_property
    def _gain(self) -> Floats:
        """(projects, pairs): the capacity that a unit adds."""
        return self._service.serves * self.get("size")[:, self._service.step]

    @cached_property
    def _upkeep(self) -> Any:
        return self._from_units(self._service.paid_years, np.arange(len(self.owners)))

    @cached_property
    def _sums(self) -> dict[str, Any]:
        added = self._from_units(self._gain, self._target)
        return {"added": operator(added), "upkeep": operator(self._upkeep)}

    def balance(self, state: State) -> None:
        units = state["units"]
        for name, sums in self._sums.items():
            state[name][:] = (sums @ units.reshape(-1, units.shape[2])).reshape(state[name].shape)
        state["started"][:] = self.steps.accumulate(units)
        state["fraction"][:] = np.abs(units - units.round())
        state["foreseen"][:] = np.abs(units - units[:, self._service.leader])
        for places, rows, table, _, quantity in self._capacities:
            use = state[quantity][rows]
            if table == "pipes":
                use = np.where(self.net.two_way[rows, None, None], np.abs(use), use)
            state["use"][places] = use
        state["net_use"][:] = state["use"] - state["added"]

    @property
    def _capital(self) -> Floats:
        return self.get("capital_cost") * self._service.capital_share

    def charges(self) -> Iterator[Charge]:
        yield Charge("capital", self.owners, self._capital, lambda state: state["units"])
        yield Charge("fixed", self.owners, self.get("fixed_cost"), lambda state: state["upkeep"])

    def declare(self, builder: Builder) -> None:
        service, most = self._service, self.get("units_max")
        where = service.may_start & (service.leader == np.arange(len(self.steps)))
        if builder.form is Form.LEAN:
            # A unit that comes too late to serve is of use only to a rule.
            ruled = [self.net.index[of] for rule in self.net.case.rules for of, *_ in rule.terms]
            where &= service.in_time | np.isin(self.owners, ruled)[:, None]
        units = builder.variables(
            "units", self.owners, where, high=most, unit=self._unit, integer=self._whole
        )[:, service.leader]
        builder.measure("units", self.owners, units)
        fixed = self._upkeep.T @ (self.get("fixed_cost") * self.steps.weight).ravel()
        builder.pay(units, self._capital)
        builder.pay(units, fixed.reshape(units.shape), weighted=True)

        total = builder.constraints(
            "units_max", self.owners, self.steps.last, low=-np.inf, high=np.inf, unit=self._unit
        )
        builder.add(total[:, service.step], units[:, service.start])
        builder.measure("started", self.owners, total, of_rows=True)

    def connect(self, builder: Builder) -> None:
        service, units = self._service, builder.find("units", self.owners)
        capacity = builder.constraints("capacity", self._raised, low=-np.inf, high=np.inf)
        builder.add(capacity[self._target][:, service.step], units[:, service.start], -self._gain)
        builder.measure("net_use", self._raised, capacity, of_rows=True)
        for places, rows, table, column, quantity in self._capacities:
            uses = [(places, rows, quantity)]
            if table == "pipes":
                both = self.net.two_way[rows]
                uses.append((places[both], rows[both], "reverse_flow"))
            for own, among, name in uses:
                use = builder.find(name, self._raised[own])
                builder.add(capacity[own], use)
                if builder.form is Form.LEAN:
                    # The rows imply it, but only together, which bound tightening cannot see.
                    builder.columns.high[use] = self.net.capacity(table, column)[among]
