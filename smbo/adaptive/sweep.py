"""A pass over the variables that redraws one at a time from a wide triangle."""

import numpy as np

from smbo import triangle
from smbo.space import Space
from smbo.triangle import Floats


class Sweep:
    """Finds the better basins that lie along an axis of the box from the best point.

    Restarts seldom find those when the variables barely interact.
    """

    def __init__(self, space: Space, variables: list[int], samples: int) -> None:
        self.space, self.variables, self.samples = space, variables, samples

    @property
    def finished(self) -> bool:
        return not self.variables

    def ask(self, rng: np.random.Generator, best: Floats) -> Floats:
        space, i = self.space, self.variables.pop()
        low, high = space.low[i], space.high[i]
        if space.discrete[i] and high - low <= self.samples:
            values = np.setdiff1d(np.arange(low, high + 1), best[i])
        else:
            half_base = 2 * (high - low)
            first, last = triangle.cdf((np.array([low, high]) - best[i]) / half_base)
            # One draw from each slice of equal probability leaves no gap.
            slices = (np.arange(self.samples) + rng.random()) / self.samples
            values = best[i] + half_base * triangle.quantile(first + (last - first) * slices)
        points = np.tile(best, (len(values), 1))
        points[:, i] = np.clip(values, low, high)
        return space.round(points)
