"""The default method: it picks its solvers by the structure of the case's program."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from wss.model.arrays import Floats
from wss.model.build import build_program
from wss.model.program import Program
from wss.solvers.budget import evaluation_work
from wss.solvers.encoding import Encoding
from wss.solvers.exact import solve_relaxation
from wss.solvers.population import SMBO_STAGE, Population, adaptive_population
from wss.solvers.search import LP_STAGE, Arm, Patience, Search
from wss.solvers.tracker import Score, Tracker
from wss.solvers.windows import WINDOW, Windows

# Beyond this many columns, a first feasible plan comes before the relaxation.
_RELAXATION_FIRST = 30_000
# Beyond this many columns, SMBO spends its turn on infeasible points.
_MOST_FOR_SMBO = 150
_SLICE_WORK = 0.05
# With a time limit, each part of the program gets about this many fruitless tries.
_TRIES_PER_COLUMN = 3.0


def run_hybrid(tracker: Tracker, seed: int, program: Program | None = None) -> int:
    """Solve until proven, converged or stopped, and return the number of the program's columns."""
    program, rng = program or build_program(tracker.evaluator), np.random.default_rng(seed)
    search, tracker.converged = Search(tracker, program, rng), False
    long = program.size > 2 * WINDOW and len(tracker.evaluator.network.steps) > 1
    start = None
    if long and len(program.products) and program.size > _RELAXATION_FIRST:
        _by_windows(search, search.point(tracker.evaluator.at_rest()), rng)
    if not (tracker.score.feasible and program.size > 10 * _RELAXATION_FIRST):
        start = solve_relaxation(tracker, program)
    if tracker.optimal or tracker.spent:
        return program.size
    if start is None:
        start = search.best if tracker.best else search.point(tracker.evaluator.at_rest())
    start = search.moves.descent.assess(start).x
    if long and not tracker.score.feasible:
        _by_windows(search, start, rng)
    if program.size <= _RELAXATION_FIRST or not tracker.score.feasible:
        search.descend(search.best if tracker.score.feasible and long else start)
    if tracker.best is not None:
        smbo = _Smbo(search, rng)
        search.run([*search.arms(), *smbo.arms()], _patience(tracker, program, smbo))
    return program.size


def _by_windows(search: Search, guide: Floats, rng: np.random.Generator) -> None:
    with search.tracker.stage("windows"):
        search.offer(Windows(search.program, guide, search.tracker, rng).run())


def _patience(tracker: Tracker, program: Program, smbo: _Smbo) -> Patience:
    patience = Patience(tries=max(40, program.size / 10))
    if tracker.time_limit < np.inf:
        patience = Patience(max(100, _TRIES_PER_COLUMN * program.size), work=1.0, confirmations=20)
    if tracker.evaluator.own_terms is not None:
        # Only SMBO sees the user's functions, and it needs time to learn its axes.
        variables = len(smbo.encoding.bounds)
        patience.work += 1.5 + min(
            600 * variables * evaluation_work(tracker.evaluator, variables), 60
        )
        patience.tries = max(patience.tries, patience.work / _SLICE_WORK / 5)
    return patience


class _Smbo:
    """SMBO's turns: it finds starts on a small case, and alone sees a user's functions."""

    def __init__(self, search: Search, rng: np.random.Generator) -> None:
        self._search, self._tracker, self._rng = search, search.tracker, rng
        self._nearby: Population | None = None

    @cached_property
    def encoding(self) -> Encoding:
        return Encoding(self._tracker.evaluator)

    @cached_property
    def _population(self) -> Population:
        return adaptive_population(self._tracker, self.encoding, self._rng)

    def arms(self) -> list[Arm]:
        if self._tracker.evaluator.own_terms is not None:
            return [Arm(4, call=self._explore), Arm(12, call=self._search_nearby)]
        return [Arm(0.3, call=self._explore)] * (self._search.program.size <= _MOST_FOR_SMBO)

    def _explore(self) -> Score:
        """Let SMBO search on, and refine its plan if that has changed."""
        search, tracker = self._search, self._tracker
        with tracker.stage(SMBO_STAGE):
            population, before = self._population, self._population.score
            population.advance(tracker.evaluations_left / 4, _SLICE_WORK)
        if population.best is None or not population.score.beats(before, 1e-4):
            return population.score
        with tracker.stage(LP_STAGE):
            return search.finish(search.moves.refine(search.point(population.best)))

    def _search_nearby(self) -> Score:
        """SMBO around the best plan, begun again when another arm has found a far better one."""
        tracker = self._tracker
        with tracker.stage(SMBO_STAGE):
            if self._nearby is None or tracker.score.beats(self._nearby.score, 0.01):
                self._nearby = adaptive_population(
                    tracker, self.encoding, self._rng, tracker.best, 0.05
                )
            self._nearby.advance(work=_SLICE_WORK)
        return self._nearby.score
