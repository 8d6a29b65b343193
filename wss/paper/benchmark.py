"""The paper case as plain functions, for benchmarks of optimizers. Not public."""

from __future__ import annotations

from typing import Any

from wss.bundled import example_path
from wss.files import read_case
from wss.model.evaluator import Evaluator
from wss.paper.problem import BoxProblem
from wss.solvers.encoding import Encoding


def paper_search() -> Encoding:
    """X → (cost, g): the paper case as `--method smbo` searches it."""
    return Encoding(Evaluator(read_case(example_path("paper"))))


def paper_problem() -> dict[str, Any]:
    """The paper case for `smbo bench`, which finds it through an entry point."""
    problem = BoxProblem(read_case(example_path("paper")))
    constrained = paper_search()
    return {
        "penalized": problem,
        "bounds": problem.bounds,
        "assess": lambda points: (problem.cost(points), problem.max_violation(points)),
        "constrained": constrained,
        "constrained_bounds": constrained.bounds,
    }
