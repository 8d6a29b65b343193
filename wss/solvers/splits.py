"""Pipe flows from split fractions: each node draws what it needs in chosen proportions.

Every choice of fractions balances the water, so a search spends nothing on finding that out.
"""

from __future__ import annotations

from typing import Any

import networkx as nx
import numpy as np

from wss.model.arrays import Floats, Indices, Mask, apply, operator
from wss.model.network import Network
from wss.paper.reduction import Edges


class _Arcs:
    """Each pipe, and then the reverse of each two-way pipe."""

    def __init__(self, net: Network, edges: Edges, ceilings: dict[str, Floats]) -> None:
        self.both = both = np.flatnonzero(net.two_way)
        self.pipe, self.tail, self.head = net.arc_pipe, net.arc_tail, net.arc_head
        #: The same pipe's other arc, or -1.
        self.opposite = np.append(np.full(len(net.tail), -1), both)
        self.opposite[both] = len(net.tail) + np.arange(len(both))
        self.floor = net.get("pipes", "flow_min")[self.pipe]
        self.room = np.vstack([ceilings["flow"], ceilings["reverse_flow"]]) - self.floor
        #: The share of its flow that its head can use.
        self.gain = net.efficiency[self.pipe] * edges.kept[self.head]
        self.leaving, self.entering = net.incidence(self.tail), net.incidence(self.head)


def _layers(tails: Indices, heads: Indices, starts: Indices, count: int) -> tuple[Indices, Any]:
    """Each node's turn in a breadth-first search, or -1 if it is not reached; and the graph."""
    graph = nx.DiGraph(zip(tails.tolist(), heads.tolist(), strict=True))
    graph.add_nodes_from(starts.tolist())
    reached = [node for layer in nx.bfs_layers(graph, starts.tolist()) for node in layer]
    order = np.full(count, -1)
    order[reached] = np.arange(len(reached))
    return order, graph


def _one_each(arcs: Indices, node: Indices, rank: Indices) -> Indices:
    """Of each node's arcs, the one of the lowest rank."""
    arcs = arcs[np.argsort(rank[arcs], kind="stable")]
    return arcs[np.unique(node[arcs], return_index=True)[1]]


def _following(net: Network, edges: Edges, arcs: _Arcs) -> tuple[Indices, Indices, Indices]:
    """The arcs that follow a node's need. Together they form no loop.

    Drawn ones are one-way and share their head's need. A node with none has a main, which is a
    two-way pipe that takes all its need or surplus. A node that no supply reaches has a drain.
    """
    tail, head, one_way = arcs.tail, arcs.head, arcs.opposite < 0
    passes = np.isin(net.owners("nodes"), net.owners("treatments", "junctions", "zones"))
    adjustable = arcs.room.max(axis=1) > 0
    usable: Mask = adjustable & passes[head]
    order, graph = _layers(tail[usable], head[usable], edges.origins, net.node_count)
    loop = np.full(net.node_count, -1)
    for number, members in enumerate(nx.strongly_connected_components(graph)):
        loop[list(members)] = number
    usable &= (order[tail] >= 0) & ((loop[tail] != loop[head]) | (order[tail] < order[head]))
    drawn = np.flatnonzero(usable & one_way)
    mains = _one_each(np.flatnonzero(usable & ~np.isin(head, head[drawn])), head, order[tail])

    stranded = passes & (order < 0)
    usable = adjustable & stranded[tail]
    # Backwards, so that outlets come first.
    ends = np.flatnonzero(~stranded)[::-1]
    order, _ = _layers(head[usable], tail[usable], ends, net.node_count)
    usable &= (order[head] >= 0) & (order[head] < order[tail])
    return drawn, mains, _one_each(np.flatnonzero(usable), tail, order[head])


def _in_turn(edges: Edges, arcs: _Arcs, pipes: Indices, switched: Indices) -> Indices:
    """The pipes head by head. Last comes the one likeliest to be used, as nothing can close it."""
    rank = np.unique(edges.cheapest_first(), return_index=True)[1][pipes]
    closes = (arcs.room[pipes] <= 0).any(axis=1)
    return pipes[
        np.lexsort((rank, closes, np.isin(arcs.tail[pipes], switched), arcs.head[pipes]))[::-1]
    ]


