"""The loop that evaluates what an optimizer asks for, until a limit is reached."""

import math
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from enum import IntEnum
from pathlib import Path
from time import monotonic
from typing import Any, TypeVar

import numpy as np
from scipy.optimize import OptimizeResult

from smbo import checkpoint
from smbo.asktell import AskTell
from smbo.evaluation import Answer, Evaluator, join
from smbo.options import Option, read_number

Resumable = TypeVar("Resumable", bound=AskTell)

SECONDS_BETWEEN_SAVES = 5.0


class Status(IntEnum):
    FINISHED = 0
    TARGET = 1
    EVALUATIONS = 2
    TIME = 3
    CALLBACK = 4
    INTERRUPTED = 5


MESSAGES = {
    Status.FINISHED: "The search has finished.",
    Status.TARGET: "The target was reached.",
    Status.EVALUATIONS: "The evaluations are spent.",
    Status.TIME: "The time limit was reached.",
    Status.CALLBACK: "The callback stopped the search.",
    Status.INTERRUPTED: "The search was interrupted.",
}


def read_limits(max_evaluations: Any, time_limit: Any) -> tuple[float, float]:
    """The evaluations and seconds allowed, each infinite if there is no limit."""
    evaluations = Option(math.inf, 1, whole=True)
    seconds = Option(math.inf, 0, above_least=True)
    return (
        read_number("max_evaluations", max_evaluations, evaluations),
        read_number("time_limit", None if time_limit == math.inf else time_limit, seconds),
    )


def resume(
    fresh: Resumable,
    path: checkpoint.StrPath | None,
    load: Callable[[checkpoint.StrPath], Resumable],
) -> Resumable:
    """The search saved at `path`, or `fresh` if there is none yet."""
    if path is None:
        return fresh
    if not Path(path).exists():
        checkpoint.write(path, fresh)  # a bad path should fail before any evaluation is spent
        return fresh
    saved = load(path)
    for name, value in fresh._setup.items():
        optional = name in ("seed", "x0") and value is None
        if not optional and not np.array_equal(value, saved._setup[name]):
            raise ValueError(
                f"the checkpoint {os.fspath(path)} is of a search with different {name}; "
                "repeat that call, or name a new file"
            )
    return saved


class Run:
    def __init__(
        self,
        optimizer: AskTell,
        callback: Callable[[OptimizeResult], Any] | None,
        path: checkpoint.StrPath | None,
    ) -> None:
        if callback is not None and not callable(callback):
            raise TypeError(f"callback must be callable; got {callback!r}")
        self.optimizer, self.callback, self.path = optimizer, callback, path
        self.status = Status.FINISHED
        self.began = monotonic()
        self.next_save = self.began + SECONDS_BETWEEN_SAVES
        # A state that Ctrl-C caught halfway through a change must not be saved.
        self.changing = False

    @contextmanager
    def guarded(self) -> Iterator[None]:
        """Keep the best point, whatever ends the run."""
        try:
            yield
        except KeyboardInterrupt:
            self.status = Status.INTERRUPTED
        except Exception as error:
            if self.optimizer._nfev:
                vars(error)["smbo_result"] = self.optimizer.result
                error.add_note("The best result so far is in this exception's smbo_result.")
            raise
        finally:
            self.save()

    def advance(
        self,
        evaluate: Evaluator,
        evaluations: float,
        seconds: float,
        reached: Callable[[], bool] = lambda: False,
    ) -> None:
        optimizer, deadline = self.optimizer, self.began + seconds
        while True:
            if reached():
                self.status = Status.TARGET
            elif optimizer._search.finished:
                self.status = Status.FINISHED
            elif optimizer._nfev >= evaluations:
                self.status = Status.EVALUATIONS
            elif optimizer._nfev and monotonic() >= deadline:
                self.status = Status.TIME
            else:
                self._step(evaluate, int(min(evaluations - optimizer._nfev, 2**62)), deadline)
                if not self._called_off():
                    continue
                self.status = Status.CALLBACK
            return

    def save(self) -> None:
        if self.path is not None and not self.changing:
            checkpoint.write(self.path, self.optimizer)
        self.next_save = monotonic() + SECONDS_BETWEEN_SAVES

    def result(self) -> OptimizeResult:
        result = self.optimizer.result
        message = MESSAGES[self.status]
        result.update(
            status=int(self.status),
            interrupted=self.status == Status.INTERRUPTED,
            message=message if result.success else f"{result.message} {message}",
        )
        return result

    def _step(self, evaluate: Evaluator, most: int, deadline: float) -> None:
        """Evaluate one batch. The clock is read after each point, as one may take minutes."""
        self.changing = True
        points = self.optimizer.ask(most)
        self.changing = False
        answers: list[Answer] = []
        try:
            for answer in evaluate(points):
                answers.append(answer)
                now = monotonic()
                if now >= deadline:
                    break
                if now >= self.next_save:
                    self._tell(answers)
                    self.save()
        finally:
            self._tell(answers)

    def _tell(self, answers: list[Answer]) -> None:
        if answers:
            parts = answers.copy()
            answers.clear()
            costs, g = join(parts)
            self.changing = True
            self.optimizer._asked = len(costs)
            self.optimizer.tell(costs, g)
            self.changing = False

    def _called_off(self) -> bool:
        try:
            answer = self.callback and self.callback(self.optimizer._progress())
        except StopIteration:
            return True
        # What a callback returns by accident, such as a count of bytes written, is no request.
        return isinstance(answer, bool | np.bool_) and bool(answer)
