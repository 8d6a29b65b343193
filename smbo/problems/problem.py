"""A test function together with its box and its known optimum."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from smbo.triangle import Floats

Function = Callable[[Floats], Floats]


@dataclass(frozen=True, eq=False, kw_only=True)
class Problem:
    """A function to minimize. Call it on one point, or on a batch of shape (points, variables).

    `bounds` has a row (low, high) for each variable. With noise off, the function takes its
    least value `minimum` at `solution`.
    """

    name: str
    bounds: Floats = field(repr=False)
    minimum: float
    solution: Floats = field(repr=False)
    function: Function = field(repr=False)

    def __call__(self, x: ArrayLike) -> Any:
        points = np.asarray(x, dtype=float)
        size = len(self.bounds)
        if points.ndim not in (1, 2) or points.shape[-1] != size:
            raise ValueError(
                f"{self.name} takes shape ({size},) or (points, {size}); got {points.shape}"
            )
        return self.function(points) if points.ndim == 2 else float(self.function(points[None])[0])


def cube(low: float, high: float, size: int) -> Floats:
    """The same bounds for every variable."""
    return np.tile([float(low), float(high)], (size, 1))


def noise_source(seed: Any, noise: bool) -> np.random.Generator | None:
    """The generator of a problem's noise, or None with noise off."""
    if not noise:
        return None
    # A child stream, so that an optimizer given the same seed does not draw the same numbers.
    return np.random.default_rng(seed).spawn(1)[0]


def check_choice(name: str, value: Any, allowed: range | tuple[int, ...]) -> int:
    """The value as an int, or a ValueError that lists what is allowed."""
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value not in allowed:
        listed = f"{allowed[0]} to {allowed[-1]}" if isinstance(allowed, range) else str(allowed)
        raise ValueError(f"{name} must be one of {listed}; got {value!r}")
    return int(value)
