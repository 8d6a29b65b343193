"""The form of a case that adaptive SMBO searches: split fractions, and switches."""

from __future__ import annotations

import numpy as np

from wss.model.arrays import Floats, Mask
from wss.model.build import ceilings
from wss.model.evaluator import Evaluator
from wss.model.limits import LOWER
from wss.model.starts import Starts
from wss.model.state import Decisions, State
from wss.solvers.splits import Splits

_CELLS_PER_CHUNK = 2_000_000


class Encoding:
    """Each period holds the variables of `Splits`, removal ratios, spills and 0/1 switches.

    The units of projects come after all periods.
    A switch that is off closes its supply's pipes, and one that is on asks for running_min.
    """

    def __init__(self, evaluator: Evaluator) -> None:
        self.evaluator = evaluator
        net, switched = evaluator.network, evaluator.layout.owners["running"]
        most, steps = ceilings(evaluator), len(net.steps)
        self._splits = splits = Splits(net, most, switched)
        self._gated = np.flatnonzero(np.isin(splits.giver, switched))
        self._gates = np.searchsorted(switched, splits.giver[self._gated])
        self._running_min = net.get("supplies", "running_min")[switched, :, None]
        has_switch = (self._running_min[:, :, 0] > 0) | (
            net.get("supplies", "running_cost")[switched] > 0
        )
        blocks = [
            (splits.low, splits.high),
            (net.get("plants", "removal_min"), net.get("plants", "removal_max")),
            (np.zeros_like(most["spill"]), most["spill"]),
            (~has_switch, np.ones((len(switched), steps))),
        ]
        ends = np.cumsum([0, *(len(low) for low, _ in blocks)]).tolist()
        self._flows, self._removals, self._spills, self._switches = map(slice, ends, ends[1:])
        low, high = (np.vstack(side).T.ravel() for side in zip(*blocks, strict=True))
        self.bounds: Floats = np.column_stack([low, np.maximum(low, high)])
        self.integrality = np.tile(np.arange(ends[-1]) >= self._switches.start, steps)
        self._starts = Starts(net)
        self.bounds = np.vstack([self.bounds, self._starts.bounds])
        self.integrality = np.append(self.integrality, self._starts.whole)
        self._gauge = evaluator.gauge[~self._always_met()]
        limits = self._gauge.limits
        sizes = np.where(limits.quantity == "net_use", limits.scale, np.abs(limits.bound))
        self._scale = 1 / np.maximum(limits.floor, sizes)[:, None]

    def _always_met(self) -> Mask:
        """The limits that no point can break while every node's need is positive."""
        net, limits = self.evaluator.network, self.evaluator.limits
        floor = limits.side == LOWER
        met = np.isin(limits.quantity, ("removal", "spill", "underload")) | self._starts.keeps(
            limits
        )
        met |= floor & (limits.quantity == "flow")
        met |= floor & limits.natural & ((limits.quantity == "supply") | ~np.isnan(limits.full))

        balances = np.flatnonzero(limits.quantity == "shortage")
        node = limits.owner[balances]
        # A zone that passes water on could go short of more than its own demand.
        gives = np.isin(net.owners("nodes"), net.arc_tail)
        most_short = net.demand + np.where(gives, np.inf, 0)[:, None]
        most_short[~net.shortage_max.any(axis=1)] = 0
        within = most_short[node, limits.step[balances]] <= limits.bound[balances]
        met[balances] = np.isin(node, self._splits.balanced) & (floor[balances] | within)
        return met

    def __call__(self, points: Floats) -> tuple[Floats, Floats]:
        """Cost (plans,) and rows g ≤ 0 (plans, rows)."""
        step = max(1, _CELLS_PER_CHUNK // self.evaluator.cells)
        if len(points) <= step:
            return self._evaluate(points)
        parts = (self._evaluate(points[i : i + step]) for i in range(0, len(points), step))
        costs, rows = zip(*parts, strict=True)
        return np.concatenate(costs), np.concatenate(rows)

    def simulate(self, points: Floats) -> State:
        return self._simulate(*self._unfold(points))[0]

    def decode(self, point: Floats) -> Decisions:
        return self.simulate(point[None]).decisions(0)

    def encode(self, decisions: Decisions) -> Floats:
        """The point of the box nearest to a plan."""
        state = self.evaluator.simulator.run(decisions)
        running, taken = state["running"][:, :, 0], (state["arriving"] - state["leaving"])[:, :, 0]
        flows = self._splits.encode(decisions.flow, self.evaluator.network.demand - taken)
        genes = np.vstack([flows, decisions.removal, decisions.spill, running])
        point = np.append(genes.T, self._starts.encode(state["units"][:, :, 0]))
        return np.clip(point, self.bounds[:, 0], self.bounds[:, 1])

    def _unfold(self, points: Floats) -> tuple[Floats, Floats]:
        """A copy of (plans, variables) as (a period's variables, periods, plans), and the units."""
        points, units = self._starts.split(points)
        shape = len(points), len(self.evaluator.network.steps), self._switches.stop
        return points.reshape(shape).transpose(2, 1, 0).copy(), units

    def _simulate(self, genes: Floats, units: Floats) -> tuple[State, Floats]:
        state = self.evaluator.simulator.blank(genes.shape[2])
        if len(self._gated):
            genes[self._gated] *= genes[self._switches][self._gates]
        surplus = self._splits.fill(genes[self._flows], state["flow"])
        state["removal"][:] = genes[self._removals]
        state["spill"][:] = genes[self._spills]
        self._starts.fill(units, state["units"])
        return self.evaluator.simulator.complete(state), surplus

    def _evaluate(self, points: Floats) -> tuple[Floats, Floats]:
        genes, units = self._unfold(points)
        state, surplus = self._simulate(genes, units)
        # Counted as mass, a blend's excess shows that less water there would also mend it.
        cost, excess = state.cost, self._gauge.excess(state, as_mass=True)
        excess *= self._scale
        floor = self.evaluator.network.volume_floor
        rows = [excess, surplus.reshape(-1, len(points)) / floor]
        if len(self._running_min):
            load, on = (
                state["supply"][self.evaluator.layout.owners["running"]],
                genes[self._switches],
            )
            rows.append(
                np.where(on, self._running_min - load, load).reshape(-1, len(points)) / floor
            )
        if self.evaluator.own_terms is not None:
            own_cost, own_rows = self.evaluator.own_terms(state)
            cost = cost + own_cost
            rows.append(own_rows)
        return cost, np.concatenate(rows).T
