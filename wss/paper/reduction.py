"""The spanning-tree reduction: the water balances fix the tree's flows from all the others."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import networkx as nx
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from wss.model.arrays import Floats, Indices, matrix
from wss.model.network import Network

_DENSE_ENTRIES, _MOST_ROUNDS = 40_000, 60


class Edges:
    """The network closed through one outside node, so that every node's balance is an equation.

    Edges are the pipes, then one from outside to each source, aquifer and plant (its supply), each
    reservoir (its net release) and each zone that may go short (its shortage). What enters an
    aquifer or an outlet goes outside.
    """

    def __init__(self, network: Network) -> None:
        self.network = net = network
        self.outside = len(net.node_ids)
        self.pipes = len(net.pipe_ids)
        self.origins = net.owners("sources", "aquifers", "plants", "reservoirs")
        self.opened = np.append(self.origins, np.flatnonzero(net.shortage_max.any(axis=1)))
        sinks = net.owners("aquifers", "outlets")
        #: (nodes, periods): the share of what arrives that counts in a node's balance.
        self.kept = net.by_node("recovery", 1.0)
        self.kept[sinks] = 0
        self.tail = np.append(net.tail, np.full(len(self.opened), self.outside))
        self.head = np.append(
            np.where(np.isin(net.head, sinks), self.outside, net.head), self.opened
        )
        self.ids = (*net.pipe_ids, *(net.node_ids[node] for node in self.opened))
        #: (returning zones, periods): the share of what each takes that counts where it returns.
        self.returned = net.by_node("return_fraction")[net.returning] * self.kept[net.return_to]
        #: (nodes, periods): the demand, less the return flows if no zone goes short.
        self.need = net.demand.copy()
        np.subtract.at(self.need, net.return_to, self.returned * net.demand[net.returning])

    def stack(self, pipes: Floats, supplies: Floats, reservoirs: float, shortage: Floats) -> Floats:
        """One value for each edge and period, from those of each kind; `shortage` is by node."""
        by_node = shortage.copy()
        by_node[self.network.span("supplies")] = supplies
        by_node[self.network.span("reservoirs")] = reservoirs
        return np.vstack([pipes, by_node[self.opened]])

    def balance(self, period: int) -> Any:
        """Sparse (nodes, edges): times the edges' flows, it gives each node's `need`."""
        net = self.network
        pipes = net.entering * (net.efficiency[:, period] * self.kept[net.head, period])
        shape = self.outside, self.outside
        returns = matrix(self.returned[:, period], net.return_to, net.returning, shape)
        opened = net.incidence(self.opened)
        return sparse.hstack([pipes - net.leaving, opened - returns @ opened], format="csc")

    @cached_property
    def skewed(self) -> Indices:
        """The two-way pipes whose backward flow is not just a negative flow to the balances."""
        net = self.network
        plain = (net.efficiency == 1) & (self.kept[net.tail] == 1) & (self.kept[net.head] == 1)
        return np.flatnonzero(net.two_way & ~plain.all(axis=1))

    def skew(self, period: int) -> Any:
        """Sparse (nodes, skewed pipes): what a unit of backward flow adds to each node's need."""
        net, pipes = self.network, self.skewed
        lacks = (
            1 - net.efficiency[pipes, period] * self.kept[end[pipes], period]
            for end in (net.tail, net.head)
        )
        return net.leaving[:, pipes] * next(lacks) + net.entering[:, pipes] * next(lacks)

    def spanning_tree(self, preferred: Iterable[int]) -> Indices:
        """Take each edge in turn unless it closes a loop."""
        parts, tree = nx.utils.UnionFind(), []
        for edge in preferred:
            ends = int(self.tail[edge]), int(self.head[edge])
            if parts[ends[0]] != parts[ends[1]]:
                parts.union(*ends)
                tree.append(edge)
        return np.array(sorted(tree), dtype=np.intp)

    def cheapest_first(self) -> list[int]:
        """Supplies and reservoirs, then the cheapest route to each node, then the rest."""
        net = self.network
        price = (net.get("pipes", "unit_cost") + net.get("pipes", "friction_cost")).mean(axis=1)
        # The small step breaks ties towards short routes.
        length = np.maximum(price, 0) + 1e-9
        graph = nx.DiGraph()
        graph.add_nodes_from(range(self.outside))
        for pipe in np.argsort(length, kind="stable")[::-1].tolist():
            graph.add_edge(int(net.tail[pipe]), int(net.head[pipe]), weight=length[pipe], pipe=pipe)
            if net.two_way[pipe]:
                graph.add_edge(
                    int(net.head[pipe]), int(net.tail[pipe]), weight=length[pipe], pipe=pipe
                )
        origins = dict.fromkeys(self.origins.tolist())
        graph.add_edges_from(((self.outside, node) for node in origins), weight=0)
        before, _ = nx.dijkstra_predecessor_and_distance(graph, self.outside)
        routes = [
            graph[tails[0]][node]["pipe"]
            for node, tails in before.items()
            if tails and node not in origins
        ]
        return [*range(self.pipes, self.pipes + len(origins)), *routes, *range(len(self.ids))]

    def tree_without(self, independent: Iterable[str]) -> Indices:
        """The cheapest-first tree that leaves the named flows independent."""
        index = {name: edge for edge, name in enumerate(self.ids)}
        for name in self.network.case.ids("reservoirs"):
            del index[name]
        names = list(independent)
        if unknown := [name for name in names if name not in index]:
            raise ValueError(
                f"{', '.join(map(repr, unknown))} cannot be independent: name pipes, sources, "
                "aquifers, plants or zones that have a shortage_cost"
            )
        free = {index[name] for name in names}
        tree = self.spanning_tree(sorted(self.cheapest_first(), key=free.__contains__))
        if needed := [self.ids[edge] for edge in tree if edge in free]:
            raise ValueError(
                f"{', '.join(map(repr, needed))} cannot be independent as well: the water "
                "balances already fix it from the other flows named"
            )
        return tree


