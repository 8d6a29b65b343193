"""Ranks constrained samples by an augmented Lagrangian that scales and adapts itself."""

import numpy as np

from smbo.triangle import Floats

P = dict(rate=0.1, stiff=1.0, margin=1.0, smooth=0.2, cap=2.0)


class Penalty:
    def __init__(self, rows: int, tolerance: float) -> None:
        self.tolerance = tolerance
        self.multipliers = np.zeros(rows)
        self.spreads = np.zeros(rows)
        self.cost_spread = 0.0

    def merits(self, costs: Floats, g: Floats, rate: float) -> Floats:
        mean = g.mean(axis=0)
        centred = g - mean
        spreads = np.sqrt(np.einsum("ij,ij->j", centred, centred) / len(g))
        self.spreads = np.where(self.spreads > 0, self.spreads + P["smooth"] * (spreads - self.spreads), spreads)
        spreads = np.maximum(self.spreads, 1e-12 * np.abs(mean) + 1e-100)
        spread = float((costs + centred @ self.multipliers).std())
        self.cost_spread += (P["smooth"] if self.cost_spread else 1.0) * (spread - self.cost_spread)
        stiffness = P["stiff"] * (self.cost_spread or 1.0)
        shift = self.multipliers * spreads / stiffness
        offset = mean / spreads + P["margin"] * (self.spreads > 0)
        excess = np.maximum(centred / spreads + (np.minimum(offset, 1e3) + shift), 0.0)
        merits = costs + stiffness / 2 * np.einsum("ij,ij->i", excess, excess)
        step = P["rate"] * stiffness / spreads * np.clip(offset, -P["cap"] * 5, P["cap"])
        self.multipliers = np.maximum(self.multipliers + step * (self.spreads > 0), 0.0)
        return merits
