"""One point of a trade-off: the hybrid's local solvers, on the model with an aim added."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo

from wss.model.judge import Judge
from wss.model.network import Floats, Indices
from wss.model.pyomo_model import build_model
from wss.model.state import Decisions, State
from wss.solvers import work
from wss.solvers.local import LocalSolvers
from wss.solvers.program import Program
from wss.solvers.successive import Point
from wss.solvers.tracker import NO_PLAN, Tracker
from wss.studies.aims import Aim

#: The far end of a curve is where more gain costs this many times the case's dearest water.
STEEPEST = 1e3
_GAIN, _PROMISING = 1e-5, 0.01
# The search ends after so many tries in a row without a gain, or after so much work on them.
_PATIENCE_TRIES, _PATIENCE_TRIES_ON_OFF, _PATIENCE_WORK = 6, 24, 3.0
_PRICES = (
    *(("supplies", "unit_cost"), ("pipes", "unit_cost")),
    *(("aquifers", "levy_base"), ("zones", "shortage_cost")),
)


class Goal(Judge):
    """Judges by cost, with the burden at most `target`.

    With `extreme`, it judges by the burden's fall from `target`, and cost hardly counts.
    """

    def __init__(self, aim: Aim, target: float, cost: float, *, extreme: bool = False) -> None:
        super().__init__(aim.case)
        self.aim, self.target, self.extreme = aim, target, extreme
        net = self.network
        prices = [np.nan_to_num(np.abs(net.get(*column))).max(initial=0) for column in _PRICES]
        dearest = max(*prices, abs(cost) / max(net.demand.sum(), 1e-3)) or 1.0
        self._weight = float(dearest * aim.water)

    def _weighed(self, cost: Any, burden: Any) -> Any:
        return cost / STEEPEST + self._weight * (burden - self.target)

    def assess(self, state: State) -> tuple[Floats, Floats]:
        cost, violation = super().assess(state)
        burden = self.aim.burden(self.network, state)
        if self.extreme:
            return self._weighed(cost, burden), violation
        return cost, np.maximum(violation, (burden - self.target) / max(abs(self.target), 1))

    def model(self) -> Any:
        model = build_model(self.aim.case)
        burden = self.aim.expression(model)
        if self.extreme:
            model.cost.expr = self._weighed(model.cost.expr, burden)
        else:
            # In the units of the salt rows, whose price the LPs put on missing it.
            scale = max(float(self.network.demand.sum()), 1.0)
            row = scale * (burden - self.target) <= 0
            model.aim = pyo.Constraint(self.network.node_ids[:1], rule=lambda *_: row)
        return model


class _Program(Program):
    def positions(self, *names: str) -> Indices:
        """Count the aim as a mixing row: an LP may then miss it at a price, and never fails."""
        return super().positions(*names, *(["aim"] if "mixing" in names else []))


def pursue(
    tracker: Tracker, starts: Sequence[Decisions], rng: np.random.Generator, seconds: float
) -> int:
    """Search from the starts, one of which meets the goal. Returns the number of variables.

    No new try begins after `seconds`, but the first always runs: a few good points make a better
    curve than many searches that found nothing.
    """
    goal = tracker.judge
    assert isinstance(goal, Goal)
    with tracker.stage("start"):
        for start in starts:
            tracker.offer(start)
    if tracker.should_stop() or tracker.seconds_left < work.building(goal):
        return 0
    # Salt is priced by the aim's weight, or breaking a salt balance would always pay.
    dearness = STEEPEST if goal.extreme else 1
    local = LocalSolvers(tracker, rng, _Program(goal.network, goal.model()), dearness)

    def best() -> Floats:
        assert tracker.best is not None
        return local.point(tracker.best)

    def finish(end: Point, before: float) -> None:
        promising = end.score.cost <= before + _PROMISING * abs(before)
        if end.score is not NO_PLAN and promising and not tracker.should_stop():
            local.ipopt(end.x, warm=True)

    def over() -> bool:
        return tracker.should_stop() or tracker.seconds > seconds

    for start in starts:
        finish(local.descend(local.point(start)), np.inf)
        if over():
            break
    moves, patience = [local.restart, lambda: local.kick(best())], _PATIENCE_TRIES
    if len(local.program.switches):
        moves, patience = [*moves, lambda: local.flip(best())], _PATIENCE_TRIES_ON_OFF
    mark, marked_work, tries = tracker.score, tracker.work, 0
    while tries < patience and tracker.work - marked_work < _PATIENCE_WORK and not over():
        finish(moves[tries % len(moves)](), mark.cost)
        tries += 1
        if tracker.score.beats(mark, _GAIN):
            mark, marked_work, tries = tracker.score, tracker.work, 0
    if not over():
        local.ipopt(best(), warm=True)
    return len(local.program.low)
