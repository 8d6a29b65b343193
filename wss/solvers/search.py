"""SMBO on a case: the published method on Eq. 7, and the adaptive one on its own encoding."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

import smbo
from wss.model.encoding import Encoding
from wss.model.network import Floats
from wss.model.penalized import Penalized
from wss.model.state import Decisions
from wss.solvers import work
from wss.solvers.tracker import NO_PLAN, Score, Tracker

SMBO_STAGE = "smbo"
PAPER_EVALUATIONS = 200_000
_MOST_DEFAULT_WORK = 120.0
_PAPER_GENERATION = 200
_EVALUATIONS_PER_OFFER = 2000
# Batches are cut to this much simulation, so that a stop is noticed soon.
_CELLS_PER_BATCH = 500_000


class Search:
    """Drives an optimizer in slices, and shows its best point to the judge as it goes."""

    def __init__(
        self,
        tracker: Tracker,
        bounds: Floats,
        evaluate: Callable[[Floats], tuple[Floats, ...]],
        decode: Callable[[Floats], Decisions],
        **settings: Any,
    ) -> None:
        self.tracker, self._evaluate, self._decode = tracker, evaluate, decode
        has_choice = (bounds[:, 0] < bounds[:, 1]).any()
        self._optimizer = smbo.Optimizer(bounds, **settings) if has_choice else None
        judge = tracker.judge
        cells = judge.simulator.layout.size * judge.network.periods
        self._batch = max(1, _CELLS_PER_BATCH // cells)
        self._offered: Floats | None = None
        self._only_point = bounds[:, 0]
        self.score: Score = NO_PLAN
        self.best: Decisions | None = None

    @property
    def exhausted(self) -> bool:
        """Whether the box is a single point, and that has been tried."""
        return self._optimizer is None and self.best is not None

    def _offer(self, point: Floats) -> None:
        if self._offered is None or not np.array_equal(point, self._offered):
            self._offered = point
            self.best = self._decode(point if np.isfinite(point).all() else self._only_point)
            self.score, _ = self.tracker.offer(self.best)

    def advance(self, evaluations: float = np.inf, effort: float = np.inf) -> None:
        """Search on for so many evaluations or so much work.

        The first call yields a plan even when the run's budget is already spent.
        """
        tracker, optimizer = self.tracker, self._optimizer
        each, batch = (
            work.evaluation(tracker.judge, len(self._only_point)),
            work.generation(tracker.judge),
        )
        if optimizer is None:
            tracker.spend(1, batch)
            self._offer(self._only_point)
            return
        end, end_work = tracker.evaluations + evaluations, tracker.work + effort
        next_offer = 0 if self.best is None else tracker.evaluations + _EVALUATIONS_PER_OFFER
        while True:
            left = min(end - tracker.evaluations, tracker.evaluations_left, self._batch)
            points = optimizer.ask(max(1, int(left)))
            optimizer.tell(*self._evaluate(points))
            tracker.spend(len(points), batch + each * len(points))
            done = tracker.evaluations >= end or tracker.work >= end_work or tracker.should_stop()
            if done or tracker.evaluations >= next_offer:
                next_offer = tracker.evaluations + _EVALUATIONS_PER_OFFER
                self._offer(optimizer.result.x)
            if done:
                return


def adaptive_search(
    tracker: Tracker,
    encoding: Encoding,
    seed: Any,
    start: Decisions | None = None,
    spread: float | None = None,
) -> Search:
    return Search(
        tracker,
        encoding.bounds,
        encoding,
        encoding.decode,
        seed=seed,
        integrality=encoding.integrality,
        x0=None if start is None else encoding.encode(start),
        options={"spread": spread},
    )


def run_adaptive(tracker: Tracker, seed: int) -> int:
    """Search for the evaluations given, or for a number that grows with the case."""
    with tracker.stage(SMBO_STAGE):
        encoding = Encoding(tracker.judge)
        search, variables = adaptive_search(tracker, encoding, seed), len(encoding.bounds)
        if tracker.max_evaluations is None:
            search.advance(max(PAPER_EVALUATIONS, 100 * variables**2), _MOST_DEFAULT_WORK)
        else:
            search.advance(tracker.max_evaluations)
    return variables


def run_classic(tracker: Tracker, seed: int) -> int:
    """The paper's run: generations of 200 evaluations, and Table 1's CEC'05 settings."""
    problem = Penalized(tracker.judge)
    evaluations = tracker.max_evaluations or PAPER_EVALUATIONS
    # The centre and the two corners make up the other three of a generation.
    options = {
        "samples": _PAPER_GENERATION - 3,
        "generations": max(1, evaluations // _PAPER_GENERATION),
    }
    with tracker.stage("smbo-classic"):
        Search(
            tracker,
            problem.box.bounds,
            lambda points: (problem(points),),
            lambda point: problem.simulate(point[None]).decisions(0),
            method="classic",
            seed=seed,
            options=options,
        ).advance(evaluations)
    return len(problem.box.bounds)
