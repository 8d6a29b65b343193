"""A plan's results as arrays with a row for each id and a column for each period."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wss.model.arrays import Floats
from wss.model.network import TOLERANCE, Network
from wss.plan import Plan, outcome_of


def network_of(plan: Plan) -> Network:
    if not isinstance(plan, Plan):
        raise TypeError(f"expected a Plan, not {type(plan).__name__}; get one from wss.solve")
    return outcome_of(plan).evaluator.network


def node_values(plan: Plan, quantity: str, table: str | None = None) -> Floats:
    """A column of `plan.nodes`, for one table, for "supplies" or for all nodes."""
    rows = network_of(plan).span(table) if table else slice(None)
    return outcome_of(plan).node_column(quantity)[rows]


def pipe_values(plan: Plan, quantity: str) -> Floats:
    return outcome_of(plan).pipe_column(quantity)


def unmet_demand(plan: Plan) -> Floats:
    """Each zone's shortage, without what is within the tolerance of none."""
    short, demand = node_values(plan, "shortage", "zones"), network_of(plan).get("zones", "demand")
    return np.where(short > TOLERANCE * np.maximum(demand, 1), np.minimum(short, demand), 0)


def released(plan: Plan) -> Floats:
    """What each reservoir gives to the network, less what it takes from it."""
    net, flow = network_of(plan), pipe_values(plan, "flow")
    return (net.leaving @ flow - net.entering @ (flow * net.efficiency))[net.span("reservoirs")]


class Bounded(NamedTuple):
    """A quantity between limits, which are NaN where there is none."""

    ids: Sequence[str]
    values: Floats
    low: Floats
    high: Floats
    start: Floats | None = None

    def tightest_first(self) -> list[int]:
        """Rows by how near they come to a limit, or how far past it. The rest go by their peak."""
        size = np.fmax(np.fmax.reduce(np.abs(self.values), axis=1), 1)[:, None]
        room = np.fmin(self.values - self.low, self.high - self.values) / size
        least = np.fmin.reduce(room, axis=1, initial=np.inf).round(5)
        return np.lexsort((-size[:, 0], least)).tolist()


def _finite(bounds: Floats) -> Floats:
    return np.where(np.isfinite(bounds), bounds, np.nan)


def stored(plan: Plan, table: str, quantity: str) -> Bounded:
    net = network_of(plan)
    return Bounded(
        plan.case.ids(table),
        node_values(plan, quantity, table),
        _finite(net.lowest(table, quantity)),
        _finite(net.get(table, f"{quantity}_max")),
        net.get(table, f"{quantity}_initial")[:, 0],
    )


def salinities(plan: Plan, *tables: str) -> Bounded:
    net = network_of(plan)
    rows = np.concatenate([np.arange(len(net.node_ids))[net.span(name)] for name in tables])
    low, high = (
        _finite(bounds[rows])
        for bounds in (net.by_node("salinity_min"), net.by_node("salinity_max", np.inf))
    )
    start = None
    if "zones" not in tables:
        start = np.concatenate([net.get(name, "salinity_initial")[:, 0] for name in tables])
    values = node_values(plan, "salinity")[rows]
    ids = [net.node_ids[row] for row in rows]
    return Bounded(ids, values, np.where(low > 0, low, np.nan), high, start)
