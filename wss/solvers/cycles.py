"""Cycle cancelling: where a loop costs nothing, a solver may send any amount round it."""

from __future__ import annotations

import numpy as np
from scipy.sparse.csgraph import connected_components

from wss.model.arrays import Floats, Mask, matrix
from wss.model.network import Network
from wss.solvers.tracker import Tracker

# Circling also mixes, which a plan may need, so a part of it may have to stay.
_SHARES_KEPT = (0, 1e-4, 1e-2, 0.3)
_MOST_CELLS = 2e7


def _circling(net: Network, flow: Floats, allowed: Mask) -> Floats:
    """The part of each flow, with its sign, that runs round loops of free, lossless pipes."""
    free = (
        sum(np.abs(net.get("pipes", name)) for name in ("unit_cost", "friction_cost", "loss")) == 0
    )
    back = net.two_way[:, None] & (flow < 0)
    tails, heads = (
        np.where(back, net.head[:, None], net.tail[:, None]),
        np.where(back, net.tail[:, None], net.head[:, None]),
    )
    free &= allowed[:, None] & (np.take_along_axis(net.by_node("recovery", 1.0), heads, 0) == 1)
    spare = np.where(free, np.where(back, -flow, flow - net.get("pipes", "flow_min")), 0)
    left = spare.copy()
    pipe, step = np.nonzero(spare > net.speck)
    tail, head = (nodes[pipe, step] + net.node_count * step for nodes in (tails, heads))
    _, part = connected_components(
        matrix(1, tail, head, (net.demand.size,) * 2), connection="strong"
    )
    looped = part[tail] == part[head]
    for t in np.unique(step[looped]):
        import networkx as nx

        pipes = pipe[looped & (step == t)]
        graph = nx.MultiDiGraph()
        graph.add_edges_from(zip(tails[pipes, t], heads[pipes, t], pipes, strict=True))
        while not nx.is_directed_acyclic_graph(graph):
            loop = nx.find_cycle(graph)
            members = [pipe for _, _, pipe in loop]
            left[members, t] -= left[members, t].min()
            graph.remove_edges_from([edge for edge in loop if left[edge[2], t] <= 0])
    return np.where(back, left - spare, spare - left)


def cancel_cycles(tracker: Tracker) -> None:
    """Take needless circling out of the best plan, period by period."""
    if tracker.best is None or not tracker.score.feasible:
        return
    net = tracker.evaluator.network
    ruled = {of for rule in net.case.rules for of, _, _ in rule.terms}
    unruled = np.array([name not in ruled for name in net.pipe_ids], dtype=bool)
    # A rule may need its loop, which must not keep the other loops going.
    _cancel(tracker, unruled)
    if not unruled.all():
        _cancel(tracker, np.ones_like(unruled))


def _cancel(tracker: Tracker, allowed: Mask) -> None:
    assert tracker.best is not None
    circling = _circling(tracker.evaluator.network, tracker.best.flow, allowed)
    if not circling.any() or tracker.swap(tracker.best._replace(flow=tracker.best.flow - circling)):
        return
    for t in np.flatnonzero(circling.any(axis=0))[: int(_MOST_CELLS // tracker.evaluator.cells)]:
        for kept in _SHARES_KEPT:
            flow = tracker.best.flow.copy()
            flow[:, t] -= (1 - kept) * circling[:, t]
            if tracker.swap(tracker.best._replace(flow=flow)):
                break
