"""Pipe flows from shares: each node draws what it needs from its pipes, in chosen proportions.

Every choice of shares balances the water, so a search spends nothing on finding that out.
"""

from __future__ import annotations

import networkx as nx
import numpy as np
from numpy.typing import NDArray

from wss.model.network import DRY, Floats, Indices, Network, operator
from wss.model.reduction import Edges


def _drawn_pipes(net: Network, adjustable: NDArray[np.bool_]) -> Indices:
    """The pipes that follow their head's need. They form no loop, and end at no reservoir."""
    usable = np.flatnonzero(adjustable & (net.head >= net.passages.start))
    graph = nx.DiGraph(zip(net.tail[usable].tolist(), net.head[usable].tolist(), strict=True))
    origins = range(net.reservoirs.stop)
    graph.add_nodes_from(origins)
    reached = [node for layer in nx.bfs_layers(graph, list(origins)) for node in layer]
    order, loop = np.full((2, len(net.node_ids)), -1)
    order[reached] = np.arange(len(reached))
    for number, members in enumerate(nx.strongly_connected_components(graph)):
        loop[list(members)] = number
    tail, head = net.tail[usable], net.head[usable]
    return usable[(order[tail] >= 0) & ((loop[tail] != loop[head]) | (order[tail] < order[head]))]


class Shares:
    """The variables are a share or a flow for each of the pipes `chosen`, then the shortages.

    A node's pipes each take their share of what the earlier ones left, and its last pipe takes
    the rest. A pipe that fills a reservoir or closes a loop has its flow set outright.
    """

    def __init__(self, net: Network, ceiling: Floats) -> None:
        self._net, self._floor = net, net.get("pipes", "flow_min")
        room = ceiling - self._floor
        drawn = _drawn_pipes(net, (room > 0).any(axis=1))
        self._set = np.setdiff1d(np.arange(len(room)), drawn)
        # The last pipe cannot be closed by a variable, so it is the one likeliest to be used.
        rank = np.unique(Edges(net).cheapest_first(), return_index=True)[1][drawn]
        switched = np.isin(net.tail[drawn], np.flatnonzero(net.switched.any(axis=1)))
        closes = (room[drawn] <= 0).any(axis=1)
        drawn = drawn[np.lexsort((rank, closes, switched, net.head[drawn]))[::-1]]
        self.balanced, first, count = np.unique(net.head[drawn], return_index=True, return_counts=True)
        self._last = drawn[first + count - 1]
        self._turns = [
            (np.flatnonzero(count > turn + 1), drawn[first[count > turn + 1] + turn])
            for turn in range(count.max(initial=1) - 1)
        ]
        self.chosen = np.concatenate([*(pipes for _, pipes in self._turns), self._set])
        self._rationed = np.intersect1d(np.flatnonzero(net.shortage_max.any(axis=1)), self.balanced)
        shared = self.chosen[: len(self.chosen) - len(self._set)]
        self.high = np.vstack([room[shared] > 0, room[self._set], net.shortage_max[self._rationed]])
        self.low = np.zeros_like(self.high)

        arriving = net.entering @ (self._floor * net.efficiency)
        self._need = (net.demand + net.leaving @ self._floor - arriving)[:, :, None]
        self._efficiency = net.efficiency[:, :, None]
        self._set_arrivals = operator(net.entering[:, self._set])
        pushed = (net.entering[:, self._set] @ room[self._set]) + net.shortage_max
        self._floodable = self.balanced[(pushed > self._need[:, :, 0]).any(axis=1)[self.balanced]]

        graph = nx.DiGraph(zip(net.head[drawn].tolist(), net.tail[drawn].tolist(), strict=True))
        self._stages = []
        for generation in nx.topological_generations(graph.subgraph(self.balanced.tolist())):
            nodes = np.array(sorted(generation))
            pipes = drawn[np.isin(net.head[drawn], nodes)]
            self._stages.append((nodes, operator(net.leaving[nodes]), pipes, net.head[pipes]))

    def fill(self, genes: Floats, flow: Floats) -> Floats:
        """Write (pipes, periods, plans) of flows. Returns any water that nodes get beyond need."""
        shape = genes.shape[1:]
        drawn = np.empty_like(flow)
        left, row = np.ones((len(self.balanced), *shape)), 0
        for nodes, pipes in self._turns:
            drawn[pipes] = taken = left[nodes] * genes[row : row + len(pipes)]
            left[nodes] -= taken
            row += len(pipes)
        drawn[self._last] = left

        flow[:] = 0
        need = np.repeat(self._need, shape[1], axis=2)
        if len(self._set):
            flow[self._set] = genes[row : len(self.chosen)]
            arriving = flow[self._set] * self._efficiency[self._set]
            need -= (self._set_arrivals @ arriving.reshape(len(arriving), -1)).reshape(need.shape)
        if len(self._rationed):
            need[self._rationed] -= genes[len(self.chosen) :]
        for nodes, leaving, pipes, heads in self._stages:
            need[nodes] += (leaving @ flow.reshape(len(flow), -1)).reshape(-1, *shape)
            flow[pipes] = drawn[pipes] * need[heads] / self._efficiency[pipes]
        flow += self._floor[:, :, None]
        return -need[self._floodable]

    def encode(self, flow: Floats) -> Floats:
        """The variables (rows, periods) of one plan's flows."""
        net = self._net
        extra = np.maximum(flow - self._floor, 0)
        drawn = extra * net.efficiency
        drawn[self._set] = 0
        left, shares = (net.entering @ drawn)[self.balanced], []
        for nodes, pipes in self._turns:
            shares.append(drawn[pipes] / np.maximum(left[nodes], DRY))
            left[nodes] -= drawn[pipes]
        shortage = net.demand + net.leaving @ flow - net.entering @ (flow * net.efficiency)
        return np.vstack([*shares, extra[self._set], shortage[self._rationed]])
