"""The one evaluator of plans, whichever solver proposed them."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from wss.case import Case
from wss.model.arrays import Floats
from wss.model.limits import Gauge, Limits
from wss.model.network import Network
from wss.model.simulator import Simulator
from wss.model.state import Decisions, State
from wss.model.steps import Steps

#: A user's own terms for a population: cost (plans,) and rows g ≤ 0 (rows, plans).
OwnTerms = Callable[[State], tuple[Floats, Floats]]


class Evaluator:
    """A case's simulator and limits, with the user's own terms where there are any."""

    def __init__(self, case: Case, steps: Steps | None = None) -> None:
        self.network = Network(case, steps)
        self.simulator = Simulator(self.network)
        self.layout = self.simulator.layout
        parts = (part for part in self.simulator.components if len(part.owners))
        self.limits = Limits.join(limits for part in parts for limits in part.limits())
        self.gauge = Gauge(self.limits, self.layout, len(self.network.steps))
        self.own_terms: OwnTerms | None = None
        self.has_own_cost = False

    @property
    def cells(self) -> int:
        """The size of one plan's state."""
        return self.layout.size * len(self.network.steps)

    def assess(self, state: State) -> tuple[Floats, Floats]:
        """Each plan's true cost and its largest relative violation."""
        cost, worst = state.cost, self.gauge.violation(state).max(axis=0, initial=0)
        if self.own_terms is None:
            return cost, worst
        own_cost, rows = self.own_terms(state)
        return cost + own_cost, np.maximum(worst, rows.max(axis=0, initial=0))

    def at_rest(self) -> Decisions:
        """The plan in which nothing flows, and nothing is built."""
        resting = self.simulator.blank(1).decisions()
        return resting._replace(removal=self.network.get("plants", "removal_min"))
