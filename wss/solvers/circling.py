"""Water that only circles: where a loop costs nothing, a solver may send any amount round it."""

from __future__ import annotations

import networkx as nx
import numpy as np

from wss.model.network import TOLERANCE, Floats, Network
from wss.solvers.tracker import Tracker

# Circling also mixes, which a plan may need, so a part of it may have to stay.
_SHARES_KEPT = (0, 1e-4, 1e-2, 0.3)


def _circling(net: Network, flow: Floats) -> Floats:
    """The part of each flow that runs round loops of free, lossless pipes."""
    free = (
        sum(np.abs(net.get("pipes", name)) for name in ("unit_cost", "friction_cost", "loss")) == 0
    )
    spare = np.where(free, flow - net.get("pipes", "flow_min"), 0)
    left = spare.copy()
    for t in range(net.periods):
        pipes = np.flatnonzero(spare[:, t] > TOLERANCE)
        graph = nx.MultiDiGraph()
        graph.add_edges_from(zip(net.tail[pipes], net.head[pipes], pipes, strict=True))
        while not nx.is_directed_acyclic_graph(graph):
            loop = nx.find_cycle(graph)
            members = [pipe for _, _, pipe in loop]
            left[members, t] -= left[members, t].min()
            graph.remove_edges_from([edge for edge in loop if left[edge[2], t] <= 0])
    return spare - left


def cancel_circling(tracker: Tracker) -> None:
    """Take needless circling out of the best plan, period by period."""
    if tracker.best is None or not tracker.score.feasible:
        return
    circling = _circling(tracker.judge.network, tracker.best.flow)
    for t in np.flatnonzero(circling.any(axis=0)):
        for kept in _SHARES_KEPT:
            flow = tracker.best.flow.copy()
            flow[:, t] -= (1 - kept) * circling[:, t]
            if tracker.swap(tracker.best._replace(flow=flow)):
                break
