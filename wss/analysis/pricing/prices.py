"""`prices`: what water costs at the margin, and what each binding limit costs."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from wss.analysis.pricing.margins import Margins
from wss.analysis.pricing.tables import (
    UNSETTLED,
    limit_savings,
    limit_table,
    node_prices,
    rule_prices,
)
from wss.analysis.pricing.tangent import Tangent
from wss.model.arrays import Floats
from wss.model.build import build_program
from wss.model.network import TOLERANCE
from wss.model.translate import decisions_of, point_of
from wss.plan import Plan, outcome_of, plan_of
from wss.solvers.budget import Budget
from wss.solvers.exact import BASES
from wss.solvers.ipopt import Ipopt

# A plan is at a local optimum if its marginal costs agree to this share of a typical price.
_STATIONARY = 1e-3
# Beyond this size, Ipopt takes longer than everything else here.
_MOST_POLISHED_COLUMNS = 1500
# Linearizing cannot be interrupted, so it starts only if it is likely to end in time.
_SECONDS_PER_CELL = 1e-6

_LOCAL = (
    "Prices and savings are local: they hold for small changes around this plan, and a large "
    "change may favour quite another plan."
)
_HELD = (
    "The on/off pattern is held: prices and savings leave out running costs, and what "
    "switching a supply on or off might save."
)
_BUILT = (
    "Whole units of projects are held as built, so prices and savings leave out their capital and "
    "fixed costs. Continuous units may change, and their costs count."
)
_UNSEEN = (
    "Your own cost and constraint functions are not seen: prices and savings are those of the "
    "case's own costs and limits, and are wrong wherever your functions shape the plan."
)
_NO_TIME = "There are no prices: the time ran out. Run `wss prices` with no time limit."


@dataclass(frozen=True, eq=False)
class Prices:
    """A plan's marginal costs.

    `nodes` is the plan's table with `price` (undiscounted) and `price_note`. `limits` ranks
    the binding limits; `saving` is discounted money for each unit that one is relaxed. `notes` says
    how far the figures can be trusted. `rules` is the plan's table with `price`: the undiscounted
    saving for each unit that a sum's limit is relaxed.
    """

    nodes: pd.DataFrame
    limits: pd.DataFrame
    notes: tuple[str, ...]
    rules: pd.DataFrame | None = None


def prices(plan: Plan, *, time_limit: float | None = None) -> Prices:
    """Price one more unit of water at each node and period, and the relaxing of each binding limit.

    An infeasible plan, or too short a `time_limit` (seconds), gives blank prices and a note.
    """
    outcome, budget = outcome_of(plan), Budget(time_limit)
    if time_limit is not None and math.isnan(time_limit):
        raise ValueError("the time limit must be a number of seconds, not nan")
    if not plan.feasible:
        return _blank(plan, "There are no prices, because the plan is infeasible.")
    if budget.seconds_left < _SECONDS_PER_CELL * outcome.evaluator.cells:
        return _blank(plan, _NO_TIME)
    try:
        with threadpool_limits(1):
            return _priced(plan, budget)
    except TimeoutError:
        return _blank(plan, _NO_TIME)
    except (ArithmeticError, RuntimeError) as error:
        return _blank(plan, f"There are no prices: the plan could not be linearized ({error}).")


def _priced(plan: Plan, budget: Budget) -> Prices:
    outcome = outcome_of(plan)
    tangent, own_terms = Tangent(outcome, budget), outcome.evaluator.own_terms is not None
    notes = [_LOCAL, *[_HELD] * bool(len(tangent.program.switches)), *[_UNSEEN] * own_terms]
    notes += [_BUILT] * bool(plan.case.ids("projects"))
    margins = Margins(tangent.changes, budget, BASES.get(outcome.evaluator))
    small = tangent.program.size <= _MOST_POLISHED_COLUMNS
    if small and not own_terms and _misfit(tangent, margins) and (near := _polished(plan, budget)):
        tangent = Tangent(outcome_of(near), budget)
        margins = Margins(tangent.changes, budget)
        if (saving := plan.cost - near.cost) > TOLERANCE * _size(plan):
            notes.append(
                f"The plan is not at a local optimum: Ipopt went on from it to one that costs "
                f"{saving:.4g} {plan.case.money_unit} less. "
                "Prices and binding limits are those of that plan."
            )
    if misfit := _misfit(tangent, margins):
        notes.append(
            "The plan may not be at a local optimum, so prices and savings are estimates: "
            f"rerouting a little water seems to save up to {misfit:.2g} {plan.case.price_unit}."
        )
    nodes = _node_table(plan, *node_prices(tangent, margins))
    limits = limit_savings(outcome, tangent, margins)
    if any(UNSETTLED in note for note in {*nodes["price_note"].unique(), *limits["note"].unique()}):
        notes.append(
            "Some degenerate figures were not narrowed down, to save time; their rows say so."
        )
    return Prices(
        nodes, limits, (*notes, *budget.notes), rule_prices(outcome, tangent, margins, limits)
    )


def _size(plan: Plan) -> float:
    return max(abs(plan.cost), outcome_of(plan).network.cost)


def _misfit(tangent: Tangent, margins: Margins) -> float:
    """The most that a small step saves, for a unit of water moved; 0 if that is negligible."""
    reach, program = tangent.changes.reach, tangent.program
    flows, decisions = np.flatnonzero(program.columns.role == "flow"), np.isfinite(reach)
    if not len(flows):
        return 0.0
    per_flow = np.maximum(reach[decisions] / reach[flows].max(), 1)
    misfit = float(np.abs(margins.misfit[decisions] * per_flow).max())
    used = tangent.balance[~tangent.dry]
    usual = float(np.median(np.abs(margins.duals[used]))) if len(used) else 0.0
    unit = program.cost_unit / tangent.outcome.network.volume
    return misfit * unit if misfit > max(_STATIONARY * usual, 10 * TOLERANCE) else 0.0


def _polished(plan: Plan, budget: Budget) -> Plan | None:
    """The local optimum that Ipopt reaches from the plan, if it is no dearer."""
    outcome = outcome_of(plan)
    program = build_program(outcome.evaluator)
    start, ipopt = (
        point_of(program, outcome.state),
        Ipopt(program, Budget(budget.seconds_left / 2, parent=budget)),
    )
    found = ipopt.solve(start, *program.held(start), warm=True)
    near = plan_of(outcome.evaluator, decisions_of(program, found.x, outcome.evaluator))
    no_dearer = near.cost <= plan.cost + 10 * TOLERANCE * _size(plan)
    return near if found.converged and near.feasible and no_dearer else None


def _node_table(plan: Plan, price: Floats, notes: Any) -> pd.DataFrame:
    return plan.nodes.assign(price=price.T.ravel(), price_note=notes.T.ravel().tolist())


def _blank(plan: Plan, reason: str) -> Prices:
    outcome = outcome_of(plan)
    shape, count = outcome.network.demand.shape, len(outcome.evaluator.limits)
    nodes = _node_table(plan, np.full(shape, np.nan), np.full(shape, "", dtype=object))
    none = np.zeros(count, dtype=bool)
    limits = limit_table(outcome, none, np.zeros(count), np.full(count, ""))
    return Prices(nodes, limits, (reason,), plan.rules.assign(price=np.nan))
