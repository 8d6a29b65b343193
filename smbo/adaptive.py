"""The adaptive method: descents of triangles, their restarts, and the local steps between them."""

import math
from typing import Any

import numpy as np

from smbo.descent import Descent, Fold, least_population
from smbo.discrete import Categories
from smbo.frame import Frame
from smbo.hop import hop
from smbo.penalty import Penalty
from smbo.quadratic import Flags
from smbo.record import Record
from smbo.refinement import Refinement, can_refine
from smbo.space import Space
from smbo.sweep import Sweep
from smbo.triangle import Floats

# The paper's first half base, as a fraction of the range.
FULL_SPREAD = 0.5
# A population stops growing when a generation holds this many numbers.
MAX_BATCH_VALUES = 200_000
# Small, narrow descents get this many evaluations for each one of the large descents.
SMALL_SHARE = 0.3
SWEEP_SHARE = 0.15
P = dict(cpop=2, debug=0, cwait=0.3)


class AdaptiveSearch:
    """Decides what the next batch is for: a descent, a refinement or a sweep."""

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
        self.constrained = False
        self.noisy = False
        self.base_population = options["population"] or least_population(space.size)
        self.large_population = self.base_population
        self.small = False
        self.spent_small = self.spent_large = 0
        if start is None:
            start = space.low + (space.high - space.low) / 2
        self.origin = space.round(start)
        self.spread = options["spread"] or FULL_SPREAD
        self.descent = Descent(space, start, self.spread, self.base_population)

        self.gradient_steps = options["gradient_steps"]
        self.refinement: Refinement | None = None
        self.refining = False
        # Descents earn evaluations for refinements, which run only while there is credit.
        self.credit = -3.0 * self.base_population
        self.patience = 1.0
        self.refinements = 0
        self.from_descent = True
        # Set while gradient steps converge on a constrained problem, where samples are slow.
        self.hopping = False
        self.refined_cost = math.inf
        self.tried: list[list[float]] = []
        self.confirmations = 0

        self.sweep: Sweep | None = None
        self.next_sweep = 0
        self.cost_before_sweep = math.inf

    @property
    def best_cost(self) -> float:
        return self.record.feasible_cost

    @property
    def best_point(self) -> Floats:
        return self.record.x[self.space.free]

    def ask(self) -> Floats:
        if not self.space.size:
            return np.empty((1, 0))
        if self.sweep is not None:
            return self.sweep.ask(self.rng, self.best_point)
        self.refining = self.credit >= 0
        if self.refinement is not None and self.refining:
            return self.refinement.ask()
        start, self.start = self.start, None
        return self.descent.ask(self.rng, start)

    def tell(self, costs: Floats, g: Floats) -> None:
        self.constrained = self.constrained or g.shape[1] > 0
        if not self.space.size:
            self.finished = True
        elif self.sweep is not None:
            if self.sweep.finished:
                self._end_sweep()
        elif self.refinement is not None and self.refining:
            self.refinement.tell(costs, g)
            self.credit -= len(costs) / 4
            self._review_refinement(self.refinement)
        else:
            self.descent.tell(costs, g)
            self.credit += len(costs)
            self._review_descent()

    def details(self) -> dict[str, Any]:
        """The centre of the current triangles: under noise, a better guess than the best point."""
        return {"center": self.space.expand(self.descent.middle()[None])[0]}

    def _improved_on(self, cost: float) -> bool:
        return self.best_cost < cost - (1e-6 if self.constrained else 1e-9) * abs(self.best_cost)

    def _refine(self, point: Floats, shaped: bool = True, held: Flags | None = None) -> None:
        if self.gradient_steps and not self.noisy and can_refine(self.space, self.constrained):
            shape = self.descent.local_shape() if shaped else None
            self.refinement = Refinement(self.space, self.record, point, shape, held)
            self.refinements += 1

    def _review_refinement(self, refinement: Refinement) -> None:
        if not (refinement.finished or refinement.hopeless):
            return
        self.noisy = self.noisy or refinement.noisy
        improved = self._improved_on(refinement.cost_to_beat) and refinement.iterations > 1
        smooth = refinement.iterations > 1 and refinement.strikes < 4
        at_best = abs(refinement.merit - self.best_cost) <= 1e-6 * abs(self.best_cost)
        if refinement.cost_to_beat < self.refined_cost - 1e-4 * abs(refinement.cost_to_beat):
            self.hopping = False  # the samples found what the gradient steps could not
        if smooth and at_best and (self.constrained or self.space.discrete.any()):
            self.hopping = True
        self.refined_cost = self.best_cost
        if improved:
            self.tried = []
        if self.from_descent:
            self.confirmations = self.confirmations + 1 if self.hopping and not improved else 0
        # Wait in proportion to what it cost, and longer each time it brings nothing.
        if self.hopping:
            self.patience = 0.2 if improved else min(1.02 * self.patience, 1.0)
        elif improved:
            self.patience = 1.0
        elif refinement.iterations < 2 and not self.constrained:
            self.patience = 30.0
        else:
            self.patience = min(2 * self.patience, 3 if self.constrained else 10)
        self.credit = -self.patience * refinement.nfev
        self.refinement = None
        if P["debug"]: r = refinement; print("ref", "".join(str(int(v)) for v in r.point[self.space.discrete]), self.from_descent, self.record.nfev, r.nfev, r.iterations, r.finished, r.strikes, r.resets, r.values[0], r.values[1:].max(initial=0), self.best_cost)

    def _begin_refinement(self) -> None:
        self.from_descent = not self.hopping or self.refinements % 6 == 0
        if not self.refinements:
            # Samples that break the constraints say little, so the start is as good as any.
            self._refine(self.origin if self.constrained else self.best_point)
        elif self.from_descent:
            self._refine(self.descent.leader)
        else:
            point, held = hop(self.space, self.rng, self.best_point, self.tried)
            self._refine(point, shaped=False, held=held)

    def _review_descent(self) -> None:
        descent = self.descent
        if self.refinement is None and self.credit >= 0:
            self._begin_refinement()
        # The first descent runs to its end if it is the only one that can give precision.
        dispensable = (self.restarts or self.hopping) and not self.noisy
        behind = dispensable and descent.cannot_reach(self.best_cost)
        if descent.finished or behind or (self.confirmations > 1 and descent.narrow):
            if P["debug"]: print("restart", self.record.nfev, descent.population, descent.generation, descent.finished, descent.bests[-1], self.best_cost)
            self.confirmations = 0
            self._begin_sweep()
            self._restart()

    def _restart(self) -> None:
        """Grow the population, but give a share of the evaluations to small, narrow descents."""
        space, rng = self.space, self.rng
        self.restarts += 1
        if self.small:
            self.spent_small += self.descent.nfev
        elif self.restarts > 1:
            self.spent_large += self.descent.nfev
        self.small = not self.noisy and self.spent_small < SMALL_SHARE * self.spent_large
        start = space.round(space.low + (space.high - space.low) * rng.uniform(0.1, 0.9, space.size))
        if self.small:
            spread = FULL_SPREAD * 10 ** (-2 * rng.random())
            start = self.best_point if rng.random() < 0.5 else start
            self.descent = Descent(space, start, spread, self.base_population)
            return
        most = max(self.base_population, min(4096, MAX_BATCH_VALUES // space.size))
        self.large_population = min(2 * self.large_population, most)
        if self.noisy:
            start = self.descent.middle()
        self.descent = Descent(space, start, FULL_SPREAD, self.large_population)

    def _begin_sweep(self) -> None:
        # A step along one axis seldom keeps the constraints, unless it switches something.
        variables = np.flatnonzero(self.space.discrete | (not self.constrained))
        if variables.size and not self.noisy and self.record.nfev >= self.next_sweep:
            samples = int(np.clip(SWEEP_SHARE * self.record.nfev / variables.size, 8, 256))
            self.sweep = Sweep(self.space, self.rng.permutation(variables).tolist(), samples)
            self.cost_before_sweep = self.best_cost

    def _end_sweep(self) -> None:
        self.sweep = None
        if not self._improved_on(self.cost_before_sweep):
            self.next_sweep = 4 * self.record.nfev
            return
        self._refine(self.best_point)
        if self.refinement is not None:
            self.credit = 10.0 * self.space.size


STATE_CLASSES = (AdaptiveSearch, Categories, Descent, Fold, Frame, Penalty, Refinement, Sweep)
