"""A plan: its decisions, and all that the simulator derives from them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from wss.case import Case
from wss.model.judge import Judge
from wss.model.network import DRY, TOLERANCE, Floats
from wss.model.state import Decisions, State

CostFunction = Callable[["Plan"], float]
ConstraintFunction = Callable[["Plan"], ArrayLike]

_NODE_QUANTITIES = (
    *("supply", "delivered", "shortage", "salinity", "removal", "level", "volume", "spill", "cost"),
)
_UNITS = {"level": "m", "salinity": "mg/L", "stored_salinity": "mg/L", "removal": "fraction"}


@dataclass(frozen=True)
class Stage:
    """One solver's part in a run. `cost` and `max_violation` are of its own best plan."""

    name: str
    cost: float | None
    max_violation: float | None
    evaluations: int
    seconds: float


@dataclass(frozen=True)
class Improvement:
    """A moment at which a stage found a plan better than all before it."""

    seconds: float
    evaluations: int
    stage: str
    cost: float
    max_violation: float


@dataclass(frozen=True)
class Run:
    """How a plan was found.

    `stopped` is "converged", "completed" (the method's default effort), "evaluations",
    "time limit", "interrupted" or "impossible".
    """

    method: str
    seed: int
    variables: int
    evaluations: int
    seconds: float
    stopped: str
    found_by: str
    stages: tuple[Stage, ...]
    history: tuple[Improvement, ...]


