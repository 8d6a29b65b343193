"""The paper's 2-D example (Eq. 4) and De Jong's five functions (Table 4)."""

from functools import partial
from typing import Any

import numpy as np

from smbo.problems import basic
from smbo.problems.problem import Function, Problem, check_choice, cube, noise_source
from smbo.triangle import Floats

_GRID = np.array([-32.0, -16.0, 0.0, 16.0, 32.0])


def _dimple(x: Floats) -> Floats:
    squares = basic.sphere(x)
    return x[:, 0] * np.exp(-squares) + squares / 20.0


def _step(x: Floats) -> Floats:
    return np.floor(x).sum(axis=1)


def _quartic(rng: np.random.Generator | None, x: Floats) -> Floats:
    values = (x**2) ** 2 @ np.arange(1.0, x.shape[1] + 1)
    return values if rng is None else values + rng.standard_normal(len(x))


def _foxholes(x: Floats) -> Floats:
    distances = ((x[:, :, None] - _GRID) ** 2) ** 3
    holes = (distances[:, 0, None, :] + distances[:, 1, :, None]).reshape(len(x), 25)
    return 1.0 / (0.002 + (1.0 / (np.arange(1, 26) + holes)).sum(axis=1))


def _problem(name: str, function: Function, limit: float, solution: list[float]) -> Problem:
    best = np.array(solution)
    return Problem(
        name=name,
        bounds=cube(-limit, limit, len(best)),
        minimum=float(function(best[None])[0]),
        solution=best,
        function=function,
    )


def example() -> Problem:
    """x·exp(-x² - y²) + (x² + y²)/20 on [-10, 10]²."""
    return _problem("2-D example", _dimple, 10.0, [-0.66907182, 0.0])


def de_jong(number: int, *, seed: Any = None, noise: bool = True) -> Problem:
    """De Jong's F1 to F5. F4 adds standard normal noise from `seed`, unless `noise` is False."""
    number = check_choice("number", number, range(1, 6))
    if number == 4:
        return Problem(
            name="De Jong F4 (noisy quartic)",
            bounds=cube(-1.28, 1.28, 30),
            minimum=0.0,
            solution=np.zeros(30),
            function=partial(_quartic, noise_source(seed, noise)),
        )
    plain: dict[int, tuple[str, Function, float, list[float]]] = {
        1: ("sphere", basic.sphere, 5.12, [0.0] * 3),
        2: ("Rosenbrock", basic.rosenbrock, 2.048, [1.0] * 2),
        3: ("step", _step, 5.12, [-5.12] * 5),
        5: ("foxholes", _foxholes, 65.536, [-31.97833] * 2),
    }
    name, function, limit, solution = plain[number]
    return _problem(f"De Jong F{number} ({name})", function, limit, solution)
