"""Cases as plain functions, for benchmarks of optimizers. Not public."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from wss.bundled import example_path
from wss.files import read_case
from wss.model.encoding import Encoding
from wss.model.judge import Judge
from wss.model.network import Floats
from wss.problem import BoxProblem


def search_for(path: str | Path) -> tuple[Encoding, Floats, Any]:
    """(X → (cost, g), bounds, integrality): a case as `--method smbo` searches it."""
    encoding = Encoding(Judge(read_case(path)))
    return encoding, encoding.bounds, encoding.integrality


def paper_search() -> tuple[Encoding, Floats]:
    return search_for(example_path("paper"))[:2]


def paper_problem() -> dict[str, Any]:
    """The paper case for `smbo bench`, which finds it through an entry point."""
    problem = BoxProblem(read_case(example_path("paper")))
    constrained, bounds = paper_search()
    return {
        "penalized": problem,
        "bounds": problem.bounds,
        "assess": lambda points: (problem.cost(points), problem.max_violation(points)),
        "constrained": constrained,
        "constrained_bounds": bounds,
    }