class Plan:
    """One way to run a case. Get one from `solve`, `simulate` or `read_plan`.

    Costs are discounted M$. `run` is None unless a solver made the plan.
    """

    def __init__(self, judge: Judge, state: State, index: int = 0, run: Run | None = None) -> None:
        self._judge, self._state, self._index = judge, state, index
        self.case: Case = judge.network.case
        self.run = run

    def __reduce__(self) -> tuple[Any, ...]:
        own = self._judge.own_terms
        functions = (own.extra_cost, own.constraints) if isinstance(own, _OwnTerms) else (None, ())
        return _restore, (self.case, self._decisions, *functions, self.run)

    def __repr__(self) -> str:
        return f"<Plan: {self.summary['status']}, {self.cost:.6g} M$>"

    def _get(self, quantity: str) -> Floats:
        return self._state[quantity][:, :, self._index]

    @property
    def _decisions(self) -> Decisions:
        return self._state.decisions(self._index)

    @cached_property
    def _own(self) -> tuple[float, Floats]:
        if self._judge.own_terms is None:
            return 0.0, np.zeros(0)
        cost, rows = self._judge.own_terms(self._state)
        return float(cost[self._index]), rows[:, self._index]

    @property
    def cost(self) -> float:
        """The true cost, with no penalty."""
        return float(self._state.cost[self._index]) + self._own[0]

    @cached_property
    def _violation(self) -> Floats:
        return self._judge.limits.violation(self._state)[:, self._index]

    @property
    def max_violation(self) -> float:
        """The most that any limit is off, as a share of max(1, its size)."""
        return float(max(self._violation.max(initial=0), self._own[1].max(initial=0)))

    @property
    def feasible(self) -> bool:
        return self.max_violation <= TOLERANCE

    @property
    def cost_breakdown(self) -> dict[str, float]:
        """The cost by kind: conveyance, supply, running, levy, quality, shortage and extra."""
        totals: dict[str, float] = {}
        for name, _, price, amount in self._state.terms:
            totals[name] = totals.get(name, 0) + float((price * amount[:, :, self._index]).sum())
        return totals | ({"extra": self._own[0]} if self._own[0] else {})

    def values(self, id: str, quantity: str) -> Floats:
        """One column of `flows` or `nodes` for one id, by period: `values("sea", "supply")`."""
        net = self._judge.network
        if id in net.pipe_index:
            row, known, column = net.pipe_index[id], ("flow", "salinity", "cost"), self._pipe_column
            if quantity in known:
                return column(quantity)[row].copy()
        elif id in net.node_index:
            if quantity in _NODE_QUANTITIES:
                return self._node_column(quantity)[net.node_index[id]]
        else:
            raise ValueError(f"the case has no node or pipe {id!r}")
        options = "flow, salinity, cost" if id in net.pipe_index else ", ".join(_NODE_QUANTITIES)
        raise ValueError(f"{id!r} has no quantity {quantity!r}; choose from {options}")

    @cached_property
    def _wet(self) -> Any:
        """Where a node has water that came from somewhere, by period."""
        net = self._judge.network
        arriving = self._get("flow") * net.efficiency > DRY
        wet = np.ones((len(net.node_ids), net.periods), dtype=bool)
        for t in range(net.periods):
            filled = self._get("water")[: len(net.node_ids[net.reservoirs]), t] > DRY
            origins = np.flatnonzero(np.append(wet[net.supplies, t], filled))
            wet[:, t] = net.reached(origins, arriving[:, t])
        return wet

    def _costs(self, index: dict[str, int]) -> Floats:
        costs = np.zeros((len(index), len(self.case.periods)))
        for _, owners, price, amount in self._state.terms:
            if owners[0] in index:
                costs[[index[name] for name in owners]] += price * amount[:, :, self._index]
        return costs

    def _pipe_column(self, quantity: str) -> Floats:
        net = self._judge.network
        if quantity == "salinity":
            return np.where(self._wet, self._get("salinity"), np.nan)[net.tail]
        return self._costs(net.pipe_index) if quantity == "cost" else self._get("flow")

    def _node_column(self, quantity: str) -> Floats:
        net = self._judge.network
        if quantity == "cost":
            return self._costs(net.node_index)
        column = np.full((len(net.node_ids), net.periods), np.nan)
        if quantity == "salinity":
            column = np.where(self._wet, self._get("salinity"), np.nan)
            column[net.aquifers] = self._get("stored_salinity")
        elif quantity in ("shortage", "delivered"):
            shortage = self._get("shortage")[net.zones.start - net.passages.start :]
            # Rounding in the balance would otherwise show as a shortage of 1e-15.
            shortage = np.where(np.abs(shortage) > DRY, shortage, 0)
            delivered = net.demand[net.zones] - shortage
            column[net.zones] = shortage if quantity == "shortage" else delivered
        else:
            owners = {"supply": net.supplies, "removal": net.plants, "level": net.aquifers}
            column[owners.get(quantity, net.reservoirs)] = self._get(quantity)
        return column

    def _table(self, ids: Sequence[str], columns: dict[str, Any]) -> pd.DataFrame:
        years, seasons = zip(*self.case.periods, strict=True)
        keys = {
            "year": np.repeat(years, len(ids)),
            "season": [season for season in seasons for _ in ids],
            "id": list(ids) * len(years),
        }
        return pd.DataFrame(keys | {name: values.T.ravel() for name, values in columns.items()})

    @property
    def flows(self) -> pd.DataFrame:
        """A row for each period and pipe: flow as it enters the pipe, salinity and cost."""
        columns = {name: self._pipe_column(name) for name in ("flow", "salinity", "cost")}
        return self._table(self._judge.network.pipe_ids, columns)

    @property
    def nodes(self) -> pd.DataFrame:
        """A row for each period and node. What does not apply to a node is NaN."""
        ids = self._judge.network.node_ids
        table = self._table(ids, {name: self._node_column(name) for name in _NODE_QUANTITIES})
        table.insert(3, "kind", [self.case.kind(name) for name in ids] * len(self.case.periods))
        return table

    def _limit_table(self, keep: Any) -> pd.DataFrame:
        limits = self._judge.limits.subset(keep)
        values, bounds = limits.values(self._state)[:, self._index], limits.bound.copy()
        net, layout = self._judge.network, limits.layout
        # Two limits are stated to planners in other terms than those they are measured in.
        demand = limits.name == "demand"
        zone = limits.row[demand] - layout.rows["shortage"].start + net.passages.start
        wanted = net.demand[zone, limits.period[demand]]
        values[demand], bounds[demand] = wanted - values[demand], wanted - bounds[demand]
        running = limits.name == "running_min"
        supply = layout.switched[limits.row[running] - layout.rows["underload"].start]
        values[running] = self._get("supply")[supply, limits.period[running]]
        bounds[running] = net.get("supplies", "running_min")[supply, limits.period[running]]
        table = pd.DataFrame(
            {
                "year": [self.case.periods[t][0] for t in limits.period],
                "season": [self.case.periods[t][1] for t in limits.period],
                "id": limits.owner,
                "limit": limits.name,
                "bound": bounds,
                "value": values,
                "unit": [_UNITS.get(quantity, "MCM") for quantity in limits.quantity],
                "violation": self._violation[keep],
            }
        )
        return table.iloc[np.argsort(limits.period, kind="stable")].reset_index(drop=True)

    @property
    def violations(self) -> pd.DataFrame:
        """The limits that the plan breaks, worst first."""
        table = self._limit_table(self._violation > TOLERANCE)
        own = self._own[1]
        if len(broken := np.flatnonzero(own > TOLERANCE)):
            rows = {"id": [f"row {row + 1}" for row in broken], "limit": "constraint", "bound": 0.0}
            extra = pd.DataFrame(rows | {"value": own[broken], "violation": own[broken]})
            table = pd.concat([table.astype({"year": "Int64"}), extra])
        # Rounded, so that equal violations stay in time order.
        order = np.argsort(-table["violation"].to_numpy().round(7), kind="stable")
        return table.iloc[order].reset_index(drop=True)

    @property
    def summary(self) -> dict[str, Any]:
        """The verdict, the costs and the record of the run, ready for JSON."""
        summary = {
            "status": "feasible" if self.feasible else "infeasible",
            "name": self.case.name,
            "cost": self.cost,
            "max_violation": self.max_violation,
            "cost_breakdown": self.cost_breakdown,
        }
        if self.run is None:
            decisions = sum(values.size for values in self._decisions)
            simulated = {"seed": None, "variables": decisions, "evaluations": 1, "seconds": 0.0}
            return summary | {"method": "simulate"} | simulated
        record = {name: value for name, value in vars(self.run).items() if name != "history"}
        return summary | record | {"stages": [asdict(stage) for stage in self.run.stages]}


