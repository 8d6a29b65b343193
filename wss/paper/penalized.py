"""Eq. 7 of the paper: the cost plus a penalty on every limit that the box leaves open."""

from __future__ import annotations

from collections.abc import Callable, Iterable

import numpy as np

from wss.model.arrays import Floats
from wss.model.build import ceilings
from wss.model.evaluator import Evaluator
from wss.model.state import State
from wss.paper.box import Box
from wss.paper.reduction import Edges, Reduction

PENALTY = 1e6
# Programs may count on the order of the rows: these limits first, and those on blends last.
_ORDER = (
    *("flow_min", "flow_max", "level_min", "level_max", "volume_min", "volume_max"),
    *("salinity_min", "salinity_max", "level_final_min", "volume_final_min"),
    *("total_max", "running_min", "balance", "demand"),
)


def _declared_ceilings(evaluator: Evaluator) -> dict[str, Floats]:
    """The case's own maxima, as in the paper, and derived ones only where it has none."""
    net, derived = evaluator.network, ceilings(evaluator)
    declared = {
        "flow": net.capacity("pipes", "flow_max"),
        "reverse_flow": net.capacity("pipes", "flow_max")[net.two_way],
        "supply": net.capacity("supplies", "flow_max"),
        "spill": net.by_node("spill_max")[evaluator.layout.owners["spill"]],
    }
    return {name: np.where(np.isfinite(own), own, derived[name]) for name, own in declared.items()}


class Penalized:
    def __init__(
        self, evaluator: Evaluator, independent: Iterable[str] = (), penalty: float = PENALTY
    ) -> None:
        net, edges = evaluator.network, Edges(evaluator.network)
        reduction = Reduction(edges, [edges.tree_without(independent)] * len(net.steps))
        self.evaluator, self.penalty = evaluator, penalty
        self.box = Box(evaluator, reduction, _declared_ceilings(evaluator))
        gauge = evaluator.gauge[self.box.open_limits()]
        limits, ranks = gauge.limits, {name: rank for rank, name in enumerate(_ORDER)}
        rank = np.array([ranks.get(name, len(ranks)) for name in limits.name])
        rank[limits.quantity == "flow"] -= 2
        self.gauge = gauge[np.lexsort((limits.owner, limits.side, rank, ~np.isnan(limits.full)))]

    def simulate(self, points: Floats) -> State:
        return self.box.simulate(points)

    def value(self, state: State) -> Floats:
        excess = self.gauge.excess(state)
        value = state.cost + self.penalty * np.maximum(excess, 0, out=excess).sum(axis=0)
        if self.evaluator.own_terms is not None:
            own_cost, rows = self.evaluator.own_terms(state)
            value += own_cost + self.penalty * np.maximum(rows, 0).sum(axis=0)
        return value

    def measure(self, points: Floats, measure: Callable[[State], Floats]) -> Floats:
        return np.concatenate([measure(self.simulate(part)) for part in self.box.chunks(points)])

    def __call__(self, points: Floats) -> Floats:
        return self.measure(points, self.value)
