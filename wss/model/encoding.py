"""The form of a case that adaptive SMBO searches: a tight box, switches and signed limits."""

from __future__ import annotations

import numpy as np

from wss.model.bounds import search_ceilings
from wss.model.box import Box
from wss.model.judge import Judge
from wss.model.limits import LOWER
from wss.model.network import TOLERANCE, Floats
from wss.model.reduction import Edges, Reduction
from wss.model.state import Decisions, State


class Encoding:
    """A tree reduction, followed by one 0/1 variable for each on/off decision.

    A switch scales its supply's pipes to zero when off, and up to running_min when on.
    """

    def __init__(self, judge: Judge) -> None:
        self.judge = judge
        net = judge.network
        edges = Edges(net)
        switched_pipes = set(np.flatnonzero(np.isin(net.tail, judge.simulator.layout.switched)))
        tree = edges.spanning_tree(sorted(edges.cheapest_first(), key=switched_pipes.__contains__))
        reduction = Reduction(edges, [tree] * net.periods)
        self.box = Box(judge.simulator, reduction, search_ceilings(net))
        limits = judge.limits
        always_met = (limits.quantity == "salinity") & (limits.side == LOWER) & (limits.bound <= 0)
        self._limits = limits.subset(self.box.open_limits(limits) & ~always_met)
        self._scale = 1 / np.maximum(1, np.abs(self._limits.bound))[:, None]

        free = reduction.independent[:, 0]
        self._switches = []
        for supply in judge.simulator.layout.switched:
            pipes = np.flatnonzero(net.tail == supply)
            if len(pipes) and np.isin(pipes, free).all():
                self._switches.append((supply, np.searchsorted(free, pipes)))
        switches = len(self._switches) * net.periods
        self.bounds = np.vstack([self.box.bounds, np.tile([0.0, 1.0], (switches, 1))])
        self.integrality = np.arange(len(self.bounds)) >= len(self.box.bounds)

    def simulate(self, points: Floats) -> State:
        net, continuous = self.judge.network, len(self.box.bounds)
        genes = self.box.unfold(points[:, :continuous])
        if self._switches:
            genes = genes.copy()
            running = points[:, continuous:].T.reshape(len(self._switches), net.periods, -1)
            for on, (supply, rows) in zip(running, self._switches, strict=True):
                flows = genes[rows] + 1e-12
                least = net.get("supplies", "running_min")[supply, :, None]
                genes[rows] = flows * on * np.maximum(1, least / flows.sum(axis=0))
        return self.box.simulate(genes)

    def __call__(self, points: Floats) -> tuple[Floats, Floats]:
        """Cost (plans,) and rows g ≤ 0 (plans, rows)."""
        parts = [self._evaluate(chunk) for chunk in self.box.chunks(points)]
        if len(parts) == 1:
            return parts[0]
        costs, rows = zip(*parts, strict=True)
        return np.concatenate(costs), np.concatenate(rows)

    def _evaluate(self, points: Floats) -> tuple[Floats, Floats]:
        state = self.simulate(points)
        rows = self._limits.excess(state)
        rows *= self._scale
        if self.judge.own_terms is None:
            return state.cost, rows.T
        own_cost, own_rows = self.judge.own_terms(state)
        return state.cost + own_cost, np.vstack([rows, own_rows]).T

    def decode(self, point: Floats) -> Decisions:
        return self.simulate(point[None]).decisions(0)

    def encode(self, decisions: Decisions) -> Floats:
        supply = self.judge.network.leaving @ decisions.flow
        running = [supply[index] > TOLERANCE for index, _ in self._switches]
        return np.concatenate([self.box.encode(decisions), *running])
