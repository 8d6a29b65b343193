"""`prove`: how far a plan can be from the global optimum."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from wss.model.build import state_program, state_water
from wss.model.builder import Form
from wss.model.pq import with_source_shares
from wss.model.relaxation import Relaxation
from wss.options import validate_options
from wss.plan import Plan, make_evaluator, outcome_of, plan_of
from wss.solvers.budget import Budget
from wss.solvers.exact import NoWater, solve_relaxation
from wss.solvers.obbt import narrow_box
from wss.solvers.scip import require_scip, run_scip
from wss.solvers.search import Search
from wss.solvers.tracker import Tracker, rounding, supervised

DEFAULT_SECONDS = 60.0

_FAULT = (
    "The bound came out above the cost of a feasible plan, so it was discarded. Either the "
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
    """A plan beside a lower bound on the cost of every feasible plan.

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
        if found is None or (plan.feasible and _within_rounding(plan, found.cost)):
            return plan
        return found

    @property
    def gap(self) -> float | None:
        """The most that any plan can save, as a share of this one's cost. None if unknown."""
        if not self.plan.feasible or not math.isfinite(self.bound) or _has_extra_cost(self.plan):
            return None
        return (self.plan.cost - self.bound) / max(
            abs(self.plan.cost), outcome_of(self.plan).network.cost / 100
        )

    @property
    def verdict(self) -> str:
        """One of "optimal", "bounded", "better plan", "impossible" and "unproven"."""
        if self.best is not self.plan:
            return "better plan"
        if self.bound == math.inf:
            return "impossible"
        if self.gap is None:
            return "unproven"
        return "optimal" if _within_rounding(self.plan, self.bound) else "bounded"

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


def _within_rounding(plan: Plan, lower: float) -> bool:
    return plan.cost - lower <= rounding(plan.cost, outcome_of(plan).network.cost)


def _has_extra_cost(plan: Plan) -> bool:
    return outcome_of(plan).evaluator.has_own_cost


def _case_cost(plan: Plan | None) -> float:
    """What a feasible plan costs without the user's own function."""
    if plan is None or not plan.feasible:
        return math.inf
    return plan.cost - plan.cost_breakdown.get("extra", 0)


def prove(plan: Plan, *, time_limit: float = DEFAULT_SECONDS) -> Proof:
    """Bound the cost of the plan's case from below with SCIP, for at most `time_limit` seconds.

    Ctrl-C ends the search and keeps the bound so far. It needs the `scip` extra.
    """
    outcome = outcome_of(plan)
    validate_options(time_limit=time_limit)
    require_scip()
    tracker = Tracker(make_evaluator(plan.case), time_limit=time_limit)
    with supervised(tracker), tracker.stage("proof"):
        tracker.offer(outcome.decisions)
        given, bound = tracker.best, bound_cost(tracker)
    found = None
    if tracker.best is not None and tracker.best is not given:
        found = plan_of(outcome.evaluator, tracker.best)
        found = found if found.feasible else None
    least, notes = (
        min(_case_cost(plan), tracker.score.cost if tracker.score.feasible else math.inf),
        [*tracker.notes],
    )
    if bound > least + 2 * rounding(least, outcome.network.cost):
        bound, notes = -math.inf, [_FAULT]
    elif bound == -math.inf and not notes:
        notes.append("No bound was reached: it needs more time, or a flow_max on more pipes.")
    if tracker.interrupted:
        notes.append("The proof was interrupted.")
    if outcome.evaluator.own_terms is not None:
        notes.append(_EXTRA_COST if _has_extra_cost(plan) else _CONSTRAINTS)
    return Proof(plan, min(bound, least), found, tuple(notes))


def bound_cost(tracker: Tracker) -> float:
    """A floor on the cost of the tracker's case. The tracker gets the plans met on the way."""
    transport = state_water(tracker.evaluator, Form.LEAN, ranged=True)
    program = state_program(transport, tracker.evaluator).scaled()
    with suppress(NoWater):
        solve_relaxation(tracker, program)
    floor = -math.inf if tracker.bound is None else tracker.bound
    if tracker.optimal or tracker.spent:
        return floor
    known = tracker.score.cost / program.cost_unit if tracker.score.feasible else math.inf
    # SCIP's tolerances are not the simulator's, so its plan may need a last descent.
    budget = Budget(0.95 * tracker.seconds_left, parent=tracker)
    traced = with_source_shares(program, transport, tracker.evaluator)
    relaxation = Relaxation(traced, tangents=20)
    narrowed = narrow_box(relaxation, Budget(budget.seconds_left / 2, parent=budget), known)
    x, bound = run_scip(traced, relaxation, budget, known)
    tracker.interrupted |= budget.interrupted
    if x is not None:
        search = Search(tracker, program, np.random.default_rng(0))
        x = np.clip(x[: program.size], program.columns.low, program.columns.high)
        if not search.offer(x).feasible:
            search.finish(search.moves.refine(x, 1e-3))
    return max(floor, max(narrowed, bound) * program.cost_unit)