class Splits:
    """The variables are fractions, then flows above flow_min, then some zones' shortages.

    A node's pipes each take their fraction of what the earlier ones left. The rest goes to its last
    pipe, or is shortage where that is allowed. A pipe that fills a store or an outlet, closes a
    loop or runs either way has its flow set outright. So has the shortage of a zone that returns
    water or draws in no fractions, since other flows follow from it.
    """

    def __init__(self, net: Network, ceilings: dict[str, Floats], switched: Indices) -> None:
        edges = Edges(net)
        self._net, self._edges, self._arcs = net, edges, (arcs := _Arcs(net, edges, ceilings))
        drawn, mains, drains = _following(net, edges, arcs)
        drawn = _in_turn(edges, arcs, drawn, switched)
        # A main or a drain settles one node: its need comes by one arc, surplus goes by another.
        settled = np.append(arcs.head[mains], arcs.tail[drains])
        ins, outs = np.append(mains, arcs.opposite[drains]), np.append(arcs.opposite[mains], drains)
        self._set = np.setdiff1d(arcs.pipe, arcs.pipe[np.append(drawn, outs)])
        self._signed = self._set[net.two_way[self._set]]
        self._set_arcs = np.append(self._set, arcs.opposite[self._signed])
        self._drawing, first, count = np.unique(arcs.head[drawn], True, return_counts=True)
        rationed: Any = net.shortage_max.any(axis=1)
        self._short = np.intersect1d(np.flatnonzero(rationed), np.append(settled, net.returning))
        rationed[self._short] = False
        self._served = np.flatnonzero(~rationed[self._drawing])
        self._last = drawn[first + count - 1][self._served]
        choices = count - ~rationed[self._drawing]
        self._turns = [
            (np.flatnonzero(choices > turn), drawn[first[choices > turn] + turn])
            for turn in range(choices.max(initial=0))
        ]
        chosen = np.concatenate([*(pipes for _, pipes in self._turns), self._set])
        self._flows = slice(len(chosen) - len(self._set), len(chosen))
        self.high = np.vstack([arcs.room[chosen], net.shortage_max[self._short]])
        self.high[: self._flows.start] = self.high[: self._flows.start] > 0
        self.low, signed = np.zeros_like(self.high), np.flatnonzero(net.two_way[chosen])
        self.low[signed] = -arcs.room[arcs.opposite[self._signed]]
        #: The node that gives the water of each variable up to the shortages; -1 if either may.
        self.giver = np.where(net.two_way[chosen], -1, net.tail[chosen])
        followed = np.append(self._drawing, settled)
        #: The nodes that are in balance whenever `fill` returns nothing above zero.
        self.balanced = np.setdiff1d(followed, net.return_to[~np.isin(net.returning, followed)])

        self._need = (
            edges.need + arcs.leaving @ arcs.floor - arcs.entering @ (arcs.floor * arcs.gain)
        )
        self._set_arrivals = operator(arcs.entering[:, self._set_arcs])
        pushed = self._set_arrivals @ (arcs.room * np.maximum(arcs.gain, 1))[self._set_arcs]
        floods = (pushed > self._need).any(axis=1)
        floods[np.append(self._short, arcs.head[outs])] = True
        self._floodable, self._drained = self._drawing[floods[self._drawing]], settled[ins < 0]

        ends = np.append(arcs.head[drawn], settled), np.append(arcs.tail[drawn], arcs.head[outs])
        upstream = nx.DiGraph(zip(*(end.tolist() for end in ends), strict=True))
        self._stages = []
        for generation in nx.topological_generations(upstream.subgraph(followed.tolist())):
            nodes = np.array(sorted(generation))
            pipes, own = drawn[np.isin(arcs.head[drawn], nodes)], np.isin(settled, nodes)
            self._stages.append(
                (nodes, operator(arcs.leaving[nodes]), pipes, ins[own & (ins >= 0)], outs[own])
            )

    def _needs(self, shortage: Floats, flow: Floats) -> Floats:
        """(nodes, periods, plans), given the shortages and the arcs' flows that are set."""
        net, need = self._net, np.repeat(self._need[:, :, None], flow.shape[2], axis=2)
        if len(self._short):
            short = np.zeros_like(need)
            short[self._short] = shortage
            need -= short
            np.add.at(need, net.return_to, self._edges.returned[:, :, None] * short[net.returning])
        if len(own := self._set_arcs):
            need -= apply(self._set_arrivals, flow[own] * self._arcs.gain[own, :, None])
        return need

    def fill(self, genes: Floats, out: Floats) -> Floats:
        """Write (pipes, periods, plans) of flows. Returns the water that nodes cannot balance."""
        arcs, shape, gain = self._arcs, genes.shape[1:], self._arcs.gain[:, :, None]
        drawn, flow = np.zeros((2, len(arcs.pipe), *shape))
        left, row = np.ones((len(self._drawing), *shape)), 0
        for nodes, pipes in self._turns:
            drawn[pipes] = taken = left[nodes] * genes[row : row + len(pipes)]
            left[nodes] -= taken
            row += len(pipes)
        drawn[self._last] = left[self._served]

        flow[self._set] = genes[self._flows]
        if len(self._signed):
            flow[arcs.opposite[self._signed]] = back = np.maximum(-flow[self._signed], 0)
            flow[self._signed] += back
        need = self._needs(genes[self._flows.stop :], flow)
        for nodes, leaving, pipes, ins, outs in self._stages:
            need[nodes] += apply(leaving, flow)
            flow[pipes] = drawn[pipes] / gain[pipes] * need[arcs.head[pipes]]
            if len(outs):
                flow[ins] = np.maximum(need[arcs.head[ins]], 0) / gain[ins]
                flow[outs] = np.maximum(-need[arcs.tail[outs]], 0)
                np.subtract.at(need, arcs.head[outs], flow[outs] * gain[outs])
        np.add(flow[: len(out)], arcs.floor[: len(out), :, None], out)
        if len(arcs.both):
            out[arcs.both] -= flow[len(out) :]
        return np.concatenate([-need[self._floodable], need[self._drained]])

    def encode(self, flow: Floats, shortage: Floats) -> Floats:
        """The variables (rows, periods) of one plan, from its flows and each node's shortage."""
        arcs, shortage = self._arcs, shortage[self._short]
        extra = np.maximum(np.vstack([flow, -flow[arcs.both]]) - arcs.floor, 0)
        arriving = extra * arcs.gain
        need = self._needs(shortage[:, :, None], extra[:, :, None])[:, :, 0] + arcs.leaving @ extra
        for *_, outs in self._stages:
            np.subtract.at(need, arcs.head[outs], arriving[outs])
        left, fractions = need[self._drawing], []
        for nodes, pipes in self._turns:
            fractions.append(arriving[pipes] / np.maximum(left[nodes], self._net.dry))
            left[nodes] -= arriving[pipes]
        return np.vstack([*fractions, (flow - arcs.floor[: len(flow)])[self._set], shortage])
