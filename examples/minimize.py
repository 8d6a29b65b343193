"""The cheapest pressure vessel: plates come in sixteenths of an inch, and it must hold a volume."""

import math

import numpy as np

import smbo

SIXTEENTH = 0.0625
VOLUME = 1_296_000


def vessel(x: np.ndarray) -> tuple[float, list[float]]:
    """Return the cost, and three values that must be at most 0."""
    shell, head, radius, length = x[0] * SIXTEENTH, x[1] * SIXTEENTH, x[2], x[3]
    material = 0.6224 * shell * radius * length + 1.7781 * head * radius**2
    welding = shell**2 * (3.1661 * length + 19.84 * radius)
    volume = math.pi * radius**2 * (length + 4 / 3 * radius)
    return material + welding, [0.0193 * radius - shell, 0.00954 * radius - head, VOLUME - volume]


result = smbo.minimize(
    vessel,
    bounds=[(1, 99), (1, 99), (10, 200), (10, 200)],
    integrality=[True, True, False, False],
    max_evaluations=8000,
    seed=1,
)
print(f"cost {result.fun:.2f} at {result.x.round(3)}, feasible: {result.feasible}")
