"""SMBO as published: Housh, Ostfeld and Shamir (2012), Figs. 2 and 3 and Eq. 3."""

import math
from typing import Any

import numpy as np

from smbo.space import Space
from smbo.triangle import Floats, sample_truncated


class ClassicSearch:
    """One triangle a variable, centred on the elite's mean and narrowed on a fixed schedule."""

    restarts = 0

    def __init__(
        self, space: Space, rng: np.random.Generator, start: Floats | None, options: dict[str, Any]
    ) -> None:
        if space.categorical.any():
            raise ValueError('categorical variables need method="adaptive"')
        if options["warming"] + options["refining"] > 1:
            raise ValueError("warming and refining are fractions of the run; their sum exceeds 1")
        batch = options["samples"] + 3
        self.elite = options["elite"] or min(math.ceil(batch / 10), 10)
        if self.elite > batch:
            raise ValueError(f"elite is {self.elite}, but a generation has only {batch} points")
        self.space, self.rng, self.options = space, rng, options
        # Each whole number owns a stretch of width one, those at the bounds too.
        self.low = space.low - 0.5 * space.integer
        self.high = space.high + 0.5 * space.integer
        self.next_center = rng.uniform(self.low, self.high) if start is None else start
        self.center = self.next_center
        self.generation = 0
        self.half_base = self.scheduled_half_base()
        self.points = np.empty((0, space.size))
        self.best_point = self.center
        self.best_value = math.inf

    @property
    def finished(self) -> bool:
        return self.generation >= self.options["generations"]

    def scheduled_half_base(self) -> Floats:
        """Eq. 3: constant while warming, then falling, then at its minimum while refining."""
        total, alpha = self.options["generations"], self.options["alpha"]
        first = (self.high - self.low) / 2
        last = np.minimum(self.options["min_half_base"], first)
        begin, end = self.options["warming"] * total, (1 - self.options["refining"]) * total
        if self.generation <= begin:
            return first
        if self.generation >= end:
            return last
        progress = (self.generation - begin) / (end - begin)
        linear = first - (first - last) * progress
        geometric = first * (last / first) ** progress
        return alpha * linear + (1 - alpha) * geometric

    def ask(self) -> Floats:
        """The centre, the two truncated corners and the samples (Fig. 3, step 3)."""
        self.center, self.half_base = self.next_center, self.scheduled_half_base()
        samples = sample_truncated(
            self.rng, self.options["samples"], self.center, self.half_base, self.low, self.high
        )
        lower = np.maximum(self.low, self.center - self.half_base)
        upper = np.minimum(self.high, self.center + self.half_base)
        self.points = np.vstack([self.center, lower, upper, samples])
        return self.space.round(self.points)

    def tell(self, costs: Floats, g: Floats) -> None:
        """Move the centre to the elite's mean (Fig. 3, steps 4 and 5)."""
        with np.errstate(over="ignore", invalid="ignore"):
            values = costs + self.options["penalty"] * np.maximum(g, 0.0).sum(axis=1)
        # The best point so far joins with its known value, and yields to an equal newcomer.
        values = np.append(values, self.best_value)
        points = np.vstack([self.points, self.best_point])
        elite = np.argsort(values, kind="stable")[: self.elite]
        self.best_point, self.best_value = points[elite[0]], float(values[elite[0]])
        self.next_center = np.clip(points[elite].mean(axis=0), self.low, self.high)
        self.generation += 1

    def details(self) -> dict[str, Any]:
        """The triangles that the latest generation was drawn from."""
        half_base = np.zeros(self.space.all_low.size)
        half_base[self.space.free] = self.half_base
        return {"center": self.space.expand(self.center[None])[0], "half_base": half_base}
