"""The search box: its bounds, and which variables are fixed, whole or categorical."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from smbo.triangle import Floats


class Space:
    """A checked box. Searches see only its free variables, and `expand` puts the rest back.

    `low`, `high`, `integer` and `categorical` describe the free variables. A categorical
    variable is not marked in `integer`.
    """

    def __init__(
        self,
        bounds: Any,
        integrality: ArrayLike | None = None,
        categorical: ArrayLike | None = None,
    ) -> None:
        low, high = _read_bounds(bounds)
        unordered = _read_mask(categorical, low.size, "categorical")
        whole = _read_mask(integrality, low.size, "integrality") | unordered
        low, high = np.where(whole, np.ceil(low), low), np.where(whole, np.floor(high), high)
        if (low > high).any():
            raise ValueError(f"the bounds of variable {np.argmax(low > high)} hold no whole number")
        self.all_low, self.all_high = low + 0.0, high + 0.0  # adding zero turns -0.0 into 0.0
        self.free = np.flatnonzero(low < high)
        self.low, self.high = self.all_low[self.free], self.all_high[self.free]
        self.categorical = unordered[self.free]
        self.integer = whole[self.free] & ~self.categorical

    @property
    def size(self) -> int:
        """The number of free variables."""
        return self.free.size

    @property
    def discrete(self) -> NDArray[np.bool_]:
        return self.integer | self.categorical

    def expand(self, points: Floats) -> Floats:
        """Full points, in a new array, from the values of the free variables."""
        if self.size == self.all_low.size:
            return points.copy()
        full = np.tile(self.all_low, (len(points), 1))
        full[:, self.free] = points
        return full

    def round(self, points: Floats) -> Floats:
        """The points with their discrete variables at the nearest allowed value."""
        if not self.discrete.any():
            return points
        return np.where(self.discrete, np.clip(np.rint(points), self.low, self.high) + 0.0, points)

    def read_start(self, x0: ArrayLike | None) -> Floats | None:
        """The free variables of a user's starting point."""
        if x0 is None:
            return None
        start = np.atleast_1d(np.asarray(x0, dtype=float))
        if start.shape != self.all_low.shape:
            raise ValueError(f"x0 has shape {start.shape}; the bounds need {self.all_low.shape}")
        # Another solver's answer may overstep a bound by rounding.
        slack = 1e-9 * (self.all_high - self.all_low) + 1e-12 * np.abs(self.all_low)
        inside = (start >= self.all_low - slack) & (start <= self.all_high + slack)
        if not inside.all():
            i = np.argmin(inside)
            raise ValueError(
                f"x0[{i}] = {start[i]:g} is outside its bounds "
                f"({self.all_low[i]:g}, {self.all_high[i]:g})"
            )
        return self.round(np.clip(start[self.free], self.low, self.high))


def _read_bounds(bounds: Any) -> tuple[Floats, Floats]:
    form = "bounds must be one (low, high) pair for each variable, or a scipy.optimize.Bounds"
    try:
        if hasattr(bounds, "lb") and hasattr(bounds, "ub"):
            bounds = np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub))
        pairs = np.array(bounds if isinstance(bounds, np.ndarray) else list(bounds), dtype=float)
    except (TypeError, ValueError) as error:
        raise ValueError(form) from error
    if pairs.ndim != 2 or pairs.shape[1] != 2 or not len(pairs):
        raise ValueError(f"{form}; got shape {pairs.shape}")
    low, high = pairs.T
    with np.errstate(over="ignore", invalid="ignore"):
        unbounded = ~np.isfinite(high - low)
    for faulty, fault in ((unbounded, "must be finite"), (low > high, "are reversed")):
        if faulty.any():
            i = np.argmax(faulty)
            raise ValueError(f"the bounds of variable {i} {fault}: ({low[i]:g}, {high[i]:g})")
    return low, high


def _read_mask(mask: ArrayLike | None, size: int, name: str) -> NDArray[np.bool_]:
    flags = np.asarray(False if mask is None else mask)
    if flags.shape not in ((), (size,)) or not np.isin(flags, (0, 1)).all():
        raise ValueError(f"{name} must be one true or false value for each of {size} variables")
    return np.broadcast_to(flags.astype(bool), size)
