"""The one judge of every method: it counts evaluations and keeps the best point."""

import math
import time
from typing import Any

import numpy as np

from smbo.bench.tasks import PENALTY, Task
from smbo.triangle import Floats


class Meter:
    """Stands in for a task's function. Points past the budget or the target earn nothing."""

    def __init__(self, task: Task) -> None:
        self.task = task
        self.evaluations = 0
        self.best_value = math.inf
        self.best_point = task.bounds.mean(axis=1)
        self._stamps: dict[int, tuple[int, float, float, float, Floats]] = {}
        self._cpu, self._clock = time.process_time(), time.perf_counter()

    @property
    def done(self) -> bool:
        target = self.task.target
        reached = target is not None and self.best_value <= target
        return reached or self.evaluations >= self.task.budget

    def __call__(self, points: Floats) -> Any:
        answer = values = self.task.fun(points)
        if self.done or not len(points):
            return answer
        if isinstance(answer, tuple):
            values = answer[0] + PENALTY * np.maximum(answer[1], 0.0).sum(axis=1)
        values = np.fmin(values[: self.task.budget - self.evaluations], np.inf)  # NaN ranks last
        self.evaluations += len(values)
        best = values.argmin()
        improved = values[best] < self.best_value
        if improved:
            self.best_value, self.best_point = float(values[best]), points[best].copy()
        if improved or self.done:
            self._stamp()
        return answer

    def _stamp(self) -> None:
        # One row for each of the paper's generations, however small the method's batches are.
        self._stamps[math.ceil(self.evaluations / self.task.generation_size)] = (
            self.evaluations,
            self.best_value,
            time.process_time() - self._cpu,
            time.perf_counter() - self._clock,
            self.best_point,
        )

    def trace(self) -> dict[str, Floats]:
        """Columns with a row for each generation that improved. The last row is the result."""
        evaluations, values, cpu, clock, points = map(
            np.array, zip(*self._stamps.values(), strict=True)
        )
        assess = self.task.assess
        costs, violations = assess(points) if assess else (values, np.zeros(len(values)))
        return {
            "generation": np.array(list(self._stamps)),
            "evaluations": evaluations,
            "value": values,
            "cost": costs,
            "error": costs - self.task.minimum,
            "violation": violations,
            "cpu_seconds": cpu.round(4),
            "clock_seconds": clock.round(4),
        }
