"""The adaptive method: descents of triangles, their restarts, and gradient steps between them."""

import math
from typing import Any

import numpy as np

from smbo.descent import Descent, Fold
from smbo.discrete import Categories
from smbo.frame import Frame
from smbo.penalty import Penalty
from smbo.record import Record
from smbo.refinement import Refinement, can_refine
from smbo.space import Space
from smbo.triangle import Floats

# The paper's first half base, as a fraction of the range.
FULL_SPREAD = 0.5
P = dict(small=0.3, hopeless=100, share=4, wait=10, cwait=2, strikes=8, grad=1, first=3, debug=0)


class AdaptiveSearch:
    finished = False

    def __init__(
        self,
        space: Space,
        rng: np.random.Generator,
        start: Floats | None,
        options: dict[str, Any],
        record: Record,
    ) -> None:
        self.space, self.rng, self.start, self.record = space, rng, start, record
        self.base_population = options["population"] or 4 + int(3 * math.log(max(space.size, 1)))
        self.large_population = self.base_population
        self.restarts = 0
        self.small = False
        self.spent_small = self.spent_large = 0
        if start is None:
            start = space.low + (space.high - space.low) / 2
        self.descent = self._descend(start, options["spread"] or FULL_SPREAD, self.base_population)
        self.gradient_steps = options["gradient_steps"] and P["grad"]
        self.refinement: Refinement | None = None
        self.refining = False
        self.credit = -P["first"] * self.base_population
        self.patience = 1.0
        self.cost_before = math.inf

    def _descend(self, start: Floats, spread: float, population: int) -> Descent:
        return Descent(self.space, start, spread, population, self.record.tolerance)

    def ask(self) -> Floats:
        if not self.space.size:
            return np.empty((1, 0))
        self.refining = self.refinement is not None and self.credit >= 0
        if self.refining:
            return self.refinement.ask()
        start, self.start = self.start, None
        return self.descent.ask(self.rng, start)

    def tell(self, costs: Floats, g: Floats) -> None:
        if not self.space.size:
            self.finished = True
            return
        record = self.record
        best = record.cost if record.feasible else math.inf
        if self.refining:
            r = self.refinement
            r.tell(costs, g)
            self.credit -= len(costs) / P["share"]
            hopeless = len(r.gains) >= 3 and sum(r.gains) * P["hopeless"] < r.merit - best or (len(r.gains) >= 3 and sum(r.gains[-3:]) * 1e4 < r.merit - best)
            if r.finished or hopeless or r.strikes > P["strikes"]:
                useful = best < self.cost_before - 1e-9 * abs(best) and r.iterations > 1
                self.patience = 1.0 if useful else min(2 * self.patience, P["cwait"] if g.shape[1] else P["wait"])
                if r.iterations < 2: self.patience = max(self.patience, 30)
                self.credit = -self.patience * r.nfev
                self.refinement = None
                if P["debug"]: print("ref", record.nfev, r.nfev, r.iterations, r.finished, hopeless, r.strikes, r.values[0], r.values[1:].max(initial=0))
            return
        d = self.descent
        d.tell(costs, g)
        self.credit += len(costs)
        if self.refinement is None and self.credit >= 0 and self.gradient_steps and can_refine(self.space, g.shape[1]):
            start = d.leader if d.generation > P["first"] or self.restarts else record.x[self.space.free]
            self.refinement = Refinement(self.space, start, d.local_shape(), record.tolerance)
            self.cost_before = best
        hopeless = self.restarts and d.recent_range * P["hopeless"] < d.bests[-1] - best
        if d.finished or hopeless:
            if P["debug"]: print("restart", record.nfev, d.population, d.generation, d.finished, d.bests[-1], best)
            self._restart()

    def _restart(self) -> None:
        space, rng = self.space, self.rng
        self.restarts += 1
        if self.small:
            self.spent_small += self.descent.nfev
        elif self.restarts > 1:
            self.spent_large += self.descent.nfev
        self.small = self.spent_small < P["small"] * self.spent_large
        start = space.low + (space.high - space.low) * rng.uniform(0.1, 0.9, space.size)
        if self.small:
            if rng.random() < 0.5:
                start = self.record.x[space.free]
            self.descent = self._descend(start, FULL_SPREAD * 10 ** (-2 * rng.random()), self.base_population)
        else:
            self.large_population = min(2 * self.large_population, max(self.base_population, 4096))
            self.descent = self._descend(start, FULL_SPREAD, self.large_population)

    def details(self) -> dict[str, Any]:
        return {}


STATE_CLASSES = (AdaptiveSearch, Categories, Descent, Fold, Frame, Penalty, Refinement)
