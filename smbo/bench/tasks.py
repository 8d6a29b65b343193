"""What a run solves: a problem with its box, budget, target and the paper's settings."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from importlib.metadata import entry_points
from typing import Any

from smbo.problems import cec2005, de_jong
from smbo.problems.problem import cube
from smbo.triangle import Floats

# CEC'05's own rule: an error below this counts as solved, and ends the run.
SOLVED = 1e-8
FEASIBLE = 1e-6
PENALTY = 1e6
# Ipopt's best on the reconstructed case, which is calibrated to give the paper's 64.12.
WATER_BEST_KNOWN = 64.120135
QUICK_GENERATIONS = 10

_DE_JONG_TOLERANCES = {1: 0.01, 2: 0.01, 3: 0.0, 4: -2.5, 5: 0.01}
# The report's starting ranges, and two ranges that the suite's MATLAB code lists instead.
OTHER_BOXES = {
    "F7-start": (0, 600),
    "F25-start": (2, 5),
    "F12-wide": (-100, 100),
    "F25-cut": (-2, 5),
}


@dataclass(frozen=True, kw_only=True)
class Task:
    fun: Callable[[Floats], Any]
    bounds: Floats
    minimum: float
    target: float | None
    generation_size: int
    generations: int
    # Where they differ from classic's defaults, which are Table 1's column for CEC'05.
    classic_options: dict[str, float] = field(default_factory=dict)
    assess: Callable[[Floats], tuple[Floats, Floats]] | None = None

    @property
    def budget(self) -> int:
        return self.generation_size * self.generations


def load_task(name: str, seed: int, quick: bool) -> Task:
    """The task of that name, with its noise drawn from `seed`."""
    if name.startswith("dejong-F"):
        return _de_jong_task(int(name.removeprefix("dejong-F")), seed)  # short as it is
    task = _water_task(name) if name.startswith("water") else _cec_task(name, seed)
    return replace(task, generations=QUICK_GENERATIONS) if quick else task


def _de_jong_task(number: int, seed: int) -> Task:
    problem = de_jong(number, seed=seed)
    return Task(
        fun=problem,
        bounds=problem.bounds,
        minimum=problem.minimum,
        target=problem.minimum + _DE_JONG_TOLERANCES[number],
        generation_size=400,
        generations=1000,
        classic_options={"alpha": 0.5, "refining": 0.0 if number == 5 else 0.95},
    )


def _cec_task(name: str, seed: int) -> Task:
    problem = cec2005(int(name[1:].partition("-")[0]), seed=seed)
    box = OTHER_BOXES.get(name)
    return Task(
        fun=problem,
        bounds=problem.bounds if box is None else cube(*box, len(problem.bounds)),
        minimum=problem.minimum,
        target=problem.minimum + SOLVED,
        generation_size=150,
        generations=1000,
    )


def _water_task(name: str) -> Task:
    found = entry_points(group="smbo.problems", name="paper")
    if not found:
        raise ImportError(
            'the water case is not registered (entry point "paper" in the group "smbo.problems"). '
            'In the wss-smbo clone, run pip install ".[bench]"'
        )
    case = found["paper"].load()()
    fun, bounds, assess = case["penalized"], case["bounds"], case["assess"]
    if name == "water-constrained":
        fun, bounds = case["constrained"], case["constrained_bounds"]
        assess = partial(_cost_and_violation, fun)
    return Task(
        fun=fun,
        bounds=bounds,
        minimum=WATER_BEST_KNOWN,
        target=None,
        generation_size=200,
        generations=1000,
        assess=assess,
    )


def _cost_and_violation(fun: Callable[[Floats], Any], points: Floats) -> tuple[Floats, Floats]:
    costs, g = fun(points)
    return costs, g.max(axis=1, initial=0.0)
