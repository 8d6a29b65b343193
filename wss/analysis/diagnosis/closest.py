"""The plan to hand over when no feasible one was found."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from wss.analysis.diagnosis.changes import exact_mend, uncovered_evaporation, with_changes
from wss.analysis.diagnosis.mends import MendSearch
from wss.analysis.diagnosis.slacks import Slacks
from wss.model.build import build_program
from wss.model.outcome import Outcome
from wss.model.state import Decisions
from wss.plan import outcome_of
from wss.solvers.budget import Budget
from wss.solvers.exact import NoWater, solve_relaxation
from wss.solvers.search import Search
from wss.solvers.tracker import Tracker


def closest_plan(tracker: Tracker, seed: int) -> bool:
    """Give the tracker a plan that keeps the balances and misses few limits, by little, cheaply.

    It may be a feasible one after all. Returns whether the case was proven impossible.
    """
    if tracker.best is None:
        tracker.offer(tracker.evaluator.at_rest())
    assert tracker.best is not None
    slacks = Slacks(tracker.evaluator)
    start = slacks.trial(tracker.best)
    # A sound plan that misses nothing breaks only the user's constraints, which no program sees.
    if tracker.spent or (start.sound and not start.miss.any()):
        return False
    budget = Budget(evaluations=tracker.evaluations_left, parent=tracker)
    search = MendSearch(slacks, budget, seed)
    search.run(start.decisions, alternatives=False)
    forced = [] if search.best else uncovered_evaporation(search, tidy=False)
    if forced:
        slacks = Slacks(with_changes(tracker.evaluator, forced))
        search = MendSearch(slacks, budget, seed)
        search.run(start.decisions, alternatives=False)
    tracker.spend(budget.evaluations, budget.work)
    if search.best is not None:
        decisions = search.best.trial.decisions
        if (mend := exact_mend(slacks, search.best.trial)) is not None:
            decisions = _cheapest(outcome_of(mend.plan), tracker, seed)
        # The tracker would prefer many small violations.
        tracker.offer(decisions, insist=bool(search.best.groups or forced))
    return bool(search.proof or forced) and not tracker.score.feasible


def _cheapest(mended: Outcome, outer: Tracker, seed: int) -> Decisions:
    """Lower the cost of a feasible plan of the mended case, on the outer tracker's budget."""
    tracker = Tracker(mended.evaluator, evaluations=outer.evaluations_left, parent=outer)
    with tracker.stage("start"):
        tracker.offer(mended.decisions)
    if not tracker.spent:
        search = Search(tracker, build_program(mended.evaluator), np.random.default_rng(seed))
        with suppress(NoWater):
            solve_relaxation(tracker, search.program)
        if not tracker.optimal:
            search.descend(search.best)
        outer.spend(tracker.evaluations, tracker.work)
    assert tracker.best is not None
    return tracker.best
