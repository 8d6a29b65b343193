"""`check`: a second opinion on a plan, from Ipopt."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from wss.model.network import TOLERANCE
from wss.model.program import Program
from wss.model.translate import decisions_of
from wss.options import validate_options
from wss.plan import Plan, make_evaluator, outcome_of, plan_of
from wss.solvers.descent import Point
from wss.solvers.multistart import ipopt_search
from wss.solvers.tracker import Tracker, rounding, supervised


@dataclass(frozen=True)
class Check:
    """A plan beside Ipopt's best from that plan and from random starts.

    Either is None if the time ran out first. `claimed_cost` is what the plan's file says.
    """

    plan: Plan
    from_plan: Plan | None
    independent: Plan | None
    starts: int
    claimed_cost: float | None
    notes: tuple[str, ...]

    @property
    def best(self) -> Plan:
        """The cheapest feasible plan of the three, or else the plan itself."""
        plans = (self.plan, self.from_plan, self.independent)
        feasible = [plan for plan in plans if plan is not None and plan.feasible]
        return min(feasible, key=lambda plan: plan.cost, default=self.plan)

    @property
    def gap(self) -> float:
        """How much dearer the plan is than the best, as a share of the best's cost."""
        return (self.plan.cost - self.best.cost) / max(
            abs(self.best.cost), TOLERANCE * _unit(self.plan)
        )

    @property
    def verdict(self) -> str:
        """One of "agrees", "different cost", "better plan", "infeasible" and "unconfirmed"."""
        cost, claimed = self.plan.cost, self.claimed_cost
        if claimed is not None and not abs(claimed - cost) <= TOLERANCE * max(
            min(1, _unit(self.plan)), abs(cost)
        ):
            return "different cost"
        if not self.plan.feasible:
            return "better plan" if self.best.feasible else "infeasible"
        if cost - self.best.cost > rounding(self.best.cost, _unit(self.plan)):
            return "better plan"
        others = (self.from_plan, self.independent)
        return "agrees" if any(plan and plan.feasible for plan in others) else "unconfirmed"

    @property
    def agrees(self) -> bool:
        return self.verdict == "agrees"

    @property
    def summary(self) -> dict[str, Any]:
        """The comparison, ready for JSON."""
        plans = {"plan": self.plan, "from_plan": self.from_plan, "independent": self.independent}
        fields = ("status", "cost", "max_violation")
        return {
            "verdict": self.verdict,
            "gap": self.gap,
            "claimed_cost": self.claimed_cost,
            **{name: p and {key: p.summary[key] for key in fields} for name, p in plans.items()},
            "starts": self.starts,
            "notes": list(self.notes),
        }


def check(
    plan: Plan, *, seed: int = 0, time_limit: float | None = None, claimed_cost: float | None = None
) -> Check:
    """Solve the plan's case with Ipopt, from the plan and independently of it.

    Agreement means that Ipopt found nothing better. It is no proof of a global optimum.
    """
    validate_options("ipopt", seed, None, time_limit)
    outcome, found = outcome_of(plan), list[Point]()
    tracker = Tracker(make_evaluator(plan.case), time_limit=time_limit)
    with supervised(tracker):
        search, starts = ipopt_search(tracker, seed)
        own = search.point(outcome.decisions)
        near = search.ipopt(own, warm=True)
        if not near.score.feasible and not tracker.spent:
            near = min(near, search.ipopt(own, warm=False), key=lambda point: point.score)
        while len(found) < starts and not tracker.spent:
            found.append(search.ipopt_afresh(pattern=own if plan.feasible else None))
    if tracker.interrupted:
        raise KeyboardInterrupt
    points = [
        near,
        *sorted(found, key=lambda point: point.score)[: None if outcome.evaluator.own_terms else 1],
    ]
    plans = [
        plan_of(outcome.evaluator, decisions_of(search.program, p.x, tracker.evaluator))
        for p in points
    ]
    notes = *_notes(plan, search.program), *tracker.notes
    return Check(
        plan, plans[0], min(plans[1:], key=_rank, default=None), len(found), claimed_cost, notes
    )


def _unit(plan: Plan) -> float:
    return outcome_of(plan).network.cost


def _rank(plan: Plan) -> tuple[float, float]:
    return 0 if plan.feasible else plan.max_violation, plan.cost


def _notes(plan: Plan, program: Program) -> list[str]:
    notes = []
    if len(program.integers) > len(program.switches):
        notes.append(
            "Ipopt cannot choose whole units of projects, so each start held a programme"
            + (": the plan's. Another may be cheaper." if plan.feasible else ".")
        )
    if len(program.switches):
        notes.append(
            "Ipopt cannot switch supplies on or off, so the plan's on/off pattern was held fixed. "
            "Another pattern may be cheaper."
            if plan.feasible
            else "Ipopt cannot switch supplies on or off, so each start held its on/off pattern."
        )
    if outcome_of(plan).evaluator.own_terms is not None:
        notes.append(
            "Your own cost or constraint function is beyond Ipopt. It solved the case without "
            "them, and its plans were then costed with them, so it cannot confirm this optimum."
        )
    return notes
