"""One run's best plan so far, its bound, and which stage found what."""

from __future__ import annotations

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple

from threadpoolctl import threadpool_limits

from wss.model.evaluator import Evaluator
from wss.model.network import TOLERANCE
from wss.model.state import Decisions, State
from wss.plan import Improvement, Run, Stage
from wss.solvers.budget import Budget

#: A plan within this share of a bound is optimal, as far as floating point can tell.
OPTIMALITY = 1e-5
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
    def of(cls, cost: float, violation: float, tolerance: float = TOLERANCE / 2) -> Score:
        # Half the tolerance, so that a solver cannot save money by leaning on all of it.
        return cls(violation if violation > tolerance else 0.0, cost, violation)

    @property
    def feasible(self) -> bool:
        return self.excess == 0

    def beats(self, other: Score, margin: float = _REAL_SAVING) -> bool:
        if self.feasible and other.feasible:
            # A saving that comes from leaning on the tolerance is none.
            margin += _LEANING * (self.violation - other.violation)
            return self.cost < other.cost - margin * abs(other.cost)
        return self.excess < other.excess * (1 - margin)


NO_PLAN = Score(math.inf, math.inf, math.inf)


def rounding(cost: float, unit: float) -> float:
    """The difference from a cost that counts as none. `unit` is a typical cost of the case."""
    return OPTIMALITY * max(abs(cost), unit / 100)


@dataclass
class _Account:
    score: Score = NO_PLAN
    evaluations: int = 0
    seconds: float = 0.0
    work: float = 0.0


class Tracker(Budget):
    def __init__(
        self,
        evaluator: Evaluator,
        *,
        evaluations: float | None = None,
        time_limit: float | None = None,
        progress: Callable[[Improvement], object] | None = None,
        parent: Budget | None = None,
    ) -> None:
        super().__init__(time_limit, evaluations, parent)
        self.evaluator, self._progress = evaluator, progress
        self.best: Decisions | None = None
        self.score, self.converged = NO_PLAN, False
        self._bound, self._cost_unit = -math.inf, evaluator.network.cost
        self._stage = ""
        self._accounts: dict[str, _Account] = {}
        self._history: list[Improvement] = []

    def raise_bound(self, bound: float) -> None:
        if not self.evaluator.has_own_cost:
            self._bound = max(self._bound, bound)

    @property
    def bound(self) -> float | None:
        """The proven floor on the cost. One that a known plan beats is withheld."""
        cost = self.score.cost if self.score.violation <= TOLERANCE else math.inf
        beaten = self._bound - cost > rounding(cost, self._cost_unit)
        return None if beaten or math.isinf(self._bound) else float(min(self._bound, cost))

    @property
    def optimal(self) -> bool:
        cost, bound = self.score.cost, self.bound
        closed = bound is not None and cost - bound <= rounding(cost, self._cost_unit)
        return self.score.feasible and closed

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        """Credit the time, evaluations and plans of the block to the named stage."""
        outer, self._stage, started = self._stage, name, time.monotonic()
        account = self._accounts.setdefault(name, _Account())
        try:
            yield
        finally:
            self._stage, seconds = outer, time.monotonic() - started
            account.seconds += seconds
            if outer:
                self._accounts[outer].seconds -= seconds

    def spend(self, evaluations: int, work: float) -> None:
        super().spend(evaluations, work)
        self._accounts[self._stage].evaluations += evaluations
        self._accounts[self._stage].work += work

    def work_of(self, stage: str) -> float:
        return self._accounts.get(stage, _Account()).work

    @property
    def found_by(self) -> str:
        return self._history[-1].stage

    def _assessed(self, decisions: Decisions) -> tuple[Score, State]:
        state = self.evaluator.simulator.run(decisions)
        cost, violation = self.evaluator.assess(state)
        return Score.of(float(cost[0]), float(violation[0])), state

    def swap(self, decisions: Decisions) -> bool:
        """Take a tidier form of the best plan in its place, unless that is worse."""
        score, _ = self._assessed(decisions)
        if as_good := not self.score.beats(score):
            self.best, self.score = decisions, score
        return as_good

    def offer(self, decisions: Decisions, *, insist: bool = False) -> tuple[Score, State]:
        """Have a plan assessed, and keep it if it is the best so far or the caller insists."""
        score, state = self._assessed(decisions)
        account = self._accounts[self._stage]
        if insist or account.score is NO_PLAN or score.beats(account.score, 0):
            account.score = score
        if insist or self.best is None or score.beats(self.score):
            self.best, self.score = decisions, score
            self.share = 1.0 if score.feasible else self.share
            step = Improvement(self.seconds, self.evaluations, self._stage, *score[1:], self.bound)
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
        effort = method, seed, variables, self.evaluations, self.seconds, stopped, self.found_by
        notes = tuple(sorted(self.notes))
        return Run(*effort, tuple(stages), tuple(self._history), self.bound, notes)


@contextmanager
def supervised(budget: Budget) -> Iterator[None]:
    """Keep linear algebra on one thread, so that sums repeat exactly, and let Ctrl-C end a run.

    A second Ctrl-C raises as usual. A program's own handler is left in place.
    """

    def interrupt(*_: object) -> None:
        budget.interrupted = True
        signal.signal(signal.SIGINT, signal.default_int_handler)

    in_main_thread = threading.current_thread() is threading.main_thread()
    ours = in_main_thread and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if ours:
        signal.signal(signal.SIGINT, interrupt)
    try:
        with threadpool_limits(1):
            yield
    finally:
        if ours:
            signal.signal(signal.SIGINT, signal.default_int_handler)
