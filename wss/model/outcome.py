"""One simulated plan, as the arrays and tables that results are made of."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from wss.case import Case
from wss.model.arrays import Floats, Indices, Mask
from wss.model.components.rule import Rules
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

    @property
    def stored(self) -> Floats:
        """(stores, steps): the water above each aquifer's bottom, and in each reservoir."""
        height = self["level"] - self.network.get("aquifers", "level_bottom")
        return np.vstack(
            [height * self.network.get("aquifers", "storativity_area"), self["volume"]]
        )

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
            values, backward = np.where(self.wet, self.leaving(quantity), np.nan), self["flow"] < 0
            return np.where(net.two_way[:, None] & backward, values[net.head], values[net.tail])
        return self.costs[net.span("pipes")] if quantity == "cost" else self["flow"]

    def node_column(self, quantity: str) -> Floats:
        net, column = self.network, np.full(self.network.demand.shape, np.nan)
        if quantity == "cost":
            return self.costs[net.span("nodes")]
        if quantity in net.constituents:
            return np.where(self.wet, self[concentration(quantity)], np.nan)
        owners = self.evaluator.layout.owners[quantity]
        column[owners] = self[quantity]
        if quantity in ("shortage", "delivered"):
            zones, shortage = net.span("zones"), np.zeros(column.shape)
            shortage[self.evaluator.layout.owners["shortage"]] = self["shortage"]
            # Rounding in the balance would otherwise show as a shortage of 1e-15.
            shortage[np.abs(shortage) <= max(net.dry, 1e-14 * net.volume)] = 0
            column[: zones.start] = np.nan
            column[zones] = (shortage if quantity == "shortage" else net.demand - shortage)[zones]
        return column

    def rule_table(self) -> pd.DataFrame:
        """A row for each sum of each rule, under the period that ends it."""
        net, closes = self.network, self.closes
        bounds = {
            end: np.where(np.isinf(v := net.get("rules", end)), np.nan, v) for end in ("min", "max")
        }
        columns = {"value": self["sum"], **bounds, "cost": self.costs[net.span("rules")]}
        return self.table(net.case.ids("rules"), columns)[closes.T.ravel()].reset_index(drop=True)

    def build_table(self) -> pd.DataFrame:
        """A row for each year and project in which units are started."""
        table = self.table(self.network.case.ids("projects"), {"units": self["units"]})
        return table[table["units"] != 0].drop(columns="season").reset_index(drop=True)

    def added(self, owners: Indices, steps: Indices) -> Floats:
        """The capacity that projects give some owners in some steps."""
        added = np.zeros((len(self.network.ids), len(self.network.steps)))
        added[self.evaluator.layout.owners["added"]] = self["added"]
        return added[owners, steps]

    @property
    def closes(self) -> Mask:
        """(rules, steps): where a rule's sum ends."""
        return next(p for p in self.evaluator.simulator.components if isinstance(p, Rules)).closes

    def both_ways(self) -> list[tuple[str, str]]:
        """The pairs of nodes between which pipes carry water in both directions at once."""
        net, flow = self.network, self["flow"]
        pipe, step = np.nonzero((np.abs(flow) > net.speck) & (net.two_way[:, None] | (flow > 0)))
        forward = flow[pipe, step] > 0
        tail, head = np.where(
            forward, [net.tail[pipe], net.head[pipe]], [net.head[pipe], net.tail[pipe]]
        )
        there, back = (
            (step * net.node_count + a) * net.node_count + b
            for a, b in ((tail, head), (head, tail))
        )
        both = np.isin(there, back) & (tail < head)
        return [(net.ids[a], net.ids[b]) for a, b in np.unique([tail[both], head[both]], axis=1).T]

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
        bounds = np.where(limits.direction == limits.side, limits.bound, limits.stated)
        built = np.where(limits.quantity == "net_use", self.added(limits.owner, limits.step), 0)
        columns = {
            "id": ids,
            "limit": limits.name,
            "bound": bounds + built,
            "value": values + built,
            "unit": [units[key] for key in zip(ids, limits.name, strict=True)],
            "violation": self.violation[chosen],
        }
        return pd.DataFrame(self._when(limits.step) | columns)


def unit_of(case: Case, id: str, limit: str) -> str:
    if (kind := case.kind(id)) == "project":
        return "units"
    return case.volume_unit if limit in ("balance", "spill_min") else case.unit(f"{kind}s", limit)
