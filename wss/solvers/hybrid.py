"""The hybrid: SMBO explores, local solvers refine, and the work goes to what is gaining."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from wss.model.encoding import Encoding
from wss.model.network import Floats
from wss.solvers import work
from wss.solvers.local import IPOPT_STAGE, LP_STAGE, LocalSolvers
from wss.solvers.search import SMBO_STAGE, Search, adaptive_search
from wss.solvers.successive import Point
from wss.solvers.tracker import NO_PLAN, Score, Tracker

_SLICE_WORK = 0.3
# A run with no limit begins no further try after this much work.
_DEFAULT_WORK = 300.0
# A saving below this share of the cost is kept, but does not prolong the run.
_GAIN = 1e-4
_SAME_COST = 1e-6
# The run has converged after this much work without a gain, and enough fruitless tries.
_PATIENCE_WORK = 1.5
_PATIENCE_TRIES = 50
# Without a feasible plan, the search for the closest one takes over sooner.
_INFEASIBLE_TRIES = 20
# Fewer tries do when fresh starts keep arriving at the best cost.
_CONFIRMATIONS = 6
# Ipopt finishes a descent that ends within this share of the best cost.
_PROMISING = 0.01
_GAIN_BONUS, _BONUS_DECAY = 3.0, 0.8


@dataclass
class _Arm:
    """One way to look for a better plan. Arms take turns in proportion to their weight."""

    pull: Callable[[], Score]
    weight: float
    #: Whether it starts without knowing the best plan, so that arriving there confirms it.
    independent: bool = False
    bonus: float = 0.0
    turn: float = 0.0


def run_hybrid(tracker: Tracker, seed: int) -> int:
    """Search until converged or stopped, and return the number of SMBO's variables."""
    return Hybrid(tracker, seed).run()


class Hybrid:
    def __init__(self, tracker: Tracker, seed: int) -> None:
        self._tracker = tracker
        self._rng = np.random.default_rng(seed)
        self._nearby: Search | None = None

    def run(self) -> int:
        tracker = self._tracker
        tracker.converged = False
        with tracker.stage(SMBO_STAGE):
            self._encoding = Encoding(tracker.judge)
            self._search = adaptive_search(tracker, self._encoding, self._rng)
            self._search.advance(tracker.evaluations_left / 2, _SLICE_WORK)
        if self._search.exhausted and tracker.score.feasible:
            tracker.converged = True
        elif tracker.seconds_left < work.building(tracker.judge):
            # Building the model cannot be broken off, so it would overrun the limit.
            with tracker.stage(SMBO_STAGE):
                self._search.advance()
        elif not tracker.should_stop():
            with tracker.stage(LP_STAGE):
                self._local = LocalSolvers(tracker, self._rng)
            start = self._best()
            if not tracker.score.feasible:
                start = self._local.without_flows(start)
            self._finish(self._local.descend(start))
            self._share_work(self._arms())
            if not tracker.should_stop():
                self._polish_best()
        return len(self._encoding.bounds)

    def _arms(self) -> list[_Arm]:
        local, own_functions = self._local, self._tracker.judge.own_terms is not None
        arms = [
            _Arm(lambda: self._finish(local.restart()), 1, independent=True),
            _Arm(lambda: self._finish(local.kick(self._best())), 1),
            _Arm(self._explore, 2 if own_functions else 0.3),
        ]
        if len(local.program.switches):
            arms.append(_Arm(lambda: self._finish(local.flip(self._best())), 1))
        elif len(local.program.curved):
            arms.append(_Arm(lambda: local.ipopt_afresh().score, 0.5, independent=True))
        if own_functions:
            arms.append(_Arm(self._search_nearby, 6))
        return arms

    def _share_work(self, arms: list[_Arm]) -> None:
        tracker = self._tracker
        mark, marked_work, tries, confirmations = tracker.score, tracker.work, 0, 0
        most_work = _DEFAULT_WORK if tracker.unlimited else np.inf
        while not (tracker.converged or tracker.should_stop() or tracker.work >= most_work):
            arm, before = min(arms, key=lambda arm: arm.turn), tracker.work
            score = arm.pull()
            tries += score is not NO_PLAN
            arm.bonus *= _BONUS_DECAY
            if tracker.score.beats(mark, _GAIN if mark.feasible else 0.01):
                mark, marked_work, tries, confirmations = tracker.score, tracker.work, 0, 0
                arm.bonus += _GAIN_BONUS
            elif arm.independent and score.feasible and not tracker.score.beats(score, _SAME_COST):
                confirmations += 1
            arm.turn += (tracker.work - before) / (arm.weight * (1 + arm.bonus))
            enough = _PATIENCE_TRIES if mark.feasible else _INFEASIBLE_TRIES
            settled = tries >= enough or confirmations >= _CONFIRMATIONS
            tracker.converged = settled and tracker.work - marked_work >= self._patience()

    def _patience(self) -> float:
        judge, variables = self._tracker.judge, len(self._encoding.bounds)
        if judge.own_terms is None:
            return _PATIENCE_WORK
        # Only SMBO sees the user's functions, and it needs time to learn its axes.
        return _PATIENCE_WORK + min(600 * variables * work.evaluation(judge, variables), 60)

    def _best(self) -> Floats:
        assert self._tracker.best is not None
        return self._local.point(self._tracker.best)

    def _finish(self, end: Point) -> Score:
        """Hand a descent's end to Ipopt, where its second derivatives are likely to pay."""
        tracker, best = self._tracker, self._tracker.score
        if tracker.should_stop() or end.score is NO_PLAN:
            return end.score
        promising = not best.feasible or (
            end.score.cost <= best.cost + _PROMISING * abs(best.cost) and end.score.violation < 0.01
        )
        # With linear costs the LPs end at a vertex, and Ipopt only gets a small share.
        affordable = len(self._local.program.curved) or (
            tracker.work_of(IPOPT_STAGE) <= 0.2 * tracker.work
        )
        if not (promising and affordable):
            return end.score
        return min(end.score, self._local.ipopt(end.x, warm=True).score)

    def _polish_best(self) -> None:
        if self._tracker.found_by != IPOPT_STAGE:
            self._local.ipopt(self._best(), warm=True)

    def _explore(self) -> Score:
        """Let SMBO search on, and refine its plan if that has changed."""
        search, before = self._search, self._search.score
        with self._tracker.stage(SMBO_STAGE):
            search.advance(effort=_SLICE_WORK)
        if search.best is None or not search.score.beats(before, _GAIN):
            return search.score
        return self._finish(self._local.refine(self._local.point(search.best)))

    def _search_nearby(self) -> Score:
        """SMBO around the best plan, begun again when another arm has found a far better one."""
        tracker = self._tracker
        with tracker.stage(SMBO_STAGE):
            if self._nearby is None or tracker.score.beats(self._nearby.score, _PROMISING):
                self._nearby = adaptive_search(
                    tracker, self._encoding, self._rng, tracker.best, 0.05
                )
            self._nearby.advance(effort=_SLICE_WORK)
        return self._nearby.score
