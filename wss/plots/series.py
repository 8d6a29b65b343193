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
_WATERS = (
    *(("sources", "{}"), ("plants", "feed_{}"), ("zones", "{}_added")),
    *(("aquifers", "{}_initial"), ("aquifers", "recharge_{}")),
    *(("reservoirs", "{}_initial"), ("reservoirs", "inflow_{}")),
)
_STORES = "aquifers", "reservoirs"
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
    telling |= (limits.quantity == "net_use") & (gauge.sizes(outcome.state)[:, 0] > limits.floor)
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
    case, net = plan.case, outcome_of(plan).network
    kinds = np.array([TABLES[table].kind for table in NODE_TABLES for _ in case.ids(table)])
    x, y = (np.concatenate([case.values(table, axis)[0] for table in NODE_TABLES]) for axis in "xy")
    return Graph(net.node_ids, kinds, x + 1j * y, net.pipe_ids, net.tail, net.head)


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


def constituents(case: Case) -> list[str]:
    """Those that some water has. A study of quantities alone may give every salinity as 0."""
    return [
        name
        for name in case.constituents
        if case.has_quality
        and any(case.values(table, column.format(name)).any() for table, column in _WATERS)
    ]


def has_salinity(case: Case) -> bool:
    return "salinity" in constituents(case)


def unit_of(case: Case, constituent: str) -> str:
    return case.unit("zones", f"{constituent}_max")


def salinity_unit(case: Case) -> str:
    return unit_of(case, "salinity")


@remembered
def unmet_demand(plan: Plan) -> Floats:
    """Each zone's shortage. A speck is none, unless it is a real part of a tiny zone's demand."""
    short, demand = node_values(plan, "shortage", "zones"), given(plan, "zones", "demand")
    size = np.clip(typical_sizes(plan).volume, demand, 1000 * demand)
    return np.clip(without_specks(short, size), 0, demand)


def takers(plan: Plan) -> str:
    """The table of those that water is delivered to."""
    return "zones" if case_of(plan).ids("zones") else "outlets"


def delivered(plan: Plan) -> Floats:
    """What each of the `takers` gets."""
    if takers(plan) == "outlets":
        water = node_values(plan, "delivered", "outlets").clip(0)
        return without_specks(water, typical_sizes(plan).volume)
    demand = given(plan, "zones", "demand")
    return without_specks(demand - unmet_demand(plan), demand)


def released(plan: Plan) -> Floats:
    """What each node gives to the network, less what it takes from it."""
    return outcome_of(plan)["leaving"] - outcome_of(plan)["arriving"]


class Returns(NamedTuple):
    """Return flows, from and to positions among all nodes."""

    tail: Indices
    head: Indices
    flow: Floats
    salinity: Floats


@remembered
def return_flows(plan: Plan) -> Returns:
    net = outcome_of(plan).network
    flow = net.by_node("return_fraction") * _node_column(plan, "delivered").clip(0)
    salinity = net.by_node("salinity_added") + _node_column(plan, "salinity")
    return Returns(net.returning, net.return_to, flow[net.returning], salinity[net.returning])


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
    net = outcome_of(plan).network
    high = high + outcome_of(plan).added(net.owners(table)[:, None], net.steps.period)
    # Levels are in metres in every case.
    size = typical_sizes(plan).volume if quantity == "volume" else 1.0
    values = node_values(plan, quantity, table)
    return Bounded(ids(plan, table), values, _finite(low), _finite(high), size, start[:, 0])


def concentrations(plan: Plan, constituent: str, *tables: str) -> Bounded:
    def stacked(part: str) -> Floats:
        return np.vstack([given(plan, table, f"{constituent}_{part}") for table in tables])

    low = stacked("min")
    return Bounded(
        [name for table in tables for name in ids(plan, table)],
        np.vstack([node_values(plan, constituent, table) for table in tables]),
        np.where(low > 0, low, np.nan),
        _finite(stacked("max")),
        outcome_of(plan).network.concentration(constituent),
        stacked("initial")[:, 0] if set(tables) <= set(_STORES) else None,
    )


@remembered
def watched(plan: Plan, constituent: str) -> Bounded:
    """A constituent at the nodes that limit it, or else at the `takers`."""
    data = concentrations(plan, constituent, "zones", "outlets", "junctions", *_STORES)
    if not len(rows := np.flatnonzero(~np.isnan(np.fmax(data.low, data.high)).all(axis=1))):
        return concentrations(plan, constituent, takers(plan))
    names = [data.ids[row] for row in rows.tolist()]
    return Bounded(names, data.values[rows], data.low[rows], data.high[rows], data.size)


@remembered
def rule_sums(plan: Plan) -> Bounded:
    """Each sum stands in the period that ends it, and the other periods are NaN."""
    outcome, size = outcome_of(plan), typical_sizes(plan).volume
    limits = (_finite(given(plan, "rules", end)) for end in ("min", "max"))
    values, low, high = np.where(
        outcome.closes, [without_specks(outcome["sum"], size), *limits], np.nan
    )
    return Bounded(ids(plan, "rules"), values, low, high, size)


def rule_costs(plan: Plan) -> Floats:
    outcome = outcome_of(plan)
    return without_specks(outcome.costs[outcome.network.span("rules")], typical_sizes(plan).cost)


def rule_units(case: Case) -> list[str]:
    """Blank for a sum of unlike things."""
    others = {"level": "m", "units": "units"}
    found = ({others.get(q, case.volume_unit) for _, q, _ in rule.terms} for rule in case.rules)
    return [units.pop() if len(units) == 1 else "" for units in found]


def project_costs(plan: Plan, kind: str) -> Floats:
    """Each project's discounted "capital" or "fixed" cost."""
    outcome = outcome_of(plan)
    return sum((t.amount for t in outcome.terms if t.name == kind), 0 * outcome["units"])


class Capacities(NamedTuple):
    """What projects enlarge, by (ids, years), in each year's period with the least to spare."""

    ids: list[str]
    years: Indices
    capacity: Floats
    use: Floats


@remembered
def capacities(plan: Plan) -> Capacities:
    outcome = outcome_of(plan)
    net, limits = outcome.network, outcome.evaluator.limits
    owners, own = outcome.evaluator.layout.owners["use"], limits[limits.quantity == "net_use"]
    capacity, use = outcome["added"].copy(), outcome["use"]
    capacity[np.searchsorted(owners, own.owner), own.step] += own.bound
    years, firsts = np.unique(net.steps.year, return_index=True)
    spare = np.split(capacity - use, firsts[1:], axis=1)
    tightest = firsts + np.column_stack([part.argmin(axis=1) for part in spare])
    values = (
        np.take_along_axis(v, tightest, 1) for v in (capacity, without_specks(use, net.volume))
    )
    return Capacities([net.ids[owner] for owner in owners], years, *values)


def costs(plan: Plan) -> Floats:
    """Each period's discounted cost."""
    return outcome_of(plan).costs.sum(axis=0)
