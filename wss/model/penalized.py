"""Eq. 7 of the paper: the cost plus a penalty on every limit that the box leaves open."""

from __future__ import annotations

from collections.abc import Callable, Iterable

import numpy as np

from wss.model.bounds import Ceilings, search_ceilings
from wss.model.box import Box
from wss.model.judge import Judge
from wss.model.limits import TotalExcess
from wss.model.network import Floats, Network
from wss.model.reduction import Edges, Reduction
from wss.model.state import State

PENALTY = 1e6


def _declared_ceilings(net: Network) -> Ceilings:
    """The case's own maxima, as in the paper, and derived ones only where it has none."""
    declared = (
        net.get("pipes", "flow_max"),
        net.get("supplies", "flow_max"),
        net.get("reservoirs", "spill_max"),
    )
    pairs = zip(declared, search_ceilings(net), strict=True)
    return Ceilings(*(np.where(np.isfinite(own), own, derived) for own, derived in pairs))


class Penalized:
    def __init__(
        self, judge: Judge, independent: Iterable[str] = (), penalty: float = PENALTY
    ) -> None:
        net, edges = judge.network, Edges(judge.network)
        reduction = Reduction(edges, [edges.tree_without(independent)] * net.periods)
        self.judge, self.penalty = judge, penalty
        self.box = Box(judge.simulator, reduction, _declared_ceilings(net))
        self.limits = judge.limits.subset(self.box.open_limits(judge.limits))
        self._total_excess = TotalExcess(self.limits)

    def simulate(self, points: Floats) -> State:
        return self.box.simulate(self.box.unfold(points))

    def value(self, state: State) -> Floats:
        value = state.cost + self.penalty * self._total_excess(state)
        if self.judge.own_terms is not None:
            own_cost, rows = self.judge.own_terms(state)
            value += own_cost + self.penalty * np.maximum(rows, 0).sum(axis=0)
        return value

    def measure(self, points: Floats, measure: Callable[[State], Floats]) -> Floats:
        return np.concatenate([measure(self.simulate(part)) for part in self.box.chunks(points)])

    def __call__(self, points: Floats) -> Floats:
        return self.measure(points, self.value)
