"""The unshifted functions that the suites are built from. Each reduces the last axis."""

import numpy as np

from smbo.triangle import Floats

WEIERSTRASS_TERMS = 21


def sine_squared(angle: Floats) -> Floats:
    """sin², through the tangent, for which NumPy has SIMD code that the sine lacks."""
    squared = np.tan(angle) ** 2
    return squared / (1.0 + squared)


def cosine(angle: Floats) -> Floats:
    return 1.0 - 2.0 * sine_squared(0.5 * angle)


def following(z: Floats) -> Floats:
    """Each variable's successor; the first follows the last."""
    return np.concatenate([z[..., 1:], z[..., :1]], axis=-1)


def snap_to_halves(z: Floats, center: Floats | float = 0.0) -> Floats:
    """Round to multiples of 0.5, ties away from zero, except within 0.5 of the centre."""
    rounded = np.copysign(np.floor(2.0 * np.abs(z) + 0.5), z) / 2.0
    return np.where(np.abs(z - center) < 0.5, z, rounded)


def sphere(z: Floats) -> Floats:
    return np.vecdot(z, z)


def schwefel_1_2(z: Floats) -> Floats:
    return sphere(np.cumsum(z, axis=-1))


def elliptic(z: Floats) -> Floats:
    size = z.shape[-1]
    return z**2 @ 1e6 ** (np.arange(size) / (size - 1))


def _valley(first: Floats, second: Floats) -> Floats:
    return 100.0 * (first**2 - second) ** 2 + (first - 1.0) ** 2


def rosenbrock(z: Floats) -> Floats:
    return _valley(z[..., :-1], z[..., 1:]).sum(axis=-1)


def griewank(z: Floats) -> Floats:
    waves = cosine(z / np.sqrt(np.arange(1, z.shape[-1] + 1)))
    return sphere(z) / 4000.0 - waves.prod(axis=-1) + 1.0


def ackley(z: Floats) -> Floats:
    size = z.shape[-1]
    waves = 1.0 - 2.0 * sine_squared(np.pi * z).sum(axis=-1) / size
    return 20.0 - 20.0 * np.exp(-0.2 * np.sqrt(sphere(z) / size)) + np.e - np.exp(waves)


def rastrigin(z: Floats) -> Floats:
    return sphere(z) + 20.0 * sine_squared(np.pi * z).sum(axis=-1)


def weierstrass(z: Floats) -> Floats:
    """The sum of (1 - cos(2π 3^k z)) / 2^k, which is the usual form with a = 0.5 and b = 3.

    Cubing a point on the unit circle triples its angle, so one tangent serves all the terms.
    Rounding errors triple too while the weights halve, which leaves about 1e-12 a variable.
    """
    size = z.shape[-1]
    tangent = np.tan(np.pi * z).reshape(-1, size)
    turn = (1.0 + 1j * tangent) ** 2 * (1.0 / (1.0 + tangent**2))
    ones = np.ones(size, dtype=complex)
    sums = np.empty((WEIERSTRASS_TERMS, len(turn)), dtype=complex)
    for row in sums:
        np.dot(turn, ones, out=row)
        turn *= turn * turn
    return (0.5 ** np.arange(WEIERSTRASS_TERMS) @ (size - sums.real)).reshape(z.shape[:-1])


def griewank_of_rosenbrock(z: Floats) -> Floats:
    valley = _valley(z, following(z))
    return sphere(valley) / 4000.0 + 2.0 * sine_squared(0.5 * valley).sum(axis=-1)


def schaffer(z: Floats) -> Floats:
    squares = z**2
    squares += following(squares)
    return (0.5 + (sine_squared(np.sqrt(squares)) - 0.5) / (1.0 + 0.001 * squares) ** 2).sum(-1)


def stepped_schaffer(z: Floats) -> Floats:
    return schaffer(snap_to_halves(z))


def stepped_rastrigin(z: Floats) -> Floats:
    return rastrigin(snap_to_halves(z))
