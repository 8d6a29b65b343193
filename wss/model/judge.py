"""The one judge of plans, whichever solver proposed them."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from wss.case import Case
from wss.model.limits import Limits
from wss.model.network import Floats, Network
from wss.model.simulator import Simulator
from wss.model.state import State

#: A user's own terms for a population: cost (plans,) and rows g ≤ 0 (rows, plans).
OwnTerms = Callable[[State], tuple[Floats, Floats]]


class Judge:
    """A case's simulator and limits, with the user's own terms where there are any."""

    def __init__(self, case: Case) -> None:
        self.network = Network(case)
        self.simulator = Simulator(self.network)
        self.limits = Limits(self.network, self.simulator.layout)
        self.own_terms: OwnTerms | None = None

    def assess(self, state: State) -> tuple[Floats, Floats]:
        """Each plan's true cost and its largest relative violation."""
        cost, worst = state.cost, self.limits.violation(state).max(axis=0, initial=0)
        if self.own_terms is None:
            return cost, worst
        own_cost, rows = self.own_terms(state)
        return cost + own_cost, np.maximum(worst, rows.max(axis=0, initial=0))
