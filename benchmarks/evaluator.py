"""Time 200,000 evaluations of the paper case against the bare powers that they contain.

python -m benchmarks.evaluator
"""

from __future__ import annotations

import time
from collections.abc import Callable

import numpy as np

import wss

EVALUATIONS = 200_000
REPEATS = 7


def _seconds(call: Callable[[], object], times: int) -> float:
    started = time.process_time()
    for _ in range(times):
        call()
    return time.process_time() - started


def compare(batch: int) -> tuple[float, float]:
    """The least processor seconds of the evaluator and of its powers, timed by turns."""
    case, rng = wss.read_case(wss.example_path("paper")), np.random.default_rng(0)
    problem, periods = wss.BoxProblem(case), len(case.periods)
    points = rng.uniform(*problem.bounds.T, size=(batch, len(problem.bounds)))
    flows = rng.uniform(0.1, 12, (batch, periods * len(case.ids("pipes"))))
    salinities = rng.uniform(14, 270, (batch, periods))
    calls = (lambda: problem(points), lambda: (flows**2.852, salinities**-0.5))
    rounds = [[_seconds(call, EVALUATIONS // batch) for call in calls] for _ in range(REPEATS)]
    evaluator, powers = np.min(rounds, axis=0)
    return evaluator, powers


if __name__ == "__main__":
    print("batch  evaluator s  powers s  ratio")
    for size in (200, 1000):
        own, floor = compare(size)
        print(f"{size:5}  {own:11.3f}  {floor:8.3f}  {own / floor:5.2f}")
