"""Cycle cancelling: where a loop costs nothing, a solver may send any amount round it."""

from __future__ import annotations

import numpy as np
from scipy.sparse.csgraph import connected_components

from wss.model.arrays import Floats, matrix
from wss.model.network import Network
from wss.solvers.tracker import Tracker

# Circling also mixes, which a plan may need, so a part of it may have to stay.
_SHARES_KEPT = (0, 1e-4, 1e-2, 0.3)
_MOST_CELLS = 2e7


def _circling(net: Network, flow: Floats) -> Floats:
    """The part of each flow that runs round loops of free, lossless pipes."""
    free = (
        sum(np.abs(net.get("pipes", name)) for name in ("unit_cost", "friction_cost", "loss")) == 0
    )
    spare = np.where(free, flow - net.get("pipes", "flow_min"), 0)
    left = spare.copy()
    pipe, step = np.nonzero(spare > net.speck)
    tail, head = (nodes[pipe] + net.node_count * step for nodes in (net.tail, net.head))
    _, part = connected_components(
        matrix(1, tail, head, (net.demand.size,) * 2), connection="strong"
    )
    looped = part[tail] == part[head]
    for t in np.unique(step[looped]):
        import networkx as nx

        pipes = pipe[looped & (step == t)]
        graph = nx.MultiDiGraph()
        graph.add_edges_from(zip(net.tail[pipes], net.head[pipes], pipes, strict=True))
        while not nx.is_directed_acyclic_graph(graph):
            loop = nx.find_cycle(graph)
            members = [pipe for _, _, pipe in loop]
            left[members, t] -= left[members, t].min()
            graph.remove_edges_from([edge for edge in loop if left[edge[2], t] <= 0])
    return spare - left


def cancel_cycles(tracker: Tracker) -> None:
    """Take needless circling out of the best plan, period by period."""
    if tracker.best is None or not tracker.score.feasible:
        return
    circling = _circling(tracker.evaluator.network, tracker.best.flow)
    if not circling.any() or tracker.swap(tracker.best._replace(flow=tracker.best.flow - circling)):
        return
    for t in np.flatnonzero(circling.any(axis=0))[: int(_MOST_CELLS // tracker.evaluator.cells)]:
        for kept in _SHARES_KEPT:
            flow = tracker.best.flow.copy()
            flow[:, t] -= (1 - kept) * circling[:, t]
            if tracker.swap(tracker.best._replace(flow=flow)):
                break
