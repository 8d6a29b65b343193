"""SMBO on a case: the published method on Eq. 7, and the adaptive one on its own encoding."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

import smbo
from wss.model.arrays import Floats
from wss.model.state import Decisions
from wss.paper.penalized import Penalized
from wss.solvers.budget import evaluation_work, generation_work
from wss.solvers.encoding import Encoding
from wss.solvers.tracker import NO_PLAN, Score, Tracker

SMBO_STAGE = "smbo"
PAPER_EVALUATIONS = 200_000
_MOST_DEFAULT_WORK = 120.0
_PAPER_GENERATION = 200
_EVALUATIONS_PER_OFFER = 2000
# Batches are cut to this much simulation, so that a stop is noticed soon.
_CELLS_PER_BATCH = 800_000


class Population:
    """Drives an optimizer in slices, and shows its best point to the evaluator as it goes."""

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
        self._batch = max(1, _CELLS_PER_BATCH // tracker.evaluator.cells)
        self._offered: Floats | None = None
        self._only_point = bounds[:, 0]
        self.score: Score = NO_PLAN
        self.best: Decisions | None = None

    def _offer(self, point: Floats) -> None:
        if self._offered is None or not np.array_equal(point, self._offered):
            self._offered = point
            self.best = self._decode(point if np.isfinite(point).all() else self._only_point)
            self.score, _ = self.tracker.offer(self.best)

    def advance(self, evaluations: float = np.inf, work: float = np.inf) -> None:
        """Search on for so many evaluations or so much work.

        The first call yields a plan even when the run's budget is already spent.
        """
        tracker, optimizer = self.tracker, self._optimizer
        each, batch = (
            evaluation_work(tracker.evaluator, len(self._only_point)),
            generation_work(tracker.evaluator),
        )
        if optimizer is None:
            tracker.spend(1, batch)
            self._offer(self._only_point)
            return
        end, end_work = tracker.evaluations + evaluations, tracker.work + work
        next_offer = 0 if self.best is None else tracker.evaluations + _EVALUATIONS_PER_OFFER
        while True:
            left = min(end - tracker.evaluations, tracker.evaluations_left, self._batch)
            points = optimizer.ask(max(1, int(left)))
            optimizer.tell(*self._evaluate(points))
            tracker.spend(len(points), batch + each * len(points))
            done = tracker.evaluations >= end or tracker.work >= end_work or tracker.spent
            if done or tracker.evaluations >= next_offer:
                next_offer = tracker.evaluations + _EVALUATIONS_PER_OFFER
                self._offer(optimizer.result.x)
            if done:
                return


def adaptive_population(
    tracker: Tracker,
    encoding: Encoding,
    seed: Any,
    start: Decisions | None = None,
    spread: float | None = None,
) -> Population:
    return Population(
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
        encoding = Encoding(tracker.evaluator)
        search, variables = adaptive_population(tracker, encoding, seed), len(encoding.bounds)
        if not tracker.counted:
            search.advance(max(PAPER_EVALUATIONS, 100 * variables**2), _MOST_DEFAULT_WORK)
        else:
            search.advance(tracker.max_evaluations)
    return variables


def run_classic(tracker: Tracker, seed: int) -> int:
    """The paper's run: generations of 200 evaluations, and Table 1's CEC'05 settings."""
    problem = Penalized(tracker.evaluator)
    evaluations = int(tracker.max_evaluations) if tracker.counted else PAPER_EVALUATIONS
    # The centre and the two corners make up the other three of a generation.
    options = {
        "samples": _PAPER_GENERATION - 3,
        "generations": max(1, evaluations // _PAPER_GENERATION),
    }
    with tracker.stage("smbo-classic"):
        Population(
            tracker,
            problem.box.bounds,
            lambda points: (problem(points),),
            lambda point: problem.simulate(point[None]).decisions(0),
            method="classic",
            seed=seed,
            options=options,
        ).advance(evaluations)
    return len(problem.box.bounds)
