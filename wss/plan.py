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
from wss.case.case import Rows, require_case
from wss.case.plan_rows import units_of
from wss.model.arrays import Floats
from wss.model.evaluator import Evaluator
from wss.model.network import TOLERANCE
from wss.model.outcome import NODE_QUANTITIES, PIPE_QUANTITIES, Outcome
from wss.model.state import Decisions, State

CostFunction = Callable[["Plan"], float]
ConstraintFunction = Callable[["Plan"], ArrayLike]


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
    bound: float | None = None


@dataclass(frozen=True)
class Run:
    """How a plan was found.

    `stopped` is "optimal", "converged", "completed" (the method's default effort), "evaluations",
    "time limit", "interrupted" or "impossible". `bound` is a proven floor on the cost, where the
    run has one. `notes` tell of any solver's error.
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
    bound: float | None = None
    notes: tuple[str, ...] = ()


class Plan:
    """One way to run a case. Get one from `solve`, `simulate` or `read_plan`.

    Costs are discounted. `run` is None unless a solver made the plan.
    """

    def __init__(self, outcome: Outcome, run: Run | None = None) -> None:
        self._outcome = outcome
        self.case: Case = outcome.network.case
        self.run = run

    def __reduce__(self) -> tuple[Any, ...]:
        own = self._outcome.evaluator.own_terms
        functions = (own.extra_cost, own.constraints) if isinstance(own, _OwnTerms) else (None, ())
        return _restore, (self.case, self._outcome.decisions, *functions, self.run)

    def __repr__(self) -> str:
        return f"<Plan: {self.summary['status']}, {self.cost:.6g} {self.case.money_unit}>"

    @cached_property
    def _own(self) -> tuple[float, Floats]:
        if (own_terms := self._outcome.evaluator.own_terms) is None:
            return 0.0, np.zeros(0)
        cost, rows = own_terms(self._outcome.state)
        return float(cost[0]), rows[:, 0]

    @property
    def cost(self) -> float:
        """The true cost, with no penalty."""
        return float(self._outcome.state.cost[0]) + self._own[0]

    @property
    def max_violation(self) -> float:
        """The most that any limit is off, as a share of its size."""
        return float(max(self._outcome.violation.max(initial=0), self._own[1].max(initial=0)))

    @property
    def feasible(self) -> bool:
        return self.max_violation <= TOLERANCE

    @property
    def cost_breakdown(self) -> dict[str, float]:
        """The cost by kind: conveyance, supply, running, levy, shortage, capital, and so on."""
        totals: dict[str, float] = {}
        for term in self._outcome.terms:
            totals[term.name] = totals.get(term.name, 0) + float(term.amount.sum())
        return totals | ({"extra": self._own[0]} if self._own[0] else {})

    def _columns(self, usual: tuple[str, ...]) -> tuple[str, ...]:
        return *usual, *self.case.constituents[1:]

    def values(self, id: str, quantity: str) -> Floats:
        """One column of `flows` or `nodes` for one id, by period: `values("sea", "supply")`."""
        outcome, net = self._outcome, self._outcome.network
        if id not in net.index or self.case.kind(id) in ("rule", "project"):
            raise ValueError(f"the case has no node or pipe {id!r}")
        row = net.index[id]
        known = self._columns(NODE_QUANTITIES if row < net.node_count else PIPE_QUANTITIES)
        if quantity not in known:
            raise ValueError(f"{id!r} has no quantity {quantity!r}; choose from {', '.join(known)}")
        if row < net.node_count:
            return outcome.node_column(quantity)[row].copy()
        return outcome.pipe_column(quantity)[row - net.node_count].copy()

    @property
    def flows(self) -> pd.DataFrame:
        """A row for each period and pipe: flow as it enters the pipe, salinity and cost."""
        outcome = self._outcome
        columns = {name: outcome.pipe_column(name) for name in self._columns(PIPE_QUANTITIES)}
        return outcome.table(outcome.network.pipe_ids, columns)

    @property
    def nodes(self) -> pd.DataFrame:
        """A row for each period and node. What does not apply to a node is NaN."""
        outcome, ids = self._outcome, self._outcome.network.node_ids
        table = outcome.table(
            ids, {name: outcome.node_column(name) for name in self._columns(NODE_QUANTITIES)}
        )
        table.insert(3, "kind", [self.case.kind(name) for name in ids] * len(outcome.network.steps))
        return table

    @property
    def rules(self) -> pd.DataFrame:
        """A row for each sum of each rule, in the period that ends it: value, limits and cost."""
        return self._outcome.rule_table()

    @property
    def builds(self) -> pd.DataFrame:
        """The programme: a row with the units started for each year and project that has any."""
        return self._outcome.build_table()

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """What the plan does that keeps the limits, but that a real system may not be able to."""
        if not (pairs := self._outcome.both_ways()):
            return ()
        more = f", and so do {len(pairs) - 1:,} more pairs of nodes" if len(pairs) > 1 else ""
        return (
            'The plan sends water both ways at once between "{}" and "{}"'.format(*pairs[0])
            + f"{more}. One main cannot do that: write it as one pipe, with two_way set to yes.",
        )

    @property
    def violations(self) -> pd.DataFrame:
        """The limits that the plan breaks, worst first."""
        table = self._outcome.limit_table(self._outcome.violation > TOLERANCE)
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
            "warnings": [*self.warnings],
        }
        if self.run is None:
            decisions = sum(values.size for values in self._outcome.decisions)
            simulated = {"seed": None, "variables": decisions, "evaluations": 1, "seconds": 0.0}
            return summary | {"method": "simulate"} | simulated
        record = {name: value for name, value in vars(self.run).items() if name != "history"}
        lists = {"stages": [asdict(stage) for stage in self.run.stages], "notes": [*self.run.notes]}
        return summary | record | lists


def outcome_of(plan: Plan) -> Outcome:
    """The arrays behind a plan, for the package's own modules."""
    if not isinstance(plan, Plan):
        raise TypeError(f"expected a Plan, not {type(plan).__name__}; get one from wss.solve")
    return plan._outcome


