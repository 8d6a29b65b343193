"""Pipe flows from split fractions: each node draws what it needs in chosen proportions.

Every choice of fractions balances the water, so a search spends nothing on finding that out.
"""

from __future__ import annotations

import networkx as nx
import numpy as np

from wss.model.arrays import Floats, Indices, Mask, operator
from wss.model.network import Network
from wss.paper.reduction import Edges


def _drawn_pipes(net: Network, adjustable: Mask) -> Indices:
    """The pipes that follow their head's need. They form no loop, and end at no reservoir."""
    usable = np.flatnonzero(adjustable & np.isin(net.head, net.owners("junctions", "zones")))
    tail, head = net.tail[usable], net.head[usable]
    graph = nx.DiGraph(zip(tail.tolist(), head.tolist(), strict=True))
    origins = net.owners("supplies", "reservoirs").tolist()
    graph.add_nodes_from(origins)
    reached = [node for layer in nx.bfs_layers(graph, origins) for node in layer]
    order, loop = np.full((2, len(net.node_ids)), -1)
    order[reached] = np.arange(len(reached))
    for number, members in enumerate(nx.strongly_connected_components(graph)):
        loop[list(members)] = number
    return usable[(order[tail] >= 0) & ((loop[tail] != loop[head]) | (order[tail] < order[head]))]


def _in_turn(net: Network, pipes: Indices, room: Floats, switched: Indices) -> Indices:
    """The pipes head by head. Last comes the one likeliest to be used, as nothing can close it."""
    rank = np.unique(Edges(net).cheapest_first(), return_index=True)[1][pipes]
    closes = (room[pipes] <= 0).any(axis=1)
    return pipes[
        np.lexsort((rank, closes, np.isin(net.tail[pipes], switched), net.head[pipes]))[::-1]
    ]


class Splits:
    """The variables are a fraction or a flow, above flow_min, for each of the pipes `chosen`.

    A node's pipes each take their fraction of what the earlier ones left. The rest goes to its last
    pipe, or is shortage where that is allowed. A pipe that fills a reservoir or closes a loop has
    its flow set outright.
    """

    def __init__(self, net: Network, ceiling: Floats, switched: Indices) -> None:
        self._net, self._floor = net, net.get("pipes", "flow_min")
        room = ceiling - self._floor
        drawn = _in_turn(net, _drawn_pipes(net, room.max(axis=1) > 0), room, switched)
        self._set = np.setdiff1d(np.arange(len(room)), drawn)
        #: The nodes that draw water, and so are always in balance.
        self.drawing, first, count = np.unique(net.head[drawn], True, return_counts=True)
        rationed = net.shortage_max[self.drawing].any(axis=1)
        self._served = np.flatnonzero(~rationed)
        self._last = drawn[first + count - 1][self._served]
        choices = count - ~rationed
        self._turns = [
            (np.flatnonzero(choices > turn), drawn[first[choices > turn] + turn])
            for turn in range(choices.max(initial=0))
        ]
        self.chosen = np.concatenate([*(pipes for _, pipes in self._turns), self._set])
        self.high = room[self.chosen]
        shared = slice(len(self.chosen) - len(self._set))
        self.high[shared] = self.high[shared] > 0

        arriving = net.entering @ (self._floor * net.efficiency)
        self._need = net.demand + net.leaving @ self._floor - arriving
        self._efficiency = net.efficiency[:, :, None]
        self._set_arrivals = operator(net.entering[:, self._set])
        pushed = self._set_arrivals @ room[self._set]
        self._floodable = self.drawing[(pushed > self._need).any(axis=1)[self.drawing]]

        upstream = nx.DiGraph(zip(net.head[drawn].tolist(), net.tail[drawn].tolist(), strict=True))
        self._stages = []
        for generation in nx.topological_generations(upstream.subgraph(self.drawing.tolist())):
            nodes = np.array(sorted(generation))
            pipes = drawn[np.isin(net.head[drawn], nodes)]
            self._stages.append((nodes, operator(net.leaving[nodes]), pipes, net.head[pipes]))

    def fill(self, genes: Floats, flow: Floats) -> Floats:
        """Write (pipes, periods, plans) of flows. Returns any water that nodes get beyond need."""
        shape = genes.shape[1:]
        size = shape[0] * shape[1]
        drawn = np.zeros_like(flow)
        left, row = np.ones((len(self.drawing), *shape)), 0
        for nodes, pipes in self._turns:
            drawn[pipes] = taken = left[nodes] * genes[row : row + len(pipes)]
            left[nodes] -= taken
            row += len(pipes)
        drawn[self._last] = left[self._served]
        drawn /= self._efficiency

        flow[:] = 0
        need = np.repeat(self._need[:, :, None], shape[1], axis=2)
        if len(self._set):
            flow[self._set] = genes[row:]
            arriving = genes[row:] * self._efficiency[self._set]
            need -= (self._set_arrivals @ arriving.reshape(-1, size)).reshape(need.shape)
        for nodes, leaving, pipes, heads in self._stages:
            need[nodes] += (leaving @ flow.reshape(-1, size)).reshape(-1, *shape)
            flow[pipes] = drawn[pipes] * need[heads]
        flow += self._floor[:, :, None]
        return -need[self._floodable]

    def encode(self, flow: Floats) -> Floats:
        """The variables (rows, periods) of one plan's flows."""
        net = self._net
        extra = np.maximum(flow - self._floor, 0)
        arriving = extra * net.efficiency
        need = self._need + net.leaving @ extra - self._set_arrivals @ arriving[self._set]
        left, fractions = need[self.drawing], []
        for nodes, pipes in self._turns:
            fractions.append(arriving[pipes] / np.maximum(left[nodes], net.dry))
            left[nodes] -= arriving[pipes]
        return np.vstack([*fractions, extra[self._set]])
