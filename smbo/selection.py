"""Which points of several objectives to keep: fronts first, and then an even spread."""

import numpy as np
from numpy.typing import NDArray

from smbo.record import violations
from smbo.triangle import Floats

Indices = NDArray[np.intp]


def shortfalls(costs: Floats, g: Floats, tolerance: float) -> Floats:
    """Zero for a feasible point, its violation for another, and infinity for a failed one."""
    violation = violations(g)
    failed = np.isnan(violation) | ~np.isfinite(costs).all(axis=1)
    return np.where(failed, np.inf, np.where(violation <= tolerance, 0.0, violation))


def beats(costs: Floats) -> NDArray[np.bool_]:
    """Whether each row's point dominates each column's. Of equal points, the first does."""
    no_worse = np.ones((len(costs), len(costs)), dtype=bool)
    for objective in costs.T:
        no_worse &= objective[:, None] <= objective
    return no_worse & ~np.tril(no_worse.T)


def choose(costs: Floats, shortfall: Floats, count: int) -> Indices:
    """The best `count` points: feasible ones front by front, then the least violating."""
    left = np.flatnonzero(shortfall == 0)
    if len(left) <= count:
        return np.argsort(shortfall, kind="stable")[:count]
    dominance = beats(costs[left])
    waiting = np.ones(len(left), dtype=bool)
    chosen = np.empty(0, dtype=np.intp)
    while len(chosen) < count:
        front = waiting & ~dominance[waiting].any(axis=0)
        members = left[front]
        chosen = np.concatenate([chosen, members[thin(costs[members], count - len(chosen))]])
        waiting &= ~front
    return chosen


def normalized(costs: Floats) -> Floats:
    spans = np.ptp(costs, axis=0)
    return (costs - costs.min(axis=0)) / np.where(spans > 0, spans, 1.0)


def thin(costs: Floats, count: int) -> Indices:
    """Drop the points of one front that add least, one at a time, until `count` are left.

    A point's distance to another counts only the objectives in which it is better (Li, Yang and
    Liu's shifted density), so a point that lags behind its neighbours is dropped like a crowded
    one. With two objectives its worth is the area that it alone dominates.
    """
    if len(costs) <= count:
        return np.arange(len(costs))
    scaled = normalized(costs)
    if costs.shape[1] == 2:
        kept = np.argsort(scaled[:, 0], kind="stable")
        while len(kept) > max(count, 2):
            x, y = scaled[kept].T
            areas = (x[2:] - x[1:-1]) * (y[:-2] - y[1:-1])
            kept = np.delete(kept, areas.argmin() + 1)
        return kept[:count]
    leads = sum(np.maximum(objective - objective[:, None], 0.0) ** 2 for objective in scaled.T)
    distances = np.where(np.eye(len(costs), dtype=bool), np.inf, leads)
    alive = np.ones(len(costs), dtype=bool)
    for _ in range(len(costs) - count):
        worst = distances.min(axis=1).argmin()
        alive[worst] = False
        distances[worst] = distances[:, worst] = np.inf
    return np.flatnonzero(alive)
