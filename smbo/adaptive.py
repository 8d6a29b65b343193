"""The adaptive method: triangles along learned axes, restarted with a growing population."""

import math
from typing import Any

import numpy as np

from smbo.frame import Frame
from smbo.space import Space
from smbo.triangle import UNIT_HALF_BASE, Floats, sample_standard

MARGIN = 0.05


def fold(u: Floats) -> Floats:
    t = np.abs((u + MARGIN + 1 + 2 * MARGIN) % (2 + 4 * MARGIN) - 1 - 2 * MARGIN)
    low, high = np.maximum(2 * MARGIN - t, 0), np.maximum(t - 1, 0)
    return t - MARGIN + (low * low - high * high) / (4 * MARGIN)


class AdaptiveSearch:
    finished = False

    def __init__(
        self, space: Space, rng: np.random.Generator, start: Floats | None, options: dict[str, Any]
    ) -> None:
        self.space, self.rng, self.start = space, rng, start
        self.low = space.low - 0.5 * space.discrete
        self.width = space.high - space.low + space.discrete
        self.population = options["population"] or 4 + int(3 * math.log(max(space.size, 1)))
        self.restarts = 0
        center = np.full(space.size, 0.5) if start is None else (start - self.low) / self.width
        self._begin(center, options["spread"] or 0.5)

    def _begin(self, center: Floats, spread: float) -> None:
        self.center = center
        self.frame = Frame(max(self.space.size, 1), self.population, spread / UNIT_HALF_BASE)
        self.bests: list[float] = []
        self.prices: Floats | None = None

    def ask(self) -> Floats:
        space, frame = self.space, self.frame
        if self.start is not None or not space.size:
            return np.empty((1, 0)) if self.start is None else self.start[None]
        if space.discrete.any():
            floor = space.discrete * 0.25 / self.width / frame.scale
            frame.stretch = np.maximum(frame.stretch, floor)
        self.z = frame.turn(sample_standard(self.rng, self.population, space.size))
        points = self.low + self.width * fold(self.center + frame.steps(self.z))
        return space.round(np.clip(points, space.low, space.high))

    def tell(self, costs: Floats, g: Floats) -> None:
        if self.start is not None or not self.space.size:
            self.start = None
            return
        with np.errstate(all="ignore"):
            if g.shape[1]:
                if self.prices is None:
                    self.prices = np.nan_to_num(costs.std() / (g.std(axis=0) + 1e-12), nan=1.0)
                costs = costs + np.maximum(g, 0) @ self.prices
            order = np.argsort(costs)
            if self.prices is not None:
                share = (g[order[: self.frame.elite]] > 0).mean(axis=0)
                self.prices *= np.where(share > 0.4, 1.03, np.where(share > 0, 0.99, 1.0))
        self.center = self.center + self.frame.update(self.z[order])
        self.bests.append(float(costs[order[0]]))
        window = 10 + 30 * self.space.size // self.population
        recent = self.bests[-window:]
        flat = len(recent) == window and not max(recent) - min(recent) > 1e-12 * (
            1 + abs(recent[0])
        )
        if (
            flat
            or self.frame.deviations.max() < 1e-13
            or self.frame.condition > 1e7
            or self.frame.deviations.max() > 1e3
        ):
            self.restarts += 1
            self.population = min(2 * self.population, 2000)
            self._begin(self.rng.uniform(0.1, 0.9, self.space.size), 0.5)

    def details(self) -> dict[str, Any]:
        return {}


STATE_CLASSES = (AdaptiveSearch, Frame)
