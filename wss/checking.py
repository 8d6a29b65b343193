"""`check`: a second opinion on a plan, from Ipopt."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from wss.model.judge import Judge
from wss.model.network import TOLERANCE
from wss.plan import Plan, plan_of
from wss.solvers.local import IPOPT_STAGE, LocalSolvers
from wss.solvers.multistart import STARTS
from wss.solvers.tracker import Tracker
from wss.solving import supervised, validate_options

# A saving below this share of the cost is the solvers' rounding, not a better plan.
_AGREEMENT = 1e-5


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
        return (self.plan.cost - self.best.cost) / max(abs(self.best.cost), TOLERANCE)

    @property
    def verdict(self) -> str:
        """One of "agrees", "different cost", "better plan", "infeasible" and "unconfirmed"."""
        cost, claimed = self.plan.cost, self.claimed_cost
        if claimed is not None and not abs(claimed - cost) <= TOLERANCE * max(1, abs(cost)):
            return "different cost"
        if not self.plan.feasible:
            return "better plan" if self.best.feasible else "infeasible"
        if self.gap > _AGREEMENT and cost - self.best.cost > TOLERANCE:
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
    judge, found, starts = plan._judge, [], 0
    tracker = Tracker(Judge(plan.case), time_limit=time_limit)
    with supervised(tracker):
        with tracker.stage(IPOPT_STAGE):
            local = LocalSolvers(tracker, np.random.default_rng(seed))
        own = local.point(plan._decisions)
        near = local.ipopt(own, warm=True)
        if not near.score.feasible and not tracker.should_stop():
            near = min(near, local.ipopt(own, warm=False), key=lambda point: point.score)
        while starts < STARTS and not tracker.should_stop():
            found.append(local.ipopt_afresh(pattern=own if plan.feasible else None))
            starts += 1
    if tracker.interrupted:
        raise KeyboardInterrupt
    plans = [plan_of(judge, local.program.decisions(point.x)) for point in (near, *found)]
    independent = min(plans[1:], key=_rank, default=None)
    return Check(plan, plans[0], independent, starts, claimed_cost, tuple(_notes(plan)))


def _rank(plan: Plan) -> tuple[float, float]:
    return 0 if plan.feasible else plan.max_violation, plan.cost


def _notes(plan: Plan) -> list[str]:
    notes = []
    if plan._judge.network.switched.any():
        notes.append(
            "Ipopt cannot switch supplies on or off, so the plan's on/off pattern was held fixed. "
            "Another pattern may be cheaper."
            if plan.feasible
            else "Ipopt cannot switch supplies on or off, so each start held its on/off pattern."
        )
    if plan._judge.own_terms is not None:
        notes.append(
            "Your own cost or constraint function is beyond Ipopt. It solved the case without "
            "them, and its plans were then costed with them, so it cannot confirm this optimum."
        )
    return notes
