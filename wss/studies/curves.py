"""Trace a curve of cost against one objective, from the cheapest plan to the far end."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from wss.model.evaluator import Evaluator
from wss.model.network import TOLERANCE
from wss.model.state import Decisions
from wss.plan import Plan, outcome_of, plan_of
from wss.solvers.tracker import Tracker, rounding, supervised
from wss.studies.epsilon import Goal, reach_goal
from wss.studies.objectives import Objective

# Plans that differ by less than these shares are the same point.
_SAME_COST, _SAME_VALUE = 1e-7, 1e-5
_NARROWEST_GAP = 2e-3
# On a plot, a step in cost counts for this much beside one in the objective.
_COST_WEIGHT = 0.5


@dataclass
class Allowance:
    """What the searches of one study share."""

    seed: int
    evaluations: int | None
    #: When the curve in hand must be finished.
    deadline: float
    interrupted: bool = False
    #: Whether a limit has ended a search early.
    cut: bool = False

    @property
    def seconds_left(self) -> float:
        return 0.0 if self.interrupted else self.deadline - time.monotonic()


class _Found(NamedTuple):
    plan: Plan
    decisions: Decisions
    value: float


class Curve:
    """Feasible plans, of which `plans` gives those that no other beats on both counts."""

    def __init__(self, objective: Objective, cheapest: Plan, budget: Allowance) -> None:
        self._objective, self._budget, self._evaluator = objective, budget, Evaluator(cheapest.case)
        self._size = self._evaluator.network.volume / objective.water
        self._rng = np.random.default_rng(budget.seed)
        self._found: list[_Found] = []
        self._targets: list[float] = []
        #: Each is a target, and a proven floor on the cost of reaching it.
        self._floors: list[tuple[float, float]] = []
        if cheapest.run is not None and cheapest.run.bound is not None:
            self._floors.append((math.inf, cheapest.run.bound))
        self.add(cheapest)

    @property
    def plans(self) -> list[Plan]:
        """From the cheapest to the dearest."""
        return [found.plan for found in self._front()]

    @property
    def proven(self) -> list[bool]:
        """For each of `plans`, whether it is proven that no cheaper plan gets as far."""
        unit = self._evaluator.network.cost
        return [
            any(
                value <= target + TOLERANCE * max(abs(target), self._size)
                and abs(plan.cost - floor) <= rounding(plan.cost, unit)
                for target, floor in self._floors
            )
            for plan, _, value in self._front()
        ]

    def add(self, plan: Plan) -> None:
        if plan.feasible:
            outcome = outcome_of(plan)
            value = float(self._objective.value(outcome.state)[0])
            self._found.append(_Found(plan, outcome.decisions, value))

    def _front(self) -> list[_Found]:
        front: list[_Found] = []
        for found in sorted(self._found, key=lambda found: found.plan.cost):
            if front:
                last = front[-1]
                if found.value >= last.value - _SAME_VALUE * max(abs(last.value), self._size):
                    continue
                if found.plan.cost <= last.plan.cost + _SAME_COST * abs(last.plan.cost):
                    front.pop()
            front.append(found)
        return front

    def trace(self, points: int, progress: Callable[[int], object]) -> None:
        """Find the far end, then keep halving the longest stretch, so that any stop is even."""
        cheapest = self._found[0]
        self._search(cheapest.value, [cheapest], points, extreme=True)
        if len(front := self._front()) > 1:
            # The search for the far end cared little for cost.
            self._search(front[-1].value, front[-1:], points - 1)
        for _ in range(2 * points):
            progress(len(front := self._front()))
            if len(front) >= points or (gap := self._longest_gap(front)) is None:
                return
            target, neighbours = gap
            self._targets.append(target)
            self._search(target, neighbours, points - len(front))

    def _longest_gap(self, front: list[_Found]) -> tuple[float, Iterable[_Found]] | None:
        width, height = front[0].value - front[-1].value, front[-1].plan.cost - front[0].plan.cost
        longest, gap = 0.0, None
        for cheap, dear in pairwise(front):
            # Where a target led no further than the dearer plan, the curve jumps: look before it.
            tried = [target for target in self._targets if dear.value < target < cheap.value]
            nearly = cheap.value - _NARROWEST_GAP * width
            end = max([dear.value, *(target for target in tried if target < nearly)])
            share = (cheap.value - end) / (cheap.value - dear.value)
            across = (cheap.value - end) / width
            length = math.hypot(
                across, _COST_WEIGHT * share * (dear.plan.cost - cheap.plan.cost) / height
            )
            if across > 2 * _NARROWEST_GAP and length > longest:
                longest, gap = length, ((cheap.value + end) / 2, (dear, cheap))
        return gap

    def _search(
        self, target: float, starts: Iterable[_Found], planned: int, *, extreme: bool = False
    ) -> None:
        """One of the `planned` searches that share the time that is left."""
        budget = self._budget
        if (seconds := budget.seconds_left) <= 0:
            budget.cut = True
            return
        goal = Goal(self._objective, target, extreme=extreme)
        tracker = Tracker(goal, evaluations=budget.evaluations, time_limit=seconds)
        share = seconds / planned
        with supervised(tracker):
            variables = reach_goal(
                tracker, goal, [start.decisions for start in starts], self._rng, share
            )
        budget.interrupted = tracker.interrupted
        assert tracker.best is not None
        stopped = tracker.limit_reached() or (
            "time limit" if tracker.seconds > share else "converged"
        )
        budget.cut |= stopped != "converged" or not variables
        run = tracker.record("tradeoff", budget.seed, variables, stopped)
        if run.bound is not None:
            self._floors.append((target, run.bound))
        # The search's own records are of its goal, and would be mistaken for the plan's costs.
        run = replace(run, stages=(), history=(), bound=None)
        self.add(plan_of(self._evaluator, tracker.best, run))