class _OwnTerms:
    """Calls a user's functions on each plan of a population."""

    def __init__(
        self, case: Case, extra_cost: CostFunction | None, constraints: Sequence[ConstraintFunction]
    ) -> None:
        self.extra_cost, self.constraints = extra_cost, tuple(constraints)
        # The functions see plans without their own terms, or `plan.cost` would call them again.
        self._plain = Evaluator(case)

    def __call__(self, state: State) -> tuple[Floats, Floats]:
        plans = [Plan(Outcome(self._plain, state, index)) for index in range(len(state.cost))]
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


def make_evaluator(
    case: Case,
    extra_cost: CostFunction | None = None,
    constraints: ConstraintFunction | Sequence[ConstraintFunction] = (),
) -> Evaluator:
    require_case(case)
    evaluator = Evaluator(case)
    constraints = [constraints] if callable(constraints) else constraints
    if extra_cost is not None or constraints:
        evaluator.own_terms = _OwnTerms(case, extra_cost, constraints)
        evaluator.has_own_cost = extra_cost is not None
    return evaluator


def plan_of(evaluator: Evaluator, decisions: Decisions, run: Run | None = None) -> Plan:
    return Plan(Outcome(evaluator, evaluator.simulator.run(decisions)), run)


def _restore(
    case: Case,
    decisions: Decisions,
    extra_cost: CostFunction | None,
    constraints: Sequence[ConstraintFunction],
    run: Run | None,
) -> Plan:
    return plan_of(make_evaluator(case, extra_cost, constraints), decisions, run)


def simulate(
    case: Case,
    flow: ArrayLike,
    removal: ArrayLike | None = None,
    spill: ArrayLike | None = None,
    *,
    aquifer_spill: ArrayLike | None = None,
    builds: Rows = None,
    extra_cost: CostFunction | None = None,
    constraints: Sequence[ConstraintFunction] = (),
) -> Plan:
    """Cost the given decisions, with a row for each period and a column for each id.

    Columns follow the order of the pipes, plants, reservoirs and aquifers tables. Spill defaults
    to none. `builds` is a table like `Plan.builds`, with year, id and units; it defaults to none.
    """
    evaluator = make_evaluator(case, extra_cost, constraints)
    arrays = []
    for name, table, given in (
        ("flow", "pipes", flow),
        ("removal", "plants", removal),
        ("aquifer_spill", "aquifers", aquifer_spill),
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
    flows, removals, underground, spills = arrays
    spilling = evaluator.network.get("aquifers", "spill_max").any(axis=1)
    if len(barred := np.flatnonzero(underground.any(axis=1) & ~spilling)):
        name = case.ids("aquifers")[barred[0]]
        raise ValueError(f'aquifer "{name}" spills, but has no spill_max; give it one, or no spill')
    spills = np.vstack([underground[spilling], spills])
    return plan_of(evaluator, Decisions(flows, removals, spills, units_of(case, builds).T))
