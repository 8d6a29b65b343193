"""CEC'05's hybrid compositions: ten shifted, stretched and rotated functions, blended."""

from collections.abc import Sequence
from itertools import groupby

import numpy as np

from smbo.problems.basic import snap_to_halves, sphere
from smbo.problems.problem import Function
from smbo.triangle import Floats

HEIGHT = 2000.0
BIAS_STEP = 100.0


def amplify(values: Floats, level: float, rng: np.random.Generator | None) -> Floats:
    """The suite's noise: a factor of 1 + level·|N(0, 1)|."""
    if rng is None or level == 0:
        return values
    return values * (1.0 + level * np.abs(rng.standard_normal(values.shape)))


class Composition:
    """Each part dominates near its own shift; the first holds the global minimum of zero."""

    def __init__(
        self,
        parts: Sequence[Function],
        *,
        shifts: Floats,
        matrices: Floats,
        stretches: Floats,
        widths: Floats,
        stepped: bool,
        last_part_noise: np.random.Generator | None,
    ) -> None:
        self.stepped, self.last_part_noise = stepped, last_part_noise
        self.shifts = shifts[:, None, :]
        self.matrices = matrices / stretches[:, None, None]
        self.spreads = 2.0 * shifts.shape[1] * widths[:, None] ** 2
        self.biases = BIAS_STEP * np.arange(len(parts))[:, None]
        # Neighbours that share a function are evaluated in one call.
        self.groups = []
        for function, members in groupby(range(len(parts)), key=parts.__getitem__):
            indices = list(members)
            self.groups.append((function, slice(indices[0], indices[-1] + 1)))
        self.scales = HEIGHT / np.abs(self._parts(np.full_like(self.shifts, 5.0)))

    def _parts(self, offsets: Floats) -> Floats:
        z = offsets @ self.matrices
        return np.concatenate([function(z[members]) for function, members in self.groups])

    def __call__(self, x: Floats) -> Floats:
        if self.stepped:
            x = snap_to_halves(x, self.shifts[0])
        offsets = x - self.shifts
        values = self._parts(offsets)
        values[-1] = amplify(values[-1], 0.1, self.last_part_noise)
        # Relative to the nearest part, or far from the box all weights would underflow.
        exponents = -sphere(offsets) / self.spreads
        nearest = exponents.max(axis=0)
        damping = np.where(exponents == nearest, 1.0, -np.expm1(10.0 * nearest))
        weights = np.exp(exponents - nearest) * damping
        return (weights * (self.scales * values + self.biases)).sum(axis=0) / weights.sum(axis=0)
