"""`prove`: how far a plan can be from the global optimum."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

from wss.model.network import TOLERANCE
from wss.plan import Plan
from wss.proof.scip import OPTIMALITY, run_scip
from wss.solving import validate_options

DEFAULT_SECONDS = 60.0

_FAULT = (
    "SCIP's bound came out above the cost of a feasible plan, so it was discarded. Either the "
    "plan is feasible only within the tolerance, or the case's numbers are too far apart for SCIP."
)
_CONSTRAINTS = (
    "SCIP cannot see your own constraints. The bound holds with them too, but it is that of the "
    "case without them, so the gap may never close."
)
_EXTRA_COST = (
    "SCIP cannot see your own cost function. The bound covers the case's own costs only, so it "
    "gives no gap. It bounds the total only if your extra cost is never negative."
)


@dataclass(frozen=True)
class Proof:
    """A plan beside a lower bound on the cost of every feasible plan, in M$.

    `bound` is −∞ if none was reached, and +∞ if the case has no feasible plan. `found` is SCIP's
    own best plan, if it has one that the simulator finds feasible.
    """

    plan: Plan
    bound: float
    found: Plan | None
    notes: tuple[str, ...]

    @property
    def best(self) -> Plan:
        """SCIP's plan if it is better by more than rounding, or else the plan itself."""
        plan, found = self.plan, self.found
        if found is None or (plan.feasible and _within_tolerance(plan.cost, found.cost)):
            return plan
        return found

    @property
    def gap(self) -> float | None:
        """The most that any plan can save, as a share of this one's cost. None if unknown."""
        if not self.plan.feasible or not math.isfinite(self.bound) or _has_extra_cost(self.plan):
            return None
        return (self.plan.cost - self.bound) / max(abs(self.plan.cost), TOLERANCE)

    @property
    def verdict(self) -> str:
        """One of "optimal", "bounded", "better plan", "impossible" and "unproven"."""
        if self.best is not self.plan:
            return "better plan"
        if self.bound == math.inf:
            return "impossible"
        if self.gap is None:
            return "unproven"
        return "optimal" if _within_tolerance(self.plan.cost, self.bound) else "bounded"

    @property
    def optimal(self) -> bool:
        return self.verdict == "optimal"

    @property
    def summary(self) -> dict[str, Any]:
        """The proof, ready for JSON. A bound that is not finite is None."""
        return {
            "verdict": self.verdict,
            "cost": self.plan.cost,
            "bound": self.bound if math.isfinite(self.bound) else None,
            "gap": self.gap,
            "found_cost": self.found and self.found.cost,
            "notes": list(self.notes),
        }


def _within_tolerance(cost: float, lower: float) -> bool:
    return cost - lower <= max(OPTIMALITY * abs(cost), TOLERANCE)


def _has_extra_cost(plan: Plan) -> bool:
    return getattr(plan._judge.own_terms, "extra_cost", None) is not None


def _case_cost(plan: Plan | None) -> float:
    """What a feasible plan costs without the user's own function."""
    if plan is None or not plan.feasible:
        return math.inf
    return plan.cost - plan.cost_breakdown.get("extra", 0)


def prove(plan: Plan, *, time_limit: float = DEFAULT_SECONDS) -> Proof:
    """Bound the cost of the plan's case from below with SCIP, for at most `time_limit` seconds.

    Ctrl-C ends the search and keeps the bound so far. It needs the `scip` extra.
    """
    if not isinstance(plan, Plan):
        raise TypeError(f"expected a Plan, not {type(plan).__name__}; get one from solve")
    validate_options("ipopt", 0, None, time_limit)
    seconds = math.inf if time_limit is None else time_limit
    found, bound, interrupted = run_scip(plan._judge, seconds, _case_cost(plan))
    least, notes = min(_case_cost(plan), _case_cost(found)), []
    if bound > least + 2 * OPTIMALITY * max(1, abs(least)):
        bound, notes = -math.inf, [_FAULT]
    elif bound == -math.inf:
        notes.append("SCIP reached no bound: it needs more time, or a flow_max on more pipes.")
    if interrupted:
        notes.append("The proof was interrupted.")
    if plan._judge.own_terms is not None:
        notes.append(_EXTRA_COST if _has_extra_cost(plan) else _CONSTRAINTS)
    return Proof(plan, min(bound, least), found, tuple(notes))
