"""Discrete PDFs: probabilities for categories, and the least base of a whole number's triangle."""

import math

import numpy as np
from numpy.typing import NDArray

from smbo.triangle import UNIT_HALF_BASE, Floats


def change_probability(count: int) -> float:
    """How often each of `count` settled variables still changes: in all, in 30 % of samples."""
    return 1 - 0.7 ** (1 / max(count, 2))


def least_deviation(count: int) -> float:
    """The deviation at which a triangle on a whole number reaches its neighbours that often."""
    return 0.5 / (1 - math.sqrt(change_probability(count))) / UNIT_HALF_BASE


class Categories:
    """One probability for each value of each unordered variable, drawn toward the elite's."""

    def __init__(self, counts: NDArray[np.int64], favoured: Floats | None, trust: float) -> None:
        """Start uniform, but for a share `trust` of the probability on the `favoured` values."""
        self.counts = counts
        self.exists = np.arange(counts.max()) < counts[:, None]
        self.probabilities = self.exists / counts[:, None]
        if favoured is not None:
            self.probabilities *= 1 - trust
            self.probabilities[np.arange(counts.size), favoured.astype(int)] += trust

    @property
    def settled(self) -> bool:
        return bool(self.probabilities.max(axis=1).min() > 0.9)

    def sample(self, rng: np.random.Generator, count: int, change: float) -> NDArray[np.int64]:
        """Draw values; each variable is drawn uniformly instead with probability `change`."""
        mixed = (1 - change) * self.probabilities + change * self.exists / self.counts[:, None]
        draws = rng.random((count, self.counts.size, 1))
        return np.minimum((draws > mixed.cumsum(axis=1)).sum(axis=2), self.counts - 1)

    def update(self, elite: NDArray[np.int64], weights: Floats, mass: float) -> None:
        rate = min(0.5, mass / (mass + 3 * math.sqrt(self.counts.sum()) + self.counts.max()))
        self.probabilities *= 1 - rate
        np.add.at(self.probabilities, (np.arange(self.counts.size), elite), rate * weights[:, None])
