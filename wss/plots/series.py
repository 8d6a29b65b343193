"""All that plots and reports read of a plan, beyond its public members.

Arrays have a row for each id and a column for each period. `table` is one of the case's tables of
nodes, "supplies" or "nodes".
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar, cast
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from wss.case import Case
from wss.case.schema import NODE_TABLES, SUPPLY_TABLES, TABLES
from wss.model.arrays import Floats, Indices
from wss.model.network import TOLERANCE
from wss.plan import Plan, outcome_of

_Function = TypeVar("_Function", bound=Callable[..., Any])
_GROUPS = {"nodes": NODE_TABLES, "supplies": SUPPLY_TABLES}
_SALINITIES = (
    *(("sources", "salinity"), ("plants", "feed_salinity")),
    *(("aquifers", "salinity_initial"), ("aquifers", "recharge_salinity")),
    *(("reservoirs", "salinity_initial"), ("reservoirs", "inflow_salinity")),
)
_MEMORY: WeakKeyDictionary[Plan, dict[Any, Any]] = WeakKeyDictionary()


def case_of(plan: Plan) -> Case:
    return outcome_of(plan).network.case


def remembered(function: _Function) -> _Function:
    """Compute it once for a plan, since many charts ask. Callers must not change the result."""

    @functools.wraps(function)
    def recall(plan: Plan, *arguments: Any) -> Any:
        case_of(plan)
        memory, key = _MEMORY.setdefault(plan, {}), (function, arguments)
        if key not in memory:
            memory[key] = function(plan, *arguments)
        return memory[key]

    return cast(_Function, recall)


@remembered
def _node_column(plan: Plan, quantity: str) -> Floats:
    return outcome_of(plan).node_column(quantity)


@remembered
def pipe_values(plan: Plan, quantity: str) -> Floats:
    """A column of `plan.flows`."""
    return outcome_of(plan).pipe_column(quantity)


def reached_limits(plan: Plan) -> pd.DataFrame:
    """The limits that the plan touches, with the columns of `plan.violations`."""
    outcome = outcome_of(plan)
    gauge, limits = outcome.evaluator.gauge, outcome.evaluator.limits
    gap = np.abs(gauge.values(outcome.state)[:, 0] - limits.bound)
    touched = gap <= 10 * TOLERANCE * np.maximum(np.abs(limits.bound), limits.floor)
    # A flow of zero and a demand that is met say nothing about what holds the plan back.
    telling = (limits.bound != 0) | np.isin(limits.quantity, ("volume", "level"))
    return outcome.limit_table(touched & telling)


class Sizes(NamedTuple):
    volume: float
    concentration: float
    cost: float


@remembered
def typical_sizes(plan: Plan) -> Sizes:
    """What an ordinary amount is in this case. Only against these is anything called small."""
    net = outcome_of(plan).network
    return Sizes(net.volume, net.concentration("salinity"), net.cost)


def without_specks(values: Any, size: Any) -> Floats:
    """Zero in place of what solvers and rounding leave of a quantity of that size."""
    return np.where(np.abs(values) <= TOLERANCE * size, 0.0, values)


def keeps_limits(max_violation: float) -> bool:
    return max_violation <= TOLERANCE


@remembered
def violations(plan: Plan) -> pd.DataFrame:
    return plan.violations


class Graph(NamedTuple):
    """Nodes and the pipes between them. A place is x + iy, or NaN if it is not given."""

    node_ids: Sequence[str]
    kinds: NDArray[np.str_]
    places: NDArray[np.complex128]
    pipe_ids: Sequence[str]
    tail: Indices
    head: Indices

    def of_kind(self, *kinds: str) -> NDArray[np.bool_]:
        return np.isin(self.kinds, kinds)

    def leaving(self, by_pipe: Floats) -> Floats:
        """The sum over each node's pipes out."""
        return self._sum(self.tail, by_pipe)

    def entering(self, by_pipe: Floats) -> Floats:
        return self._sum(self.head, by_pipe)

    def _sum(self, ends: Indices, by_pipe: Floats) -> Floats:
        total = np.zeros((len(self.node_ids), *by_pipe.shape[1:]))
        np.add.at(total, ends, by_pipe)
        return total


