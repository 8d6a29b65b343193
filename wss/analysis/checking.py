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

    Either is None if Ipopt did not finish. `claimed_cost` is what the plan's file says.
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
        if _beats(self.best, self.plan):
            return "better plan"
        if not self.plan.feasible:
            return "infeasible"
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
    outcome = outcome_of(plan)
    tracker = Tracker(make_evaluator(plan.case), time_limit=time_limit)

    def opinion(point: Point) -> list[Plan]:
        """An unfinished run confirms nothing, so it counts only if it has beaten the plan."""
        found = plan_of(outcome.evaluator, decisions_of(search.program, point.x, tracker.evaluator))
        return [found] if search.ipopt_finished or _beats(found, plan) else []

    with supervised(tracker):
        search, starts = ipopt_search(tracker, seed)
        own = search.point(outcome.decisions)
        point = search.ipopt(own, warm=True)
        near, others, counted = opinion(point), list[Plan](), 0
        if not point.score.feasible and not tracker.spent:
            near += opinion(search.ipopt(own, warm=False))
        for _ in range(starts):
            if not tracker.spent:
                fresh = opinion(search.ipopt_afresh(pattern=own if plan.feasible else None))
                others, counted = sorted(others + fresh, key=_rank)[:1], counted + len(fresh)
    if tracker.interrupted:
        raise KeyboardInterrupt
    notes = [*_notes(plan, search.program), *tracker.notes]
    if tracker.spent and not near:
        notes.append("The time ran out before Ipopt had finished. Give it a longer time limit.")
    from_plan, independent = (min(plans, key=_rank, default=None) for plans in (near, others))
    return Check(plan, from_plan, independent, counted, claimed_cost, tuple(notes))


def _beats(other: Plan, plan: Plan) -> bool:
    cheaper = plan.cost - other.cost > rounding(other.cost, _unit(plan))
    return other.feasible and (cheaper or not plan.feasible)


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
