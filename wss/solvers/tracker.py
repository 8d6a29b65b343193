"""One run's budget, its best plan so far, and which stage found what."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wss.model.judge import Judge
from wss.model.network import TOLERANCE
from wss.model.state import Decisions, State
from wss.plan import Improvement, Run, Stage

# Solvers end a hair outside their limits; a saving this small must not take the credit.
_REAL_SAVING = 1e-7
_LEANING = 5.0
_EXACT = 1e-10


class Score(NamedTuple):
    """Orders plans: the feasible ones by cost, ahead of the others by violation."""

    excess: float
    cost: float
    violation: float

    @classmethod
    def of(cls, cost: float, violation: float) -> Score:
        # Half the tolerance, so that a solver cannot save money by leaning on all of it.
        return cls(violation if violation > TOLERANCE / 2 else 0.0, cost, violation)

    @property
    def feasible(self) -> bool:
        return self.excess == 0

    def beats(self, other: Score, margin: float = _REAL_SAVING) -> bool:
        if self.feasible and other.feasible:
            # A saving that comes from leaning on the tolerance is none.
            margin += _LEANING * (self.violation - other.violation)
            return self.cost < other.cost - margin * abs(other.cost)
        return self.excess < other.excess * (1 - margin)


NO_PLAN = Score(np.inf, np.inf, np.inf)


@dataclass
class _Account:
    score: Score = NO_PLAN
    evaluations: int = 0
    seconds: float = 0.0
    work: float = 0.0


class Tracker:
    def __init__(
        self,
        judge: Judge,
        *,
        evaluations: int | None = None,
        time_limit: float | None = None,
        progress: Callable[[Improvement], object] | None = None,
    ) -> None:
        self.judge = judge
        self.max_evaluations = evaluations
        self._started = time.monotonic()
        self._time_limit = np.inf if time_limit is None else time_limit
        self._progress = progress
        self._kept_back = 0.0
        self.evaluations = 0
        self.work = 0.0
        self.interrupted = False
        self.impossible = False
        self.converged = False
        self.best: Decisions | None = None
        self.score = NO_PLAN
        self._stage = ""
        self._accounts: dict[str, _Account] = {}
        self._history: list[Improvement] = []

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._started

    @property
    def seconds_left(self) -> float:
        return self._time_limit * self._share - self.seconds

    @property
    def evaluations_left(self) -> float:
        if self.max_evaluations is None:
            return np.inf
        return math.ceil(self.max_evaluations * self._share) - self.evaluations

    @property
    def unlimited(self) -> bool:
        return self.max_evaluations is None and self._time_limit == np.inf

    @property
    def _share(self) -> float:
        return 1 if self.score.feasible else 1 - self._kept_back

    @contextmanager
    def keeping_back(self, share: float) -> Iterator[None]:
        """Withhold a share of the budget for as long as no plan is feasible."""
        self._kept_back = share
        try:
            yield
        finally:
            self._kept_back = 0

    def limit_reached(self) -> str | None:
        if self.interrupted:
            return "interrupted"
        if self.impossible:
            return "impossible"
        if self.evaluations_left <= 0:
            return "evaluations"
        return "time limit" if self.seconds_left <= 0 else None

    def should_stop(self) -> bool:
        return self.limit_reached() is not None

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        """Credit the time, evaluations and plans of the block to the named stage."""
        self._stage, started = name, time.monotonic()
        account = self._accounts.setdefault(name, _Account())
        try:
            yield
        finally:
            account.seconds += time.monotonic() - started

    def spend(self, evaluations: int, work: float) -> None:
        self.work += work
        self.evaluations += evaluations
        self._accounts[self._stage].evaluations += evaluations
        self._accounts[self._stage].work += work

    def work_of(self, stage: str) -> float:
        return self._accounts.get(stage, _Account()).work

    @property
    def found_by(self) -> str:
        return self._history[-1].stage

    def _judged(self, decisions: Decisions) -> tuple[Score, State]:
        state = self.judge.simulator.run(decisions)
        cost, violation = self.judge.assess(state)
        return Score.of(float(cost[0]), float(violation[0])), state

    def swap(self, decisions: Decisions) -> bool:
        """Take a tidier form of the best plan in its place, unless that is worse."""
        score, _ = self._judged(decisions)
        if as_good := not self.score.beats(score):
            self.best, self.score = decisions, score
        return as_good

    def offer(self, decisions: Decisions, *, insist: bool = False) -> tuple[Score, State]:
        """Have a plan judged, and keep it if it is the best so far or the caller insists."""
        score, state = self._judged(decisions)
        account = self._accounts[self._stage]
        if insist or account.score is NO_PLAN or score.beats(account.score, 0):
            account.score = score
        if insist or self.best is None or score.beats(self.score):
            self.best, self.score = decisions, score
            step = Improvement(self.seconds, self.evaluations, self._stage, *score[1:])
            self._history.append(step)
            if self._progress is not None:
                self._progress(step)
        elif score.violation <= _EXACT < self.score.violation and not self.score.beats(score):
            # As cheap, and on its limits rather than a hair past them.
            self.best, self.score = decisions, score
        return score, state

    def record(self, method: str, seed: int, variables: int, stopped: str) -> Run:
        stages = []
        for name, account in self._accounts.items():
            cost, violation = (None, None) if account.score is NO_PLAN else account.score[1:]
            stages.append(Stage(name, cost, violation, account.evaluations, account.seconds))
        return Run(
            method=method,
            seed=seed,
            variables=variables,
            evaluations=self.evaluations,
            seconds=self.seconds,
            stopped=stopped,
            found_by=self.found_by,
            stages=tuple(stages),
            history=tuple(self._history),
        )
