"""`prices`: what water costs at the margin, and what each binding limit costs."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from wss.model.network import TOLERANCE, Floats
from wss.plan import Plan, plan_of
from wss.pricing.tables import UNSETTLED, limit_savings, limit_table, node_prices

if TYPE_CHECKING:
    from wss.pricing.margins import Margins
    from wss.pricing.tangent import Tangent

# A plan is at a local optimum if its marginal costs agree to this share of a typical price.
_STATIONARY = 1e-3
# Beyond this size, Ipopt takes longer than everything else here.
_MOST_POLISHED_VARIABLES = 1500
# Stating the model cannot be interrupted, so it starts only if it is likely to end in time.
_SECONDS_PER_CELL = 2e-4

_LOCAL = (
    "Prices and savings are local: they hold for small changes around this plan, and a large "
    "change may favour quite another plan."
)
_HELD = (
    "The on/off pattern is held: prices and savings leave out running costs, and what "
    "switching a supply on or off might save."
)
_UNSEEN = (
    "Your own cost and constraint functions are not seen: prices and savings are those of the "
    "case's own costs and limits, and are wrong wherever your functions shape the plan."
)
_NO_TIME = "There are no prices: the time ran out. Run `wss prices` with no time limit."


@dataclass(frozen=True, eq=False)
class Prices:
    """A plan's marginal costs.

    `nodes` is the plan's table with `price` (undiscounted $/m³) and `price_note`. `limits` ranks
    the binding limits; `saving` is discounted M$ for each unit that one is relaxed. `notes` says
    how far the figures can be trusted.
    """

    nodes: pd.DataFrame
    limits: pd.DataFrame
    notes: tuple[str, ...]


def prices(plan: Plan, *, time_limit: float | None = None) -> Prices:
    """Price one more m³ at each node and period, and the relaxing of each binding limit.

    An infeasible plan, or too short a `time_limit` (seconds), gives blank prices and a note.
    """
    if not isinstance(plan, Plan):
        raise TypeError(f"expected a Plan, not {type(plan).__name__}; get one from solve")
    if time_limit is not None and math.isnan(time_limit):
        raise ValueError("the time limit must be a number of seconds, not nan")
    seconds, net = math.inf if time_limit is None else time_limit, plan._judge.network
    if not plan.feasible:
        return _blank(plan, "There are no prices, because the plan is infeasible.")
    if seconds < _SECONDS_PER_CELL * (len(net.node_ids) + len(net.pipe_ids)) * net.periods:
        return _blank(plan, _NO_TIME)
    deadline = time.monotonic() + seconds
    try:
        with threadpool_limits(1):
            return _priced(plan, deadline)
    except TimeoutError:
        return _blank(plan, _NO_TIME)
    except (ArithmeticError, RuntimeError) as error:
        return _blank(plan, f"There are no prices: the plan could not be linearized ({error}).")


def _priced(plan: Plan, deadline: float) -> Prices:
    from wss.pricing.margins import Margins
    from wss.pricing.tangent import Tangent
    from wss.solvers.program import Program

    net, own_terms = plan._judge.network, plan._judge.own_terms is not None
    notes = [_LOCAL, *[_HELD] * bool(net.switched.any()), *[_UNSEEN] * own_terms]
    tangent = Tangent(Program(net), plan)
    margins = Margins(tangent.changes, deadline)
    if _misfit(tangent, margins) and not own_terms and (near := _polished(tangent, deadline)):
        tangent = Tangent(tangent.program, near)
        margins = Margins(tangent.changes, deadline)
        if (saving := plan.cost - near.cost) > TOLERANCE * max(1, abs(plan.cost)):
            notes.append(
                f"The plan is not at a local optimum: Ipopt went on from it to one that costs "
                f"{saving:.4g} M$ less. Prices and binding limits are those of that plan."
            )
    if misfit := _misfit(tangent, margins):
        notes.append(
            "The plan may not be at a local optimum, so prices and savings are estimates: "
            f"rerouting a little water seems to save up to {misfit:.2g} $/m³."
        )
    limits = limit_savings(plan, tangent, margins)
    nodes = _node_table(plan, *node_prices(tangent, margins))
    if any(UNSETTLED in note for note in (*nodes["price_note"], *limits["note"])):
        notes.append("Some degenerate figures were not narrowed down in time; their rows say so.")
    return Prices(nodes, limits, tuple(notes))


def _misfit(tangent: Tangent, margins: Margins) -> float:
    """The most that a small step saves, in $/m³ moved; 0 if that is negligible."""
    reach, program = tangent.changes.reach, tangent.program
    flows, decisions = program.positions("flow"), np.isfinite(reach)
    if not len(flows):
        return 0.0
    per_flow = np.maximum(reach[decisions] / reach[flows].max(), 1)
    misfit = float(np.abs(margins.misfit[decisions] * per_flow).max())
    used = tangent.cells("balance", rows=True)[~tangent.dry]
    typical = float(np.median(np.abs(margins.duals[used]))) if len(used) else 0.0
    return misfit if misfit > max(_STATIONARY * typical, TOLERANCE) else 0.0


def _polished(tangent: Tangent, deadline: float) -> Plan | None:
    """The local optimum that Ipopt reaches from the plan, if it is no dearer."""
    from wss.solvers.ipopt import Ipopt

    program, plan = tangent.program, tangent.plan
    if len(program.low) > _MOST_POLISHED_VARIABLES:
        return None
    start = program.point(plan._judge.simulator.run(plan._decisions))
    halfway = (time.monotonic() + deadline) / 2
    ipopt = Ipopt(program, lambda: time.monotonic() > halfway)
    found = ipopt.solve(start, *program.held(start), warm=True)
    near = plan_of(plan._judge, program.decisions(found.x))
    no_dearer = near.cost <= plan.cost + 10 * TOLERANCE * max(1, abs(plan.cost))
    return near if found.converged and near.feasible and no_dearer else None


def _node_table(plan: Plan, price: Floats, notes: Any) -> pd.DataFrame:
    return plan.nodes.assign(price=price.T.ravel(), price_note=notes.T.ravel().tolist())


def _blank(plan: Plan, reason: str) -> Prices:
    net, count = plan._judge.network, len(plan._judge.limits)
    shape = len(net.node_ids), net.periods
    nodes = _node_table(plan, np.full(shape, np.nan), np.full(shape, "", dtype=object))
    none = np.zeros(count, dtype=bool)
    return Prices(nodes, limit_table(plan, none, np.zeros(count), np.full(count, "")), (reason,))
