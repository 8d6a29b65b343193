"""One point of a trade-off, by the ε-constraint method: the least cost that reaches a target."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from wss.model.arrays import Floats, totals
from wss.model.build import build_program
from wss.model.evaluator import Evaluator
from wss.model.program import Program, Rows
from wss.model.state import Decisions, State
from wss.solvers.exact import NoWater, solve_relaxation
from wss.solvers.search import Patience, Search
from wss.solvers.tracker import Tracker
from wss.studies.objectives import Objective

#: The far end of a curve is where more gain costs this many times the case's dearest water.
STEEPEST = 1e3
_TRIES, _TRIES_ON_OFF = 6, 24
# With more products than this, a relaxation would only take time from the search.
_MOST_PRODUCTS = 50


class Goal(Evaluator):
    """Assesses by cost, with the objective at most `target`.

    With `extreme`, it assesses by the objective's fall from `target`, and cost hardly counts.
    """

    def __init__(self, objective: Objective, target: float, *, extreme: bool = False) -> None:
        super().__init__(objective.case)
        self._objective, self._target, self.extreme = objective, target, extreme
        self._size = max(abs(target), self.network.volume / objective.water)
        self._plain = program = build_program(self, objective.form)
        columns = program.columns
        prices = np.abs(columns.cost[~columns.integer & (columns.origin == 0)])
        dearest = prices.max(initial=1) * program.cost_unit / self.network.volume
        self._weight = float(dearest * objective.water)

    def assess(self, state: State) -> tuple[Floats, Floats]:
        cost, violation = super().assess(state)
        excess = self._objective.value(state) - self._target
        if self.extreme:
            return cost / STEEPEST + self._weight * excess, violation
        return cost, np.maximum(violation, excess / self._size)

    def program(self) -> Program:
        program, objective = self._plain, self._objective
        slopes, excess = np.zeros(program.size), objective.constant - self._target
        for quantity, weights in objective.weights.items():
            index, offset, factor, _ = program.measures[quantity]
            slopes += totals(index[index >= 0], (weights * factor)[index >= 0], program.size)
            excess += (weights * offset).sum()
        if self.extreme:
            price = self._weight / program.cost_unit
            powers = replace(program.powers, weight=program.powers.weight / STEEPEST)
            program = program.with_columns(cost=program.columns.cost / STEEPEST + price * slopes)
            return replace(
                program, powers=powers, offset=program.offset / STEEPEST + price * excess
            )
        # In the units of the mixing rows, whose price the LPs put on missing it.
        scale = objective.water / self.network.volume
        row = Rows.of([True], role="target", low=-np.inf, high=-scale * excess, soft=True)
        used = np.flatnonzero(slopes)
        return program.extended(rows=row, entries=(scale * slopes[used], len(program.rows), used))


def reach_goal(
    tracker: Tracker,
    goal: Goal,
    starts: Sequence[Decisions],
    rng: np.random.Generator,
    seconds: float,
) -> int:
    """Search from the starts, one of which meets the goal. Returns the number of variables.

    No new try begins after `seconds`, but the first always runs: a few good points make a better
    curve than many searches that found nothing.
    """
    with tracker.stage("start"):
        for start in starts:
            tracker.offer(start)
    # Mass is priced by the objective's weight, or breaking a mixing row would always pay.
    search = Search(tracker, goal.program(), rng, 30 if goal.extreme else 1)
    if not goal.extreme and len(search.program.products) <= _MOST_PRODUCTS:
        _relax(tracker, search.program, seconds)
        if tracker.optimal:
            return search.program.size
    for start in starts:
        search.descend(search.point(start))
        if tracker.spent or tracker.seconds > seconds:
            return search.program.size
    tries = _TRIES_ON_OFF if len(search.program.integers) else _TRIES
    search.run(search.arms(), Patience(tries, work=0), seconds)
    if not tracker.spent and tracker.seconds < seconds:
        search.polish(search.best)
    return search.program.size


def _relax(tracker: Tracker, program: Program, seconds: float) -> None:
    """Give the tracker the relaxation's bound and plan, within `seconds`."""
    left = tracker.evaluations_left
    own = Tracker(tracker.evaluator, evaluations=left, time_limit=seconds, parent=tracker)
    with suppress(NoWater):
        solve_relaxation(own, program)
    with tracker.stage("relaxation"):
        tracker.spend(own.evaluations, own.work)
        if own.best is not None:
            tracker.offer(own.best)
    if own.bound is not None:
        tracker.raise_bound(own.bound)
