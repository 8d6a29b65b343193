"""SMBO's turns in a search: it finds starts on a small case, and alone sees a user's functions."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from wss.solvers.budget import evaluation_work
from wss.solvers.search import LP_STAGE, Arm, Search
from wss.solvers.tracker import Score

if TYPE_CHECKING:
    from wss.model.state import Decisions
    from wss.solvers.encoding import Encoding
    from wss.solvers.population import Population

# Beyond this many columns, SMBO spends its turn on infeasible points.
_MOST_COLUMNS = 150
# Its first turn comes once the quicker moves have had this much work each.
_WAIT, SLICE_WORK = 0.3, 0.05


class Explorer:
    """SMBO and its encoding load only if it gets a turn."""

    def __init__(self, search: Search, rng: np.random.Generator) -> None:
        self._search, self._tracker, self._rng = search, search.tracker, rng
        self._everywhere: Population | None = None
        self._nearby: Population | None = None

    @cached_property
    def _encoding(self) -> Encoding:
        from wss.solvers.encoding import Encoding

        return Encoding(self._tracker.evaluator)

    def _population(self, start: Decisions | None = None) -> Population:
        from wss.solvers.population import adaptive_population

        spread = None if start is None else 0.05
        return adaptive_population(self._tracker, self._encoding, self._rng, start, spread)

    def learning_work(self) -> float:
        """What it needs to learn its axes."""
        variables = len(self._encoding.bounds)
        return 1.5 + min(600 * variables * evaluation_work(self._tracker.evaluator, variables), 60)

    def arms(self) -> list[Arm]:
        if self._tracker.evaluator.own_terms is not None:
            return [Arm(4, call=self._explore), Arm(12, call=self._search_nearby)]
        small = self._search.program.size <= _MOST_COLUMNS
        return [Arm(0.3, call=self._explore, turn=_WAIT)] if small else []

    def _explore(self) -> Score:
        """Let SMBO search on, and refine its plan if that has changed."""
        search, tracker = self._search, self._tracker
        with tracker.stage("smbo"):
            population = self._everywhere = self._everywhere or self._population()
            before = population.score
            population.advance(tracker.evaluations_left / 4, SLICE_WORK)
        if population.best is None or not population.score.beats(before, 1e-4):
            return population.score
        with tracker.stage(LP_STAGE):
            return search.finish(search.moves.refine(search.point(population.best)))

    def _search_nearby(self) -> Score:
        """SMBO around the best plan, begun again when another arm has found a far better one."""
        tracker = self._tracker
        with tracker.stage("smbo"):
            if self._nearby is None or tracker.score.beats(self._nearby.score, 0.01):
                self._nearby = self._population(tracker.best)
            self._nearby.advance(work=SLICE_WORK)
        return self._nearby.score
