"""Ipopt alone, from several random starts, on the model that `build_model` gives."""

from __future__ import annotations

import numpy as np

from wss.model.build import build_program
from wss.model.builder import Form
from wss.solvers.search import IPOPT_STAGE, Search
from wss.solvers.tracker import Tracker

_STARTS = 20
# Beyond this many columns, the quality that nothing depends on would take most of the time.
_MOST_LITERAL = 20_000


def ipopt_search(tracker: Tracker, seed: int) -> tuple[Search, int]:
    """A search on the model, and the number of starts that it needs: one, if it is convex."""
    with tracker.stage(IPOPT_STAGE):
        program = build_program(tracker.evaluator)
        if program.size <= _MOST_LITERAL:
            program = build_program(tracker.evaluator, Form.LITERAL)
    choices = len(program.integers) + len(program.pairs)
    starts = 1 if program.is_convex and not choices else _STARTS
    return Search(tracker, program, np.random.default_rng(seed)), starts


def run_ipopt(tracker: Tracker, seed: int, starts: float | None = None) -> int:
    """Return the number of the model's variables."""
    search, usual = ipopt_search(tracker, seed)
    left = starts or usual
    while left > 0 and not tracker.spent:
        search.ipopt_afresh()
        left -= 1
    return search.program.size
