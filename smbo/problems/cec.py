"""The 25 functions of CEC'05 (Suganthan et al., 2005), on the data that `optproblems` carries."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from smbo.problems import basic
from smbo.problems.composition import Composition, amplify
from smbo.problems.extras import require
from smbo.problems.problem import Function, Problem, check_choice, cube, noise_source
from smbo.triangle import Floats


class _Definition(NamedTuple):
    name: str
    box: tuple[float, float]
    parts: tuple[Function, ...] = ()
    noise: float = 0.0


def _pairs(*functions: Function) -> tuple[Function, ...]:
    return tuple(function for function in functions for _ in range(2))


_HYBRID_1 = _pairs(basic.rastrigin, basic.weierstrass, basic.griewank, basic.ackley, basic.sphere)
_HYBRID_2 = _pairs(basic.ackley, basic.rastrigin, basic.sphere, basic.weierstrass, basic.griewank)
_HYBRID_3 = _pairs(
    basic.schaffer, basic.rastrigin, basic.griewank_of_rosenbrock, basic.weierstrass, basic.griewank
)
_HYBRID_4 = (
    basic.weierstrass,
    basic.schaffer,
    basic.griewank_of_rosenbrock,
    basic.ackley,
    basic.rastrigin,
    basic.griewank,
    basic.stepped_schaffer,
    basic.stepped_rastrigin,
    basic.elliptic,
    basic.sphere,
)
_WIDE, _NARROW = (-100.0, 100.0), (-5.0, 5.0)

_DEFINITIONS = {
    1: _Definition("sphere", _WIDE, (basic.sphere,)),
    2: _Definition("Schwefel 1.2", _WIDE, (basic.schwefel_1_2,)),
    3: _Definition("rotated elliptic", _WIDE, (basic.elliptic,)),
    4: _Definition("noisy Schwefel 1.2", _WIDE, (basic.schwefel_1_2,), noise=0.4),
    5: _Definition("Schwefel 2.6", _WIDE),
    6: _Definition("Rosenbrock", _WIDE, (basic.rosenbrock,)),
    7: _Definition("rotated Griewank", (-600.0, 600.0), (basic.griewank,)),
    8: _Definition("rotated Ackley", (-32.0, 32.0), (basic.ackley,)),
    9: _Definition("Rastrigin", _NARROW, (basic.rastrigin,)),
    10: _Definition("rotated Rastrigin", _NARROW, (basic.rastrigin,)),
    11: _Definition("rotated Weierstrass", (-0.5, 0.5), (basic.weierstrass,)),
    12: _Definition("Schwefel 2.13", (-np.pi, np.pi)),
    13: _Definition("Griewank of Rosenbrock", (-3.0, 1.0), (basic.griewank_of_rosenbrock,)),
    14: _Definition("rotated Schaffer", _WIDE, (basic.schaffer,)),
    15: _Definition("hybrid 1", _NARROW, _HYBRID_1),
    16: _Definition("rotated hybrid 1", _NARROW, _HYBRID_1),
    17: _Definition("noisy rotated hybrid 1", _NARROW, _HYBRID_1, noise=0.2),
    18: _Definition("hybrid 2", _NARROW, _HYBRID_2),
    19: _Definition("hybrid 2, narrow basin", _NARROW, _HYBRID_2),
    20: _Definition("hybrid 2, optimum on the bounds", _NARROW, _HYBRID_2),
    21: _Definition("hybrid 3", _NARROW, _HYBRID_3),
    22: _Definition("ill-conditioned hybrid 3", _NARROW, _HYBRID_3),
    23: _Definition("stepped hybrid 3", _NARROW, _HYBRID_3),
    24: _Definition("hybrid 4", _NARROW, _HYBRID_4),
    25: _Definition("hybrid 4 without bounds", _NARROW, _HYBRID_4),
}


def cec2005(number: int, dimension: int = 30, *, seed: Any = None, noise: bool = True) -> Problem:
    """CEC'05's F1 to F25, in 2, 10, 30 or 50 variables. Needs the extra `cec`.

    F4, F17, F24 and F25 draw noise from `seed`, unless `noise` is False. The report gives F7 and
    F25 no bounds, only a starting range that misses the optimum. Here they get a box that holds
    it, [-600, 600] and [-5, 5], and are defined outside that box too.
    """
    number = check_choice("number", number, range(1, 26))
    dimension = check_choice("dimension", dimension, (2, 10, 30, 50))
    data = getattr(require("optproblems.cec2005", "cec"), f"F{number}")(dimension)
    definition = _DEFINITIONS[number]
    rng = noise_source(seed, noise)
    error, solution = _build(number, dimension, data, rng)
    return Problem(
        name=f"CEC'05 F{number} ({definition.name})",
        bounds=cube(*definition.box, dimension),
        minimum=float(data.bias),
        solution=solution.copy(),
        function=partial(_biased, error, float(data.bias), definition.noise, rng),
    )


def _build(
    number: int, size: int, data: Any, rng: np.random.Generator | None
) -> tuple[Function, Floats]:
    """The function without its bias, and the point at which it is zero."""
    parts = _DEFINITIONS[number].parts
    if len(parts) > 1:
        blend = data.hybrid_composition_function
        shifts = np.array([shift[:size] for shift in blend.offsets], dtype=float)
        composition = Composition(
            parts,
            shifts=shifts,
            matrices=np.array(blend.matrices),
            stretches=np.array(blend.lambdas),
            widths=np.array(blend.sigmas),
            stepped=number == 23,
            last_part_noise=rng if parts is _HYBRID_4 else None,
        )
        return composition, shifts[0]
    if number == 12:
        angles = np.array(data.alpha)
        sines, cosines = (np.array(m, dtype=float)[:size, :size].T for m in (data.a, data.b))
        return partial(_schwefel_2_13, sines, cosines, np.sin(angles), np.cos(angles)), angles
    shift = np.array(data.offsets[:size])
    if number == 5:
        return partial(_shifted, _largest_magnitude, shift, np.array(data.A).T, 0.0), shift
    matrix = np.array(data.matrices[size]) if hasattr(data, "matrices") else None
    # Rosenbrock's valley ends at one, not at zero.
    return partial(_shifted, parts[0], shift, matrix, float(number in (6, 13))), shift


def _biased(
    error: Function, bias: float, level: float, rng: np.random.Generator | None, x: Floats
) -> Floats:
    return amplify(error(x), level, rng) + bias


def _shifted(
    function: Function, shift: Floats, matrix: Floats | None, origin: float, x: Floats
) -> Floats:
    return function(x - shift + origin if matrix is None else (x - shift) @ matrix)


def _largest_magnitude(z: Floats) -> Floats:
    return np.abs(z).max(axis=-1)


def _schwefel_2_13(a: Floats, b: Floats, sines: Floats, cosines: Floats, x: Floats) -> Floats:
    return basic.sphere((np.sin(x) - sines) @ a + (np.cos(x) - cosines) @ b)
