"""The ways by which mass moves between blends, and the concentrations that they can bring."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.sparse.csgraph import connected_components

from wss.model.arrays import Floats, Mask, matrix, reached
from wss.model.builder import Builder, Stream
from wss.model.simulator import Simulator
from wss.model.state import concentration

Range = tuple[Floats, Floats]


class Transport:
    """A builder's streams as arrays of (streams[, steps]), in the order of their heads."""

    def __init__(self, builder: Builder, simulator: Simulator) -> None:
        self.builder, self.simulator, self.network = builder, simulator, builder.network
        none = np.zeros(0, dtype=np.intp)
        self._streams = streams = [Stream(none, none), *builder.streams]
        tail, head = (
            np.concatenate([getattr(s, end) for s in streams]) for end in ("tail", "head")
        )
        count, inner = self.network.node_count, tail >= 0

        # Water that only circles came from nowhere, and is pure.
        _, loop = connected_components(matrix(1, tail, head, (count, count)), connection="strong")
        net, wanted = self.network, builder.circulating[self.network.span("pipes")]
        self.circling = np.isin(loop, loop[net.tail[wanted & (loop[net.tail] == loop[net.head])]])
        self.has_own_water = np.zeros(count, dtype=bool)
        for part in simulator.components:
            self.has_own_water[part.span] |= part.has_own_water
        #: The nodes that any water can get to.
        self.fed = reached(self.has_own_water | self.circling, tail[inner], head[inner])

        usable = np.flatnonzero(~inner | self.fed[tail])
        self._order = order = usable[np.argsort(head[usable], kind="stable")]
        self.tail, self.head, self.inner = tail[order], head[order], inner[order]
        lagged = np.concatenate([np.full(len(s.head), s.lagged) for s in streams])[order]
        self.lagged = self.inner & (lagged | simulator.lagged[self.tail])
        self.amount, self.weight, self.constant = (
            self._stack([getattr(s, name) for s in streams])
            for name in ("amount", "weight", "constant")
        )
        self.feeds = np.bincount(self.head, minlength=count)

    def _stack(self, values: list[Any]) -> Any:
        steps = len(self.network.steps)
        pairs = zip(self._streams, values, strict=True)
        return np.concatenate([np.broadcast_to(v, (len(s.head), steps)) for s, v in pairs])[
            self._order
        ]

    def added(self, constituent: str) -> Floats:
        return self._stack([stream.added(constituent) for stream in self._streams])

    def passing(self, constituent: str) -> Floats:
        """(nodes, steps): the share of the arriving mass that a node leaves in its water."""
        return 1 - self.builder.removal.get(constituent, 0 * self.network.demand)

    def at_tails(self, values: Any, initial: Any, outside: Any = 0) -> Any:
        """Each stream's value, from the nodes' values at the steps' ends and before the first."""
        found = np.where(self.inner[:, None], values[self.tail], outside)
        lagged = self.tail[self.lagged]
        opening = np.broadcast_to(initial, (len(values), 1))[lagged]
        found[self.lagged] = self.network.steps.before(values[lagged], opening)
        return found

    def upstream(self, nodes: Mask, through: Mask) -> Mask:
        """The nodes, and those whose water gets to them by way of the nodes `through`."""
        open_ = self.inner & through[self.head]
        return reached(nodes, self.head[open_], self.tail[open_])

    def ranges(self, constituent: str, limits: Range) -> tuple[Range, Range]:
        """What blending alone can give each node, and what evaporation and overdrafts can too.

        Both take the `limits` upstream as kept. Where no water can be, the range is empty.
        """
        builder = self.builder
        index, offset, *_ = builder.measures[concentration(constituent)]
        sides = np.append(builder.columns.low, 0)[index], np.append(builder.columns.high, 0)[index]
        given = (self.has_own_water & (self.feeds == 0))[:, None]
        low = np.where(given, offset + sides[0], np.inf)
        high = np.where(given, offset + sides[1], -np.inf)
        for side, pick in ((low, np.minimum), (high, np.maximum)):
            side[self.circling] = pick(side[self.circling], 0)
            stores = np.unique(self.tail[self.lagged])
            side[stores] = pick(side[stores], self.simulator.initial[constituent][stores, 0])
        plain = self._spread(constituent, low, high, limits)
        concentrates: Any = (builder.amplification > 1).any(axis=1)
        if not concentrates.any():
            return plain, plain
        # Within a step, water can pass one store that mixes at once, and then enter a lagged one.
        kinds = self.simulator.lagged, ~self.simulator.lagged
        steepest = [builder.amplification[kind].max(axis=0, initial=1) for kind in kinds]
        growth = np.log(steepest).sum(axis=0)[None, :, None]
        endless = self.network.steps.accumulate(1.0 * np.isinf(growth)) > 0
        growth = self.network.steps.accumulate(np.where(np.isinf(growth), 0, growth))
        factor = np.where(endless | (growth > 30), np.inf, np.exp(growth.clip(max=30)))[0, :, 0]
        grows = concentrates[:, None] & (plain[1] > 0)
        high = np.where(grows, np.where(grows, plain[1], 1) * factor, plain[1])
        low = np.where(builder.overdrawn, 0, plain[0])
        return plain, self._spread(constituent, low, high, limits, settled=concentrates)

    def _spread(
        self, constituent: str, low: Floats, high: Floats, limits: Range, settled: Any = False
    ) -> Range:
        """Widen the ranges by those of the streams, until nothing moves."""
        heads, starts = np.unique(self.head, return_index=True)
        if not len(heads):
            return low, high
        flows = (self.amount >= 0) & ((self.weight > 0) | self.inner[:, None]) | (self.constant > 0)
        added, passing = self.added(constituent), self.passing(constituent)[heads]
        initial = self.simulator.initial[constituent][:, 0]
        moves, sides = ~np.broadcast_to(settled, len(low))[heads], []
        # The low side is the high side of the negated concentrations.
        for sign, side, limit in ((-1, -low, -limits[0]), (1, high.copy(), limits[1])):
            for sweep in range(3 * len(heads) + 50):
                kept = np.minimum(side, limit)
                brought = np.where(self.inner[:, None], kept[self.tail], 0)
                # A store may hand on what it got in any step, which spares a sweep for each.
                stores = self.tail[self.lagged]
                ever = np.maximum(kept[stores].max(axis=1, keepdims=True), sign * initial[stores])
                brought[self.lagged] = np.where(
                    self.network.steps.first, sign * initial[stores], ever
                )
                brought = np.where(flows, brought + sign * added, -np.inf)
                best = np.maximum.reduceat(brought, starts)
                best = np.where(np.isinf(best), best, np.nan_to_num(best) * passing)
                rises = (best > side[heads]) & (moves[:, None] | (sign < 0))
                if not rises.any():
                    break
                # What still moves after water has passed every node is fed back without end.
                endless = np.inf if sign > 0 else 0
                side[heads] = np.where(rises, endless if sweep > len(heads) else best, side[heads])
            sides.append(sign * side)
        return sides[0], sides[1]