class _OwnTerms:
    """Calls a user's functions on each plan of a population."""

    def __init__(
        self, case: Case, extra_cost: CostFunction | None, constraints: Sequence[ConstraintFunction]
    ) -> None:
        self.extra_cost, self.constraints = extra_cost, tuple(constraints)
        # The functions see plans without their own terms, or `plan.cost` would call them again.
        self._plain = Judge(case)

    def __call__(self, state: State) -> tuple[Floats, Floats]:
        plans = [Plan(self._plain, state, index) for index in range(len(state.cost))]
        costs = [float(self.extra_cost(plan)) if self.extra_cost else 0.0 for plan in plans]
        rows = [
            np.concatenate([[], *(np.ravel(limit(plan)) for limit in self.constraints)])
            for plan in plans
        ]
        if len({len(row) for row in rows}) > 1:
            raise ValueError("a constraint must return as many values for one plan as for another")
        if not np.isfinite(costs).all():
            raise ValueError("extra_cost returned NaN or infinity; a dry node's salinity is NaN")
        if not np.isfinite(rows).all():
            raise ValueError("a constraint returned NaN or infinity; a dry node's salinity is NaN")
        return np.array(costs), np.array(rows).T


def make_judge(
    case: Case,
    extra_cost: CostFunction | None = None,
    constraints: ConstraintFunction | Sequence[ConstraintFunction] = (),
) -> Judge:
    if not isinstance(case, Case):
        raise TypeError(f"expected a Case, not {type(case).__name__}; load one with read_case")
    judge = Judge(case)
    constraints = [constraints] if callable(constraints) else constraints
    if extra_cost is not None or constraints:
        judge.own_terms = _OwnTerms(case, extra_cost, constraints)
    return judge


def plan_of(judge: Judge, decisions: Decisions, run: Run | None = None) -> Plan:
    return Plan(judge, judge.simulator.run(decisions), run=run)


def _restore(
    case: Case,
    decisions: Decisions,
    extra_cost: CostFunction | None,
    constraints: Sequence[ConstraintFunction],
    run: Run | None,
) -> Plan:
    return plan_of(make_judge(case, extra_cost, constraints), decisions, run)


def simulate(
    case: Case,
    flow: ArrayLike,
    removal: ArrayLike | None = None,
    spill: ArrayLike | None = None,
    *,
    extra_cost: CostFunction | None = None,
    constraints: Sequence[ConstraintFunction] = (),
) -> Plan:
    """Cost the given decisions, with a row for each period and a column for each id.

    Columns follow the order of the pipes, plants and reservoirs tables. Spill defaults to none.
    """
    judge = make_judge(case, extra_cost, constraints)
    arrays = []
    for name, table, given in (
        ("flow", "pipes", flow),
        ("removal", "plants", removal),
        ("spill", "reservoirs", spill),
    ):
        shape = len(case.periods), len(case.ids(table))
        if given is None and name == "removal" and shape[1]:
            raise ValueError("the case has plants, so the plan needs their removal")
        values = np.zeros(shape) if given is None else np.atleast_2d(np.asarray(given, dtype=float))
        if values.shape != shape:
            raise ValueError(f"{name} has shape {values.shape}, not (periods, {table}) = {shape}")
        if not np.isfinite(values).all():
            raise ValueError(f"{name} holds a value that is not a finite number")
        arrays.append(values.T)
    return plan_of(judge, Decisions(*arrays))
