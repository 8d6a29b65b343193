"""The plan to hand over when no feasible one was found."""

from __future__ import annotations

import numpy as np

from wss.diagnosis.effort import Effort
from wss.diagnosis.relaxation import exact_relaxation
from wss.diagnosis.search import Search
from wss.diagnosis.slacks import Slacks
from wss.model.state import Decisions
from wss.plan import Plan
from wss.solvers import work
from wss.solvers.tracker import Tracker


def closest_plan(tracker: Tracker, seed: int) -> Decisions | None:
    """A plan that keeps the balances and misses as few limits as it can, by as little, cheaply.

    The tracker would prefer many small violations, so the plan is returned. None means that the
    tracker's own best should stand: it may now be feasible, since such a plan is offered to it.
    """
    if tracker.best is None or tracker.should_stop():
        return None
    if tracker.seconds_left < work.building(tracker.judge):
        return None
    slacks = Slacks(tracker.judge)
    start = slacks.trial(tracker.best)
    if start.sound and not start.miss.any():
        # Only the user's own constraints are broken, and the model cannot see them.
        return None
    effort = Effort(
        lambda: tracker.seconds_left, tracker.should_stop, lambda done: tracker.spend(1, done)
    )
    search = Search(slacks, effort, seed)
    search.run(tracker.best, alternatives=False)
    if search.best is None:
        return None
    decisions = search.best.trial.decisions
    if (relaxation := exact_relaxation(slacks, search.best.trial)) is not None:
        decisions = _cheapest(relaxation.plan, tracker, seed)
    score, _ = tracker.offer(decisions)
    return None if score.feasible or not search.best.groups else decisions


def _cheapest(plan: Plan, outer: Tracker, seed: int) -> Decisions:
    """Lower the cost of a feasible plan of the relaxed case, on the outer tracker's budget."""
    from wss.solvers.local import LocalSolvers

    if outer.should_stop() or outer.seconds_left < work.building(plan._judge):
        return plan._decisions
    tracker = _Nested(plan, outer)
    with tracker.stage("start"):
        tracker.offer(plan._decisions)
    local = LocalSolvers(tracker, np.random.default_rng(seed))
    end = local.descend(local.point(plan._decisions))
    if not end.score.feasible and not tracker.should_stop():
        end = local.refine(local.point(plan._decisions))
    if (len(local.program.curved) or not end.score.feasible) and not tracker.should_stop():
        local.ipopt(end.x, warm=True)
    assert tracker.best is not None
    return tracker.best


class _Nested(Tracker):
    """Judges plans on the relaxed case, while the outer run keeps the books and the clock."""

    def __init__(self, plan: Plan, outer: Tracker) -> None:
        super().__init__(plan._judge, time_limit=outer.seconds_left)
        self._outer = outer

    @property
    def evaluations_left(self) -> float:
        return self._outer.evaluations_left

    def limit_reached(self) -> str | None:
        return self._outer.limit_reached()

    def spend(self, evaluations: int, work: float) -> None:
        self._outer.spend(evaluations, work)
