"""The best point seen so far, and the counts that go with it."""

import math

import numpy as np
from numpy.typing import NDArray

from smbo.triangle import Floats

HISTORY_FIELDS = [("nfev", np.int64), ("nit", np.int64), ("fun", float), ("violation", float)]


def violations(g: Floats) -> Floats:
    """Each point's largest constraint value, zero if all hold, and NaN if any is NaN."""
    return g.max(axis=1, initial=0.0)


class Record:
    """Keeps the cheapest feasible point, or the least violating one while none is feasible."""

    def __init__(self, size: int, tolerance: float) -> None:
        self.tolerance = tolerance
        self.x = np.full(size, np.nan)
        self.cost = math.nan
        self.violation = math.nan
        self.nfev = 0
        self.improvements: list[list[float]] = []

    @property
    def feasible(self) -> bool:
        return self.violation <= self.tolerance and self.cost < math.inf

    @property
    def feasible_cost(self) -> float:
        return self.cost if self.feasible else math.inf

    def improves_on(self, cost: float, share: float) -> bool:
        """Whether the best point is feasible, and cheaper by more than that share of its cost."""
        return self.feasible and self.cost < cost - share * abs(self.cost)

    def add(self, points: Floats, costs: Floats, g: Floats, generation: int) -> None:
        violation = violations(g)
        i = int(costs.argmin())  # the first NaN, if there is one
        if g.shape[1] or not costs[i] < math.inf:
            broken = np.isnan(costs) | np.isnan(violation)
            excess = np.where(violation <= self.tolerance, 0.0, violation)
            i = int(np.lexsort((costs, excess, costs == math.inf, broken))[0])
        cost, violated = float(costs[i]), float(violation[i])
        if not self.nfev or self._rank(cost, violated) < self._rank(self.cost, self.violation):
            self.x, self.cost, self.violation = points[i].copy(), cost, violated
            self.improvements.append([self.nfev + i + 1, generation, cost, violated])
        self.nfev += len(costs)

    def history(self) -> NDArray[np.void]:
        return np.array([tuple(row) for row in self.improvements], dtype=HISTORY_FIELDS)

    def _rank(self, cost: float, violation: float) -> tuple[int, float, float]:
        if math.isnan(cost) or math.isnan(violation):
            return 2, 0.0, 0.0
        return cost == math.inf, violation if violation > self.tolerance else 0.0, cost
