"""A case's decisions as points of a box, with the limits that the box leaves over."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from wss.model.arrays import Floats, Mask
from wss.model.evaluator import Evaluator
from wss.model.starts import Starts
from wss.model.state import State
from wss.paper.reduction import Reduction

# A chunk should fit the cache, yet hold enough plans to be worth the calls, within memory.
_CACHED_CELLS, _ENOUGH_PLANS, _MOST_CELLS = 120_000, 128, 2_000_000
_PERCENT = 100.0


class Box:
    """Each period holds its independent flows, its removal ratios in percent and its spills.

    The units of projects come after all periods.
    """

    def __init__(
        self, evaluator: Evaluator, reduction: Reduction, ceilings: dict[str, Floats]
    ) -> None:
        self._evaluator, self.simulator, self.reduction = evaluator, evaluator.simulator, reduction
        net = evaluator.network
        edges, self._period = reduction.edges, np.arange(len(net.steps))
        least = net.get("pipes", "flow_min").copy()
        least[net.two_way] = -ceilings["reverse_flow"]
        floors = edges.stack(least, net.get("supplies", "flow_min"), -np.inf, 0 * net.demand)
        tops = edges.stack(ceilings["flow"], ceilings["supply"], np.inf, net.shortage_max)
        chosen = reduction.independent, self._period
        removal = [_PERCENT * net.get("plants", f"removal_{end}") for end in ("min", "max")]
        low = np.vstack([floors[chosen], removal[0], np.zeros_like(ceilings["spill"])])
        high = np.maximum(low, np.vstack([tops[chosen], removal[1], ceilings["spill"]]))
        self.bounds: Floats = np.column_stack([low.T.ravel(), high.T.ravel()])
        self._starts = Starts(net)
        self.bounds = np.vstack([self.bounds, self._starts.bounds])
        flows = len(reduction.independent)
        self.width = len(low)
        self._flows = slice(0, flows)
        self._removals = slice(flows, flows + len(removal[0]))
        self._spills = slice(self._removals.stop, self.width)

    def open_limits(self) -> Mask:
        """Which limits a point of the box can still break."""
        net, limits, edges = self._evaluator.network, self._evaluator.limits, self.reduction.edges
        chosen = np.zeros((len(net.ids), len(net.steps)), dtype=bool)
        owners = np.append(net.owners("pipes"), edges.opened)
        chosen[owners[self.reduction.independent], self._period] = True
        balanced = np.setdiff1d(self.reduction.solved, edges.opened)
        # The balances at a two-way pipe's ends may not settle if it loses half its water.
        balanced = np.setdiff1d(balanced, [net.tail[edges.skewed], net.head[edges.skewed]])
        held = chosen[limits.owner, limits.step] & np.isin(
            limits.quantity, ("flow", "load", "supply", "shortage")
        )
        held |= np.isin(limits.owner, balanced) & (limits.quantity == "shortage")
        held |= self._starts.keeps(limits)
        # A reservoir that runs dry has broken any volume_min before.
        dries = limits.quantity == "uncovered"
        held[dries] = net.by_node("volume_min")[limits.owner[dries], limits.step[dries]] > 0
        return ~(held | np.isin(limits.quantity, ("removal", "spill")))

    def chunks(self, points: Floats) -> Iterator[Floats]:
        """Split a population so that one simulation's memory stays modest."""
        cells = self.simulator.layout.size * len(self._period)
        step = max(1, _CACHED_CELLS // cells, min(_ENOUGH_PLANS, _MOST_CELLS // cells))
        return (points[start : start + step] for start in range(0, len(points), step))

    def simulate(self, points: Floats) -> State:
        points, units = self._starts.split(points)
        genes = points.reshape(len(points), len(self._period), self.width).transpose(2, 1, 0)
        state = self.simulator.blank(len(points))
        self._starts.fill(units, state["units"])
        self.reduction.pipe_flows(genes[self._flows], state["flow"])
        np.divide(genes[self._removals], _PERCENT, state["removal"])
        if self._spills.start < self.width:
            state["spill"][:] = genes[self._spills]
        return self.simulator.complete(state)

    def variables(self) -> list[tuple[int, str, str]]:
        """(period, id, quantity) of each variable."""
        net, edges = self.simulator.network, self.reduction.edges
        quantities = {"pipe": "flow", "zone": "shortage"}
        labels = []
        for t in range(len(net.steps)):
            for edge in self.reduction.independent[:, t]:
                name = edges.ids[edge]
                labels.append((t, name, quantities.get(net.case.kind(name), "supply")))
            labels += [(t, name, "removal_percent") for name in net.case.ids("plants")]
            labels += [
                (t, name, "spill")
                for name in np.array(net.ids)[self._evaluator.layout.owners["spill"]].tolist()
            ]
        starts = zip(self._starts.step.tolist(), self._starts.project, strict=True)
        return labels + [(t, net.case.ids("projects")[i], "units") for t, i in starts]
