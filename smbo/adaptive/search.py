"""The adaptive method: descents of triangles, their restarts, and the local steps between them."""

import math
from typing import Any

import numpy as np

from smbo.adaptive.descent import Descent, Fold, least_population
from smbo.adaptive.discrete import Categories
from smbo.adaptive.frame import Frame
from smbo.adaptive.local import LocalSteps
from smbo.adaptive.penalty import Penalty
from smbo.adaptive.refinement import Refinement
from smbo.adaptive.sweep import Sweep
from smbo.record import Record
from smbo.space import Space
from smbo.triangle import Floats

# The paper's first half base, as a fraction of the range.
FULL_SPREAD = 0.5
# A population stops growing at this size, or when a generation holds that many numbers.
MAX_POPULATION = 4096
MAX_BATCH_VALUES = 200_000
# Small descents get this many evaluations for each one of the large descents.
SMALL_SHARE = 0.3
# A sweep may add this share to the evaluations so far.
SWEEP_SHARE = 0.15


class AdaptiveSearch:
    """Decides what the next batch is for: a descent, gradient steps or a sweep."""

    def __init__(
        self,
        space: Space,
        rng: np.random.Generator,
        start: Floats | None,
        options: dict[str, Any],
        record: Record,
    ) -> None:
        self.space, self.rng, self.start, self.record = space, rng, start, record
        self.finished = False
        self.restarts = 0
        self.base_population = options["population"] or least_population(space.size)
        self.large_population = self.base_population
        self.small = False
        self.spent_small = self.spent_large = 0
        if start is None:
            start = space.low + (space.high - space.low) / 2
        self.descent = Descent(space, start, options["spread"] or FULL_SPREAD, self.base_population)
        self.local = LocalSteps(
            space, record, space.round(start), 3 * self.base_population, options["gradient_steps"]
        )
        self.sweep: Sweep | None = None
        self.next_sweep = 0
        self.cost_before_sweep = record.feasible_cost
        # Of the finished descents, the one whose samples were cheapest.
        self.settled_center, self.settled_level = start, math.inf

    @property
    def best_point(self) -> Floats:
        return self.record.x[self.space.free]

    def ask(self) -> Floats:
        if not self.space.size:
            return np.empty((1, 0))
        if self.sweep is not None:
            return self.sweep.ask(self.rng, self.best_point)
        if self.local.due:
            return self.local.ask()
        start, self.start = self.start, None
        return self.descent.ask(self.rng, start)

    def tell(self, costs: Floats, g: Floats) -> None:
        self.local.constrained = self.local.constrained or g.shape[1] > 0
        if not self.space.size:
            self.finished = True
        elif self.sweep is not None:
            if self.sweep.finished:
                self._end_sweep()
        elif self.local.due:
            self.local.tell(costs, g)
        else:
            self.descent.tell(costs, g, self.local.noisy)
            self.local.earn(self.descent, self.rng)
            if self._descent_is_over():
                self._begin_sweep()
                self._restart()

    def details(self) -> dict[str, Any]:
        """The triangles' centre. Under noise it is the best descent's, and beats the best point."""
        settled = self.local.noisy and self.settled_level < self.descent.level
        center = self.settled_center if settled else self.descent.middle()
        return {"center": self.space.expand(center[None])[0]}

    def _descent_is_over(self) -> bool:
        descent, local = self.descent, self.local
        # The first descent runs to its end, unless gradient steps can give the precision.
        dispensable = (self.restarts or local.basin_hopping) and not local.noisy
        behind = dispensable and descent.cannot_reach(self.record.feasible_cost)
        foreseen = local.confirmations > 1 and descent.narrow
        return bool(descent.finished or behind or foreseen)

    def _restart(self) -> None:
        """Grow the population, but give a share of the evaluations to small descents."""
        space, rng = self.space, self.rng
        self.restarts += 1
        self.local.confirmations = 0
        if self.descent.level < self.settled_level:
            self.settled_center, self.settled_level = self.descent.middle(), self.descent.level
        if self.small:
            self.spent_small += self.descent.nfev
        elif self.restarts > 1:
            self.spent_large += self.descent.nfev
        self.small = self.spent_small < SMALL_SHARE * self.spent_large
        places = rng.uniform(0.1, 0.9, space.size)
        start = space.round(space.low + (space.high - space.low) * places)
        if self.small:
            spread = FULL_SPREAD
            # Noise drowns narrow triangles, and the best point is only the luckiest.
            if not self.local.noisy:
                spread *= 10 ** (-2 * rng.random())
                start = self.best_point if rng.random() < 0.5 else start
            self.descent = Descent(space, start, spread, self.base_population)
            return
        most = max(self.base_population, min(MAX_POPULATION, MAX_BATCH_VALUES // space.size))
        self.large_population = min(2 * self.large_population, most)
        self.descent = Descent(space, start, FULL_SPREAD, self.large_population)

    def _begin_sweep(self) -> None:
        # A step along one axis seldom keeps the constraints, unless it switches something.
        variables = np.flatnonzero(self.space.discrete | (not self.local.constrained))
        if variables.size and not self.local.noisy and self.record.nfev >= self.next_sweep:
            samples = int(np.clip(SWEEP_SHARE * self.record.nfev / variables.size, 8, 256))
            self.sweep = Sweep(self.space, self.rng.permutation(variables).tolist(), samples)
            self.cost_before_sweep = self.record.feasible_cost

    def _end_sweep(self) -> None:
        self.sweep = None
        if self.record.improves_on(self.cost_before_sweep, 1e-9):
            self.local.refine_best(self.descent)
        else:
            self.next_sweep = 4 * self.record.nfev


STATE_CLASSES = Categories, Descent, Fold, Frame, LocalSteps, Penalty, Refinement, Sweep
