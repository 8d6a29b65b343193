"""One simulated plan, as the arrays and tables that results are made of."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from wss.case.schema import TABLES
from wss.model.arrays import Floats, Mask
from wss.model.evaluator import Evaluator
from wss.model.state import CostTerm, Decisions, State, concentration

PIPE_QUANTITIES = ("flow", "salinity", "cost")
NODE_QUANTITIES = (
    *("supply", "delivered", "shortage", "salinity", "removal", "level", "volume", "spill", "cost"),
)


class Outcome:
    """Arrays are (owners, steps), with NaN where a quantity does not apply."""

    def __init__(self, evaluator: Evaluator, state: State, index: int = 0) -> None:
        self.evaluator, self.network = evaluator, evaluator.network
        self._population, self._index = state, index

    @cached_property
    def state(self) -> State:
        whole, own = self._population, slice(self._index, self._index + 1)
        terms = [term._replace(amount=term.amount[:, :, own]) for term in whole.terms]
        values = np.ascontiguousarray(whole.values[:, :, own])
        return State(whole.layout, values, terms, whole.cost[own])

    def __getitem__(self, quantity: str) -> Floats:
        return self._population[quantity][:, :, self._index]

    @property
    def decisions(self) -> Decisions:
        return self._population.decisions(self._index)

    @property
    def terms(self) -> list[CostTerm]:
        """Each with the discounted cost (owners, steps) as its amount."""
        return [
            t._replace(amount=t.price * t.amount[:, :, self._index]) for t in self._population.terms
        ]

    @cached_property
    def violation(self) -> Floats:
        return self.evaluator.gauge.violation(self.state)[:, 0]

    @cached_property
    def wet(self) -> Mask:
        return self.evaluator.simulator.wet(self._population, self._index)

    @cached_property
    def costs(self) -> Floats:
        """Of every owner."""
        costs = np.zeros((len(self.network.ids), len(self.network.steps)))
        for term in self.terms:
            costs[term.owners] += term.amount
        return costs

    def leaving(self, constituent: str) -> Floats:
        """The concentration of the water that leaves each node, dry or not."""
        simulator, values = self.evaluator.simulator, self[concentration(constituent)].copy()
        lagged = simulator.lagged
        values[lagged] = self.network.steps.before(
            values[lagged], simulator.initial[constituent][lagged, 0]
        )
        return values

    def pipe_column(self, quantity: str) -> Floats:
        net = self.network
        if quantity in net.constituents:
            return np.where(self.wet, self.leaving(quantity), np.nan)[net.tail]
        return self.costs[net.span("pipes")] if quantity == "cost" else self["flow"]

    def node_column(self, quantity: str) -> Floats:
        net, column = self.network, np.full(self.network.demand.shape, np.nan)
        if quantity == "cost":
            return self.costs[net.span("nodes")]
        if quantity in net.constituents:
            return np.where(self.wet, self[concentration(quantity)], np.nan)
        if quantity in ("shortage", "delivered"):
            zones = net.owners("zones")
            shortage = self["shortage"][self.evaluator.layout.position("shortage", zones)]
            # Rounding in the balance would otherwise show as a shortage of 1e-15.
            shortage = np.where(np.abs(shortage) > max(net.dry, 1e-14 * net.volume), shortage, 0)
            column[zones] = shortage if quantity == "shortage" else net.demand[zones] - shortage
        else:
            column[self.evaluator.layout.owners[quantity]] = self[quantity]
        return column

    def _when(self, steps: Any) -> dict[str, Any]:
        years, seasons = zip(*self.network.case.periods, strict=True)
        period = self.network.steps.period[steps]
        return {"year": np.array(years)[period], "season": np.array(seasons, dtype=object)[period]}

    def table(self, ids: Sequence[str], columns: dict[str, Any]) -> pd.DataFrame:
        """A row for each period and id."""
        steps = len(self.network.steps)
        keys = self._when(np.arange(steps).repeat(len(ids))) | {"id": list(ids) * steps}
        return pd.DataFrame(keys | {name: values.T.ravel() for name, values in columns.items()})

    def limit_table(self, keep: Mask) -> pd.DataFrame:
        """Some limits in time order, each in the terms of the case's tables."""
        chosen = np.flatnonzero(keep)
        chosen = chosen[np.argsort(self.evaluator.limits.step[chosen], kind="stable")]
        gauge, net = self.evaluator.gauge[chosen], self.network
        limits, values = gauge.limits, gauge.values(self.state)[:, 0]
        restated = limits.stated + limits.direction * limits.side * (values - limits.bound)
        values = np.where(limits.direction == limits.side, values, restated)
        running = limits.name == "running_min"
        values[running] = self["supply"][limits.owner[running], limits.step[running]]
        ids = np.array(net.ids, dtype=object)[limits.owner]
        units = {key: unit_of(net.case, *key) for key in set(zip(ids, limits.name, strict=True))}
        columns = {
            "id": ids,
            "limit": limits.name,
            "bound": np.where(limits.direction == limits.side, limits.bound, limits.stated),
            "value": values,
            "unit": [units[key] for key in zip(ids, limits.name, strict=True)],
            "violation": self.violation[chosen],
        }
        return pd.DataFrame(self._when(limits.step) | columns)


def unit_of(case: Any, id: str, limit: str) -> str:
    column = TABLES[f"{case.kind(id)}s"].columns.get(limit)
    return column.unit if column else "MCM"