class Reduction:
    """Maps the independent edges' flows to every pipe's flow, given a tree for each period."""

    def __init__(self, edges: Edges, trees: list[Indices]) -> None:
        net = edges.network
        self.edges = edges
        everything = np.arange(len(edges.ids))
        #: (independent edges, periods)
        self.independent = np.stack([np.setdiff1d(everything, tree) for tree in trees], axis=1)
        self.solved = self._solved_nodes(trees[0])
        self._systems = []
        for period, tree in enumerate(trees):
            balance = edges.balance(period)[self.solved]
            factors = splu(balance[:, tree].tocsc())
            free = balance[:, self.independent[:, period]].tocsr()
            self._systems.append((tree, factors, free, edges.need[self.solved, period, None]))
        self._skews = [edges.skew(t)[self.solved] for t in range(len(trees)) if len(edges.skewed)]
        self._affine: Floats | None = None
        count = len(self.independent)
        if edges.pipes * count <= _DENSE_ENTRIES and not self._skews:
            # A small map is quickest as a matrix; its last column is the constant part.
            units = np.broadcast_to(np.eye(count, count + 1), (len(net.steps), count, count + 1))
            affine = np.empty((edges.pipes, len(net.steps), count + 1))
            self.pipe_flows(units.transpose(1, 0, 2), affine)
            affine[:, :, :-1] -= affine[:, :, -1:]
            self._affine = np.ascontiguousarray(affine.transpose(1, 0, 2))

    def _solved_nodes(self, tree: Indices) -> Indices:
        """All nodes but one in each island that has no link to the outside."""
        edges = self.edges
        graph = nx.Graph(zip(edges.tail[tree].tolist(), edges.head[tree].tolist(), strict=True))
        graph.add_nodes_from(range(edges.outside + 1))
        roots = [max(part) for part in nx.connected_components(graph)]
        return np.setdiff1d(np.arange(edges.outside), roots)

    def pipe_flows(self, independent: Floats, out: Floats) -> None:
        """Write (pipes, periods, plans) from (independent edges, periods, plans)."""
        if self._affine is not None:
            count, periods, plans = independent.shape
            padded = np.empty((periods, count + 1, plans))
            padded[:, :-1] = independent.transpose(1, 0, 2)
            padded[:, -1] = 1
            np.matmul(self._affine, padded, out=out.transpose(1, 0, 2))
            return
        flows = np.zeros((len(self.edges.ids), independent.shape[2]))
        for period, (tree, factors, free, demand) in enumerate(self._systems):
            flows[self.independent[:, period]] = independent[:, period]
            need = demand - free @ independent[:, period]
            flows[tree] = factors.solve(need)
            # Which end bears a loss depends on the direction, so these balances settle by turns.
            for _ in range(_MOST_ROUNDS if self._skews else 0):
                before = flows[self.edges.skewed]
                flows[tree] = factors.solve(need + self._skews[period] @ np.maximum(-before, 0))
                if np.allclose(before, flows[self.edges.skewed], rtol=1e-14, atol=0):
                    break
            out[:, period] = flows[: self.edges.pipes]
