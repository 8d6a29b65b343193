"""The last stage of `minimize(polish=True)`: a search around the best point alone."""

import numpy as np

from smbo.adaptive.descent import Descent
from smbo.adaptive.refinement import Refinement, can_refine
from smbo.record import Record
from smbo.space import Space
from smbo.triangle import Floats

SPREAD = 1e-3


class Polish:
    """Gradient steps while they gain, then narrow triangles, which also cope with kinks."""

    def __init__(
        self, space: Space, rng: np.random.Generator, record: Record, constrained: bool
    ) -> None:
        self.space, self.rng, self.record = space, rng, record
        self.stage: Refinement | Descent = self._descent()
        if can_refine(space, constrained):
            shape = np.eye(int((~space.discrete).sum())) / (10 * SPREAD) ** 2
            self.stage = Refinement(space, record, record.x[space.free], shape)

    @property
    def finished(self) -> bool:
        return self.stage.finished

    def ask(self) -> Floats:
        return self.stage.ask() if isinstance(self.stage, Refinement) else self.stage.ask(self.rng)

    def tell(self, costs: Floats, g: Floats) -> None:
        self.stage.tell(costs, g)
        if isinstance(self.stage, Refinement) and self.stage.finished:
            self.stage = self._descent()

    def _descent(self) -> Descent:
        return Descent(self.space, self.record.x[self.space.free], SPREAD)
