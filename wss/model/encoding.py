"""The form of a case that adaptive SMBO searches: shares of each node's need, and switches."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from wss.model.bounds import search_ceilings
from wss.model.judge import Judge
from wss.model.limits import LOWER
from wss.model.network import TOLERANCE, Floats
from wss.model.shares import Shares
from wss.model.state import Decisions, State

_CELLS_PER_CHUNK = 2_000_000


class Encoding:
    """Each period holds the variables of `Shares`, removal ratios, spills and 0/1 switches.

    A switch that is off closes its supply's pipes, and one that is on asks for running_min.
    """

    def __init__(self, judge: Judge) -> None:
        self.judge = judge
        net, switched = judge.network, judge.simulator.layout.switched
        ceilings = search_ceilings(net)
        self._shares = shares = Shares(net, ceilings.flow)
        self._gated = np.flatnonzero(np.isin(net.tail[shares.chosen], switched))
        self._gates = np.searchsorted(switched, net.tail[shares.chosen[self._gated]])
        self._running_min = net.get("supplies", "running_min")[switched, :, None]

        blocks = [
            (np.zeros_like(shares.high), shares.high),
            (net.get("plants", "removal_min"), net.get("plants", "removal_max")),
            (np.zeros_like(ceilings.spill), ceilings.spill),
            (~net.switched[switched], np.ones((len(switched), net.periods))),
        ]
        ends = np.cumsum([0, *(len(low) for low, _ in blocks)]).tolist()
        self._flows, self._removals, self._spills, self._switches = map(slice, ends, ends[1:])
        low, high = (np.vstack(side).T.ravel() for side in zip(*blocks, strict=True))
        self.bounds: Floats = np.column_stack([low, np.maximum(low, high)])
        self.integrality = np.tile(np.arange(ends[-1]) >= self._switches.start, net.periods)
        self._limits = judge.limits.subset(~self._always_met())
        self._scale = 1 / np.maximum(1, np.abs(self._limits.bound))[:, None]

    def _always_met(self) -> NDArray[np.bool_]:
        """The limits that no point can break while every node's need is positive."""
        net, limits = self.judge.network, self.judge.limits
        layout = self.judge.simulator.layout
        floor = limits.side == LOWER
        met = np.isin(limits.quantity, ("removal", "spill", "underload"))
        met |= floor & (limits.quantity == "flow")
        met |= floor & np.isin(limits.quantity, ("salinity", "supply")) & (limits.bound <= 0)

        balances = np.flatnonzero(limits.quantity == "shortage")
        node = limits.row[balances] - layout.rows["shortage"].start + net.passages.start
        # A zone that passes water on could go short of more than its own demand.
        most_short = net.demand + np.where(net.leaving.sum(axis=1) > 0, np.inf, 0)[:, None]
        most_short[~net.shortage_max.any(axis=1)] = 0
        within = most_short[node, limits.period[balances]] <= limits.bound[balances]
        met[balances] = np.isin(node, self._shares.drawing) & (floor[balances] | within)
        return met

    def __call__(self, points: Floats) -> tuple[Floats, Floats]:
        """Cost (plans,) and rows g ≤ 0 (plans, rows)."""
        cells = self.judge.simulator.layout.size * self.judge.network.periods
        step = max(1, _CELLS_PER_CHUNK // cells)
        if len(points) <= step:
            return self._evaluate(points)
        parts = (self._evaluate(points[i : i + step]) for i in range(0, len(points), step))
        costs, rows = zip(*parts, strict=True)
        return np.concatenate(costs), np.concatenate(rows)

    def simulate(self, points: Floats) -> State:
        return self._simulate(self._unfold(points))[0]

    def decode(self, point: Floats) -> Decisions:
        return self.simulate(point[None]).decisions(0)

    def encode(self, decisions: Decisions) -> Floats:
        """The point of the box nearest to a plan."""
        supply = self.judge.network.leaving @ decisions.flow
        running = supply[self.judge.simulator.layout.switched] > TOLERANCE
        flows = self._shares.encode(decisions.flow)
        genes = np.vstack([flows, decisions.removal, decisions.spill, running])
        return np.clip(genes.T.ravel(), self.bounds[:, 0], self.bounds[:, 1])

    def _unfold(self, points: Floats) -> Floats:
        """A copy of (plans, variables) as (a period's variables, periods, plans)."""
        shape = len(points), self.judge.network.periods, self._switches.stop
        return points.reshape(shape).transpose(2, 1, 0).copy()

    def _simulate(self, genes: Floats) -> tuple[State, Floats]:
        state = self.judge.simulator.blank(genes.shape[2])
        if len(self._gated):
            genes[self._gated] *= genes[self._switches][self._gates]
        surplus = self._shares.fill(genes[self._flows], state["flow"])
        state["removal"][:] = genes[self._removals]
        state["spill"][:] = genes[self._spills]
        return self.judge.simulator.complete(state), surplus

    def _evaluate(self, points: Floats) -> tuple[Floats, Floats]:
        genes = self._unfold(points)
        state, surplus = self._simulate(genes)
        # Counted as salt, a blend's excess shows that less water there would also mend it.
        cost, excess = state.cost, self._limits.excess(state, full_weight=np.inf)
        excess *= self._scale
        rows = [excess, surplus.reshape(-1, len(points))]
        if len(self._running_min):
            load, on = state["supply"][self.judge.simulator.layout.switched], genes[self._switches]
            rows.append(np.where(on, self._running_min - load, load).reshape(-1, len(points)))
        if self.judge.own_terms is not None:
            own_cost, own_rows = self.judge.own_terms(state)
            cost = cost + own_cost
            rows.append(own_rows)
        return cost, np.concatenate(rows).T
