"""Ranks constrained samples by an augmented Lagrangian that scales and adapts itself."""

import numpy as np

from smbo.triangle import Floats

SMOOTHING = 0.2
PRICE_RATE = 0.1
# The centre settles this many deviations inside a limit, so that many samples are feasible.
MARGIN = 1.0


class Penalty:
    """Measures each constraint, and the cost, by its spread over the samples.

    So the ranking does not depend on anybody's units, and tightens as the triangles narrow.
    """

    def __init__(self, rows: int) -> None:
        self.prices = np.zeros(rows)
        self.spreads = np.zeros(rows)
        self.cost_spread = 0.0

    def merits(self, costs: Floats, g: Floats) -> Floats:
        """The values to rank a generation by. The prices learn from it."""
        if np.isfinite(costs.sum() + g.sum()):
            return self._finite_merits(costs, g)
        usable = np.isfinite(costs) & (g < np.inf).all(axis=1)
        merits = np.full(len(costs), np.inf)
        if usable.any():
            rows = np.where(g[usable] == -np.inf, 0.0, g[usable])
            merits[usable] = self._finite_merits(costs[usable], rows)
        return merits

    def _finite_merits(self, costs: Floats, g: Floats) -> Floats:
        mean = g.mean(axis=0)
        centred = g - mean
        seen = np.sqrt(np.einsum("ij,ij->j", centred, centred) / len(g))
        varies = seen > 1e-14 * np.abs(mean)
        self.spreads += np.where(self.spreads > 0, SMOOTHING, 1.0) * varies * (seen - self.spreads)
        spreads = np.maximum(self.spreads, 1e-12 * np.abs(mean) + 1e-100)
        spread = float((costs + centred @ self.prices).std())
        self.cost_spread += (SMOOTHING if self.cost_spread else 1.0) * (spread - self.cost_spread)
        stiffness = self.cost_spread or 1.0

        offset = mean / spreads + MARGIN * varies
        shift = np.minimum(offset, 1e3) + self.prices * spreads / stiffness
        excess = np.maximum(centred / spreads + shift, 0.0)
        merits = costs + stiffness / 2 * np.einsum("ij,ij->i", excess, excess)
        self.prices += (
            PRICE_RATE * stiffness / spreads * np.clip(offset, -10, 2) * (self.spreads > 0)
        )
        np.maximum(self.prices, 0.0, out=self.prices)
        if not np.isfinite(self.cost_spread + self.prices.sum()):
            # Prices rise without end where the constraints cannot be met.
            self.prices[:], self.cost_spread = 0.0, 0.0
        return merits
