"""The default method: it picks its solvers by the structure of the case's program."""

from __future__ import annotations

import numpy as np

from wss.model.arrays import Floats
from wss.model.build import build_program
from wss.model.program import Program
from wss.solvers.exact import solve_relaxation
from wss.solvers.exploring import SLICE_WORK, Explorer
from wss.solvers.search import Patience, Search
from wss.solvers.tracker import Tracker
from wss.solvers.windows import WINDOW, Windows

# Beyond this many columns, a first feasible plan comes before the relaxation.
_RELAXATION_FIRST = 30_000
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
        smbo = Explorer(search, rng)
        search.run([*search.arms(), *smbo.arms()], _patience(tracker, program, smbo))
    return program.size


def _by_windows(search: Search, guide: Floats, rng: np.random.Generator) -> None:
    with search.tracker.stage("windows"):
        search.offer(Windows(search.program, guide, search.tracker, rng).run())


def _patience(tracker: Tracker, program: Program, smbo: Explorer) -> Patience:
    # The less that is left to gain, the less the search waits for it.
    cost, bound = tracker.score.cost, tracker.bound
    doubt = 1 if bound is None or not cost else np.clip(20 * (cost - bound) / abs(cost), 0.25, 3)
    patience = Patience(doubt * max(40, program.size / 50), 0.3 * doubt)
    if tracker.time_limit < np.inf:
        patience = Patience(max(100, _TRIES_PER_COLUMN * program.size), work=1.0, confirmations=50)
    if tracker.evaluator.own_terms is not None:
        patience.work += smbo.learning_work()
        patience.tries = max(patience.tries, patience.work / SLICE_WORK / 5)
    return patience
