"""The work budget: time, evaluations, and work in nominal seconds from counts alone.

Searches share out work and stop on it. Unlike the clock it is the same in every run, so a seed
gives one plan on any load. Only the proportions matter.
"""

from __future__ import annotations

import math
import time

from wss.model.evaluator import Evaluator
from wss.model.program import Program


class Budget:
    """One with a `parent` also ends when that does, and leaves its notes there."""

    def __init__(
        self,
        time_limit: float | None = None,
        evaluations: float | None = None,
        parent: Budget | None = None,
    ) -> None:
        self._started, self._parent = time.monotonic(), parent
        self.time_limit = math.inf if time_limit is None else time_limit
        self.max_evaluations = math.inf if evaluations is None else evaluations
        self.evaluations, self.work, self.interrupted = 0, 0.0, False
        #: The share of the limits that may be used for now.
        self.share = 1.0
        #: Solvers' errors, each once.
        self.notes: dict[str, None] = parent.notes if parent else {}

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._started

    @property
    def seconds_left(self) -> float:
        own = 0 if self.interrupted else self.time_limit * self.share - self.seconds
        return min(own, self._parent.seconds_left) if self._parent else own

    @property
    def evaluations_left(self) -> float:
        return (
            -(-self.max_evaluations * self.share // 1) - self.evaluations
            if self.counted
            else math.inf
        )

    @property
    def counted(self) -> bool:
        return self.max_evaluations < math.inf

    def limit_reached(self) -> str | None:
        if self.interrupted:
            return "interrupted"
        if self.evaluations_left <= 0:
            return "evaluations"
        return "time limit" if self.seconds_left <= 0 else None

    @property
    def spent(self) -> bool:
        return self.limit_reached() is not None

    def spend(self, evaluations: int, work: float) -> None:
        self.evaluations += evaluations
        self.work += work


def generation_work(evaluator: Evaluator) -> float:
    """What a batch of SMBO costs, however few its points."""
    stores = evaluator.simulator.links.lagged.any()
    return 1e-3 + 1e-4 * stores * len(evaluator.network.steps)


def evaluation_work(evaluator: Evaluator, variables: int) -> float:
    """One point of a population, with the search's own share."""
    own_functions = 0 if evaluator.own_terms is None else 5e-5
    return 1e-5 + 3e-8 * evaluator.cells + 2e-7 * variables + own_functions


def try_work(program: Program) -> float:
    """Cutting a part out of the program and judging the result, however small the part."""
    return max(1e-4, 1e-7 * program.size)


def linear_work(columns: int, pivots: int, interior_steps: int, integer: bool) -> float:
    steps = pivots * (5e-6 + 6e-9 * columns) + interior_steps * 3e-6 * columns
    return (7e-4 + 2e-6 * columns + steps) * (8 if integer else 1)


def ipopt_work(program: Program, iterations: int) -> float:
    return 2e-3 + iterations * (6e-4 + 4e-6 * (program.size + len(program.products)))
