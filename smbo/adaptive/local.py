"""When gradient steps run between the generations of a descent, and where they start."""

import math

import numpy as np

from smbo.adaptive.basin_hopping import perturb
from smbo.adaptive.descent import Descent
from smbo.adaptive.quadratic import Flags
from smbo.adaptive.refinement import Refinement, can_refine
from smbo.record import Record
from smbo.space import Space
from smbo.triangle import Floats

# While a refinement runs, it gets this many evaluations for each one of the descent.
RUNNING_SHARE = 4
JUMPS_PER_LEADER = 5


class LocalSteps:
    """Runs refinements on credit that descents earn, so that a rough function wastes little."""

    def __init__(
        self, space: Space, record: Record, origin: Floats, delay: int, enabled: bool
    ) -> None:
        self.space, self.record, self.origin, self.enabled = space, record, origin, enabled
        self.constrained = False
        self.noisy = False
        self.refinement: Refinement | None = None
        self.begun = 0
        self.credit = -float(delay)
        # The wait after a refinement, as a multiple of the evaluations that it took.
        self.patience = 1.0
        # Set while refinements succeed among constraints or switches, where samples are slow.
        self.basin_hopping = False
        self.from_leader = True
        self.tried: list[list[float]] = []
        self.refined_cost = math.inf
        # How many refinements in a row have found nothing new ahead of the current descent.
        self.confirmations = 0

    @property
    def due(self) -> bool:
        return self.refinement is not None and self.credit >= 0

    def ask(self) -> Floats:
        assert self.refinement is not None
        return self.refinement.ask()

    def tell(self, costs: Floats, g: Floats) -> None:
        assert self.refinement is not None
        self.refinement.tell(costs, g)
        self.credit -= len(costs) / RUNNING_SHARE
        if self.refinement.finished or self.refinement.hopeless:
            self._review(self.refinement)
            self.refinement = None

    def earn(self, descent: Descent, rng: np.random.Generator) -> None:
        """Take credit for a generation, and begin a refinement if the wait is over."""
        self.credit += descent.population
        if self.refinement is not None or self.credit < 0 or not self._possible():
            return
        best = self.record.x[self.space.free]
        self.from_leader = not self.basin_hopping or self.begun % (JUMPS_PER_LEADER + 1) == 0
        if not self.begun:
            # Samples that break the constraints say little, so the start is as good as any.
            self._begin(self.origin if self.constrained else best, descent.local_shape())
        elif self.from_leader:
            self._begin(descent.leader, descent.local_shape())
        else:
            point, held = perturb(self.space, rng, best, self.tried)
            self._begin(point, None, held)

    def refine_best(self, descent: Descent) -> None:
        """Begin at once from a best point that is new."""
        if self._possible():
            self._begin(self.record.x[self.space.free], descent.local_shape())
            self.credit, self.from_leader = 10.0 * self.space.size, False

    def _possible(self) -> bool:
        return self.enabled and not self.noisy and can_refine(self.space, self.constrained)

    def _begin(self, point: Floats, shape: Floats | None, held: Flags | None = None) -> None:
        self.refinement = Refinement(self.space, self.record, point, shape, held)
        self.begun += 1

    def _review(self, refinement: Refinement) -> None:
        best, before = self.record.feasible_cost, refinement.cost_to_beat
        self.noisy = refinement.noisy
        moved = refinement.iterations > 1
        improved = moved and self.record.improves_on(before, 1e-6)
        if before < self.refined_cost - 1e-4 * abs(before):
            self.basin_hopping = False  # the samples found what the gradient steps could not
        leads = abs(refinement.merit - best) <= 1e-6 * abs(best) < math.inf
        if moved and leads and refinement.smooth:
            self.basin_hopping = self.constrained or bool(self.space.discrete.any())
        self.refined_cost = best
        if improved:
            self.tried = []
        if self.from_leader:
            confirmed = self.basin_hopping and not improved
            self.confirmations = self.confirmations + 1 if confirmed else 0

        if self.basin_hopping:
            self.patience = 0.2 if improved else min(1.02 * self.patience, 1.0)
        elif self.constrained:
            self.patience = 1.0 if improved else min(2 * self.patience, 3.0)
        else:
            self.patience = min(2 * self.patience, 10.0) if moved else 30.0
        self.credit = -self.patience * refinement.nfev