@remembered
def graph(plan: Plan) -> Graph:
    case = plan.case
    names = [name for table in NODE_TABLES for name in case.ids(table)]
    kinds = np.array([TABLES[table].kind for table in NODE_TABLES for _ in case.ids(table)])
    x, y = (np.concatenate([case.values(table, axis)[0] for table in NODE_TABLES]) for axis in "xy")
    index = {name: i for i, name in enumerate(names)}
    ends = np.array([[index[a], index[b]] for a, b in case.pipe_ends], dtype=np.intp)
    return Graph(names, kinds, x + 1j * y, case.ids("pipes"), *ends.reshape(-1, 2).T)


def rows(plan: Plan, table: str) -> NDArray[np.bool_]:
    """Which of all the nodes are in the table."""
    return graph(plan).of_kind(*(TABLES[name].kind for name in _GROUPS.get(table, [table])))


def ids(plan: Plan, table: str) -> list[str]:
    return [name for part in _GROUPS.get(table, [table]) for name in case_of(plan).ids(part)]


def given(plan: Plan, table: str, column: str) -> Floats:
    """A column of the case."""
    return case_of(plan).values(table, column).T


def node_values(plan: Plan, quantity: str, table: str = "nodes") -> Floats:
    """A copy of a column of `plan.nodes`."""
    return _node_column(plan, quantity)[rows(plan, table)]


def discount(plan: Plan) -> Floats:
    return outcome_of(plan).network.steps.discount


def has_salinity(case: Case) -> bool:
    """False also where every salinity is given as 0, as in a study of quantities alone."""
    return case.has_quality and any(case.values(*column).any() for column in _SALINITIES)


def salinity_unit(case: Case) -> str:
    return case.unit("zones", "salinity_max")


@remembered
def unmet_demand(plan: Plan) -> Floats:
    """Each zone's shortage. A speck is none, unless it is a real part of a tiny zone's demand."""
    short, demand = node_values(plan, "shortage", "zones"), given(plan, "zones", "demand")
    size = np.clip(typical_sizes(plan).volume, demand, 1000 * demand)
    return np.clip(without_specks(short, size), 0, demand)


def released(plan: Plan) -> Floats:
    """What each reservoir gives to the network, less what it takes from it."""
    net, flow = graph(plan), pipe_values(plan, "flow")
    arriving = flow * (1 - given(plan, "pipes", "loss"))
    return (net.leaving(flow) - net.entering(arriving))[rows(plan, "reservoirs")]


class Bounded(NamedTuple):
    """A quantity of a typical `size` between limits, which are NaN where there is none."""

    ids: Sequence[str]
    values: Floats
    low: Floats
    high: Floats
    size: float
    start: Floats | None = None

    def tightest_first(self) -> list[int]:
        """Rows by how near they come to a limit, or how far past it. The rest go by their peak."""
        peak = np.fmax(np.fmax.reduce(np.abs(self.values), axis=1), 1e-3 * self.size)[:, None]
        room = np.fmin(self.values - self.low, self.high - self.values) / peak
        least = np.fmin.reduce(room, axis=1, initial=np.inf).round(5)
        return np.lexsort((-peak[:, 0], least)).tolist()


def _finite(bounds: Floats) -> Floats:
    return np.where(np.isfinite(bounds), bounds, np.nan)


def stored(plan: Plan, table: str, quantity: str) -> Bounded:
    low, high, final, start = (
        given(plan, table, f"{quantity}_{part}") for part in ("min", "max", "final_min", "initial")
    )
    low = np.column_stack([low[:, :-1], np.fmax(low[:, -1], final[:, -1])])
    # Levels are in metres in every case.
    size = typical_sizes(plan).volume if quantity == "volume" else 1.0
    values = node_values(plan, quantity, table)
    return Bounded(ids(plan, table), values, _finite(low), _finite(high), size, start[:, 0])


def salinities(plan: Plan, *tables: str) -> Bounded:
    def stacked(column: str) -> Floats:
        return np.vstack([given(plan, table, column) for table in tables])

    low = stacked("salinity_min")
    return Bounded(
        [name for table in tables for name in ids(plan, table)],
        np.vstack([node_values(plan, "salinity", table) for table in tables]),
        np.where(low > 0, low, np.nan),
        _finite(stacked("salinity_max")),
        typical_sizes(plan).concentration,
        None if "zones" in tables else stacked("salinity_initial")[:, 0],
    )
